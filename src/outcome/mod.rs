//! The options of a check and its results, as plain data.

mod diagnosis;
mod evidence;
mod options;
mod progress;
mod reason;
mod results;

pub use diagnosis::{Cause, Diagnosis};
pub use evidence::{Evidence, LabelledEvidence};
pub use options::{Mode, Options};
pub use progress::Progress;
pub use reason::Reason;
pub use results::{
    Bound, Confirmation, EngineOutcome, EngineReport, Estimate, Outcome, Reduction, Verdict,
};
