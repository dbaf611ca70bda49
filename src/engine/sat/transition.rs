//! A part of the abstract system as a circuit of its own, which is all that one solver gets to see.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::constraints::StateConstraints;
use super::counterexample::{Move, MoveKind};
use super::seeds::Seed;
use crate::circuit::{AigLit, ClauseSink, Cnf, Graph, Node, SatLit};
use crate::encoding::{Encoding, Relation};
use crate::model::Cancel;

/// At most one of some actions, and then perhaps a delay.
pub struct Transition {
    /// Its first inputs are the state bits.
    pub graph: Graph,
    pub latches: Vec<AigLit>,
    /// The value of each state bit afterwards.
    pub next: Vec<AigLit>,
    /// What the inputs must satisfy. Of the constraints on later states it has those that can change.
    pub conditions: Vec<AigLit>,
    /// False unless it was added.
    pub bad: AigLit,
    /// The constraints on the first state that are no clauses.
    constraints: Vec<AigLit>,
    /// That the first state is in none of the seeds that are no cubes.
    equations: Vec<AigLit>,
    /// The input that chooses each action.
    selectors: Vec<(AigLit, usize)>,
    delays: bool,
    /// Each free input, with its original in the encoding.
    inputs: Vec<(AigLit, AigLit)>,
}

pub struct TransitionBuilder<'a> {
    encoding: &'a Encoding,
    constraints: &'a StateConstraints,
    cancel: &'a dyn Cancel,
    /// The copy of each node of the encoding.
    copies: FxHashMap<AigLit, AigLit>,
    transition: Transition,
}

impl<'a> TransitionBuilder<'a> {
    pub fn new(
        encoding: &'a Encoding,
        constraints: &'a StateConstraints,
        cancel: &'a dyn Cancel,
    ) -> Self {
        let mut graph = Graph::default();
        let latches: Vec<_> = encoding.latches.iter().map(|_| graph.input()).collect();
        let mut copies: FxHashMap<_, _> =
            encoding.latches.iter().copied().zip(latches.iter().copied()).collect();
        copies.insert(AigLit::FALSE, AigLit::FALSE);
        let equations = constraints.seeds.iter().filter(|seed| !matches!(seed, Seed::Cube(_)));
        let equations = equations.map(|seed| !seed.lit(&mut graph, &latches)).collect();
        let transition = Transition {
            equations,
            graph,
            next: latches.clone(),
            latches,
            conditions: Vec::new(),
            bad: AigLit::FALSE,
            constraints: Vec::new(),
            selectors: Vec::new(),
            delays: false,
            inputs: Vec::new(),
        };
        let mut builder = TransitionBuilder { encoding, constraints, cancel, copies, transition };
        builder.transition.constraints =
            constraints.gates.iter().map(|&c| builder.copy(c)).collect();
        builder
    }

    fn copy(&mut self, root: AigLit) -> AigLit {
        let copy_of = |copies: &FxHashMap<AigLit, AigLit>, lit: AigLit| {
            copies[&lit.positive()].is(!lit.is_negated())
        };
        if !self.copies.contains_key(&root.positive()) {
            self.cancel.poll_or_unwind();
            let original = &self.encoding.circuit.graph;
            let Transition { graph, inputs, .. } = &mut self.transition;
            for lit in original.cone(&[root], |lit| self.copies.contains_key(&lit)) {
                let copy = if let Node::And(a, b) = original.node(lit) {
                    graph.and(copy_of(&self.copies, a), copy_of(&self.copies, b))
                } else {
                    inputs.push((graph.input(), lit));
                    inputs[inputs.len() - 1].0
                };
                self.copies.insert(lit, copy);
            }
        }
        copy_of(&self.copies, root)
    }

    /// It must come before a delay.
    pub fn with_actions(mut self, actions: &[usize]) -> Self {
        let mut chosen = AigLit::FALSE;
        // For each state bit, its possible new values with the actions that give each.
        let mut changes = BTreeMap::<(usize, AigLit), Vec<AigLit>>::new();
        for &action in actions {
            self.cancel.poll_or_unwind();
            let Relation { guard, writes } = &self.encoding.actions[action];
            let guard: Vec<_> = guard.iter().map(|&conjunct| self.copy(conjunct)).collect();
            let Transition { graph, conditions, selectors, .. } = &mut self.transition;
            let selector = graph.input();
            selectors.push((selector, action));
            conditions.push(graph.implies(selector, !chosen));
            chosen = graph.or(chosen, selector);
            conditions.extend(guard.into_iter().map(|conjunct| graph.implies(selector, conjunct)));
            for &(latch, value) in writes {
                changes.entry((latch, self.copy(value))).or_default().push(selector);
            }
        }
        let Transition { graph, next, .. } = &mut self.transition;
        let mut after = next.clone();
        for ((latch, value), selectors) in changes {
            self.cancel.poll_or_unwind();
            let selected = graph.any(selectors);
            after[latch] = graph.ite(selected, value, after[latch]);
        }
        self.enter(after);
        self
    }

