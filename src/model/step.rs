//! The one definition of a discrete step.
//!
//! Data is evaluated; clocks stay symbolic. A step that is possible for a non-convex set of clock
//! values, because of a broadcast or a priority, comes as several steps with disjoint guards.
//!
//! A search evaluates the data by bytecode, and the checker on intervals. `zones`, `lazy`, replay and the checker
//! of zone covers all take their steps from here. A change to what a step is must also be made in:
//!
//! - `circuit/`, which mirrors it for `bdd` and `sat`;
//! - `certify/formula/`, which mirrors it for the checker of formulas, and must share no code with `circuit`;
//! - `simulate/`, which mirrors it on one concrete state, for `walk`;
//! - `engine/bdd/saturation/events.rs` and `certify/cover/layers/steps.rs`, which each mirror how the parts of a
//!   step combine, on diagrams;
//! - `analysis/`, which says what it reads, writes and can fail on;
//! - `reduce/` and `technique/`, where each reduction must stay sound or be switched off;
//! - `model/display.rs`, which prints it;
//! - `tests/regions/oracle/`, which defines it independently, and generates random models that use it.
//!
//! Tests hold the first three equal to this one.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::cases::Filter;
use super::{
    Cancel, EdgeId, EdgeIndex, Evaluator, Failure, IdVec, LocationId, Network, Outgoing,
    Participant, ProcessId, StepOutcome, Urgency,
};
use crate::dbm::{Constraint, Reset};

/// What a step does to the clocks, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct ClockEffect {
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
    pub effect: ClockEffect,
}

/// One state can have more steps than there is time for, and each guard may run a long loop.
const GUARDS_PER_POLL: u32 = 8;

/// Receives the steps of one state. `Break` ends the enumeration.
pub trait Visitor<E> {
    /// False if no step with this edge is of interest.
    #[inline]
    fn follows(&self, _edge: EdgeId) -> bool {
        true
    }

    /// False if no valuation of interest satisfies the guard. True is always safe.
    fn admits(&mut self, guard: &[Constraint]) -> bool;
    /// As `admits`, for a step that may have priority over others. If it says no, their guards do not
    /// exclude that step, so they are right only for the valuations of interest.
    #[inline]
    fn admits_blocker(&self, _guard: &[Constraint]) -> bool {
        true
    }

    /// The data allows the step; its clock constraints may not. `next` is in the state after it,
    /// and must be left there.
    fn step(&mut self, step: &Step, next: &mut E) -> ControlFlow<()>;
    /// Evaluation fails for the valuations that satisfy `guard`.
    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()>;
    /// As `failure`, with the edges that had been chosen by then.
    #[inline]
    fn failing_step(&mut self, failure: Failure, step: &Step) -> ControlFlow<()> {
        self.failure(failure, &step.effect.guard)
    }
}

/// The channel's priority, then the highest among the processes that move.
type Priority = (i32, i32);

/// A step that is not impossible, priorities aside.
pub struct Enabling {
    priority: Priority,
    /// The valuations at which it is taken, target invariants included, or at which it fails.
    pub condition: Vec<Constraint>,
    /// `None` if it is taken.
    pub failure: Option<Failure>,
}

/// Enumerates steps. Holds the buffers, so that it allocates nothing per step.
pub struct Stepper<'a> {
    network: &'a Network,
    edge_index: &'a EdgeIndex,
    step: Step,
    /// What leaves the location of each process, in the state whose steps are enumerated.
    here: IdVec<ProcessId, &'a Outgoing>,
    cancel: Option<&'a dyn Cancel>,
    guards_tried: u32,
    committed: bool,
    has_closed_filters: bool,
    /// While true, steps go to `enablings` and not to the visitor.
    is_collecting: bool,
    /// Steps on channels of this priority are left out.
    skipped_priority: Option<i32>,
    enablings: Vec<Enabling>,
}

impl<'a> Stepper<'a> {
    pub fn new(network: &'a Network, edge_index: &'a EdgeIndex) -> Self {
        let step = Step::default();
        Stepper {
            network,
            edge_index,
            step,
            here: edge_index.outgoing.iter().map(|locations| &locations[LocationId(0)]).collect(),
            cancel: None,
            guards_tried: 0,
            committed: false,
            has_closed_filters: false,
            is_collecting: false,
            skipped_priority: None,
            enablings: vec![],
        }
    }

