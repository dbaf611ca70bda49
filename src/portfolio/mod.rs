//! Races engines on one problem, within limits on cores, time and memory.

mod account;
mod budget;
mod config;
mod features;
mod profile;
mod progress;
mod race;
mod scheduler;
#[cfg(test)]
mod tests;
mod workers;

pub use config::{Entrant, Knowledge, RaceConfig};
#[cfg(feature = "cli")]
pub use features::Measure;
pub use features::{Features, QueryKind};
#[cfg(feature = "cli")]
pub use profile::Share;
pub use profile::{Class, Mix, Profile, evenly, folder_of};
pub use race::{EngineResult, Race};
pub use scheduler::cores;
pub use workers::Termination;
