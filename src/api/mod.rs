//! The library's facade: load a model, parse a query, check it, read the outcome.

mod batch;
mod certify;
mod checker;
mod evidence;
mod fastest;
mod lineup;
mod model;
mod options;
mod outcome;
mod tally;
mod task;

pub use certify::Certification;
pub use checker::Checker;
pub(crate) use checker::Progress;
pub use evidence::EvidenceFile;
pub use model::{Model, Query, QuerySource};
pub use options::Options;
pub use outcome::{Bound, Confirmation, EngineOutcome, EngineReport, Outcome, Reduction, Verdict};
