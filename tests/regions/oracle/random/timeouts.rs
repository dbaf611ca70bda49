//! Networks in which most locations have an edge that needs only time, and some edges have a twin with
//! another clock guard.

use fastrand::Rng;

use super::super::expression::{ClockConstraint, Conjunct, Expr, Relation, Statement, Symbol};
use super::super::network::{Edge, Location, Network, Template, Urgency};
use super::Dice;

impl Network {
    pub fn random_timeouts(rng: &mut Rng) -> Network {
        let templates = [0, 1, 1].map(|clock| automaton(rng, clock)).into();
        let mut network = Network::loosely_coupled(rng, templates);
        for template in &mut network.templates {
            let mut twin = rng.pick(&template.edges);
            // An urgent channel allows no clock guard.
            if twin.sync.is_none() {
                let relation = rng.pick(&[Relation::Less, Relation::Equal, Relation::AtLeast]);
                twin.guard.truncate(rng.usize(..3));
                twin.guard.push(test(rng.usize(..2), relation, rng.i32(1..3)));
                template.edges.insert(rng.usize(..=template.edges.len()), twin);
            }
        }
        network
    }
}

fn test(clock: usize, relation: Relation, bound: i32) -> Conjunct {
    Conjunct::Clock(ClockConstraint::simple(Symbol::plain(clock), relation, bound))
}

/// Two cycles over the same locations, so that a dependency on one edge leaves another free.
fn automaton(rng: &mut Rng, own: usize) -> Template {
    use Relation::{AtLeast, AtMost, Equal, Greater, Less};

    let mut locations = vec![Location::default(); 2];
    for location in &mut locations {
        match rng.u32(..12) {
            0 => location.urgency = Urgency::Urgent,
            1 => location.urgency = Urgency::Committed,
            2..7 => location.invariant.push(test(own, rng.pick(&[AtMost, Less]), rng.i32(1..3))),
            _ => {}
        }
    }
    let edges = (0..rng.usize(2..5)).map(|number| {
        let mut edge = Edge::between(number % 2, (number + 1) % 2);
        if rng.chance(60) {
            let clock = if rng.chance(85) { own } else { 1 - own };
            let relation = rng.pick(&[AtLeast, AtLeast, Greater, Equal, AtMost]);
            edge.guard.push(test(clock, relation, rng.i32(1..3)));
        }
        if rng.chance(85) {
            let value = Expr::Int(i32::from(rng.chance(5)));
            edge.update.push(Statement::SetClock(Symbol::plain(own), value));
        }
        edge
    });
    Template { locations, edges: edges.collect(), ..Template::default() }
}
