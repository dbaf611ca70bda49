//! Writes traces as `--trace-file` does.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use super::Model;
use crate::export::{Export, TraceFormat};
use crate::memory::with_deep_stack;
use crate::model::NeverCancel;
use crate::outcome::Outcome;
use crate::simulate::Simulator;

impl Model {
    /// Writes the trace of an outcome of this model. It is an error if there is none, as there never is
    /// without [`Options::trace`](crate::Options::trace).
    pub fn write_trace(
        &self,
        outcome: &Outcome,
        format: TraceFormat,
        out: impl Write + Send,
    ) -> io::Result<()> {
        let refusal = |why| io::Error::new(io::ErrorKind::InvalidInput, why);
        if !Arc::ptr_eq(&outcome.owner, &self.identity) {
            return Err(refusal("the outcome is of another model"));
        }
        let document = self.document();
        let export = Export::of_outcome(&document, outcome);
        write(export.ok_or_else(|| refusal("the outcome has no trace"))?, format, out)
    }
}

impl Simulator<'_> {
    /// Writes the run up to the current state.
    pub fn write_trace(&self, format: TraceFormat, out: impl Write + Send) -> io::Result<()> {
        write(Export::of_simulation(self.document(), &self.trace()), format, out)
    }
}

fn write(export: Export, format: TraceFormat, out: impl Write + Send) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    with_deep_stack(|| export.write(format, &mut out, &NeverCancel))?;
    out.flush()
}
