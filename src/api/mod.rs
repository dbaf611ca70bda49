//! The library's facade: load a model, parse a query, check it, save and certify the evidence.

mod certify;
mod checker;
mod contents;
mod coverage;
mod evidence_file;
mod model;
mod requirement;
#[cfg(feature = "cli")]
mod show;
mod simulator;
mod traces;

pub use certify::Certification;
pub use checker::Checker;
pub use contents::{ProcessInfo, VariableInfo};
pub use evidence_file::EvidenceFile;
#[cfg(feature = "cli")]
pub(crate) use model::ModelFile;
pub use model::{Model, Query, QuerySource};
pub use requirement::Requirement;
