//! Three instances of one template, perhaps with a host, that treat their ids as mere names; or
//! nearly so, for a few have one flaw that tells the instances apart.

use fastrand::Rng;

use super::super::expression::{
    ClockConstraint, Conjunct, Expr, Local, Operator, Place, Relation, Statement, Symbol,
};
use super::super::graph::Graph;
use super::super::network::{
    Channel, Edge, Function, Location, Network, Process, Scope, Synchronisation, Template, Urgency,
    Variable,
};
use super::super::query::{Extreme, Formula, Quantity, Query};
use super::super::state::{Layout, State};
use super::Dice;
use super::data::CLOCK_RELATIONS;
use super::network::PREVIEW_ARC_LIMIT;
use super::query::search_for;

const MEMBERS: usize = 3;
const LAST: i32 = MEMBERS as i32 - 1;

// The variables: first those that hold names, then those that hold numbers.
const OWNER: usize = 0;
const LINKS: usize = 3;
const FLAGS: usize = 4;
const COUNT: usize = 5;
const PHASE: usize = 6;

/// For each member, the one that takes its place.
type Permutation = [usize; MEMBERS];

pub struct Crowd {
    pub network: Network,
    names: Names,
    reached: Vec<State>,
}

#[derive(Clone, Copy)]
struct Names {
    /// The name of the first member.
    first: i32,
    /// A value that names no member.
    nobody: Option<i32>,
}

impl Crowd {
    pub fn random(rng: &mut Rng) -> Self {
        Self::drawn(rng, |_, _| {})
    }

    /// The members are alike only once they have left a start that tells them apart.
    pub fn staggered(rng: &mut Rng) -> Self {
        Self::drawn(rng, stagger)
    }

    fn drawn(rng: &mut Rng, change: fn(&mut Rng, &mut Network)) -> Self {
        loop {
            let (first, nobody) = rng.pick(&[(0, None), (0, Some(-1)), (0, Some(3)), (1, Some(0))]);
            let names = Names { first, nobody };
            let mut network = candidate(rng, names);
            change(rng, &mut network);
            if !network.starts_within_invariants() {
                continue;
            }
            let Some(graph) = Graph::explore(Layout::new(&network, &[]), PREVIEW_ARC_LIMIT) else {
                continue;
            };
            let has_moved = |state: &State| state.location(0) > 1;
            if graph.states.len() >= 30
                && graph.states.iter().any(has_moved)
                && (graph.failures().next().is_none() || rng.chance(30))
            {
                let reached = graph.states;
                return Crowd { network, names, reached };
            }
        }
    }

    /// Something like a reached state, with the members in any order that the group allows.
    fn orbit(&self, rng: &mut Rng, group: &[usize]) -> Formula {
        const ALL: [Permutation; 6] =
            [[0, 1, 2], [1, 0, 2], [0, 2, 1], [2, 1, 0], [1, 2, 0], [2, 0, 1]];
        let (state, seed) = (rng.pick(&self.reached), rng.u64(..));
        let images =
            group.iter().map(|&p| self.describe(&mut Rng::with_seed(seed), &state, ALL[p]));
        images.reduce(Formula::or).expect("a group has the identity")
    }

    /// Its two formulas may tell different members apart.
    pub fn liveness_query(&self, rng: &mut Rng) -> Query {
        let group = random_group(rng);
        let goal = self.orbit(rng, group);
        let goal = if rng.chance(40) { goal.negated() } else { goal };
        let goal = if rng.chance(15) { goal.or(Formula::Deadlock) } else { goal };
        let group = if rng.chance(80) { group } else { random_group(rng) };
        match rng.u32(..100) {
            0..20 => Query::Eventually(goal),
            20..35 => Query::PotentiallyAlways(goal),
            _ => Query::LeadsTo(self.orbit(rng, group), goal),
        }
    }

    /// The measured clock may be a member's own.
    pub fn extremum_query(&self, rng: &mut Rng) -> Query {
        let group = random_group(rng);
        let condition = rng.chance(80).then(|| self.orbit(rng, group));
        let index = rng.usize(..self.network.clocks.len());
        let process = rng.pick(&self.network.owners(self.network.clocks[index]));
        let extreme = rng.pick(&[Extreme::Sup, Extreme::Inf]);
        Query::Extremum(extreme, condition, Quantity::Clock(Symbol { index, process }))
    }

