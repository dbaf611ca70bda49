//! Networks for partial-order reduction: small processes that must move at the same instants, and
//! that depend on each other in only a few places.

use fastrand::Rng;

use super::super::expression::{
    ClockConstraint, Conjunct, Expr, Operator, Place, Relation, Statement, Symbol,
};
use super::super::network::{
    Channel, Edge, Location, Network, Process, Scope, Synchronisation, Template, Urgency, Variable,
};
use super::super::query::{Formula, Query};
use super::Dice;

/// The clock of the deadlines.
const COMMON_CLOCK: usize = 0;
/// The clock that edges set and test.
const SHARED_CLOCK: usize = 1;
/// Variables below this one are scalars.
const ARRAY: usize = 2;

/// How a process is made to move.
#[derive(Clone, Copy)]
enum Haste {
    None,
    Deadline,
    Urgent,
    Committed,
}

#[derive(Clone, Copy)]
enum Dependency {
    Guard,
    Writes,
    Increments,
    Invariant,
    Array,
    Clock,
    Fault,
    Handshake,
    Broadcast,
}

const DEPENDENCIES: [Dependency; 11] = [
    Dependency::Guard,
    Dependency::Writes,
    Dependency::Increments,
    Dependency::Invariant,
    Dependency::Array,
    Dependency::Clock,
    Dependency::Fault,
    Dependency::Handshake,
    Dependency::Handshake,
    Dependency::Broadcast,
    Dependency::Broadcast,
];

struct Builder<'a> {
    rng: &'a mut Rng,
    network: Network,
}

impl Network {
    pub fn random_simultaneous(rng: &mut Rng) -> Network {
        let hastes: &[Haste] = rng.pick(&[
            &[Haste::Urgent][..],
            &[Haste::Deadline],
            &[Haste::Committed],
            &[Haste::Urgent, Haste::Urgent, Haste::Committed],
            &[Haste::Urgent, Haste::Deadline, Haste::None],
            &[Haste::Urgent, Haste::Deadline, Haste::Committed, Haste::None],
        ]);
        let count = rng.pick(&[3, 3, 3, 4, 4, 5]);
        let templates = (0..count).map(|_| automaton(rng, hastes)).collect();
        Network::loosely_coupled(rng, templates)
    }

    /// One process for each template, and a few dependencies between them. It has two clocks.
    pub(super) fn loosely_coupled(rng: &mut Rng, templates: Vec<Template>) -> Network {
        let count = templates.len();
        let variable = |cells| Variable { max: 2, initial: vec![0; cells], ..Variable::default() };
        let network = Network {
            variables: vec![variable(1), variable(1), variable(2)],
            clocks: vec![Scope::Global; 2],
            templates,
            processes: (0..count).map(|template| Process { template, priority: 0 }).collect(),
            ..Network::default()
        };
        // Few kinds in one network, so that one rule of the reduction is all that saves a run.
        let kinds = [(); 2].map(|()| rng.pick(&DEPENDENCIES));
        let mut builder = Builder { rng, network };
        for _ in 0..builder.rng.usize(1..=4) {
            let kind = builder.rng.pick(&kinds);
            builder.add(kind);
        }
        if builder.rng.chance(25) {
            builder.add_vectors();
        } else {
            builder.make_channels_urgent();
        }
        builder.network
    }

    /// It looks at little, since steps that it sees are no key steps.
    pub fn narrow_query(&self, rng: &mut Rng) -> Query {
        let mut target = match rng.u32(..10) {
            0..3 => Formula::Deadlock,
            _ => self.random_atom(rng),
        };
        for _ in 0..rng.pick(&[0, 1, 1, 1, 2]) {
            let atom = self.random_atom(rng);
            target = if rng.chance(92) { target.and(atom) } else { target.or(atom) };
        }
        if rng.bool() { Query::Possibly(target) } else { Query::Invariantly(target.negated()) }
    }

    /// It looks at one process, and at most one other thing.
    pub fn narrow_liveness_query(&self, rng: &mut Rng) -> Query {
        let process = rng.usize(..self.processes.len());
        let locations = self.template_of(process).locations.len();
        let at = |rng: &mut Rng| Formula::At { process, location: rng.usize(..locations) };
        let (first, other) =
            (at(rng), if rng.chance(70) { at(rng) } else { self.random_atom(rng) });
        match rng.u32(..10) {
            0..2 => Query::Eventually(first.negated()),
            2..4 => Query::PotentiallyAlways(first.or(other)),
            4..7 => Query::LeadsTo(first.clone(), first.negated()),
            _ => Query::LeadsTo(first, other),
        }
    }

