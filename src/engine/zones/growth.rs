//! Whether a clock takes arbitrarily large values where a condition holds.
//!
//! It does exactly if some cycle lets time pass, never resets the clock, and leads on to the
//! condition without a reset. An extra clock that ticks shows which cycles let time pass. Cycles
//! must be real, so zones are merged only if each simulates the other.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, EdgeRef, Reversed};
use rustc_hash::FxHashMap;

use super::bounds::Bounds;
use super::view::{Fingerprint, View};
use crate::engine::{Halt, Job};
use crate::model::{Formula, StateGraph, StateId, Timing};
use crate::zone::{Bound, Clock, ClockBounds, Constraint, Dbm, Reset};

/// A state with the signature of a zone.
type Signed = (StateId, Vec<u32>);

struct ZoneGraph<'a> {
    states: StateGraph<'a>,
    view: View<'a>,
    known: FxHashMap<Signed, Vec<(Fingerprint, NodeIndex)>>,
    waiting: Vec<(NodeIndex, StateId, Dbm)>,
    /// The steps that leave the clock alone, each with whether it is a tick.
    running: DiGraph<(), bool>,
}

impl ZoneGraph<'_> {
    fn node(&mut self, state: StateId, zone: Dbm) -> NodeIndex {
        self.view.focus(self.states.visit(state));
        let fingerprint = self.view.fingerprint(&zone);
        let alike = self.known.entry((state, fingerprint.signature().to_vec())).or_default();
        let is_same = |(other, _): &&(Fingerprint, NodeIndex)| {
            let order = self.view.compare(&fingerprint, other);
            order.at_most && order.at_least
        };
        alike.iter().find(is_same).map(|&(_, node)| node).unwrap_or_else(|| {
            let node = self.running.add_node(());
            alike.push((fingerprint, node));
            self.waiting.push((node, state, zone));
            node
        })
    }
}

pub fn grows_for_ever(
    job: &Job,
    bounds: &Bounds,
    condition: &Formula,
    clock: Clock,
) -> Result<bool, Halt> {
    if bounds.copies.iter().any(|copy| copy.clock == clock) {
        return Err(Halt::because(
            "it cannot tell whether a clock that is copied to has a bound; try `A[]` with a guess at it",
        ));
    }
    let network = &job.problem.network;
    let (ticker, period) = (Clock::new(network.dimension()), bounds.largest().max(1));
    let mut bounds = bounds.clone();
    bounds.global.push(ClockBounds { lower: period, ..ClockBounds::UNUSED });
    let (states, view) = (job.state_graph(), View::new(&bounds));
    let (known, waiting, running) = Default::default();
    let mut graph = ZoneGraph { states, view, known, waiting, running };
    let goal = graph.running.add_node(());
    for initial in network.initial_locations() {
        let mut zone = Dbm::origin(network.dimension() + 1);
        if let Some(arc) =
            graph.states.start(&initial)?.filter(|&a| graph.states.timing(a).post(&mut zone))
        {
            graph.node(graph.states.target(arc), zone);
        }
    }
    while let Some((node, state, zone)) = graph.waiting.pop() {
        job.poll()?;
        job.meter.update(|statistics| statistics.bytes = 300 * graph.running.node_count());
        if graph.states.find_case(state, condition, &|case| zone.meets(case)).is_some() {
            graph.running.add_edge(node, goal, false);
        }
        let tick = Timing {
            guard: vec![Constraint::new(Clock::ZERO, ticker, Bound::le(-period))],
            resets: vec![Reset { clock: ticker, source: Clock::ZERO, offset: 0 }],
            ..graph.states.arrival(state)
        };
        for arc in graph.states.arcs(state).map(Some).chain([None]) {
            let (timing, mut next) =
                (arc.map_or(&tick, |arc| graph.states.timing(arc)), zone.clone());
            let keeps_running = timing.resets.iter().all(|reset| reset.clock != clock);
            if timing.post(&mut next) {
                let target = graph.node(arc.map_or(state, |arc| graph.states.target(arc)), next);
                keeps_running.then(|| graph.running.add_edge(node, target, arc.is_none()));
            }
        }
    }

    let running = &graph.running;
    let mut component = vec![0; running.node_count()];
    for (number, nodes) in kosaraju_scc(running).into_iter().enumerate() {
        nodes.into_iter().for_each(|node| component[node.index()] = number);
    }
    let ticks_in_cycle = |node: NodeIndex| {
        running
            .edges(node)
            .any(|e| *e.weight() && component[e.target().index()] == component[node.index()])
    };
    let mut leading_to_goal = Dfs::new(Reversed(running), goal);
    Ok(std::iter::from_fn(|| leading_to_goal.next(Reversed(running))).any(ticks_in_cycle))
}
