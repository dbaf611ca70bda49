//! Counters that nothing tests, and that only their range checks keep in the state.

use fastrand::Rng;

use super::super::expression::{Expr, Operator, Place, Statement, Symbol};
use super::super::network::{Network, Variable};
use super::super::state::MAX_VALUES;
use super::Dice;

impl Network {
    /// A copy with two such counters, if there is room. Whether one overflows depends on how often its
    /// edge fires between resets. Every name stays, so the same queries apply.
    pub fn with_tallies(&self, rng: &mut Rng) -> Option<Self> {
        let mut network = self.clone();
        for _ in 0..2 {
            let tally = network.variables.len();
            network.variables.push(Variable {
                max: rng.i32(1..3),
                initial: vec![0],
                ..Variable::default()
            });
            let assign = |value| Statement::Assign(Place::Variable(Symbol::plain(tally)), value);
            let template = rng.choice(0..network.templates.len())?;
            let edges = &mut network.templates[template].edges;
            let counting = rng.choice(0..edges.len())?;
            let source = edges[counting].source;
            for edge in edges.iter_mut().filter(|edge| edge.target == source && rng.chance(90)) {
                edge.update.push(assign(Expr::Int(0)));
            }
            let raised = Expr::variable(tally).apply(Operator::Add, Expr::Int(1));
            edges[counting].update.insert(0, assign(raised));
        }
        (network.cells() <= MAX_VALUES).then_some(network)
    }
}