    /// Enumerating then unwinds once `cancel` says so.
    pub fn with_cancel(self, cancel: &'a dyn Cancel) -> Self {
        Stepper { cancel: Some(cancel), ..self }
    }

    /// Says whether the valuations that pass a filter will always be closed under the delays that their
    /// state allows. `deadlock` then need not look at steps outside them.
    pub fn set_closed_filters(&mut self, are_closed: bool) {
        self.has_closed_filters = are_closed;
    }

    /// Shows the visitor every step of `state` that is taken, faulty or undetermined, in an order
    /// that depends only on the state and on what the visitor admits. Leaves `state` as it was.
    pub fn steps<E: Evaluator>(
        &mut self,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<()> {
        self.enablings.clear();
        if self.edge_index.has_priorities {
            self.skipped_priority = self.edge_index.lowest_priority;
            self.collect_enablings(state, &|guard| visitor.admits_blocker(guard));
            self.skipped_priority = None;
        }
        self.enumerate(state, visitor)
    }

    /// Every step that is not impossible now, priorities aside. It may leave out those that cannot
    /// be taken after any delay from a valuation that passes the filter.
    pub fn enablings<E: Evaluator>(&mut self, state: &mut E, filter: Filter) -> Vec<Enabling> {
        self.enablings.clear();
        self.collect_enablings(state, if self.has_closed_filters { filter } else { &|_| true });
        std::mem::take(&mut self.enablings)
    }

    /// Unwinds if the work is cancelled.
    pub(super) fn poll(&self) {
        self.cancel.inspect(|cancel| cancel.poll_or_unwind());
    }

    pub(super) fn network(&self) -> &'a Network {
        self.network
    }

    /// The invariant of a state and whether time may pass in it; `None` if its data breaks it.
    pub fn state_invariant<E: Evaluator>(
        &mut self,
        state: &mut E,
    ) -> Result<Option<&ClockEffect>, Failure> {
        self.step.effect.guard.clear();
        self.step.effect.resets.clear();
        Ok(self.check_invariants(state).is_taken()?.then_some(&self.step.effect))
    }

    /// Takes `edges` without a look at their guards.
    pub fn force<E: Evaluator>(
        &mut self,
        edges: &[EdgeId],
        state: &mut E,
    ) -> Result<Option<&Step>, Failure> {
        self.step = Step { edges: edges.to_vec(), ..Step::default() };
        Ok(self.execute(state).is_taken()?.then_some(&self.step))
    }

