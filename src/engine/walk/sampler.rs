//! Draws one random step of a concrete state, without listing them all.
//!
//! It tries processes in random order, and their edges in random order, and stops at the first step
//! that is possible now or after a delay. The delay is chosen last, within that step's window. Only
//! a network with priorities needs all of a state's steps, and gets them from [`Stepper`].

use std::ops::ControlFlow;

use fastrand::Rng;

use super::process_set::ProcessSet;
use super::simulator::Simulator;
use super::strategy::{Strategy, shuffled};
use super::window::{Clocks, Ticks, Window, ticks};
use crate::dbm::Constraint;
use crate::model::{
    Cancel, EdgeId, Evaluator, Failure, Machine, Participant, Problem, ProcessId, Step,
    StepOutcome, Stepper, SyncVector, Visitor,
};

/// With priorities, a step is drawn from at most this many.
const MOST_STEPS: usize = 4096;
/// Running a step's updates costs about as much as trying this many.
const TRIES_PER_EXECUTION: u64 = 8;
/// The longest wait where nothing bounds it, if no constant of the model suggests a longer one.
const LEAST_PATIENCE: i32 = 4;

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

/// Has the last word on a step, which has been executed and would happen at the instant.
pub type Veto<'v, 'a> = &'v mut dyn FnMut(&mut Simulator<'a>, Ticks) -> bool;

pub struct Sampler<'a> {
    pub rng: Rng,
    pub strategy: Strategy,
    /// The step that was drawn last.
    pub choice: Choice,
    /// Steps tried since the last seed, as a measure of work that repeats.
    pub tries: u64,
    /// A delay that takes a clock past every constant of the model.
    pub patience: Ticks,
    cancel: &'a dyn Cancel,
    stepper: Stepper<'a>,
    constraints: Vec<Constraint>,
    /// For each part of a synchronisation, the edge with which it joins.
    joined: Vec<Option<EdgeId>>,
}

/// What one call of [`Sampler::draw`] may choose from.
#[derive(Clone, Copy)]
struct Scope {
    window: Window,
    includes_avoided: bool,
}

impl<'a> Sampler<'a> {
    pub fn new(problem: &'a Problem, cancel: &'a dyn Cancel) -> Self {
        let comparisons = problem.network.comparisons().chain(problem.goal.comparisons());
        let constants = comparisons.filter_map(|c| problem.network.code.as_constant(c.bound));
        let largest = constants.map(i32::saturating_abs).fold(LEAST_PATIENCE, i32::max);
        let mut rng = Rng::with_seed(0);
        Sampler {
            strategy: Strategy::random(&mut rng),
            rng,
            choice: Choice::default(),
            tries: 0,
            patience: ticks(largest) + ticks(1),
            cancel,
            stepper: problem.stepper().with_cancel(cancel),
            constraints: Vec::new(),
            joined: Vec::new(),
        }
    }

    /// All choices from here on, the strategy included, depend on the seed and the states alone.
    pub fn reseed(&mut self, seed: u64) {
        self.rng.seed(seed);
        self.tries = 0;
        self.strategy = Strategy::random(&mut self.rng);
    }

    /// Draws a step that can happen within `window` into `choice`, and leaves it executed in `state`.
    /// False if it finds none, which does not prove that there is none.
    pub fn draw(
        &mut self,
        state: &mut Simulator<'a>,
        window: Window,
        veto: Veto<'_, 'a>,
    ) -> Result<bool, FailingStep> {
        if state.edge_index().has_priorities {
            return self.draw_from_all(state, window, veto);
        }
        let mut preferred = Scope { window, includes_avoided: false };
        if self.strategy.is_eager {
            preferred.window = Window::at(window.first);
        }
        preferred.includes_avoided = !self.strategy.avoids_now(&mut self.rng);
        let is_narrower = !preferred.includes_avoided || preferred.window != window;
        Ok((is_narrower && self.draw_within(state, preferred, veto)?)
            || self.draw_within(state, Scope { window, includes_avoided: true }, veto)?)
    }

    fn draw_within(
        &mut self,
        state: &mut Simulator<'a>,
        scope: Scope,
        veto: Veto<'_, 'a>,
    ) -> Result<bool, FailingStep> {
        let committed = state.committed.members();
        let only_committed =
            !committed.is_empty() && committed.iter().all(|&p| !state.outgoing(p).responds);
        // A committed process mostly starts the step itself, and asking all others first is slow.
        let committed_first = only_committed || (!committed.is_empty() && self.rng.u8(..8) > 0);
        Ok((committed_first && self.draw_among(|state| &state.committed, state, scope, veto)?)
            || (!only_committed
                && self.draw_among(|state| &state.initiators, state, scope, veto)?))
    }

