//! Checks a covered set of zones: every initial state and every successor is covered, and no zone
//! meets the target or a fault. For a maximal path, a [ranking] takes the place of the target.

mod lu_bounds;
mod partial;
mod ranking;
mod table;

use std::ops::ControlFlow;

use smallvec::{SmallVec, smallvec};

use super::format::{Cover, Covering};
use super::lookup::{Names, spell_edges, spell_state};
use super::{Rejection, Unconfirmed, require};
use crate::dbm::{Bound, Clock, Constraint, Dbm, PackedZone, Simulation};
use crate::model::{
    Cancel, ClockEffect, EdgeIndex, Evaluator, Failure, Formula, Goal, Id, Interval, Limit,
    Network, Role, Step, Stepper, Visitor,
};
use lu_bounds::PreservedConstraints;
use partial::PartialState;
use ranking::RankChecker;
use table::Table;

pub fn check(
    cover: &Cover,
    network: &Network,
    goal: &Goal,
    cancel: &dyn Cancel,
) -> Result<(), Unconfirmed> {
    let names = Names::of(network);
    let edge_index = EdgeIndex::new(network);
    let dimension = network.dimension();
    let mut followed = vec![false; dimension];
    for clock in cover.clocks.iter().map(|name| names.clock(name)).chain([Ok(Clock::ZERO)]) {
        followed[clock?.index()] = true;
    }
    let mut asked = goal.comparisons().flat_map(|comparison| [comparison.left, comparison.right]);
    require(
        asked.all(|clock| followed[clock.index()]),
        "the query tests a clock that is left out",
    )?;
    let table = Table::new(cover, network, &names)?;
    let mut zones = Vec::new();
    for tests in &cover.zones {
        cancel.poll()?;
        let zone =
            table.zone(tests, dimension).ok_or_else(|| Rejection("a zone is empty".into()))?;
        zones.push(PackedZone::new(&zone));
    }
    let is_simulation = cover.covering == Covering::Simulation;
    let mut checker = CoverChecker {
        network,
        splitters: cover.splitters.iter().map(|&test| table.tests[test as usize]).collect(),
        demands: PreservedConstraints::new(
            if is_simulation { table.rows.len() } else { 0 },
            dimension,
        ),
        cancel,
        table: &table,
        zones,
        dimension,
        simulation: is_simulation.then(Simulation::default),
        is_collecting: is_simulation,
        number: 0,
        zone: Dbm::origin(dimension),
        spare: Dbm::origin(dimension),
        row: Vec::new(),
        complaint: None,
        limit: None,
    };
    let mut state = PartialState::new(network, followed);
    let mut stepper = Stepper::new(network, &edge_index);
    table.prepare(&mut state);
    let mut task = match goal {
        Goal::MaximalPath { from, throughout } => {
            let stepper = Stepper::new(network, &edge_index);
            Task::Rank(from.as_ref(), RankChecker::new(cover, throughout, stepper)?.into())
        }
        Goal::Reach(target) => Task::Exclude(target),
        Goal::Extremum { .. } => unreachable!("a bound is checked as a target"),
    };
    if is_simulation {
        checker.check_states(&mut state, &mut stepper, &mut task)?;
        checker.demands.propagate(cancel)?;
        checker.is_collecting = false;
    }
    checker.check_start(&mut state, &mut stepper, &mut task)?;
    checker.check_states(&mut state, &mut stepper, &mut task)?;
    checker.limit.map_or(Ok(()), |limit| Err(Unconfirmed::at_limit(limit, network)))
}

/// What must be shown of the reachable zones.
enum Task<'a> {
    Exclude(&'a Formula),
    /// They are ranked where the premise holds. Without one, only the initial states must be.
    Rank(Option<&'a Formula>, Box<RankChecker<'a>>),
}

impl<'a> Task<'a> {
    /// What is evaluated in each reachable state, if those matter.
    fn target(&self) -> Option<&'a Formula> {
        match *self {
            Task::Exclude(target) => Some(target),
            Task::Rank(premise, _) => premise,
        }
    }
}

/// With a simulation it goes over the states twice: to collect demands, then to check covering.
struct CoverChecker<'a> {
    network: &'a Network,
    table: &'a Table<'a>,
    zones: Vec<PackedZone>,
    dimension: usize,
    splitters: Vec<Constraint>,
    cancel: &'a dyn Cancel,
    demands: PreservedConstraints,
    simulation: Option<Simulation>,
    is_collecting: bool,
    /// The state and the zone whose steps are being taken.
    number: usize,
    zone: Dbm,
    spare: Dbm,
    row: Vec<Option<i32>>,
    complaint: Option<String>,
    /// One that was met. The check goes on, since it may still find the cover wrong.
    limit: Option<Limit>,
}

