//! A delay in which some clocks stand still. Its result is a polyhedron, and a zone around that takes its place
//! (Cassez and Larsen, "The impressive power of stopwatches", CONCUR 2000).
//!
//! Only the bounds on `running - stopped` grow, where the reference clock counts as stopped. Under a
//! deadline `x ≤ c`, the largest value of `r - s` is `c` plus the largest of `(r - x) + (0 - s)` before
//! the delay. That is a transportation problem with two pairings: `(r - x) + (0 - s)` and
//! `(r - s) + (0 - x)`. The second keeps a short delay from widening the zone by more than its length.

use smallvec::SmallVec;

use super::{Bound, Clock, Constraint, Dbm};

impl Dbm {
    /// As [`Dbm::delay`].
    #[inline(never)]
    pub(super) fn delay_with_stopped_clocks(
        &mut self,
        invariant: impl Iterator<Item = Constraint> + Clone,
    ) {
        let mut runs = SmallVec::<[bool; 128]>::from_elem(true, self.dimension());
        for clock in invariant.clone().filter_map(Constraint::stopped_clock).chain([Clock::ZERO]) {
            runs[clock.index()] = false;
        }
        let stopped: SmallVec<[Clock; 64]> = self.clocks().filter(|c| !runs[c.index()]).collect();
        let deadlines: SmallVec<[Constraint; 64]> =
            invariant.clone().filter(|c| c.is_upper() && runs[c.left.index()]).collect();
        let latest = |zone: &Dbm, clock| {
            let each = deadlines.iter().map(|end| zone.get(clock, end.left) + end.bound);
            each.min().unwrap_or(Bound::INFINITY)
        };
        let longest_delay = latest(self, Clock::ZERO);
        for running in self.clocks().filter(|clock| runs[clock.index()]) {
            let upper = latest(self, running);
            for &clock in &stopped {
                let by_deadline = upper + self.get(Clock::ZERO, clock);
                self.set(running, clock, by_deadline.min(self.get(running, clock) + longest_delay));
            }
        }
        let is_inhabited = invariant.filter(|c| c.is_diagonal()).all(|c| self.constrain(c));
        debug_assert!(is_inhabited, "the zone lay within the invariant");
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::testing::{random_constraint, random_zone};

    const DIMENSION: usize = 4;
    /// In halves. It is past every constant of a random zone.
    const LARGEST: i32 = 14;

    fn stopping(clock: Clock) -> Constraint {
        Constraint::new(clock, clock, Bound::LE_ZERO)
    }

    fn holds(constraint: Constraint, halves: [i32; DIMENSION]) -> bool {
        let difference = halves[constraint.left.index()] - halves[constraint.right.index()];
        difference + i32::from(constraint.bound.is_strict()) <= 2 * constraint.bound.constant()
    }

    #[test]
    fn the_result_is_canonical_and_has_every_valuation_that_a_delay_leads_to() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut checked = 0;
        for _ in 0..2000 {
            let stopped = Clock(rng.u32(1..DIMENSION as u32));
            let mut invariant = vec![stopping(stopped)];
            invariant.extend((0..2).map(|_| random_constraint(&mut rng, DIMENSION)));
            let Some(before) = random_zone(&mut rng, DIMENSION).constrained(&invariant) else {
                continue;
            };
            let mut after = before.clone();
            after.delay(&invariant);
            assert!(after.is_canonical() && invariant.iter().all(|&c| after.satisfies(c)));
            for _ in 0..200 {
                let start =
                    std::array::from_fn(|i| if i == 0 { 0 } else { rng.i32(0..LARGEST) / 2 });
                let delay = rng.i32(0..LARGEST) / 2;
                let stands = |i| i == 0 || i == stopped.index();
                let end = std::array::from_fn(|i| start[i] + if stands(i) { 0 } else { delay });
                if before.entries().all(|c| holds(c, start))
                    && invariant.iter().all(|&c| holds(c, end))
                {
                    assert!(after.entries().all(|c| holds(c, end)), "{before:?} {invariant:?}");
                    checked += 1;
                }
            }
        }
        assert!(checked > 5000, "{checked}");
    }

    #[test]
    fn a_short_delay_keeps_a_stopped_clock_close_to_a_running_one() {
        let [total, work, timer] = [1, 2, 3].map(Clock);
        let at_most = |left, right, constant| Constraint::new(left, right, Bound::le(constant));
        let equal_and_small = [
            at_most(total, work, 0),
            at_most(total, Clock::ZERO, 9),
            at_most(timer, Clock::ZERO, 0),
        ];
        let mut zone = Dbm::from_constraints(DIMENSION, &equal_and_small).unwrap();
        zone.delay(&[stopping(work), at_most(timer, Clock::ZERO, 2)]);
        assert_eq!(zone.get(total, work), Bound::le(2));
    }
}
