//! Three instances of one template whose code is ordinary: it loops over all members, leaves loops early,
//! counts votes in a broadcast and keeps a table of pairs. Some of it tells the members apart, always or
//! only in states that may never be reached.

use fastrand::Rng;

use super::super::expression::{
    ClockConstraint, Conjunct, Expr, Local, Operator, Place, Relation, Statement, Symbol,
};
use super::super::graph::Graph;
use super::super::network::{
    Channel, Edge, Function, Location, Network, Process, Scope, Synchronisation, Template, Urgency,
    Variable,
};
use super::super::query::{Extreme, Formula, Kind, Quantity, Query};
use super::super::state::{Layout, State};
use super::Dice;
use super::data::CLOCK_RELATIONS;

const MEMBERS: usize = 3;
const LAST: i32 = MEMBERS as i32 - 1;
const NOBODY: i32 = LAST + 1;
const PERMUTATIONS: [[usize; MEMBERS]; 6] =
    [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
const ARC_LIMIT: usize = 4_000;
/// A shorter search ends before the proof is tried.
const FEWEST_STATES: usize = 60;

// The variables: two arrays with a cell for each member, a name, a number, and each member's row of a table.
const LEVEL: usize = 0;
const VOTES: usize = 1;
const TOKEN: usize = 2;
const COUNT: usize = 3;
const SEEN: usize = 4;

pub struct Council {
    pub network: Network,
    reached: Vec<State>,
}

impl Council {
    pub fn random(rng: &mut Rng) -> Self {
        loop {
            let mut author = Author::new(rng);
            for _ in 0..author.rng.usize(1..3) {
                author.add_piece();
            }
            if author.rng.chance(60) {
                author.add_asymmetry();
            }
            let network = author.network;
            if let Some(graph) = Graph::explore(Layout::new(&network, &[]), ARC_LIMIT)
                && graph.states.len() >= FEWEST_STATES
            {
                let reached = graph.states;
                return Council { network, reached };
            }
        }
    }

    /// It mostly treats the members alike, whether or not the network does.
    pub fn query(&self, rng: &mut Rng, kind: Kind) -> Query {
        let someone = |location| {
            let at = |process| Formula::At { process, location };
            at(0).or(at(1)).or(at(2))
        };
        match (kind, rng.u32(..3)) {
            (Kind::Reachability, _) => Query::Possibly(self.orbit(rng)),
            (Kind::Deadlock, 0) => Query::Invariantly(Formula::Deadlock.negated()),
            (Kind::Deadlock, _) => Query::Possibly(self.orbit(rng).and(Formula::Deadlock)),
            (Kind::Liveness, 0) => Query::LeadsTo(self.orbit(rng), someone(rng.usize(..3))),
            (Kind::Liveness, 1) => Query::LeadsTo(self.orbit(rng), self.orbit(rng).negated()),
            (Kind::Liveness, _) => Query::Eventually(self.orbit(rng)),
            (Kind::Extremum, _) => {
                let extreme = rng.pick(&[Extreme::Sup, Extreme::Inf]);
                let process = rng.pick(&self.network.owners(self.network.clocks[0]));
                let quantities = [
                    Quantity::Int(Expr::variable(COUNT)),
                    Quantity::Clock(Symbol { index: 0, process }),
                ];
                Query::Extremum(extreme, Some(self.orbit(rng)), rng.pick(&quantities))
            }
        }
    }

    /// A state that is reached late, or one near it, mostly with the members in any order.
    fn orbit(&self, rng: &mut Rng) -> Formula {
        let layout = Layout::new(&self.network, &[]);
        let mut state = rng.pick(&self.reached[self.reached.len() / 2..]);
        if rng.bool() {
            state.locations[rng.usize(..MEMBERS)] = rng.u8(..3);
        }
        let observed = Vec::from_iter((0..=SEEN).filter(|_| rng.chance(75)));
        let describe = |moved: [usize; MEMBERS]| {
            let at =
                |member| Formula::At { process: moved[member], location: state.location(member) };
            let mut facts = Vec::from_iter((0..MEMBERS).map(at));
            for &index in &observed {
                let variable = &self.network.variables[index];
                for process in self.network.owners(variable.scope) {
                    let first = layout.variable_slot(Symbol { index, process }, 0);
                    let symbol = Symbol { index, process: process.map(|member| moved[member]) };
                    for cell in 0..variable.initial.len() {
                        let value = i32::from(state.values[first + cell]);
                        let name = moved.get(value as usize).filter(|_| index == TOKEN);
                        let place = match variable.is_array() {
                            true => Place::Element(symbol, Expr::Int(moved[cell] as i32).into()),
                            false => Place::Variable(symbol),
                        };
                        let image = name.map_or(value, |&member| member as i32);
                        facts.push(Formula::Data(is(Expr::Read(place), image)));
                    }
                }
            }
            facts.into_iter().reduce(Formula::and).expect("there are members")
        };
        let mut orders = PERMUTATIONS;
        rng.shuffle(&mut orders);
        let count = rng.pick(&[1, 2, 6, 6, 6]);
        orders.into_iter().take(count).map(describe).reduce(Formula::or).expect("there is one")
    }
}

fn id() -> Expr {
    Expr::local(Local::Id)
}

fn each() -> Expr {
    Expr::local(Local::Counter)
}

fn cell(array: usize, index: Expr) -> Expr {
    Expr::Read(Place::Element(Symbol::plain(array), index.into()))
}

fn is(left: Expr, right: i32) -> Expr {
    left.compare(Relation::Equal, Expr::Int(right))
}

fn set(target: Expr, value: Expr) -> Statement {
    let Expr::Read(place) = target else { unreachable!("{target} cannot be assigned") };
    Statement::Assign(place, value)
}

fn increment(target: Expr) -> Statement {
    set(target.clone(), target.plus(1))
}

fn when(test: Expr, statements: impl Into<Vec<Statement>>) -> Statement {
    Statement::If(test, statements.into(), Vec::new())
}

fn for_all(statement: Statement) -> Statement {
    Statement::For(LAST, vec![statement])
}

fn give(value: Expr) -> Statement {
    Statement::Return(Some(value))
}

struct Author<'a> {
    rng: &'a mut Rng,
    network: Network,
}

