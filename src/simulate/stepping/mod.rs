//! Stepping through a model by hand. Every move is the [`Replayer`]'s, so a run that is made here is
//! one that the checker would accept.

mod delay;
mod enabled;
mod evaluation;
mod saved_trace;

use std::ops::RangeBounds;

use fastrand::Rng;

use crate::certify::{BadStart, Rejection, Replayer};
use crate::input::{Diagnostic, Document, InputError, Outline};
use crate::memory::with_deep_stack;
use crate::model::{
    Cancel, Cancelled, ClockEffect, EdgeId, Ending, Failure, Formula, Goal, LocationId, Move,
    NeverCancel, Problem, Run, Site, Time, catch_cancelled,
};
use crate::outcome::{Changes, Trace, TraceEdge, TraceEnd, TraceState, TraceSteps};
use delay::Instant;
pub use delay::{Delay, DelayWindow};
use enabled::Candidate;
pub use enabled::{BlockedEdge, EnabledStep};
pub use saved_trace::SavedTrace;

/// A TChecker model can have exponentially many initial states.
const MOST_STARTS: usize = 4096;
/// The run is kept whole, at a few hundred bytes a step.
const LONGEST_RANDOM_RUN: usize = 5_000_000;

/// Steps through a model, with exact time. `Model::simulator` makes one.
///
/// It holds a run and a position in it. A step is a delay and the edges after it, so [`Simulator::wait`]
/// begins a step that the next [`Simulator::take`] completes. A move from an earlier position drops the
/// rest of the run.
///
/// # Examples
///
/// ```
/// let mut model = tockata::Model::parse(
///     "lamp.xta",
///     "clock x; process Lamp() { state On { x <= 5 }, Off; init On; trans On -> Off { guard x > 2; }; }
///      system Lamp;",
/// )?;
/// let mut simulator = model.simulator()?;
/// let steps = simulator.enabled()?;
/// assert_eq!(steps[0].delays.to_string(), "(2, 5]");
/// simulator.take(&steps[0], Some("2.5".parse()?))?;
/// assert_eq!(simulator.state().clocks, [("x".to_owned(), "5/2".to_owned())]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Simulator<'a> {
    document: &'a mut Document,
    outline: Outline,
    problem: Problem,
    starts: Vec<Vec<LocationId>>,
    run: History,
    rng: Rng,
    pub(crate) cancel: Box<dyn Cancel + Send + Sync>,
}

/// Why a [`Simulator`] did not do what it was asked.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SimulationError {
    /// A saved trace cannot be read, or is no run of the model.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The request is malformed, or the model does not allow it. Nothing has changed.
    #[error("{0}")]
    Refused(String),
    /// The model has a fault. If a step has it, time has passed up to that step.
    #[error("{0}")]
    Fault(String),
    /// Tockata does not support the model, or has met one of its limits.
    #[error("{0}")]
    Limit(String),
    /// The token was cancelled. A random run keeps its steps so far.
    #[error("interrupted")]
    Cancelled,
}

#[derive(Clone)]
struct History {
    initial: Vec<LocationId>,
    /// Those past the position are the ones that were taken back.
    moves: Vec<Move>,
    here: Position,
    /// Of a saved lasso, until a move leaves it.
    loop_start: Option<usize>,
    /// Of the step that was last tried here.
    failure: Option<Failure>,
}

/// The state after some of the moves.
#[derive(Clone)]
struct Position {
    moves: usize,
    now: Instant,
    key: Vec<u32>,
    clocks: Vec<Time>,
    effect: ClockEffect,
}

impl Position {
    fn of(replayer: &Replayer, moves: usize, now: Instant) -> Position {
        let (key, clocks) = (replayer.cursor.key.clone(), replayer.clocks.clone());
        Position { moves, now, key, clocks, effect: replayer.effect().clone() }
    }

    fn replayer<'p>(&self, problem: &'p Problem) -> Replayer<'p> {
        let mut replayer = Replayer::new(problem);
        replayer.resume(&self.key, &self.clocks, &self.effect);
        replayer
    }
}

impl History {
    /// `None` if the locations are no initial state, or break an invariant.
    fn new(problem: &Problem, initial: Vec<LocationId>) -> Option<History> {
        let mut replayer = Replayer::new(problem);
        let run = Run { initial, moves: Vec::new(), ending: Ending::Target };
        matches!(replayer.follow(&run, |_, _| {}), Ok(None)).then(|| History {
            here: Position::of(&replayer, 0, Instant::START),
            initial: run.initial,
            moves: run.moves,
            loop_start: None,
            failure: None,
        })
    }

    fn up_to(&self, moves: usize) -> Run {
        let (initial, moves) = (self.initial.clone(), self.moves[..moves].to_vec());
        Run { initial, moves, ending: Ending::Target }
    }
}

impl From<Rejection> for SimulationError {
    fn from(Rejection(why): Rejection) -> Self {
        SimulationError::Refused(why)
    }
}

impl From<Cancelled> for SimulationError {
    fn from(_: Cancelled) -> Self {
        SimulationError::Cancelled
    }
}

