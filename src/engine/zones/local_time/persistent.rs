//! Sets of timelines whose steps can go first, in a search for one target (after Valmari, "Stubborn
//! sets for reduced state space generation", 1989).
//!
//! A set starts with a *seed*, which every local run to the target must touch:
//!
//! - a process that is not in the location that the target demands of it; or
//! - a timeline that lags behind another throughout the zone, since all must agree in the end.
//!
//! It grows until the first step that touches it, whatever the others do before, moves only its own
//! processes and touches only its own timelines. That step is independent of those before it, so it
//! can go first, and the rest of the run is shorter. Hence no condition on cycles is needed.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::timelines::{Timeline, TimelineSet, Timelines};
use crate::model::{
    Code, EdgeId, EdgesAt, Evaluator, Expr, ExprId, Formula, Id, IdVec, LocationId, Network,
    Participant, ProcessId, SyncVector,
};

pub struct PersistentSets<'a> {
    network: &'a Network,
    timelines: &'a Timelines,
    /// The target holds only with each of these processes in that location.
    demanded: Vec<(ProcessId, LocationId)>,
    /// After the others, a process can no longer reach the location that is demanded of it.
    is_useful: IdVec<EdgeId, bool>,
    /// Only useful ones.
    outgoing: EdgesAt,
    /// The ways to take each edge.
    actions: IdVec<EdgeId, Vec<Action<'a>>>,
    /// All that the steps of a process can touch.
    neighbours: IdVec<ProcessId, TimelineSet>,
}

/// A synchronisation, or an edge that moves alone and so has no parts.
#[derive(Clone, Copy)]
struct Action<'a> {
    parts: &'a [Participant],
    movers: TimelineSet,
}

impl<'a> PersistentSets<'a> {
    /// The network must have no committed location and no optional part, and nothing may fail.
    pub fn new(network: &'a Network, timelines: &'a Timelines, target: &Formula) -> Self {
        let mut demanded = Vec::new();
        demanded_by_formula(&network.code, target, true, &mut demanded);
        let entering = network.edges_at(|edge| edge.target);
        let mut is_useful = network.edges.map(|_| true);
        for &(process, location) in &demanded {
            let sources = |at| entering[process][at].iter().map(|&edge| network.edges[edge].source);
            let mut leads_there = FixedBitSet::with_capacity(entering[process].len());
            let mut pending = vec![location];
            while let Some(at) = pending.pop() {
                if !leads_there.put(at.index()) {
                    pending.extend(sources(at));
                }
            }
            let astray = entering[process].entries().filter(|(at, _)| !leads_there[at.index()]);
            astray.flat_map(|(_, edges)| edges).for_each(|&edge| is_useful[edge] = false);
        }
        let mut outgoing = network.edges_at(|edge| edge.source);
        for edges in outgoing.iter_mut().flat_map(|at| at.iter_mut()) {
            edges.retain(|&edge| is_useful[edge]);
        }
        let actions = actions(network);
        let mut neighbours = network.processes.map(|_| TimelineSet::default());
        for (id, edge) in network.edges.entries() {
            neighbours[edge.process] |= timelines.touched_by(id);
            actions[id].iter().for_each(|action| neighbours[edge.process] |= action.movers);
        }
        PersistentSets { network, timelines, demanded, is_useful, outgoing, actions, neighbours }
    }

    /// A set with few steps. `None` if there is no seed.
    pub fn find(&self, state: &impl Evaluator, lagging: TimelineSet) -> Option<TimelineSet> {
        let elsewhere =
            self.demanded.iter().filter(|&&(process, at)| state.location(process) != at);
        let seeds = lagging | TimelineSet::of_processes(elsewhere.map(|&(process, _)| process));
        let mut best: Option<(usize, TimelineSet)> = None;
        for seed in seeds.iter() {
            let set = self.close(seed, state);
            let choices = self.choices(set, state);
            if choices <= 1 {
                return Some(set);
            }
            best = best.into_iter().chain([(choices, set)]).min();
        }
        best.map(|(_, set)| set)
    }

    pub fn allows(&self, set: TimelineSet, edge: EdgeId) -> bool {
        self.is_useful[edge] && set.has_process(self.network.edges[edge].process)
    }

