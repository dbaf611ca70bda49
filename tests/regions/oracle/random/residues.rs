//! A counter that is mostly read through remainders, quotients and masks.

use fastrand::Rng;

use super::super::expression::{Conjunct, Expr, Operator, Place, Relation, Statement, Symbol};
use super::super::network::{Network, Variable};
use super::super::state::MAX_VALUES;
use super::Dice;

impl Network {
    /// A copy with such a counter, if there is room. Every name stays, so the same queries apply.
    pub fn with_modular_counter(&self, rng: &mut Rng) -> Option<Self> {
        use Operator::*;

        let mut network = self.clone();
        let counter = network.variables.len();
        let values = rng.pick(&[6, 8, 12]);
        let initial = vec![rng.i32(0..values)];
        network.variables.push(Variable { max: values - 1, initial, ..Variable::default() });
        let term = |rng: &mut Rng, depth| {
            (0..depth).fold(Expr::variable(counter), |term: Expr, _| {
                let operators = [Add, Add, Add, Multiply, Subtract, BitXor, BitOr, Divide, Min];
                term.apply(rng.pick(&operators), Expr::Int(rng.i32(1..6)))
            })
        };
        let edges = network.templates.iter_mut().flat_map(|template| &mut template.edges);
        let mut edges: Vec<_> = edges.collect();
        for _ in 0..rng.usize(1..3) {
            let depth = rng.pick(&[1, 1, 2]);
            let modulus = if rng.chance(85) { values } else { values - 1 };
            let value = term(rng, depth).apply(Remainder, Expr::Int(modulus));
            let edge = rng.choice(0..edges.len())?;
            let place = Place::Variable(Symbol::plain(counter));
            edges[edge].update.push(Statement::Assign(place, value));
        }
        for _ in 0..rng.usize(1..3) {
            let (operator, operand) = rng.pick(&[
                (Remainder, 2),
                (Remainder, 2),
                (Remainder, 3),
                (BitAnd, 1),
                (BitAnd, 2),
            ]);
            let depth = rng.pick(&[0, 0, 1]);
            let read = term(rng, depth).apply(operator, Expr::Int(operand));
            let relation = rng.pick(&[Relation::Equal, Relation::Unequal]);
            let edge = rng.usize(..edges.len());
            edges[edge]
                .guard
                .push(Conjunct::Data(read.compare(relation, Expr::Int(rng.i32(0..2)))));
        }
        (network.cells() <= MAX_VALUES).then_some(network)
    }
}
