//! Keeps a race within its memory by retiring one engine at a time.

use std::time::{Duration, Instant};

use crate::memory;

/// The others wait this long at most for a retired engine to free its memory.
const LONGEST_WAIT: Duration = Duration::from_secs(5);
/// Linux takes back a gigabyte of small pages in about twice this time, and of huge ones in far less.
const SECONDS_PER_GIGABYTE: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ruling {
    GoOn,
    /// The largest engine must go, and the others must wait until it has.
    Retire,
    Wait,
}

pub struct Budget {
    /// `None` until the system has been asked, which may not know either.
    limit: Option<Option<u64>>,
    /// The last retired engine, and since when it has been freeing its memory.
    leaving: Option<(usize, Instant)>,
    /// What the process held when that engine was retired. Some allocators keep what is freed, so
    /// the others go on for as long as they make do with it.
    high_water: u64,
}

impl Budget {
    pub fn new(limit: Option<u64>) -> Budget {
        Budget { limit: limit.map(Some), leaving: None, high_water: 0 }
    }

    /// A percentage of the limit.
    fn part(&mut self, percent: u64) -> u64 {
        let limit = *self.limit.get_or_insert_with(memory::default_limit);
        limit.map_or(u64::MAX, |limit| (limit / 100).saturating_mul(percent))
    }

    pub fn rule(&mut self, resident: u64, largest: usize, running: usize) -> Ruling {
        if self.leaving.is_some_and(|(_, since)| since.elapsed() < LONGEST_WAIT)
            && resident > self.part(80)
        {
            return Ruling::Wait;
        }
        self.leaving = None;
        let allowed = self.part(if running > 1 { 90 } else { 100 });
        let reused = self.high_water.saturating_add(self.part(2)).min(self.part(105));
        if resident <= allowed.max(reused) {
            return Ruling::GoOn;
        }
        (self.leaving, self.high_water) = (Some((largest, Instant::now())), resident);
        Ruling::Retire
    }

    pub fn note_left(&mut self, engine: usize) {
        self.leaving.take_if(|(leaving, _)| *leaving == engine);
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
    use super::Ruling::{GoOn, Retire, Wait};
    use super::*;

    #[test]
    fn one_engine_goes_at_a_time_even_if_the_allocator_keeps_what_it_frees() {
        let mut budget = Budget::new(Some(1000));
        assert_eq!([890, 910, 915].map(|held| budget.rule(held, 0, 3)), [GoOn, Retire, Wait]);
        budget.note_left(0);
        assert_eq!([915, 925, 940].map(|held| budget.rule(held, 1, 2)), [GoOn, GoOn, Retire]);
        assert_eq!([700, 990, 1010].map(|held| budget.rule(held, 2, 1)), [GoOn, GoOn, Retire]);
    }
}
