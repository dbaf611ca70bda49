//! The search engines, behind one trait. None knows another, or the race that it is in.
//!
//! # Adding an engine
//!
//! Implement `Engine` in a module here. It must not import another engine.
//!
//! - `decides` says which goals it accepts; `capabilities` and `trend` are all that the race knows of it.
//! - `run` polls its `Job` every millisecond or so. Turns, timeouts and the memory limit all depend on that.
//! - It returns a run, a cycle, bounds or `NoWitness`, or else gives up with a reason. `NoWitness` is not always
//!   checked, and also says that no fault or limit is reachable.
//! - It draws random numbers only from the job's seed, and divides its work by counts and not by the clock.
//!
//! Then name it in `settings`, where `EngineKind::ALL` lists the engines that race if no profile chooses.

mod abstract_search;
mod bdd;
mod capabilities;
mod cegar;
mod estimates;
mod job;
mod lazy;
mod localization;
mod obligations;
mod sat;
mod series;
mod settings;
mod state_sample;
mod statistics;
#[cfg(test)]
mod tests;
pub(crate) mod threads;
mod walk;
mod zones;

use std::sync::Arc;

use crate::certify::Invariant;
use crate::model::{Cycle, ExtremumValue, Goal, Run};
use crate::outcome::{BoundsProof, Statistics};
pub use crate::reduce::UnreducedProblem;
pub use capabilities::{Capabilities, Trend};
pub use estimates::{Estimates, Range};
pub use job::{Control, EngineOptions, Halt, Job, Usefulness};
pub use obligations::Obligations;
#[cfg(feature = "cli")]
pub use sat::aiger;
pub use settings::{EngineKind, EngineSpec, ParseEngineError};
use state_sample::StateSample;
pub use statistics::StatsCell;
use zones::LuBounds;
pub use zones::{Doubt, ReachedZones, Sightings, Subject, Survey, TimeLockSearch};

/// A search algorithm. A value holds only settings; all that a search builds lives in
/// [`Self::run`].
pub trait Engine: Send + Sync {
    /// Whether [`Self::run`] is sound for this kind of goal, so that the engine may join the race.
    /// It may still give up on the model. The default suits an engine that over-approximates the
    /// reachable states.
    fn decides(&self, goal: &Goal) -> bool {
        matches!(goal, Goal::Reach(_))
    }

    /// As [`Self::decides`], on a network in which clocks can stop.
    fn takes_stopwatches(&self, _: &Goal) -> bool {
        false
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::REFINING
    }

    /// How its search went between two readings of its counters.
    fn trend(&self, before: &Statistics, now: &Statistics) -> Trend {
        let milestones = |s: &Statistics| (s.refinements, s.explored);
        Trend::advancing_if(milestones(before) != milestones(now))
    }

    /// Answers `job.problem`, whose goal it [decides](Self::decides).
    ///
    /// An answer must be exact: an engine that cannot be sure gives up with a reason. It must poll
    /// `job` often, since polls are also where it yields its core, and keep `job.stats` current. It
    /// may unwind when it is cancelled, or when a zone overflows. Alone on one thread, what it does
    /// must depend only on the job, and not on time.
    fn run(&self, job: &Job) -> Result<Answer, Halt>;
}

#[derive(Clone)]
pub enum Answer {
    /// A run that meets the goal, or that ends in a failure.
    Found(Run),
    /// A run that meets the goal goes round this cycle.
    Cycle(Cycle),
    /// No run does either. An invariant shows it, if one was asked for and the goal has one.
    NoWitness(Option<Arc<Invariant>>),
    /// One for each quantity of the goal, with a proof if one was asked for and found. Last, if they
    /// are known, the runs that attain them, in the network as it was read.
    Extrema(Vec<ExtremumValue>, Option<Arc<BoundsProof>>, Vec<Option<Run>>),
}

impl Answer {
    /// Whether a replay will confirm it, and not a certificate.
    pub fn is_run(&self) -> bool {
        matches!(self, Answer::Found(_) | Answer::Cycle(_))
    }
}