    fn collect_enablings<E: Evaluator>(&mut self, state: &mut E, filter: Filter) {
        struct Filtered<'f>(Filter<'f>);
        impl<E> Visitor<E> for Filtered<'_> {
            fn admits(&mut self, guard: &[Constraint]) -> bool {
                self.0(guard)
            }
            fn step(&mut self, _: &Step, _: &mut E) -> ControlFlow<()> {
                ControlFlow::Continue(())
            }
            fn failure(&mut self, _: Failure, _: &[Constraint]) -> ControlFlow<()> {
                ControlFlow::Continue(())
            }
        }
        self.is_collecting = true;
        let _ = self.enumerate(state, &mut Filtered(filter));
        self.is_collecting = false;
    }

    #[inline]
    fn is_committed(&self, process: ProcessId) -> bool {
        self.here[process].urgency == Urgency::Committed
    }

    #[inline]
    fn candidates(&self, part: &Participant) -> &'a [EdgeId] {
        self.here[part.process].with_label(part.label)
    }

    fn enumerate<E: Evaluator>(
        &mut self,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<()> {
        let network = self.network;
        let mut committed_responds = false;
        self.committed = false;
        for ((process, all), here) in self.edge_index.outgoing.entries().zip(self.here.iter_mut()) {
            *here = &all[state.location(process)];
            let is_committed = here.urgency == Urgency::Committed;
            self.committed |= is_committed;
            committed_responds |= is_committed & here.responds;
        }
        self.step.edges.clear();
        self.step.effect.guard.clear();
        let takes_internal = self.skipped_priority != Some(network.internal_priority);
        for process in network.processes.ids() {
            let outgoing = self.here[process];
            let may_move = !self.committed || outgoing.urgency == Urgency::Committed;
            if may_move && takes_internal && !outgoing.internal.is_empty() {
                for edges in outgoing.internal.in_state(state) {
                    for &edge in edges {
                        if visitor.follows(edge) {
                            self.extend(edge, &[], network.internal_priority, state, visitor)?;
                            self.step.effect.guard.clear();
                        }
                    }
                }
            }
            if !(may_move || committed_responds) || outgoing.initiated_syncs.is_empty() {
                continue;
            }
            for syncs in outgoing.initiated_syncs.in_state(state) {
                for &sync in syncs {
                    let sync = &network.syncs[sync];
                    // The process that initiates is at an edge of its part.
                    let is_there = |part: &Participant| {
                        part.process == process || !self.candidates(part).is_empty()
                    };
                    if self.skipped_priority != Some(sync.priority)
                        && sync.is_offered(may_move, |process| self.is_committed(process), is_there)
                    {
                        self.join(&sync.parts, sync.priority, state, visitor)?;
                    }
                }
            }
        }
        ControlFlow::Continue(())
    }

    /// Tries each way for `parts` to join the edges chosen so far.
    fn join<E: Evaluator>(
        &mut self,
        mut parts: &[Participant],
        priority: i32,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<()> {
        // Most listeners of a broadcast are elsewhere.
        let (part, rest, candidates) = loop {
            let Some((part, rest)) = parts.split_first() else {
                return self.complete(priority, state, visitor);
            };
            let candidates = self.candidates(part);
            if !part.optional || !candidates.is_empty() {
                break (part, rest, candidates);
            }
            parts = rest;
        };
        let mut enabled_guards = Vec::new();
        let mut may_stay = part.optional;
        for &edge in candidates {
            if !may_stay && !visitor.follows(edge) {
                continue;
            }
            let before = self.step.effect.guard.len();
            if self.extend(edge, rest, priority, state, visitor)? && may_stay {
                let guard = &self.step.effect.guard[before..];
                may_stay = !guard.is_empty();
                if may_stay {
                    enabled_guards.push(SmallVec::<[_; 2]>::from_slice(guard));
                }
            }
            self.step.effect.guard.truncate(before);
        }
        if !may_stay {
            return ControlFlow::Continue(());
        }
        self.split_complement(&enabled_guards, visitor, &mut |this, visitor| {
            this.join(rest, priority, state, visitor)
        })
    }

    /// Goes on with `edge` if its data allows, and returns false if the data rules it out. Leaves in
    /// the guard the clock constraints under which its process cannot stay out of the step.
    #[inline(always)]
    fn extend<E: Evaluator>(
        &mut self,
        edge: EdgeId,
        rest: &[Participant],
        priority: i32,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<(), bool> {
        self.guards_tried = self.guards_tried.wrapping_add(1);
        if self.guards_tried.is_multiple_of(GUARDS_PER_POLL)
            && let Some(cancel) = self.cancel
        {
            cancel.poll_or_unwind();
        }
        let before = self.step.effect.guard.len();
        let outcome = state.guard(edge, &mut self.step.effect.guard);
        if matches!(outcome, StepOutcome::Impossible) {
            return ControlFlow::Continue(false);
        }
        let guard = &self.step.effect.guard;
        if visitor.follows(edge) && (guard.len() == before || visitor.admits(guard)) {
            self.step.edges.push(edge);
            match outcome.failure() {
                None if rest.is_empty() => self.complete(priority, state, visitor)?,
                None => self.join(rest, priority, state, visitor)?,
                Some(failure) if self.is_collecting => self.enablings.push(Enabling {
                    priority: self.priority(priority, rest),
                    condition: self.step.effect.guard.clone(),
                    failure: Some(failure),
                }),
                Some(failure) => self.report(failure, visitor)?,
            }
            self.step.edges.pop();
        }
        ControlFlow::Continue(true)
    }

    /// Calls `then` with the guard narrowed to each convex piece outside all of `excluded`.
    fn split_complement<E, V: Visitor<E>>(
        &mut self,
        excluded: &[impl AsRef<[Constraint]>],
        visitor: &mut V,
        then: &mut dyn FnMut(&mut Self, &mut V) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let Some((first, rest)) = excluded.split_first() else { return then(self, visitor) };
        let first = first.as_ref();
        let before = self.step.effect.guard.len();
        if first.iter().any(|&c| implies(&self.step.effect.guard, c.negated())) {
            return self.split_complement(rest, visitor, then);
        }
        for &constraint in first {
            if implies(&self.step.effect.guard, constraint) {
                continue;
            }
            self.step.effect.guard.push(constraint.negated());
            if visitor.admits(&self.step.effect.guard) {
                self.split_complement(rest, visitor, then)?;
            }
            self.step.effect.guard.pop();
            self.step.effect.guard.push(constraint);
        }
        self.step.effect.guard.truncate(before);
        ControlFlow::Continue(())
    }

    /// The highest that the step can have once any of `rest` have joined it.
    fn priority(&self, channel_priority: i32, rest: &[Participant]) -> Priority {
        let movers = self.step.edges.iter().map(|&edge| self.network.edges[edge].process);
        let processes = movers.chain(rest.iter().map(|part| part.process));
        let highest = processes.map(|process| self.network.processes[process].priority).max();
        (channel_priority, highest.unwrap_or_default())
    }

    fn complete<E: Evaluator>(
        &mut self,
        channel_priority: i32,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<()> {
        let mut movers = self.step.edges.iter().map(|&edge| self.network.edges[edge].process);
        if self.committed && !movers.any(|process| self.is_committed(process)) {
            return ControlFlow::Continue(());
        }
        if !self.is_collecting && self.enablings.is_empty() {
            return self.fire(state, visitor);
        }
        let priority = self.priority(channel_priority, &[]);
        if self.is_collecting {
            let mark = state.mark();
            let outcome = self.execute(state);
            state.undo(mark);
            let effect = &self.step.effect;
            let condition = match outcome {
                StepOutcome::Impossible => return ControlFlow::Continue(()),
                StepOutcome::Faulty(_) | StepOutcome::Undetermined(_) => effect.guard.clone(),
                StepOutcome::Taken => effect.precondition(),
            };
            self.enablings.push(Enabling { priority, condition, failure: outcome.failure() });
            return ControlFlow::Continue(());
        }
        let higher = self.enablings.iter().filter(|other| other.priority > priority);
        let blockers: Vec<_> = higher.map(|other| other.condition.clone()).collect();
        self.split_complement(&blockers, visitor, &mut |this, visitor| this.fire(state, visitor))
    }

    fn fire<E: Evaluator>(
        &mut self,
        state: &mut E,
        visitor: &mut impl Visitor<E>,
    ) -> ControlFlow<()> {
        let mark = state.mark();
        let flow = match self.execute(state).is_taken() {
            Ok(true) => visitor.step(&self.step, state),
            Ok(false) => ControlFlow::Continue(()),
            Err(failure) => self.report(failure, visitor),
        };
        state.undo(mark);
        flow
    }

    #[cold]
    fn report<E>(&self, failure: Failure, visitor: &mut impl Visitor<E>) -> ControlFlow<()> {
        if !self.network.faults.reports(failure) {
            return ControlFlow::Continue(());
        }
        visitor.failing_step(failure, &self.step)
    }

    fn execute(&mut self, state: &mut impl Evaluator) -> StepOutcome {
        self.step.effect.resets.clear();
        match self.edge_index.run_updates(&self.step.edges, state, &mut self.step.effect.resets) {
            StepOutcome::Taken => self.check_invariants(state),
            other => other,
        }
    }

    fn check_invariants(&mut self, state: &mut impl Evaluator) -> StepOutcome {
        self.step.effect.invariant.clear();
        let outcome =
            state.invariants(&self.edge_index.constrained, &mut self.step.effect.invariant);
        if matches!(outcome, StepOutcome::Taken) {
            self.step.effect.delays = self.may_delay(state);
        }
        outcome
    }

    fn may_delay(&self, state: &mut impl Evaluator) -> bool {
        let EdgeIndex { outgoing, may_stop_time, may_urge, .. } = self.edge_index;
        let urgency = |process: ProcessId| outgoing[process][state.location(process)].urgency;
        if may_stop_time.iter().any(|&process| urgency(process) != Urgency::Normal) {
            return false;
        }
        !may_urge.iter().any(|&p| self.edge_index.has_urgent_sync(self.network, p, state))
    }
}

/// Whether one constraint of `known`, or none at all, implies `wanted`.
pub(super) fn implies(known: &[Constraint], wanted: Constraint) -> bool {
    wanted.truth() == Some(true) || wanted.follows_from(known)
}