    pub fn query(&self, rng: &mut Rng) -> Query {
        let group = random_group(rng);
        let target = self.orbit(rng, group);
        let target = match rng.u32(..100) {
            0..6 => Formula::Deadlock,
            6..20 => target.and(Formula::Deadlock),
            20..26 => target.and(Formula::Deadlock.negated()),
            _ => target,
        };
        search_for(rng, target)
    }

    /// Facts of the state, a few of them wrong. The dice fall the same for every permutation.
    fn describe(&self, rng: &mut Rng, state: &State, moved: Permutation) -> Formula {
        let (network, layout) = (&self.network, Layout::new(&self.network, &[]));
        let (percent, wrong) = (rng.pick(&[35, 60, 90]), rng.pick(&[0, 15, 30]));
        let place_of = |process: usize| moved.get(process).copied().unwrap_or(process);
        let mut facts = Vec::new();
        for process in 0..network.processes.len() {
            let any = rng.usize(..network.template_of(process).locations.len());
            let location = if rng.chance(wrong) { any } else { state.location(process) };
            facts.push(Formula::At { process: place_of(process), location });
        }
        for (index, variable) in network.variables.iter().enumerate() {
            let is_observed = rng.chance(percent);
            for process in network.owners(variable.scope).into_iter().filter(|_| is_observed) {
                let slot = layout.variable_slot(Symbol { index, process }, 0);
                for (cell, &image) in moved.iter().enumerate().take(variable.initial.len()) {
                    let any = rng.i32(variable.min..=variable.max);
                    let value =
                        if rng.chance(wrong / 2) { any } else { state.values[slot + cell].into() };
                    let value = match usize::try_from(value - self.names.first) {
                        Ok(member) if index <= LINKS => place_of(member) as i32 + self.names.first,
                        _ => value,
                    };
                    let symbol = Symbol { index, process: process.map(place_of) };
                    let place = match variable.is_array() {
                        true => Place::Element(symbol, Box::new(Expr::Int(image as i32))),
                        false => Place::Variable(symbol),
                    };
                    facts.push(Formula::Data(
                        Expr::Read(place).compare(Relation::Equal, Expr::Int(value)),
                    ));
                }
            }
        }
        let fallback = facts[0].clone();
        facts.retain(|_| rng.chance(percent));
        for _ in 0..rng.pick(&[0, 0, 1, 2]) {
            let index = rng.usize(..network.clocks.len());
            let process = rng.pick(&network.owners(network.clocks[index])).map(place_of);
            let (relation, bound) = (rng.pick(&CLOCK_RELATIONS), rng.i32(0..=2));
            facts.push(Formula::Clock(ClockConstraint::simple(
                Symbol { index, process },
                relation,
                bound,
            )));
        }
        facts.into_iter().reduce(Formula::and).unwrap_or(fallback)
    }
}

/// A group of permutations, as indices into the list in [`Crowd::orbit`].
fn random_group(rng: &mut Rng) -> &'static [usize] {
    match rng.u32(..100) {
        0..70 => &[0, 1, 2, 3, 4, 5],
        70..78 => &[0, 1],
        78..86 => &[0, 2],
        86..93 => &[0, 4, 5],
        _ => &[0],
    }
}

/// Puts a new first location in front of the members' own, which each leaves in its own way.
fn stagger(rng: &mut Rng, network: &mut Network) {
    let member = &mut network.templates[0];
    let moved = member.locations.len();
    let urgency = rng.pick(&[Urgency::Ordinary, Urgency::Ordinary, Urgency::Committed]);
    let first =
        std::mem::replace(&mut member.locations[0], Location { urgency, invariant: vec![] });
    member.locations.push(first);
    for end in member.edges.iter_mut().flat_map(|edge| [&mut edge.source, &mut edge.target]) {
        if *end == 0 {
            *end = moved;
        }
    }
    let id = Expr::local(Local::Id);
    let mut start = Edge::between(0, moved);
    if urgency == Urgency::Ordinary {
        let clock = Symbol::plain(0);
        let wait =
            ClockConstraint { clock, minus: None, relation: Relation::AtLeast, bound: id.clone() };
        start.guard.push(Conjunct::Clock(wait));
    }
    let Expr::Read(count) = Expr::variable(COUNT) else { unreachable!() };
    start.update.push(Statement::Assign(count, id));
    member.has_id = true;
    member.edges.push(start);
}