    fn random_atom(&self, rng: &mut Rng) -> Formula {
        let process = rng.usize(..self.processes.len());
        let location = rng.usize(..self.template_of(process).locations.len());
        match rng.u32(..30) {
            0 => Formula::Deadlock.negated(),
            1..3 => Formula::Clock(clock_test(rng)),
            3..9 => Formula::Data(scalar(rng).compare(Relation::Equal, Expr::Int(rng.i32(0..3)))),
            _ => Formula::At { process, location },
        }
    }
}

/// A tree of edges, with now and then one that closes a cycle or joins two branches.
fn automaton(rng: &mut Rng, hastes: &[Haste]) -> Template {
    let size = rng.pick(&[2, 2, 3, 3, 4]);
    let mut edges: Vec<_> = (1..size).map(|to| Edge::between(rng.usize(..to), to)).collect();
    if rng.chance(25) {
        edges.push(Edge::between(rng.usize(..size), rng.usize(..size)));
    }
    let common = |relation| {
        Conjunct::Clock(ClockConstraint::simple(Symbol::plain(COMMON_CLOCK), relation, 1))
    };
    let mut locations = vec![Location::default(); size];
    for (index, location) in locations.iter_mut().enumerate() {
        let is_end = edges.iter().all(|edge| edge.source != index);
        match if is_end && rng.chance(85) { Haste::None } else { rng.pick(hastes) } {
            Haste::None => {}
            Haste::Urgent => location.urgency = Urgency::Urgent,
            Haste::Committed => location.urgency = Urgency::Committed,
            Haste::Deadline => {
                location.invariant.push(common(Relation::AtMost));
                for edge in edges.iter_mut().filter(|edge| edge.source == index) {
                    edge.guard.extend(rng.chance(75).then(|| common(Relation::AtLeast)));
                }
            }
        }
    }
    Template { locations, edges, ..Template::default() }
}

fn scalar_index(rng: &mut Rng) -> usize {
    usize::from(rng.chance(25))
}

fn scalar(rng: &mut Rng) -> Expr {
    Expr::variable(scalar_index(rng))
}

fn assignment(variable: usize, value: Expr) -> Statement {
    Statement::Assign(Place::Variable(Symbol::plain(variable)), value)
}

fn cell(index: Expr) -> Place {
    Place::Element(Symbol::plain(ARRAY), Box::new(index))
}

fn data_test(rng: &mut Rng, value: Expr) -> Conjunct {
    let relation = rng.pick(&[Relation::Equal, Relation::Unequal]);
    Conjunct::Data(value.compare(relation, Expr::Int(rng.i32(0..2))))
}

fn clock_test(rng: &mut Rng) -> ClockConstraint {
    let relation =
        rng.pick(&[Relation::Less, Relation::Equal, Relation::AtLeast, Relation::Greater]);
    let bound = if relation == Relation::Greater { 0 } else { 1 };
    ClockConstraint::simple(Symbol::plain(SHARED_CLOCK), relation, bound)
}