const VAGUE: &str = "a step depends on something that the certificate leaves out";

impl CoverChecker<'_> {
    fn check_start(
        &mut self,
        state: &mut PartialState,
        stepper: &mut Stepper,
        task: &mut Task,
    ) -> Result<(), Unconfirmed> {
        for locations in self.network.initial_locations() {
            self.cancel.poll()?;
            for (id, variable) in
                self.network.variables.entries().filter(|(_, v)| v.role == Role::Data)
            {
                state.interpreter.set(id, Interval::exactly(variable.initial));
            }
            for (process, location) in self.network.processes.iter().zip(locations) {
                state.interpreter.set(process.variable, Interval::exactly(location.index() as i32));
            }
            let effect = stepper.state_invariant(state);
            self.require_ended_loops(state)?;
            let effect = effect.map_err(|failure| Unconfirmed::at_start(failure, self.network))?;
            let mut zone = Dbm::origin(self.dimension);
            if let Task::Rank(None, ranks) = task {
                if effect.is_some_and(|effect| effect.enter(&mut zone)) {
                    ranks.check_start(self, state, &zone);
                    self.cancel.poll()?;
                    self.require_ended_loops(state)?;
                    require(self.complaint.is_none(), "the initial state has no rank")?;
                }
            } else if effect.is_some_and(|effect| effect.post(&mut zone)) {
                let number = self.table.find(state, &mut self.row);
                let is_covered = number.is_some_and(|n| self.is_reached(n, zone));
                self.cancel.poll()?;
                require(is_covered, "the initial state is not covered")?;
            }
            require(!state.interpreter.observer.is_vague, VAGUE)?;
            state.undo(0);
        }
        Ok(())
    }

    fn check_states(
        &mut self,
        state: &mut PartialState,
        stepper: &mut Stepper,
        task: &mut Task,
    ) -> Result<(), Unconfirmed> {
        for (number, (_, zones)) in self.table.rows.iter().enumerate() {
            self.cancel.poll()?;
            self.table.load(number, state);
            self.number = number;
            if let Some(target) = task.target().filter(|_| !zones.is_empty()) {
                if self.is_collecting {
                    self.demand_of_target(state, stepper, target);
                }
                for &zone in *zones {
                    self.zones[zone as usize].unpack(self.dimension, &mut self.zone);
                    self.check_zone(state, stepper, target, task);
                    // Before any complaint, which may only say that a covering was cut short.
                    self.cancel.poll()?;
                }
            }
            if let Task::Rank(_, ranks) = task {
                ranks.check_state(self, state, stepper)?;
            }
            self.require_ended_loops(state)?;
            if let Some(complaint) =
                state.interpreter.observer.is_vague.then(|| VAGUE.into()).or(self.complaint.take())
            {
                let spelled = spell_state(self.network, |id| state.interpreter.values[id].single());
                return Err(Rejection(format!("state {number} {spelled}: {complaint}")).into());
            }
        }
        Ok(())
    }

    /// After a loop that was cut short, values are estimates, and no complaint can be relied on.
    fn require_ended_loops(&self, state: &PartialState) -> Result<(), Unconfirmed> {
        if state.interpreter.observer.is_cut_short {
            return Err(Unconfirmed::at_limit(Limit::LoopIterations, self.network));
        }
        Ok(())
    }

    fn note(&mut self, failure: Failure, complaint: &str) {
        match failure {
            Failure::Fault(_) => self.complaint = Some(complaint.into()),
            Failure::Limit(limit) => self.limit = Some(limit),
        }
    }

    fn check_zone(
        &mut self,
        state: &mut PartialState,
        stepper: &mut Stepper,
        target: &Formula,
        task: &mut Task,
    ) {
        let invariant = match stepper.state_invariant(state) {
            Ok(Some(effect)) => effect.invariant.clone(),
            Ok(None) => return,
            Err(failure) => return self.note(failure, "its invariant has a fault"),
        };
        self.demand(&invariant);
        if !self.zone.constrain_all(&invariant) {
            return;
        }
        for case in stepper.cases(target, state, &|case| self.zone.meets(case)) {
            let Some(part) = self.zone.clone().constrained(&case.constraints) else { continue };
            match (case.value, &mut *task) {
                (Ok(false), _) => {}
                (Ok(true), Task::Exclude(_)) => self.complaint = Some("it meets the target".into()),
                (Ok(true), Task::Rank(_, ranks)) => ranks.check_start(self, state, &part),
                (Err(failure), _) => self.note(failure, "the query has a fault"),
            }
        }
        if self.complaint.is_none() {
            let _ = stepper.steps(state, self);
        }
    }

    fn demand(&mut self, constraints: &[Constraint]) {
        for &constraint in constraints.iter().filter(|_| self.is_collecting) {
            self.demands.add(self.number, constraint);
        }
    }

    fn demand_of_step(&mut self, ClockEffect { guard, resets, invariant, .. }: &ClockEffect) {
        if self.is_collecting {
            self.demand(guard);
            self.demand(&Vec::from_iter(invariant.iter().map(|test| test.before(resets))));
        }
    }

    /// A valuation that meets the target must be simulated only by ones that do.
    fn demand_of_target(
        &mut self,
        state: &mut PartialState,
        stepper: &mut Stepper,
        target: &Formula,
    ) {
        let can_fail = target.exprs().any(|expr| state.estimate(expr).is_err());
        let tests = self.tests_of(target, can_fail, state, stepper);
        self.demand(&tests);
    }

    /// What a simulation must preserve for the formula to stay true in this state, or else to keep its
    /// value whatever that is.
    fn tests_of(
        &self,
        formula: &Formula,
        keeps_value: bool,
        state: &mut PartialState,
        stepper: &mut Stepper,
    ) -> Vec<Constraint> {
        let mut one_way = Vec::new();
        let mut both_ways = Vec::new();
        for (leaf, positive) in formula.leaves() {
            if let Formula::Clock(comparison) = leaf
                && let Ok(value) = state.value(comparison.bound)
                && let Ok(constant) = self.network.limits.check_clock_constant(value)
            {
                let bound = Bound::new(constant, comparison.strict);
                let test = Constraint::new(comparison.left, comparison.right, bound);
                let tests = if keeps_value { &mut both_ways } else { &mut one_way };
                tests.push(if positive { test } else { test.negated() });
            }
        }
        if formula.mentions_deadlock() {
            both_ways.extend(
                stepper.enablings(state, &|_| true).into_iter().flat_map(|step| step.condition),
            );
            both_ways.extend(
                stepper.state_invariant(state).ok().flatten().iter().flat_map(|t| &t.invariant),
            );
        }
        one_way.extend(both_ways.into_iter().flat_map(|test| [test, test.negated()]));
        one_way
    }

    fn is_reached(&mut self, number: usize, zone: Dbm) -> bool {
        self.covers(number, self.table.rows[number].1, zone)
    }

    /// Whether one of these zones of the state covers `zone`, or one covers each piece that splitters cut.
    fn covers(&mut self, number: usize, among: &[u32], zone: Dbm) -> bool {
        self.simulation.iter_mut().for_each(|simulation| self.demands.focus(number, simulation));
        // Each piece comes with the first splitter that may still cut it.
        let mut pieces: SmallVec<[_; 1]> = smallvec![(zone, 0)];
        while let Some((piece, first)) = pieces.pop() {
            if self.covers_whole(among, &piece) {
                continue;
            }
            let cuts = |splitter| piece.admits(splitter) && !piece.satisfies(splitter);
            let found = (first..self.splitters.len()).find(|&index| cuts(self.splitters[index]));
            let Some(index) = found.filter(|_| self.cancel.poll().is_ok()) else { return false };
            for side in [self.splitters[index].negated(), self.splitters[index]] {
                pieces.extend(piece.clone().constrained(&[side]).map(|part| (part, index + 1)));
            }
        }
        true
    }

    fn covers_whole(&mut self, among: &[u32], zone: &Dbm) -> bool {
        among.iter().rev().any(|&other| {
            self.zones[other as usize].unpack(self.dimension, &mut self.spare);
            match &self.simulation {
                Some(simulation) => simulation.holds(zone, &self.spare),
                None => self.spare.entries().all(|entry| zone.satisfies(entry)),
            }
        })
    }

    fn complain(&mut self, complaint: String) -> ControlFlow<()> {
        self.complaint = Some(complaint);
        ControlFlow::Break(())
    }
}

impl Visitor<PartialState<'_>> for CoverChecker<'_> {
    /// A guard that rules out this zone must also rule out what the zone simulates.
    fn admits(&mut self, guard: &[Constraint]) -> bool {
        self.demand(guard);
        self.zone.admits_each(guard)
    }

    fn step(&mut self, Step { edges, effect }: &Step, next: &mut PartialState) -> ControlFlow<()> {
        self.demand_of_step(effect);
        let mut zone = self.zone.clone();
        if !effect.post(&mut zone) {
            return ControlFlow::Continue(());
        }
        match self.table.find(next, &mut self.row) {
            Some(to) if self.is_collecting => self.demands.link(self.number, &effect.resets, to),
            Some(to) if self.is_reached(to, zone) => {}
            _ => {
                let edges = spell_edges(self.network, edges.iter().copied());
                return self.complain(format!("the step {edges} leaves the covered states"));
            }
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
