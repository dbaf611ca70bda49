//! Answers a query on the region graph.

use std::collections::BTreeSet;

use super::evaluate::{Evaluator, Failure, Origin};
use super::expression::Symbol;
use super::graph::{ARC_LIMIT, Arc, Event, Graph, Label, Mood, NodeSet};
use super::network::Network;
use super::query::{Extreme, Formula, Quantity, Query};
use super::region::MAX_CLOCKS;
use super::state::{Layout, State};
use super::steps::Site;

/// How far a ceiling is raised in search of a clock's bound; its half units must fit a region.
const HIGHEST_CEILING: i32 = 60;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expected {
    /// The answer without any limit, if no faulty step leads anywhere.
    pub answer: Answer,
    /// There is no witness, and a search for one must meet a fault. Then `answer` is no verdict.
    pub hinges_on_fault: bool,
    pub fault_reachable: bool,
    /// A run without a fault proves or refutes the query.
    pub has_witness: bool,
    /// The same two under the network's limits, for any failure and for a limit.
    pub hinges_on_failure: bool,
    pub limit_reachable: bool,
    /// What happens under the network's limits.
    pub events: BTreeSet<Event>,
    /// For `E<>` and `A[]` with a witness: the actions of a shortest one.
    pub fewest_steps: Option<usize>,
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

/// Gives `None` if the region graph is too large, or if the semantics leaves the answer open.
pub fn decide(network: &Network, query: &Query) -> Option<Expected> {
    let layout = Layout::new(network, &query.clock_constraints());
    let explore = |layout| Graph::explore(layout, ARC_LIMIT).filter(|graph| !graph.is_debatable);
    let exact = explore(layout.clone())?;
    let mut limited = None;
    if network.limits.is_some() {
        let mut layout = layout;
        layout.limits = network.limits;
        limited = Some(explore(layout)?);
    }
    let limited = limited.as_ref().unwrap_or(&exact);
    Some(Expected {
        answer: answer(&exact, query)?,
        hinges_on_fault: hinges_on_failure(&exact, query),
        fault_reachable: exact.failures().next().is_some(),
        has_witness: has_witness(&exact, query, Mood::Certainly),
        hinges_on_failure: hinges_on_failure(limited, query),
        limit_reachable: limited.failures().any(|failure| failure != Failure::Fault),
        events: limited.events.clone(),
        fewest_steps: fewest_steps(&exact, query),
    })
}

fn fewest_steps(graph: &Graph, query: &Query) -> Option<usize> {
    let mut near = match query {
        Query::Possibly(formula) => graph.satisfying(formula, Mood::Certainly),
        Query::Invariantly(formula) => graph.violating(formula, Mood::Certainly),
        _ => return None,
    };
    near.contains(&true).then_some(())?;
    (0..).find(|_| {
        let within = graph.reaching(near.clone(), |arc| arc.label == Label::Delay);
        near = within.clone();
        graph.arcs.iter().for_each(|arc| near[arc.source] |= within[arc.target]);
        within[..graph.starts].contains(&true)
    })
}

/// Whether there is a run that proves or refutes the query.
fn has_witness(graph: &Graph, query: &Query, mood: Mood) -> bool {
    let from_a_start =
        |allowed| graph.staying_within(allowed, mood)[..graph.starts].contains(&true);
    match query {
        Query::Possibly(formula) => graph.satisfying(formula, mood).contains(&true),
        Query::Invariantly(formula) => graph.violating(formula, mood).contains(&true),
        Query::PotentiallyAlways(formula) => from_a_start(graph.satisfying(formula, mood)),
        Query::Eventually(formula) => from_a_start(graph.violating(formula, mood)),
        Query::LeadsTo(cause, effect) => {
            let avoiding = graph.staying_within(graph.violating(effect, mood), mood);
            let mut nodes = graph.satisfying(cause, mood).into_iter().zip(avoiding);
            nodes.any(|(caused, avoids)| caused && avoids)
        }
        Query::Extremum(..) => false,
    }
}

fn hinges_on_failure(graph: &Graph, query: &Query) -> bool {
    if graph.failures().next().is_none() || has_witness(graph, query, Mood::Certainly) {
        return false;
    }
    // These two look only at the paths on which their formula keeps its value.
    let looks_everywhere = !matches!(query, Query::PotentiallyAlways(_) | Query::Eventually(_));
    looks_everywhere
        || graph.events.iter().any(|event| matches!(event, Event::Fails(_, Site::Start)))
        || has_witness(graph, query, Mood::Perhaps)
}

fn answer(graph: &Graph, query: &Query) -> Option<Answer> {
    Some(match query {
        Query::Possibly(_) | Query::PotentiallyAlways(_) => {
            Answer::Holds(has_witness(graph, query, Mood::Certainly))
        }
        Query::Invariantly(_) | Query::Eventually(_) | Query::LeadsTo(..) => {
            Answer::Holds(!has_witness(graph, query, Mood::Certainly))
        }
        Query::Extremum(extreme, condition, quantity) => {
            let search = Search { extreme: *extreme, condition: condition.as_ref() };
            match quantity {
                Quantity::Clock(clock) => search.clock_bound(graph, *clock)?,
                Quantity::Int(expr) => {
                    let value = |state: &State| {
                        Evaluator::for_query(&graph.layout, state)
                            .value(expr)
                            .expect("queries never fault")
                    };
                    let best = search.best(graph, value);
                    best.map_or(Answer::NoState, |value| Answer::Bound {
                        value: Some(value),
                        strict: false,
                    })
                }
            }
        }
    })
}

struct Search<'a> {
    extreme: Extreme,
    condition: Option<&'a Formula>,
}

