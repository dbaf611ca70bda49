//! The whole reachable region graph, and the sets of its nodes that satisfy a formula.

use std::collections::HashMap;

use super::evaluate::Evaluator;
use super::query::Formula;
use super::state::{Layout, State};

/// Keeps one exploration within some tens of milliseconds.
pub const ARC_LIMIT: usize = 40_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Label {
    Delay,
    Action { clocks_set: u8 },
}

#[derive(Clone, Copy)]
pub struct Arc {
    pub source: usize,
    pub target: usize,
    pub label: Label,
}

/// For each node, whether it belongs.
pub type NodeSet = Vec<bool>;

pub fn complement(set: &[bool]) -> NodeSet {
    set.iter().map(|member| !member).collect()
}

/// Node 0 is the initial state. Steps that fault are left out.
pub struct Graph<'a> {
    pub layout: Layout<'a>,
    pub states: Vec<State>,
    pub arcs: Vec<Arc>,
    pub fault_reachable: bool,
    incoming: Vec<Vec<Arc>>,
}

impl<'a> Graph<'a> {
    /// Gives up with `None` beyond `arc_limit` arcs.
    pub fn explore(layout: Layout<'a>, arc_limit: usize) -> Option<Self> {
        assert!(layout.invariants_hold(&layout.initial), "the initial state violates an invariant");
        let mut states = vec![layout.initial];
        let mut nodes = HashMap::from([(layout.initial, 0)]);
        let (mut arcs, mut fault_reachable) = (Vec::new(), false);
        let mut source = 0;
        while source < states.len() {
            let successors = layout.successors(&states[source]);
            fault_reachable |= successors.faults;
            let actions = successors
                .actions
                .into_iter()
                .map(|(to, clocks_set)| (to, Label::Action { clocks_set }));
            for (state, label) in actions.chain(successors.delay.map(|to| (to, Label::Delay))) {
                let target = *nodes.entry(state).or_insert_with(|| {
                    states.push(state);
                    states.len() - 1
                });
                arcs.push(Arc { source, target, label });
            }
            if arcs.len() > arc_limit {
                return None;
            }
            source += 1;
        }
        let mut incoming = vec![Vec::new(); states.len()];
        arcs.iter().for_each(|arc| incoming[arc.target].push(*arc));
        Some(Self { layout, states, arcs, fault_reachable, incoming })
    }

    pub fn satisfying(&self, formula: &Formula) -> NodeSet {
        let combine = |left, right, connective: fn(bool, bool) -> bool| {
            let pairs = self.satisfying(left).into_iter().zip(self.satisfying(right));
            pairs.map(|(left, right)| connective(left, right)).collect()
        };
        let evaluators = self.states.iter().map(|state| Evaluator::for_query(&self.layout, state));
        match formula {
            Formula::At { process, location } => {
                self.states.iter().map(|state| state.location(*process) == *location).collect()
            }
            Formula::Data(condition) => evaluators
                .map(|mut state| state.holds(condition).expect("queries never fault"))
                .collect(),
            Formula::Clock(constraint) => evaluators
                .map(|mut state| {
                    state.clock_constraint_holds(constraint).expect("queries never fault")
                })
                .collect(),
            Formula::Deadlock => self.deadlocked(),
            Formula::Not(operand) => complement(&self.satisfying(operand)),
            Formula::And(left, right) => combine(left, right, |left, right| left && right),
            Formula::Or(left, right) => combine(left, right, |left, right| left || right),
            Formula::Imply(left, right) => combine(left, right, |left, right| !left || right),
        }
    }

    fn deadlocked(&self) -> NodeSet {
        let acts_now = self.sources(|arc| arc.label != Label::Delay);
        complement(&self.reaching(acts_now, |arc| arc.label == Label::Delay))
    }

    /// The nodes that a `chosen` arc leaves.
    pub fn sources(&self, chosen: impl Fn(&Arc) -> bool) -> NodeSet {
        let mut sources = vec![false; self.states.len()];
        self.arcs.iter().filter(|arc| chosen(arc)).for_each(|arc| sources[arc.source] = true);
        sources
    }

    /// The nodes from which zero or more `usable` arcs lead into `goal`.
    pub fn reaching(&self, mut goal: NodeSet, usable: impl Fn(&Arc) -> bool) -> NodeSet {
        let mut pending: Vec<usize> = (0..goal.len()).filter(|&node| goal[node]).collect();
        while let Some(node) = pending.pop() {
            for arc in self.incoming[node].iter().filter(|arc| usable(arc)) {
                if !std::mem::replace(&mut goal[arc.source], true) {
                    pending.push(arc.source);
                }
            }
        }
        goal
    }

    /// The nodes where a maximal path starts that never leaves `allowed`.
    ///
    /// Such a path is infinite, where idling for ever is the delay loop of the last region, or it
    /// ends in a node without arcs: a deadlock in which time has run out.
    pub fn staying_within(&self, mut allowed: NodeSet) -> NodeSet {
        let mut ways_on = vec![0_usize; allowed.len()];
        self.arcs.iter().for_each(|arc| ways_on[arc.source] += 1);
        let mut removed: Vec<usize> = (0..allowed.len()).filter(|&node| !allowed[node]).collect();
        while let Some(node) = removed.pop() {
            for arc in &self.incoming[node] {
                ways_on[arc.source] -= 1;
                if ways_on[arc.source] == 0 && std::mem::take(&mut allowed[arc.source]) {
                    removed.push(arc.source);
                }
            }
        }
        allowed
    }
}
