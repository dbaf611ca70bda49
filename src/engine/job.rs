//! What an engine is given to work on, and how it hears that it must wait or stop.

use std::any::Any;
use std::cell::RefCell;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use super::{Estimates, ReachedZones};
use crate::abstraction::{Pool, Predicates};
use crate::evidence::InvariantLifter;
use crate::memory::Account;
use crate::model::{Cancel, Cancelled, Failure, Formula, Goal, Network, Problem, StateGraph};
use crate::reduce::{Asymmetry, ReductionMap};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// Told to stop.
    Cancelled,
    /// The engine cannot go on, for this reason.
    GaveUp(String),
}

impl Halt {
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
    /// A share for a further thread, which runs only while no engine is waiting for a core. That
    /// thread polls the new share in place of this one, and drops it when it is done. `None` if no
    /// further thread may run: an engine must be able to finish without any.
    fn helper(&self) -> Option<Box<dyn Control + Send + '_>> {
        None
    }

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

/// What an engine has done so far. Counts that do not apply to it stay zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statistics {
    /// Predicates that the engine learned itself.
    pub predicates_found: usize,
    /// Predicates that it took from other engines.
    pub predicates_imported: usize,
    /// Spurious paths that it removed.
    pub refinements: usize,
    /// Symbolic states that it holds.
    pub states: usize,
    /// Symbolic states whose successors it computed.
    pub explored: usize,
    /// Images of `bdd`; frames or unrolled steps of `sat`.
    pub depth: usize,
    /// Processes, or groups of them, that it proved interchangeable with others.
    pub symmetric: usize,
    /// Why two processes that look alike are not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub asymmetry: Option<Asymmetry>,
    /// Explored states in which it took only the steps of a stubborn set.
    #[serde(default)]
    pub stubborn: usize,
    /// Steps that `walk` took.
    #[serde(default)]
    pub steps: u64,
    /// Threads of `zones` or `walk` that did some work.
    #[serde(default)]
    pub threads: usize,
    /// The most memory that it has held. The program counts it; in the library it is an estimate.
    pub bytes: usize,
}

#[derive(Default)]
pub struct StatsCell {
    statistics: Mutex<Statistics>,
    /// Each of the engine's threads is charged to it.
    pub account: Account,
}

impl StatsCell {
    fn lock(&self) -> MutexGuard<'_, Statistics> {
        self.statistics.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn update(&self, change: impl FnOnce(&mut Statistics)) {
        change(&mut self.lock());
    }

    pub fn read(&self) -> Statistics {
        let statistics = *self.lock();
        Statistics { bytes: self.account.peak().unwrap_or(statistics.bytes), ..statistics }
    }

    /// The bytes that the engine holds now.
    pub fn held(&self) -> usize {
        self.account.held().unwrap_or_else(|| self.lock().bytes)
    }

    pub fn count_refinement(&self, predicates: &Predicates) {
        self.update(|statistics| statistics.refinements += 1);
        self.count_predicates(predicates);
    }

    pub fn count_predicates(&self, predicates: &Predicates) {
        self.update(|statistics| {
            statistics.predicates_found = predicates.found;
            statistics.predicates_imported = predicates.imported;
        });
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct EngineOptions {
    /// A witness must have the fewest steps. Only breadth-first `zones` and BMC are asked.
    pub shortest: bool,
    /// The engine may reduce the problem further.
    pub reduce: bool,
    /// An answer that no run shows must come with an invariant.
    pub invariant: bool,
    /// For every random choice.
    pub seed: u64,
    /// At most this many of the race's threads work at once.
    pub threads: usize,
}

/// A problem before any reduction, and how the reduced one relates to it.
pub struct UnreducedProblem {
    pub network: Arc<Network>,
    pub goal: Goal,
    pub origin: ReductionMap,
}

/// All that one run of an engine is given.
pub struct Job<'a> {
    /// After the reductions. Answers are in its terms.
    pub problem: &'a Problem,
    /// Where the engines of a race share predicates.
    pub pool: Option<&'a Pool>,
    /// Where they note what is known of a `sup` or `inf`.
    pub estimates: &'a Estimates,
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
        self.options.invariant.then_some(InvariantLifter {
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
