//! Matrices over just the clocks that matter in a discrete state (Daws and Yovine, "Reducing the
//! number of clock variables of timed automata").
//!
//! A clock is active if it may be read before it is reset. The others are left out of the matrix,
//! and read as zero. That changes no answer: a constraint that mentions an inactive clock has the
//! same truth value for all clock values, or the analysis in [`super::lu_bounds`] would have given
//! the clock a bound.

use smallvec::SmallVec;

use crate::dbm::{Clock, ClockBounds, Constraint, Dbm, Reset};

/// The rows of a matrix, and the network's clocks that they stand for.
#[derive(Clone)]
pub struct ActiveClocks {
    /// The clock of each row, in ascending order. The reference clock comes first.
    clocks: Vec<Clock>,
    /// The row of each clock. Inactive clocks share that of the reference clock.
    rows: Vec<Clock>,
}

/// A zone that takes constraints on the network's clocks.
#[derive(Clone, Copy)]
pub struct Zone<'a> {
    pub matrix: &'a Dbm,
    pub clocks: &'a ActiveClocks,
}

impl ActiveClocks {
    /// Of `dimension` clocks, only the reference clock.
    pub fn none(dimension: usize) -> ActiveClocks {
        ActiveClocks { clocks: vec![Clock::ZERO], rows: vec![Clock::ZERO; dimension] }
    }

    /// Makes those clocks active that have a bound. `bounds[i]` belongs to clock `i`.
    #[inline]
    pub fn set(&mut self, bounds: &[ClockBounds]) {
        self.clocks.truncate(1);
        for (index, (row, bounds)) in self.rows.iter_mut().zip(bounds).enumerate().skip(1) {
            *row = Clock::ZERO;
            if bounds.is_active() {
                *row = Clock::new(self.clocks.len());
                self.clocks.push(Clock::new(index));
            }
        }
    }

    /// As `clone_from`, without an allocation.
    pub fn copy_from(&mut self, other: &ActiveClocks) {
        self.clocks.clone_from(&other.clocks);
        self.rows.clone_from(&other.rows);
    }

    /// The clock of each row.
    pub fn clocks(&self) -> &[Clock] {
        &self.clocks
    }

    #[inline]
    pub fn row(&self, clock: Clock) -> Clock {
        self.rows[clock.index()]
    }

    pub fn is_active(&self, clock: Clock) -> bool {
        self.row(clock) != Clock::ZERO
    }

    /// A constraint on the network's clocks, as one on rows.
    #[inline]
    pub fn to_rows(&self, constraint: Constraint) -> Constraint {
        Constraint::new(self.row(constraint.left), self.row(constraint.right), constraint.bound)
    }

    /// The inverse of [`ActiveClocks::to_rows`].
    pub fn to_clocks(&self, Constraint { left, right, bound }: Constraint) -> Constraint {
        Constraint::new(self.clocks[left.index()], self.clocks[right.index()], bound)
    }

    /// False if the zone becomes empty.
    #[inline]
    #[must_use]
    pub fn constrain(&self, matrix: &mut Dbm, constraints: &[Constraint]) -> bool {
        constraints.iter().all(|&constraint| matrix.constrain(self.to_rows(constraint)))
    }

    /// Keeps the valuations within `invariant`, and lets time pass within it if `delays`. False if
    /// there are none. This is the only place where the search lets time pass.
    #[inline]
    #[must_use]
    pub fn wait(&self, matrix: &mut Dbm, invariant: &[Constraint], delays: bool) -> bool {
        if !self.constrain(matrix, invariant) {
            return false;
        }
        if delays {
            matrix.delay_within(invariant.iter().map(|&constraint| self.to_rows(constraint)));
        }
        true
    }
}

impl Zone<'_> {
    /// A quick test that [`Zone::meets`] implies.
    #[inline]
    pub fn admits_each(self, constraints: &[Constraint]) -> bool {
        constraints.iter().all(|&constraint| self.matrix.admits(self.clocks.to_rows(constraint)))
    }

    /// Whether every valuation satisfies all the constraints.
    #[inline]
    pub fn satisfies(self, constraints: &[Constraint]) -> bool {
        constraints.iter().all(|&constraint| self.matrix.satisfies(self.clocks.to_rows(constraint)))
    }

    /// Whether some valuation satisfies all the constraints.
    pub fn meets(self, constraints: &[Constraint]) -> bool {
        let cuts = |&&constraint: &&Constraint| !self.satisfies(&[constraint]);
        self.admits_each(constraints)
            && (constraints.iter().filter(cuts).count() < 2
                || self.constrained(constraints).is_some())
    }

    pub fn constrained(self, constraints: &[Constraint]) -> Option<Dbm> {
        let mut matrix = self.matrix.clone();
        self.clocks.constrain(&mut matrix, constraints).then_some(matrix)
    }

    /// Writes the zone after `resets` to `out`, as a matrix over `target`.
    #[inline]
    pub fn reset_into(self, resets: &[Reset], target: &ActiveClocks, out: &mut Dbm) {
        let is_plain = |reset: &Reset| reset.source == Clock::ZERO && reset.offset == 0;
        let mut origins: SmallVec<[Clock; 32]> =
            target.clocks.iter().map(|&clock| self.clocks.row(clock)).collect();
        if resets.iter().all(is_plain) {
            for reset in resets {
                origins[target.row(reset.clock).index()] = Clock::ZERO;
            }
            return out.gather(self.matrix, &origins);
        }
        let values = target.clocks.iter().map(|&clock| Reset::net_effect(resets, clock));
        for (origin, value) in origins.iter_mut().zip(values.clone()) {
            *origin = self.clocks.row(value.source);
        }
        out.gather(self.matrix, &origins);
        for value in values.filter(|value| value.offset != 0) {
            out.shift(target.row(value.clock), value.offset);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::testing::random_zone;

    #[test]
    fn resetting_into_fewer_clocks_equals_resetting_and_then_dropping_the_others() {
        let mut rng = fastrand::Rng::with_seed(1);
        let active = ClockBounds { lower: 0, upper: 0 };
        let mut all = ActiveClocks::none(5);
        all.set(&[active; 5]);
        for _ in 0..2000 {
            let matrix = random_zone(&mut rng, 5);
            let mut some = ActiveClocks::none(5);
            some.set(&[(); 5].map(|()| if rng.bool() { active } else { ClockBounds::UNUSED }));
            let resets = [(); 2].map(|()| Reset {
                clock: Clock(rng.u32(1..5)),
                source: Clock(rng.u32(0..5) * rng.u32(0..2)),
                offset: rng.i32(0..2),
            });

            let mut whole = matrix.clone();
            resets.iter().for_each(|&reset| whole.reset(reset));
            let mut expected = Dbm::origin(1);
            expected.gather(&whole, some.clocks());
            let mut found = Dbm::origin(9);
            Zone { matrix: &matrix, clocks: &all }.reset_into(&resets, &some, &mut found);
            assert_eq!(found, expected);
        }
    }
}
