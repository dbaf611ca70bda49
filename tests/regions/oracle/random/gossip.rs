//! Three instances of one template that go round three locations and pass on names and sets of
//! names. Each [`Habit`] is symmetric for a reason of its own, and has flaws that nearly are.

use fastrand::Rng;

use super::super::expression::{
    ClockConstraint, Conjunct, Expr, Local, Operator, Place, Relation, Statement, Symbol,
};
use super::super::graph::Graph;
use super::super::network::{
    Channel, Edge, Function, Location, Network, Process, Scope, Synchronisation, Template, Urgency,
    Variable,
};
use super::super::state::{Layout, State};
use super::Dice;
use super::data::CLOCK_RELATIONS;

pub const MEMBERS: usize = 3;
const LAST: i32 = MEMBERS as i32 - 1;
const NOBODY: i32 = LAST + 1;
const EVERYBODY: i32 = (1 << MEMBERS) - 1;
const ARC_LIMIT: usize = 3_000;

// The variables: a shared and a private set, a shared and a private name, and a number.
pub const POOL: usize = 0;
pub const KNOWN: usize = 1;
pub const TOKEN: usize = 2;
pub const PEER: usize = 3;
const COUNT: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Habit {
    /// Combines and tests sets.
    Sets,
    /// Loops over the members of a set, in an order that does not matter.
    Loop,
    /// All receivers of a broadcast update one variable.
    Broadcast,
    /// Picks a peer other than itself, so that the ranges differ.
    Peer,
    /// Sets a name to zero when it is done with it.
    Reset,
    /// Sends a set as the index of a channel, whose last index is never sent.
    Message,
    /// All move within one instant.
    Lockstep,
}

pub struct Gossip {
    pub network: Network,
    /// It may tell the members apart.
    pub is_flawed: bool,
    pub(super) habit: Habit,
    pub(super) reached: Vec<State>,
}

impl Gossip {
    /// Has the habit, and perhaps another.
    pub fn random(rng: &mut Rng, habit: Habit) -> Self {
        use Habit::*;
        let is_flawed = rng.bool();
        loop {
            let mut habits = vec![habit];
            if rng.chance(40) {
                habits.push(rng.pick(&[Sets, Loop, Broadcast, Peer, Reset, Message, Lockstep]));
                habits.dedup();
            }
            let flawed = rng.pick(&habits);
            let mut author = Author::new(rng);
            for habit in habits {
                author.add(habit, is_flawed && habit == flawed);
            }
            let network = author.network;
            let Some(graph) = Graph::explore(Layout::new(&network, &[]), ARC_LIMIT) else {
                continue;
            };
            if graph.states.iter().any(|state| state.location(0) == 2) {
                let reached = graph.states;
                return Gossip { network, is_flawed, habit, reached };
            }
        }
    }
}

fn id() -> Expr {
    Expr::local(Local::Id)
}

fn only(member: Expr) -> Expr {
    Expr::Int(1).apply(Operator::ShiftLeft, member)
}

fn all_but(member: Expr) -> Expr {
    Expr::Int(EVERYBODY).apply(Operator::BitXor, only(member))
}

fn has(set: usize, member: Expr) -> Expr {
    Expr::variable(set).apply(Operator::ShiftRight, member).apply(Operator::BitAnd, Expr::Int(1))
}

fn assign(variable: usize, value: Expr) -> Statement {
    Statement::Assign(Place::Variable(Symbol::plain(variable)), value)
}

fn combine(variable: usize, operator: Operator, operand: Expr) -> Statement {
    assign(variable, Expr::variable(variable).apply(operator, operand))
}

fn test(variable: usize, relation: Relation, value: Expr) -> Conjunct {
    Conjunct::Data(Expr::variable(variable).compare(relation, value))
}

struct Author<'a> {
    rng: &'a mut Rng,
    network: Network,
}

