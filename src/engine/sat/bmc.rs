//! Incremental bounded model checking: is a bad state reachable in exactly as many steps as have
//! been unrolled? A step may do nothing, so that covers fewer steps too.

use varisat::ExtendFormula;

use super::solver::Solver;
use super::transition::{Counterexample, Transition};
use super::{assert_initial, free_inputs};
use crate::circuit::Cnf;
use crate::encoding::Encoding;
use crate::engine::{Control, Halt};

/// Past this the solver is too slow to find anything, and only takes memory.
const MAX_VARIABLES: usize = 2_000_000;

pub struct Bmc<'a> {
    solver: Solver<'a>,
    /// One copy of the graph for each state of the path.
    copies: Vec<Cnf>,
    starts: Vec<varisat::Lit>,
}

impl<'a> Bmc<'a> {
    pub fn new(encoding: &Encoding, transition: &Transition, control: &'a dyn Control) -> Self {
        let (mut solver, mut first) =
            (Solver::new(control), Cnf::new(&encoding.circuit.graph, &transition.roots(encoding)));
        let starts = assert_initial(&mut solver, &mut first, encoding);
        solver.add_clause(&starts);
        Bmc { solver, copies: vec![first], starts }
    }

    pub fn depth(&self) -> usize {
        self.copies.len() - 1
    }

    pub fn bytes(&self) -> usize {
        300 * self.solver.variables
    }

    pub fn is_exhausted(&self) -> bool {
        self.solver.variables > MAX_VARIABLES
    }

    pub fn unroll(&mut self, encoding: &Encoding, transition: &Transition) {
        let (graph, depth) = (&encoding.circuit.graph, self.depth());
        let (mut following, last) = (self.copies[depth].fresh(), &mut self.copies[depth]);
        transition.conditions.iter().for_each(|&lit| last.assert(&mut self.solver, graph, lit));
        for (&latch, &value) in encoding.latches.iter().zip(&transition.next) {
            following.bind(latch, last.lit(&mut self.solver, graph, value));
        }
        self.copies.push(following);
    }

    pub fn search(
        &mut self,
        encoding: &Encoding,
        transition: &Transition,
    ) -> Result<Option<Counterexample>, Halt> {
        let depth = self.depth();
        let bad = self.copies[depth].lit(&mut self.solver, &encoding.circuit.graph, encoding.bad);
        if !self.solver.solve(&[bad])? {
            return Ok(None);
        }
        let (model, free) = (self.solver.model(), free_inputs(encoding, transition));
        let holding = |copy: &Cnf| {
            free.iter().copied().filter(|&i| copy.get(i).is_some_and(|l| model.holds(l))).collect()
        };
        let start = self.starts.iter().position(|&start| model.holds(start)).expect("one holds");
        Ok(Some(Counterexample { start, inputs: self.copies.iter().map(holding).collect() }))
    }
}
