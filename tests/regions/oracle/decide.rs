//! Answers a query on the region graph.

use super::evaluate::Evaluator;
use super::expression::Symbol;
use super::graph::{ARC_LIMIT, Arc, Graph, Label, NodeSet, complement};
use super::network::Network;
use super::query::{Extreme, Formula, Quantity, Query};
use super::state::{Layout, State};

/// How far a ceiling is raised in search of a clock's bound; its half units must fit a region.
const HIGHEST_CEILING: i32 = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Expected {
    /// The answer for the network without its faulting steps.
    pub answer: Answer,
    pub fault_reachable: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Holds(bool),
    /// A strict bound is approached but not attained. Where there is none, `strict` is false.
    Bound {
        value: Option<i32>,
        strict: bool,
    },
    /// No reachable state satisfies the condition of a `sup` or `inf`.
    NoState,
}

/// Gives `None` if the region graph is too large.
pub fn decide(network: &Network, query: &Query) -> Option<Expected> {
    let graph = Graph::explore(Layout::new(network, &query.clock_constraints()), ARC_LIMIT)?;
    let avoiding = |formula| graph.staying_within(complement(&graph.satisfying(formula)));
    let answer = match query {
        Query::Possibly(formula) => Answer::Holds(graph.satisfying(formula).contains(&true)),
        Query::Invariantly(formula) => Answer::Holds(!graph.satisfying(formula).contains(&false)),
        Query::PotentiallyAlways(formula) => {
            Answer::Holds(graph.staying_within(graph.satisfying(formula))[0])
        }
        Query::Eventually(formula) => Answer::Holds(!avoiding(formula)[0]),
        Query::LeadsTo(cause, effect) => {
            let mut nodes = graph.satisfying(cause).into_iter().zip(avoiding(effect));
            Answer::Holds(!nodes.any(|(caused, avoids)| caused && avoids))
        }
        Query::Extremum(extreme, condition, quantity) => {
            let search = Search { extreme: *extreme, condition: condition.as_ref() };
            match quantity {
                Quantity::Clock(clock) => search.clock_bound(&graph, *clock)?,
                Quantity::Int(expr) => {
                    let value = |state: &State| {
                        Evaluator::for_query(&graph.layout, state)
                            .value(expr)
                            .expect("queries never fault")
                    };
                    let best = search.best(&graph, value);
                    best.map_or(Answer::NoState, |value| Answer::Bound {
                        value: Some(value),
                        strict: false,
                    })
                }
            }
        }
    };
    Some(Expected { answer, fault_reachable: graph.fault_reachable })
}

struct Search<'a> {
    extreme: Extreme,
    condition: Option<&'a Formula>,
}

impl Search<'_> {
    fn candidates(&self, graph: &Graph) -> NodeSet {
        self.condition
            .map_or_else(|| vec![true; graph.states.len()], |condition| graph.satisfying(condition))
    }

    fn best(&self, graph: &Graph, measure: impl Fn(&State) -> i32) -> Option<i32> {
        let candidates =
            graph.states.iter().zip(self.candidates(graph)).filter(|(_, counts)| *counts);
        let values = candidates.map(|(state, _)| measure(state));
        if self.extreme == Extreme::Sup { values.max() } else { values.min() }
    }

    fn clock_bound(&self, graph: &Graph, clock: Symbol) -> Option<Answer> {
        let slot = graph.layout.clock_slot(clock, 0);
        if let Some(answer) = self.bound_within_ceiling(graph, slot) {
            return Some(answer);
        }
        if self.extreme == Extreme::Sup && self.is_unbounded(graph, slot)? {
            return Some(Answer::Bound { value: None, strict: false });
        }
        // A bound exists, so a ceiling that is high enough will show it.
        let mut layout = graph.layout.clone();
        loop {
            let ceiling = &mut layout.granularity.ceilings[slot];
            *ceiling = Some(2 * *ceiling + 3).filter(|&raised| raised <= HIGHEST_CEILING)?;
            if let Some(answer) =
                self.bound_within_ceiling(&Graph::explore(layout.clone(), ARC_LIMIT)?, slot)
            {
                return Some(answer);
            }
        }
    }

    fn bound_within_ceiling(&self, graph: &Graph, slot: usize) -> Option<Answer> {
        let Some(halves) = self.best(graph, |state| state.region.halves(slot)) else {
            return Some(Answer::NoState);
        };
        let value = if self.extreme == Extreme::Sup { (halves + 1) / 2 } else { halves / 2 };
        (halves <= 2 * graph.layout.granularity.ceilings[slot])
            .then_some(Answer::Bound { value: Some(value), strict: halves % 2 == 1 })
    }

    /// Whether any amount of time can pass on the way to a candidate without the clock being set.
    fn is_unbounded(&self, coarse: &Graph, slot: usize) -> Option<bool> {
        // The common case needs no larger graph: a candidate that can idle for ever.
        let candidates = self.candidates(coarse);
        if coarse.arcs.iter().any(|arc| {
            arc.label == Label::Delay && arc.source == arc.target && candidates[arc.source]
        }) {
            return Some(true);
        }

        let graph = Graph::explore(coarse.layout.clone().with_metronome(), ARC_LIMIT)?;
        let metronome = graph.layout.metronome?;
        let ticks = |arc: &Arc| {
            arc.label == Label::Delay && graph.states[arc.target].region.halves(metronome) == 0
        };
        let keeps_clock = |arc: &Arc| match arc.label {
            Label::Delay => true,
            Label::Action { clocks_set } => clocks_set & (1 << slot) == 0,
        };
        // After n rounds, these are the nodes that can reach a candidate by way of n ticks.
        let mut nodes = graph.reaching(self.candidates(&graph), keeps_clock);
        loop {
            let one_tick_more =
                graph.reaching(graph.sources(|arc| ticks(arc) && nodes[arc.target]), keeps_clock);
            if one_tick_more == nodes {
                return Some(nodes.contains(&true));
            }
            nodes = one_tick_more;
        }
    }
}
