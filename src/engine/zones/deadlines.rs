//! A cheap proof that a zone has no deadlock, for when no single step is possible throughout it.
//!
//! A *deadline* is an invariant `x ≤ c`. Where there is one, every valuation can wait until it meets
//! the first. So there is no deadlock if, at each deadline, some step is sure to be possible.

use smallvec::SmallVec;

use super::active_clocks::Zone;
use super::image::Successor;
use crate::dbm::{Bound, Clock, Constraint};
use crate::model::ClockEffect;

/// Those of a state for which no such step has been seen yet.
pub struct Deadlines(SmallVec<[Constraint; 8]>);

impl Deadlines {
    /// `None` if time or a clock stands still, or time can pass without ever meeting a deadline. The
    /// zone must be closed under delays.
    pub fn of(state: &ClockEffect, zone: Zone) -> Option<Deadlines> {
        let mut uppers: SmallVec<[Constraint; 8]> =
            state.invariant.iter().copied().filter(|c| c.is_upper()).collect();
        if !state.delays
            || state.stops_a_clock()
            || uppers.is_empty()
            || uppers.iter().any(|c| c.bound.is_strict())
        {
            return None;
        }
        let is_never_met = |c: Constraint| {
            zone.satisfies(&[Constraint { bound: Bound::lt(c.bound.constant()), ..c }])
        };
        uppers.retain(|&mut deadline| !is_never_met(deadline));
        Some(Deadlines(uppers))
    }

    /// Takes note of a step. True once there is one for each deadline.
    pub fn are_served_with(&mut self, successor: &Successor) -> bool {
        let ClockEffect { guard, resets, invariant, .. } = &successor.step.effect;
        let conditions = guard.iter().copied().chain(invariant.iter().map(|c| c.before(resets)));
        let open: SmallVec<[Constraint; 4]> =
            conditions.filter(|&c| !successor.source.satisfies(&[c])).collect();
        self.0
            .retain(|&mut deadline| !open.iter().all(|&c| holds_at(deadline, c, successor.source)));
        self.0.is_empty()
    }
}

/// Whether `condition` holds wherever the zone has met the deadline. False is always safe.
fn holds_at(deadline: Constraint, condition: Constraint, zone: Zone) -> bool {
    // With `x = c`, the condition `0 - y ≺ k` says `x - y ≺ k + c`.
    let bound = condition.bound + Bound::le(deadline.bound.constant());
    condition.left == Clock::ZERO
        && zone.satisfies(&[Constraint::new(deadline.left, condition.right, bound)])
}
