//! The maximal paths on which a formula holds throughout, as paths of a graph of zones.
//!
//! A path is maximal if it takes steps for ever, waits for ever, or ends in a deadlock.
//!
//! The formula splits each discrete state into convex *pieces*, and those in which it is false are
//! dropped. A node is a zone within one piece. Time moves from piece to piece only where they touch,
//! so the formula holds at every instant of a path of nodes. A piece in which it cannot be evaluated
//! ends the path with a failure. Delay alone never returns to a piece that it has left, so every cycle
//! of nodes contains a discrete step. Most formulas test no clock, and then a state is one piece.

use std::hash::BuildHasher;
use std::ops::ControlFlow;

use rustc_hash::FxBuildHasher;

use crate::dbm::{Constraint, Dbm, PackedZone};
use crate::engine::zones::active_clocks::{ActiveClocks, Zone};
use crate::engine::zones::backoff::Backoff;
use crate::engine::zones::image::Successor;
use crate::engine::zones::partial_order::KeySteps;
use crate::engine::zones::passed::{Entry, PassedList};
use crate::engine::zones::progress::Progress;
use crate::engine::zones::successors::{Steps, SuccessorId, Successors, ZoneGraph};
use crate::engine::zones::symbolic_state::{Key, SymbolicState, copy_key};
use crate::engine::zones::symmetry::PermutedStep;
use crate::model::{Cancel, Case, ClockEffect, Ending, Failure, Formula, LocationId, Step};
use crate::technique::Technique;

/// Where paths start.
#[derive(Clone)]
pub enum Root {
    Initial(Vec<LocationId>),
    Zone(Key, Dbm),
}

pub struct Node {
    /// The discrete state's key, and then a hash of the piece.
    pub place: Key,
    pub zone: PackedZone,
    pub signature: Vec<u32>,
    /// Among the children of its parent, those that were left out included.
    pub number: SuccessorId,
    piece: Case,
    /// The step and the delays that lead from the parent to it, if the graph keeps them.
    pub steps: Vec<PermutedStep>,
}

pub enum Continuation {
    /// A path can end in the node, at the valuations that satisfy the constraints. The ending counts
    /// its steps from the root.
    Ends(Ending, Vec<Constraint>),
    Children(Vec<Node>),
}

pub struct PathGraph<'a> {
    throughout: &'a Formula,
    is_timed: bool,
    pub graph: ZoneGraph<'a>,
    cancel: &'a dyn Cancel,
    successors: Successors<'a>,
    children: Children<'a>,
    signature: Vec<u32>,
    /// Looks for stubborn sets less often while it finds none.
    backoff: Backoff,
    /// Counts the nodes whose stubborn steps were enough.
    pub reduced: usize,
}

/// The target of a step, before the formula has split it.
type Arrival = (Key, Dbm, PermutedStep);

fn arrival(successor: &Successor) -> Arrival {
    (successor.state.key.clone(), successor.state.matrix.clone(), successor.permuted_step())
}

/// Collects the children of one node.
#[derive(Default)]
struct Children<'a> {
    /// Nodes that it subsumes are left out. Without it, nodes keep their steps.
    finished: Option<&'a PassedList>,
    nodes: Vec<Node>,
    steps: Steps,
    count: u32,
    place: Key,
}

impl Node {
    pub fn key(&self) -> &[u32] {
        &self.place[..self.place.len() - 1]
    }
}

impl Children<'_> {
    /// `entry` has the key of the discrete state alone.
    #[inline]
    fn offer(
        &mut self,
        entry: Entry,
        piece: &Case,
        packed: impl FnOnce() -> PackedZone,
        steps: impl FnOnce() -> Vec<PermutedStep>,
    ) {
        let number = SuccessorId::new(self.steps, self.count);
        self.count += 1;
        copy_key(&mut self.place, entry.key);
        self.place.push(FxBuildHasher.hash_one((&piece.constraints, piece.value.is_ok())) as u32);
        let entry = Entry { key: &self.place, ..entry };
        if self.finished.is_some_and(|finished| finished.subsumes(entry)) {
            return;
        }
        self.nodes.push(Node {
            place: self.place.clone(),
            zone: packed(),
            signature: entry.signature.to_vec(),
            number,
            piece: piece.clone(),
            steps: if self.finished.is_none() { steps() } else { Vec::new() },
        });
    }

    fn take(&mut self) -> Vec<Node> {
        self.count = 0;
        std::mem::take(&mut self.nodes)
    }
}

/// Lets time pass in `zone` within `limits` as well as the state's invariant. Gives the delay as a step
/// without edges, unless the zone becomes empty.
fn wait(
    state: &ClockEffect,
    limits: &[Constraint],
    zone: &mut Dbm,
    clocks: &ActiveClocks,
) -> Option<PermutedStep> {
    let invariant = [&state.invariant[..], limits].concat();
    clocks.wait(zone, &invariant, state.delays).then(|| {
        let effect = ClockEffect { invariant, delays: state.delays, ..ClockEffect::default() };
        PermutedStep { step: Step { edges: Vec::new(), effect }, permutation: None }
    })
}