impl<'a> Author<'a> {
    /// Starts with a round, whose edge `n` leaves location `n`, and in which a member changes its level.
    fn new(rng: &'a mut Rng) -> Self {
        let variable =
            |(scope, max, initial)| Variable { scope, max, initial, ..Variable::default() };
        let variables = [
            (Scope::Global, 2, vec![0; MEMBERS]),
            (Scope::Global, rng.pick(&[2, 3, 3, 3]), vec![0; MEMBERS]),
            (Scope::Global, NOBODY, vec![rng.pick(&[0, NOBODY, NOBODY])]),
            (Scope::Global, rng.pick(&[2, 3, 3, 3]), vec![0]),
            (Scope::Template(0), 1, vec![0; MEMBERS]),
        ];
        let mut template = Template {
            has_id: true,
            locations: vec![Location::default(); 3],
            edges: (0..3).map(|source| Edge::between(source, (source + 1) % 3)).collect(),
            ..Template::default()
        };
        for (edge, level) in template.edges.iter_mut().zip([1, 2, 0]) {
            if level == 1 || rng.chance(60) {
                edge.update.push(set(cell(LEVEL, id()), Expr::Int(level)));
            }
        }
        let clock = Symbol::plain(0);
        let within = |relation| Conjunct::Clock(ClockConstraint::simple(clock, relation, 1));
        if rng.chance(35) {
            template.edges[0].update.push(Statement::SetClock(clock, Expr::Int(0)));
            template.edges[1].guard.push(within(rng.pick(&CLOCK_RELATIONS)));
            template.locations[1].invariant.extend(rng.bool().then(|| within(Relation::AtMost)));
        }
        if rng.chance(30) {
            template.locations[rng.usize(1..3)].urgency =
                rng.pick(&[Urgency::Urgent, Urgency::Committed]);
        }
        if rng.chance(40) {
            template.edges[2].target = 2;
        }
        let network = Network {
            variables: variables.map(variable).into(),
            clocks: vec![rng.pick(&[Scope::Template(0), Scope::Global])],
            templates: vec![template],
            processes: vec![Process { template: 0, priority: 0 }; MEMBERS],
            ..Network::default()
        };
        Author { rng, network }
    }

