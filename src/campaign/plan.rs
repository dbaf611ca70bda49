//! From files, folders and tables to the list of runs.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::api::Model;
use crate::input::{InputError, decode_text};
use crate::storage;

const MODEL_EXTENSIONS: [&str; 4] = ["xml", "xta", "ta", "tck"];

/// One query on one model.
#[derive(Clone, Debug)]
pub struct Case {
    pub model: PathBuf,
    pub sha256: String,
    /// Empty if the model cannot be read or has none. The run then says why.
    pub query: String,
    pub expected: Option<String>,
    pub listing: Listing,
}

/// What a table says of a case besides its answer.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Listing {
    /// The name of the table's file, without its extension.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub table: Option<String>,
    /// The seconds that other tools took, from the columns named `TOOL_s`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub peers: BTreeMap<String, f64>,
}

/// The part of the runs that one node takes. `index` counts from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, Self::Err> {
        let numbers = text.split_once('/').and_then(|(i, n)| i.parse().ok().zip(n.parse().ok()));
        let shard = numbers.filter(|(index, count)| (1..=*count).contains(index));
        shard.map(|(index, count)| Shard { index, count }).ok_or("expected I/N, with I from 1 to N")
    }
}

impl Shard {
    /// The mixes rotate from case to case, so that no shard gets all the runs of a slow one.
    pub fn takes(self, case: usize, mix: usize, mixes: usize) -> bool {
        (case * mixes + (mix + case) % mixes) % self.count + 1 == self.index
    }
}

/// In an order that depends on the arguments and the files alone. `queries` replace a model's own.
pub fn plan(sources: &[PathBuf], queries: &[String]) -> Result<Vec<Case>, InputError> {
    let mut planner = Planner { queries, cases: IndexMap::new(), hashes: FxHashMap::default() };
    for source in sources {
        let has_extension = |path: &Path, known: &[&str]| {
            path.extension()
                .is_some_and(|own| known.iter().any(|other| own.eq_ignore_ascii_case(other)))
        };
        if source.is_dir() {
            for entry in walkdir::WalkDir::new(source).follow_links(true).sort_by_file_name() {
                let entry = entry.map_err(|e| {
                    InputError::unreadable(&source.to_string_lossy(), e.to_string())
                })?;
                if entry.file_type().is_file() && has_extension(entry.path(), &MODEL_EXTENSIONS) {
                    planner.model(entry.path())?;
                }
            }
        } else if has_extension(source, &["tsv"]) {
            planner.table(source)?;
        } else {
            planner.model(source)?;
        }
    }
    Ok(planner.cases.into_values().collect())
}

struct Planner<'a> {
    queries: &'a [String],
    /// By model, query and expected answer.
    cases: IndexMap<(PathBuf, String, Option<String>), Case>,
    hashes: FxHashMap<PathBuf, String>,
}

impl Planner<'_> {
    fn add(
        &mut self,
        model: &Path,
        query: &str,
        expected: Option<&str>,
        listing: Listing,
    ) -> Result<(), InputError> {
        if !self.hashes.contains_key(model) {
            let digest = Sha256::digest(storage::read(model)?);
            self.hashes
                .insert(model.into(), digest.iter().map(|byte| format!("{byte:02x}")).collect());
        }
        let expected = expected.filter(|text| !["", "unknown"].contains(text)).map(Into::into);
        self.cases.entry((model.into(), query.into(), expected.clone())).or_insert(Case {
            model: model.into(),
            sha256: self.hashes[model].clone(),
            query: query.into(),
            expected,
            listing,
        });
        Ok(())
    }

    fn model(&mut self, path: &Path) -> Result<(), InputError> {
        let own = || {
            let sources = Model::load(path).and_then(|mut model| model.default_queries(path));
            sources.iter().flatten().map(|source| source.text().to_owned()).collect()
        };
        let mut queries: Vec<String> =
            if self.queries.is_empty() { own() } else { self.queries.into() };
        if queries.is_empty() {
            queries.push(String::new());
        }
        queries.iter().try_for_each(|query| self.add(path, query, None, Listing::default()))
    }

    /// Tab-separated, with a header that names `model`, `query`, and perhaps `expected` and peers.
    fn table(&mut self, path: &Path) -> Result<(), InputError> {
        let name = &*path.to_string_lossy();
        let text = decode_text(name, &storage::read(path)?)?;
        let mut lines = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
        let (header, number) = lines.next().unwrap_or(("", 1));
        let column =
            |title: &str| cells(header).iter().position(|cell| cell.eq_ignore_ascii_case(title));
        let expected = column("expected");
        let titles = cells(header);
        let table = path.file_stem().map(|stem| stem.to_string_lossy().into_owned());
        let (Some(model), Some(query)) = (column("model"), column("query")) else {
            return Err(InputError::at(
                name,
                (number, 1),
                "expected the tab-separated titles `model` and `query`".into(),
            ));
        };
        for (line, number) in lines {
            let cells = cells(line);
            let refuse = |message: String| InputError::at(name, (number, 1), message);
            let cell = |column: usize| {
                cells.get(column).map(String::as_str).filter(|cell| !cell.is_empty())
            };
            let (model, query) = cell(model)
                .zip(cell(query))
                .ok_or_else(|| refuse("the row has no model or no query".into()))?;
            let expected = expected.and_then(cell);
            if let Some(text) = expected.filter(|text| !is_expectation(text)) {
                return Err(refuse(format!(
                    "`{text}` is no verdict: expected satisfied, not_satisfied, error, unknown or `bound …`"
                )));
            }
            let model = path.parent().unwrap_or(path).join(model);
            let listing = Listing { table: table.clone(), peers: peers(&titles, &cells) };
            let added = self.add(&model, query, expected, listing);
            added.map_err(|error| {
                refuse(format!("{}: {}", model.display(), error.diagnostics[0].message))
            })?;
        }
        Ok(())
    }
}

/// A cell that holds no time, such as `out of memory`, says that the peer gave no answer.
fn peers(titles: &[String], cells: &[String]) -> BTreeMap<String, f64> {
    let timed = titles.iter().zip(cells).filter_map(|(title, cell)| {
        let seconds = cell.parse().ok().filter(|seconds| (0.0..1e12).contains(seconds))?;
        Some((title.strip_suffix("_s")?.to_owned(), seconds))
    });
    timed.collect()
}

fn is_expectation(text: &str) -> bool {
    ["satisfied", "not_satisfied", "error", "unknown", "unsupported"].contains(&text)
        || text.starts_with("bound ")
}

/// Without the quotes that a spreadsheet may have added.
fn cells(line: &str) -> Vec<String> {
    let unquoted = |cell: &str| {
        let inner = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        inner.map_or_else(|| cell.to_owned(), |inner| inner.replace("\"\"", "\""))
    };
    line.split('\t').map(str::trim).map(unquoted).collect()
}
