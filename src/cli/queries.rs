//! The queries of a run.

use std::ops::RangeInclusive;
use std::path::Path;

use crate::{InputError, Model, Query, QuerySource};

/// One that does not parse keeps its place, and does not stop the others.
#[derive(Clone)]
pub struct Listed {
    pub text: String,
    /// `None` for one from the command line.
    pub place: Option<Place>,
    pub query: Result<Query, InputError>,
}

/// Where a query stands, as `verifyta` says it.
#[derive(Clone, Default)]
pub struct Place {
    /// Counts from 1.
    pub number: usize,
    pub path: String,
}

impl From<Query> for Listed {
    fn from(query: Query) -> Listed {
        Listed { text: query.text().into(), place: None, query: Ok(query) }
    }
}

/// `check *.xta` would take the second model for queries. A pipe cannot be read twice to find out.
pub fn refuse_a_model(query_file: &Path) -> Result<(), InputError> {
    if query_file.is_file() && Model::load(query_file).is_ok() {
        let message = "this is a second model, where a query file belongs; check one at a time";
        return Err(InputError::unreadable(&query_file.to_string_lossy(), message.into()));
    }
    Ok(())
}

/// Those of `file`, or else the model's own. An empty `wanted` selects all.
pub fn file_queries(
    model: &mut Model,
    path: &Path,
    file: Option<&Path>,
    wanted: &[RangeInclusive<usize>],
) -> Result<Vec<Listed>, InputError> {
    file.map_or(Ok(()), refuse_a_model)?;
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
        let path = if is_embedded {
            format!("/nta/queries/query[{}]/formula", source.position())
        } else {
            format!("{}:{}", file.display(), source.line())
        };
        let place = Some(Place { number: index + 1, path });
        Listed { text: source.text().into(), place, query: model.compile(source) }
    };
    Ok(chosen.map(list).collect())
}