fn candidate(rng: &mut Rng, names: Names) -> Network {
    let mut network = Network::default();
    let member = Scope::Template(0);
    let ends = [names.first, names.first + LAST].into_iter().chain(names.nobody);
    let named = (ends.clone().min().unwrap_or(0), ends.max().unwrap_or(0));
    let is_scattered = rng.chance(40);
    for (scope, (min, max), length) in [
        (Scope::Global, named, 1),
        (Scope::Global, named, 1),
        (member, named, 1),
        (Scope::Global, named, MEMBERS),
        (Scope::Global, (0, 1), MEMBERS),
        (Scope::Global, (0, 2), 1),
        (member, (0, 1), 1),
    ] {
        let usual = names.nobody.filter(|_| network.variables.len() <= LINKS).unwrap_or(0);
        let initial = (0..length).map(|_| if is_scattered { rng.i32(min..=max) } else { usual });
        network.variables.push(Variable {
            scope,
            is_bool: false,
            min,
            max,
            initial: initial.collect(),
        });
    }
    network.clocks =
        rng.pick(&[&[member][..], &[member], &[Scope::Global], &[member, Scope::Global]]).into();
    for _ in 0..rng.usize(..3) {
        network.channels.push(Channel {
            array_length: rng.bool().then_some(MEMBERS as i32),
            broadcast: rng.bool(),
            urgent: rng.chance(15),
            priority: rng.chance(10).into(),
        });
    }
    let mut variables: Vec<_> = (OWNER..=PHASE).collect();
    rng.shuffle(&mut variables);
    variables.truncate(rng.usize(1..=3));
    variables.extend((!variables.contains(&OWNER) && rng.chance(70)).then_some(OWNER));

    let flaws = rng.chance(35).into();
    let mut author =
        Author { rng, network, names, variables, flaws, locals: Vec::new(), is_member: false };
    author.locals = vec![Local::Argument];
    let procedure = author.procedure();
    author.network.functions.push(procedure);
    for template in 0..author.rng.usize(1..=2) {
        author.is_member = template == 0;
        let automaton = author.template();
        author.network.templates.push(automaton);
        let copies = if author.is_member { MEMBERS } else { 1 };
        let priority = (template > 0 && author.rng.chance(15)).into();
        author.network.processes.extend(vec![Process { template, priority }; copies]);
    }
    if author.is_flawed() {
        author.network.processes[MEMBERS - 1..].iter_mut().for_each(|process| process.priority = 1);
    }
    author.network
}

struct Author<'a> {
    rng: &'a mut Rng,
    network: Network,
    names: Names,
    /// Those in use. A few at a time keep the region graph small.
    variables: Vec<usize>,
    /// How many more times the members may be told apart.
    flaws: u32,
    /// Those in scope. Each holds the number of a member.
    locals: Vec<Local>,
    is_member: bool,
}

