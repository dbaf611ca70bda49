//! Partial-order reduction by stubborn sets, in states where no time can pass (Larsen, Mikučionis,
//! Muñiz and Srba, "Urgent partial order reduction for extended timed automata", ATVA 2020).
//!
//! A set `S` of processes is grown from a *seed*, a process that stops time throughout the zone. A
//! step is *stubborn* if a process of `S` takes part. As long as only other steps are taken, the
//! processes of `S` stand still, and so no time passes. `S` is closed so that, in every such run,
//!
//! - no stubborn step becomes possible, or impossible, and
//! - each stubborn step that is possible commutes with the whole run.
//!
//! For that, a process joins `S` if its *future*, the edges that it can reach without a delay, has a
//! partner for an edge of `S`, or a footprint that conflicts with one.
//!
//! Take a shortest run from the zone to the target, or to a step that fails. If it has a stubborn
//! step, the first can be moved to the front, and a stubborn successor is nearer to the end. If not,
//! it can be taken after a *key* step just as well: a stubborn step that is possible throughout the
//! zone, and that the target does not see. That successor is no nearer, so the search could go round
//! in circles. So it is content with the stubborn steps only if a key step leads to a zone that is
//! still waiting (Bošnački, Leue and Lluch Lafuente, "Partial-order reduction for general state
//! exploring algorithms"). Of the nearest zones, the last to be expanded then has a nearer successor.
//!
//! Committed locations forbid steps. If the state has one, the seed is committed, so every step of
//! the run leaves a committed location whatever `S` does. If it has none, `S` must not enter one. The
//! others may, and then end in a deadlock that a key step must not lift; so for `deadlock` they join
//! `S` if it can be, or become, their partner.
//!
//! For a maximal path, no stubborn step may be visible, so that the formulas keep their values when one is
//! moved to the front (Peled, "All from one, one for all"). A path without any cannot idle, since the seed
//! stops time. It is a Zeno run of the others, or ends in such a deadlock, and so can follow a key step.
//! The search for the path itself needs no care for circles: a cycle is what it looks for. On the way to a
//! premise, the step that is moved may come from beyond it. So there every successor must be waiting.

use super::footprint::Footprint;
use super::independence::{Independence, Membership, Role, RoleId};
use crate::dbm::{Bound, Clock, Constraint};
use crate::engine::zones::active_clocks::Zone;
use crate::model::{
    EdgeId, Evaluator, IdVec, LocationId, Machine, Network, Participant, Problem, ProcessId,
    StepOutcome, Urgency,
};
use crate::technique::thresholds::stubborn_sets::SEEDS_TRIED;

/// Marks of an earlier state are smaller, so that nothing need be cleared.
type Stamp = u64;

/// What a process can do before time passes.
#[derive(Clone, Copy, Default)]
struct Future {
    stamp: Stamp,
    footprint: Footprint,
    can_commit: bool,
}

pub struct StubbornSets<'a> {
    problem: &'a Problem,
    facts: &'a Independence,
    stamp: Stamp,
    futures: IdVec<ProcessId, Future>,
    edge_stamps: IdVec<EdgeId, Stamp>,
    location_stamps: IdVec<ProcessId, IdVec<LocationId, Stamp>>,
    seeds: Vec<ProcessId>,
    has_committed: bool,
    /// `S`, in the order in which it grew.
    members: Vec<ProcessId>,
    is_member: IdVec<ProcessId, bool>,
    constraints: Vec<Constraint>,
    stack: Vec<LocationId>,
}

/// The state for which a set is sought.
struct State<'s, 'm> {
    machine: &'s mut Machine<'m>,
    zone: Zone<'s>,
}

impl<'a> StubbornSets<'a> {
    pub fn new(problem: &'a Problem, facts: &'a Independence) -> Self {
        let network = &problem.network;
        StubbornSets {
            problem,
            facts,
            stamp: 0,
            futures: network.processes.map(|_| Future::default()),
            edge_stamps: network.edges.map(|_| 0),
            location_stamps: network.processes.map(|process| process.locations.map(|_| 0)),
            seeds: Vec::new(),
            has_committed: false,
            members: Vec::new(),
            is_member: network.processes.map(|_| false),
            constraints: Vec::new(),
            stack: Vec::new(),
        }
    }

