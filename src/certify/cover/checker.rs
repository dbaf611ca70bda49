//! One thread's part of the check: the steps of each zone that it is given.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use super::lu_bounds::{Demands, PreservedConstraints};
use super::partial::PartialState;
use super::ranking::RankChecker;
use super::table::Row;
use super::{Listing, START};
use crate::certify::lookup::{spell_edges, spell_state};
use crate::certify::{Checked, Rejection, Unconfirmed, require};
use crate::dbm::{Bound, Constraint, Dbm, Reset, Simulation};
use crate::model::{
    Cancel, Case, ClockEffect, Evaluator, Failure, Formula, Goal, Id, Interval, Limit, Role, Step,
    Stepper, Visitor,
};

#[derive(Clone, Copy)]
pub enum Pass<'a> {
    /// What the steps test goes here. A successor that no zone includes is left for later.
    Collecting(&'a Mutex<PreservedConstraints>),
    /// By a simulation that preserves these, or else by inclusion.
    Covering(Option<&'a PreservedConstraints>),
}

pub struct Worker<'a> {
    cover: CoverChecker<'a>,
    state: PartialState<'a>,
    stepper: Stepper<'a>,
    /// What is evaluated in each reachable state, if those matter: the target, or the premise.
    target: Option<&'a Formula>,
    /// With this, states that meet the target must be ranked. Without a target, the initial ones must be.
    ranks: Option<RankChecker<'a>>,
}

pub struct CoverChecker<'a> {
    pub listing: &'a Listing<'a>,
    pass: Pass<'a>,
    pub cancel: &'a dyn Cancel,
    has_stopwatches: bool,
    demands: Demands,
    simulation: Simulation,
    /// The state and the zone whose steps are being taken.
    pub number: usize,
    pub zone: Dbm,
    /// The permutations to try for them, and the position of the next.
    hints: &'a [u32],
    next_hint: usize,
    is_left_for_later: bool,
    matrices: [Dbm; 2],
    rows: [Row; 3],
    pub complaint: Option<String>,
}

/// From this length on, a guard is tested as a whole while it is put together.
const LONG_GUARD: usize = 4;

pub const VAGUE: &str = "a step depends on something that the certificate leaves out";

/// The valuations that the formula's value depends on, in the part of the zone that is within the invariant.
/// For `deadlock`, time may pass.
fn horizon<'z>(
    formula: &Formula,
    zone: &'z Dbm,
    state: &mut PartialState,
    stepper: &mut Stepper,
) -> Cow<'z, Dbm> {
    let here = formula.mentions_deadlock().then(|| stepper.state_invariant(state).ok()?).flatten();
    let ahead = here.and_then(|here| {
        let mut ahead = zone.clone();
        here.post(&mut ahead).then_some(ahead)
    });
    ahead.map_or(Cow::Borrowed(zone), Cow::Owned)
}

/// The cases that meet the zone, and in which the formula is not false.
pub fn open_cases(
    formula: &Formula,
    zone: &Dbm,
    state: &mut PartialState,
    stepper: &mut Stepper,
) -> Vec<Case> {
    let ahead = horizon(formula, zone, state, stepper);
    let mut cases = stepper.cases(formula, state, &|case| ahead.meets(case));
    cases.retain(|case| case.value != Ok(false) && zone.meets(&case.constraints));
    cases
}

impl<'a> Worker<'a> {
    pub fn new(listing: &'a Listing<'a>, pass: Pass<'a>, cancel: &'a dyn Cancel) -> Self {
        let Listing { network, edge_index, goal, table, .. } = listing;
        let stepper = || {
            let mut stepper = Stepper::new(network, edge_index).with_cancel(cancel);
            // Every filter comes from `horizon`, which is exact unless clocks stop.
            stepper.set_closed_filters(!network.has_stopwatches());
            stepper
        };
        let (target, ranks) = match goal {
            Goal::Reach(target) => (Some(target), None),
            Goal::MaximalPath { from, throughout } => {
                (from.as_ref(), Some(RankChecker::new(throughout, stepper())))
            }
            Goal::Extremum { .. } => unreachable!("a bound is checked as a target"),
        };
        let mut state = PartialState::new(network, &table.scope.followed, cancel);
        table.prepare(&mut state);
        let matrix = || Dbm::origin(network.dimension());
        let cover = CoverChecker {
            listing,
            pass,
            cancel,
            has_stopwatches: network.has_stopwatches(),
            demands: Demands::default(),
            simulation: Simulation::default(),
            number: 0,
            zone: matrix(),
            hints: &[],
            next_hint: 0,
            is_left_for_later: false,
            matrices: [matrix(), matrix()],
            rows: Default::default(),
            complaint: None,
        };
        Worker { cover, state, stepper: stepper(), target, ranks }
    }

