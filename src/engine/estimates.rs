//! What is known so far about the quantities of a `sup` or `inf`.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::model::{Level, Run};

pub struct Estimates {
    ranges: Mutex<Vec<Range>>,
    changes: AtomicU64,
    /// For each quantity, the best of the runs that engines have shown.
    runs: Mutex<Vec<(Level, Option<Run>)>>,
}

/// Where the extremum of one quantity lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    /// A run gets this far.
    pub attained: Level,
    /// No run gets further, and none fails. `None` until that has been proved of some level.
    pub limit: Option<Level>,
}

impl Range {
    pub fn is_settled(self) -> bool {
        self.limit.is_some_and(|limit| limit <= self.attained)
    }
}

impl Estimates {
    pub fn new(quantities: usize) -> Estimates {
        let nothing = Range { attained: Level::NONE, limit: None };
        let runs = vec![(Level::NONE, None); quantities].into();
        Estimates { ranges: vec![nothing; quantities].into(), changes: 0.into(), runs }
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Range>> {
        self.ranges.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn ranges(&self) -> Vec<Range> {
        self.lock().clone()
    }

    /// Grows with each change, and is cheap to read.
    #[inline]
    pub fn changes(&self) -> u64 {
        self.changes.load(Ordering::Relaxed)
    }

    pub fn attain(&self, quantity: usize, level: Level) {
        self.update(quantity, |range| range.attained = range.attained.max(level));
    }

    /// The run comes first, so that whoever sees the level finds it.
    pub fn attain_by(&self, quantity: usize, level: Level, run: Run) {
        let best = &mut self.runs.lock().unwrap_or_else(PoisonError::into_inner)[quantity];
        if level > best.0 {
            *best = (level, Some(run));
        }
        self.attain(quantity, level);
    }

    pub fn runs(&self) -> Vec<(Level, Option<Run>)> {
        self.runs.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn limit(&self, quantity: usize, level: Level) {
        self.update(quantity, |range| range.limit = Some(range.limit.unwrap_or(level).min(level)));
    }

    fn update(&self, quantity: usize, change: impl FnOnce(&mut Range)) {
        let range = &mut self.lock()[quantity];
        let before = *range;
        change(range);
        self.changes.fetch_add((*range != before).into(), Ordering::Relaxed);
    }
}
