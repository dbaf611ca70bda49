//! Whether any valuation that a zone simulates is a deadlock.
//!
//! A one-sided simulation keeps what is possible, so a valuation without a step can hide behind one that
//! has a step. Each valuation that a zone simulates is within the invariant, though, and never comes to
//! satisfy a guard that the zone misses. If all such valuations have a step, none hides.

use std::cell::RefCell;

use super::step::{Enabling, implies};
use super::{Cancel, ClockEffect, Evaluator, Stepper};
use crate::dbm::{Bound, Constraint, Dbm};

/// The ways out of a discrete state, as a zone sees them. No clock may be stopped.
pub struct Exits {
    state: ClockEffect,
    steps: Vec<Enabling>,
    /// Guards that the zone misses, whatever the delay.
    missed: Vec<Vec<Constraint>>,
}

impl Stepper<'_> {
    /// `meets` says whether a guard meets the zone, which must be closed under delays.
    pub fn exits(
        &mut self,
        state: &mut impl Evaluator,
        meets: &dyn Fn(&[Constraint]) -> bool,
    ) -> Exits {
        let missed = RefCell::new(Vec::new());
        let steps = self.enablings(state, &|guard| {
            let is_met = meets(guard);
            missed.borrow_mut().extend((!is_met).then(|| guard.to_vec()));
            is_met
        });
        let state = self.state_invariant(state).ok().flatten().cloned().unwrap_or_default();
        Exits { state, steps, missed: missed.into_inner() }
    }
}

impl Constraint {
    /// Whether it holds for every valuation within the invariant that has waited until the deadline.
    #[inline]
    pub fn is_sure_by(self, deadline: Constraint, invariant: &[Constraint]) -> bool {
        implies(invariant, self) || (deadline.is_upper() && self.holds_by(deadline))
    }
}

impl Exits {
    /// A simulation that preserves these both ways keeps every deadlock of the state.
    pub fn tests(&self) -> impl Iterator<Item = Constraint> {
        self.steps.iter().flat_map(|step| &step.condition).chain(&self.state.invariant).copied()
    }

    /// In terms of other clocks.
    pub fn rename(&mut self, new: impl Fn(Constraint) -> Constraint) {
        let steps = self.steps.iter_mut().map(|step| &mut step.condition);
        let all = steps.chain(&mut self.missed).chain([&mut self.state.invariant]);
        all.flatten().for_each(|constraint| *constraint = new(*constraint));
    }

    pub fn invariant(&self) -> &[Constraint] {
        &self.state.invariant
    }

    /// Some valuations of `among` that are within the invariant, and can neither take a step nor come to
    /// a missed guard. Unwinds if it is cancelled.
    pub fn stuck_part(&self, among: impl FnOnce() -> Dbm, cancel: &dyn Cancel) -> Option<Dbm> {
        let ClockEffect { invariant, delays, .. } = &self.state;
        let taken = self.steps.iter().filter(|step| step.failure.is_none());
        let ways = taken.map(|step| &step.condition).chain(&self.missed);
        // Going deadline by deadline keeps the parts few: mostly one step serves for each.
        let mut deadlines =
            Vec::from_iter(invariant.iter().copied().filter(|c| *delays && c.is_upper()));
        if deadlines.is_empty() {
            deadlines.push(Constraint::TRUE);
        }
        let is_served = |deadline| {
            ways.clone().any(|way| way.iter().all(|test| test.is_sure_by(deadline, invariant)))
        };
        let mut open = deadlines.iter().filter(|&&deadline| !is_served(deadline)).peekable();
        open.peek()?;

        let among = among().constrained(invariant)?;
        let in_time = |way: &Vec<Constraint>| {
            if *delays { self.state.before_delay(way) } else { way.clone() }
        };
        let ways = Vec::from_iter(ways.clone().map(in_time));
        open.find_map(|first| {
            let no_sooner = |other: &Constraint| {
                let lead = other.bound.constant() - first.bound.constant();
                Constraint::new(other.left, first.left, Bound::le(lead))
            };
            let part = among.clone().constrained(&Vec::from_iter(deadlines.iter().map(no_sooner)));
            part_outside(part?, &ways, cancel)
        })
    }
}

fn part_outside(zone: Dbm, sets: &[Vec<Constraint>], cancel: &dyn Cancel) -> Option<Dbm> {
    let mut parts = vec![(zone, sets)];
    while let Some((mut part, sets)) = parts.pop() {
        cancel.poll_or_unwind();
        if sets.iter().any(|set| set.iter().all(|&test| part.satisfies(test))) {
            continue;
        }
        let Some(first) = sets.iter().position(|set| part.meets(set)) else { return Some(part) };
        for &test in &sets[first] {
            if !part.satisfies(test) {
                let outside = part.clone().constrained(&[test.negated()]);
                parts.extend(outside.map(|outside| (outside, &sets[first + 1..])));
                assert!(part.constrain(test), "the part meets the set");
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::Clock;
    use crate::dbm::testing::{contains, grid, holds, random_constraint};
    use crate::model::NeverCancel;

    #[test]
    fn a_part_is_stuck_exactly_if_some_valuation_is() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut stuck_count = 0;
        for _ in 0..600 {
            let deadline = |rng: &mut fastrand::Rng| {
                let bound = Bound::new(rng.i32(1..3), rng.bool());
                Constraint::new(Clock(rng.u32(1..3)), Clock::ZERO, bound)
            };
            let invariant = (0..rng.usize(..3)).map(|_| deadline(&mut rng)).collect();
            let state = ClockEffect { invariant, delays: rng.u8(..4) > 0, ..Default::default() };
            let way = |_| (0..rng.usize(1..3)).map(|_| random_constraint(&mut rng, 3)).collect();
            let missed: Vec<Vec<_>> = (0..3).map(way).collect();
            let in_time = |way: &Vec<_>| {
                if state.delays { state.before_delay(way) } else { way.clone() }
            };
            let ways = Vec::from_iter(missed.iter().map(in_time));
            let is_stuck = |point: &[i32]| {
                let satisfies = |tests: &Vec<_>| tests.iter().all(|&test| holds(test, point));
                satisfies(&state.invariant) && !ways.iter().any(satisfies)
            };
            let exits = Exits { state: state.clone(), steps: Vec::new(), missed };
            let part = exits.stuck_part(|| Dbm::universe(3), &NeverCancel);
            stuck_count += usize::from(part.is_some());
            for point in grid(3) {
                match &part {
                    Some(part) => assert!(!contains(part, &point) || is_stuck(&point)),
                    None => assert!(!is_stuck(&point)),
                }
            }
        }
        assert!((100..500).contains(&stuck_count), "{stuck_count}");
    }
}