    pub fn check_start(mut self) -> Checked<()> {
        let Worker { cover, state, stepper, target, ranks } = &mut self;
        let network = &cover.listing.network;
        cover.begin(START);
        for locations in network.initial_locations() {
            cover.cancel.poll()?;
            for (id, variable) in network.variables.entries().filter(|(_, v)| v.role == Role::Data)
            {
                state.interpreter.set(id, Interval::exactly(variable.initial));
            }
            for (process, location) in network.processes.iter().zip(locations) {
                state.interpreter.set(process.variable, Interval::exactly(location.index() as i32));
            }
            let effect = stepper.state_invariant(state);
            cover.require_ended_loops(state)?;
            let effect = effect.map_err(|failure| Unconfirmed::at_start(failure, network))?;
            let mut zone = Dbm::origin(network.dimension());
            if let (None, Some(ranks)) = (&target, &mut *ranks) {
                if effect.is_some_and(|effect| effect.enter(&mut zone)) {
                    ranks.check_start(cover, state, &zone);
                    cover.require_ended_loops(state)?;
                    require(cover.complaint.is_none(), "the initial state has no rank")?;
                }
            } else if effect.is_some_and(|effect| effect.post(&mut zone)) {
                require(cover.is_reached(state, &zone, &[]), "the initial state is not covered")?;
            }
            require(!state.interpreter.observer.is_vague, VAGUE)?;
            state.undo(0);
        }
        Ok(())
    }

    pub fn check_state(&mut self, number: usize) -> Checked<()> {
        let listing = self.cover.listing;
        self.cover.cancel.poll()?;
        let mut zones = listing.open_zones(number).peekable();
        let has_ranks = listing.open_ranks(number).next().is_some();
        if zones.peek().is_none() && !has_ranks {
            return Ok(());
        }
        listing.table.load(number, &mut self.state);
        self.cover.number = number;
        if let Some(target) = self.target {
            for (slot, zone) in zones {
                self.cover.begin(slot);
                if listing.table.unpack(zone, &mut self.cover.zone) {
                    self.check_zone(target);
                }
                self.cover.end(slot)?;
            }
        }
        let Worker { cover, state, stepper, ranks, .. } = self;
        if let Some(ranks) = ranks.as_mut().filter(|_| has_ranks) {
            ranks.check_state(cover, state, stepper)?;
        }
        cover.require_ended_loops(state)?;
        let vagueness = state.interpreter.observer.is_vague.then(|| VAGUE.into());
        let Some(complaint) = vagueness.or(cover.complaint.take()) else { return Ok(()) };
        let spelled = spell_state(&listing.network, |id| state.interpreter.values[id].single());
        Err(Rejection(format!("state {number} {spelled}: {complaint}")).into())
    }

    fn check_zone(&mut self, target: &Formula) {
        let Worker { cover, state, stepper, ranks, .. } = self;
        let invariant = match stepper.state_invariant(state) {
            Ok(Some(effect)) => &effect.invariant,
            Ok(None) => return,
            Err(failure) => return cover.note(failure, "its invariant has a fault"),
        };
        cover.demand(invariant);
        if !cover.zone.constrain_all(invariant) {
            return;
        }
        cover.demand_of_target(state, stepper, target);
        for case in open_cases(target, &cover.zone, state, stepper) {
            let Some(part) = cover.zone.clone().constrained(&case.constraints) else { continue };
            match (case.value, &mut *ranks) {
                (Ok(_), None) => cover.complaint = Some("it meets the target".into()),
                (Ok(_), Some(ranks)) => ranks.check_start(cover, state, &part),
                (Err(failure), _) => cover.note(failure, "the query has a fault"),
            }
        }
        if cover.complaint.is_none() {
            let _ = stepper.steps(state, cover);
        }
    }
}

impl<'a> CoverChecker<'a> {
    pub fn is_collecting(&self) -> bool {
        matches!(self.pass, Pass::Collecting(_))
    }

    pub fn begin(&mut self, slot: usize) {
        self.hints = self.listing.permutations.as_ref().map_or(&[], |all| all.hints(slot));
        self.next_hint = 0;
        self.is_left_for_later = false;
    }

    pub fn end(&mut self, slot: usize) -> Checked<()> {
        if let Pass::Collecting(collected) = self.pass {
            let mut collected = collected.lock().unwrap_or_else(PoisonError::into_inner);
            collected.absorb(self.number, &mut self.demands);
            self.listing.is_settled[slot].store(!self.is_left_for_later, Ordering::Relaxed);
        }
        Ok(self.cancel.poll()?)
    }

