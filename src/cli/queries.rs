//! The queries of a run.

use std::ops::RangeInclusive;
use std::path::Path;

use crate::{Diagnostic, InputError, Model, Outcome, Query, QuerySource, Reason};

/// One that does not parse keeps its place, and does not stop the others.
#[derive(Clone)]
pub struct Listed {
    pub text: String,
    /// As `--query-index` counts.
    pub index: usize,
    /// `None` for labels.
    pub source: Option<QuerySource>,
    /// Where it stands, as `verifyta` says it. `None` for one from the command line.
    pub place: Option<String>,
    pub query: Result<Query, InputError>,
}

impl Listed {
    fn new(model: &Model, source: &QuerySource, index: usize, place: Option<String>) -> Listed {
        let (text, query) = (source.text().into(), model.compile(source));
        Listed { text, index, source: Some(source.clone()), place, query }
    }

    /// A misspelt expectation makes the query malformed.
    fn with_requirement(mut self) -> Listed {
        self.query = self.query.and_then(|query| query.requirement().map(|_| query));
        self
    }

    /// The same query, for the same text read with other constants.
    pub fn for_model(&self, model: &Model) -> Listed {
        let Some(source) = &self.source else { return self.clone() };
        Listed::new(model, source, self.index, self.place.clone()).with_requirement()
    }

    pub fn line(&self) -> Option<usize> {
        self.place.as_ref().and(self.source.as_ref()).map(QuerySource::line)
    }

    /// The outcome of a malformed query.
    pub fn refusal(&self) -> Option<Outcome> {
        self.query.as_ref().err().map(|error| refusal(&self.text, error))
    }
}

pub fn refusal(query: &str, error: &InputError) -> Outcome {
    let Diagnostic { message, file, line, column, .. } = &error.diagnostics[0];
    let place = if *line == 0 { String::new() } else { format!(" at {file}:{line}:{column}") };
    Outcome::undecided(query, Reason::BadQuery, format!("{message}{place}"))
}

/// Where a command takes its queries from.
pub struct Selection<'a> {
    pub model: &'a Path,
    pub file: Option<&'a Path>,
    pub formulas: &'a [String],
    pub labels: &'a [String],
    pub indices: &'a [RangeInclusive<usize>],
}

impl Selection<'_> {
    /// The formulas and the labels, or else those of the file, or else the model's own.
    pub fn list(&self, model: &Model) -> Result<Vec<Listed>, InputError> {
        let mut listed = Vec::new();
        for (index, formula) in self.formulas.iter().enumerate() {
            let source = model.query_source(formula);
            listed.push(Listed::new(model, &source, index, None));
        }
        if !self.labels.is_empty() {
            let query = model.labels_query(self.labels)?;
            let (text, index) = (query.text().into(), listed.len());
            listed.push(Listed { text, index, source: None, place: None, query: Ok(query) });
        }
        if listed.is_empty() {
            listed = file_queries(model, self.model, self.file, self.indices)?;
        } else {
            self.file.map_or(Ok(()), refuse_a_model)?;
        }
        Ok(listed.into_iter().map(Listed::with_requirement).collect())
    }

    /// About likely mistakes in the model and its queries, if those are wanted, and about a file that
    /// is ignored.
    pub fn warnings(&self, model: &Model, listed: &[Listed], of_mistakes: bool) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        if of_mistakes {
            warnings.extend_from_slice(model.warnings());
            for query in listed.iter().flat_map(|entry| &entry.query) {
                warnings.extend_from_slice(query.warnings());
                warnings.extend(query.requirement_warnings());
            }
        }
        let ignored = self.file.filter(|_| !self.formulas.is_empty() || !self.labels.is_empty());
        let message = "its queries are not checked, since --query or --labels takes their place";
        warnings.extend(
            ignored.map(|file| Diagnostic::warning(&file.to_string_lossy(), message.into())),
        );
        warnings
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
    model: &Model,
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
        let place = if is_embedded {
            format!("/nta/queries/query[{}]/formula", source.position())
        } else {
            format!("{}:{}", file.display(), source.line())
        };
        Listed::new(model, source, index, Some(place))
    };
    Ok(chosen.map(list).collect())
}
