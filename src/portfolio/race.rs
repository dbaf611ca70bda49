//! The calling thread's side of a race: it collects results, ends turns, and enforces the limits on
//! time and memory.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, unbounded};

use super::budget::{Budget, MemoryAction, time_to_free};
use super::config::{Entrant, RaceConfig};
use super::progress::ProgressLog;
use super::scheduler::Scheduler;
use super::workers::{Event, Termination, Workers};
use crate::certify::Unconfirmed;
use crate::engine::{Answer, Capabilities, StatsCell};
use crate::memory::resident;
use crate::model::Cancel;
use crate::outcome::Statistics;

/// How often limits are checked, and turns can end.
const TICK: Duration = Duration::from_millis(5);
/// In this time only one engine runs. Ticks then grow with the race, since many queries take only a few.
const FIRST_TICK: Duration = Duration::from_micros(1500);
const TICKS_SO_FAR: u32 = 4;
/// Each change of turn empties the processor's caches, so turns grow with the race up to this length.
const LONGEST_TURN: Duration = Duration::from_millis(40);
const TURNS_SO_FAR: u32 = 100;
/// How long a stopped engine may keep the next race waiting, if memory is plentiful.
const EXIT_GRACE: Duration = Duration::from_millis(100);

/// Engines that never end by themselves go on for at least this long after the last other has left.
const LEAST_OVERTIME: Duration = Duration::from_secs(1);

/// What the checker gets at least, where nobody waits for it.
pub const LEAST_CHECK: Duration = Duration::from_millis(10);

/// The time for checking a proof that took so long to find.
pub fn check_budget(search: Duration) -> Duration {
    (search / 10).max(LEAST_CHECK)
}

pub struct EngineResult {
    /// Its position among the entrants.
    pub engine: usize,
    pub termination: Termination,
    pub elapsed: Duration,
    /// Its own time on the cores.
    pub spent: Duration,
    /// The check of its invariant, if there was one.
    pub audit: Option<Result<(), Unconfirmed>>,
}

impl EngineResult {
    pub fn has_conclusive_audit(&self) -> bool {
        matches!(self.audit, Some(Ok(()) | Err(Unconfirmed::Rejected(_))))
    }
}

/// An answer whose invariant is still being checked. It stands even if the check is cut short.
struct UnauditedAnswer {
    engine: usize,
    answer: Answer,
    elapsed: Duration,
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
    config: RaceConfig,
    progress: Vec<ProgressLog>,
    turn_began: Instant,
    unaudited: Vec<UnauditedAnswer>,
    budget: Budget,
    /// Set once only engines that never end by themselves are left of a race that had others.
    overtime_ends: Option<Instant>,
}

impl Race {
    pub fn start(entrants: Vec<Entrant>, config: RaceConfig) -> Race {
        let count = entrants.len();
        let workers = Arc::new(Workers {
            scheduler: Scheduler::new(config.threads, &entrants),
            stats: entrants.iter().map(|_| StatsCell::default()).collect(),
            entrants,
        });
        let (sender, events) = unbounded();
        // The scope has a thread of its own, so that a verdict need not wait for the losers.
        let host =
            std::thread::Builder::new().stack_size(crate::memory::engine_stack_size()).spawn({
                let workers = workers.clone();
                move || workers.spawn_all(&sender)
            });
        let started = Instant::now();
        Race {
            workers,
            events,
            host: host.ok(),
            started,
            running: (0..count).collect(),
            config,
            progress: vec![ProgressLog::new(started); count],
            turn_began: started,
            unaudited: Vec::new(),
            budget: Budget::new(config.memory),
            overtime_ends: None,
        }
    }

    pub fn entrant(&self, engine: usize) -> &Entrant {
        &self.workers.entrants[engine]
    }

    fn capabilities(&self, engine: usize) -> Capabilities {
        self.entrant(engine).engine.capabilities()
    }

    pub fn statistics(&self, engine: usize) -> Statistics {
        self.workers.stats[engine].read()
    }

    pub fn all_statistics(&self) -> impl Iterator<Item = Statistics> {
        self.workers.stats.iter().map(StatsCell::read)
    }

    /// Of the engines that explore the problem's own zone graph, the one that has got furthest.
    fn exact_engine(&self) -> Option<usize> {
        let exact = (0..self.progress.len()).filter(|&e| self.capabilities(e).explores_zone_graph);
        exact.max_by_key(|&engine| self.statistics(engine).explored)
    }

    pub fn openings(&self, engine: usize) -> [Option<Statistics>; 2] {
        self.workers.stats[engine].openings()
    }

    /// What the exact engine reports.
    pub fn exact_search(&self) -> Option<&StatsCell> {
        self.exact_engine().map(|engine| &self.workers.stats[engine])
    }

    pub fn is_exact_search_converging(&self) -> bool {
        self.exact_engine().is_some_and(|e| self.progress[e].is_converging())
    }

    /// One for each entrant.
    pub fn set_shares(&self, shares: impl IntoIterator<Item = f64>) {
        self.workers.scheduler.set_shares(shares);
    }

    /// Whether all that could end by themselves have.
    pub fn has_only_endless_engines(&self) -> bool {
        self.overtime_ends.is_some()
    }

    /// The name and the counters of each engine that still runs.
    pub fn running(&self) -> impl Iterator<Item = (String, Statistics)> {
        self.running
            .iter()
            .map(|&engine| (self.entrant(engine).name.clone(), self.statistics(engine)))
    }

