//! Checks that no maximal path on which a formula holds starts in a ranked zone.
//!
//! The formula divides a discrete state into convex cases. From a ranked zone, time runs within the case.
//! No path may end there, and whatever comes next must be covered by a zone of a lower rank unless the
//! formula is false in it: the target of a step, or the first instants of another case. Ranks cannot fall
//! for ever, so there is no such path. One from a simulated valuation would give one from the zone.

use std::ops::{ControlFlow, Range};

use super::checker::{CoverChecker, open_cases};
use super::partial::PartialState;
use crate::certify::format::Cover;
use crate::certify::lookup::spell_edges;
use crate::certify::{Checked, Rejection, require};
use crate::dbm::{Constraint, Dbm, Reset};
use crate::model::{Case, ClockEffect, Failure, Formula, Step, Stepper, Visitor};

/// Above that of every zone.
const ANY_RANK: u32 = u32::MAX;

/// The ranked zones of all states, in ascending order of state and then of rank.
pub struct Ranks {
    /// The state and the rank of each.
    keys: Vec<(u32, u32)>,
    zones: Vec<u32>,
}

impl Ranks {
    pub fn new(cover: &Cover) -> Result<Ranks, Rejection> {
        let ranked = cover.ranking.iter().flatten().zip(0..);
        let mut entries =
            Vec::from_iter(ranked.map(|(&(state, zone), rank)| ((state, rank), zone)));
        let exists = |&((state, _), zone): &((u32, u32), u32)| {
            (state as usize) < cover.states.len() && (zone as usize) < cover.zones.len()
        };
        require(entries.iter().all(exists), "a ranked zone is missing")?;
        entries.sort_unstable();
        let (keys, zones) = entries.into_iter().unzip();
        Ok(Ranks { keys, zones })
    }

    fn positions(&self, state: usize, below: u32) -> Range<usize> {
        let position = |rank| self.keys.partition_point(|&key| key < (state as u32, rank));
        position(0)..position(below)
    }

    /// Each with its rank.
    pub fn of(&self, state: usize) -> impl Iterator<Item = (u32, u32)> {
        self.positions(state, ANY_RANK).map(|index| (self.keys[index].1, self.zones[index]))
    }
}

pub struct RankChecker<'a> {
    throughout: &'a Formula,
    /// For the target of a step, while the other stepper is busy with its source.
    stepper: Stepper<'a>,
}

/// Takes the steps of the checker's current zone.
struct Successors<'s, 'a, 'c> {
    ranks: &'s mut RankChecker<'a>,
    cover: &'s mut CoverChecker<'c>,
    rank: u32,
}

/// The valuations that a delay leads to without leaving `limits` or the invariant.
fn delayed(zone: &Dbm, state: &ClockEffect, limits: &[Constraint]) -> Option<Dbm> {
    let within = [&state.invariant[..], limits].concat();
    let mut later = zone.clone().constrained(&within)?;
    if state.delays {
        later.delay(&within);
    }
    Some(later)
}

impl<'a> RankChecker<'a> {
    pub fn new(throughout: &'a Formula, stepper: Stepper<'a>) -> Self {
        RankChecker { throughout, stepper }
    }

    /// Paths may start anywhere in the zone.
    pub fn check_start(&mut self, cover: &mut CoverChecker, state: &mut PartialState, zone: &Dbm) {
        if !self.is_ranked_below(ANY_RANK, cover, state, zone, &[]) {
            cover.complaint = Some("a path can start there, and has no rank".into());
        }
    }

    /// `zone` is reached from the checker's current state by these resets.
    fn is_ranked_below(
        &mut self,
        rank: u32,
        cover: &mut CoverChecker,
        state: &mut PartialState,
        zone: &Dbm,
        resets: &[Reset],
    ) -> bool {
        if self.throughout.mentions_deadlock() && !cover.is_in_scope(state) {
            return false;
        }
        if cover.is_collecting() {
            // A state in which the formula is false need not be listed, so no link brings these back.
            let tests = cover.tests_of(self.throughout, true, zone, state, &mut self.stepper);
            cover.demand(&Vec::from_iter(tests.iter().map(|test| test.before(resets))));
        }
        open_cases(self.throughout, zone, state, &mut self.stepper).into_iter().all(|case| {
            if let Err(failure) = case.value {
                cover.note(failure, "the query has a fault");
                return true;
            }
            let ranks = &cover.listing.ranks;
            let lower = |to| &ranks.zones[ranks.positions(to, rank)];
            let part = zone.clone().constrained(&case.constraints);
            part.is_none_or(|part| cover.is_covered(state, &part, resets, lower))
        })
    }

