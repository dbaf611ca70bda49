//! Confirms what engines claim, on the network as the user wrote it.

mod lasso;
mod recurrence;
mod replay;
mod trace;
mod window;

pub use lasso::close_lasso;
pub use replay::{Finding, Rejection, Replayer};
pub use trace::{Trace, TraceEdge, TraceEnd, TraceState, TraceStep};
