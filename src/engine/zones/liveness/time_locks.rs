//! A cheap proof that a discrete state has no *time-lock*: no deadlock in which time is bounded.
//!
//! It holds for all valuations within the invariant, and so for all that a zone may stand for. Each can
//! wait until it comes to the first upper bound of the invariant. So it is enough that each of those has a
//! step that is sure to be possible by then. Where time stands still, one that is always possible will do.

use std::ops::ControlFlow;

use smallvec::{SmallVec, smallvec};

use crate::dbm::Constraint;
use crate::model::{ClockEffect, Failure, Step, Visitor};

pub struct TimeLocks<'a> {
    invariant: &'a [Constraint],
    /// The upper bounds that have no such step yet. [`Constraint::TRUE`] if time stands still.
    open: SmallVec<[Constraint; 8]>,
}

impl<'a> TimeLocks<'a> {
    pub fn of(ClockEffect { invariant, delays, .. }: &'a ClockEffect) -> Self {
        let uppers = invariant.iter().copied().filter(|bound| bound.is_upper());
        let open = if *delays { uppers.collect() } else { smallvec![Constraint::TRUE] };
        TimeLocks { invariant, open }
    }

    pub fn are_excluded(&self) -> bool {
        self.open.is_empty()
    }

    /// Takes note of a step of the state.
    #[inline]
    pub fn note(&mut self, ClockEffect { guard, resets, invariant, .. }: &ClockEffect) {
        let conditions = guard.iter().copied().chain(invariant.iter().map(|c| c.before(resets)));
        let known = self.invariant;
        self.open.retain(|&mut deadline| !conditions.clone().all(|c| is_sure(c, known, deadline)));
    }
}

fn is_sure(condition: Constraint, invariant: &[Constraint], deadline: Constraint) -> bool {
    condition.truth() == Some(true)
        || condition.follows_from(invariant)
        || (deadline.is_upper() && condition.holds_by(deadline))
}

/// Looks only at the steps that may be sure, so a broadcast costs no more than one combination.
impl<E> Visitor<E> for TimeLocks<'_> {
    fn admits(&mut self, guard: &[Constraint]) -> bool {
        self.open
            .iter()
            .any(|&deadline| guard.iter().all(|&c| is_sure(c, self.invariant, deadline)))
    }

    fn step(&mut self, step: &Step, _: &mut E) -> ControlFlow<()> {
        self.note(&step.effect);
        if self.are_excluded() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn failure(&mut self, _: Failure, _: &[Constraint]) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}
