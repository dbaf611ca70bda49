//! Draws one random step of a concrete state, without listing them all.
//!
//! It tries processes in random order, and their edges in random order, and stops at the first step
//! that is possible now or after a delay. The delay is chosen last, within that step's window. Only
//! a network with priorities needs all of a state's steps, and gets them from [`Stepper`].

use std::ops::ControlFlow;

use super::strategy::{RandomChooser, shuffled};
use crate::model::{Cancel, Problem, Stepper};
use crate::simulate::{
    Choice, Chooser, ConcreteState, FailingStep, ProcessSet, Ticks, Window, list_steps,
};

/// With priorities, a step is drawn from at most this many.
const MOST_STEPS: usize = 4096;
/// Running a step's updates costs about as much as trying this many.
const TRIES_PER_EXECUTION: u64 = 8;

/// Has the last word on a step, which has been executed and would happen at the instant.
pub type Veto<'v, 'a> = &'v mut dyn FnMut(&mut ConcreteState<'a>, Ticks) -> bool;

pub struct Sampler<'a> {
    pub chooser: RandomChooser<'a>,
    /// The step that was drawn last.
    pub choice: Choice,
    /// Steps tried since the last seed, as a measure of work that repeats.
    pub tries: u64,
    cancel: &'a dyn Cancel,
    stepper: Stepper<'a>,
}

impl<'a> Sampler<'a> {
    pub fn new(problem: &'a Problem, cancel: &'a dyn Cancel) -> Self {
        Sampler {
            chooser: RandomChooser::new(problem),
            choice: Choice::default(),
            tries: 0,
            cancel,
            stepper: problem.stepper().with_cancel(cancel),
        }
    }

    /// All choices from here on, the strategy included, depend on the seed and the states alone.
    pub fn reseed(&mut self, seed: u64) {
        self.chooser.reseed(seed);
        self.tries = 0;
    }

    /// Draws a step that can happen within `window` into `choice`, and leaves it executed in `state`.
    /// False if it finds none, which does not prove that there is none.
    pub fn draw(
        &mut self,
        state: &mut ConcreteState<'a>,
        window: Window,
        veto: Veto<'_, 'a>,
    ) -> Result<bool, FailingStep> {
        if state.edge_index().has_priorities {
            return self.draw_from_all(state, window, veto);
        }
        let RandomChooser { strategy, rng, is_avoiding, .. } = &mut self.chooser;
        let preferred = if strategy.is_eager { Window::at(window.first) } else { window };
        *is_avoiding = strategy.avoids_now(rng);
        if (*is_avoiding || preferred != window) && self.draw_within(state, preferred, veto)? {
            return Ok(true);
        }
        self.chooser.is_avoiding = false;
        self.draw_within(state, window, veto)
    }

    fn draw_within(
        &mut self,
        state: &mut ConcreteState<'a>,
        window: Window,
        veto: Veto<'_, 'a>,
    ) -> Result<bool, FailingStep> {
        let committed = state.committed.members();
        let only_committed =
            !committed.is_empty() && committed.iter().all(|&p| !state.outgoing(p).responds);
        // A committed process mostly starts the step itself, and asking all others first is slow.
        let committed_first =
            only_committed || (!committed.is_empty() && self.chooser.rng.u8(..8) > 0);
        Ok((committed_first && self.draw_among(|state| &state.committed, state, window, veto)?)
            || (!only_committed
                && self.draw_among(|state| &state.initiators, state, window, veto)?))
    }

    /// Among the steps that some processes start.
    fn draw_among(
        &mut self,
        processes: impl for<'s> Fn(&'s ConcreteState<'a>) -> &'s ProcessSet,
        state: &mut ConcreteState<'a>,
        window: Window,
        veto: Veto<'_, 'a>,
    ) -> Result<bool, FailingStep> {
        for index in shuffled(processes(state).members().len(), &mut self.chooser.rng) {
            let offers = state.offers(processes(state).members()[index]);
            for number in self.chooser.strategy.order(offers.count(), &mut self.chooser.rng) {
                self.tries += 1;
                let chosen =
                    state.choose(&offers, number, window, &mut self.chooser, &mut self.choice);
                if let Some(window) = chosen?
                    && self.execute(state, window, veto)?
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Executes `choice`, at another instant of the window if the invariants after it demand that.
    fn execute(
        &mut self,
        state: &mut ConcreteState<'a>,
        window: Window,
        veto: Veto<'_, 'a>,
    ) -> Result<bool, FailingStep> {
        self.cancel.poll_or_unwind();
        self.tries += TRIES_PER_EXECUTION;
        let allowed = state.execute(&self.choice.edges, window);
        if let Ok(Some(allowed)) = allowed {
            if !allowed.contains(self.choice.instant) {
                self.choice.instant = self.chooser.instant(self.choice.edges[0], allowed);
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
        state: &mut ConcreteState<'a>,
        window: Window,
        veto: Veto<'_, 'a>,
    ) -> Result<bool, FailingStep> {
        let mut steps = Vec::new();
        let ConcreteState { machine, clocks, .. } = state;
        list_steps(&mut self.stepper, machine, clocks, window, None, &mut |step, window| {
            steps.push((step.edges.clone(), window));
            if steps.len() < MOST_STEPS {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })?;
        self.tries += 1 + steps.len() as u64;
        self.chooser.rng.shuffle(&mut steps);
        for (edges, window) in steps {
            self.choice = Choice { instant: self.chooser.instant(edges[0], window), edges };
            if self.execute(state, window, veto)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
