//! Races engines on one problem, within limits on cores, time and memory.
//!
//! An engine gets a thread at its first turn. At most `--threads` threads hold a turn; for the first 1.5 ms only one does, which
//! is all that a small model needs. A turn ends at the thread's next poll after 1.5 ms, or up to 40 ms in a long
//! race. A parallel engine gets a further thread where a core is idle, or where its part comes to more than one. A
//! panic in one engine is reported, and the race goes on.
//!
//! The race knows an engine only by the `Capabilities` and the `Trend` that it declares.

mod budget;
mod config;
mod controller;
mod features;
mod profile;
mod progress;
mod race;
mod scheduler;
#[cfg(test)]
mod tests;
mod workers;

pub use config::{Entrant, RaceConfig, SearchSpace};
pub use features::Features;
#[cfg(feature = "cli")]
pub use profile::{Class, Share};
pub use profile::{Mix, Profile, evenly, folder_of};
pub use race::{EngineResult, LEAST_CHECK, Race, check_budget};
pub use scheduler::cores;
pub use workers::Termination;
