//! The one definition of a discrete step.
//!
//! Data is evaluated; clocks stay symbolic. A step that is possible for a non-convex set of clock
//! values, because of a broadcast or a priority, comes as several steps with disjoint guards.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::{
    Check, EdgeId, ExprId, LocationId, Network, Outgoing, Part, ProcessId, Sync, Topology, Urgency,
    VarId,
};
use crate::zone::{Constraint, Reset};

/// How often the loops of one guard or update may repeat.
pub const LOOP_LIMIT: u32 = 10_000_000;

/// Why an evaluation gave no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Failure {
    /// A fault of the model.
    Fault {
        check: Check,
        value: i32,
    },
    EndlessLoop,
    /// A computed clock bound or value is past [`MAX_CONSTANT`](crate::zone::MAX_CONSTANT).
    HugeConstant,
}

/// A discrete state in which code can run.
pub trait Evaluator {
    fn location(&self, process: ProcessId) -> LocationId;
    /// Whether the data tests hold. Adds the clock constraints met on the way to `out`.
    fn guard(&mut self, edge: EdgeId, out: &mut Vec<Constraint>) -> Result<bool, Failure>;
    fn invariant(&mut self, process: ProcessId, out: &mut Vec<Constraint>)
    -> Result<bool, Failure>;
    /// Moves the process and runs the update. False if the update disables the step.
    fn take(&mut self, edge: EdgeId, resets: &mut Vec<Reset>) -> Result<bool, Failure>;
    fn forget(&mut self, variable: VarId);
    fn value(&mut self, expr: ExprId) -> Result<i32, Failure>;
    fn mark(&self) -> usize;
    fn undo(&mut self, mark: usize);
}

/// What a step does to the clocks, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Timing {
    pub guard: Vec<Constraint>,
    pub resets: Vec<Reset>,
    /// Of all processes, after the step.
    pub invariant: Vec<Constraint>,
    /// Whether time may pass after the step.
    pub delays: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Step {
    pub edges: Vec<EdgeId>,
    pub timing: Timing,
}

/// One state can have more steps than there is time for. This is the chance to wait, or to unwind.
pub trait Pulse {
    fn beat(&self);
}

/// Guards between two beats. Each may run [`LOOP_LIMIT`] iterations.
const GUARDS_PER_BEAT: u32 = 8;

pub trait Visitor<E> {
    /// False if no step with this edge is of interest.
    #[inline]
    fn follows(&self, _edge: EdgeId) -> bool {
        true
    }

    /// False if no valuation of interest satisfies the guard. True is always safe.
    fn admits(&mut self, guard: &[Constraint]) -> bool;
    /// `next` is in the state after the step.
    fn step(&mut self, step: &Step, next: &mut E) -> ControlFlow<()>;
    /// Evaluation fails for the valuations that satisfy `guard`.
    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()>;
}

/// The channel's priority, then the highest among the processes that move.
type Priority = (i32, i32);

/// Enumerates steps. Holds the buffers, so that it allocates nothing per step.
pub struct Stepper<'a> {
    network: &'a Network,
    topology: &'a Topology,
    step: Step,
    pulse: Option<&'a dyn Pulse>,
    guards_tried: u32,
    committed: bool,
    /// While true, possible steps go to `possible` and not to the visitor.
    surveying: bool,
    /// Each possible step with the valuations for which it is, target invariants included.
    possible: Vec<(Priority, Vec<Constraint>)>,
}

impl<'a> Stepper<'a> {
    pub fn new(network: &'a Network, topology: &'a Topology) -> Self {
        let step = Step::default();
        Stepper {
            network,
            topology,
            step,
            pulse: None,
            guards_tried: 0,
            committed: false,
            surveying: false,
            possible: vec![],
        }
    }

    pub fn with_pulse(self, pulse: &'a dyn Pulse) -> Self {
        Stepper { pulse: Some(pulse), ..self }
    }

