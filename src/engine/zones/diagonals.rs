//! The constraints on differences of clocks that subsumption must preserve (Gastin, Mukherjee and
//! Srivathsan, "Reachability for updatable timed automata made faster and more effective").

use std::collections::BTreeSet;

use crate::dbm::{Clock, Constraint, Reset};
use crate::model::{Interner, Interval};
use crate::technique::thresholds::zones::MAX_DIAGONALS;

/// `clock := source + offset`, for any of the offsets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ClockCopy {
    pub clock: Clock,
    pub source: Clock,
    pub offsets: Interval,
}

#[derive(Default)]
pub struct Diagonals {
    /// Incomplete once it is longer than [`MAX_DIAGONALS`].
    listed: Interner<Constraint>,
    /// Those of all that were added, listed or not.
    clocks: BTreeSet<Clock>,
}

impl Diagonals {
    /// Adds diagonals over one pair of clocks.
    pub fn add(&mut self, diagonals: impl Iterator<Item = Constraint>) {
        for diagonal in diagonals.take(MAX_DIAGONALS + 1) {
            self.clocks.extend([diagonal.left, diagonal.right]);
            self.listed.insert(diagonal);
        }
    }

    /// Adds what each diagonal was before any sequence of copies.
    pub fn close_under(&mut self, copies: &[ClockCopy]) {
        let mut next = 0;
        while let Some(&diagonal) = self.listed.get_index(next)
            && self.listed.len() <= MAX_DIAGONALS
        {
            next += 1;
            let is_relevant =
                |copy: &&ClockCopy| [diagonal.left, diagonal.right].contains(&copy.clock);
            for &ClockCopy { clock, source, offsets } in copies.iter().filter(is_relevant) {
                let offsets = (offsets.min..=offsets.max).take(MAX_DIAGONALS + 1);
                let before =
                    offsets.map(|offset| diagonal.before(&[Reset { clock, source, offset }]));
                self.add(before.filter(|before| before.truth().is_none()));
            }
        }
    }

    /// All of them, or else their clocks, if they are too many or a delay can change their truth.
    pub fn list(self, may_drift: bool) -> Result<Vec<Constraint>, Vec<Clock>> {
        if self.listed.len() <= MAX_DIAGONALS && !may_drift {
            Ok(self.listed.into_iter().collect())
        } else {
            Err(self.clocks.into_iter().collect())
        }
    }
}
