//! The maximal paths on which a formula holds throughout, as paths of a graph of zones.
//!
//! A path is maximal if it takes steps for ever, waits for ever, or ends in a deadlock.
//!
//! The formula splits each discrete state into convex *pieces*, and those in which it is false are
//! dropped. A node is a zone within one piece. Time moves from piece to piece only where they touch,
//! so the formula holds at every instant of a path of nodes. A piece in which it cannot be evaluated
//! ends the path with a failure. Delay alone never returns to a piece that it has left, so every cycle
//! of nodes contains a discrete step.

use std::ops::ControlFlow;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::active_clocks::{ActiveClocks, Zone};
use super::subsumption::Subsumption;
use super::successors::{Steps, Successors, ZoneGraph};
use super::symbolic_state::Key;
use crate::dbm::{Bound, Clock, Constraint, Dbm};
use crate::model::{Cancel, Case, ClockEffect, Failure, Formula, LocationId, Step, before_delay};

/// An estimate, for the pieces of one discrete state.
const BYTES_PER_STATE: usize = 250;

pub struct Node {
    /// The discrete state's key, and then the number of the piece.
    pub place: Key,
    pub zone: Dbm,
    /// The step and the delays that lead from the parent to this node.
    pub steps: Vec<Step>,
}

/// How a finite path ends.
#[derive(Clone, Copy)]
pub enum End {
    /// It waits for ever.
    Idle,
    Deadlock,
    Failure,
}

pub enum Continuation {
    /// A path can end in the node, at the valuations that satisfy the constraints.
    Ends(End, Vec<Constraint>),
    Successors(Vec<Node>),
}

/// The invariant of a discrete state, and the cases in which the formula is not false.
struct Pieces {
    invariant: ClockEffect,
    cases: Vec<Case>,
}

pub struct PathGraph<'a> {
    throughout: &'a Formula,
    successors: Successors<'a>,
    pieces: FxHashMap<Key, Rc<Pieces>>,
}

impl Node {
    fn new(key: &[u32], piece: usize, zone: Dbm, steps: Vec<Step>) -> Node {
        Node { place: key.iter().copied().chain([piece as u32]).collect(), zone, steps }
    }

    fn key(&self) -> &[u32] {
        &self.place[..self.place.len() - 1]
    }

    fn piece(&self) -> usize {
        self.place[self.place.len() - 1] as usize
    }
}

impl Pieces {
    /// Lets time pass in `zone` within `limits` as well as the invariant. Gives the delay as a step
    /// without edges, unless the zone becomes empty.
    fn wait(&self, limits: &[Constraint], zone: &mut Dbm, clocks: &ActiveClocks) -> Option<Step> {
        let invariant = [&self.invariant.invariant[..], limits].concat();
        let delays = self.invariant.delays;
        clocks.wait(zone, &invariant, delays).then(|| Step {
            edges: Vec::new(),
            effect: ClockEffect { invariant, delays, ..ClockEffect::default() },
        })
    }
}

fn is_upper(constraint: &Constraint) -> bool {
    constraint.right == Clock::ZERO && constraint.left != Clock::ZERO
}

fn is_lower(constraint: &Constraint) -> bool {
    constraint.left == Clock::ZERO
}

