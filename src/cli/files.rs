//! The files that commands are given.

use std::ops::RangeInclusive;
use std::path::Path;

use super::session::Listed;
use crate::storage::unwritable;
use crate::{InputError, Model, QuerySource};

pub fn load_model(path: &Path) -> Result<Model, InputError> {
    match path.to_str() {
        Some("-") => Model::from_reader("<stdin>", std::io::stdin().lock()),
        _ => Model::load(path),
    }
}

/// Those of `file`, or else the model's own. An empty `wanted` selects all.
pub fn file_queries(
    model: &mut Model,
    path: &Path,
    file: Option<&Path>,
    wanted: &[RangeInclusive<usize>],
) -> Result<Vec<Listed>, InputError> {
    let is_embedded = file.is_none() && !model.embedded_queries().is_empty();
    let sources = match file {
        Some(file) => model.load_queries(file)?,
        None => model.default_queries(path)?,
    };
    let refuse = |message: String| {
        Err(InputError::unreadable(&file.unwrap_or(path).to_string_lossy(), message))
    };
    if sources.is_empty() {
        return refuse(
            "there is no query; name a query file, or give `check` one with --query".into(),
        );
    }
    if let Some(range) = wanted.iter().find(|range| *range.end() >= sources.len()) {
        return refuse(format!(
            "there is no query {}: the indices are 0 to {}",
            range.end(),
            sources.len() - 1
        ));
    }
    let file = file.map_or_else(|| path.with_extension("q"), Path::to_owned);
    let chosen = sources
        .iter()
        .enumerate()
        .filter(|(i, _)| wanted.is_empty() || wanted.iter().any(|r| r.contains(i)));
    let list = |(index, source): (usize, &QuerySource)| {
        let place = match is_embedded {
            true => format!("{} at /nta/queries/query[{}]/formula", index + 1, source.position()),
            false => format!("{} at {}:{}", index + 1, file.display(), source.line()),
        };
        Listed { text: source.text().into(), place, query: model.compile(source) }
    };
    Ok(chosen.map(list).collect())
}

/// Refuses, before any work is done, an output that cannot be written or would replace an input.
pub fn check_output<'a>(
    output: &Path,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<(), InputError> {
    let existing = output.canonicalize().ok();
    let objection = if output.is_dir() {
        "it is a folder"
    } else if output
        .parent()
        .is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
    {
        "its folder does not exist"
    } else if existing.is_some()
        && inputs.into_iter().any(|input| input.canonicalize().ok() == existing)
    {
        "it is one of the inputs"
    } else {
        return Ok(());
    };
    Err(unwritable(output, objection))
}
