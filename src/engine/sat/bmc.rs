//! Incremental bounded model checking (Biere, Cimatti, Clarke and Zhu, "Symbolic model checking
//! without BDDs", TACAS 1999).
//!
//! The solver holds one copy of the transition for each step, and is asked whether the last state
//! can be bad. A step is at most one action and then a delay, so that covers shorter paths too. A model is a
//! path of the abstract system; the lack of one says nothing about longer paths, so BMC never proves safety.

use super::constraints::StateConstraints;
use super::counterexample::{Counterexample, Move, MoveKind};
use super::solver::Solver;
use super::transition::{Transition, TransitionBuilder, initial_state_selectors};
use crate::circuit::{ClauseSink, Cnf, SatLit};
use crate::encoding::Encoding;
use crate::engine::Halt;
use crate::model::Cancel;

/// Past this the solver is too slow to find anything, and only takes memory.
const MAX_VARIABLES: usize = 2_000_000;

pub struct Bmc<'a> {
    transition: Transition,
    solver: Solver<'a>,
    /// One copy of the graph for each state of the path.
    copies: Vec<Cnf>,
    /// The literal that chooses each initial state.
    starts: Vec<SatLit>,
}

impl<'a> Bmc<'a> {
    /// `solver` must be fresh.
    pub fn new(
        encoding: &Encoding,
        constraints: &StateConstraints,
        mut solver: Solver<'a>,
        cancel: &dyn Cancel,
    ) -> Self {
        let actions = Vec::from_iter(0..encoding.actions.len());
        let builder = TransitionBuilder::new(encoding, constraints, cancel);
        let transition = builder.with_actions(&actions).with_delay().with_bad().finish();
        let mut first = transition.cnf();
        let now = transition.load_state(&mut solver, &mut first, constraints);
        let starts = initial_state_selectors(&mut solver, &now, encoding);
        solver.add_clause(&starts);
        Bmc { transition, solver, copies: vec![first], starts }
    }

    /// The number of steps that have been unrolled.
    pub fn depth(&self) -> usize {
        self.copies.len() - 1
    }

    pub fn bytes(&self) -> usize {
        self.solver.bytes()
    }

    pub fn is_exhausted(&self) -> bool {
        self.solver.variables() > MAX_VARIABLES
    }

    /// Adds a step.
    pub fn unroll(&mut self) {
        let graph = &self.transition.graph;
        let depth = self.depth();
        let last = &mut self.copies[depth];
        let mut following = last.fresh();
        for &condition in &self.transition.conditions {
            last.assert(&mut self.solver, graph, condition);
        }
        // The first step only waits. Else a path that need not wait could fit one more action into the
        // same depth, and the first path found would not be a shortest one.
        if depth == 0 {
            for selector in self.transition.selectors() {
                last.assert(&mut self.solver, graph, !selector);
            }
        }
        for (&latch, &value) in self.transition.latches.iter().zip(&self.transition.next) {
            following.bind(latch, last.lit(&mut self.solver, graph, value));
        }
        self.copies.push(following);
    }

    /// A way to a bad state within the steps unrolled so far.
    pub fn search(&mut self) -> Result<Option<Counterexample>, Halt> {
        let graph = &self.transition.graph;
        let depth = self.depth();
        tracing::debug!(depth, variables = self.solver.variables(), "BMC tries a depth");
        let bad = self.copies[depth].lit(&mut self.solver, graph, self.transition.bad);
        if !self.solver.solve(&[bad])? {
            return Ok(None);
        }
        let model = self.solver.model();
        let mut moves = Vec::new();
        for (step, copy) in self.copies.iter().enumerate() {
            let holds = |input| copy.get(input).is_some_and(|lit| model.holds(lit));
            if step < depth {
                moves.extend(self.transition.moves(holds));
            } else {
                moves.push(Move {
                    kind: MoveKind::Bad,
                    inputs: self.transition.inputs_where(holds),
                });
            }
        }
        let start = self.starts.iter().position(|&start| model.holds(start)).expect("one holds");
        Ok(Some(Counterexample { start, moves }))
    }
}
