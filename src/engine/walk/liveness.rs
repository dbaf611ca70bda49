//! Walks in search of a maximal path on which a formula holds throughout.
//!
//! A walk first roams until the premise holds, if there is one. From there it takes only steps and
//! delays that keep the formula true. It has a candidate when it can wait for ever, finds no step, or
//! comes back to a discrete state. A candidate counts only if its replay confirms it.

use std::hash::BuildHasher;

use fastrand::Rng;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::sampler::Sampler;
use super::strategy::luby;
use super::trail::{Event, path_along, run_of};
use super::{Search, is_reported, random_start};
use crate::certify::Replayer;
use crate::dbm::Constraint;
use crate::engine::{Answer, Halt};
use crate::evidence::close_lasso;
use crate::model::{Cancel, Cycle, Ending, Formula, LocationId, Path, Run, Stepper};
use crate::simulate::{ConcreteState, Dependencies, FailingStep, HORIZON, Ticks, Window};

const UNIT_LENGTH: u64 = 32;
/// These walks keep their steps, so their length bounds the memory.
const MOST_STEPS: u64 = 1 << 13;
/// Checking a candidate costs about this many steps for each of its events. No more time goes into
/// checking than into walking, but for a start of this many steps.
const CHECK_COST: i64 = 30;
const FIRST_CREDIT: i64 = 50_000;
/// A cycle is dropped if its clocks have not come back to a region after this many rounds.
const MOST_ROUNDS: usize = 16;

pub struct Liveness<'a> {
    model: &'a Dependencies<'a>,
    premise: Option<&'a Formula>,
    throughout: &'a Formula,
    cancel: &'a dyn Cancel,
    sampler: Sampler<'a>,
    stepper: Stepper<'a>,
    rng: Rng,
    walks: u64,
    /// It may go into debt. Otherwise short candidates would use it up before a long one could pay.
    credit: i64,
    initial: Vec<LocationId>,
    events: Vec<Event>,
    /// The event from which the formula has held.
    since: Option<usize>,
    /// For the hash of each discrete state and piece of the formula since then, the last event that
    /// waited in it.
    visits: FxHashMap<u64, usize>,
}

/// What comes of one state of a walk.
enum Next {
    Moved,
    Stuck,
    Found(Answer),
}

impl<'a> Liveness<'a> {
    pub fn new(
        model: &'a Dependencies<'a>,
        premise: Option<&'a Formula>,
        throughout: &'a Formula,
        cancel: &'a dyn Cancel,
        seed: u64,
    ) -> Self {
        Liveness {
            model,
            premise,
            throughout,
            cancel,
            sampler: Sampler::new(model.problem, cancel),
            stepper: model.problem.stepper().with_cancel(cancel),
            rng: Rng::with_seed(seed),
            walks: 0,
            credit: FIRST_CREDIT,
            initial: Vec::new(),
            events: Vec::new(),
            since: None,
            visits: FxHashMap::default(),
        }
    }

    fn advance(
        &mut self,
        state: &mut ConcreteState<'a>,
        key: &mut [u32],
    ) -> Result<Next, FailingStep> {
        let events = self.events.len();
        let now = state.now;
        if self.since.is_none() {
            self.try_to_begin(state)?;
        }
        if self.since.is_some() {
            match self.stay(state, key)? {
                Next::Stuck if self.premise.is_some() => {
                    self.since = None;
                    self.events.truncate(events);
                    state.now = now;
                }
                next => return Ok(next),
            }
        }
        let window = state.window();
        let has_step = self.sampler.draw(state, window, &mut |_, _| false)?;
        Ok(if has_step { self.commit(state, key) } else { Next::Stuck })
    }

    fn commit(&mut self, state: &mut ConcreteState, key: &mut [u32]) -> Next {
        self.model.problem.layout.repack(&state.machine, key);
        state.commit(self.sampler.choice.instant);
        self.events.push(Event::Step(self.sampler.choice.clone()));
        Next::Moved
    }

    /// Waits for the premise, if it can hold in this state. Passes some chances by, to reach others.
    fn try_to_begin(&mut self, state: &mut ConcreteState) -> Result<(), FailingStep> {
        let Some(premise) = self.premise else { return Ok(()) };
        let window = state.window();
        let Some((case, window)) = state.find_case(&mut self.stepper, premise, window) else {
            return Ok(());
        };
        case.value.map_err(|failure| FailingStep { failure, instant: window.first })?;
        if self.rng.u8(..4) > 0 {
            let last = window.last.min(window.first + self.sampler.chooser.patience);
            state.now = match self.rng.u8(..3) {
                0 => window.first,
                1 => last,
                _ => self.rng.i64(window.first..=last),
            };
            self.events.push(Event::Observe(case.constraints));
            self.since = Some(self.events.len());
            self.visits.clear();
        }
        Ok(())
    }

