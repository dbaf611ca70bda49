//! A replayed run in the forms that leave the program.

mod explanation;
mod trace;

pub use trace::{Trace, TraceEdge, TraceEnd, TraceState, TraceStep};
