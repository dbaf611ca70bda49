//! One walk towards a target: a pure function of the state that it starts in and its seed.
//!
//! So no walk keeps its steps. The few that matter are walked again.

use super::distance::{Distance, Tracker};
use super::sampler::Sampler;
use crate::analysis::{ClockUpdate, clock_updates, goal_can_fail};
use crate::dbm::{Clock, Constraint};
use crate::model::{Cancel, Failure, Formula, LocationId, Network, Problem, Stepper};
use crate::simulate::{Choice, ConcreteState, FailingStep, HORIZON, Ticks, Window};

/// No walk starts from a state that lies more steps than this from the initial one.
pub const MOST_STEPS: u64 = 1 << 20;

#[derive(Clone)]
pub struct Position<'a> {
    pub state: ConcreteState<'a>,
    pub distance: Tracker,
    /// Its last step came after an upper bound of the target.
    pub is_late: bool,
}

#[derive(Clone, Copy)]
pub struct Walk {
    pub seed: u64,
    /// It ends after this many steps, or once it has tried this many.
    pub steps: u64,
    pub tries: u64,
}

/// How to get to a state again.
#[derive(Clone)]
pub struct Route {
    pub initial: Vec<LocationId>,
    pub walks: Vec<Walk>,
}

#[derive(Clone)]
pub struct Waypoint<'a> {
    pub position: Position<'a>,
    pub route: Route,
}

/// The last state of a walk satisfies the target at this instant, unless there is a failure.
pub struct Hit {
    pub instant: Ticks,
    /// A step or the target cannot be evaluated there.
    pub failure: Option<Failure>,
}

pub struct Walker<'a> {
    target: &'a Formula,
    distance: &'a Distance,
    needs_deadlock: bool,
    target_can_fail: bool,
    time_bounds: Vec<Constraint>,
    /// Those on clocks that are never set. Once one is broken, the target is out of reach.
    final_bounds: Vec<Constraint>,
    sampler: Sampler<'a>,
    stepper: Stepper<'a>,
    best: Choice,
}

/// The upper bounds on clocks among the conjuncts of the target.
fn time_bounds(network: &Network, target: &Formula) -> Vec<Constraint> {
    match target {
        Formula::And(operands) => operands.iter().flat_map(|f| time_bounds(network, f)).collect(),
        Formula::Clock(comparison) if comparison.right == Clock::ZERO => {
            network.constant_constraint(*comparison).into_iter().collect()
        }
        _ => Vec::new(),
    }
}

/// A target can fail at any distance, as `a[i] == 1 && P.Far` does. Evaluating it in every state would
/// cost too much, so a walk does that after this many steps only: mostly few, since most walks are short.
fn spot_check(seed: u64) -> u64 {
    (seed >> 32) % (1 << (seed % 16))
}

impl<'a> Walker<'a> {
    pub fn new(
        problem: &'a Problem,
        target: &'a Formula,
        distance: &'a Distance,
        cancel: &'a dyn Cancel,
    ) -> Self {
        let time_bounds = time_bounds(&problem.network, target);
        let updates = clock_updates(&problem.network);
        let is_final = |bound: &&Constraint| updates[bound.left.index()] == ClockUpdate::None;
        Walker {
            target,
            distance,
            needs_deadlock: target.needs_deadlock(true),
            target_can_fail: goal_can_fail(&problem.goal, &problem.network),
            final_bounds: time_bounds.iter().filter(is_final).copied().collect(),
            time_bounds,
            sampler: Sampler::new(problem, cancel),
            stepper: problem.stepper().with_cancel(cancel),
            best: Choice::default(),
        }
    }

    /// The work of the last walk.
    pub fn tries(&self) -> u64 {
        self.sampler.tries
    }

    /// Calls `observe` for each step, while the machine's log still holds the step's writes. `None` if the
    /// walk has its length, or finds no step.
    pub fn walk(
        &mut self,
        position: &mut Position<'a>,
        walk: Walk,
        mut observe: impl FnMut(&Position<'a>, &Choice),
    ) -> Option<Hit> {
        self.sampler.reseed(walk.seed);
        let spot_check = self.target_can_fail.then(|| spot_check(walk.seed));
        for taken in 0.. {
            let window = position.state.window();
            let must_look = if position.distance.total == 0 {
                !(self.needs_deadlock && self.can_step_at_the_end(&mut position.state, window))
            } else {
                spot_check == Some(taken)
            };
            if must_look
                && let Some((case, window)) =
                    position.state.find_case(&mut self.stepper, self.target, window)
            {
                return Some(Hit { instant: window.first, failure: case.value.err() });
            }
            let clocks = &position.state.clocks;
            let Some(mut window) = clocks.narrow_all(window, &self.final_bounds) else { break };
            let in_time = clocks.narrow_all(window, &self.time_bounds);
            if self.sampler.chooser.strategy.keeps_time_bounds {
                window = in_time.unwrap_or(window);
            }
            if taken == walk.steps || self.sampler.tries >= walk.tries || window.first > HORIZON {
                break;
            }
            match self.choose(position, window) {
                Ok(true) => {}
                Ok(false) => break,
                Err(FailingStep { failure, instant }) => {
                    return Some(Hit { instant, failure: Some(failure) });
                }
            }
            position.distance.update(self.distance, &mut position.state.machine);
            position.is_late =
                in_time.is_none_or(|window| !window.contains(self.sampler.choice.instant));
            observe(position, &self.sampler.choice);
            position.state.commit(self.sampler.choice.instant);
        }
        None
    }

    /// That rules a deadlock out in the whole window, for much less than evaluating it costs.
    fn can_step_at_the_end(&mut self, state: &mut ConcreteState<'a>, window: Window) -> bool {
        let end = Window::at(window.last.min(window.first + HORIZON));
        let can_step = matches!(self.sampler.draw(state, end, &mut |_, _| false), Ok(true));
        state.undo();
        can_step
    }

    /// As [`Sampler::draw`], but takes the nearest to the target of as many as the strategy says.
    fn choose(&mut self, position: &mut Position<'a>, window: Window) -> Result<bool, FailingStep> {
        let Position { state, distance, .. } = position;
        let samples = if distance.total == 0 { 1 } else { self.sampler.chooser.strategy.samples };
        let mut least = u64::MAX;
        for _ in 0..samples {
            if !self.sampler.draw(state, window, &mut |_, _| false)? {
                break;
            }
            if samples == 1 {
                return Ok(true);
            }
            let after = distance.peek(self.distance, &mut state.machine);
            if after < distance.total {
                return Ok(true);
            }
            state.undo();
            if after < least {
                least = after;
                std::mem::swap(&mut self.best, &mut self.sampler.choice);
            }
        }
        if least == u64::MAX {
            return Ok(false);
        }
        std::mem::swap(&mut self.best, &mut self.sampler.choice);
        let Choice { edges, instant } = &self.sampler.choice;
        let again = state.execute(edges, Window::at(*instant));
        debug_assert!(matches!(again, Ok(Some(_))), "the step was possible before");
        Ok(true)
    }
}