impl Search<'_> {
    fn candidates(&self, graph: &Graph) -> NodeSet {
        self.condition.map_or_else(
            || vec![true; graph.states.len()],
            |condition| graph.satisfying(condition, Mood::Certainly),
        )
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
            let raised = 2 * layout.granularity.ceilings[slot] + 3;
            layout.raise_ceiling(slot, (raised <= HIGHEST_CEILING).then_some(raised)?);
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

    /// Whether the value that the clock has in a candidate can have grown any number of times, by
    /// a unit of time or an offset, while it was handed from clock to clock.
    fn is_unbounded(&self, coarse: &Graph, slot: usize) -> Option<bool> {
        // The common case needs no larger graph: a candidate that can idle for ever.
        let candidates = self.candidates(coarse);
        if coarse.arcs.iter().any(|arc| {
            arc.label == Label::Delay && arc.source == arc.target && candidates[arc.source]
        }) {
            return Some(true);
        }

        let graph = Graph::explore(coarse.layout.clone().with_metronome()?, ARC_LIMIT)?;
        let metronome = graph.layout.metronome?;
        let ticks = |arc: &Arc| {
            arc.label == Label::Delay && graph.states[arc.target].region.halves(metronome) == 0
        };
        // Where a clock's value was before an arc, and whether it has grown since.
        let origin = |arc: &Arc, slot: usize| match arc.label {
            Label::Delay => Some(Origin { slot: slot as u8, gains: ticks(arc) }),
            Label::Action(origins) => origins[slot],
        };
        let before = |&(node, slot): &Holder| {
            graph.incoming[node].iter().filter_map(move |arc| {
                let origin = origin(arc, slot)?;
                Some(((arc.source, origin.slot.into()), origin.gains))
            })
        };
        let ancestors = |mut pending: Vec<Holder>| {
            let mut seen = vec![[false; MAX_CLOCKS]; graph.states.len()];
            let mut found = Vec::new();
            while let Some(holder @ (node, slot)) = pending.pop() {
                if !std::mem::replace(&mut seen[node][slot], true) {
                    found.push(holder);
                    pending.extend(before(&holder).map(|(earlier, _)| earlier));
                }
            }
            found
        };
        // After n rounds, these hold a value that can grow n times on its way to a candidate.
        let candidates = self.candidates(&graph);
        let ends = (0..candidates.len()).filter(|&node| candidates[node]).map(|node| (node, slot));
        let mut holders = ancestors(ends.collect());
        loop {
            let growing = holders.iter().flat_map(before).filter(|(_, gains)| *gains);
            let once_more = ancestors(growing.map(|(earlier, _)| earlier).collect());
            if once_more.len() == holders.len() {
                return Some(!holders.is_empty());
            }
            holders = once_more;
        }
    }
}

/// A node, and the slot of one of its clocks.
type Holder = (usize, usize);
