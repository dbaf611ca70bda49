//! Small additions to any UPPAAL network, each for one technique to work on. Every name stays, so the
//! same queries apply. Each gives `None` if the network has no room for it.

use fastrand::Rng;

use super::super::expression::{
    ClockConstraint, Conjunct, Expr, Place, Relation, Statement, Symbol,
};
use super::super::network::{
    Channel, Edge, Location, Network, Process, Scope, Synchronisation, Template, Urgency, Variable,
};
use super::super::query::{Extreme, Formula, Quantity, Query};
use super::super::region::MAX_CLOCKS;
use super::super::state::{MAX_PROCESSES, MAX_VALUES};
use super::Dice;

fn assign(variable: usize, value: Expr) -> Statement {
    Statement::Assign(Place::Variable(Symbol::plain(variable)), value)
}

fn compare(variable: usize, relation: Relation, value: i32) -> Conjunct {
    Conjunct::Data(Expr::variable(variable).compare(relation, Expr::Int(value)))
}

impl Network {
    fn add_variable(&mut self, scope: Scope, max: i32, cells: usize) -> Option<usize> {
        self.variables.push(Variable {
            scope,
            max,
            initial: vec![0; cells],
            ..Variable::default()
        });
        (self.cells() <= MAX_VALUES).then(|| self.variables.len() - 1)
    }

    /// A template, and one of its edges that needs no partner.
    fn internal_edge(&self, rng: &mut Rng) -> Option<(usize, usize)> {
        let template = rng.usize(..self.templates.len());
        let edges = self.templates[template].edges.iter().enumerate();
        let internal = Vec::from_iter(edges.filter(|(_, edge)| edge.sync.is_none()));
        Some((template, rng.choice(internal)?.0))
    }

    fn visible_clock(&self, rng: &mut Rng, template: usize) -> Option<Symbol> {
        let sees = |&clock: &usize| {
            [Scope::Global, Scope::Template(template)].contains(&self.clocks[clock])
        };
        rng.choice(Vec::from_iter((0..self.clocks.len()).filter(sees))).map(Symbol::plain)
    }

    /// A sender passes a value through a global, which is dead between steps. The receiver keeps it, or
    /// sets a clock from it, and the invariant of its target may forbid that.
    pub fn with_passed_value(&self, rng: &mut Rng) -> Option<Network> {
        let mut network = self.clone();
        let (receiver, edge) = self.internal_edge(rng)?;
        let message = network.add_variable(Scope::Global, 2, 1)?;
        let copy = network.add_variable(Scope::Template(receiver), 2, 1)?;
        let channel = network.channels.len();
        let priority = if rng.chance(20) { 3 } else { 0 };
        network.channels.push(Channel {
            broadcast: rng.chance(25),
            priority,
            ..Channel::default()
        });
        let sync = |sends| Some(Synchronisation { channel, index: None, sends });

        let received = Expr::variable(message);
        let (store, test) = match self.visible_clock(rng, receiver).filter(|_| rng.chance(25)) {
            Some(clock) => {
                let limit = ClockConstraint::simple(clock, Relation::AtMost, 1);
                (Statement::SetClock(clock, received), Conjunct::Clock(limit))
            }
            None => {
                let relation = rng.pick(&[Relation::Less, Relation::Unequal, Relation::AtLeast]);
                (assign(copy, received), compare(copy, relation, rng.i32(1..=2)))
            }
        };
        let Template { locations, edges, .. } = &mut network.templates[receiver];
        let target = std::mem::replace(&mut edges[edge].target, locations.len());
        edges[edge].sync = sync(false);
        edges[edge].update.push(store);
        edges.push(Edge::between(locations.len(), target));
        locations.push(Location { invariant: vec![test], ..Location::default() });

        let sender = rng.choice(&mut network.templates)?;
        for at in 0..sender.locations.len() {
            let update = vec![assign(message, Expr::Int(rng.i32(1..=2)))];
            sender.edges.push(Edge { sync: sync(true), update, ..Edge::between(at, at) });
        }
        Some(network)
    }