impl Builder<'_> {
    fn edge(&mut self, process: usize) -> &mut Edge {
        let edges = &mut self.network.templates[process].edges;
        let index = self.rng.usize(..edges.len());
        &mut edges[index]
    }

    /// It must hold at the start.
    fn constrain(&mut self, process: usize, invariant: Conjunct) {
        let locations = &mut self.network.templates[process].locations;
        let index = self.rng.usize(..locations.len());
        locations[index].invariant.push(invariant);
    }

    fn write(&mut self, process: usize, variable: usize) {
        let value = Expr::Int(self.rng.pick(&[0, 1, 1, 1, 2]));
        self.edge(process).update.push(assignment(variable, value));
    }

    fn add(&mut self, dependency: Dependency) {
        let mut processes: Vec<_> = (0..self.network.processes.len()).collect();
        self.rng.shuffle(&mut processes);
        let [first, second, third, ..] = processes[..] else { unreachable!("there are three") };
        let variable = scalar_index(self.rng);
        let value = Expr::variable(variable);
        match dependency {
            Dependency::Guard => {
                let test = data_test(self.rng, value);
                self.edge(second).guard.push(test);
                self.write(first, variable);
            }
            Dependency::Writes => {
                self.write(first, variable);
                if self.rng.bool() {
                    self.write(second, variable);
                } else {
                    self.edge(second).update.push(assignment(1 - variable, value));
                }
            }
            Dependency::Increments => {
                for process in [first, second] {
                    let sum = value.clone().plus(self.rng.i32(1..3));
                    self.edge(process).update.push(assignment(variable, sum));
                }
                // An update can overflow in a step that the invariant would rule out.
                if self.rng.bool() {
                    let other = Expr::variable(1 - variable);
                    let template = &mut self.network.templates[first];
                    let invariant = Conjunct::Data(other.compare(Relation::Equal, Expr::Int(1)));
                    template.locations[1].invariant.push(invariant);
                    self.write(first, 1 - variable);
                }
            }
            Dependency::Invariant => {
                let invariant = if self.rng.chance(70) {
                    Conjunct::Data(value.compare(Relation::Unequal, Expr::Int(1)))
                } else {
                    let clock = Symbol::plain(COMMON_CLOCK);
                    let relation = Relation::AtMost;
                    Conjunct::Clock(ClockConstraint { clock, minus: None, relation, bound: value })
                };
                self.constrain(second, invariant);
                self.write(first, variable);
            }
            Dependency::Array => {
                let index = value.apply(Operator::Remainder, Expr::Int(2));
                let mut indices = [index, Expr::Int(self.rng.i32(0..2))];
                self.rng.shuffle(&mut indices);
                let [written, read] = indices.map(cell);
                let test = data_test(self.rng, Expr::Read(read));
                self.edge(first).update.push(Statement::Assign(written, Expr::Int(1)));
                self.edge(second).guard.push(test);
                self.write(third, variable);
            }
            Dependency::Clock => self.share_clock(first, second),
            Dependency::Fault => {
                // The index is out of range at 2.
                let test = Expr::Read(cell(value)).compare(Relation::Equal, Expr::Int(0));
                self.edge(second).guard.push(Conjunct::Data(test));
                self.edge(first).update.push(assignment(variable, Expr::Int(2)));
            }
            Dependency::Handshake | Dependency::Broadcast => {
                let broadcast = matches!(dependency, Dependency::Broadcast);
                let users = self.rng.pick(&[2, 2, 3]);
                self.connect(&processes[..users], broadcast);
            }
        }
    }

    fn share_clock(&mut self, writer: usize, reader: usize) {
        let clock = Symbol::plain(SHARED_CLOCK);
        let source = Symbol::plain(COMMON_CLOCK);
        let update = match self.rng.u32(..10) {
            0..5 => Statement::SetClock(clock, Expr::Int(0)),
            5..8 => Statement::SetClock(clock, Expr::Int(1)),
            8 => Statement::SetClock(source, Expr::Int(0)),
            _ => Statement::CopyClock { clock, source, offset: Expr::Int(0) },
        };
        self.edge(writer).update.push(update);
        if self.rng.chance(75) {
            let test = clock_test(self.rng);
            self.edge(reader).guard.push(Conjunct::Clock(test));
        } else {
            let limit = ClockConstraint::simple(clock, Relation::AtMost, self.rng.i32(0..2));
            self.constrain(reader, Conjunct::Clock(limit));
        }
    }

    fn connect(&mut self, users: &[usize], broadcast: bool) {
        let channel = self.network.channels.len();
        self.network.channels.push(Channel { broadcast, ..Channel::default() });
        for (position, &process) in users.iter().enumerate() {
            let sends = position == 0 || (position == 2 && self.rng.chance(30));
            let value = scalar(self.rng);
            let guard = match self.rng.u32(..10) {
                0 => Some(data_test(self.rng, value)),
                1 => Some(Conjunct::Clock(clock_test(self.rng))),
                _ => None,
            };
            let edge = self.edge(process);
            edge.sync = Some(Synchronisation { channel, index: None, sends });
            edge.guard.extend(guard);
        }
    }

    fn make_channels_urgent(&mut self) {
        for channel in 0..self.network.channels.len() {
            let edges = self.network.edges().filter(|edge| is_on(edge, channel));
            let is_timed =
                edges.flat_map(|edge| &edge.guard).any(|test| matches!(test, Conjunct::Clock(_)));
            self.network.channels[channel].urgent = !is_timed && self.rng.chance(25);
        }
    }

    /// Turns it into a TChecker system.
    fn add_vectors(&mut self) {
        let mut vectors = Vec::new();
        for channel in 0..self.network.channels.len() {
            self.network.channels[channel] = Channel::default();
            vectors.extend(self.network.vectors_for(self.rng, channel));
        }
        self.network.vectors = Some(vectors);
    }
}

fn is_on(edge: &Edge, channel: usize) -> bool {
    edge.sync.as_ref().is_some_and(|sync| sync.channel == channel)
}
