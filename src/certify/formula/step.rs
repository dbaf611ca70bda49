//! Guards, invariants, urgency and steps as formulas, following `model::Stepper`.
//!
//! A [`Plan`] is a family of steps, and a [`Party`] is one process's share in it. "Where X" means in
//! the states that satisfy the formula X.

use super::execute::{Execution, State, Stops};
use super::gates::{Gates, Lit};
use super::plans::{Choice, Party, Plan, Plans};
use super::word::Word;
use crate::certify::Checked;
use crate::model::{Conjunct, EdgeId, Id, Urgency};

/// Edges in the order of their updates, each with the condition under which it takes part, given
/// that the step happens.
pub type Movers = Vec<(Lit, EdgeId)>;

/// A truth value that is unknown where a loop ran past the bound on unrolling.
#[derive(Clone, Copy)]
pub struct Partial {
    /// False wherever `cut` holds.
    pub holds: Lit,
    /// Where the truth is not known.
    pub cut: Lit,
}

/// What the steps of one plan do, priorities aside. They are impossible where neither `taken` nor
/// any of the stops holds.
pub struct Step {
    pub movers: Movers,
    /// An edge of each process that counts for the step's priority: those that move and, once a
    /// guard has faulted or hit a limit, all that might still have joined.
    pub contenders: Movers,
    /// The step ends in `after`, whose invariants hold.
    pub taken: Lit,
    pub after: State,
    /// In the guards. Priorities do not hide these.
    in_guards: Stops,
    /// In the updates or the invariants after them. A step of higher priority hides these.
    in_effects: Stops,
}

impl Step {
    /// Whether the step is taken, faults or hits a limit.
    pub fn is_possible(&self, gates: &mut Gates) -> Partial {
        let Stops { fault, limit, cut } = self.stops(gates, Lit::FALSE);
        let holds = gates.any([self.taken, fault, limit]);
        Partial { holds, cut: gates.and(cut, !holds) }
    }

    /// Where the step stops early, given where one of a higher priority blocks it.
    pub fn stops(&self, gates: &mut Gates, blocked: Lit) -> Stops {
        self.in_effects.only_where(gates, !blocked).or(gates, self.in_guards)
    }
}

