//! What an engine tells the race, and the user, about its work.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use serde::Serialize;

use super::StateSample;
use crate::abstraction::Predicates;
use crate::memory::Account;
use crate::reduce::Asymmetry;
use crate::technique::{Techniques, UsedTechniques};

/// The opening of a search is measured in explored states, so that it is alike on every machine.
const OPENING: usize = 4096;

/// What an engine has done so far. Counts that do not apply to it stay zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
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
    /// Zones that `zones` has yet to explore, roughly.
    pub waiting: usize,
    /// The discrete states that its zones belong to.
    pub discrete_states: usize,
    /// The size of the circuit that `bdd` or `sat` began with.
    pub gates: usize,
    /// Unless this is zero, `sat` has shown that no run of so many steps or fewer reaches its target.
    pub cleared_steps: usize,
    /// Images of `bdd`; frames or unrolled steps of `sat`.
    pub depth: usize,
    /// Processes, or groups of them, that it proved interchangeable with others.
    pub symmetric: usize,
    /// Why two processes that look alike are not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asymmetry: Option<Asymmetry>,
    /// Explored states in which it took only the steps of a stubborn set.
    pub stubborn: usize,
    /// Steps that `walk` took.
    pub steps: u64,
    /// Threads of `zones` or `walk` that did some work.
    pub threads: usize,
    /// The techniques that changed its search, apart from the reductions before the race.
    #[serde(default, skip_serializing_if = "Techniques::is_empty")]
    pub techniques: Techniques,
    /// The most memory that it has held. The program counts it; in the library it is an estimate.
    pub bytes: usize,
}

#[derive(Default)]
pub struct StatsCell {
    statistics: Mutex<Statistics>,
    opening: OnceLock<Statistics>,
    /// Of the states that `zones` has explored.
    pub sample: StateSample,
    pub used: UsedTechniques,
    /// Each of the engine's threads is charged to it.
    pub account: Account,
}

impl StatsCell {
    fn lock(&self) -> MutexGuard<'_, Statistics> {
        self.statistics.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn update(&self, change: impl FnOnce(&mut Statistics)) {
        let mut statistics = self.lock();
        change(&mut statistics);
        if statistics.explored >= OPENING {
            self.opening.get_or_init(|| *statistics);
        }
    }

    /// The counts as they were after the first few thousand explored states.
    pub fn opening(&self) -> Option<Statistics> {
        self.opening.get().copied()
    }

    pub fn read(&self) -> Statistics {
        let statistics = *self.lock();
        let bytes = self.account.peak().unwrap_or(statistics.bytes);
        Statistics { bytes, techniques: self.used.get(), ..statistics }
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
