//! Keeps a race within its memory by evicting one engine at a time.
//!
//! - An engine that holds 40% of the limit is retired by `race` if its memory has doubled since its last progress
//!   or image, half a second ago or more, and another engine advances. An exact search never is, nor one for a
//!   certificate.
//! - At 90% the largest engine is evicted, unless it is the last. The others wait while it frees its memory.
//! - At 100% the last engine is evicted. Beyond that, `cli::watchdog` ends the process.

use std::time::{Duration, Instant};

use crate::memory;

/// To ask the system for its limit takes as long as a small search, so that waits until the process holds this much.
const LITTLE_MEMORY: u64 = 24 << 20;
/// The others wait this long at most for an evicted engine to free its memory.
const LONGEST_WAIT: Duration = Duration::from_secs(5);
/// Linux takes back a gigabyte of small pages in about twice this time, and of huge ones in far less.
const SECONDS_PER_GIGABYTE: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemoryAction {
    Continue,
    /// The largest engine must go, and the others must wait until it has.
    Evict,
    /// An evicted engine is still freeing its memory.
    Wait,
}

#[derive(Clone, Copy)]
struct Eviction {
    engine: usize,
    since: Instant,
}

pub struct Budget {
    /// `None` until the system has been asked. If it does not know either, `u64::MAX`.
    limit: Option<u64>,
    /// The last evicted engine, while it frees its memory.
    leaving: Option<Eviction>,
    /// What the process held when that engine was evicted. Some allocators keep what is freed, so
    /// the others go on for as long as they make do with it.
    high_water: u64,
}

impl Budget {
    pub fn new(limit: Option<u64>) -> Budget {
        Budget { limit, leaving: None, high_water: 0 }
    }

    /// A percentage of the limit.
    fn part(&mut self, percent: u64) -> u64 {
        let limit = *self.limit.get_or_insert_with(|| memory::default_limit().unwrap_or(u64::MAX));
        (limit / 100).saturating_mul(percent)
    }

    /// What to do while the process holds `resident` bytes. `largest` is the engine that holds most.
    pub fn action(&mut self, resident: u64, largest: usize, running: usize) -> MemoryAction {
        if self.limit.is_none() && resident < LITTLE_MEMORY {
            return MemoryAction::Continue;
        }
        if self.leaving.is_some_and(|eviction| eviction.since.elapsed() < LONGEST_WAIT)
            && resident > self.part(80)
        {
            return MemoryAction::Wait;
        }
        self.leaving = None;
        let allowed = self.part(if running > 1 { 90 } else { 100 });
        let reused = self.high_water.saturating_add(self.part(2)).min(self.part(105));
        if resident <= allowed.max(reused) {
            return MemoryAction::Continue;
        }
        self.note_leaving(largest);
        self.high_water = resident;
        MemoryAction::Evict
    }

    /// No other engine is evicted for memory that this one is about to free.
    pub fn note_leaving(&mut self, engine: usize) {
        self.leaving = Some(Eviction { engine, since: Instant::now() });
    }

    pub fn note_left(&mut self, engine: usize) {
        self.leaving.take_if(|eviction| eviction.engine == engine);
    }

    /// Whether one engine holds so much that it should have something to show for it.
    pub fn is_much(&mut self, held: usize) -> bool {
        held as u64 > self.part(40)
    }

    /// Whether another race can start beside what the process holds.
    pub fn has_room(&mut self, resident: u64) -> bool {
        resident <= self.part(50)
    }
}

/// A race that holds many gigabytes stops this much early, so that the process ends in time.
pub fn time_to_free(held: usize) -> Duration {
    Duration::from_secs_f64((held >> 30) as f64 * SECONDS_PER_GIGABYTE)
}

#[cfg(test)]
mod tests {
    use super::MemoryAction::{Continue, Evict, Wait};
    use super::*;

    #[test]
    fn one_engine_goes_at_a_time_even_if_the_allocator_keeps_what_it_frees() {
        let mut budget = Budget::new(Some(1000));
        assert_eq!([890, 910, 915].map(|held| budget.action(held, 0, 3)), [Continue, Evict, Wait]);
        budget.note_left(0);
        assert_eq!(
            [915, 925, 940].map(|held| budget.action(held, 1, 2)),
            [Continue, Continue, Evict]
        );
        assert_eq!(
            [700, 990, 1010].map(|held| budget.action(held, 2, 1)),
            [Continue, Continue, Evict]
        );
    }

    #[test]
    fn none_is_evicted_while_a_retired_engine_frees_its_memory() {
        let mut budget = Budget::new(Some(1000));
        budget.note_leaving(0);
        assert_eq!(budget.action(950, 1, 2), Wait);
        budget.note_left(0);
        assert_eq!(budget.action(950, 1, 2), Evict);
    }
}
