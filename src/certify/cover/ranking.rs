//! Checks that no maximal path on which a formula holds starts in a ranked zone.
//!
//! The formula divides a discrete state into convex cases. From a ranked zone, time runs within the case.
//! No path may end there, and whatever comes next must be covered by a zone of a lower rank unless the
//! formula is false in it: the target of a step, or the first instants of another case. Ranks cannot fall
//! for ever, so there is no such path. One from a simulated valuation would give one from the zone.

use std::ops::ControlFlow;

use super::CoverChecker;
use super::partial::PartialState;
use crate::certify::format::Cover;
use crate::certify::lookup::spell_edges;
use crate::certify::{Rejection, Unconfirmed, require};
use crate::dbm::{Constraint, Dbm, Reset};
use crate::model::{Case, ClockEffect, Failure, Formula, Step, Stepper, Visitor};

/// Above that of every zone.
const ANY_RANK: u32 = u32::MAX;

pub struct RankChecker<'a> {
    throughout: &'a Formula,
    /// By state.
    ranked: Vec<RankedZones>,
    /// For the target of a step, while the other stepper is busy with its source.
    stepper: Stepper<'a>,
}

/// In ascending order of rank.
#[derive(Clone, Default)]
struct RankedZones {
    ranks: Vec<u32>,
    zones: Vec<u32>,
    /// Whether any valuation of the state is a deadlock in which time is bounded, once that is known.
    has_time_lock: Option<bool>,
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

/// The cases that meet the zone, and in which the formula is not false.
fn open_cases(
    formula: &Formula,
    zone: &Dbm,
    state: &mut PartialState,
    stepper: &mut Stepper,
) -> Vec<Case> {
    let mut cases = stepper.cases(formula, state, &|case| zone.meets(case));
    cases.retain(|case| case.value != Ok(false) && zone.meets(&case.constraints));
    cases
}

impl<'a> RankChecker<'a> {
    pub fn new(
        cover: &Cover,
        throughout: &'a Formula,
        stepper: Stepper<'a>,
    ) -> Result<Self, Rejection> {
        let mut ranked = vec![RankedZones::default(); cover.states.len()];
        for (&(state, zone), rank) in cover.ranking.iter().flatten().zip(0..) {
            let exists = (state as usize) < ranked.len() && (zone as usize) < cover.zones.len();
            require(exists, "a ranked zone is missing")?;
            ranked[state as usize].ranks.push(rank);
            ranked[state as usize].zones.push(zone);
        }
        Ok(RankChecker { throughout, ranked, stepper })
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
        if cover.is_collecting {
            // A state in which the formula is false need not be listed, so no link brings these back.
            let tests = cover.tests_of(self.throughout, true, state, &mut self.stepper);
            cover.demand(&Vec::from_iter(tests.iter().map(|test| test.before(resets))));
        }
        open_cases(self.throughout, zone, state, &mut self.stepper).into_iter().all(|case| {
            if let Err(failure) = case.value {
                cover.note(failure, "the query has a fault");
                return true;
            }
            let Some(to) = cover.table.find(state, &mut cover.row) else { return false };
            if cover.is_collecting {
                cover.demands.link(cover.number, resets, to);
                return true;
            }
            let RankedZones { ranks, zones, .. } = &self.ranked[to];
            let lower = &zones[..ranks.partition_point(|&other| other < rank)];
            let part = zone.clone().constrained(&case.constraints);
            part.is_none_or(|part| cover.covers(to, lower, part))
        })
    }

    /// The ranked zones of the checker's current state.
    pub fn check_state(
        &mut self,
        cover: &mut CoverChecker,
        state: &mut PartialState,
        stepper: &mut Stepper,
    ) -> Result<(), Unconfirmed> {
        let number = cover.number;
        if self.ranked[number].zones.is_empty() {
            return Ok(());
        }
        let here = match stepper.state_invariant(state) {
            Ok(Some(effect)) => effect.clone(),
            Ok(None) => return Ok(()),
            Err(failure) => {
                cover.note(failure, "its invariant has a fault");
                return Ok(());
            }
        };
        let has_time_lock = *self.ranked[number].has_time_lock.get_or_insert_with(|| {
            let all = Dbm::from_constraints(cover.dimension, &here.invariant);
            (!here.delays || here.invariant.iter().any(|bound| bound.is_upper()))
                && all.is_some_and(|all| {
                    !open_cases(&Formula::Deadlock, &all, state, stepper).is_empty()
                })
        });
        if cover.is_collecting {
            cover.demand(&here.invariant);
            let formulas =
                [self.throughout].into_iter().chain(has_time_lock.then_some(&Formula::Deadlock));
            for formula in formulas {
                let tests = cover.tests_of(formula, true, state, stepper);
                cover.demand(&tests);
            }
        }
        let mut zone = Dbm::origin(cover.dimension);
        for index in 0..self.ranked[number].zones.len() {
            let RankedZones { ranks, zones, .. } = &self.ranked[number];
            let rank = ranks[index];
            cover.zones[zones[index] as usize].unpack(cover.dimension, &mut zone);
            for case in open_cases(self.throughout, &zone, state, stepper) {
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
            // Before any complaint, which may only say that a covering was cut short.
            cover.cancel.poll()?;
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
            let edges = spell_edges(self.cover.network, edges.iter().copied());
            return self.cover.complain(format!("the step {edges} does not lower the rank"));
        }
        ControlFlow::Continue(())
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        self.cover.failure(failure, guard)
    }
}
