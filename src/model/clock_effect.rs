//! What a step does to a zone, forwards and backwards.

use super::ClockEffect;
use crate::dbm::{Constraint, Dbm};

impl ClockEffect {
    /// Guard, resets, target invariant, delay if allowed, target invariant. False if empty.
    #[inline]
    #[must_use]
    pub fn post(&self, zone: &mut Dbm) -> bool {
        if !self.enter(zone) {
            return false;
        }
        if self.delays {
            zone.delay(&self.invariant);
        }
        true
    }

    /// As [`ClockEffect::post`], up to the delay.
    #[inline]
    #[must_use]
    pub fn enter(&self, zone: &mut Dbm) -> bool {
        if !zone.constrain_all(&self.guard) {
            return false;
        }
        self.resets.iter().for_each(|&reset| zone.reset(reset));
        zone.constrain_all(&self.invariant)
    }

    /// The exact inverse of [`ClockEffect::post`]: the valuations that it can take into `zone`. No
    /// clock may be stopped.
    #[must_use]
    pub fn pre(&self, zone: &mut Dbm) -> bool {
        if !zone.constrain_all(&self.invariant) {
            return false;
        }
        if self.delays {
            zone.undo_delay();
        }
        self.undo_enter(zone)
    }

    /// The exact inverse of [`ClockEffect::enter`].
    #[must_use]
    pub fn undo_enter(&self, zone: &mut Dbm) -> bool {
        zone.constrain_all(&self.invariant)
            && self.resets.iter().rev().all(|&reset| zone.undo_reset(reset))
            && zone.constrain_all(&self.guard)
    }

    /// What must hold at the instant of the step: its guard, and what the invariant after it demands.
    pub fn precondition(&self) -> Vec<Constraint> {
        let tests = self.invariant.iter().filter(|test| test.stopped_clock().is_none());
        let pulled_back = tests.map(|constraint| constraint.before(&self.resets));
        self.guard.iter().copied().chain(pulled_back).collect()
    }

    /// What must hold now for some delay after the step to lead into `goal` within the invariant, by
    /// Fourier-Motzkin elimination. A delay must not change the truth of a diagonal.
    pub fn before_delay(&self, goal: &[Constraint]) -> Vec<Constraint> {
        let has_stops = self.stops_a_clock();
        let moves = |c: Constraint| !has_stops || self.slope(c) != 0;
        let is_lower = |c: &Constraint| c.is_lower() && moves(*c);
        let all = goal.iter().chain(&self.invariant).copied();
        let uppers = all.clone().filter(|&c| c.is_upper() && moves(c));
        let mut now: Vec<_> = all.clone().filter(|c| !is_lower(c)).collect();
        // A bound that always holds adds nothing, and its clock may be inactive.
        for lower in all.filter(is_lower).filter(|lower| lower.truth().is_none()) {
            now.extend(uppers.clone().map(|upper| Constraint::meets_after_delay(lower, upper)));
        }
        now
    }
}

#[cfg(test)]
impl ClockEffect {
    /// One guard, one reset or copy and one invariant, for property tests.
    pub(crate) fn random(rng: &mut fastrand::Rng, dimension: u32) -> Self {
        use crate::dbm::testing::random_constraint;
        use crate::dbm::{Clock, Reset};

        let reset = Reset {
            clock: Clock(rng.u32(1..dimension)),
            source: Clock(rng.u32(0..dimension) * rng.u32(0..2)),
            offset: rng.i32(0..2),
        };
        Self {
            guard: vec![random_constraint(rng, dimension as usize)],
            resets: vec![reset],
            invariant: vec![random_constraint(rng, dimension as usize)],
            delays: rng.bool(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::testing::{random_constraint, random_zone};
    use crate::dbm::{Bound, Clock, Reset};

    #[test]
    fn post_tests_the_guard_before_it_resets() {
        let x = Clock(1);
        let effect = ClockEffect {
            guard: vec![Constraint::new(Clock::ZERO, x, Bound::le(-2))],
            resets: vec![Reset { clock: x, source: Clock::ZERO, offset: 0 }],
            invariant: vec![Constraint::new(x, Clock::ZERO, Bound::le(1))],
            delays: true,
        };
        let mut zone = Dbm::universe(2);
        assert!(effect.post(&mut zone));
        assert_eq!(zone.constraints(), effect.invariant);
    }

    #[test]
    fn pre_is_the_exact_inverse_of_post() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let effect = ClockEffect::random(&mut rng, 4);
            let from = random_zone(&mut rng, 4);
            let to = random_zone(&mut rng, 4);
            let mut image = from.clone();
            let mut preimage = to.clone();
            assert_eq!(
                effect.post(&mut image) && image.intersects(&to),
                effect.pre(&mut preimage) && preimage.intersects(&from)
            );
        }
    }

    #[test]
    fn elimination_agrees_with_the_matrix_operation() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..5000 {
            let goal: Vec<_> = (0..4).map(|_| random_constraint(&mut rng, 4)).collect();
            let mut past = Dbm::from_constraints(4, &goal);
            past.iter_mut().for_each(Dbm::undo_delay);
            assert_eq!(Dbm::from_constraints(4, &ClockEffect::default().before_delay(&goal)), past);
        }
    }
}