impl<'a> Author<'a> {
    /// Starts with the round, whose edge `n` leaves location `n`.
    fn new(rng: &'a mut Rng) -> Self {
        let member = Scope::Template(0);
        let variable = |(scope, max, initial)| Variable {
            scope,
            max,
            initial: vec![initial],
            ..Variable::default()
        };
        let variables = [
            (Scope::Global, EVERYBODY, rng.pick(&[0, 0, 0, EVERYBODY])),
            (member, EVERYBODY + 1, 0),
            (Scope::Global, NOBODY, NOBODY),
            (member, LAST, 0),
            (Scope::Global, NOBODY, 0),
        ];
        let mut template = Template {
            has_id: true,
            locations: vec![Location::default(); 3],
            edges: (0..3).map(|source| Edge::between(source, (source + 1) % 3)).collect(),
            ..Template::default()
        };
        let clock = Symbol::plain(0);
        let within = |relation| Conjunct::Clock(ClockConstraint::simple(clock, relation, 1));
        let timed = rng.usize(1..3);
        if rng.chance(60) {
            template.edges[timed - 1].update.push(Statement::SetClock(clock, Expr::Int(0)));
            template.edges[timed].guard.push(within(rng.pick(&CLOCK_RELATIONS)));
            template.locations[timed]
                .invariant
                .extend(rng.bool().then(|| within(Relation::AtMost)));
        }
        if rng.chance(30) {
            template.edges[2].target = 2;
        }
        let network = Network {
            variables: variables.map(variable).into(),
            clocks: vec![rng.pick(&[member, Scope::Global])],
            templates: vec![template],
            processes: vec![Process { template: 0, priority: 0 }; MEMBERS],
            ..Network::default()
        };
        Author { rng, network }
    }

    fn add(&mut self, habit: Habit, is_flawed: bool) {
        match habit {
            Habit::Sets => self.sets(is_flawed),
            Habit::Loop => self.member_loop(is_flawed),
            Habit::Broadcast => self.broadcast(is_flawed),
            Habit::Peer => self.peer(is_flawed),
            Habit::Reset => self.reset(is_flawed),
            Habit::Message => self.message(is_flawed),
            Habit::Lockstep => self.lockstep(is_flawed),
        }
    }

    fn edges(&mut self) -> &mut Vec<Edge> {
        &mut self.network.templates[0].edges
    }

    fn channel(
        &mut self,
        channel: Channel,
    ) -> impl Fn(bool, Option<Expr>) -> Option<Synchronisation> + use<> {
        self.network.channels.push(channel);
        let channel = self.network.channels.len() - 1;
        move |sends, index| Some(Synchronisation { channel, index, sends })
    }

    fn set(&mut self) -> Expr {
        let [pool, known] = [POOL, KNOWN].map(Expr::variable);
        self.rng.pick(&[pool, known, only(id()), all_but(id()), Expr::Int(EVERYBODY)])
    }

    fn sets(&mut self, is_flawed: bool) {
        let [first, second] = [(); 2].map(|()| self.rng.pick(&[POOL, KNOWN]));
        let operator = self.rng.pick(&[Operator::BitOr, Operator::BitAnd, Operator::BitXor]);
        let relation = self.rng.pick(&[Relation::Equal, Relation::Unequal]);
        let mut update = combine(second, operator, self.set());
        let common = Expr::variable(first).apply(Operator::BitAnd, self.set());
        let mut guard = match self.rng.u32(..3) {
            0 => Conjunct::Data(has(first, id())),
            1 => Conjunct::Data(common.compare(relation, Expr::Int(0))),
            _ => test(first, relation, self.set()),
        };
        let some = Expr::Int(self.rng.i32(1..EVERYBODY));
        match is_flawed.then(|| self.rng.u32(..7)) {
            None => {}
            Some(0) => guard = test(first, Relation::AtMost, some),
            Some(1) => guard = Conjunct::Data(has(first, Expr::Int(self.rng.i32(0..=LAST)))),
            Some(2) => guard = test(first, relation, some),
            Some(3) => update = combine(first, operator, some),
            Some(4) => update = combine(first, Operator::ShiftRight, Expr::Int(1)),
            Some(5) => self.network.variables[first].max = self.rng.i32(3..EVERYBODY),
            Some(_) => self.network.variables[second].initial = vec![self.rng.i32(1..EVERYBODY)],
        }
        let [guarded, updating] = [(); 2].map(|()| self.rng.usize(1..3));
        self.edges()[0].update.push(combine(first, Operator::BitOr, only(id())));
        self.edges()[guarded].guard.push(guard);
        self.edges()[updating].update.push(update);
    }

