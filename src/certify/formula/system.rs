//! One arbitrary state of a network, and what depends on all of its steps at once: priorities and
//! `deadlock`.

use std::collections::BTreeSet;

use super::clocks::value_of;
use super::execute::{Context, Execution, State, Stops};
use super::gates::{Atom, Gates, Lit};
use super::plans::{Plan, Plans};
use super::step::{Movers, Partial, Step};
use super::word::Word;
use crate::certify::Checked;
use crate::dbm::Clock;
use crate::model::{Formula, IdVec, Interval, Role, Urgency, VarId};

/// The channel's priority, then the highest among the processes that move.
type Priority = (i32, i32);

pub struct System<'a> {
    pub context: Context<'a>,
    pub gates: Gates,
    plans: &'a Plans,
    pub now: State,
    /// The variables of `now` lie in their ranges. Every question must assume this.
    pub in_range: Lit,
    /// The clock that stands for a delay.
    pub later: Clock,
    pub committed: Lit,
    /// Time cannot pass.
    pub urgent: Partial,
    /// For each priority, that a step of at least this priority is possible.
    levels: Vec<(Priority, Lit)>,
    /// Where `levels` may miss a step because of a loop that was cut short.
    pub levels_cut: Lit,
}

impl<'a> System<'a> {
    pub fn new(
        context: Context<'a>,
        plans: &'a Plans,
        ranges: &IdVec<VarId, Interval>,
    ) -> Checked<Self> {
        let mut gates = Gates::new();
        let mut in_range = Lit::TRUE;
        let mut values = IdVec::default();
        for (id, variable) in context.network.variables.entries() {
            let is_scratch = variable.role == Role::Scratch;
            let range = if is_scratch { Interval::exactly(variable.initial) } else { ranges[id] };
            let (value, fits) = gates.unknown(range);
            in_range = gates.and(in_range, fits);
            values.push(value);
        }
        let now = State::new(values);
        let mut execution = Execution::new(context, &mut gates, &now);
        let mut system = System {
            committed: execution.is_any_process_as_urgent_as(Urgency::Committed),
            urgent: execution.urgency(plans)?,
            later: Clock::new(context.network.dimension()),
            levels: Vec::new(),
            levels_cut: Lit::FALSE,
            context,
            gates,
            plans,
            now,
            in_range,
        };
        if context.network.has_priorities() {
            system.survey()?;
        }
        Ok(system)
    }

    /// The state after a delay.
    pub fn delayed(&self) -> State {
        let mut state = self.now.clone();
        state.set_clock(Clock::ZERO, value_of(self.later));
        state
    }

    pub fn step(&mut self, state: &State, plan: &Plan) -> Checked<Step> {
        Execution::new(self.context, &mut self.gates, state).step(self.committed, plan)
    }

    /// Whether the invariants of all processes can be evaluated, and hold.
    pub fn invariant(&mut self, state: &State) -> Checked<Partial> {
        let mut execution = Execution::new(self.context, &mut self.gates, state);
        execution.assume_invariants()?;
        Ok(Partial { holds: execution.running, cut: execution.stops.cut })
    }

    fn survey(&mut self) -> Checked<()> {
        let network = self.context.network;
        let mut priorities = BTreeSet::new();
        for plan in &self.plans.all {
            for &edge in plan.parties.iter().flat_map(|party| &party.candidates) {
                let process = &network.processes[network.edges[edge].process];
                priorities.insert((plan.channel_priority, process.priority));
            }
        }
        // The lowest priority blocks nothing.
        let mut levels: Vec<_> = priorities.into_iter().skip(1).map(|p| (p, Lit::FALSE)).collect();
        for plan in self.plans.determined(network)? {
            let step = self.step(&self.now.clone(), &plan)?;
            let possible = step.is_possible(&mut self.gates);
            self.levels_cut = self.gates.or(self.levels_cut, possible.cut);
            for (priority, exists) in &mut levels {
                let reaches = self.reaches(&plan, &step.contenders, *priority);
                let counts = self.gates.and(possible.holds, reaches);
                *exists = self.gates.or(*exists, counts);
            }
        }
        self.levels = levels;
        Ok(())
    }

    /// Whether a step has at least the given priority.
    fn reaches(&mut self, plan: &Plan, movers: &Movers, least: Priority) -> Lit {
        let network = self.context.network;
        if plan.channel_priority != least.0 {
            return Lit::constant(plan.channel_priority > least.0);
        }
        let high = movers.iter().filter(|&&(_, edge)| {
            network.processes[network.edges[edge].process].priority >= least.1
        });
        self.gates.any(high.map(|&(taken, _)| taken))
    }

    /// Whether a step of a higher priority is known to be possible now.
    pub fn is_blocked(&mut self, plan: &Plan, movers: &Movers) -> Lit {
        let mut blocked = Lit::FALSE;
        for (priority, exists) in self.levels.clone() {
            let reaches = self.reaches(plan, movers, priority);
            let outranked = self.gates.and(exists, !reaches);
            blocked = self.gates.or(blocked, outranked);
        }
        blocked
    }

