//! Three instances of one template, and a host whose loop goes through them by a counter. The members can block
//! the loop, and some networks make its order matter. The index stays in range, since the region graph knows no fault of one.

use fastrand::Rng;

use super::super::expression::{
    ClockConstraint, Conjunct, Expr, Local, Operator, Place, Relation, Statement, Symbol,
};
use super::super::network::{
    Channel, Edge, Location, Network, Process, Scope, Synchronisation, Template, Urgency, Variable,
};
use super::super::query::{Extreme, Formula, Kind, Quantity, Query};
use super::Dice;
use super::data::CLOCK_RELATIONS;

const LAST: i32 = 2;
const HOST: usize = 3;
const URGENCIES: [Urgency; 3] = [Urgency::Ordinary, Urgency::Urgent, Urgency::Committed];

// The variables, and the channels.
const COUNTER: usize = 0;
const FLAGS: usize = 1;
const TOKEN: usize = 2;
const POLL: usize = 0;
const BEGIN: usize = 1;

fn set(target: Expr, value: Expr) -> Statement {
    let Expr::Read(place) = target else { unreachable!("{target} cannot be assigned") };
    Statement::Assign(place, value)
}

fn flag(index: Expr) -> Expr {
    Expr::Read(Place::Element(Symbol::plain(FLAGS), index.into()))
}

fn test(left: Expr, relation: Relation, right: i32) -> Conjunct {
    Conjunct::Data(left.compare(relation, Expr::Int(right)))
}

impl Network {
    pub fn random_poll(rng: &mut Rng) -> Network {
        let host_sends = rng.chance(80);
        let urgent = rng.chance(10);
        let poll = Channel {
            array_length: Some(LAST + 1),
            broadcast: rng.chance(25),
            urgent,
            priority: i32::from(rng.chance(5)),
        };
        let (host, counter) = host(rng, host_sends);
        let variable = |max, initial| Variable { max, initial, ..Variable::default() };
        let processes = [0, 0, 0, 1].map(|template| Process { template, priority: 0 });
        Network {
            variables: vec![counter, variable(1, vec![0; 3]), variable(LAST + 1, vec![LAST + 1])],
            clocks: vec![rng.pick(&[Scope::Template(0), Scope::Global, Scope::Global])],
            channels: vec![poll, Channel::default()],
            templates: vec![member(rng, !host_sends, urgent), host],
            processes: processes.into(),
            ..Network::default()
        }
    }

    /// It treats the members alike.
    pub fn poll_query(&self, rng: &mut Rng, kind: Kind) -> Query {
        let mut fact = || {
            let location = rng.usize(..3);
            let at = |process| Formula::At { process, location };
            let fact = match rng.u8(..5) {
                0 => at(0).and(at(1)).and(at(2)),
                1 => at(0).or(at(1)).or(at(2)),
                2 => Formula::Data(
                    Expr::variable(COUNTER).compare(Relation::Equal, Expr::Int(location as i32)),
                ),
                _ => at(HOST),
            };
            if rng.chance(25) { fact.negated() } else { fact }
        };
        let [first, second, third] = [fact(), fact(), fact()];
        match (kind, rng.u8(..3)) {
            (Kind::Reachability, _) => Query::Possibly(first.and(second).and(third)),
            (Kind::Deadlock, 0) => Query::Invariantly(Formula::Deadlock.negated()),
            (Kind::Deadlock, 1) => Query::Possibly(first.and(Formula::Deadlock.negated())),
            (Kind::Deadlock, _) => Query::Possibly(first.and(Formula::Deadlock)),
            (Kind::Liveness, 0) => Query::Eventually(first.or(second)),
            (Kind::Liveness, _) => Query::LeadsTo(first, second.or(third)),
            (Kind::Extremum, _) => {
                Query::Extremum(Extreme::Sup, Some(first), Quantity::Int(Expr::variable(COUNTER)))
            }
        }
    }
}

