//! Networks for local time: small processes that move by clocks of their own, so that they can
//! drift apart, and that depend on each other in only a few places.

use fastrand::Rng;

use super::super::expression::{ClockConstraint, Conjunct, Expr, Relation, Statement, Symbol};
use super::super::network::{
    Channel, Edge, Location, Network, Scope, Synchronisation, Template, Urgency,
};
use super::Dice;

/// Those below it are shared.
const FIRST_OWN_CLOCK: usize = 2;
/// It is seldom reset, so it tells the time.
const COMMON_CLOCK: usize = 0;

impl Network {
    pub fn random_asynchronous(rng: &mut Rng) -> Network {
        let clocks = [FIRST_OWN_CLOCK, FIRST_OWN_CLOCK + 1, COMMON_CLOCK];
        let templates = clocks.map(|clock| automaton(rng, clock));
        let mut network = Network::loosely_coupled(rng, templates.into());
        network.clocks.extend([Scope::Global; 2]);
        network.channels.iter_mut().for_each(|channel| channel.urgent &= rng.chance(20));
        network
    }

    /// A ring of processes, each of which shakes hands with the next, with now and then another
    /// dependency.
    pub fn random_ring(rng: &mut Rng) -> Network {
        let count = rng.pick(&[4, 4, 5]);
        let clock_of = |process| if process < 2 { FIRST_OWN_CLOCK + process } else { COMMON_CLOCK };
        let mut templates: Vec<_> =
            (0..count).map(|process| automaton(rng, clock_of(process))).collect();
        if rng.bool() {
            let locations = templates.iter_mut().flat_map(|template| &mut template.locations);
            locations.for_each(|location| location.urgency = Urgency::Ordinary);
        }
        let mut network = Network::loosely_coupled(rng, templates);
        network.clocks.extend([Scope::Global; 2]);
        for sender in (0..count).filter(|_| network.vectors.is_none()) {
            let channel = network.channels.len();
            network.channels.push(Channel::default());
            for (process, sends) in [(sender, true), ((sender + 1) % count, false)] {
                let edges = &mut network.templates[process].edges;
                let index = rng.usize(..edges.len());
                if rng.bool() {
                    edges.push(edges[index].clone());
                }
                edges[index].sync.get_or_insert(Synchronisation { channel, index: None, sends });
            }
        }
        network
    }
}

fn test(rng: &mut Rng, own: usize, relations: &[Relation]) -> Conjunct {
    let clock = Symbol::plain(if rng.chance(25) { COMMON_CLOCK } else { own });
    let relation = rng.pick(relations);
    let bound = if relation == Relation::Less { rng.i32(1..3) } else { rng.i32(0..3) };
    Conjunct::Clock(ClockConstraint::simple(clock, relation, bound))
}

/// A chain of edges, with now and then a further one.
fn automaton(rng: &mut Rng, clock: usize) -> Template {
    use Relation::{AtLeast, AtMost, Equal, Greater, Less};

    let size = rng.pick(&[3, 3, 4]);
    let mut edges: Vec<_> = (1..size).map(|to| Edge::between(to - 1, to)).collect();
    if rng.chance(30) {
        edges.push(Edge::between(rng.usize(..size), rng.usize(..size)));
    }
    for (index, edge) in edges.iter_mut().enumerate() {
        if rng.chance(if index == 0 { 35 } else { 65 }) {
            edge.guard.push(test(rng, clock, &[Less, AtMost, Equal, Equal, AtLeast, Greater]));
        }
        if clock != COMMON_CLOCK && (index == 0 || rng.chance(30)) {
            let value = Expr::Int(i32::from(rng.chance(10)));
            edge.update.push(Statement::SetClock(Symbol::plain(clock), value));
        }
    }
    let mut locations = vec![Location::default(); size];
    for location in &mut locations {
        match rng.u32(..20) {
            0 => location.urgency = Urgency::Urgent,
            1 => location.urgency = Urgency::Committed,
            2..8 => location.invariant.push(test(rng, clock, &[AtMost, AtMost, Less])),
            _ => {}
        }
    }
    Template { locations, edges, ..Template::default() }
}
