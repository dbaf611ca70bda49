//! `--trace-file`: a trace in the form that the file's extension names.

use std::path::PathBuf;

use super::files::save;
use super::trace_limit::TraceLimit;
use crate::export::Export;
use crate::export::uppaal::Version;
use crate::input::Document;
use crate::memory::with_deep_stack;
use crate::storage::Kind;
use crate::{InputError, Outcome, TraceFormat};

#[derive(Clone)]
pub struct TraceFile {
    pub path: PathBuf,
    pub kind: Kind,
    format: TraceFormat,
}

impl TraceFile {
    pub fn new(path: PathBuf) -> Result<TraceFile, &'static str> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let (format, kind) = match &*extension {
            "html" => (TraceFormat::Html, Kind::TracePage),
            "xtr" => (TraceFormat::Xtr, Kind::Xtr),
            "json" => (TraceFormat::Json, Kind::JsonTrace),
            "txt" => (TraceFormat::Text, Kind::TextTrace),
            _ => return Err("the name must end in .html, .xtr, .json or .txt"),
        };
        Ok(TraceFile { path, kind, format })
    }

    /// The file for one query of several.
    pub fn numbered(&self, number: usize) -> TraceFile {
        let mut name = self.path.file_stem().unwrap_or_default().to_owned();
        name.push(format!("-{number}."));
        name.push(self.path.extension().unwrap_or_default());
        TraceFile { path: self.path.with_file_name(name), ..*self }
    }

    /// Writes nothing if the outcome has no trace. If the limit stops the writing, the outcome loses its
    /// trace and says why.
    pub fn save(
        &self,
        document: &Document,
        outcome: &mut Outcome,
        version: Option<Version>,
        limit: &TraceLimit,
    ) -> Result<(), InputError> {
        let Some(export) = Export::of_outcome(document, outcome) else { return Ok(()) };
        let saved = self.write(export, version, limit);
        limit.settle(outcome);
        if limit.reached().is_some() { Ok(()) } else { saved }
    }

    pub fn write(
        &self,
        export: Export,
        version: Option<Version>,
        limit: &TraceLimit,
    ) -> Result<(), InputError> {
        let format = match (self.format, version) {
            (TraceFormat::Xtr, Some(Version::Four)) => TraceFormat::Xtr4,
            (TraceFormat::Xtr, Some(Version::Five)) => TraceFormat::Xtr5,
            (format, _) => format,
        };
        with_deep_stack(|| {
            save(&self.path, self.kind, |out| {
                limit.enforce(out, |out| export.write(format, out, limit))
            })
        })
    }
}