    /// After a loop that was cut short, values are estimates, and no complaint can be relied on.
    fn require_ended_loops(&self, state: &PartialState) -> Checked<()> {
        if state.interpreter.observer.is_cut_short {
            return Err(Unconfirmed::at_limit(Limit::LoopIterations, &self.listing.network));
        }
        Ok(())
    }

    pub fn note(&mut self, failure: Failure, complaint: &str) {
        match failure {
            Failure::Fault(_) => self.complaint = Some(complaint.into()),
            Failure::Limit(limit) => _ = self.listing.limit.set(limit),
        }
    }

    pub fn demand(&mut self, constraints: &[Constraint]) {
        if self.is_collecting() {
            self.demands.constraints.extend(constraints);
        }
    }

    pub fn demand_of_step(&mut self, ClockEffect { guard, resets, invariant, .. }: &ClockEffect) {
        if self.is_collecting() {
            self.demand(guard);
            self.demands.constraints.extend(invariant.iter().map(|test| test.before(resets)));
        }
    }

    /// A valuation that meets the target must be simulated only by ones that do.
    fn demand_of_target(
        &mut self,
        state: &mut PartialState,
        stepper: &mut Stepper,
        target: &Formula,
    ) {
        if self.is_collecting() && target.is_timed() {
            let can_fail = target.exprs().any(|expr| state.estimate(expr).is_err());
            let tests = self.tests_of(target, can_fail, &self.zone, state, stepper);
            self.demand(&tests);
        }
    }

    /// What a simulation by valuations of the zone must preserve for the formula to stay true, or else to
    /// keep its value whatever that is.
    pub fn tests_of(
        &self,
        formula: &Formula,
        keeps_value: bool,
        zone: &Dbm,
        state: &mut PartialState,
        stepper: &mut Stepper,
    ) -> Vec<Constraint> {
        let mut one_way = Vec::new();
        let mut both_ways = Vec::new();
        for (leaf, positive) in formula.leaves() {
            if let Formula::Clock(comparison) = leaf
                && let Ok(value) = state.value(comparison.bound)
                && let Ok(constant) = self.listing.network.limits.check_clock_constant(value)
            {
                let bound = Bound::new(constant, comparison.strict);
                let test = Constraint::new(comparison.left, comparison.right, bound);
                let tests = if keeps_value { &mut both_ways } else { &mut one_way };
                tests.push(if positive { test } else { test.negated() });
            }
        }
        if formula.mentions_deadlock() {
            // A guard that rules out all that lies ahead of the zone must do so for what it simulates.
            let ahead = horizon(formula, zone, state, stepper);
            let tried = RefCell::new(FxHashSet::default());
            let exits = stepper.exits(state, &|guard| {
                tried.borrow_mut().extend(guard.iter().copied());
                ahead.meets(guard)
            });
            one_way.extend(tried.into_inner());
            let network = &self.listing.network;
            let anywhere = || Dbm::universe(network.dimension());
            // Otherwise `deadlock` is false for all that the zone can simulate.
            if self.has_stopwatches || exits.stuck_part(anywhere, self.cancel).is_some() {
                both_ways.extend(exits.tests());
            }
        }
        one_way.extend(both_ways.into_iter().flat_map(|test| [test, test.negated()]));
        one_way
    }

    /// Only there does the checker know which steps a state has.
    pub fn is_in_scope(&mut self, state: &PartialState) -> bool {
        let table = &self.listing.table;
        table.read(state, &mut self.rows[0])
            && table.is_inside(&self.rows[0], &table.scope.is_unreachable)
    }

    fn is_reached(&mut self, state: &PartialState, zone: &Dbm, resets: &[Reset]) -> bool {
        let table = &self.listing.table;
        self.is_covered(state, zone, resets, |number| table.zones_of(number))
    }

