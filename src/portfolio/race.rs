//! The calling thread's side of a race: it collects results, ends turns, and enforces the limits on
//! time and memory.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, unbounded};

use super::budget::{Budget, MemoryAction, time_to_free};
use super::config::{Entrant, Knowledge, RaceConfig};
use super::scheduler::Scheduler;
use super::workers::{Event, Termination, Workers};
use crate::abstraction::Pool;
use crate::certify::Unconfirmed;
use crate::engine::{Answer, Estimates, Statistics, StatsCell, UnreducedProblem};
use crate::memory::resident;
use crate::model::{Cancel, Problem};

/// The length of a turn, and how often limits are checked.
const TICK: Duration = Duration::from_millis(5);
/// How long a stopped engine may keep the next race waiting, if memory is plentiful.
const EXIT_GRACE: Duration = Duration::from_millis(100);

/// Engines that never end by themselves go on for at least this long after the last other has left.
const LEAST_OVERTIME: Duration = Duration::from_secs(1);

pub struct EngineResult {
    /// Its position among the entrants.
    pub engine: usize,
    pub termination: Termination,
    pub elapsed: Duration,
    /// The check of its invariant, if there was one.
    pub audit: Option<Result<(), Unconfirmed>>,
}

/// An answer whose invariant is still being checked. It stands even if the check is cut short.
struct UnauditedAnswer {
    engine: usize,
    answer: Answer,
    elapsed: Duration,
}

/// The counters whose change tells the scheduler that an engine is getting somewhere.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Milestones {
    refinements: usize,
    explored: usize,
    steps: u64,
    depth: usize,
}

impl Milestones {
    fn of(statistics: Statistics) -> Milestones {
        // The depth of `bdd`, which reports no states, counts images. Those can grow without an end
        // in sight, so one more is no progress.
        let depth = if statistics.states > 0 { statistics.depth } else { 0 };
        Milestones {
            refinements: statistics.refinements,
            explored: statistics.explored,
            steps: statistics.steps,
            depth,
        }
    }
}

/// Dropping it stops the engines and waits until they have freed their memory.
pub struct Race {
    workers: Arc<Workers>,
    events: Receiver<Event>,
    /// The thread that spawns and joins the engines' threads.
    host: Option<JoinHandle<()>>,
    started: Instant,
    /// The engines whose result has not been returned yet.
    running: Vec<usize>,
    /// Of each engine, at the last tick.
    milestones: Vec<Milestones>,
    unaudited: Vec<UnauditedAnswer>,
    budget: Budget,
    is_endless: Vec<bool>,
    /// Set once only such engines are left of a race that had others.
    overtime_ends: Option<Instant>,
}

impl Race {
    pub fn start(
        problem: Arc<Problem>,
        original: Arc<UnreducedProblem>,
        entrants: Vec<Entrant>,
        config: RaceConfig,
        knowledge: Knowledge,
    ) -> Race {
        let count = entrants.len();
        let is_endless = entrants.iter().map(|entrant| entrant.is_endless).collect();
        let workers = Arc::new(Workers {
            estimates: Estimates::new(problem.goal.quantities().len()),
            problem,
            original,
            config,
            scheduler: Scheduler::new(config.threads, &entrants),
            knowledge,
            stats: entrants.iter().map(|_| StatsCell::default()).collect(),
            names: entrants.iter().map(|entrant| entrant.name.clone()).collect(),
        });
        let (sender, events) = unbounded();
        // The scope has a thread of its own, so that a verdict need not wait for the losers.
        let host = std::thread::Builder::new().spawn({
            let workers = workers.clone();
            move || workers.spawn_all(&entrants, &sender)
        });
        Race {
            workers,
            events,
            host: host.ok(),
            started: Instant::now(),
            running: (0..count).collect(),
            milestones: vec![Milestones::default(); count],
            unaudited: Vec::new(),
            budget: Budget::new(config.memory),
            is_endless,
            overtime_ends: None,
        }
    }

    pub fn pool(&self) -> &Pool {
        &self.workers.knowledge.pool
    }

    pub fn estimates(&self) -> &Estimates {
        &self.workers.estimates
    }

    pub fn name(&self, engine: usize) -> &str {
        &self.workers.names[engine]
    }

    pub fn statistics(&self, engine: usize) -> Statistics {
        self.workers.stats[engine].read()
    }

    /// The name and the counters of each engine that still runs.
    pub fn running(&self) -> impl Iterator<Item = (String, Statistics)> {
        self.running.iter().map(|&engine| (self.name(engine).to_owned(), self.statistics(engine)))
    }

