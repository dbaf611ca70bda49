//! What an engine is given to work on, and how it hears that it must wait or stop.

use std::any::Any;
use std::cell::RefCell;

use super::{Estimates, Obligations, ReachedZones, StatsCell};
use crate::abstraction::Pool;
use crate::evidence::InvariantLifter;
use crate::model::{Cancel, Cancelled, Failure, Formula, Goal, Problem, StateGraph};
use crate::reduce::{UnreducedProblem, Variant};
use crate::technique::{Needs, Obstacle, Rules, Technique};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// Told to stop.
    Cancelled,
    /// The engine cannot go on, for this reason.
    GaveUp(String),
    /// With stopwatches: zones reach the target, but no path that was tried has exact delays. Within
    /// `zones` also: the clock bounds are too coarse for a proof.
    Spurious,
}

impl Halt {
    pub fn ruled_out(technique: Technique, obstacle: Obstacle) -> Halt {
        Halt::GaveUp(format!("{technique} is not used with {obstacle}"))
    }

    pub fn give_up(reason: &str) -> Halt {
        Halt::GaveUp(reason.to_owned())
    }
}

impl From<Failure> for Halt {
    fn from(_: Failure) -> Halt {
        Halt::give_up("an initial state cannot be evaluated")
    }
}

impl From<Cancelled> for Halt {
    fn from(_: Cancelled) -> Halt {
        Halt::Cancelled
    }
}

/// One thread's share of the cores. Polling it blocks while it is another thread's turn, and fails
/// once the engine must stop. So a thread must not poll while it holds a lock that others need.
pub trait Control: Cancel + Sync {
    /// A place for a further thread, whose time counts as the engine's. That thread polls the new
    /// place instead of this one, and it is dropped when the thread is done. `None` if no further
    /// thread may run: an engine must be able to finish without any.
    fn helper(&self) -> Option<Box<dyn Control + Send + '_>> {
        None
    }

    /// Lets a helper run to its end without waiting for a turn, since another thread waits for it.
    fn dismiss(&self) {}

    /// Says what the thread's time since the last call was good for. Wasted time costs it later turns.
    fn end_round(&self, _: Usefulness) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usefulness {
    Useful,
    /// Another engine got the same result sooner.
    Wasted,
}

/// Lets this many polls pass.
#[cfg(test)]
pub struct StopsAfter(pub std::sync::atomic::AtomicUsize);

#[cfg(test)]
impl Control for StopsAfter {}

#[cfg(test)]
impl Cancel for StopsAfter {
    fn poll(&self) -> Result<(), Cancelled> {
        use std::sync::atomic::Ordering::Relaxed;
        let left = self.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        left.map(drop).map_err(|_| Cancelled)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct EngineOptions {
    /// Only breadth-first `zones` and BMC are asked for a shortest witness.
    pub rules: Rules,
    /// For every random choice.
    pub seed: u64,
    /// At most this many of the race's threads work at once.
    pub threads: usize,
}

/// All that one run of an engine is given.
pub struct Job<'a> {
    /// After the reductions. Answers are in its terms.
    pub problem: &'a Problem,
    /// Where the engines of a race share predicates.
    pub pool: Option<&'a Pool>,
    /// Where they note what is known of a `sup` or `inf`.
    pub estimates: &'a Estimates,
    /// Where those with `checks=separate` note what they have proved.
    pub obligations: &'a Obligations,
    /// Where `zones` keeps what it explored for one leads-to query, if the model has further ones.
    pub reached: Option<&'a ReachedZones>,
    pub control: &'a dyn Control,
    pub stats: &'a StatsCell,
    pub original: &'a UnreducedProblem,
    pub options: EngineOptions,
    /// See [`Job::drop_later`].
    pub deferred_drops: RefCell<Vec<Box<dyn Any>>>,
}

impl Cancel for Job<'_> {
    #[inline]
    fn poll(&self) -> Result<(), Cancelled> {
        self.control.poll()
    }
}

impl Job<'_> {
    pub fn needs(&self) -> Needs {
        self.options.rules.needs
    }

    /// Whether the technique may be used on [`Job::problem`].
    pub fn allows(&self, technique: Technique) -> bool {
        self.options.rules.allow(technique, &self.problem.network, &self.problem.goal)
    }

    /// As [`Job::allows`], for an engine that is nothing without it.
    pub fn require(&self, technique: Technique) -> Result<(), Halt> {
        let Problem { network, goal, .. } = self.problem;
        let obstacle = self.options.rules.obstacle(technique, network, goal);
        obstacle.map_or(Ok(()), |obstacle| Err(Halt::ruled_out(technique, obstacle)))
    }

    /// The job for another network, of which the race knows nothing.
    pub fn on<'b>(&'b self, Variant { original, problem }: &'b Variant) -> Job<'b> {
        Job {
            problem,
            original,
            pool: None,
            reached: None,
            deferred_drops: Default::default(),
            ..*self
        }
    }

    pub fn state_graph(&self) -> StateGraph<'_> {
        StateGraph::new(self.problem).with_cancel(self.control)
    }

    /// Frees something large only after the answer has been delivered.
    pub fn drop_later(&self, value: impl Any) {
        self.deferred_drops.borrow_mut().push(Box::new(value));
    }

    /// The way to the original network, if an invariant is asked for.
    pub fn lifter(&self) -> Option<InvariantLifter<'_>> {
        let UnreducedProblem { network: original, origin, .. } = self.original;
        self.needs().certificate.then_some(InvariantLifter {
            original,
            reduced: &self.problem.network,
            origin,
        })
    }

    /// The target of a reachability goal.
    pub fn target(&self) -> Result<&Formula, Halt> {
        match &self.problem.goal {
            Goal::Reach(target) => Ok(target),
            _ => Err(Halt::give_up("it decides reachability only")),
        }
    }
}