    /// One edge pushes, and another pops if it can. The popped cell keeps its value.
    pub fn with_stack(&self, rng: &mut Rng) -> Option<Network> {
        let mut network = self.clone();
        let top = network.add_variable(Scope::Global, 2, 1)?;
        let cells = network.add_variable(Scope::Global, 2, 2)?;
        let cell =
            |offset| Place::Element(Symbol::plain(cells), Expr::variable(top).plus(offset).into());
        let step = |by| assign(top, Expr::variable(top).plus(by));
        let value = Expr::Int(rng.i32(1..=2));
        let push = vec![Statement::Assign(cell(0), value), step(1)];
        // Now and then it looks at the cell that is out of use.
        let read = Expr::Read(cell(if rng.chance(15) { 0 } else { -1 }));
        let pops = Conjunct::Data(read.compare(Relation::Unequal, Expr::Int(rng.i32(0..=1))));
        let operations = [
            (vec![compare(top, Relation::Less, 2)], push),
            (vec![compare(top, Relation::Greater, 0), pops], vec![step(-1)]),
        ];
        for (guard, update) in operations {
            let (template, edge) = self.internal_edge(rng)?;
            let edges = &mut network.templates[template].edges;
            edges.extend(rng.bool().then(|| edges[edge].clone()));
            edges[edge].guard.extend(guard);
            edges[edge].update.extend(update);
        }
        Some(network)
    }

    /// Whatever stops time gets a way out, and a further process can always move. Now and then one of
    /// these is missing.
    pub fn without_deadlock(&self, rng: &mut Rng) -> Option<Network> {
        let mut network = self.without_time_lock(rng)?;
        let priority = self.processes.last()?.priority;
        network.processes.push(Process { template: network.templates.len(), priority });
        let (locations, edges) = (vec![Location::default()], vec![Edge::between(0, 0)]);
        network.templates.push(Template { locations, edges, ..Template::default() });
        (network.processes.len() <= MAX_PROCESSES).then_some(network)
    }

    pub fn without_time_lock(&self, rng: &mut Rng) -> Option<Network> {
        let deadline = |test: &Conjunct| match *test {
            Conjunct::Clock(ClockConstraint {
                clock,
                minus: None,
                relation: Relation::AtMost,
                bound: Expr::Int(0..),
            }) => Some(clock),
            _ => None,
        };
        let mut network = self.clone();
        for Template { locations, edges, .. } in &mut network.templates {
            for (at, location) in locations.iter_mut().enumerate() {
                location.invariant.retain(|test| deadline(test).is_some() || rng.chance(3));
                let stops = location.urgency != Urgency::Ordinary || !location.invariant.is_empty();
                let is_free = |e: &Edge| e.source == at && e.guard.is_empty() && e.sync.is_none();
                if stops && !edges.iter().any(is_free) && rng.chance(97) {
                    edges.push(Edge::between(at, rng.choice(&*edges)?.target));
                }
            }
            for edge in edges.iter_mut().filter(|_| rng.chance(99)) {
                let clocks = locations[edge.target].invariant.iter().filter_map(deadline);
                edge.update.extend(clocks.map(|clock| Statement::SetClock(clock, Expr::Int(0))));
            }
        }
        Some(network)
    }

    /// Adds a clock that tells the time, and asks for its infimum where the target holds.
    pub fn with_earliest_time_of(&self, target: Formula) -> Option<(Network, Query)> {
        let clocks: usize = self.clocks.iter().map(|&scope| self.owners(scope).len()).sum();
        let mut network = self.clone();
        network.clocks.push(Scope::Global);
        let time = Quantity::Clock(Symbol::plain(self.clocks.len()));
        (clocks < MAX_CLOCKS)
            .then_some((network, Query::Extremum(Extreme::Inf, Some(target), time)))
    }
}