    /// Whether the zone, which these resets have led to, or an image of it is covered. `among` gives the zones
    /// of a listed state that may cover it.
    pub fn is_covered(
        &mut self,
        state: &PartialState,
        zone: &Dbm,
        resets: &[Reset],
        among: impl Fn(usize) -> &'a [u32],
    ) -> bool {
        let Listing { table, permutations, .. } = self.listing;
        if !table.read(state, &mut self.rows[0]) {
            return false;
        }
        let permutations = permutations.as_ref().filter(|all| all.apply_to(&self.rows[0], table));
        let count = 1 + permutations.map_or(0, |_| self.hints.len());
        let mut candidates = SmallVec::<[_; 4]>::new();
        let first = self.next_hint;
        for position in (0..count).map(|tried| (first + tried) % count) {
            // After the hints comes the identity.
            let hint = permutations.zip(self.hints.get(position).copied());
            let [read, row, spare] = &mut self.rows;
            row.clone_from(read);
            hint.inspect(|&(all, number)| all.permute(number, row, spare, table));
            let Some(to) = table.find(row, spare, self.number) else { continue };
            let [image, spare] = &mut self.matrices;
            hint.inspect(|&(all, number)| image.gather(zone, &all.origins(number)));
            let image = if hint.is_some() { &*image } else { zone };
            let permutation = hint.map(|(_, number)| number);
            let mut covering = Covering {
                listing: self.listing,
                among: among(to),
                simulation: None,
                spare,
                cancel: self.cancel,
            };
            let is_covered = covering.includes(image)
                || match self.pass {
                    Pass::Collecting(_) => false,
                    Pass::Covering(preserved) => {
                        preserved.inspect(|preserved| preserved.focus(to, &mut self.simulation));
                        covering.simulation = preserved.map(|all| (all, to, &self.simulation));
                        covering.covers_in_pieces(image)
                    }
                };
            if is_covered {
                self.next_hint = position + 1;
                if self.is_collecting() {
                    self.demands.link(resets, permutation, to);
                }
                return true;
            }
            candidates.push((permutation, to));
        }
        // Any of them may turn out to cover it.
        let may_be_covered = self.is_collecting() && !candidates.is_empty();
        if may_be_covered {
            self.is_left_for_later = true;
            candidates.into_iter().for_each(|(hint, to)| self.demands.link(resets, hint, to));
        }
        may_be_covered
    }

    pub fn complain(&mut self, complaint: String) -> ControlFlow<()> {
        self.complaint = Some(complaint);
        ControlFlow::Break(())
    }
}

/// Some zones of one listed state, as a cover for others.
struct Covering<'a> {
    listing: &'a Listing<'a>,
    among: &'a [u32],
    /// With the state that it is focused on.
    simulation: Option<(&'a PreservedConstraints, usize, &'a Simulation)>,
    spare: &'a mut Dbm,
    cancel: &'a dyn Cancel,
}

impl Covering<'_> {
    fn includes(&self, zone: &Dbm) -> bool {
        let table = &self.listing.table;
        let includes = |&other: &u32| table.constraints(other).all(|test| zone.satisfies(test));
        self.among.iter().rev().any(includes)
    }

    fn covers(&mut self, zone: &Dbm) -> bool {
        let Some((preserved, state, simulation)) = self.simulation else {
            return self.includes(zone);
        };
        let table = &self.listing.table;
        self.among.iter().rev().any(|&other| {
            !table.constraints(other).any(|test| preserved.rules_out(state, test, zone))
                && table.unpack(other, self.spare)
                && simulation.holds(zone, self.spare)
        })
    }

    /// Whether one zone covers `zone`, or one covers each piece that splitters cut.
    fn covers_in_pieces(&mut self, zone: &Dbm) -> bool {
        let splitters = &self.listing.splitters;
        // Each piece comes with the first splitter that may still cut it.
        let mut pieces: SmallVec<[_; 1]> = smallvec![(zone.clone(), 0)];
        while let Some((piece, first)) = pieces.pop() {
            self.cancel.poll_or_unwind();
            if self.covers(&piece) {
                continue;
            }
            let cuts = |splitter| piece.admits(splitter) && !piece.satisfies(splitter);
            let Some(index) = (first..splitters.len()).find(|&index| cuts(splitters[index])) else {
                return false;
            };
            for side in [splitters[index].negated(), splitters[index]] {
                pieces.extend(piece.clone().constrained(&[side]).map(|part| (part, index + 1)));
            }
        }
        true
    }
}

impl Visitor<PartialState<'_>> for CoverChecker<'_> {
    /// A guard that rules out this zone must also rule out what the zone simulates.
    fn admits(&mut self, guard: &[Constraint]) -> bool {
        self.demand(guard);
        // Most ways for the receivers of a broadcast to join or stay contradict each other.
        if guard.len() < LONG_GUARD { self.zone.admits_each(guard) } else { self.zone.meets(guard) }
    }

    fn step(&mut self, Step { edges, effect }: &Step, next: &mut PartialState) -> ControlFlow<()> {
        self.demand_of_step(effect);
        let mut zone = self.zone.clone();
        if effect.post(&mut zone) && !self.is_reached(next, &zone, &effect.resets) {
            let edges = spell_edges(&self.listing.network, edges.iter().copied());
            return self.complain(format!("the step {edges} leaves the covered states"));
        }
        ControlFlow::Continue(())
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        self.demand(guard);
        if self.zone.meets(guard) {
            self.note(failure, "a step has a fault");
        }
        if self.complaint.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
