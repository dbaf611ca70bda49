//! What is remembered of an engine's progress, to tell when it fills the memory in vain.

use std::time::{Duration, Instant};

use crate::engine::{Engine, Trend};
use crate::outcome::Statistics;

/// A waiting list this short rises and falls by chance.
const LEAST_PEAK: usize = 4096;
/// A search converges while its waiting list is below this percentage of its peak.
const CONVERGING: usize = 75;
/// Growth in a shorter time than this may be one large step.
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub struct ProgressLog {
    last_seen: Statistics,
    /// When it was last not stalled, and the bytes that it held then.
    advanced_at: Instant,
    held_then: usize,
    most_waiting: usize,
}

impl ProgressLog {
    pub fn new(now: Instant) -> ProgressLog {
        let last_seen = Statistics::default();
        ProgressLog { last_seen, advanced_at: now, held_then: 0, most_waiting: 0 }
    }

    pub fn observe(
        &mut self,
        engine: &dyn Engine,
        statistics: Statistics,
        held: usize,
        now: Instant,
    ) -> Trend {
        let before = std::mem::replace(&mut self.last_seen, statistics);
        let trend = engine.trend(&before, &statistics);
        let is_as_deep =
            matches!(trend, Trend::Deepening { .. }) && trend == engine.trend(&before, &before);
        if trend != Trend::Stalled && !is_as_deep {
            (self.advanced_at, self.held_then) = (now, held);
        }
        // The engine has begun another search, which has a peak of its own.
        if statistics.states < before.states / 2 {
            self.most_waiting = 0;
        }
        self.most_waiting = self.most_waiting.max(statistics.waiting);
        trend
    }

    pub fn is_converging(&self) -> bool {
        self.most_waiting >= LEAST_PEAK
            && (1..self.most_waiting / 100 * CONVERGING).contains(&self.last_seen.waiting)
    }

    pub fn has_advanced_lately(&self, now: Instant) -> bool {
        now - self.advanced_at < PATIENCE
    }

    /// Whether its memory has doubled since it last advanced, which was a while ago.
    pub fn grows_in_vain(&self, held: usize, now: Instant) -> bool {
        !self.has_advanced_lately(now) && held / 2 >= self.held_then
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{EngineKind, EngineSpec};

    #[test]
    fn a_search_converges_while_its_waiting_list_is_well_below_its_own_peak() {
        let zones = EngineSpec::from(EngineKind::Zones).build();
        let now = Instant::now();
        let mut log = ProgressLog::new(now);
        let counts = [(1000, 900), (2000, 10), (20_000, 9000), (30_000, 6000), (500, 100)];
        let converges = counts.map(|(states, waiting)| {
            log.observe(&*zones, Statistics { states, waiting, ..Statistics::default() }, 0, now);
            log.is_converging()
        });
        assert_eq!(converges, [false, false, false, true, false]);
    }

    #[test]
    fn growth_is_in_vain_once_it_doubles_without_a_milestone() {
        let bdd = EngineSpec::from(EngineKind::Bdd).build();
        let now = Instant::now();
        let later = now + PATIENCE;
        let mut log = ProgressLog::new(now);
        let refined = |refinements| Statistics { refinements, ..Statistics::default() };
        log.observe(&*bdd, refined(1), 100, now);
        assert!(!log.grows_in_vain(900, now) && !log.grows_in_vain(190, later));
        assert!(log.grows_in_vain(200, later));
        log.observe(&*bdd, refined(2), 200, later);
        assert!(!log.grows_in_vain(300, later + PATIENCE));
    }
}
