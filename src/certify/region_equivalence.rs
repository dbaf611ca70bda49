//! When a cycle that was run once can be run for ever.
//!
//! Valuations in one region can take the same steps and delays, and end in one region again. So a
//! cycle that ends in the region where it began can always be run once more. Only the constants
//! that the cycle meets count.
//!
//! Regions do not survive a delay that stops a clock. Such a cycle must come back to the same values,
//! but for clocks that are past their constants. It can then be repeated with the same delays.

use rustc_hash::FxHashSet;

use crate::dbm::{Clock, Constraint, Reset};
use crate::model::Time;

#[derive(Default)]
pub struct Recurrence {
    pub constraints: FxHashSet<Constraint>,
    pub resets: FxHashSet<Reset>,
}

impl Recurrence {
    pub fn stopped_clocks(&self) -> impl Iterator<Item = Clock> {
        self.constraints.iter().filter_map(|constraint| constraint.stopped_clock())
    }

    pub fn same_region(&self, a: &[Time], b: &[Time]) -> bool {
        self.are_alike(a, b, false)
    }

    /// Whether the cycle can be repeated with the same delays.
    pub fn same_values(&self, a: &[Time], b: &[Time]) -> bool {
        self.are_alike(a, b, true)
    }

    fn are_alike(&self, a: &[Time], b: &[Time], keeps_delays: bool) -> bool {
        let tests = || self.constraints.iter().filter(|constraint| constraint.truth().is_none());
        let diagonals = || tests().filter(|constraint| constraint.is_diagonal());
        let copies = self.resets.iter().any(|reset| reset.source != Clock::ZERO);
        let is_read = |clock| {
            tests().any(|test| test.left == clock || test.right == clock)
                || self.resets.iter().any(|reset| reset.source == clock)
        };
        let keeps_delays = keeps_delays || self.stopped_clocks().any(is_read);
        if (copies || keeps_delays) && diagonals().next().is_some() {
            return a == b;
        }
        // A reset turns a diagonal into a bound on the other clock, shifted by the new value.
        let shift = self.resets.iter().map(|reset| i128::from(reset.offset)).max().unwrap_or(0);
        let mut largest = vec![-1; a.len()];
        for test in tests() {
            let constant = i128::from(test.bound.constant().abs());
            let constant = constant + if test.is_diagonal() { shift } else { 0 };
            for clock in [test.left, test.right] {
                largest[clock.index()] = largest[clock.index()].max(constant);
            }
        }
        if copies {
            let overall = largest.iter().copied().max().unwrap_or(-1);
            largest.fill(overall);
        }
        largest[0] = 0;
        let counts = |value: Time, clock: usize| value <= Time::from_integer(largest[clock]);
        let small: Vec<_> = (0..a.len()).filter(|&x| counts(a[x], x) || counts(b[x], x)).collect();
        if keeps_delays {
            return small.iter().all(|&x| a[x] == b[x]);
        }
        let order = |v: &[Time], x: usize, y: usize| v[x].fract().cmp(&v[y].fract());
        diagonals().all(|diagonal| diagonal.holds_at(a) == diagonal.holds_at(b))
            && small.iter().all(|&x| {
                a[x].floor() == b[x].floor()
                    && small.iter().all(|&y| order(a, x, y) == order(b, x, y))
            })
    }
}
