//! `--trace-file`: a trace in the form that the file's extension names.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::files::save;
use super::output::{SCHEMA, plain};
use super::trace_limit::{Enforced, TraceLimit};
use super::{text, trace_text};
use crate::export::page::Page;
use crate::export::uppaal::{SymbolicTrace, Version};
use crate::input::Document;
use crate::memory::with_deep_stack;
use crate::storage::Kind;
use crate::{InputError, Outcome, Trace, Verdict};

#[derive(Clone, Copy)]
enum Form {
    Page,
    Xtr,
    Json,
    Text,
}

#[derive(Clone)]
pub struct TraceFile {
    path: PathBuf,
    form: Form,
}

#[derive(Serialize)]
struct JsonTrace<'a> {
    schema: u32,
    query: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    verdict: Option<Verdict>,
    #[serde(flatten)]
    trace: &'a Trace,
}

impl TraceFile {
    pub fn new(path: PathBuf) -> Result<TraceFile, &'static str> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let form = match &*extension {
            "html" => Form::Page,
            "xtr" => Form::Xtr,
            "json" => Form::Json,
            "txt" => Form::Text,
            _ => return Err("the name must end in .html, .xtr, .json or .txt"),
        };
        Ok(TraceFile { path, form })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn kind(&self) -> Kind {
        match self.form {
            Form::Page => Kind::TracePage,
            Form::Xtr => Kind::Xtr,
            Form::Json => Kind::JsonTrace,
            Form::Text => Kind::TextTrace,
        }
    }

    /// The file for one query of several.
    pub fn numbered(&self, number: usize) -> TraceFile {
        let mut name = self.path.file_stem().unwrap_or_default().to_owned();
        name.push(format!("-{number}."));
        name.push(self.path.extension().unwrap_or_default());
        TraceFile { path: self.path.with_file_name(name), form: self.form }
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
        let Some(trace) = &outcome.trace else { return Ok(()) };
        let heading = (&*outcome.query, Some(outcome.verdict));
        let saved = self.write(document, heading, trace, version, limit);
        limit.settle(outcome);
        if limit.reached().is_some() { Ok(()) } else { saved }
    }

    /// A simulated run has no verdict.
    pub fn write(
        &self,
        document: &Document,
        (query, verdict): (&str, Option<Verdict>),
        trace: &Trace,
        version: Option<Version>,
        limit: &TraceLimit,
    ) -> Result<(), InputError> {
        let network = document.network();
        let outline = || document.outline().map_err(io::Error::other);
        let fill = |out: &mut BufWriter<Enforced>| match self.form {
            Form::Page => {
                let (title, verdict) = (document.name(), verdict.map_or("", text::verdict));
                Page { title, query, verdict, network, outline: &outline()?, trace }.write(out)
            }
            Form::Xtr => {
                let own = if document.is_from_uppaal_5() { Version::Five } else { Version::Four };
                let version = version.unwrap_or(own);
                SymbolicTrace::new(network, &outline()?, &trace.changes().run, version, limit)
                    .write_xtr(out)
            }
            Form::Json => {
                let saved = JsonTrace { schema: SCHEMA, query, verdict, trace };
                serde_json::to_writer_pretty(&mut *out, &saved)?;
                writeln!(out)
            }
            Form::Text => {
                let verdict = verdict.map_or("simulated", text::verdict);
                writeln!(out, "{}\n  {verdict}", plain(query.trim_end()))?;
                trace_text::write(trace, out, limit)
            }
        };
        with_deep_stack(|| save(&self.path, self.kind(), |out| limit.enforce(out, fill)))
    }
}
