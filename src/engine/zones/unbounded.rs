//! Whether a clock takes arbitrarily large values where a condition holds.
//!
//! A value is carried by one clock at a time: copies hand it on, and a reset ends it. It grows as
//! time passes, and by the offsets of copies. So it has no bound exactly if some cycle carries it
//! round, makes it grow, and leads on to the condition with the value in the clock. An extra clock
//! that ticks shows which cycles let time pass (Tripakis, Yovine and Bouajjani, "Checking timed Büchi
//! automata emptiness efficiently"). Cycles must be real, so zones are merged only if each subsumes
//! the other.

use std::hash::BuildHasher;
use std::ops::ControlFlow;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, EdgeRef, Reversed};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::image::Successor;
use super::lu_bounds::LuBounds;
use super::passed::{Entry, Insertion, Link, NodeId, PassedList, Retention};
use super::successors::{Steps, Successors, ZoneGraph};
use super::symbolic_state::{Key, SymbolicState};
use crate::dbm::{Bound, Clock, ClockBounds, Constraint, PackedZone, Reset};
use crate::engine::{Halt, Job};
use crate::model::{Cancel, ClockEffect, Formula, Step};

/// What a vertex takes with its edges and its zone, roughly.
const BYTES_PER_VERTEX: usize = 300;

/// Where a value can go.
struct FlowGraph {
    /// The clock in question, then those that can be copied into it.
    carriers: Vec<Clock>,
    passed: PassedList,
    waiting: Vec<(NodeIndex, Key, PackedZone)>,
    /// Each zone has a run of vertices, one for each carrier. This is the first.
    vertices: FxHashMap<NodeId, NodeIndex>,
    /// Each edge says whether the value grows along it.
    flow: DiGraph<(), bool>,
}

pub fn is_unbounded(
    job: &Job,
    bounds: &LuBounds,
    condition: &Formula,
    clock: Clock,
) -> Result<bool, Halt> {
    let period = bounds.largest().max(1);
    let mut bounds = bounds.clone();
    let ticker = bounds.add_clock(ClockBounds { lower: period, ..ClockBounds::UNUSED });
    let mut graph = FlowGraph::new(job.problem.layout.words(), &bounds, clock);
    let goal = graph.flow.add_node(());

    let zones = ZoneGraph::unreduced(job, &bounds);
    let mut successors = Successors::new(zones, job.control);
    for initial in job.problem.network.initial_locations() {
        job.poll()?;
        successors.start(&initial, |initial| _ = graph.vertex(initial.state))?;
    }
    while let Some((source, key, zone)) = graph.waiting.pop() {
        job.poll()?;
        job.stats
            .update(|statistics| statistics.bytes = BYTES_PER_VERTEX * graph.flow.node_count());
        successors.load_packed(&key, &zone);
        if successors.find_case(condition).is_some() {
            graph.flow.add_edge(source, goal, false);
        }
        let effect = ClockEffect {
            guard: vec![Constraint::new(Clock::ZERO, ticker, Bound::le(-period))],
            resets: vec![Reset { clock: ticker, source: Clock::ZERO, offset: 0 }],
            ..successors.invariant()
        };
        successors.take(&Step { edges: Vec::new(), effect }, |tick| graph.connect(source, &tick));
        // No step fails: the search for the bound itself has been through all of them.
        successors.for_each(Steps::All, |successor| {
            graph.connect(source, &successor);
            ControlFlow::Continue(())
        });
    }
    Ok(graph.grows_on_a_cycle_before(goal))
}

impl FlowGraph {
    fn new(key_words: usize, bounds: &LuBounds, clock: Clock) -> FlowGraph {
        FlowGraph {
            carriers: bounds.with_sources(vec![clock]),
            passed: PassedList::new(
                key_words + 1,
                1,
                Retention {
                    zones: !bounds.signatures_decide(),
                    subsumed_waiting: false,
                    unequal_zones: true,
                },
            ),
            waiting: Vec::new(),
            vertices: FxHashMap::default(),
            flow: DiGraph::new(),
        }
    }

    /// The first of the zone's vertices.
    fn vertex(&mut self, state: &SymbolicState) -> NodeIndex {
        let SymbolicState { key, matrix, subsumption } = state;
        let mut signature = Vec::new();
        subsumption.signature(matrix, &mut signature);
        // Zones that merge have equal signatures, so no others need be compared.
        let hash = FxBuildHasher.hash_one(&signature) as u32;
        let signed: Key = key.iter().copied().chain([hash]).collect();
        let entry = Entry { key: &signed, zone: matrix, signature: &signature, subsumption };
        match self.passed.insert(entry, Link::default()) {
            Insertion::Subsumed { by, .. } => self.vertices[&by],
            Insertion::New { node, .. } => {
                let first = NodeIndex::new(self.flow.node_count());
                for _ in &self.carriers {
                    self.flow.add_node(());
                }
                self.vertices.insert(node.id, first);
                self.waiting.push((first, key.clone(), PackedZone::new(matrix)));
                first
            }
        }
    }

    /// Links each carrier after a step to the one that held its value before.
    fn connect(&mut self, source: NodeIndex, successor: &Successor) {
        let target = self.vertex(successor.state);
        let is_tick = successor.step.edges.is_empty();
        for (after, &carrier) in self.carriers.iter().enumerate() {
            let value = Reset::net_effect(&successor.step.effect.resets, carrier);
            if let Some(before) = self.carriers.iter().position(|&clock| clock == value.source) {
                let from = NodeIndex::new(source.index() + before);
                let to = NodeIndex::new(target.index() + after);
                self.flow.add_edge(from, to, is_tick || value.offset > 0);
            }
        }
    }

    fn grows_on_a_cycle_before(&self, goal: NodeIndex) -> bool {
        let flow = &self.flow;
        let mut component = vec![0; flow.node_count()];
        for (number, vertices) in kosaraju_scc(flow).into_iter().enumerate() {
            vertices.into_iter().for_each(|vertex| component[vertex.index()] = number);
        }
        let grows_on_a_cycle = |vertex: NodeIndex| {
            let stays = |target: NodeIndex| component[target.index()] == component[vertex.index()];
            flow.edges(vertex).any(|edge| *edge.weight() && stays(edge.target()))
        };
        let mut before_goal = Dfs::new(Reversed(flow), goal);
        std::iter::from_fn(|| before_goal.next(Reversed(flow))).any(grows_on_a_cycle)
    }
}