fn error_of(document: &Document, failure: Failure) -> SimulationError {
    match failure {
        Failure::Fault(fault) if fault.check.kind.is_unsupported() => {
            SimulationError::Limit(format!("unsupported: {}", document.describe(fault)))
        }
        Failure::Fault(fault) => SimulationError::Fault(document.describe(fault)),
        Failure::Limit(limit) => SimulationError::Limit(document.network().limits.describe(limit)),
    }
}

impl<'a> Simulator<'a> {
    pub(crate) fn new(document: &'a mut Document) -> Result<Self, SimulationError> {
        let outline = document.outline().map_err(|unsupported| {
            let Diagnostic { message, file, line, column, .. } = &unsupported.diagnostics[0];
            SimulationError::Limit(format!("{message} at {file}:{line}:{column}"))
        })?;
        let anywhere = Goal::Reach(Formula::And(Vec::new()));
        let problem = with_deep_stack(|| Problem::new(document.network().for_display(), anywhere));
        let broken = || SimulationError::Fault(BadStart::BROKEN_INVARIANT.into());
        match BadStart::find(&problem, document.format()) {
            Some(BadStart::Failing(_, failure)) => return Err(error_of(document, failure)),
            Some(BadStart::BrokenInvariant) => return Err(broken()),
            None => {}
        }
        let choices = problem.network.initial_locations().take(MOST_STARTS);
        let mut legal = choices.filter_map(|initial| History::new(&problem, initial));
        let run = legal.next().ok_or_else(broken)?;
        let starts =
            [run.initial.clone()].into_iter().chain(legal.map(|run| run.initial)).collect();
        let (rng, cancel) = (Rng::with_seed(0), Box::new(NeverCancel));
        Ok(Simulator { document, outline, problem, starts, run, rng, cancel })
    }

    /// The locations, variables and clocks at the position.
    pub fn state(&self) -> TraceState {
        TraceState::of(&self.problem.network, &self.run.here.replayer(&self.problem))
    }

    /// The time since the start.
    pub fn time(&self) -> Delay {
        Delay(self.run.here.now.time)
    }

    /// The number of steps that lead to the current state.
    pub fn position(&self) -> usize {
        self.run.here.moves
    }

    /// The position at the end of the run.
    pub fn last_position(&self) -> usize {
        self.run.moves.len()
    }

    /// If the run is a lasso that was loaded, the position at which its loop begins.
    pub fn loop_start(&self) -> Option<usize> {
        self.run.loop_start
    }

    /// How many initial states there are, up to 4,096. Only a TChecker model can have several.
    pub fn initial_states(&self) -> usize {
        self.starts.len()
    }

    /// Drops the run, and begins one in the initial state with this index.
    pub fn restart(&mut self, index: usize) -> Result<(), SimulationError> {
        let run = self.starts.get(index).and_then(|at| History::new(&self.problem, at.clone()));
        let none = || SimulationError::Refused("there is no such initial state".into());
        self.run = run.ok_or_else(none)?;
        Ok(())
    }

    /// Goes back or forward in the run, by replaying it.
    pub fn go_to(&mut self, position: usize) -> Result<(), SimulationError> {
        let Some(moves) = self.run.moves.get(..position) else {
            let last = self.last_position();
            return Err(SimulationError::Refused(format!("the run ends at step {last}")));
        };
        let start = History::new(&self.problem, self.run.initial.clone());
        let start = start.expect("the run has started there").here;
        let from = if self.position() <= position { &self.run.here } else { &start };
        self.run.here = self.after(from, &moves[from.moves..])?;
        self.run.failure = None;
        Ok(())
    }

    /// Lets time pass.
    pub fn wait(&mut self, delay: Delay) -> Result<(), SimulationError> {
        let possible = DelayWindow::new(self.run.here.replayer(&self.problem).possible_delays());
        if !possible.contains(&delay) {
            let why = self.deadline().unwrap_or_default();
            return Err(SimulationError::Refused(format!("cannot wait {delay}: {why}")));
        }
        if delay == Delay::default() { Ok(()) } else { self.advance(delay, Vec::new()) }
    }

    /// Takes a step after a delay. Without one, that is the least of the step's window or, if the
    /// window is open, an early one with a small denominator.
    pub fn take(
        &mut self,
        step: &EnabledStep,
        delay: Option<Delay>,
    ) -> Result<(), SimulationError> {
        let delay = delay.unwrap_or_else(|| step.delays.earliest(self.run.here.now));
        let mut same = self.candidates(&|edge| step.ids.contains(&edge))?;
        same.retain(|candidate| candidate.edges == step.ids);
        let windows = Vec::from_iter(same.iter().map(|candidate| candidate.delays.to_string()));
        match same.into_iter().find(|candidate| candidate.delays.contains(&delay)) {
            Some(candidate) => self.take_candidate(candidate, delay),
            None if windows.is_empty() => {
                Err(SimulationError::Refused("that step is not enabled here".into()))
            }
            None => Err(SimulationError::Refused(format!(
                "that step cannot be taken after {delay}, only after {}",
                windows.join(" or ")
            ))),
        }
    }

