//! Dead parts, time-locks and vacuity, each by its definition on the region graph.

use std::collections::BTreeSet;

use super::evaluate::Evaluator;
use super::expression::{Conjunct, Expr, Operator};
use super::graph::{ARC_LIMIT, Arc, Graph, Label, NodeSet};
use super::state::Layout;
use super::{Answer, Formula, Network, Query, decide};

/// A process, and the place of a location or an edge in its template.
pub type Part = (usize, usize);

/// Steps that fail lead nowhere.
pub struct Covered<'a> {
    graph: Graph<'a>,
    pub locations: BTreeSet<Part>,
    pub fired: BTreeSet<Part>,
    /// The edges whose guard holds at some time when they have their partners.
    pub ready: BTreeSet<Part>,
    pub can_fail: bool,
}

impl<'a> Covered<'a> {
    /// `None` if the region graph is too large, or if the semantics leaves the answer open.
    pub fn of(network: &'a Network) -> Option<Covered<'a>> {
        let graph = Graph::explore(Layout::new(network, &[]), ARC_LIMIT)?;
        let (mut locations, mut fired, mut ready) =
            <(BTreeSet<_>, BTreeSet<_>, BTreeSet<_>)>::default();
        for state in &graph.states {
            locations.extend((0..network.processes.len()).map(|p| (p, state.location(p))));
            let successors = graph.layout.successors(state);
            fired.extend(successors.fired);
            ready.extend(successors.ready);
        }
        let can_fail = graph.failures().next().is_some();
        (!graph.is_debatable).then_some(Covered { graph, locations, fired, ready, can_fail })
    }

    /// Whether these parts of an edge's guard ever hold together at its source.
    pub fn may_hold(&self, (process, edge): Part, parts: &[Conjunct]) -> bool {
        let layout = &self.graph.layout;
        let edge = &layout.network.template_of(process).edges[edge];
        let mut there = self.graph.states.iter().filter(|s| s.location(process) == edge.source);
        there.any(|state| {
            (0..=edge.select.unwrap_or(0)).any(|selected| {
                matches!(Evaluator::new(layout, state, process, selected).all_hold(parts), Ok(true))
            })
        })
    }

    /// The locations of the states from which no run lets time diverge or comes to a failing step. It
    /// diverges if a metronome ticks again and again.
    pub fn time_locks(&self) -> Option<BTreeSet<Vec<usize>>> {
        let graph = Graph::explore(self.graph.layout.clone().with_metronome()?, 4 * ARC_LIMIT)?;
        let metronome = graph.layout.metronome?;
        let halves = |node: usize| graph.states[node].region.halves(metronome);
        let ticks =
            |arc: &&Arc| arc.label == Label::Delay && halves(arc.target) < halves(arc.source);
        let fails = |state| !graph.layout.successors(state).failures.is_empty();
        let failing: NodeSet = graph.states.iter().map(|s| self.can_fail && fails(s)).collect();
        let mut diverging = vec![true; graph.states.len()];
        loop {
            let mut ticking = failing.clone();
            graph.arcs.iter().filter(ticks).for_each(|a| ticking[a.source] |= diverging[a.target]);
            let fewer = graph.reaching(ticking, |_| true);
            if std::mem::replace(&mut diverging, fewer) == diverging {
                break;
            }
        }
        let locked = graph.states.iter().zip(diverging).filter(|(_, diverges)| !diverges);
        let processes = 0..graph.layout.network.processes.len();
        Some(
            locked
                .map(|(state, _)| processes.clone().map(|p| state.location(p)).collect())
                .collect(),
        )
    }
}

/// Whether a premise is never true, and whether some part can be replaced by either constant and so by
/// anything. The query must hold.
pub fn vacuity(network: &Network, query: &Query) -> Option<(bool, bool)> {
    let holds = |query: &Query| Some(decide(network, query)?.answer == Answer::Holds(true));
    let (mut premises, mut changed) = (Vec::new(), Vec::new());
    let mut change = |formula: &Formula, make: &dyn Fn(Formula) -> Query| {
        let pairs = replacements(formula, &mut premises);
        changed.extend(pairs.into_iter().map(|pair| pair.map(make)));
    };
    match query {
        Query::Possibly(p) => change(p, &Query::Possibly),
        Query::Invariantly(p) => change(p, &Query::Invariantly),
        Query::Eventually(p) => change(p, &Query::Eventually),
        Query::PotentiallyAlways(p) => change(p, &Query::PotentiallyAlways),
        Query::LeadsTo(p, q) => {
            change(q, &|q| Query::LeadsTo(p.clone(), q));
            replacements(p, &mut premises);
            premises.push(p.clone());
        }
        Query::Extremum(..) => {
            return Some((false, decide(network, query)?.answer == Answer::NoState));
        }
    }
    let (mut has_dead_premise, mut has_idle_part) = (false, false);
    for premise in premises {
        has_dead_premise |= !holds(&Query::Possibly(premise))?;
    }
    for [one, other] in &changed {
        has_idle_part = has_idle_part || holds(one)? && holds(other)?;
    }
    Some((has_dead_premise, has_idle_part))
}

/// For each part that is more than constants, the formula with false and with true in its place.
fn replacements(formula: &Formula, premises: &mut Vec<Formula>) -> Vec<[Formula; 2]> {
    let data = |expr: &Expr| Box::new(Formula::Data(expr.clone()));
    let mut both = |left: &Formula, right: &Formula, join: fn(Formula, Formula) -> Formula| {
        let lefts = replacements(left, premises).into_iter();
        let lefts = lefts.map(|pair| pair.map(|left| join(left, right.clone())));
        let rights = replacements(right, premises).into_iter();
        Vec::from_iter(lefts.chain(rights.map(|pair| pair.map(|right| join(left.clone(), right)))))
    };
    let mut found = match formula {
        Formula::Data(Expr::Bool(_)) => return Vec::new(),
        Formula::Data(Expr::Not(inner)) => {
            return replacements(&Formula::Not(data(inner)), premises);
        }
        Formula::Data(Expr::Binary(a, Operator::And, b)) => both(&data(a), &data(b), Formula::and),
        Formula::Data(Expr::Binary(a, Operator::Or, b)) => both(&data(a), &data(b), Formula::or),
        Formula::And(a, b) => both(a, b, Formula::and),
        Formula::Or(a, b) => both(a, b, Formula::or),
        Formula::Imply(a, b) => {
            let found = both(a, b, Formula::imply);
            premises.push((**a).clone());
            found
        }
        Formula::Not(inner) => {
            replacements(inner, premises).into_iter().map(|p| p.map(Formula::negated)).collect()
        }
        _ => return vec![[false, true].map(|value| Formula::Data(Expr::Bool(value)))],
    };
    if !found.is_empty() {
        found.push([false, true].map(|value| Formula::Data(Expr::Bool(value))));
    }
    found
}
