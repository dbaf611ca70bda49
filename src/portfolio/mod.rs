//! Races engines on one problem, within limits on cores, time and memory.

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
