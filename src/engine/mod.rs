//! The search engines, behind one trait. None knows another, or the race that it is in.

mod bdd;
mod cegar;
mod job;
mod lazy;
mod localization;
mod sat;
mod settings;
#[cfg(test)]
mod tests;
mod threads;
mod walk;
mod zones;

use std::sync::Arc;

use crate::certify::Invariant;
use crate::model::{Cycle, Goal, Run};
pub use job::{
    Control, EngineOptions, Halt, Job, Statistics, StatsCell, UnreducedProblem, Usefulness,
};
pub use settings::{EngineKind, EngineSpec, ParseEngineError};

/// A search algorithm. A value holds only settings; all that a search builds lives in
/// [`Self::run`].
pub trait Engine: Send + Sync {
    /// Whether [`Self::run`] is sound for this kind of goal, so that the engine may join the race.
    /// It may still give up on the model. The default suits an engine that over-approximates the
    /// reachable states.
    fn decides(&self, goal: &Goal) -> bool {
        goal.allows_predicate_abstraction()
    }

    /// Answers `job.problem`, whose goal it [decides](Self::decides).
    ///
    /// An answer must be exact: an engine that cannot be sure gives up with a reason. It must poll
    /// `job` often, since polls are also where it yields its core, and keep `job.stats` current. It
    /// may unwind when it is cancelled, or when a zone overflows. Alone on one thread, what it does
    /// must depend only on the job, and not on time.
    fn run(&self, job: &Job) -> Result<Answer, Halt>;
}

pub enum Answer {
    /// A run that meets the goal, or that ends in a failure.
    Found(Run),
    /// A run that meets the goal goes round this cycle.
    Cycle(Cycle),
    /// No run does either. An invariant shows it, if one was asked for and the goal has one.
    NoWitness(Option<Arc<Invariant>>),
    /// One for each quantity of the goal.
    Extrema(Vec<ExtremumValue>),
}

/// The supremum or infimum of a quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExtremumValue {
    /// No reachable state satisfies the condition.
    Empty,
    Unbounded,
    Finite {
        value: i32,
        strict: bool,
    },
}

/// Finds nothing, whatever the model.
#[cfg(test)]
struct Liar;

#[cfg(test)]
impl Engine for Liar {
    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        use crate::evidence::FormulaWriter;
        let anything = |lifter| FormulaWriter::new(lifter).finish(FormulaWriter::TRUE);
        Ok(Answer::NoWitness(job.lifter().map(anything)))
    }
}
