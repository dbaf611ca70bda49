//! Counters that are wide enough for `bdd` and `sat` to hide, and that matter only through guards.

use fastrand::Rng;

use super::super::expression::{Conjunct, Expr, Operator, Place, Relation, Statement, Symbol};
use super::super::network::{Network, Variable};
use super::super::state::MAX_VALUES;
use super::Dice;

/// Not a power of two, so that a guessed value can be out of range.
const VALUES: i32 = 5;

impl Network {
    /// A copy with two counters that feed each other, if there is room. Every name stays, so the same
    /// queries apply.
    pub fn with_counters(&self, rng: &mut Rng) -> Option<Self> {
        let mut network = self.clone();
        let counters = [0, 1].map(|offset| network.variables.len() + offset);
        network.variables.extend(counters.map(|_| Variable {
            max: VALUES - 1,
            initial: vec![rng.i32(0..VALUES)],
            ..Variable::default()
        }));
        let edges = network.templates.iter_mut().flat_map(|template| &mut template.edges);
        let mut edges: Vec<_> = edges.collect();
        for counter in counters {
            let addend = match rng.chance(40) {
                true => Expr::variable(rng.pick(&counters)),
                false => Expr::Int(rng.i32(1..VALUES)),
            };
            let sum = Expr::variable(counter).apply(Operator::Add, addend);
            let value = sum.apply(Operator::Remainder, Expr::Int(VALUES));
            let edge = rng.choice(0..edges.len())?;
            edges[edge]
                .update
                .push(Statement::Assign(Place::Variable(Symbol::plain(counter)), value));
        }
        for _ in 0..rng.usize(2..=5) {
            let relation = rng.pick(&[Relation::Equal, Relation::Unequal, Relation::Less]);
            let counter = Expr::variable(rng.pick(&counters));
            let test = counter.compare(relation, Expr::Int(rng.i32(1..VALUES)));
            let edge = rng.usize(..edges.len());
            edges[edge].guard.push(Conjunct::Data(test));
        }
        (network.cells() <= MAX_VALUES).then_some(network)
    }
}
