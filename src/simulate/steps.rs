//! The steps of a concrete state: put together one at a time, or listed by [`Stepper`].

use std::ops::ControlFlow;

use super::state::ConcreteState;
use super::time::{Clocks, Ticks, Window};
use crate::dbm::Constraint;
use crate::model::{
    EdgeId, Evaluator, Failure, Machine, Participant, ProcessId, Step, StepOutcome, Stepper,
    SyncId, SyncVector, Visitor,
};

/// A step that is faulty or undetermined at this instant.
#[derive(Clone, Copy)]
pub struct FailingStep {
    pub failure: Failure,
    pub instant: Ticks,
}

#[derive(Clone, Default)]
pub struct Choice {
    pub edges: Vec<EdgeId>,
    pub instant: Ticks,
}

/// Settles what the model leaves open in a step.
pub trait Chooser {
    /// The order in which to try so many edges.
    fn order(&mut self, edges: usize) -> impl Iterator<Item = usize> + use<Self>;
    /// Whether a process that is free to stay may take the edge.
    fn admits(&self, edge: EdgeId) -> bool;
    /// When, within the window, the step that this edge leads is to happen.
    fn instant(&mut self, edge: EdgeId, window: Window) -> Ticks;
}

/// The internal edges and the synchronisations with which one process may start a step, numbered.
pub struct Offers<'a> {
    internal: [&'a [EdgeId]; 2],
    syncs: [&'a [SyncId]; 2],
}

impl Offers<'_> {
    pub fn count(&self) -> usize {
        self.internal[0].len() + self.internal[1].len() + self.syncs[0].len() + self.syncs[1].len()
    }
}

fn nth<T: Copy>([first, second]: [&[T]; 2], index: usize) -> T {
    first.get(index).copied().unwrap_or_else(|| second[index - first.len()])
}

/// The instants at which the guards of a step hold, if there are any.
type Guarded = Result<Option<Window>, FailingStep>;