    fn network(&self) -> &'a Network {
        &self.problem.network
    }

    /// Whether steps with this edge are stubborn in the set that was found last.
    #[inline]
    pub fn contains(&self, edge: EdgeId) -> bool {
        self.is_member[self.network().edges[edge].process]
    }

    /// Looks for a set that leaves out some process that must move now. The result depends on the
    /// state alone.
    pub fn find(&mut self, machine: &mut Machine, zone: Zone) -> bool {
        let state = &mut State { machine, zone };
        self.find_seeds(state);
        if self.seeds.len() < 2 {
            return false;
        }
        self.stamp += 1;
        let mut best = None;
        let mut least = usize::MAX;
        for index in 0..self.seeds.len().min(SEEDS_TRIED) {
            let seed = self.seeds[index];
            if self.close(seed, least, state) && self.seeds.iter().any(|&p| !self.is_member[p]) {
                if self.members.len() == 1 {
                    return true;
                }
                best = Some(seed);
                least = self.members.len();
            }
        }
        best.is_some_and(|seed| self.close(seed, usize::MAX, state))
    }

    fn urgency(&self, process: ProcessId, location: LocationId) -> Urgency {
        self.network().processes[process].locations[location].urgency
    }

    fn find_seeds(&mut self, state: &mut State) {
        let index = self.problem.edge_index();
        self.seeds.clear();
        self.has_committed = false;
        for &process in &index.may_stop_time {
            match self.urgency(process, state.machine.location(process)) {
                Urgency::Committed => {
                    if !std::mem::replace(&mut self.has_committed, true) {
                        self.seeds.clear();
                    }
                    self.seeds.push(process);
                }
                Urgency::Urgent if !self.has_committed => self.seeds.push(process),
                Urgency::Urgent | Urgency::Normal => {}
            }
        }
        if self.has_committed {
            return;
        }
        let is_reached = |limit: &Constraint| {
            let at_least =
                Constraint::new(Clock::ZERO, limit.left, Bound::le(-limit.bound.constant()));
            limit.right == Clock::ZERO
                && limit.left != Clock::ZERO
                && state.zone.satisfies(&[at_least])
        };
        for &process in &index.constrained {
            self.constraints.clear();
            let _ = state.machine.invariant(process, &mut self.constraints);
            if self.constraints.iter().any(is_reached)
                && self.urgency(process, state.machine.location(process)) == Urgency::Normal
            {
                self.seeds.push(process);
            }
        }
    }

    /// False if the seed gives no set, or none of fewer than `limit` processes.
    fn close(&mut self, seed: ProcessId, limit: usize, state: &mut State) -> bool {
        for process in self.members.drain(..) {
            self.is_member[process] = false;
        }
        self.add(seed);
        let mut next = 0;
        while let Some(&process) = self.members.get(next) {
            next += 1;
            if !self.protect(process, state) || self.members.len() >= limit {
                return false;
            }
        }
        true
    }

    fn add(&mut self, process: ProcessId) {
        if !std::mem::replace(&mut self.is_member[process], true) {
            self.members.push(process);
        }
    }

    /// Adds all who could interfere with a member. False if it can enter a committed location,
    /// or take a visible step, where it must not.
    fn protect(&mut self, process: ProcessId, state: &mut State) -> bool {
        let facts = self.facts;
        let location = state.machine.location(process);
        let mut needed = facts.footprints.invariants[process][location];
        for &id in &facts.outgoing[process][location] {
            if self.needs_delay(id, state.zone) {
                continue;
            }
            self.constraints.clear();
            let outcome = state.machine.guard(id, &mut self.constraints);
            let is_false = matches!(outcome, StepOutcome::Impossible);
            self.add_partners(id, !is_false, state);
            if is_false {
                needed.add(&facts.footprints.guards[id]);
            } else if self.has_partners(id, state) {
                let target = self.network().edges[id].target;
                if (!self.has_committed && self.urgency(process, target) == Urgency::Committed)
                    || (facts.keeps_paths && facts.is_visible[id])
                {
                    return false;
                }
                needed.add(&facts.footprints.edges[id]);
                if target != location {
                    facts.outgoing[process][target]
                        .iter()
                        .for_each(|&e| self.add_dependants(e, state));
                }
            }
        }
        if needed.is_empty() {
            return true;
        }
        for (rival, at_most) in facts.footprints.processes.entries() {
            if !self.is_member[rival]
                && at_most.conflicts_with(&needed)
                && self.future(rival, state).footprint.conflicts_with(&needed)
            {
                self.add(rival);
            }
        }
        true
    }

    fn role(&self, edge: EdgeId) -> Option<&'a Role> {
        self.facts.role_of[edge].map(|role| &self.facts.roles[role])
    }

    /// For an edge at a member's location.
    fn add_partners(&mut self, edge: EdgeId, guard_may_hold: bool, state: &State) {
        let Some(role) = self.role(edge) else { return };
        self.add_dependants(edge, state);
        for &Membership { sync, is_first } in &role.required_in {
            // Even if this guard is false, one that is evaluated before it can fail.
            if guard_may_hold || !is_first {
                self.facts.parts[sync].iter().for_each(|&part| self.add_if_near(part, state));
            }
        }
    }

    /// Adds those whose steps depend on whether this edge is offered, though they are not its partners
    /// now: senders of a broadcast, and those who could be stuck in a committed location.
    fn add_dependants(&mut self, edge: EdgeId, state: &State) {
        let Some(role) = self.role(edge) else { return };
        role.senders.iter().for_each(|&sender| self.add_if_near(sender, state));
        if !self.facts.sees_committed_deadlock || self.has_committed {
            return;
        }
        let syncs = role.required_in.iter().map(|member| &member.sync).chain(&role.optional_in);
        for &part in syncs.flat_map(|&sync| &self.facts.parts[sync]) {
            let process = self.facts.roles[part].process;
            if !self.is_member[process] && self.future(process, state).can_commit {
                self.add_if_near(part, state);
            }
        }
    }

    /// Adds the role's process if it can get to one of the role's edges without a delay.
    #[inline]
    fn add_if_near(&mut self, role: RoleId, state: &State) {
        let Role { process, ref edges, .. } = self.facts.roles[role];
        if !self.is_member[process] {
            self.future(process, state);
            if edges.iter().any(|&edge| self.edge_stamps[edge] == self.stamp) {
                self.add(process);
            }
        }
    }

    /// Whether all that must join the edge in some step stand at a location with such an edge.
    fn has_partners(&self, edge: EdgeId, state: &State) -> bool {
        let Some(role) = self.role(edge) else { return true };
        let is_there = |part: &Participant| {
            let at = &self.problem.edge_index().outgoing[part.process];
            part.optional
                || !at[state.machine.location(part.process)].with_label(part.label).is_empty()
        };
        let mut syncs = role.required_in.iter().map(|member| &member.sync).chain(&role.optional_in);
        syncs.any(|&sync| self.network().syncs[sync].parts.iter().all(is_there))
    }

    /// Whether its guard is false until time passes. An inactive clock reads zero, which is right:
    /// it is reset before the guard is reached.
    fn needs_delay(&self, edge: EdgeId, zone: Zone) -> bool {
        !zone.admits_each(&self.facts.lower_bounds[edge])
    }

    #[inline]
    fn future(&mut self, process: ProcessId, state: &State) -> &Future {
        if self.futures[process].stamp != self.stamp {
            self.explore_future(process, state);
        }
        &self.futures[process]
    }

    fn explore_future(&mut self, process: ProcessId, state: &State) {
        let facts = self.facts;
        let start = state.machine.location(process);
        let footprint = facts.footprints.invariants[process][start];
        let mut future = Future { stamp: self.stamp, footprint, can_commit: false };
        self.stack.push(start);
        while let Some(location) = self.stack.pop() {
            if std::mem::replace(&mut self.location_stamps[process][location], self.stamp)
                == self.stamp
            {
                continue;
            }
            future.can_commit |= self.urgency(process, location) == Urgency::Committed;
            for &edge in &facts.outgoing[process][location] {
                if !self.needs_delay(edge, state.zone) {
                    self.edge_stamps[edge] = self.stamp;
                    future.footprint.add(&facts.footprints.edges[edge]);
                    self.stack.push(self.network().edges[edge].target);
                }
            }
        }
        self.futures[process] = future;
    }
}