    fn close(&self, seed: Timeline, state: &impl Evaluator) -> TimelineSet {
        let mut set = TimelineSet::of(seed);
        let mut before = TimelineSet::default();
        while set != before {
            before = set;
            for process in self.network.processes.ids() {
                if set.has_process(process) {
                    for (edge, _) in self.ready_within(process, set, state) {
                        set |= self.timelines.touched_by(edge);
                    }
                } else if self.neighbours[process].meets(set)
                    && self.can_interfere(process, set, state)
                {
                    set |= TimelineSet::of_processes([process]);
                }
            }
        }
        set
    }

    /// About how many steps the set has, whatever their guards say.
    fn choices(&self, set: TimelineSet, state: &impl Evaluator) -> usize {
        let led_by = |process| {
            let leads = |action: &Action| action.parts.first().is_none_or(|p| p.process == process);
            self.ready_within(process, set, state).filter(|(_, action)| leads(action)).count()
        };
        self.network.processes.ids().filter(|&process| set.has_process(process)).map(led_by).sum()
    }

    /// What a process of the set can now do alone, or with others of the set.
    fn ready_within(
        &self,
        process: ProcessId,
        set: TimelineSet,
        state: &impl Evaluator,
    ) -> impl Iterator<Item = (EdgeId, &Action<'a>)> {
        let edges = self.outgoing[process][state.location(process)].iter();
        let actions =
            edges.flat_map(|&edge| self.actions[edge].iter().map(move |action| (edge, action)));
        actions.filter(move |(_, action)| {
            action.movers & set == action.movers && self.is_open(action, set, state)
        })
    }

    /// Whether a process outside the set can get to a step that touches it, while it stands still.
    fn can_interfere(&self, process: ProcessId, set: TimelineSet, state: &impl Evaluator) -> bool {
        let mut seen = FixedBitSet::with_capacity(self.outgoing[process].len());
        let mut pending = SmallVec::<[_; 16]>::from_slice(&[state.location(process)]);
        while let Some(at) = pending.pop() {
            if seen.put(at.index()) {
                continue;
            }
            for &edge in &self.outgoing[process][at] {
                for action in self.actions[edge].iter().filter(|a| self.is_open(a, set, state)) {
                    if (action.movers | self.timelines.touched_by(edge)).meets(set) {
                        return true;
                    }
                    pending.push(self.network.edges[edge].target);
                }
            }
        }
        false
    }

    /// Whether all its parts within the set are in a location from which they can join it.
    fn is_open(&self, action: &Action, set: TimelineSet, state: &impl Evaluator) -> bool {
        action.parts.iter().filter(|part| set.has_process(part.process)).all(|part| {
            let edges = &self.outgoing[part.process][state.location(part.process)];
            edges.iter().any(|&edge| self.network.edges[edge].label == Some(part.label))
        })
    }
}

fn actions(network: &Network) -> IdVec<EdgeId, Vec<Action<'_>>> {
    let mut by_label = FxHashMap::<_, Vec<_>>::default();
    for SyncVector { parts, .. } in network.syncs.iter() {
        let movers = TimelineSet::of_processes(parts.iter().map(|part| part.process));
        for part in parts {
            by_label.entry((part.process, part.label)).or_default().push(Action { parts, movers });
        }
    }
    network.edges.map(|edge| match edge.label {
        Some(label) => by_label.get(&(edge.process, label)).cloned().unwrap_or_default(),
        None => vec![Action { parts: &[], movers: TimelineSet::of_processes([edge.process]) }],
    })
}

type Demands = Vec<(ProcessId, LocationId)>;

/// Adds locations without which the formula cannot have this value.
fn demanded_by_formula(code: &Code, formula: &Formula, value: bool, out: &mut Demands) {
    match (formula, value) {
        (Formula::Data(expr), _) => demanded_by_expr(code, *expr, value, out),
        (Formula::Not(inner), _) => demanded_by_formula(code, inner, !value, out),
        (Formula::And(operands), true) | (Formula::Or(operands), false) => {
            operands.iter().for_each(|operand| demanded_by_formula(code, operand, value, out));
        }
        _ => {}
    }
}

fn demanded_by_expr(code: &Code, expr: ExprId, value: bool, out: &mut Demands) {
    match (code.expr(expr), value) {
        (Expr::At(process, location), true) => out.push((process, location)),
        (Expr::Not(inner), _) => demanded_by_expr(code, inner, !value, out),
        (Expr::And(a, b), true) | (Expr::Or(a, b), false) => {
            [a, b].into_iter().for_each(|operand| demanded_by_expr(code, operand, value, out));
        }
        _ => {}
    }
}