    /// Waits for the next engine to end, and calls `on_tick` meanwhile, which may stop them all. `None`
    /// once all have ended. Turns rotate and limits are enforced only during this call.
    pub fn next(
        &mut self,
        cancel: &dyn Cancel,
        mut on_tick: impl FnMut(&Race) -> ControlFlow<()>,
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
            if on_tick(self).is_break() || cancel.poll().is_err() {
                return Some(self.retire(first, Termination::Cancelled));
            }
            let tick = (self.started.elapsed() / TICKS_SO_FAR).clamp(FIRST_TICK, TICK);
            let next_tick = Instant::now() + tick;
            let wake = self.config.deadline.map_or(next_tick, |deadline| deadline.min(next_tick));
            let result = match self.events.recv_deadline(wake) {
                Ok(event) => self.handle(event),
                Err(RecvTimeoutError::Disconnected) => {
                    let reason = "no thread could be started; try a higher `ulimit`";
                    Some(self.retire(first, Termination::GaveUp(reason.into())))
                }
                Err(RecvTimeoutError::Timeout) => {
                    self.rotate();
                    let evicted = self.engine_to_evict().map(|e| (e, Termination::OutOfMemory));
                    let leaving =
                        evicted.or_else(|| Some((self.memory_hog()?, Termination::Retired)));
                    leaving.map(|(engine, termination)| self.retire(engine, termination))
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
        self.config.deadline.is_some_and(|deadline| freed_at >= deadline)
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
                if self.config.limits_checks {
                    let end = Instant::now() + check_budget(elapsed);
                    self.config.deadline = Some(self.config.deadline.map_or(end, |d| d.min(end)));
                }
                self.unaudited.push(UnauditedAnswer { engine, answer, elapsed });
            }
            Event::Left(engine) => self.budget.note_left(engine),
        }
        None
    }

    fn rotate(&mut self) {
        let now = Instant::now();
        for &engine in &self.running {
            let stats = &self.workers.stats[engine];
            let reporter = &*self.workers.entrants[engine].engine;
            let trend = self.progress[engine].observe(reporter, stats.read(), stats.held(), now);
            self.workers.scheduler.note(engine, trend, self.progress[engine].is_converging());
        }
        if now - self.turn_began >= ((now - self.started) / TURNS_SO_FAR).min(LONGEST_TURN) {
            self.turn_began = now;
            self.workers.scheduler.rotate();
        }
    }

    /// Stops all that still run.
    pub fn cancel(&mut self) -> Vec<EngineResult> {
        let running = self.running.clone();
        running.into_iter().map(|engine| self.retire(engine, Termination::Cancelled)).collect()
    }

    /// Stops an engine. If it had already answered, that is its result instead of `termination`.
    fn retire(&mut self, engine: usize, termination: Termination) -> EngineResult {
        if self.workers.scheduler.stop(engine) {
            self.budget.note_left(engine);
        }
        self.running.retain(|&other| other != engine);
        if matches!(termination, Termination::GaveUp(_) | Termination::Spurious) {
            // More time would not have helped it, however near the end it seemed.
            self.progress[engine] = ProgressLog::new(Instant::now());
        }
        let is_endless = |&engine: &usize| self.capabilities(engine).is_endless;
        if !is_endless(&engine) && self.running.iter().all(is_endless) {
            self.overtime_ends = Some(Instant::now() + self.started.elapsed().max(LEAST_OVERTIME));
        }
        let unaudited = self.unaudited.extract_if(.., |answer| answer.engine == engine).next();
        let (termination, elapsed, audit) = match unaudited {
            Some(UnauditedAnswer { answer, elapsed, .. }) => {
                let audit = Err(Unconfirmed::Open("the check was cut short".into()));
                (Termination::Answered(answer), elapsed, Some(audit))
            }
            None => (termination, self.started.elapsed(), None),
        };
        let spent = self.workers.scheduler.spent(engine);
        let result = EngineResult { engine, termination, elapsed, spent, audit };
        let seconds = result.elapsed.as_secs_f64();
        tracing::info!(
            engine = self.entrant(engine).name,
            seconds,
            on_cores = spent.as_secs_f64(),
            "ended: {}",
            result.termination
        );
        result
    }

    /// The engine that must go for the process to stay within its memory.
    fn engine_to_evict(&mut self) -> Option<usize> {
        let largest = self.running.iter().copied().max_by_key(|&e| self.workers.stats[e].held())?;
        let action = self.budget.action(resident()?, largest, self.running.len());
        self.workers.scheduler.hold(action != MemoryAction::Continue);
        (action == MemoryAction::Evict).then_some(largest)
    }

    /// An engine that fills the memory without progress, while another that can give either verdict
    /// advances. Building a certificate shows no progress, nor do the last phases of an exact search, so those
    /// go on to the limit.
    fn memory_hog(&mut self) -> Option<usize> {
        let now = Instant::now();
        let held = |engine: usize| self.workers.stats[engine].held();
        let is_hog = |&engine: &usize| {
            !self.capabilities(engine).explores_zone_graph
                && !self.entrant(engine).space.options.rules.needs.certificate
                && self.progress[engine].grows_in_vain(held(engine), now)
        };
        let can_take_over = |&engine: &usize| {
            self.capabilities(engine).is_complete()
                && self.progress[engine].has_advanced_lately(now)
        };
        let hog = self.running.iter().copied().filter(is_hog).max_by_key(|&engine| held(engine))?;
        let is_due = self.running.iter().any(can_take_over) && self.budget.is_much(held(hog));
        is_due.then_some(hog).inspect(|&hog| self.budget.note_leaving(hog))
    }

    /// Waits for the stopped engines to free their memory. One that is stuck in a long operation is
    /// left behind if there is room for it. Returns whether all are gone.
    pub fn wait_for_exit(&mut self, cancel: &dyn Cancel) -> bool {
        let started = Instant::now();
        while self.events.recv_timeout(FIRST_TICK).err() != Some(RecvTimeoutError::Disconnected) {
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