    /// Seeds the choices of [`Simulator::run_at_random`]. At first the seed is 0.
    pub fn set_seed(&mut self, seed: u64) {
        self.rng.seed(seed);
    }

    /// Takes random steps after random delays, and says how many. Those are fewer than `steps` only
    /// in a deadlock.
    pub fn run_at_random(&mut self, steps: usize) -> Result<usize, SimulationError> {
        with_deep_stack(|| {
            for taken in 0..steps {
                if self.position() >= LONGEST_RANDOM_RUN {
                    let why = format!("a random run stops at {LONGEST_RANDOM_RUN} steps");
                    return Err(SimulationError::Limit(why));
                }
                let mut enabled = self.candidates(&|_| true)?;
                let Some(horizon) = enabled.iter().map(|step| step.delays.last_end()).max() else {
                    return Ok(taken);
                };
                let step = enabled.swap_remove(self.rng.usize(..enabled.len()));
                let delay = step.delays.random(self.run.here.now, horizon, &mut self.rng);
                self.take_candidate(step, delay)?;
            }
            Ok(steps)
        })
    }

    /// The run up to the position. It ends in a fault if a step was just tried that has one.
    pub fn trace(&self) -> Trace {
        let (mut replayer, run) = (Replayer::new(&self.problem), self.run.up_to(self.position()));
        let quote = &mut |site| self.quote(site);
        let (_, changes) = Changes::record(&self.problem.network, &mut replayer, run, quote)
            .expect("the replayer has made each move before");
        let (end, explanation) = self.ending();
        let initial = changes.initial.clone();
        Trace { initial, steps: TraceSteps::new(changes), end, loop_start: None, explanation }
    }

    fn ending(&self) -> (TraceEnd, Vec<String>) {
        match self.run.failure.map(|failure| self.error_of(failure)) {
            Some(SimulationError::Fault(fault)) => {
                (TraceEnd::Fault, vec![format!("what comes next is a fault: {fault}")])
            }
            Some(limit) => (TraceEnd::Stopped, vec![limit.to_string()]),
            None if self.candidates(&|_| true).is_ok_and(|steps| steps.is_empty()) => {
                let blocked = self.blocked().unwrap_or_default().into_iter();
                let lines = blocked.map(|blocked| format!("{}: {}", blocked.edge, blocked.reason));
                let head = "deadlock: no step is possible, now or after a delay".to_owned();
                (
                    TraceEnd::Deadlock,
                    [head].into_iter().chain(self.deadline()).chain(lines).collect(),
                )
            }
            None => (TraceEnd::Stopped, Vec::new()),
        }
    }

    pub(crate) fn document(&self) -> &Document {
        self.document
    }

    fn take_candidate(&mut self, step: Candidate, delay: Delay) -> Result<(), SimulationError> {
        let Some(failure) = step.failure else { return self.advance(delay, step.edges) };
        self.wait(delay)?;
        self.run.failure = Some(failure);
        Err(self.error_of(failure))
    }

    /// Makes a move, which takes in the delay before it if that had no edges.
    fn advance(&mut self, Delay(delay): Delay, edges: Vec<EdgeId>) -> Result<(), SimulationError> {
        let mut next = Move { delay, edges };
        let here = self.after(&self.run.here, std::slice::from_ref(&next))?;
        let moves = &mut self.run.moves;
        moves.truncate(self.run.here.moves);
        next.delay +=
            moves.pop_if(|last| last.edges.is_empty()).map_or(Time::ZERO, |last| last.delay);
        moves.push(next);
        self.run.here = Position { moves: moves.len(), ..here };
        (self.run.loop_start, self.run.failure) = (None, None);
        Ok(())
    }

    fn after(&self, from: &Position, moves: &[Move]) -> Result<Position, SimulationError> {
        catch_cancelled(|| {
            let mut replayer = from.replayer(&self.problem).with_cancel(&*self.cancel);
            let mut now = from.now;
            for next in moves {
                now = now.after(next.delay)?;
                replayer.advance(next, false)?;
            }
            Ok(Position::of(&replayer, from.moves + moves.len(), now))
        })?
    }

    fn inspect<'s, T: Send>(&'s self, look: impl FnOnce(&mut Replayer<'s>) -> T + Send) -> T {
        with_deep_stack(|| look(&mut self.run.here.replayer(&self.problem)))
    }

    /// For work that polls the token.
    fn with_replayer<'s, T: Send>(
        &'s self,
        work: impl FnOnce(&mut Replayer<'s>) -> Result<T, SimulationError> + Send,
    ) -> Result<T, SimulationError> {
        self.inspect(|replayer| catch_cancelled(|| work(replayer)))?
    }

    fn error_of(&self, failure: Failure) -> SimulationError {
        error_of(self.document, failure)
    }

    fn quote(&self, site: Site) -> String {
        self.document.locate(site).excerpt
    }

    fn named(&self, edge: EdgeId) -> TraceEdge {
        TraceEdge::of(&self.problem.network, edge, &mut |site| self.quote(site))
    }
}
