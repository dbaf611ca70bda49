//! Chains of committed or urgent locations, most of whose links only touch private data.

use fastrand::Rng;

use super::super::expression::{
    ClockConstraint, Conjunct, Expr, Operator, Place, Relation, Statement, Symbol,
};
use super::super::network::{Edge, Location, Network, Scope, Template, Urgency, Variable};
use super::super::query::{Formula, Query};
use super::super::state::MAX_VALUES;
use super::Dice;
use super::query::search_for;

impl Network {
    /// A copy in which some edges take a detour. Every name stays, so the same queries apply.
    pub fn with_chains(&self, rng: &mut Rng) -> Self {
        let mut network = self.clone();
        let urgency = rng.pick(&[Urgency::Committed, Urgency::Urgent]);
        let is_uniform = rng.chance(70);
        for index in 0..network.templates.len() {
            let variable = network.variables.len();
            let scope = if rng.chance(85) { Scope::Template(index) } else { Scope::Global };
            network.variables.push(Variable {
                scope,
                max: 2,
                initial: vec![0],
                ..Variable::default()
            });
            if network.cells() > MAX_VALUES {
                network.variables.pop();
                break;
            }
            let visible = |scope: &Scope| [Scope::Global, Scope::Template(index)].contains(scope);
            let clock = network.clocks.iter().position(visible).map(Symbol::plain);
            let template = &mut network.templates[index];
            for location in &mut template.locations {
                if is_uniform && location.urgency != Urgency::Ordinary {
                    location.urgency = urgency;
                }
            }
            let originals = template.edges.len();
            for _ in 0..rng.usize(1..=2).min(originals) {
                let edge = rng.usize(..originals);
                Chain { urgency, variable, clock }.splice(rng, template, edge);
            }
        }
        network
    }

    /// Asks whether a process can be inside a chain, with or without a deadlock. The query names
    /// only the locations of this network, so that the chains can still be merged.
    pub fn query_about_chains(&self, rng: &mut Rng) -> Query {
        let process = rng.usize(..self.processes.len());
        let locations = 0..self.template_of(process).locations.len();
        let elsewhere = locations.map(|location| Formula::At { process, location }.negated());
        let progress = if rng.chance(70) { Formula::Deadlock.negated() } else { Formula::Deadlock };
        search_for(rng, elsewhere.fold(progress, Formula::and))
    }
}

struct Chain {
    urgency: Urgency,
    variable: usize,
    clock: Option<Symbol>,
}

impl Chain {
    fn splice(&self, rng: &mut Rng, template: &mut Template, edge: usize) {
        let first = template.locations.len();
        let (last, end) =
            (first + rng.usize(1..=3), std::mem::replace(&mut template.edges[edge].target, first));
        for source in first..=last {
            let invariant = if rng.chance(8) { vec![self.test(rng)] } else { Vec::new() };
            let urgency = if rng.chance(5) { Urgency::Urgent } else { self.urgency };
            template.locations.push(Location { urgency, invariant });
            let mut link = Edge::between(source, source + 1);
            link.update.extend(rng.chance(60).then(|| self.update(rng)));
            link.guard
                .extend(rng.chance(if source == last { 60 } else { 5 }).then(|| self.test(rng)));
            if source == last {
                link.target = if rng.chance(5) { first } else { end };
                if link.guard.is_empty() && rng.chance(30) {
                    let model = rng.pick(&template.edges);
                    (link.sync, link.select) = (model.sync, model.select);
                    // An index may rely on the guard that it came with.
                    link.sync = link.sync.filter(|sync| sync.index.is_none());
                }
            }
            template.edges.push(link);
        }
        if rng.chance(65) {
            template.edges.push(Edge::between(last, rng.usize(..first)));
        }
    }

    fn test(&self, rng: &mut Rng) -> Conjunct {
        match self.clock {
            Some(clock) if rng.chance(25) => {
                Conjunct::Clock(ClockConstraint::simple(clock, Relation::AtMost, 1))
            }
            _ => {
                let relation = rng.pick(&[Relation::Equal, Relation::Unequal, Relation::Unequal]);
                let value = Expr::Int(rng.i32(0..=2));
                Conjunct::Data(Expr::variable(self.variable).compare(relation, value))
            }
        }
    }

    fn update(&self, rng: &mut Rng) -> Statement {
        let own = Expr::variable(self.variable);
        let value = match (rng.u32(..100), self.clock) {
            (0..8, Some(clock)) => return Statement::SetClock(clock, Expr::Int(0)),
            (0..12, _) => own.plus(1),
            (12..40, _) => Expr::Int(rng.i32(0..=2)),
            (40..60, _) => Expr::Int(2).apply(Operator::Subtract, own),
            _ => own.plus(1).apply(Operator::Remainder, Expr::Int(3)),
        };
        Statement::Assign(Place::Variable(Symbol::plain(self.variable)), value)
    }
}
