//! Where an engine keeps its counters for the race to read.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use super::StateSample;
use crate::abstraction::Predicates;
use crate::memory::Account;
use crate::outcome::Statistics;
use crate::technique::UsedTechniques;

/// The opening of a search is measured in explored states, so that it is alike on every machine.
const OPENING: usize = 4096;
/// Zones pile up in a discrete state only once the search comes back to it.
const LONG_OPENING: usize = 16 * OPENING;

#[derive(Default)]
pub struct StatsCell {
    statistics: Mutex<Statistics>,
    opening: OnceLock<Statistics>,
    long_opening: OnceLock<Statistics>,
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
        for (length, counts) in [(OPENING, &self.opening), (LONG_OPENING, &self.long_opening)] {
            if statistics.explored >= length {
                counts.get_or_init(|| *statistics);
            }
        }
    }

    /// The counts as they were after the first few thousand explored states, and after many more.
    pub fn openings(&self) -> [Option<Statistics>; 2] {
        [&self.opening, &self.long_opening].map(|counts| counts.get().copied())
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