/// The piece, with the bounds that `chosen` selects made non-strict.
fn closure(piece: &[Constraint], chosen: fn(Constraint) -> bool) -> Vec<Constraint> {
    piece.iter().map(|&c| if chosen(c) { c.closed() } else { c }).collect()
}

/// Constraints that pick a non-empty part of `zone` outside all of `excluded`.
fn avoid(zone: Zone, excluded: &[Vec<Constraint>]) -> Option<Vec<Constraint>> {
    let Some((first, rest)) = excluded.split_first() else { return Some(Vec::new()) };
    first.iter().map(|constraint| constraint.negated()).find_map(|outside| {
        let matrix = &zone.constrained(&[outside])?;
        Some([avoid(Zone { matrix, ..zone }, rest)?, vec![outside]].concat())
    })
}

impl<'a> PathGraph<'a> {
    pub fn new(
        graph: ZoneGraph<'a>,
        throughout: &'a Formula,
        finished: Option<&'a PassedList>,
        cancel: &'a dyn Cancel,
    ) -> Self {
        let is_timed = throughout.is_timed();
        let successors = Successors::new(graph, cancel);
        PathGraph {
            throughout,
            is_timed,
            graph,
            cancel,
            successors: if is_timed { successors.without_delays() } else { successors },
            children: Children { finished, ..Children::default() },
            signature: Vec::new(),
            backoff: Backoff::default(),
            reduced: 0,
        }
    }

    pub fn nodes_of(&mut self, root: &Root) -> Result<Vec<Node>, Failure> {
        self.children.take();
        match root {
            Root::Zone(key, zone) => self.enter(key, zone, None),
            Root::Initial(locations) => {
                let mut entry = None;
                self.successors.start(locations, |initial| entry = Some(arrival(&initial)))?;
                entry.into_iter().for_each(|(key, zone, step)| self.enter(&key, &zone, Some(step)));
            }
        }
        Ok(self.children.take())
    }

    /// What a passed list needs to know of the node.
    pub fn entry<'e>(&'e mut self, node: &'e Node) -> Entry<'e> {
        let state = self.successors.go_to(node.key());
        node.zone.unpack(state.subsumption.dimension(), &mut state.matrix);
        let subsumption = &state.subsumption;
        Entry { key: &node.place, zone: &state.matrix, signature: &node.signature, subsumption }
    }

    /// `steps` repeats the choice of an earlier call.
    pub fn continuation(&mut self, node: &Node, steps: Option<Steps>) -> Continuation {
        match node.piece.value {
            Ok(_) => {}
            Err(failure) if self.graph.problem.network.faults.reports(failure) => {
                return Continuation::Ends(Ending::Failure, Vec::new());
            }
            Err(_) => return Continuation::Children(Vec::new()),
        }
        self.successors.load_packed(node.key(), &node.zone);
        let is_due = || self.graph.independence.is_some() && self.backoff.is_due();
        if steps.map_or_else(is_due, |steps| steps == Steps::Stubborn) {
            let continuation = self.stubborn_continuation();
            self.backoff.record(continuation.is_some());
            if let Some(continuation) = continuation {
                return continuation;
            }
        }
        let mut progress = Progress::of(&self.graph, &mut self.successors, !self.is_timed);
        let arrivals = match self.take_steps(Steps::All, |successor| progress.note(successor)) {
            Ok(arrivals) => arrivals,
            Err(failing) => return Continuation::Ends(Ending::Failure, failing.constraints),
        };
        let state = &progress.state;
        let mut limits = state.invariant.iter().chain(&node.piece.constraints);
        if state.delays && !limits.any(|&limit| limit.is_upper() && state.slope(limit) > 0) {
            return Continuation::Ends(Ending::Idle { since: 0 }, Vec::new());
        }
        let is_free = progress.is_sure()
            || (self.graph.refinement)
                .is_some_and(|bounds| bounds.rules_out_deadlock(&mut self.successors, self.cancel));
        if !is_free && let Some(constraints) = self.final_deadlock(node, state) {
            return Continuation::Ends(Ending::Deadlock { since: 0 }, constraints);
        }
        for (key, zone, step) in arrivals {
            self.enter(&key, &zone, Some(step));
        }
        if self.is_timed && state.delays {
            self.cross(node, state);
        }
        Continuation::Children(self.children.take())
    }

    /// `None` unless the stubborn steps of the loaded node are enough. No path then ends in it.
    fn stubborn_continuation(&mut self) -> Option<Continuation> {
        let keys = KeySteps::find(&self.graph, &mut self.successors)?;
        let mut has_key_step = false;
        let note = |successor: &Successor| has_key_step = has_key_step || keys.contain(successor);
        let arrivals = match self.take_steps(Steps::Stubborn, note) {
            Ok(arrivals) => has_key_step.then_some(arrivals)?,
            Err(failing) => return Some(Continuation::Ends(Ending::Failure, failing.constraints)),
        };
        for (key, zone, step) in arrivals {
            self.enter(&key, &zone, Some(step));
        }
        self.reduced += 1;
        self.graph.used.note(Technique::StubbornSets);
        Some(Continuation::Children(self.children.take()))
    }

