//! A trace in each of the formats that it can be saved in.

use std::io::{self, Write};

use serde::Serialize;

use super::uppaal::{SymbolicTrace, Version};
use super::{page, text};
use crate::input::{Constants, Document, plain};
use crate::model::Cancel;
use crate::outcome::{Outcome, SCHEMA, Trace, Verdict};

/// What `--trace-file` writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TraceFormat {
    /// For people, with repetitions folded.
    Text,
    /// Every step with its whole state. A simulator can load it.
    Json,
    /// One page that needs no network, to step through in a browser.
    Html,
    /// For the simulator of UPPAAL 5 if that saved the model, and else of UPPAAL 4.
    Xtr,
    /// For the simulator of UPPAAL 4.
    Xtr4,
    /// For the simulator of UPPAAL 5.
    Xtr5,
}

/// A trace, with its model and what it answers.
#[derive(Clone, Copy, Serialize)]
pub struct Export<'a> {
    schema: u32,
    query: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    verdict: Option<Verdict>,
    #[serde(skip_serializing_if = "Constants::is_empty")]
    constants: &'a Constants,
    #[serde(flatten)]
    trace: &'a Trace,
    #[serde(skip)]
    document: &'a Document,
}

impl<'a> Export<'a> {
    pub fn of_simulation(document: &'a Document, trace: &'a Trace) -> Export<'a> {
        let constants = document.constants();
        Export { schema: SCHEMA, query: "simulation", verdict: None, constants, trace, document }
    }

    /// `None` if it has no trace.
    pub fn of_outcome(document: &'a Document, outcome: &'a Outcome) -> Option<Export<'a>> {
        let run = Export::of_simulation(document, outcome.trace.as_ref()?);
        Some(Export { query: &outcome.query, verdict: Some(outcome.verdict), ..run })
    }

    /// Needs a deep stack.
    pub fn write(
        self,
        format: TraceFormat,
        out: &mut impl Write,
        cancel: &dyn Cancel,
    ) -> io::Result<()> {
        let Export { query, verdict, trace, document, .. } = self;
        let mut xtr = |version| {
            let outline = &document.outline().map_err(io::Error::other)?;
            SymbolicTrace::new(document.network(), outline, &trace.changes().run, version, cancel)
                .write_xtr(out)
        };
        match format {
            TraceFormat::Xtr if document.is_from_uppaal_5() => xtr(Version::Five),
            TraceFormat::Xtr | TraceFormat::Xtr4 => xtr(Version::Four),
            TraceFormat::Xtr5 => xtr(Version::Five),
            TraceFormat::Html => {
                page::write(document, query, verdict.map_or("", Verdict::words), trace, out)
            }
            TraceFormat::Json => {
                serde_json::to_writer_pretty(&mut *out, &self)?;
                writeln!(out)
            }
            TraceFormat::Text => {
                let verdict = verdict.map_or("simulated", Verdict::words);
                writeln!(out, "{}\n  {verdict}", plain(query.trim_end()))?;
                if !self.constants.is_empty() {
                    writeln!(out, "  with {}", plain(&self.constants.to_string()))?;
                }
                text::write(trace, out, cancel)
            }
        }
    }
}