    pub fn with_delay(mut self) -> Self {
        let mut after = self.transition.next.clone();
        let mut images = self.transition.images();
        for &(latch, value) in &self.encoding.delay.writes {
            let value = self.copy(value);
            after[latch] = self.transition.graph.substitute(value, &mut images);
        }
        self.transition.delays = true;
        self.enter(after);
        self
    }

    pub fn with_bad(mut self) -> Self {
        self.transition.bad = self.copy(self.encoding.bad);
        self
    }

    /// Makes `after` the last state, which must satisfy the constraints.
    fn enter(&mut self, after: Vec<AigLit>) {
        let before = std::mem::replace(&mut self.transition.next, after);
        let mut images = self.transition.images();
        let Transition { graph, next, conditions, constraints, .. } = &mut self.transition;
        for clause in &self.constraints.clauses {
            if clause.iter().any(|l| next[l.latch()] != before[l.latch()]) {
                self.cancel.poll_or_unwind();
                conditions.push(graph.any(clause.iter().map(|l| next[l.latch()].is(l.value()))));
            }
        }
        for &constraint in constraints.iter() {
            self.cancel.poll_or_unwind();
            let later = graph.substitute(constraint, &mut images);
            conditions.extend((later != constraint).then_some(later));
        }
    }

    pub fn finish(mut self) -> Transition {
        let conditions = &mut self.transition.conditions;
        conditions.retain(|&condition| condition != AigLit::TRUE);
        conditions.sort_unstable();
        conditions.dedup();
        self.transition
    }
}

impl Transition {
    fn images(&self) -> FxHashMap<AigLit, AigLit> {
        self.latches.iter().copied().zip(self.next.iter().copied()).collect()
    }

    /// A translation of the graph that has not begun.
    pub fn cnf(&self) -> Cnf {
        let roots =
            [&self.conditions[..], &self.constraints, &self.equations, &self.next, &[self.bad]]
                .concat();
        Cnf::new(&self.graph, &roots)
    }

    /// Translates the first state with its constraints. Gives the solver's literal for each state bit.
    pub fn load_state(
        &self,
        solver: &mut impl ClauseSink,
        cnf: &mut Cnf,
        constraints: &StateConstraints,
    ) -> Vec<SatLit> {
        let now: Vec<_> = self.latches.iter().map(|&l| cnf.lit(solver, &self.graph, l)).collect();
        let mut buffer = Vec::new();
        for clause in &constraints.clauses {
            buffer.clear();
            buffer.extend(clause.iter().map(|l| now[l.latch()].is(l.value())));
            solver.add_clause(&buffer);
        }
        for seed in &constraints.seeds {
            if let Seed::Cube(cube) = seed {
                buffer.clear();
                buffer.extend(cube.iter().map(|l| now[l.latch()].is(!l.value())));
                solver.add_clause(&buffer);
            }
        }
        let gates = self.constraints.iter().chain(&self.equations);
        gates.for_each(|&lit| cnf.assert(solver, &self.graph, lit));
        now
    }

    /// The inputs that choose an action.
    pub fn selectors(&self) -> impl Iterator<Item = AigLit> {
        self.selectors.iter().map(|&(selector, _)| selector)
    }

    /// The encoding's free inputs that hold.
    pub fn inputs_where(&self, holds: impl Fn(AigLit) -> bool) -> Vec<AigLit> {
        self.inputs.iter().filter(|(own, _)| holds(*own)).map(|&(_, original)| original).collect()
    }

    /// What it does under these values of its inputs.
    pub fn moves(&self, holds: impl Fn(AigLit) -> bool) -> Vec<Move> {
        let chosen = self.selectors.iter().find(|(selector, _)| holds(*selector));
        let action = chosen.map(|&(_, action)| MoveKind::Action(action));
        let kinds = action.into_iter().chain(self.delays.then_some(MoveKind::Delay));
        kinds.map(|kind| Move { kind, inputs: self.inputs_where(&holds) }).collect()
    }
}

/// For each initial state, a literal that puts the state bits `now` into it.
pub fn initial_state_selectors(
    solver: &mut impl ClauseSink,
    now: &[SatLit],
    encoding: &Encoding,
) -> Vec<SatLit> {
    let selectors = encoding.starts.iter().map(|start| {
        let selector = solver.new_lit();
        for (&bit, value) in now.iter().zip(encoding.initial_state(start)) {
            solver.add_clause(&[!selector, bit.is(value)]);
        }
        selector
    });
    selectors.collect()
}
