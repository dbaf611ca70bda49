//! Processes that share a ring buffer or a stack, and now and then misuse it.

use fastrand::Rng;

use super::super::expression::{Conjunct, Expr, Operator, Place, Relation, Statement, Symbol};
use super::super::network::{
    Channel, Edge, Location, Network, Process, Synchronisation, Template, Variable,
};
use super::Dice;

/// The variables. The first ones are those that a narrow query names.
const SEEN: usize = 0;
const CELLS: usize = 2;
const HEAD: usize = 3;
const LENGTH: usize = 4;
const CAPACITY: i32 = 3;

impl Network {
    pub fn random_queue(rng: &mut Rng) -> Network {
        let variable =
            |max, cells| Variable { max, initial: vec![0; cells], ..Variable::default() };
        let is_stack = rng.chance(30);
        let templates: Vec<_> = (0..2).map(|_| automaton(rng, is_stack)).collect();
        Network {
            variables: vec![
                variable(2, 1),
                variable(2, 1),
                variable(2, CAPACITY as usize),
                variable(CAPACITY - 1, 1),
                variable(CAPACITY, 1),
            ],
            clocks: vec![Default::default(); 2],
            channels: vec![Channel { broadcast: rng.bool(), ..Channel::default() }],
            processes: (0..2).map(|template| Process { template, priority: 0 }).collect(),
            templates,
            ..Network::default()
        }
    }
}

/// The cell that lies so far behind the head.
fn cell(offset: Expr) -> Place {
    let sum = Expr::variable(HEAD).apply(Operator::Add, offset);
    let index = sum.apply(Operator::Remainder, Expr::Int(CAPACITY));
    Place::Element(Symbol::plain(CELLS), Box::new(index))
}

fn assign(variable: usize, value: Expr) -> Statement {
    Statement::Assign(Place::Variable(Symbol::plain(variable)), value)
}

fn automaton(rng: &mut Rng, is_stack: bool) -> Template {
    let mut locations = vec![Location::default(); 3];
    if rng.chance(8) {
        let front = Expr::Read(cell(Expr::Int(0)));
        locations[2].invariant.push(Conjunct::Data(front.compare(Relation::Less, Expr::Int(2))));
    }
    let edges = (0..rng.usize(3..6)).map(|number| {
        let mut edge =
            Edge::between(number % 3, rng.pick(&[0, (number + 1) % 3, (number + 1) % 3]));
        add_operation(rng, &mut edge, is_stack);
        if rng.chance(25) {
            edge.sync = Some(Synchronisation { channel: 0, index: None, sends: rng.bool() });
        }
        edge
    });
    Template { locations, edges: edges.collect(), ..Template::default() }
}

fn add_operation(rng: &mut Rng, edge: &mut Edge, is_stack: bool) {
    let length = || Expr::variable(LENGTH);
    let next = cell(if is_stack { length().plus(CAPACITY - 1) } else { Expr::Int(0) });
    let value = Expr::Int(rng.i32(0..3));
    let require = |relation, bound| Conjunct::Data(length().compare(relation, Expr::Int(bound)));
    match rng.u32(..20) {
        0..9 => {
            edge.guard.push(require(Relation::Less, CAPACITY));
            // Without the store, an old entry comes back.
            edge.update.extend(rng.chance(94).then(|| Statement::Assign(cell(length()), value)));
            edge.update.push(assign(LENGTH, length().plus(1)));
        }
        9..19 => {
            edge.guard.push(require(Relation::Greater, 0));
            if rng.bool() {
                edge.guard.push(Conjunct::Data(Expr::Read(next).compare(Relation::Equal, value)));
            } else {
                edge.update.push(assign(SEEN, Expr::Read(next)));
            }
            let advanced = Expr::variable(HEAD).plus(1);
            let head = advanced.apply(Operator::Remainder, Expr::Int(CAPACITY));
            edge.update.extend((!is_stack).then(|| assign(HEAD, head)));
            edge.update.push(assign(LENGTH, length().plus(-1)));
        }
        // A look at a cell that may be out of use.
        _ => {
            edge.guard.push(require(Relation::Equal, rng.i32(0..CAPACITY)));
            edge.update.push(assign(SEEN, Expr::Read(cell(Expr::Int(rng.i32(0..CAPACITY))))));
        }
    }
}