    pub fn steps<E: Evaluator>(
        &mut self,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<()> {
        self.possible.clear();
        if self.topology.has_priorities {
            self.survey(state);
        }
        self.enumerate(state, visitor)
    }

    /// For each step, the valuations for which it is possible now, priorities aside.
    pub fn enablings<E: Evaluator>(&mut self, state: &mut E) -> Vec<Vec<Constraint>> {
        self.possible.clear();
        self.survey(state);
        self.possible.drain(..).map(|(_, enabling)| enabling).collect()
    }

    /// The invariant of a state and whether time may pass in it; `None` if its data breaks it.
    pub fn arrival<E: Evaluator>(&mut self, state: &mut E) -> Result<Option<&Timing>, Failure> {
        self.step = Step::default();
        Ok(self.settle(state)?.then_some(&self.step.timing))
    }

    /// Takes `edges` without a look at their guards.
    pub fn force<E: Evaluator>(
        &mut self,
        edges: &[EdgeId],
        state: &mut E,
    ) -> Result<Option<&Step>, Failure> {
        self.step = Step { edges: edges.to_vec(), ..Step::default() };
        Ok(self.execute(state)?.then_some(&self.step))
    }

    fn survey<E: Evaluator>(&mut self, state: &mut E) {
        struct Everything;
        impl<E> Visitor<E> for Everything {
            fn admits(&mut self, _: &[Constraint]) -> bool {
                true
            }
            fn step(&mut self, _: &Step, _: &mut E) -> ControlFlow<()> {
                ControlFlow::Continue(())
            }
            fn failure(&mut self, _: Failure, _: &[Constraint]) -> ControlFlow<()> {
                ControlFlow::Continue(())
            }
        }
        self.surveying = true;
        let _ = self.enumerate(state, &mut Everything);
        self.surveying = false;
    }

    fn urgency(&self, state: &impl Evaluator, process: ProcessId) -> Urgency {
        self.network.processes[process].locations[state.location(process)].urgency
    }

    fn outgoing(&self, state: &impl Evaluator, process: ProcessId) -> &'a Outgoing {
        &self.topology.outgoing[process][state.location(process)]
    }

