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

pub use diagnosis::{Cause, Diagnosis};
pub use evidence::{BoundsProof, Evidence, LabelledEvidence};
pub use measures::{Measure, QueryKind};
pub use progress::Progress;
pub use reason::Reason;
pub use results::{
    Bound, Confirmation, EngineOutcome, EngineReport, Estimate, Outcome, Reduction, Verdict,
};
pub use size::Size;
pub use statistics::{Asymmetry, Statistics};
#[cfg(feature = "cli")]
pub use trace::{Change, Playback};
pub use trace::{Changes, Trace, TraceEdge, TraceEnd, TraceState, TraceStep, TraceSteps};