    /// Waits for the next engine to end, and calls `on_tick` meanwhile. `None` once all have. Turns
    /// rotate and limits are enforced only during this call.
    pub fn next(
        &mut self,
        cancel: &dyn Cancel,
        mut on_tick: impl FnMut(&Race),
    ) -> Option<EngineResult> {
        loop {
            let &first = self.running.first()?;
            if self.is_out_of_time() {
                return Some(self.retire(first, Termination::OutOfTime));
            }
            if self.overtime_ends.is_some_and(|end| Instant::now() >= end) {
                let reason = "it found no witness, and cannot show that there is none";
                return Some(self.retire(first, Termination::GaveUp(reason.into())));
            }
            on_tick(self);
            if cancel.poll().is_err() {
                return Some(self.retire(first, Termination::Cancelled));
            }
            let result = match self.events.recv_timeout(TICK) {
                Ok(event) => self.handle(event),
                Err(RecvTimeoutError::Disconnected) => {
                    let reason = "no thread could be started; try a higher `ulimit`";
                    Some(self.retire(first, Termination::GaveUp(reason.into())))
                }
                Err(RecvTimeoutError::Timeout) => {
                    self.rotate();
                    let evicted = self.engine_to_evict();
                    evicted.map(|engine| self.retire(engine, Termination::OutOfMemory))
                }
            };
            if result.is_some() {
                return result;
            }
        }
    }

    fn is_out_of_time(&self) -> bool {
        let held = self.workers.stats.iter().map(StatsCell::held).sum();
        let freed_at = Instant::now() + time_to_free(held);
        self.workers.config.deadline.is_some_and(|deadline| freed_at >= deadline)
    }

    fn handle(&mut self, event: Event) -> Option<EngineResult> {
        match event {
            Event::Finished(engine, termination) if self.running.contains(&engine) => {
                return Some(self.retire(engine, termination));
            }
            Event::Audited(engine, audit) if self.running.contains(&engine) => {
                let result = self.retire(engine, Termination::Cancelled);
                return Some(EngineResult { audit: Some(audit), ..result });
            }
            // The engine was retired before it got this far.
            Event::Finished(..) | Event::Audited(..) => {}
            Event::Auditing(engine, answer) => {
                let elapsed = self.started.elapsed();
                self.unaudited.push(UnauditedAnswer { engine, answer, elapsed });
            }
            Event::Left(engine) => self.budget.note_left(engine),
        }
        None
    }

    fn rotate(&mut self) {
        for &engine in &self.running {
            let now = Milestones::of(self.statistics(engine));
            if self.milestones[engine] != now {
                self.milestones[engine] = now;
                self.workers.scheduler.note_progress(engine);
            }
        }
        self.workers.scheduler.rotate();
    }

    /// Stops all that still run.
    pub fn cancel(&mut self) -> Vec<EngineResult> {
        let running = self.running.clone();
        running.into_iter().map(|engine| self.retire(engine, Termination::Cancelled)).collect()
    }

    /// Stops an engine. If it had already answered, that is its result instead of `termination`.
    fn retire(&mut self, engine: usize, termination: Termination) -> EngineResult {
        self.workers.scheduler.stop(engine);
        self.running.retain(|&other| other != engine);
        if !self.is_endless[engine] && self.running.iter().all(|&other| self.is_endless[other]) {
            self.overtime_ends = Some(Instant::now() + self.started.elapsed().max(LEAST_OVERTIME));
        }
        let unaudited = self.unaudited.extract_if(.., |answer| answer.engine == engine).next();
        let result = match unaudited {
            Some(UnauditedAnswer { answer, elapsed, .. }) => EngineResult {
                engine,
                termination: Termination::Answered(answer),
                elapsed,
                audit: Some(Err(Unconfirmed::Open("the check was cut short".into()))),
            },
            None => {
                EngineResult { engine, termination, elapsed: self.started.elapsed(), audit: None }
            }
        };
        let seconds = result.elapsed.as_secs_f64();
        tracing::info!(engine = self.name(engine), seconds, "ended: {}", result.termination);
        result
    }

    /// The engine that must go for the process to stay within its memory.
    fn engine_to_evict(&mut self) -> Option<usize> {
        let largest = self.running.iter().copied().max_by_key(|&e| self.workers.stats[e].held())?;
        let action = self.budget.action(resident()?, largest, self.running.len());
        self.workers.scheduler.hold(action != MemoryAction::Continue);
        (action == MemoryAction::Evict).then_some(largest)
    }

    /// Waits for the stopped engines to free their memory. One that is stuck in a long operation is
    /// left behind if there is room for it. Returns whether all are gone.
    pub fn wait_for_exit(&mut self, cancel: &dyn Cancel) -> bool {
        let started = Instant::now();
        while !matches!(self.events.recv_timeout(TICK), Err(RecvTimeoutError::Disconnected)) {
            if cancel.poll().is_err() {
                return false;
            }
            if started.elapsed() > EXIT_GRACE
                && resident().is_none_or(|held| self.budget.has_room(held))
            {
                return false;
            }
        }
        true
    }
}

impl Drop for Race {
    fn drop(&mut self) {
        self.cancel();
        if let Some(host) = self.host.take() {
            let _ = host.join();
        }
    }
}
