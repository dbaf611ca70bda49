//! Reads the tables, and refuses cells that are not safe as a file name or as an argument of git.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use csv::{ReaderBuilder, StringRecord};

use crate::edit::Edit;
use crate::generate::Generator;

#[derive(Debug)]
pub struct Model {
    /// The `models` folder beside the table's own folder.
    pub folder: PathBuf,
    /// `FAMILY/FILE`, within `folder`.
    pub name: String,
    pub origin: Origin,
}

#[derive(Debug, PartialEq)]
pub enum Origin {
    Fetched(Source),
    Generated(Generator),
}

#[derive(Debug, PartialEq)]
pub struct Source {
    /// `OWNER/NAME`.
    pub repository: String,
    pub commit: String,
    pub path: String,
    pub edits: Vec<Edit>,
}

pub struct Row {
    /// `FILE:LINE`, for messages.
    pub place: String,
    titles: StringRecord,
    cells: StringRecord,
}

impl Row {
    /// Empty if the table has no such column.
    pub fn cell(&self, title: &str) -> &str {
        self.titles.iter().zip(&self.cells).find(|(t, _)| *t == title).map_or("", |(_, cell)| cell)
    }

    fn name(&self) -> Result<&str> {
        let model = self.cell("model");
        let name = model.strip_prefix("../models/").filter(|name| is_two_plain_names(name));
        name.with_context(|| format!("the model {model:?} is not ../models/FAMILY/FILE"))
    }

    fn origin(&self) -> Result<Origin> {
        let [repository, commit, path, edit, generator] =
            ["repository", "commit", "path", "edit", "generator"].map(|title| self.cell(title));
        if !generator.is_empty() {
            ensure!(
                [repository, commit, path, edit].iter().all(|cell| cell.is_empty()),
                "a row with a generator has no repository, commit, path or edit"
            );
            return Ok(Origin::Generated(Generator::parse(generator)?));
        }
        ensure!(is_two_plain_names(repository), "the repository {repository:?} is not OWNER/NAME");
        ensure!(
            commit.len() == 40 && commit.bytes().all(|b| matches!(b, b'0'..=b'9' | b'a'..=b'f')),
            "the commit {commit:?} is not 40 lower-case hexadecimal digits"
        );
        ensure!(
            !path.starts_with('-')
                && !path.contains(char::is_control)
                && path.split('/').all(|part| !matches!(part, "" | "." | "..")),
            "the path {path:?} is not a plain path within a repository"
        );
        Ok(Origin::Fetched(Source {
            repository: repository.to_owned(),
            commit: commit.to_owned(),
            path: path.to_owned(),
            edits: Edit::parse_all(edit)?,
        }))
    }
}

/// Whether `text` is `A/B`, where neither name climbs, hides or looks like an option.
fn is_two_plain_names(text: &str) -> bool {
    let is_plain = |name: &str| {
        !name.is_empty()
            && !name.starts_with(['.', '-'])
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "._+-".contains(c))
    };
    text.split_once('/').is_some_and(|(first, second)| is_plain(first) && is_plain(second))
}

/// The tables of a folder, by name.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut tables = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| cannot_read(folder))? {
        let path = entry.with_context(|| cannot_read(folder))?.path();
        if path.extension().is_some_and(|extension| extension == "tsv") {
            tables.push(path);
        }
    }
    tables.sort();
    Ok(tables)
}

pub fn rows(table: &Path) -> Result<Vec<Row>> {
    let mut reader = ReaderBuilder::new()
        .delimiter(b'\t')
        .quoting(false)
        .flexible(true)
        .from_path(table)
        .with_context(|| cannot_read(table))?;
    let titles = reader.headers().with_context(|| cannot_read(table))?.clone();
    ensure!(titles.iter().any(|t| t == "model"), "{}:1: no column `model`", table.display());
    let mut rows = Vec::new();
    for cells in reader.into_records() {
        let cells = cells.with_context(|| cannot_read(table))?;
        let place = format!("{}:{}", table.display(), cells.position().map_or(0, |at| at.line()));
        // Fewer cells are fine: editors strip the tabs at the end of a line.
        ensure!(cells.len() <= titles.len(), "{place}: more cells than columns");
        rows.push(Row { place, titles: titles.clone(), cells });
    }
    Ok(rows)
}

/// Each model of the tables, once.
pub fn read(tables: &[PathBuf]) -> Result<Vec<Model>> {
    let mut models: BTreeMap<(PathBuf, String), (Model, String)> = BTreeMap::new();
    for table in tables {
        let rows = rows(table)?;
        let folder = models_folder(table).with_context(|| cannot_read(table))?;
        for row in rows {
            let name = row.name().with_context(|| row.place.clone())?.to_owned();
            let origin = row.origin().with_context(|| row.place.clone())?;
            // Some file systems ignore case.
            let key = (folder.clone(), name.to_lowercase());
            match models.get(&key) {
                Some((known, _)) if known.name == name && known.origin == origin => {}
                Some((_, place)) => bail!("{}: {name} is another model at {place}", row.place),
                None => {
                    models.insert(key, (Model { folder: folder.clone(), name, origin }, row.place));
                }
            }
        }
    }
    Ok(models.into_values().map(|(model, _)| model).collect())
}

fn models_folder(table: &Path) -> Result<PathBuf> {
    Ok(table.with_file_name("..").canonicalize()?.join("models"))
}

fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", path.display())
}
