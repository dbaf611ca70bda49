//! The results of a check, as plain data.

mod diagnosis;
mod evidence;
mod measures;
mod progress;
mod reason;
mod results;
mod size;
mod statistics;
mod trace;

/// Of every JSON document that holds results.
pub const SCHEMA: u32 = 1;

pub use diagnosis::{Cause, Diagnosis};
pub use evidence::{BoundsProof, Evidence, LabelledEvidence};
pub use measures::{Measure, QueryKind};
pub use progress::Progress;
pub use reason::Reason;
pub use results::{
    Bound, Confirmation, EngineOutcome, EngineReport, Estimate, Outcome, Reduction, Verdict,
};
pub use size::Size;
pub(crate) use statistics::Culprit;
pub use statistics::{Asymmetry, Statistics};
pub use trace::{
    Change, Changes, Playback, Trace, TraceEdge, TraceEnd, TraceState, TraceStep, TraceSteps,
};