    /// Goes on within the formula. A delay stays in one convex piece of it.
    fn stay(
        &mut self,
        state: &mut ConcreteState<'a>,
        key: &mut [u32],
    ) -> Result<Next, FailingStep> {
        let now = Window::at(state.now);
        let Some((piece, _)) = state.find_case(&mut self.stepper, self.throughout, now) else {
            return Ok(Next::Stuck);
        };
        piece.value.map_err(|failure| FailingStep { failure, instant: now.first })?;
        let window = state.window();
        let window = state.clocks.narrow_all(window, &piece.constraints).expect("it holds now");
        let place = FxBuildHasher.hash_one((&*key, &piece.constraints));
        let visit = self.visits.insert(place, self.events.len());
        self.events.push(Event::Wait(piece.constraints));
        // The path's first step is no event.
        let since = self.since.expect("the formula counts") + 1;

        let mut candidate = visit.and_then(|start| self.check_cycle(since, start + 2));
        if candidate.is_none() && window.is_endless() {
            candidate = self.check_end(Ending::Idle { since }, Vec::new());
        }
        if let Some(answer) = candidate {
            return Ok(Next::Found(answer));
        }
        if self.rng.u8(..4) == 0 && self.cross(state, window) {
            return Ok(Next::Moved);
        }
        let Liveness { sampler, stepper, throughout, .. } = self;
        let mut breaks_formula = |after: &mut ConcreteState<'a>, instant| {
            after.find_case(stepper, throughout, Window::at(instant)).is_none()
        };
        let has_step = sampler.draw(state, window, &mut breaks_formula)?;
        if has_step && self.rng.u8(..16) > 0 {
            return Ok(self.commit(state, key));
        }
        // Waiting too long can be a deadlock even where a step is possible, so look now and then.
        state.undo();
        // Over all delays, so that only the steps that they allow are looked at.
        let future = state.window();
        self.stepper.set_closed_filters(true);
        let stuck = state.find_case(&mut self.stepper, &Formula::Deadlock, future);
        self.stepper.set_closed_filters(false);
        if let Some((case, _)) = stuck
            && let Some(answer) = self.check_end(Ending::Deadlock { since }, case.constraints)
        {
            return Ok(Next::Found(answer));
        }
        if !has_step {
            return Ok(if self.cross(state, window) { Next::Moved } else { Next::Stuck });
        }
        let again =
            state.execute(&self.sampler.choice.edges, Window::at(self.sampler.choice.instant));
        debug_assert!(matches!(again, Ok(Some(_))), "the step was possible before");
        Ok(self.commit(state, key))
    }

    /// Waits past the end of one piece of the formula, if another begins there. Between the two ticks
    /// the formula may be false, which only the replay sees.
    fn cross(&mut self, state: &mut ConcreteState, piece: Window) -> bool {
        if piece.last == state.window().last {
            return false;
        }
        let beyond = Window::at(piece.last + 1);
        let Some((next, _)) = state.find_case(&mut self.stepper, self.throughout, beyond) else {
            return false;
        };
        self.events.push(Event::Wait(Vec::new()));
        self.events.push(Event::Observe(next.constraints));
        state.now = beyond.first;
        true
    }

    /// The walk as a path, if there is time to check it.
    fn path(&mut self) -> Option<Path> {
        if self.credit < 0 {
            return None;
        }
        self.credit -= CHECK_COST * self.events.len() as i64;
        path_along(self.model.problem, &self.initial, &self.events, self.cancel)
    }

    fn replays(&self, run: &Run) -> bool {
        Replayer::new(self.model.problem).with_cancel(self.cancel).replay(run, |_, _| {}).is_ok()
    }

    fn check_end(&mut self, ending: Ending, constraints: Vec<Constraint>) -> Option<Answer> {
        self.events.push(Event::Observe(constraints));
        let path = self.path();
        self.events.pop();
        let run = self.model.problem.run_along(&path?, ending)?;
        self.replays(&run).then_some(Answer::Found(run))
    }

    fn check_cycle(&mut self, since: usize, start: usize) -> Option<Answer> {
        let problem = self.model.problem;
        let cycle = Cycle { path: self.path()?, since, start };
        let longest = start + MOST_ROUNDS * (cycle.path.steps.len() - start);
        let run_along = |path: &Path| {
            (path.steps.len() <= longest).then(|| problem.run_along(path, Ending::Target))?
        };
        let lasso = close_lasso(problem, cycle.clone(), run_along, |_| 1, self.cancel)?;
        self.replays(&lasso).then_some(Answer::Cycle(cycle))
    }

    fn run_to_failure(&self, instant: Ticks) -> Run {
        let steps = self.events.iter().filter_map(|event| match event {
            Event::Step(choice) => Some(choice.clone()),
            Event::Observe(_) | Event::Wait(_) => None,
        });
        run_of(self.initial.clone(), steps.collect(), instant, Ending::Failure)
    }
}

impl Search for Liveness<'_> {
    fn walk_once(&mut self, steps: &mut u64) -> Result<Option<Answer>, Halt> {
        self.walks += 1;
        self.credit += 1;
        self.initial = random_start(self.model, &mut self.rng);
        let Some(mut state) = self.model.start(&self.initial)? else { return Ok(None) };
        let mut key = self.model.problem.layout.pack(&state.machine);
        self.sampler.reseed(self.rng.u64(..));
        self.events.clear();
        self.visits.clear();
        self.since = self.premise.is_none().then_some(0);
        for _ in 0..(UNIT_LENGTH * luby(self.walks)).min(MOST_STEPS) {
            match self.advance(&mut state, &mut key) {
                Ok(Next::Moved) if state.now < HORIZON => {}
                Ok(Next::Moved | Next::Stuck) => break,
                Ok(Next::Found(answer)) => return Ok(Some(answer)),
                Err(step) if !is_reported(state.network(), step.failure)? => break,
                Err(step) => {
                    let run = self.run_to_failure(step.instant);
                    return Ok(self.replays(&run).then_some(Answer::Found(run)));
                }
            }
            *steps += 1;
            self.credit += 1;
        }
        Ok(None)
    }
}