fn member(rng: &mut Rng, sends: bool, is_urgent: bool) -> Template {
    let (id, clock) = (Expr::local(Local::Id), Symbol::plain(0));
    let within = |relation| Conjunct::Clock(ClockConstraint::simple(clock, relation, 1));
    let mut locations = vec![Location::default(); 3];
    locations[1].invariant.extend(rng.chance(40).then(|| within(Relation::AtMost)));
    if rng.chance(25) {
        locations[rng.usize(1..3)].urgency = rng.pick(&URGENCIES);
    }
    let mut edges = Vec::new();
    for source in 0..3 {
        for _ in 0..rng.pick(&[0, 1, 1, 1, 1, 2]) {
            let sync = Some(Synchronisation { channel: POLL, index: Some(id.clone()), sends });
            let mut edge = Edge { sync, ..Edge::between(source, rng.usize(..3)) };
            let is_timed = !is_urgent && rng.chance(20);
            edge.guard.extend(is_timed.then(|| within(rng.pick(&CLOCK_RELATIONS))));
            edges.push(edge);
        }
    }
    let begin = Some(Synchronisation { channel: BEGIN, index: None, sends: true });
    edges.push(Edge { sync: begin, ..Edge::between(0, rng.usize(..3)) });
    for _ in 0..rng.usize(..3) {
        let mut edge = Edge::between(rng.usize(1..3), rng.usize(..3));
        let owns = Expr::variable(TOKEN).compare(Relation::Equal, id.clone());
        // Only the order of the loop makes this hold for long.
        let is_next = Expr::variable(COUNTER).compare(Relation::Equal, id.clone());
        let condition = rng.pick(&[owns.clone(), owns.clone(), owns, is_next]);
        edge.guard.extend(rng.chance(30).then_some(Conjunct::Data(condition)));
        edges.push(edge);
    }
    for edge in &mut edges {
        edge.update.extend(rng.chance(35).then_some(Statement::SetClock(clock, Expr::Int(0))));
        edge.update.extend(rng.chance(20).then(|| set(flag(id.clone()), Expr::Int(rng.i32(0..2)))));
    }
    Template { has_id: true, locations, edges, ..Template::default() }
}

/// The loop is at location 1. Gives its counter too.
fn host(rng: &mut Rng, sends: bool) -> (Template, Variable) {
    let j = Expr::variable(COUNTER);
    let (first, last, step) =
        rng.pick(&[(0, LAST, 1), (0, LAST, 1), (LAST, 0, -1), (1, LAST + 1, 1)]);
    let index = j.clone().plus(-first.min(last));
    let sync = Some(Synchronisation { channel: POLL, index: Some(index.clone()), sends });
    let ask = |target| Edge { sync: sync.clone(), ..Edge::between(1, target) };
    let (next, again) = (set(j.clone(), j.clone().plus(step)), set(j.clone(), Expr::Int(first)));
    let is_last = |relation| vec![test(j.clone(), relation, last)];
    let mut range = [first, last];
    let mut edges = match rng.u8(..4) {
        0 => vec![
            Edge { guard: is_last(Relation::Unequal), update: vec![next.clone()], ..ask(1) },
            Edge { guard: is_last(Relation::Equal), update: vec![again], ..ask(0) },
        ],
        1 => vec![
            ask(2),
            Edge {
                guard: is_last(Relation::Unequal),
                update: vec![next.clone()],
                ..Edge::between(2, 1)
            },
            Edge { guard: is_last(Relation::Equal), update: vec![again], ..Edge::between(2, 0) },
        ],
        2 if (first, step) == (0, 1) => {
            let around = j.clone().plus(1).apply(Operator::Remainder, Expr::Int(LAST + 1));
            vec![Edge { update: vec![set(j.clone(), around)], ..ask(rng.usize(..2)) }]
        }
        _ => {
            range[1] += step;
            let is_over = |relation| vec![test(j.clone(), relation, last + step)];
            vec![
                Edge { guard: is_over(Relation::Unequal), update: vec![next.clone()], ..ask(1) },
                Edge {
                    guard: is_over(Relation::Equal),
                    update: vec![again],
                    ..Edge::between(1, 0)
                },
            ]
        }
    };
    match rng.u8(..8) {
        0 => edges[0].update.insert(0, set(Expr::variable(TOKEN), index)),
        1 => edges[0].update.insert(0, set(flag(index), Expr::Int(rng.i32(0..2)))),
        2 => edges[0].update.push(set(flag(index), Expr::Int(0))),
        3 => {
            let guard = [is_last(Relation::Unequal), vec![test(flag(index), Relation::Equal, 1)]];
            edges.push(Edge { guard: guard.concat(), update: vec![next], ..Edge::between(1, 1) });
        }
        4 => edges.push(Edge::between(1, 0)),
        _ => {}
    }
    let begin = Synchronisation { channel: BEGIN, index: None, sends: false };
    edges.push(Edge { sync: rng.chance(70).then_some(begin), ..Edge::between(0, 1) });
    let mut locations = vec![Location::default(); 3];
    locations[1..].iter_mut().for_each(|location| location.urgency = rng.pick(&URGENCIES));
    range.sort_unstable();
    let [min, max] = range;
    let counter =
        Variable { min, max: max + rng.i32(0..2), initial: vec![first], ..Variable::default() };
    (Template { locations, edges, ..Template::default() }, counter)
}