    /// Shows `note` each successor of the loaded node. Those that the formula cannot split become the
    /// children, and the others are given back. `Err` has the part of the zone in which a step fails.
    #[inline]
    fn take_steps(
        &mut self,
        steps: Steps,
        mut note: impl FnMut(&Successor),
    ) -> Result<Vec<Arrival>, Case> {
        self.children.take();
        self.children.steps = steps;
        let mut arrivals = Vec::new();
        let failure = self.successors.for_each(steps, |successor| {
            note(&successor);
            if self.is_timed {
                arrivals.push(arrival(&successor));
            } else if let value = self.throughout.value(successor.machine)
                && value != Ok(false)
            {
                let SymbolicState { key, matrix, subsumption } = successor.state;
                let signature = successor.signature(&mut self.signature);
                let entry = Entry { key, zone: matrix, signature, subsumption };
                let piece = &Case { constraints: Vec::new(), value };
                let steps = || vec![successor.permuted_step()];
                self.children.offer(entry, piece, || successor.packed(), steps);
            }
            ControlFlow::Continue(())
        });
        failure.map_or(Ok(arrivals), Err)
    }

    /// Splits by the formula all that time can lead to from the zone, and leaves that loaded.
    fn cases_ahead(
        &mut self,
        formula: &Formula,
        key: &[u32],
        zone: &Dbm,
        state: &ClockEffect,
    ) -> Vec<Case> {
        let here = self.successors.go_to(key);
        here.matrix.clone_from(zone);
        let is_legal =
            here.subsumption.clocks.wait(&mut here.matrix, &state.invariant, state.delays);
        let mut cases = if is_legal { self.successors.cases(formula) } else { Vec::new() };
        cases.retain(|case| case.value != Ok(false));
        cases
    }

    /// Adds a child for each piece that `zone` meets, having been reached by `step`.
    fn enter(&mut self, key: &[u32], zone: &Dbm, mut step: Option<PermutedStep>) {
        step.iter_mut().for_each(|taken| taken.step.effect.delays = false);
        self.successors.go_to(key);
        let state = self.successors.invariant();
        for piece in self.cases_ahead(self.throughout, key, zone, &state) {
            let clocks = &self.successors.state().subsumption.clocks;
            let mut zone = zone.clone();
            if let Some(delay) = wait(&state, &piece.constraints, &mut zone, clocks) {
                self.add_child(&piece, &zone, || step.iter().cloned().chain([delay]).collect());
            }
        }
    }

    /// Adds the children that time alone leads to.
    fn cross(&mut self, node: &Node, state: &ClockEffect) {
        let zone = self.entry(node).zone.clone();
        let own = &node.piece.constraints;
        let pieces = self.cases_ahead(self.throughout, node.key(), &zone, state);
        for next in pieces.iter().filter(|next| next.constraints != *own) {
            // The instant of crossing belongs either to the next piece or to this one.
            let bridges = [
                closure(own, Constraint::is_upper),
                closure(&next.constraints, Constraint::is_lower),
            ];
            for bridge in bridges {
                let clocks = &self.successors.state().subsumption.clocks;
                let mut zone = zone.clone();
                if let Some(first) = wait(state, &bridge, &mut zone, clocks)
                    && let Some(second) = wait(state, &next.constraints, &mut zone, clocks)
                {
                    self.add_child(next, &zone, || vec![first, second]);
                }
            }
        }
    }

    /// One in the current discrete state.
    fn add_child(&mut self, piece: &Case, zone: &Dbm, steps: impl FnOnce() -> Vec<PermutedStep>) {
        let SymbolicState { key, subsumption, .. } = self.successors.state();
        subsumption.signature(zone, &mut self.signature);
        let entry = Entry { key, zone, signature: &self.signature, subsumption };
        self.children.offer(entry, piece, || PackedZone::new(zone), steps);
    }

    /// The valuations of the node that are deadlocks, and that no allowed delay takes out of its piece.
    /// A later piece has the other deadlocks.
    fn final_deadlock(&mut self, node: &Node, state: &ClockEffect) -> Option<Vec<Constraint>> {
        let exits = node.piece.constraints.iter().filter(|limit| state.delays && limit.is_upper());
        let leaving: Vec<_> = exits.map(|exit| state.before_delay(&[exit.negated()])).collect();
        let matrix = &self.entry(node).zone.clone();
        let cases = self.cases_ahead(&Formula::Deadlock, node.key(), matrix, state);
        let zone = Zone { matrix, clocks: &self.successors.state().subsumption.clocks };
        cases.into_iter().filter(|case| case.value.is_ok()).find_map(|stuck| {
            let matrix = &zone.constrained(&stuck.constraints)?;
            let staying = avoid(Zone { matrix, ..zone }, &leaving)?;
            Some([stuck.constraints, staying].concat())
        })
    }
}