    fn draw_among(
        &mut self,
        processes: impl for<'s> Fn(&'s Simulator<'a>) -> &'s ProcessSet,
        state: &mut Simulator<'a>,
        scope: Scope,
        veto: Veto<'_, 'a>,
    ) -> Result<bool, FailingStep> {
        for index in shuffled(processes(state).members().len(), &mut self.rng) {
            if self.draw_for(processes(state).members()[index], state, scope, veto)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Among the steps that one process initiates.
    fn draw_for(
        &mut self,
        process: ProcessId,
        state: &mut Simulator<'a>,
        scope: Scope,
        veto: Veto<'_, 'a>,
    ) -> Result<bool, FailingStep> {
        let outgoing = state.outgoing(process);
        let may_move_alone =
            state.committed.members().is_empty() || state.committed.contains(process);
        let internal = if may_move_alone {
            outgoing.internal.in_state(&mut state.machine)
        } else {
            [&[][..]; 2]
        };
        let syncs = outgoing.initiated_syncs.in_state(&mut state.machine);
        let alone = internal[0].len() + internal[1].len();
        for index in self.strategy.order(alone + syncs[0].len() + syncs[1].len(), &mut self.rng) {
            self.tries += 1;
            let window = match index.checked_sub(alone) {
                None => self.choose_alone(nth(internal, index), state, scope)?,
                Some(index) => {
                    self.choose_partners(&state.network().syncs[nth(syncs, index)], state, scope)?
                }
            };
            if let Some(window) = window
                && self.execute(state, window, veto)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The part of the window in which the edge's guard holds.
    #[inline]
    fn guard(
        &mut self,
        edge: EdgeId,
        state: &mut Simulator,
        window: Window,
    ) -> Result<Option<Window>, FailingStep> {
        self.constraints.clear();
        let outcome = state.machine.guard(edge, &mut self.constraints);
        if matches!(outcome, StepOutcome::Impossible) {
            return Ok(None);
        }
        let window = state.clocks.narrow_all(window, &self.constraints);
        match (outcome.failure(), window) {
            (Some(failure), Some(window)) => Err(FailingStep { failure, instant: window.first }),
            _ => Ok(window),
        }
    }

    fn is_in_scope(&self, edge: EdgeId, state: &Simulator, scope: Scope) -> bool {
        let network = state.network();
        scope.includes_avoided || !self.strategy.avoids(network, &network.edges[edge])
    }

    fn pick_instant(&mut self, edge: EdgeId, state: &Simulator, window: Window) {
        let network = state.network();
        let edge = &network.edges[edge];
        self.choice.instant =
            self.strategy.instant(network, edge, window, self.patience, &mut self.rng);
    }

    /// Fills in `choice`, and gives the instants at which its guards hold.
    fn choose_alone(
        &mut self,
        edge: EdgeId,
        state: &mut Simulator,
        scope: Scope,
    ) -> Result<Option<Window>, FailingStep> {
        if !self.is_in_scope(edge, state, scope) {
            return Ok(None);
        }
        let Some(window) = self.guard(edge, state, scope.window)? else { return Ok(None) };
        self.choice.edges.clear();
        self.choice.edges.push(edge);
        self.pick_instant(edge, state, window);
        Ok(Some(window))
    }

    /// As [`Sampler::choose_alone`]. The required parts decide the instant, and that decides which
    /// of the optional ones join.
    fn choose_partners(
        &mut self,
        SyncVector { parts, .. }: &SyncVector,
        state: &mut Simulator<'a>,
        scope: Scope,
    ) -> Result<Option<Window>, FailingStep> {
        let edges_of = |state: &Simulator<'a>, part: &Participant| {
            state.outgoing(part.process).with_label(part.label)
        };
        let is_free = state.committed.members().is_empty();
        let can_leave_committed = |part: &Participant| {
            state.committed.contains(part.process) && !edges_of(state, part).is_empty()
        };
        if parts.iter().rev().any(|part| !part.optional && edges_of(state, part).is_empty())
            || !(is_free || parts.iter().any(can_leave_committed))
        {
            return Ok(None);
        }

        let mut window = scope.window;
        self.joined.clear();
        self.joined.resize(parts.len(), None);
        for (index, part) in parts.iter().enumerate().filter(|(_, part)| !part.optional) {
            let edges = edges_of(state, part);
            for edge in shuffled(edges.len(), &mut self.rng).map(|index| edges[index]) {
                if self.is_in_scope(edge, state, scope)
                    && let Some(narrowed) = self.guard(edge, state, window)?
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
        self.pick_instant(*leader, state, window);
        for (index, part) in parts.iter().enumerate().filter(|(_, part)| part.optional) {
            self.joined[index] = self.join_if_able(edges_of(state, part), state, &mut window)?;
        }

        self.choice.edges.clear();
        self.choice.edges.extend(self.joined.iter().flatten());
        let mut movers = self.choice.edges.iter().map(|&edge| state.network().edges[edge].process);
        Ok((is_free || movers.any(|process| state.committed.contains(process))).then_some(window))
    }

    /// One of the edges whose guard holds at the chosen instant. Fixes that instant if it mattered.
    fn join_if_able(
        &mut self,
        edges: &[EdgeId],
        state: &mut Simulator,
        window: &mut Window,
    ) -> Result<Option<EdgeId>, FailingStep> {
        let instant = Window::at(self.choice.instant);
        for edge in shuffled(edges.len(), &mut self.rng).map(|index| edges[index]) {
            let holds = self.guard(edge, state, instant)?.is_some();
            if !self.constraints.is_empty() {
                *window = instant;
            }
            if holds {
                return Ok(Some(edge));
            }
        }
        Ok(None)
    }

    /// Executes `choice`, at another instant of the window if the invariants after it demand that.
    fn execute(
        &mut self,
        state: &mut Simulator<'a>,
        window: Window,
        veto: Veto<'_, 'a>,
    ) -> Result<bool, FailingStep> {
        self.cancel.poll_or_unwind();
        self.tries += TRIES_PER_EXECUTION;
        let allowed = state.execute(&self.choice.edges, window);
        if let Ok(Some(allowed)) = allowed {
            if !allowed.contains(self.choice.instant) {
                self.pick_instant(self.choice.edges[0], state, allowed);
            }
            if !veto(state, self.choice.instant) {
                return Ok(true);
            }
        }
        state.undo();
        allowed.map(|_| false).map_err(|failure| FailingStep { failure, instant: window.first })
    }

    fn draw_from_all(
        &mut self,
        state: &mut Simulator<'a>,
        window: Window,
        veto: Veto<'_, 'a>,
    ) -> Result<bool, FailingStep> {
        let mut all = AllSteps { clocks: &state.clocks, window, steps: Vec::new(), failing: None };
        let _ = self.stepper.steps(&mut state.machine, &mut all);
        let AllSteps { mut steps, failing, .. } = all;
        if let Some(failing) = failing {
            return Err(failing);
        }
        self.tries += 1 + steps.len() as u64;
        self.rng.shuffle(&mut steps);
        for (edges, window) in steps {
            self.pick_instant(edges[0], state, window);
            self.choice.edges = edges;
            if self.execute(state, window, veto)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn nth<T: Copy>([first, second]: [&[T]; 2], index: usize) -> T {
    first.get(index).copied().unwrap_or_else(|| second[index - first.len()])
}

/// Lists the steps whose guards hold somewhere in a window.
struct AllSteps<'c> {
    clocks: &'c Clocks,
    window: Window,
    steps: Vec<(Vec<EdgeId>, Window)>,
    failing: Option<FailingStep>,
}

impl Visitor<Machine<'_>> for AllSteps<'_> {
    fn admits(&mut self, guard: &[Constraint]) -> bool {
        self.admits_blocker(guard)
    }

    fn admits_blocker(&self, guard: &[Constraint]) -> bool {
        self.clocks.narrow_all(self.window, guard).is_some()
    }

    fn step(&mut self, step: &Step, _: &mut Machine) -> ControlFlow<()> {
        if let Some(window) = self.clocks.narrow_all(self.window, &step.effect.guard) {
            self.steps.push((step.edges.clone(), window));
        }
        if self.steps.len() < MOST_STEPS {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        let Some(window) = self.clocks.narrow_all(self.window, guard) else {
            return ControlFlow::Continue(());
        };
        self.failing = Some(FailingStep { failure, instant: window.first });
        ControlFlow::Break(())
    }
}
