//! What every abstract state satisfies, in a form that is quick to load into many solvers.

use super::cube::LatchLit;
use super::seeds::Seed;
use crate::circuit::AigLit;
use crate::encoding::Encoding;
use crate::model::Interner;

#[derive(Default)]
pub struct StateConstraints {
    /// Nearly all are clauses over the state bits.
    pub clauses: Vec<Vec<LatchLit>>,
    /// In the encoding's graph.
    pub gates: Vec<AigLit>,
    /// No reachable state is in one, and no step leads into one. So only a first state needs them.
    pub seeds: Interner<Seed>,
}

impl StateConstraints {
    pub fn new(encoding: &Encoding, seeds: &[Seed]) -> Self {
        let seeds = seeds.iter().cloned().collect();
        let mut constraints = StateConstraints { seeds, ..StateConstraints::default() };
        for &constraint in &encoding.constraints {
            let disjuncts = encoding.circuit.graph.conjuncts(!constraint).into_iter();
            match disjuncts.map(|lit| LatchLit::of(encoding, !lit)).collect() {
                Some(clause) => constraints.clauses.push(clause),
                None => constraints.gates.push(constraint),
            }
        }
        constraints
    }
}