    /// That `later` stands for a delay: one of zero or more, or else a positive one.
    pub fn is_delay(&mut self, strict: bool) -> Checked<Lit> {
        let bound = Word::constant(0);
        self.gates.atom(Atom { left: self.later, right: Clock::ZERO, strict, bound })
    }

    /// That `later` stands for a delay that the state allows.
    pub fn can_wait(&mut self) -> Checked<Partial> {
        let invariant = self.invariant(&self.delayed())?;
        let is_delay = self.is_delay(false)?;
        let is_positive = self.is_delay(true)?;
        let too_late = self.gates.and(self.urgent.holds, is_positive);
        Ok(Partial {
            holds: self.gates.all([is_delay, !too_late, invariant.holds]),
            cut: self.gates.or(invariant.cut, self.urgent.cut),
        })
    }

    /// `deadlock` is false where a step can be taken, now or after a delay. Elsewhere it has no value
    /// if a step fails, and is true otherwise. Priorities do not matter here: a step is only ever
    /// blocked by one that is taken or fails.
    pub fn deadlock(&mut self) -> Checked<(Lit, Stops)> {
        let delayed = self.delayed();
        let Partial { holds: can_wait, cut: wait_is_cut } = self.can_wait()?;

        let mut escapes = Lit::FALSE;
        let mut stops = Stops::NONE;
        for plan in self.plans.determined(self.context.network)? {
            let (state, there) = self.at_sources(&delayed, &plan);
            let step = self.step(&state, &plan)?;
            let Stops { fault, limit, cut } = step.stops(&mut self.gates, Lit::FALSE);
            let mut at_some_time = |outcome| -> Checked<Lit> {
                let after_waiting = self.gates.and(can_wait, outcome);
                let ever = self.gates.exists(self.later, after_waiting)?;
                Ok(self.gates.and(there, ever))
            };
            let taken = at_some_time(step.taken)?;
            let own = Stops {
                fault: at_some_time(fault)?,
                limit: at_some_time(limit)?,
                cut: at_some_time(cut)?,
            };
            escapes = self.gates.or(escapes, taken);
            stops = stops.or(&mut self.gates, own);
        }
        stops = stops.only_where(&mut self.gates, !escapes);
        stops.cut = self.gates.any([stops.cut, wait_is_cut]);
        Ok((!escapes, stops))
    }

    /// `state` with the plan's fixed movers at their sources, and the formula that says they are
    /// there. Knowing this makes most formulas much smaller.
    pub fn at_sources(&mut self, state: &State, plan: &Plan) -> (State, Lit) {
        let network = self.context.network;
        let mut pinned = state.clone();
        let mut there = Lit::TRUE;
        for edge in plan.fixed_edges().map(|edge| &network.edges[edge]) {
            let variable = network.processes[edge.process].variable;
            let source = Word::constant(edge.source.0 as i32);
            let is_there = self.gates.equal(state.get(variable), &source);
            there = self.gates.and(there, is_there);
            pinned.set(variable, source);
        }
        (pinned, there)
    }

    /// Where the formula holds now, and where it has no value.
    pub fn evaluate(&mut self, formula: &Formula) -> Checked<(Lit, Stops)> {
        let deadlock = if formula.mentions_deadlock() { Some(self.deadlock()?) } else { None };
        let mut execution = Execution::new(self.context, &mut self.gates, &self.now);
        let value = execution.formula(formula, deadlock)?;
        let Execution { running, stops, .. } = execution;
        Ok((self.gates.and(running, value), stops))
    }
}

impl Execution<'_> {
    pub fn formula(&mut self, formula: &Formula, deadlock: Option<(Lit, Stops)>) -> Checked<Lit> {
        self.begin()?;
        match formula {
            Formula::Data(expr) => self.truth(*expr),
            Formula::Clock(comparison) => self.comparison(*comparison),
            Formula::Deadlock => {
                let (holds, own) = deadlock.expect("it is lowered for a formula that mentions it");
                // In this order: an undetermined step might have been taken before a faulty one.
                self.stop_if(own.cut, |stops| &mut stops.cut);
                self.stop_if(own.limit, |stops| &mut stops.limit);
                self.stop_if(own.fault, |stops| &mut stops.fault);
                Ok(holds)
            }
            Formula::Not(inner) => Ok(!self.formula(inner, deadlock)?),
            Formula::And(operands) | Formula::Or(operands) => {
                let neutral = matches!(formula, Formula::And(_));
                let mut undecided = Lit::TRUE;
                for operand in operands {
                    let value = self.only_if(undecided, |this| this.formula(operand, deadlock))?;
                    let goes_on = value.map_or(Lit::FALSE, |value| value.is(neutral));
                    undecided = self.gates.and(undecided, goes_on);
                }
                Ok(undecided.is(neutral))
            }
        }
    }
}