impl<'a> ConcreteState<'a> {
    #[inline]
    pub fn offers(&mut self, process: ProcessId) -> Offers<'a> {
        let outgoing = self.outgoing(process);
        let may_move_alone =
            self.committed.members().is_empty() || self.committed.contains(process);
        let internal = if may_move_alone {
            outgoing.internal.in_state(&mut self.machine)
        } else {
            [&[][..]; 2]
        };
        Offers { internal, syncs: outgoing.initiated_syncs.in_state(&mut self.machine) }
    }

    /// Makes one of the offers into a step, in `choice`. It knows nothing of priorities.
    #[inline]
    pub fn choose(
        &mut self,
        offers: &Offers,
        number: usize,
        window: Window,
        chooser: &mut impl Chooser,
        choice: &mut Choice,
    ) -> Guarded {
        if let Some(number) =
            number.checked_sub(offers.internal[0].len() + offers.internal[1].len())
        {
            let sync = &self.network().syncs[nth(offers.syncs, number)];
            return self.choose_partners(sync, window, chooser, choice);
        }
        let edge = nth(offers.internal, number);
        let window = if chooser.admits(edge) { self.guard(edge, window)? } else { None };
        if let Some(window) = window {
            choice.edges.clear();
            choice.edges.push(edge);
            choice.instant = chooser.instant(edge, window);
        }
        Ok(window)
    }

    #[inline]
    fn guard(&mut self, edge: EdgeId, window: Window) -> Guarded {
        self.constraints.clear();
        let outcome = self.machine.guard(edge, &mut self.constraints);
        if matches!(outcome, StepOutcome::Impossible) {
            return Ok(None);
        }
        let window = self.clocks.narrow_all(window, &self.constraints);
        match (outcome.failure(), window) {
            (Some(failure), Some(window)) => Err(FailingStep { failure, instant: window.first }),
            _ => Ok(window),
        }
    }

    fn edges_of(&self, part: &Participant) -> &'a [EdgeId] {
        self.outgoing(part.process).with_label(part.label)
    }

    /// The required parts decide the instant, and that decides which of the optional ones join.
    fn choose_partners(
        &mut self,
        sync: &SyncVector,
        mut window: Window,
        chooser: &mut impl Chooser,
        choice: &mut Choice,
    ) -> Guarded {
        let is_free = self.committed.members().is_empty();
        let is_there = |part: &Participant| !self.edges_of(part).is_empty();
        if !sync.is_offered(is_free, |process| self.committed.contains(process), is_there) {
            return Ok(None);
        }
        self.joined.clear();
        self.joined.resize(sync.parts.len(), None);
        for (index, part) in sync.parts.iter().enumerate().filter(|(_, part)| !part.optional) {
            let edges = self.edges_of(part);
            for edge in chooser.order(edges.len()).map(|index| edges[index]) {
                if chooser.admits(edge)
                    && let Some(narrowed) = self.guard(edge, window)?
                {
                    window = narrowed;
                    self.joined[index] = Some(edge);
                    break;
                }
            }
            if self.joined[index].is_none() {
                return Ok(None);
            }
        }
        let leader = self.joined.iter().flatten().next().expect("a sync has a required part");
        choice.instant = chooser.instant(*leader, window);
        let instant = Window::at(choice.instant);
        for (index, part) in sync.parts.iter().enumerate().filter(|(_, part)| part.optional) {
            let edges = self.edges_of(part);
            for edge in chooser.order(edges.len()).map(|index| edges[index]) {
                let holds = self.guard(edge, instant)?.is_some();
                // At another instant, others might join.
                if !self.constraints.is_empty() {
                    window = instant;
                }
                if holds {
                    self.joined[index] = Some(edge);
                    break;
                }
            }
        }

        choice.edges.clear();
        choice.edges.extend(self.joined.iter().flatten());
        let mut movers = choice.edges.iter().map(|&edge| self.network().edges[edge].process);
        Ok((is_free || movers.any(|process| self.committed.contains(process))).then_some(window))
    }
}

/// Shows `visit` each step whose guard holds in a part of the window, with that part, and ends at the
/// first that fails there. With `only`, it lists the steps that have no other edges.
pub fn list_steps(
    stepper: &mut Stepper,
    machine: &mut Machine,
    clocks: &Clocks,
    window: Window,
    only: Option<&[EdgeId]>,
    visit: &mut dyn FnMut(&Step, Window) -> ControlFlow<()>,
) -> Result<(), FailingStep> {
    let mut lister = Lister { clocks, window, only, visit, failing: None };
    let _ = stepper.steps(machine, &mut lister);
    lister.failing.map_or(Ok(()), Err)
}

struct Lister<'a> {
    clocks: &'a Clocks,
    window: Window,
    only: Option<&'a [EdgeId]>,
    visit: &'a mut dyn FnMut(&Step, Window) -> ControlFlow<()>,
    failing: Option<FailingStep>,
}

impl Visitor<Machine<'_>> for Lister<'_> {
    fn follows(&self, edge: EdgeId) -> bool {
        self.only.is_none_or(|edges| edges.contains(&edge))
    }

    fn admits(&mut self, guard: &[Constraint]) -> bool {
        self.clocks.narrow_all(self.window, guard).is_some()
    }

    /// Who asks for particular edges wants their guard for all valuations.
    fn admits_blocker(&self, guard: &[Constraint]) -> bool {
        self.only.is_some() || self.clocks.narrow_all(self.window, guard).is_some()
    }

    fn step(&mut self, step: &Step, _: &mut Machine) -> ControlFlow<()> {
        let window = self.clocks.narrow_all(self.window, &step.effect.guard);
        window.map_or(ControlFlow::Continue(()), |window| (self.visit)(step, window))
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        let window = self.clocks.narrow_all(self.window, guard);
        self.failing = window.map(|window| FailingStep { failure, instant: window.first });
        if window.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