    fn edge(&mut self) -> &mut Edge {
        &mut self.network.templates[0].edges[self.rng.usize(..3)]
    }

    /// The function gets the member as its argument.
    fn update(&mut self, body: Vec<Statement>) {
        self.network.functions.push(Function { returns_value: false, body });
        let call = Statement::Call(self.network.functions.len() - 1, id());
        self.edge().update.push(call);
    }

    fn guard(&mut self, body: Vec<Statement>) {
        self.network.functions.push(Function { returns_value: true, body });
        let call = Expr::Call(self.network.functions.len() - 1, id().into());
        let test = call.compare(self.rng.pick(&[Relation::Equal, Relation::Unequal]), Expr::Int(1));
        self.network.templates[0].edges[self.rng.usize(1..3)].guard.push(Conjunct::Data(test));
    }

    fn test_of(&mut self, member: Expr) -> Expr {
        let relation = self.rng.pick(&[Relation::Equal, Relation::Less, Relation::AtLeast]);
        let own = cell(LEVEL, Expr::local(Local::Argument));
        cell(LEVEL, member).compare(relation, self.rng.pick(&[Expr::Int(1), Expr::Int(2), own]))
    }

    /// Code that treats the members alike, but whose normal form does not show it.
    fn add_piece(&mut self) {
        let (count, scratch) = (Expr::variable(COUNT), Expr::local(Local::Scratch));
        let test = self.test_of(each());
        let level = cell(LEVEL, each());
        match self.rng.u32(..9) {
            0 => self.guard(vec![for_all(when(test, [give(Expr::Int(0))])), give(Expr::Int(1))]),
            1 => {
                let is_enough = when(is(scratch.clone(), 2), [give(Expr::Int(1))]);
                let body = for_all(when(test, [increment(scratch.clone()), is_enough]));
                self.guard(vec![set(scratch, Expr::Int(0)), body, give(Expr::Int(0))]);
            }
            2 => {
                let (start, relation) =
                    self.rng.pick(&[(0, Relation::Greater), (2, Relation::AtMost)]);
                let mut is_better = level.clone().compare(relation, count.clone());
                if self.rng.bool() {
                    is_better = test.apply(Operator::And, is_better);
                }
                let body = for_all(when(is_better, [set(count.clone(), level)]));
                self.update(vec![set(count, Expr::Int(start)), body]);
            }
            3 => {
                let is_counted =
                    test.apply(Operator::And, count.clone().compare(Relation::Less, Expr::Int(3)));
                self.update(vec![
                    set(count.clone(), Expr::Int(0)),
                    for_all(when(is_counted, [increment(count)])),
                ]);
            }
            4 => {
                let is_in = scratch.clone().compare(Relation::Less, Expr::Int(LAST));
                let test = self.test_of(scratch.clone());
                let is_last = self.test_of(Expr::Int(LAST));
                let body = vec![when(test, [give(Expr::Int(1))]), increment(scratch.clone())];
                self.guard(vec![
                    set(scratch, Expr::Int(0)),
                    Statement::While(is_in, body),
                    give(is_last),
                ]);
            }
            5 | 6 => self.add_election(),
            _ => self.add_table(),
        }
    }

    fn channel(
        &mut self,
        channel: Channel,
    ) -> impl Fn(bool, Option<Expr>) -> Option<Synchronisation> + use<> {
        self.network.channels.push(channel);
        let channel = self.network.channels.len() - 1;
        move |sends, index| Some(Synchronisation { channel, index, sends })
    }