    fn member_loop(&mut self, is_flawed: bool) {
        let bit = has(POOL, Expr::local(Local::Counter));
        let count = Expr::variable(COUNT);
        let when = |test, statement| Statement::If(test, vec![statement], Vec::new());
        let mut bodies = vec![
            vec![combine(COUNT, Operator::Add, bit.clone())],
            vec![combine(COUNT, Operator::Max, bit.clone())],
            vec![when(bit.clone(), combine(COUNT, Operator::Add, Expr::Int(1)))],
        ];
        if is_flawed {
            let doubled = count.clone().apply(Operator::Add, count.clone());
            let is_first = count.clone().compare(Relation::Equal, Expr::Int(0));
            bodies = vec![
                vec![assign(COUNT, bit.clone())],
                vec![assign(
                    COUNT,
                    doubled
                        .apply(Operator::Max, bit.clone())
                        .apply(Operator::Min, Expr::Int(NOBODY)),
                )],
                vec![
                    combine(COUNT, Operator::Min, Expr::Int(1)),
                    combine(COUNT, Operator::Add, bit.clone()),
                ],
                vec![combine(COUNT, Operator::Add, count.apply(Operator::Max, bit.clone()))],
                vec![
                    when(is_first, assign(TOKEN, Expr::local(Local::Counter))),
                    combine(COUNT, Operator::Add, bit),
                ],
            ];
        }
        let body = vec![assign(COUNT, Expr::Int(0)), Statement::For(LAST, self.rng.pick(&bodies))];
        self.network.functions.push(Function { returns_value: false, body });
        let call = Statement::Call(self.network.functions.len() - 1, Expr::Int(0));
        let relation = self.rng.pick(&[Relation::Equal, Relation::Unequal, Relation::AtLeast]);
        let guard = test(COUNT, relation, Expr::Int(1));
        let operator = self.rng.pick(&[Operator::BitOr, Operator::BitXor]);
        self.edges()[0].update.extend([combine(POOL, operator, only(id())), call]);
        self.edges()[1].guard.push(guard);
    }

    fn broadcast(&mut self, is_flawed: bool) {
        let sync = self.channel(Channel { broadcast: true, ..Channel::default() });
        let join = combine(POOL, Operator::BitOr, only(id()));
        let leave = combine(POOL, Operator::BitAnd, all_but(id()));
        let (usual, start) = self.rng.pick(&[(join.clone(), 0), (leave, EVERYBODY)]);
        let mut updates = vec![vec![usual.clone()], vec![usual.clone()]];
        match is_flawed.then(|| self.rng.u32(..4)) {
            None => {}
            Some(0) => updates[0] = vec![assign(POOL, only(id()))],
            Some(1) => updates[0].push(assign(KNOWN, Expr::variable(POOL))),
            Some(2) => {
                updates = vec![vec![join], vec![combine(POOL, Operator::BitAnd, only(id()))]]
            }
            Some(_) => updates[0].push(assign(TOKEN, id())),
        }
        for (source, update) in updates.into_iter().enumerate() {
            let target = self.rng.usize(1..3);
            self.edges().push(Edge {
                sync: sync(false, None),
                update,
                ..Edge::between(source, target)
            });
        }
        let source = self.rng.usize(..3);
        let update = vec![assign(POOL, Expr::Int(start))];
        self.edges().push(Edge { sync: sync(true, None), update, ..Edge::between(source, 2) });
        let guard = has(self.rng.pick(&[POOL, POOL, if is_flawed { KNOWN } else { POOL }]), id());
        self.edges()[2].guard.push(Conjunct::Data(guard));
    }

    /// Chooses a peer on the first edge, and uses it on the second.
    fn choose_peer(&mut self) {
        self.edges()[0].select = Some(LAST);
        self.edges()[0].update.push(assign(PEER, Expr::local(Local::Selected)));
        self.edges()[1].update.push(assign(TOKEN, Expr::variable(PEER)));
        let relation = self.rng.pick(&[Relation::Equal, Relation::Unequal]);
        self.edges()[2].guard.push(test(TOKEN, relation, id()));
    }