impl Author<'_> {
    fn is_flawed(&mut self) -> bool {
        let is_flawed = self.flaws > 0 && self.rng.chance(12);
        self.flaws -= u32::from(is_flawed);
        is_flawed
    }

    fn sees(&self, scope: Scope) -> bool {
        self.is_member || scope == Scope::Global
    }

    fn variable(&mut self, wanted: impl Fn(usize) -> bool) -> Option<usize> {
        let usable = |&v: &usize| wanted(v) && self.sees(self.network.variables[v].scope);
        let usable: Vec<_> = self.variables.iter().copied().filter(usable).collect();
        self.rng.choice(usable)
    }

    /// The number of a member. With `may_fault`, perhaps of nobody.
    fn index(&mut self, may_fault: bool) -> Option<Expr> {
        if self.is_flawed() {
            let Some(&local) = self.locals.first().filter(|_| self.rng.bool()) else {
                return Some(Expr::Int(self.rng.i32(0..=LAST)));
            };
            return Some(
                Expr::local(local).plus(1).apply(Operator::Remainder, Expr::Int(LAST + 1)),
            );
        }
        if (may_fault || self.names.nobody.is_none())
            && self.rng.chance(35)
            && let Some(holder) = self.variable(|v| v < LINKS)
        {
            return Some(Expr::variable(holder).plus(-self.names.first));
        }
        self.rng.choice(&self.locals).copied().map(Expr::local)
    }

    fn place(&mut self, variable: usize, may_fault: bool) -> Option<Place> {
        let symbol = Symbol::plain(variable);
        Some(match self.network.variables[variable].is_array() {
            true => Place::Element(symbol, Box::new(self.index(may_fault)?)),
            false => Place::Variable(symbol),
        })
    }

    fn name(&mut self, may_fault: bool) -> Option<Expr> {
        match self.rng.u32(..100) {
            0..18 => self.names.nobody.map(Expr::Int),
            18..40 => {
                let holder = self.variable(|v| v <= LINKS)?;
                self.place(holder, may_fault).map(Expr::Read)
            }
            40..46 => {
                let parts =
                    [self.condition(may_fault)?, self.name(may_fault)?, self.name(may_fault)?];
                let [test, then, otherwise] = parts.map(Box::new);
                Some(Expr::Conditional(test, then, otherwise))
            }
            _ => Some(self.index(false)?.plus(self.names.first)),
        }
    }

    fn condition(&mut self, may_fault: bool) -> Option<Expr> {
        let variable = self.variable(|_| true)?;
        let mut relation = self.rng.pick(&[Relation::Equal, Relation::Unequal]);
        if self.is_flawed() {
            relation = Relation::AtMost;
        }
        let (left, right) = match variable {
            FLAGS if self.rng.chance(25) => {
                let cell =
                    |i| Expr::Read(Place::Element(Symbol::plain(FLAGS), Box::new(Expr::Int(i))));
                let sum = (0..=LAST).map(cell).reduce(|a, b| a.apply(Operator::Add, b))?;
                (sum, Expr::Int(self.rng.i32(0..=2)))
            }
            OWNER..=LINKS => (Expr::Read(self.place(variable, may_fault)?), self.name(may_fault)?),
            _ => (Expr::Read(self.place(variable, may_fault)?), Expr::Int(self.rng.i32(0..=1))),
        };
        let test = left.compare(relation, right);
        Some(if self.rng.chance(12) {
            test.apply(Operator::Or, self.condition(may_fault)?)
        } else {
            test
        })
    }

    fn assignment(&mut self) -> Option<Statement> {
        let (variable, may_fault) = (self.variable(|_| true)?, self.rng.chance(30));
        let place = self.place(variable, may_fault)?;
        let value = match variable {
            OWNER..=LINKS => self.name(may_fault)?,
            COUNT if self.rng.chance(70) => {
                Expr::variable(COUNT).plus(1).apply(Operator::Remainder, Expr::Int(3))
            }
            _ if self.rng.chance(30) => {
                Expr::Int(1).apply(Operator::Subtract, Expr::Read(place.clone()))
            }
            _ => Expr::Int(self.rng.i32(0..=1)),
        };
        Some(Statement::Assign(place, value))
    }

    fn procedure(&mut self) -> Function {
        let then = self.assignment().into_iter().collect();
        let otherwise = self.assignment().into_iter().collect();
        let mut body = match self.condition(false) {
            Some(test) => vec![Statement::If(test, then, otherwise)],
            None => then,
        };
        if self.rng.chance(30) {
            self.locals = vec![Local::Counter];
            body.push(Statement::For(LAST, self.assignment().into_iter().collect()));
        }
        Function { returns_value: false, body }
    }

    fn clock(&mut self) -> Option<Symbol> {
        let clocks = 0..self.network.clocks.len();
        let visible: Vec<_> =
            clocks.filter(|&clock| self.sees(self.network.clocks[clock])).collect();
        self.rng.choice(visible).map(Symbol::plain)
    }

    fn constraint(&mut self, relations: &[Relation]) -> Option<Conjunct> {
        let (relation, bound) = (self.rng.pick(relations), self.rng.pick(&[1, 1, 1, 2]));
        let mut constraint = ClockConstraint::simple(self.clock()?, relation, bound);
        if self.is_member && self.is_flawed() {
            constraint.bound = Expr::local(Local::Id).apply(Operator::Max, Expr::Int(1));
        } else if self.is_member && self.network.clocks.len() > 1 && self.rng.chance(15) {
            constraint.minus = Some(Symbol::plain(1 - constraint.clock.index));
        }
        Some(Conjunct::Clock(constraint))
    }

    fn own_locals(&self) -> Vec<Local> {
        self.is_member.then_some(Local::Id).into_iter().collect()
    }

    fn location(&mut self) -> Location {
        self.locals = self.own_locals();
        let mut location = Location::default();
        match self.rng.u32(..100) {
            0..7 => location.urgency = Urgency::Committed,
            7..14 => location.urgency = Urgency::Urgent,
            14..50 => {
                location.invariant.extend(self.constraint(&[Relation::AtMost, Relation::Less]))
            }
            50..56 => location.invariant.extend(self.condition(false).map(Conjunct::Data)),
            _ => {}
        }
        location
    }

    fn edge(&mut self, source: usize, target: usize) -> Edge {
        let mut edge = Edge::between(source, target);
        self.locals = self.own_locals();
        if self.rng.chance(if self.is_member { 15 } else { 70 }) {
            edge.select = Some(if self.is_flawed() { LAST - 1 } else { LAST });
            self.locals.push(Local::Selected);
        }
        let mut is_timed = true;
        if let Some(channel) = self.rng.choice(0..self.network.channels.len())
            && self.rng.chance(55)
        {
            let Channel { array_length, urgent, .. } = self.network.channels[channel];
            let (index, sends) = (array_length.and_then(|_| self.index(false)), self.rng.bool());
            is_timed = !urgent;
            edge.sync = (index.is_some() == array_length.is_some()).then_some(Synchronisation {
                channel,
                index,
                sends,
            });
        }
        if self.rng.chance(50) {
            let may_fault = edge.sync.is_none() && self.rng.chance(30);
            edge.guard.extend(self.condition(may_fault).map(Conjunct::Data));
        }
        if is_timed && self.rng.chance(40) {
            edge.guard.extend(self.constraint(&CLOCK_RELATIONS));
        }
        for _ in 0..self.rng.pick(&[0, 1, 1, 2]) {
            edge.update.extend(self.assignment());
        }
        if self.rng.chance(12) {
            edge.update.extend(self.index(false).map(|member| Statement::Call(0, member)));
        }
        if self.rng.chance(45) {
            edge.update.extend(self.clock().map(|clock| Statement::SetClock(clock, Expr::Int(0))));
        }
        edge
    }

    /// A broadcast after which the last receiver is the owner. The code is the same for all members,
    /// but their order matters.
    fn race(&mut self, size: usize) -> [Edge; 2] {
        let channel = self.network.channels.len();
        self.network.channels.push(Channel { broadcast: true, ..Channel::default() });
        let [send, mut receive] = [true, false].map(|sends| Edge {
            sync: Some(Synchronisation { channel, index: None, sends }),
            ..Edge::between(self.rng.usize(..2), self.rng.usize(..size))
        });
        let name = Expr::local(Local::Id).plus(self.names.first);
        receive.update.push(Statement::Assign(Place::Variable(Symbol::plain(OWNER)), name));
        [send, receive]
    }

    fn template(&mut self) -> Template {
        let size = if self.is_member { self.rng.usize(3..=4) } else { self.rng.usize(1..=2) };
        let locations = (0..size).map(|_| self.location()).collect();
        let mut edges: Vec<_> = (1..size).map(|target| self.edge(target - 1, target)).collect();
        for _ in 0..self.rng.usize(1..=3) {
            let (source, target) = (self.rng.usize(..size), self.rng.usize(..size));
            edges.push(self.edge(source, target));
        }
        if self.is_member && self.rng.chance(15) {
            edges.extend(self.race(size));
        }
        Template { has_id: self.is_member, locations, edges, ..Template::default() }
    }
}