    /// Receivers add to the sender's votes, and clear their own.
    fn add_election(&mut self) {
        let priority = self.rng.pick(&[0, 0, 1]);
        let urgent = self.rng.chance(15);
        let sync =
            self.channel(Channel { broadcast: true, urgent, priority, ..Channel::default() });
        let (token, own) = (Expr::variable(TOKEN), cell(VOTES, id()));
        let ask = vec![set(token.clone(), id()), set(own.clone(), Expr::Int(1))];
        let mut vote = vec![increment(cell(VOTES, token.clone())), set(own.clone(), Expr::Int(0))];
        match self.rng.u32(..10) {
            0 => vote.push(set(Expr::variable(COUNT), cell(LEVEL, id()))),
            1 => vote[1] = set(own.clone(), cell(VOTES, token)),
            2 => vote.push(set(token, id())),
            _ => {}
        }
        let [asks, votes] = [(); 2].map(|()| self.rng.usize(..2));
        let edges = &mut self.network.templates[0].edges;
        edges.push(Edge { sync: sync(true, None), update: ask, ..Edge::between(asks, 1) });
        let target = self.rng.usize(..2);
        edges.push(Edge { sync: sync(false, None), update: vote, ..Edge::between(votes, target) });
        edges[1].guard.push(Conjunct::Data(own.compare(Relation::AtLeast, Expr::Int(2))));
    }

    /// Each member notes whom it has met.
    fn add_table(&mut self) {
        let other = Expr::local(Local::Selected);
        let sync = self.channel(Channel { array_length: Some(NOBODY), ..Channel::default() });
        let seen = cell(SEEN, other.clone());
        let mut guard = vec![Conjunct::Data(is(seen.clone(), 0))];
        if self.rng.chance(15) {
            guard.push(Conjunct::Data(is(cell(SEEN, Expr::Int(self.rng.i32(0..=LAST))), 0)));
        }
        let [speaks, hears] = [(); 2].map(|()| self.rng.usize(..2));
        let edges = &mut self.network.templates[0].edges;
        edges.push(Edge { sync: sync(true, Some(id())), ..Edge::between(speaks, speaks + 1) });
        edges.push(Edge {
            select: Some(LAST),
            guard,
            sync: sync(false, Some(other)),
            update: vec![set(seen, Expr::Int(1))],
            ..Edge::between(hears, hears)
        });
    }

    /// It comes into play only where some cells have certain values.
    fn add_asymmetry(&mut self) {
        let (count, token) = (Expr::variable(COUNT), Expr::variable(TOKEN));
        let member = Expr::Int(self.rng.i32(0..=LAST));
        let own = Expr::local(Local::Argument);
        let facts = [
            is(count.clone(), self.rng.i32(1..3)),
            is(cell(LEVEL, own.clone()), self.rng.i32(0..3)),
            is(cell(VOTES, own.clone()), self.rng.i32(1..3)),
            cell(LEVEL, Expr::Int(0)).compare(Relation::Less, cell(LEVEL, Expr::Int(LAST))),
            is(
                (1..=LAST).fold(cell(LEVEL, Expr::Int(0)), |sum, at| {
                    sum.apply(Operator::Add, cell(LEVEL, Expr::Int(at)))
                }),
                self.rng.i32(3..7),
            ),
        ];
        let is_rare = self.rng.pick(&facts).apply(Operator::And, self.rng.pick(&facts));
        let test = self.test_of(each());
        let uneven = [
            for_all(when(test.clone(), [set(token.clone(), each())])),
            for_all(when(test, [set(cell(LEVEL, each()), Expr::Int(0)), Statement::Return(None)])),
            set(count, cell(LEVEL, member.clone())),
            increment(cell(VOTES, member.clone())),
            set(cell(LEVEL, member.clone()), Expr::Int(self.rng.i32(0..3))),
            set(token, member.clone()),
        ];
        if self.rng.chance(30) {
            let test = self.test_of(member);
            return self.guard(vec![when(is_rare, [give(test)]), give(Expr::Int(1))]);
        }
        let statement = self.rng.pick(&uneven);
        self.update(vec![when(is_rare, [statement])]);
    }
}