    /// The ranked zones of the checker's current state.
    pub fn check_state(
        &mut self,
        cover: &mut CoverChecker,
        state: &mut PartialState,
        stepper: &mut Stepper,
    ) -> Checked<()> {
        let listing = cover.listing;
        let dimension = listing.network.dimension();
        let here = match stepper.state_invariant(state) {
            Ok(Some(effect)) => effect.clone(),
            Ok(None) => return Ok(()),
            Err(failure) => {
                cover.note(failure, "its invariant has a fault");
                return Ok(());
            }
        };
        // Where no valuation is a time-lock, the simulation need not preserve what is impossible. With clocks
        // in the formula, searches preserve that anyway.
        let has_time_lock = (!here.delays || here.invariant.iter().any(|bound| bound.is_upper()))
            && (self.throughout.is_timed()
                || Dbm::from_constraints(dimension, &here.invariant).is_some_and(|all| {
                    !open_cases(&Formula::Deadlock, &all, state, stepper).is_empty()
                }));
        cover.demand(&here.invariant);
        let mut zone = Dbm::origin(dimension);
        for (slot, rank, listed) in listing.open_ranks(cover.number) {
            cover.begin(slot);
            let is_inhabited = listing.table.unpack(listed, &mut zone);
            if is_inhabited && cover.is_collecting() {
                let time_lock = has_time_lock.then_some(&Formula::Deadlock);
                for formula in [self.throughout].into_iter().chain(time_lock) {
                    let tests = cover.tests_of(formula, true, &zone, state, stepper);
                    cover.demand(&tests);
                }
            }
            let cases = is_inhabited.then(|| open_cases(self.throughout, &zone, state, stepper));
            for case in cases.unwrap_or_default() {
                let Some(within) = delayed(&zone, &here, &case.constraints) else { continue };
                if let Err(failure) = case.value {
                    cover.note(failure, "the query has a fault");
                    continue;
                }
                cover.zone = within;
                if let Some(end) = end_in(&cover.zone, &here, &case, has_time_lock, state, stepper)
                {
                    cover.complaint = Some(format!("a path can {end} there"));
                }
                self.check_crossings(cover, state, &here, &zone, &case, rank);
                let _ = stepper.steps(state, &mut Successors { ranks: self, cover, rank });
            }
            cover.end(slot)?;
        }
        Ok(())
    }

    /// The checker's current zone is what time makes of `listed` within the case.
    fn check_crossings(
        &mut self,
        cover: &mut CoverChecker,
        state: &mut PartialState,
        here: &ClockEffect,
        listed: &Dbm,
        case: &Case,
        rank: u32,
    ) {
        if !here.delays || !case.constraints.iter().any(|limit| limit.is_upper()) {
            return;
        }
        let Some(future) = delayed(&cover.zone, here, &[]) else { return };
        let mut others = open_cases(self.throughout, &future, state, &mut self.stepper);
        others.retain(|other| other.constraints != case.constraints);
        for next in others {
            // Two cases meet in an instant that belongs to one of them, and lies on the other's border.
            let to_border =
                case.constraints.iter().map(|&c| if c.is_upper() { c.closed() } else { c });
            let from_border =
                next.constraints.iter().map(|&c| if c.is_lower() { c.closed() } else { c });
            for stretch in [Vec::from_iter(to_border), Vec::from_iter(from_border)] {
                let entered = delayed(&cover.zone, here, &stretch);
                let entered = entered.and_then(|zone| zone.constrained(&next.constraints));
                // What lies in the listed zone is checked as a part of that.
                let is_new = |zone: &Dbm| !listed.entries().all(|entry| zone.satisfies(entry));
                if let Some(zone) = entered.filter(is_new)
                    && !self.is_ranked_below(rank, cover, state, &zone, &[])
                {
                    cover.complaint = Some("a delay does not lower the rank".into());
                }
            }
        }
    }
}

/// How a path can end in a zone that lies within the case, and is closed under delays there.
fn end_in(
    zone: &Dbm,
    here: &ClockEffect,
    case: &Case,
    has_time_lock: bool,
    state: &mut PartialState,
    stepper: &mut Stepper,
) -> Option<&'static str> {
    let exits = case.constraints.iter().filter(|limit| here.delays && limit.is_upper());
    if here.delays && !here.invariant.iter().chain(exits.clone()).any(|limit| limit.is_upper()) {
        return Some("wait for ever");
    }
    if !has_time_lock {
        return None;
    }
    let deadlocks = open_cases(&Formula::Deadlock, zone, state, stepper).into_iter();
    let deadlocks = deadlocks.filter(|stuck| stuck.value.is_ok());
    let mut staying: Vec<_> =
        deadlocks.filter_map(|stuck| zone.clone().constrained(&stuck.constraints)).collect();
    for exit in exits {
        let can_leave = here.before_delay(&[exit.negated()]);
        let outside = |part: &Dbm| {
            Vec::from_iter(
                can_leave.iter().filter_map(|c| part.clone().constrained(&[c.negated()])),
            )
        };
        staying = staying.iter().flat_map(outside).collect();
    }
    (!staying.is_empty()).then_some("end in a deadlock")
}

impl Visitor<PartialState<'_>> for Successors<'_, '_, '_> {
    fn admits(&mut self, guard: &[Constraint]) -> bool {
        self.cover.admits(guard)
    }

    fn step(&mut self, Step { edges, effect }: &Step, next: &mut PartialState) -> ControlFlow<()> {
        self.cover.demand_of_step(effect);
        let mut zone = self.cover.zone.clone();
        if effect.enter(&mut zone)
            && !self.ranks.is_ranked_below(self.rank, self.cover, next, &zone, &effect.resets)
        {
            let edges = spell_edges(&self.cover.listing.network, edges.iter().copied());
            return self.cover.complain(format!("the step {edges} does not lower the rank"));
        }
        ControlFlow::Continue(())
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        self.cover.failure(failure, guard)
    }
}