    fn candidates(&self, state: &impl Evaluator, part: &Part) -> &'a [EdgeId] {
        self.outgoing(state, part.process).with_label(part.label)
    }

    fn enumerate<E: Evaluator>(
        &mut self,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<()> {
        let network = self.network;
        let is_committed = |s: &Self, state: &E, p| s.urgency(state, p) == Urgency::Committed;
        self.committed = self.topology.hurried.iter().any(|&p| is_committed(self, state, p));
        self.step.edges.clear();
        self.step.timing.guard.clear();
        for process in network.processes.ids() {
            let outgoing = self.outgoing(state, process);
            if !self.committed || is_committed(self, state, process) {
                for &edge in &outgoing.internal {
                    self.choose(edge, &[], network.internal_priority, state, visitor)?;
                }
            }
            for &sync in &outgoing.led {
                let Sync { parts, priority, .. } = &network.syncs[sync];
                let is_there = |part: &Part| !self.candidates(state, part).is_empty();
                let leaves_committed =
                    |part: &Part| is_committed(self, state, part.process) && is_there(part);
                if (!self.committed || parts.iter().any(leaves_committed))
                    && parts.iter().all(|part| part.optional || is_there(part))
                {
                    self.join(parts, *priority, state, visitor)?;
                }
            }
        }
        ControlFlow::Continue(())
    }

    /// Tries each way for `parts` to join the edges chosen so far.
    fn join<E: Evaluator>(
        &mut self,
        parts: &[Part],
        priority: i32,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<()> {
        let Some((part, rest)) = parts.split_first() else {
            return self.complete(priority, state, visitor);
        };
        let mut obliging = Vec::new();
        let mut may_stay = part.optional;
        for &edge in self.candidates(state, part) {
            let enabled = self.choose(edge, rest, priority, state, visitor)?;
            if let Some(guard) = enabled.filter(|_| may_stay) {
                may_stay = !guard.is_empty();
                obliging.push(guard.into_vec());
            }
        }
        if !may_stay {
            return ControlFlow::Continue(());
        }
        self.outside(&obliging, visitor, &mut |this, visitor| {
            this.join(rest, priority, state, visitor)
        })
    }

    /// Goes on with `edge` if its data allows, and then gives its clock guard.
    fn choose<E: Evaluator>(
        &mut self,
        edge: EdgeId,
        rest: &[Part],
        priority: i32,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<(), Option<SmallVec<[Constraint; 2]>>> {
        self.guards_tried = self.guards_tried.wrapping_add(1);
        if self.guards_tried.is_multiple_of(GUARDS_PER_BEAT)
            && let Some(pulse) = self.pulse
        {
            pulse.beat();
        }
        let before = self.step.timing.guard.len();
        let holds = state.guard(edge, &mut self.step.timing.guard);
        let guard = &self.step.timing.guard;
        let own = (holds == Ok(true)).then(|| guard[before..].iter().copied().collect());
        if holds != Ok(false)
            && visitor.follows(edge)
            && (guard.len() == before || visitor.admits(guard))
        {
            if let Err(failure) = holds {
                visitor.failure(failure, guard)?;
            } else {
                self.step.edges.push(edge);
                self.join(rest, priority, state, visitor)?;
                self.step.edges.pop();
            }
        }
        self.step.timing.guard.truncate(before);
        ControlFlow::Continue(own)
    }

    /// Calls `then` with the guard narrowed to each convex piece outside all of `excluded`.
    fn outside<E, V: Visitor<E>>(
        &mut self,
        excluded: &[Vec<Constraint>],
        visitor: &mut V,
        then: &mut dyn FnMut(&mut Self, &mut V) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let Some((first, rest)) = excluded.split_first() else { return then(self, visitor) };
        let before = self.step.timing.guard.len();
        if first.iter().any(|&c| implies(&self.step.timing.guard, c.negated())) {
            return self.outside(rest, visitor, then);
        }
        for &constraint in first {
            if implies(&self.step.timing.guard, constraint) {
                continue;
            }
            self.step.timing.guard.push(constraint.negated());
            if visitor.admits(&self.step.timing.guard) {
                self.outside(rest, visitor, then)?;
            }
            self.step.timing.guard.pop();
            self.step.timing.guard.push(constraint);
        }
        self.step.timing.guard.truncate(before);
        ControlFlow::Continue(())
    }

    fn complete<E: Evaluator>(
        &mut self,
        channel_priority: i32,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<()> {
        let movers = self.step.edges.iter().map(|&edge| self.network.edges[edge].process);
        if self.committed && movers.clone().all(|p| self.urgency(state, p) != Urgency::Committed) {
            return ControlFlow::Continue(());
        }
        if !self.surveying && self.possible.is_empty() {
            return self.fire(state, visitor);
        }
        let highest = movers.map(|process| self.network.processes[process].priority).max();
        let priority = (channel_priority, highest.unwrap_or_default());
        if self.surveying {
            let mark = state.mark();
            if self.execute(state) == Ok(true) {
                let Timing { guard, resets, invariant, .. } = &self.step.timing;
                let pulled_back = invariant.iter().map(|constraint| constraint.before(resets));
                self.possible.push((priority, guard.iter().copied().chain(pulled_back).collect()));
            }
            state.undo(mark);
            return ControlFlow::Continue(());
        }
        let higher = self.possible.iter().filter(|(other, _)| *other > priority);
        let blockers: Vec<_> = higher.map(|(_, enabling)| enabling.clone()).collect();
        self.outside(&blockers, visitor, &mut |this, visitor| this.fire(state, visitor))
    }

    fn fire<E: Evaluator>(
        &mut self,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<()> {
        let mark = state.mark();
        let flow = match self.execute(state) {
            Ok(true) => visitor.step(&self.step, state),
            Ok(false) => ControlFlow::Continue(()),
            Err(failure) => visitor.failure(failure, &self.step.timing.guard),
        };
        state.undo(mark);
        flow
    }

    fn execute(&mut self, state: &mut impl Evaluator) -> Result<bool, Failure> {
        self.step.timing.resets.clear();
        for &edge in &self.step.edges {
            if !state.take(edge, &mut self.step.timing.resets)? {
                return Ok(false);
            }
        }
        for &edge in &self.step.edges {
            for lifetime in self.network.lifetimes.expiring_on(edge) {
                if !lifetime.is_live(|process| state.location(process)) {
                    state.forget(lifetime.variable);
                }
            }
        }
        self.settle(state)
    }

    fn settle(&mut self, state: &mut impl Evaluator) -> Result<bool, Failure> {
        self.step.timing.invariant.clear();
        for &process in &self.topology.constrained {
            if !state.invariant(process, &mut self.step.timing.invariant)? {
                return Ok(false);
            }
        }
        self.step.timing.delays = self.may_delay(state)?;
        Ok(true)
    }

    fn may_delay(&self, state: &mut impl Evaluator) -> Result<bool, Failure> {
        let hurried = &self.topology.hurried;
        if hurried.iter().any(|&process| self.urgency(state, process) != Urgency::Normal) {
            return Ok(false);
        }
        for &process in hurried {
            'syncs: for &sync in &self.outgoing(state, process).urgent {
                for part in self.network.syncs[sync].parts.iter().filter(|part| !part.optional) {
                    let mut ready = false;
                    for &edge in self.candidates(state, part) {
                        // A fault here is found among the state's own steps, without any delay.
                        match state.guard(edge, &mut Vec::new()) {
                            Err(Failure::Fault { .. }) => {}
                            holds => ready |= holds?,
                        }
                    }
                    if !ready {
                        continue 'syncs;
                    }
                }
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Whether one constraint of `known`, or none at all, implies `wanted`.
pub(super) fn implies(known: &[Constraint], wanted: Constraint) -> bool {
    wanted.truth() == Some(true)
        || known
            .iter()
            .any(|c| c.left == wanted.left && c.right == wanted.right && c.bound <= wanted.bound)
}
