//! Cheap proofs, from the steps that an expansion meets anyway, that a zone has no deadlock.
//!
//! A *deadline* is an invariant `x ≤ c`. Where there is one, every valuation can wait until it meets
//! the first. So there is no deadlock if, at each deadline, some step is sure to be possible.

use smallvec::{SmallVec, smallvec};

use super::active_clocks::Zone;
use super::image::Successor;
use super::successors::{Successors, ZoneGraph};
use crate::dbm::{Bound, Clock, Constraint};
use crate::model::ClockEffect;

/// Those for which no such step has been seen yet.
type Deadlines = SmallVec<[Constraint; 8]>;

pub struct Progress {
    /// The invariant of the state, and whether time passes there.
    pub state: ClockEffect,
    is_sure: bool,
    /// Under one-sided bounds, a proof may have to hold for all valuations within the invariant.
    /// [`Constraint::TRUE`] stands in where time stands still or never ends.
    for_all_valuations: Option<Deadlines>,
    /// Whether one for the zone will do.
    trusts_zone: bool,
    for_zone: Option<Deadlines>,
}

impl Progress {
    /// For the current zone of `successors`. `is_closed` says that it is closed under delays.
    pub fn of(graph: &ZoneGraph, successors: &mut Successors, is_closed: bool) -> Progress {
        let state = successors.invariant();
        let here = successors.state();
        let trusts_zone = graph.refinement.is_none() || here.subsumption.is_two_sided();
        let uppers = || state.invariant.iter().copied().filter(|c| state.delays && c.is_upper());
        let has_deadlines = uppers().next().is_some();
        let for_all_valuations = (graph.refinement)
            .map(|_| if has_deadlines { uppers().collect() } else { smallvec![Constraint::TRUE] });
        let are_met =
            has_deadlines && !state.stops_a_clock() && uppers().all(|c| !c.bound.is_strict());
        let can_be_met = |c: &Constraint| {
            !here.zone().satisfies(&[Constraint { bound: Bound::lt(c.bound.constant()), ..*c }])
        };
        let for_zone =
            (trusts_zone && is_closed && are_met).then(|| uppers().filter(can_be_met).collect());
        Progress { state, is_sure: false, for_all_valuations, trusts_zone, for_zone }
    }

    /// Whether the steps so far rule out a deadlock, in the zone and in all that it simulates.
    pub fn is_sure(&self) -> bool {
        self.is_sure
    }

    #[inline]
    pub fn note(&mut self, successor: &Successor) {
        self.is_sure = self.is_sure
            || (self.trusts_zone && successor.is_possible_throughout(&self.state))
            || self.serves_last_deadline(successor);
    }

    fn serves_last_deadline(&mut self, successor: &Successor) -> bool {
        let ClockEffect { guard, resets, invariant, .. } = &successor.step.effect;
        let conditions = guard.iter().copied().chain(invariant.iter().map(|c| c.before(resets)));
        if let Some(open) = &mut self.for_all_valuations {
            let state = &self.state;
            open.retain(|&mut deadline| {
                let is_endless = state.delays && !deadline.is_upper();
                !conditions.clone().all(|test| {
                    test.is_sure_by(deadline, &state.invariant) || (is_endless && test.is_lower())
                })
            });
            if open.is_empty() {
                return true;
            }
        }
        self.for_zone.as_mut().is_some_and(|open| {
            let zone = successor.source;
            let tests: SmallVec<[_; 4]> = conditions.filter(|&c| !zone.satisfies(&[c])).collect();
            open.retain(|&mut deadline| !tests.iter().all(|&c| holds_at(deadline, c, zone)));
            open.is_empty()
        })
    }
}

/// Whether `condition` holds wherever the zone has met the deadline. False is always safe.
fn holds_at(deadline: Constraint, condition: Constraint, zone: Zone) -> bool {
    // With `x = c`, the condition `0 - y ≺ k` says `x - y ≺ k + c`.
    let bound = condition.bound + Bound::le(deadline.bound.constant());
    condition.left == Clock::ZERO
        && zone.satisfies(&[Constraint::new(deadline.left, condition.right, bound)])
}
