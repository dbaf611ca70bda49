//! Judges from an engine's counters whether it is getting somewhere.

use std::time::{Duration, Instant};

use crate::engine::Statistics;

/// Every search begins with more zones waiting than explored.
const LEAST_EXPLORED: usize = 1024;
/// A waiting list this short rises and falls by chance.
const LEAST_PEAK: usize = 4096;
/// A search converges while its waiting list is below this percentage of its peak.
const CONVERGING: usize = 75;
/// Growth in a shorter time than this may be one large step.
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trend {
    /// It has reached no milestone since the last look.
    Stalled,
    Advancing,
    /// It takes steps of single runs, which say nothing of how near an answer is.
    Walking,
    /// It advances, and has so many zones waiting for each that it has explored.
    Exploring {
        frontier: f64,
    },
}

/// The counters whose change is progress.
#[derive(PartialEq, Eq)]
struct Milestones {
    refinements: usize,
    explored: usize,
    steps: u64,
    depth: usize,
}

impl Milestones {
    fn of(statistics: Statistics) -> Milestones {
        let Statistics { refinements, explored, steps, .. } = statistics;
        // The depth of `bdd`, which reports no states, counts images. Those can grow without an end
        // in sight, so one more is no progress.
        let depth = if statistics.states > 0 { statistics.depth } else { 0 };
        Milestones { refinements, explored, steps, depth }
    }
}

/// What is remembered of one engine between two looks.
#[derive(Clone)]
pub struct ProgressLog {
    last_seen: Statistics,
    /// The time of the last milestone or image, and the bytes that the engine held then.
    advanced_at: Instant,
    held_then: usize,
    most_waiting: usize,
}

impl ProgressLog {
    pub fn new(now: Instant) -> ProgressLog {
        let last_seen = Statistics::default();
        ProgressLog { last_seen, advanced_at: now, held_then: 0, most_waiting: 0 }
    }

    pub fn observe(&mut self, statistics: Statistics, held: usize, now: Instant) -> Trend {
        let before = std::mem::replace(&mut self.last_seen, statistics);
        let is_stalled = Milestones::of(before) == Milestones::of(statistics);
        if !is_stalled || before.depth != statistics.depth {
            (self.advanced_at, self.held_then) = (now, held);
        }
        // The engine has begun another search, which has a peak of its own.
        if statistics.states < before.states / 2 {
            self.most_waiting = 0;
        }
        self.most_waiting = self.most_waiting.max(statistics.waiting);
        match statistics {
            _ if is_stalled => Trend::Stalled,
            Statistics {
                explored: explored @ LEAST_EXPLORED.., waiting: waiting @ 1.., ..
            } => Trend::Exploring { frontier: waiting as f64 / explored as f64 },
            Statistics { steps: 1.., .. } => Trend::Walking,
            _ => Trend::Advancing,
        }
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
    use super::Trend::{Advancing, Exploring, Stalled};
    use super::*;

    #[test]
    fn the_frontier_counts_once_a_search_is_under_way() {
        let now = Instant::now();
        let mut log = ProgressLog::new(now);
        let trends = [(10, 90), (10, 90), (2000, 500), (3000, 0)].map(|(explored, waiting)| {
            log.observe(Statistics { explored, waiting, ..Statistics::default() }, 0, now)
        });
        assert_eq!(trends, [Advancing, Stalled, Exploring { frontier: 0.25 }, Advancing]);
    }

    #[test]
    fn a_search_converges_while_its_waiting_list_is_well_below_its_own_peak() {
        let now = Instant::now();
        let mut log = ProgressLog::new(now);
        let counts = [(1000, 900), (2000, 10), (20_000, 9000), (30_000, 6000), (500, 100)];
        let converges = counts.map(|(states, waiting)| {
            log.observe(Statistics { states, waiting, ..Statistics::default() }, 0, now);
            log.is_converging()
        });
        assert_eq!(converges, [false, false, false, true, false]);
    }

    #[test]
    fn growth_is_in_vain_once_it_doubles_without_a_milestone() {
        let now = Instant::now();
        let later = now + PATIENCE;
        let mut log = ProgressLog::new(now);
        let refined = |refinements| Statistics { refinements, ..Statistics::default() };
        log.observe(refined(1), 100, now);
        assert!(!log.grows_in_vain(900, now) && !log.grows_in_vain(190, later));
        assert!(log.grows_in_vain(200, later));
        log.observe(refined(2), 200, later);
        assert!(!log.grows_in_vain(300, later + PATIENCE));
    }
}