    fn peer(&mut self, is_flawed: bool) {
        self.choose_peer();
        let is_other = Expr::local(Local::Selected).compare(Relation::Unequal, id());
        self.edges()[0].guard.push(Conjunct::Data(is_other));
        // Only the start is flawed, so that it alone keeps the last member from trading places.
        match is_flawed.then(|| self.rng.u32(..3)) {
            None => {}
            Some(0) => self.edges().push(Edge::between(0, 1)),
            Some(1) => self.edges()[0].update.insert(0, assign(TOKEN, Expr::variable(PEER))),
            Some(_) => {
                self.network.variables[TOKEN].initial = vec![self.rng.i32(0..=LAST)];
                let update = vec![assign(PEER, Expr::variable(TOKEN))];
                let guard = vec![test(TOKEN, Relation::Equal, id())];
                let source = self.rng.usize(..2);
                let update = if self.rng.bool() { update } else { Vec::new() };
                self.edges().push(Edge { guard, update, ..Edge::between(source, source + 1) });
            }
        }
    }

    fn reset(&mut self, is_flawed: bool) {
        self.choose_peer();
        let reset = assign(PEER, Expr::Int(0));
        self.edges()[1].update.push(reset);
        let is_token = test(PEER, Relation::Equal, Expr::variable(TOKEN));
        // Something reads the zero.
        match is_flawed.then(|| self.rng.u32(..5)) {
            None => {}
            Some(0) => self.edges()[1].update.push(assign(TOKEN, Expr::variable(PEER))),
            Some(1) => self.edges()[2].guard.push(is_token),
            Some(2) => self.network.templates[0].locations[2].invariant.push(is_token),
            Some(3) => self.edges().push(Edge::between(2, 1)),
            Some(_) => self.network.variables[PEER].scope = Scope::Global,
        }
    }

    fn message(&mut self, is_flawed: bool) {
        let sync =
            self.channel(Channel { array_length: Some(EVERYBODY + 2), ..Channel::default() });
        let send = |index| Edge { sync: sync(true, Some(index)), ..Edge::between(1, 2) };
        let heard = Expr::local(Local::Selected);
        let mut receive = Edge {
            select: Some(EVERYBODY + 1),
            sync: sync(false, Some(heard.clone())),
            update: vec![combine(KNOWN, Operator::BitOr, heard.clone())],
            ..Edge::between(self.rng.usize(1..3), self.rng.usize(1..3))
        };
        let some = Expr::Int(self.rng.i32(1..EVERYBODY));
        match is_flawed.then(|| self.rng.u32(..4)) {
            None => {}
            Some(0) => self.edges().push(send(some)),
            Some(1) => self.edges().push(send(Expr::Int(EVERYBODY + 1))),
            Some(2) => receive.guard.push(Conjunct::Data(heard.compare(Relation::Unequal, some))),
            Some(_) => receive.select = Some(self.rng.i32(2..EVERYBODY - 1)),
        }
        self.edges()[0].update.push(assign(KNOWN, only(id())));
        self.edges().extend([send(Expr::variable(KNOWN)), receive]);
    }

    fn lockstep(&mut self, is_flawed: bool) {
        let sync = self.channel(Channel { broadcast: true, ..Channel::default() });
        let urgency = self.rng.pick(&[Urgency::Urgent, Urgency::Committed]);
        self.network.templates[0].locations[1].urgency = urgency;
        self.edges()[0].sync = sync(true, None);
        self.edges().push(Edge { sync: sync(false, None), ..Edge::between(0, 1) });
        let update = vec![combine(KNOWN, Operator::BitXor, only(id()))];
        self.edges().push(Edge { update, ..Edge::between(1, 2) });
        self.edges()[2].update.push(combine(POOL, Operator::BitXor, Expr::variable(KNOWN)));
        let member = if is_flawed { Expr::Int(self.rng.i32(0..=LAST)) } else { id() };
        self.edges()[2].guard.push(Conjunct::Data(has(KNOWN, member)));
    }
}
