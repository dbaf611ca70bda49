//! A shift register that matters only through the tests of its last cell.

use fastrand::Rng;

use super::super::expression::{Conjunct, Expr, Place, Statement, Symbol};
use super::super::network::{Network, Variable};
use super::super::state::MAX_VALUES;
use super::Dice;

const LENGTH: usize = 9;

impl Network {
    /// A copy in which one edge shifts the register and others test it, if there is room. Every name
    /// stays, so the same queries apply.
    pub fn with_feeders(&self, rng: &mut Rng) -> Option<Self> {
        let mut network = self.clone();
        let (first, last) = (network.variables.len(), network.variables.len() + LENGTH - 1);
        // A register that starts nearly full changes its last cell soon, and adds few states.
        let filled = rng.usize(LENGTH - 2..LENGTH);
        network.variables.extend((0..LENGTH).map(|cell| Variable {
            is_bool: true,
            max: 1,
            initial: vec![i32::from(cell < filled)],
            ..Variable::default()
        }));
        let assign = |cell, value| Statement::Assign(Place::Variable(Symbol::plain(cell)), value);
        let shift = (first..last).rev().map(|cell| assign(cell + 1, Expr::variable(cell)));
        let shift = shift.chain([assign(first, Expr::Bool(false))]);

        let edges = network.templates.iter_mut().flat_map(|template| &mut template.edges);
        let mut edges: Vec<_> = edges.collect();
        let shifting = rng.choice(0..edges.len())?;
        edges[shifting].update.extend(shift);
        for _ in 0..rng.usize(1..=3) {
            let tested = Expr::variable(last);
            let test = if rng.chance(40) { tested } else { Expr::Not(Box::new(tested)) };
            let edge = rng.usize(..edges.len());
            let position = rng.usize(..=edges[edge].guard.len());
            edges[edge].guard.insert(position, Conjunct::Data(test));
        }
        (network.cells() <= MAX_VALUES).then_some(network)
    }
}