/// The piece, with the bounds that `chosen` selects made non-strict.
fn closure(piece: &[Constraint], chosen: fn(&Constraint) -> bool) -> Vec<Constraint> {
    let close = |c: &Constraint| Constraint { bound: Bound::le(c.bound.constant()), ..*c };
    piece.iter().map(|c| if chosen(c) { close(c) } else { *c }).collect()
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
    pub fn new(graph: ZoneGraph<'a>, throughout: &'a Formula, cancel: &'a dyn Cancel) -> Self {
        debug_assert!(graph.symmetry.is_none(), "symmetry can create spurious cycles");
        let successors = Successors::new(graph, cancel).without_delays();
        PathGraph { throughout, successors, pieces: FxHashMap::default() }
    }

    pub fn bytes(&self) -> usize {
        BYTES_PER_STATE * self.pieces.len()
    }

    /// The nodes from which paths start in an initial state.
    pub fn initial_nodes(&mut self, locations: &[LocationId]) -> Result<Vec<Node>, Failure> {
        let mut initial = None;
        self.successors.start(locations, |entered| {
            initial = Some((entered.state.key.clone(), entered.state.matrix.clone()));
        })?;
        Ok(initial.map(|(key, zone)| self.nodes_from(&key, &zone)).unwrap_or_default())
    }

    /// The nodes from which paths start in a zone.
    pub fn nodes_from(&mut self, key: &[u32], zone: &Dbm) -> Vec<Node> {
        let mut nodes = Vec::new();
        self.enter(key, zone, None, &mut nodes);
        nodes
    }

    /// The subsumption test of the node's discrete state.
    pub fn subsumption(&mut self, node: &Node) -> &Subsumption<'a> {
        &self.successors.go_to(node.key()).subsumption
    }

    pub fn continuation(&mut self, node: &Node) -> Continuation {
        let pieces = self.go_to(node.key());
        if pieces.cases[node.piece()].value.is_err() {
            return Continuation::Ends(End::Failure, Vec::new());
        }
        self.successors.load(node.key(), &node.zone);
        let mut targets = Vec::new();
        let mut may_deadlock = true;
        let failure = self.successors.for_each(Steps::All, |successor| {
            may_deadlock = may_deadlock && !successor.is_possible_throughout(&pieces.invariant);
            let mut step = successor.step.clone();
            step.effect.delays = false;
            targets.push((successor.state.key.clone(), successor.state.matrix.clone(), step));
            ControlFlow::Continue(())
        });
        if let Some(case) = failure {
            return Continuation::Ends(End::Failure, case.constraints);
        }
        if let Some((end, constraints)) = self.end_in(&pieces, node.piece(), may_deadlock) {
            return Continuation::Ends(end, constraints);
        }
        let crossings = self.crossings(&pieces, node);
        let mut nodes = Vec::new();
        for (key, zone, step) in targets {
            self.enter(&key, &zone, Some(step), &mut nodes);
        }
        nodes.extend(crossings);
        Continuation::Successors(nodes)
    }

    /// Moves to a discrete state, and gives its pieces.
    fn go_to(&mut self, key: &[u32]) -> Rc<Pieces> {
        self.successors.go_to(key);
        if let Some(pieces) = self.pieces.get(key) {
            return pieces.clone();
        }
        let invariant = self.successors.invariant();
        let state = self.successors.go_to(key);
        state.matrix = Dbm::universe(state.subsumption.dimension());
        let mut cases = Vec::new();
        if state.subsumption.clocks.constrain(&mut state.matrix, &invariant.invariant) {
            cases = self.successors.cases(self.throughout);
        }
        cases.retain(|case| case.value != Ok(false));
        let pieces = Rc::new(Pieces { invariant, cases });
        self.pieces.insert(key.into(), pieces.clone());
        pieces
    }

    /// Adds a node for each piece that `zone` meets, having been reached by `step`.
    fn enter(&mut self, key: &[u32], zone: &Dbm, step: Option<Step>, out: &mut Vec<Node>) {
        let pieces = self.go_to(key);
        let clocks = &self.successors.state().subsumption.clocks;
        for (piece, case) in pieces.cases.iter().enumerate() {
            let mut zone = zone.clone();
            if let Some(wait) = pieces.wait(&case.constraints, &mut zone, clocks) {
                out.push(Node::new(key, piece, zone, step.iter().cloned().chain([wait]).collect()));
            }
        }
    }

    /// The nodes that time alone leads to from the current one.
    fn crossings(&self, pieces: &Pieces, node: &Node) -> Vec<Node> {
        let mut nodes = Vec::new();
        if !pieces.invariant.delays {
            return nodes;
        }
        let clocks = &self.successors.state().subsumption.clocks;
        let own = &pieces.cases[node.piece()].constraints;
        for (piece, next) in pieces.cases.iter().enumerate().filter(|(p, _)| *p != node.piece()) {
            // The instant of crossing belongs either to the next piece or to this one.
            for bridge in [closure(own, is_upper), closure(&next.constraints, is_lower)] {
                let mut zone = node.zone.clone();
                if let Some(first) = pieces.wait(&bridge, &mut zone, clocks)
                    && let Some(second) = pieces.wait(&next.constraints, &mut zone, clocks)
                {
                    nodes.push(Node::new(node.key(), piece, zone, vec![first, second]));
                }
            }
        }
        nodes
    }

    /// How a path can end in the current zone without a failure, and for which of its valuations.
    fn end_in(
        &mut self,
        pieces: &Pieces,
        piece: usize,
        may_deadlock: bool,
    ) -> Option<(End, Vec<Constraint>)> {
        let ClockEffect { invariant, delays, .. } = &pieces.invariant;
        let limits = &pieces.cases[piece].constraints;
        if *delays && !invariant.iter().chain(limits).any(is_upper) {
            return Some((End::Idle, Vec::new()));
        }
        if !may_deadlock {
            return None;
        }
        // A deadlock counts only where no allowed delay leaves this piece. A later piece has the rest.
        let exits = limits.iter().filter(|limit| *delays && is_upper(limit));
        let leaving: Vec<_> =
            exits.map(|exit| before_delay(&[&invariant[..], &[exit.negated()]].concat())).collect();
        let cases = self.successors.cases(&Formula::Deadlock);
        let zone = self.successors.state().zone();
        cases.into_iter().filter(|case| case.value == Ok(true)).find_map(|stuck| {
            let matrix = &zone.constrained(&stuck.constraints)?;
            let staying = avoid(Zone { matrix, ..zone }, &leaving)?;
            Some((End::Deadlock, [stuck.constraints, staying].concat()))
        })
    }
}