impl Execution<'_> {
    /// Whether some process is at a location that is at least as urgent as `least`.
    pub fn is_any_process_as_urgent_as(&mut self, least: Urgency) -> Lit {
        let mut there = Vec::new();
        for (id, process) in self.context.network.processes.entries() {
            let locations = process.locations.entries().filter(|(_, l)| l.urgency >= least);
            there.extend(locations.map(|(location, _)| self.at(id, location)));
        }
        self.gates.any(there)
    }

    /// Whether time cannot pass. An urgent guard that faults or hits a limit counts as enabled.
    pub fn urgency(&mut self, plans: &Plans) -> Checked<Partial> {
        let mut surely = self.is_any_process_as_urgent_as(Urgency::Urgent);
        let mut perhaps = surely;
        for sync in self.context.network.syncs.iter().filter(|sync| sync.urgent) {
            let mut all_surely = Lit::TRUE;
            let mut all_perhaps = Lit::TRUE;
            for part in sync.parts.iter().filter(|part| !part.optional) {
                let mut ready = Lit::FALSE;
                let mut unknown = Lit::FALSE;
                for &edge in plans.by_label.get(&(part.process, part.label)).into_iter().flatten() {
                    let (enabled, Stops { fault, limit, cut }) = self.guard(edge)?;
                    ready = self.gates.any([ready, enabled, fault, limit]);
                    unknown = self.gates.or(unknown, cut);
                }
                all_surely = self.gates.and(all_surely, ready);
                let may_be_ready = self.gates.or(ready, unknown);
                all_perhaps = self.gates.and(all_perhaps, may_be_ready);
            }
            surely = self.gates.or(surely, all_surely);
            perhaps = self.gates.or(perhaps, all_perhaps);
        }
        Ok(Partial { holds: surely, cut: self.gates.and(perhaps, !surely) })
    }

    /// `committed` says that some process is at a committed location.
    pub fn step(mut self, committed: Lit, plan: &Plan) -> Checked<Step> {
        let (movers, contenders) = self.choose(plan, committed)?;
        let in_guards = std::mem::replace(&mut self.stops, Stops::NONE);
        for &(taken, edge) in &movers {
            self.branch(taken, |this| this.take(edge), |_| Ok(()))?;
        }
        self.assume_invariants()?;
        let Execution { running, state, stops, .. } = self;
        Ok(Step { movers, contenders, taken: running, after: state, in_guards, in_effects: stops })
    }

    /// Where the process is at the edge's source and the guard holds, and where the guard stops early.
    /// It runs apart from this execution.
    fn guard(&mut self, edge: EdgeId) -> Checked<(Lit, Stops)> {
        let mut execution = Execution::new(self.context, self.gates, &self.state);
        execution.begin()?;
        execution.running = execution.at_source(edge);
        execution.assume_all(&self.context.network.edges[edge].guard)?;
        Ok((execution.running, execution.stops))
    }

    fn at_source(&mut self, edge: EdgeId) -> Lit {
        let edge = &self.context.network.edges[edge];
        self.at(edge.process, edge.source)
    }

    /// Evaluates one conjunct of a guard or an invariant.
    fn test(&mut self, test: Conjunct) -> Checked<Lit> {
        match test {
            Conjunct::Data(expr) => self.truth(expr),
            Conjunct::Clock { when, comparison } => {
                let applies = self.truth(when)?;
                let holds = self.only_if(applies, |this| this.comparison(comparison))?;
                Ok(self.gates.or(!applies, holds.unwrap_or(Lit::TRUE)))
            }
        }
    }

    /// Restricts `running` to where a guard holds.
    pub fn assume_all(&mut self, tests: &[Conjunct]) -> Checked<()> {
        for &test in tests {
            if self.running != Lit::FALSE {
                let holds = self.test(test)?;
                self.assume(holds);
            }
        }
        Ok(())
    }

    /// Evaluates a guard and records where it stops early. The execution goes on there too, since
    /// another edge may still be taken.
    fn try_guard(&mut self, edge: EdgeId) -> Checked<(Lit, Stops)> {
        let (enabled, stops) = self.guard(edge)?;
        let reached = stops.only_where(self.gates, self.running);
        self.stops = self.stops.or(self.gates, reached);
        Ok((enabled, stops))
    }

    /// Restricts `running` to where guards and committed locations allow a step of the plan. Gives its
    /// movers and its contenders.
    fn choose(&mut self, plan: &Plan, committed: Lit) -> Checked<(Movers, Movers)> {
        // No guard is evaluated unless the locations alone would allow a step.
        let mut waiting = Movers::new();
        for party in &plan.parties {
            let there: Movers = party.candidates.iter().map(|&e| (self.at_source(e), e)).collect();
            if !party.optional {
                let is_there = self.gates.any(there.iter().map(|&(there, _)| there));
                self.assume(is_there);
            }
            waiting.extend(there);
        }
        self.respect_committed(committed, &waiting);

        let mut movers = Movers::new();
        let mut contenders = Movers::new();
        for party in &plan.parties {
            movers.extend(self.join(party)?);
            let has_failed = self.stops.fails(self.gates);
            contenders.extend(party.candidates.first().map(|&edge| (has_failed, edge)));
        }
        self.respect_committed(committed, &movers);
        contenders.extend(&movers);
        Ok((movers, contenders))
    }

    /// While a process is committed, one of `edges` must leave a committed location.
    fn respect_committed(&mut self, committed: Lit, edges: &Movers) {
        let network = self.context.network;
        let leaving = edges.iter().filter(|&&(_, edge)| {
            let edge = &network.edges[edge];
            network.processes[edge.process].locations[edge.source].urgency == Urgency::Committed
        });
        let allowed = self.gates.any(leaving.map(|&(applies, _)| applies).chain([!committed]));
        self.assume(allowed);
    }

    /// Restricts `running` to where the party does what its choice says.
    fn join(&mut self, party: &Party) -> Checked<Movers> {
        if let Choice::Edge(edge) = party.choice {
            let (enabled, _) = self.try_guard(edge)?;
            self.assume(enabled);
            return Ok(vec![(Lit::TRUE, edge)]);
        }
        let mut movers = Movers::new();
        let mut is_obliged = Lit::FALSE;
        let mut moves = Lit::FALSE;
        for (index, &edge) in party.candidates.iter().enumerate() {
            let (enabled, Stops { fault, limit, cut }) = self.try_guard(edge)?;
            // Only guards that are known to be false let a party stay out.
            is_obliged = self.gates.any([is_obliged, enabled, fault, limit, cut]);
            if party.choice == Choice::Any {
                // A free input lets the party pass this edge over for a later one.
                let has_rival = party.has_rival(self.context.network, index);
                let wanted = if has_rival { self.gates.input() } else { Lit::TRUE };
                let taken = self.gates.all([enabled, wanted, !moves]);
                moves = self.gates.or(moves, taken);
                movers.push((taken, edge));
            }
        }
        let stays = if party.optional { !is_obliged } else { Lit::FALSE };
        let joins = self.gates.or(moves, stays);
        self.assume(joins);
        if !party.optional
            && let [(taken, _)] = &mut movers[..]
        {
            *taken = Lit::TRUE;
        }
        Ok(movers)
    }

    fn take(&mut self, edge: EdgeId) -> Checked<()> {
        let network = self.context.network;
        let edge = &network.edges[edge];
        let target = Word::constant(edge.target.index() as i32);
        self.state.set(network.processes[edge.process].variable, target);
        self.begin()?;
        self.run(&edge.update)
    }

    /// Restricts `running` to where all invariants hold. A false clock test hides no later fault.
    pub fn assume_invariants(&mut self) -> Checked<()> {
        let mut clocks_fit = Lit::TRUE;
        for (id, process) in self.context.network.processes.entries() {
            let locations = process.locations.entries();
            for (at, location) in locations.filter(|(_, l)| !l.invariant.is_empty()) {
                let there = self.at(id, at);
                let fits = self.invariant(there, &location.invariant)?;
                clocks_fit = self.gates.and(clocks_fit, fits);
            }
        }
        self.assume(clocks_fit);
        Ok(())
    }

    /// Where `there` holds, assumes the tests of data. Gives the condition on the clocks.
    pub fn invariant(&mut self, there: Lit, tests: &[Conjunct]) -> Checked<Lit> {
        self.begin()?;
        let mut clocks_fit = Lit::TRUE;
        for &test in tests {
            let holds = self.only_if(there, |this| this.test(test))?;
            let holds = self.gates.or(!there, holds.unwrap_or(Lit::TRUE));
            match test {
                Conjunct::Data(_) => self.assume(holds),
                Conjunct::Clock { .. } => clocks_fit = self.gates.and(clocks_fit, holds),
            }
        }
        Ok(clocks_fit)
    }
}
