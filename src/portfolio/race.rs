//! One race: a thread for each engine, and a referee that watches the clock and the memory.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, unbounded};

use super::memory;
use super::scheduler::{Scheduler, Ticket};
use crate::abstraction::Pool;
use crate::engine::{Answer, Engine, Halt, Job, Meter, Original, STACK_SIZE, Statistics, Wishes};
use crate::evidence::Unconfirmed;
use crate::model::{Goal, Problem};
use crate::zone::Overflow;

/// The length of a turn, and how often limits are checked.
const TICK: Duration = Duration::from_millis(5);

#[derive(Clone, Copy, Default)]
pub struct Rules {
    pub threads: usize,
    pub share_predicates: bool,
    pub wishes: Wishes,
    /// Each engine goes on to check its invariant, within its share of the time.
    pub audit: bool,
    pub deadline: Option<Instant>,
    /// `None` asks the system, once the race has lasted long enough for it to matter.
    pub memory: Option<u64>,
}

pub enum Finish {
    Answered(Answer),
    Withdrew(String),
    Panicked(String),
    OutOfMemory,
    OutOfTime,
    Cancelled,
}

pub struct Standing {
    pub engine: usize,
    pub finish: Finish,
    pub elapsed: Duration,
    /// The check of its invariant, if there was one.
    pub audit: Option<Result<(), Unconfirmed>>,
}

struct Shared {
    problem: Arc<Problem>,
    original: Arc<Original>,
    rules: Rules,
    scheduler: Scheduler,
    pool: Pool,
    meters: Vec<Meter>,
}

enum Event {
    Finished(usize, Finish),
    /// The engine has answered, and is now checking its invariant.
    Auditing(usize, Answer),
    Audited(usize, Result<(), Unconfirmed>),
    /// The engine has given back its memory.
    Left(usize),
}

/// Dropping it stops the engines and waits until they have freed their memory.
pub struct Race {
    shared: Arc<Shared>,
    events: Receiver<Event>,
    host: Option<JoinHandle<()>>,
    started: Instant,
    running: Vec<usize>,
    milestones: Vec<[usize; 3]>,
    /// Stopped, and still freeing memory since then.
    leaving: Vec<(usize, Instant)>,
    /// Answers whose check is under way.
    provisional: Vec<(usize, Answer, Duration)>,
    memory: Option<Option<u64>>,
}

impl Race {
    pub fn start(
        problem: Arc<Problem>,
        original: Arc<Original>,
        engines: Vec<(Box<dyn Engine>, f64)>,
        rules: Rules,
    ) -> Race {
        let meters = engines.iter().map(|_| Meter::default()).collect();
        let (scheduler, pool) = (
            Scheduler::new(rules.threads, engines.iter().map(|(_, share)| *share)),
            Pool::default(),
        );
        let shared = Arc::new(Shared { problem, original, rules, scheduler, pool, meters });
        let (sender, events) = unbounded();
        let (running, milestones) = ((0..engines.len()).collect(), vec![[0; 3]; engines.len()]);
        // The scope has a thread of its own, so that a verdict need not wait for the losers.
        let host = std::thread::Builder::new().spawn({
            let shared = shared.clone();
            move || shared.host(&engines, &sender)
        });
        let (host, memory) = (host.ok(), rules.memory.map(Some));
        Race {
            shared,
            events,
            host,
            started: Instant::now(),
            running,
            milestones,
            leaving: Vec::new(),
            provisional: Vec::new(),
            memory,
        }
    }

    pub fn running(&self) -> &[usize] {
        &self.running
    }

    pub fn statistics(&self, engine: usize) -> Statistics {
        self.shared.meters[engine].read()
    }

    /// The next engine to finish. `go_on` is asked at every tick.
    pub fn next(&mut self, go_on: &mut dyn FnMut(&Race) -> bool) -> Option<Standing> {
        loop {
            let &first = self.running.first()?;
            if self.shared.rules.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                return Some(self.retire(first, Finish::OutOfTime));
            }
            if !go_on(self) {
                return Some(self.retire(first, Finish::Cancelled));
            }
            match self.events.recv_timeout(TICK) {
                Ok(Event::Finished(engine, finish)) if self.running.contains(&engine) => {
                    return Some(self.retire(engine, finish));
                }
                Ok(Event::Audited(engine, audit)) if self.running.contains(&engine) => {
                    return Some(Standing {
                        audit: Some(audit),
                        ..self.retire(engine, Finish::Cancelled)
                    });
                }
                Ok(Event::Finished(..) | Event::Audited(..)) => {}
                Ok(Event::Auditing(engine, answer)) => {
                    self.provisional.push((engine, answer, self.started.elapsed()))
                }
                Ok(Event::Left(engine)) => self.leaving.retain(|&(other, _)| other != engine),
                Err(RecvTimeoutError::Disconnected) => {
                    return Some(
                        self.retire(first, Finish::Withdrew("no thread could be started".into())),
                    );
                }
                Err(RecvTimeoutError::Timeout) => {
                    self.rotate();
                    if let Some(engine) = self.overspender() {
                        return Some(self.retire(engine, Finish::OutOfMemory));
                    }
                }
            }
        }
    }

    fn rotate(&mut self) {
        for &engine in &self.running {
            let now = self.statistics(engine).milestones();
            if std::mem::replace(&mut self.milestones[engine], now) != now {
                self.shared.scheduler.note_progress(engine);
            }
        }
        self.shared.scheduler.rotate();
    }

    /// Stops all that still run.
    pub fn cancel(&mut self) -> Vec<Standing> {
        self.running
            .clone()
            .into_iter()
            .map(|engine| self.retire(engine, Finish::Cancelled))
            .collect()
    }

    fn retire(&mut self, engine: usize, finish: Finish) -> Standing {
        self.shared.scheduler.stop(engine);
        self.running.retain(|&other| other != engine);
        self.leaving.push((engine, Instant::now()));
        let Some((_, answer, elapsed)) = self.provisional.extract_if(.., |p| p.0 == engine).next()
        else {
            return Standing { engine, finish, elapsed: self.started.elapsed(), audit: None };
        };
        let audit = Some(Err(Unconfirmed::Open("the check was cut short".into())));
        Standing { engine, finish: Finish::Answered(answer), elapsed, audit }
    }

    /// The engine that must go for the process to stay within its memory.
    fn overspender(&mut self) -> Option<usize> {
        let limit = (*self.memory.get_or_insert_with(memory::default_memory_limit))?;
        let relief_is_coming = self.leaving.iter().any(|(_, since)| since.elapsed() < 200 * TICK);
        let tolerated = if relief_is_coming { limit + limit / 10 } else { limit };
        let largest =
            self.running.iter().copied().max_by_key(|&engine| self.statistics(engine).bytes);
        largest.filter(|_| memory::resident().is_some_and(|resident| resident > tolerated))
    }
}

impl Drop for Race {
    fn drop(&mut self) {
        self.cancel();
        self.host.take().map(JoinHandle::join);
    }
}

impl Shared {
    fn host(&self, engines: &[(Box<dyn Engine>, f64)], events: &Sender<Event>) {
        let _ = crossbeam::scope(|scope| {
            for (index, (engine, _)) in engines.iter().enumerate() {
                let ticket = self.scheduler.ticket(index);
                let thread = scope.builder().stack_size(STACK_SIZE);
                let _ = thread.spawn(move |_| self.compete(index, &**engine, ticket, events));
            }
        });
    }

    fn compete(&self, index: usize, engine: &dyn Engine, ticket: Ticket, events: &Sender<Event>) {
        let job = Job {
            problem: &self.problem,
            pool: self.rules.share_predicates.then_some(&self.pool),
            control: &ticket,
            meter: &self.meters[index],
            original: &self.original,
            wishes: self.rules.wishes,
            leftovers: Default::default(),
        };
        let result = catch_unwind(AssertUnwindSafe(|| job.poll().and_then(|()| engine.run(&job))));
        let result = result.or_else(|payload| payload.downcast::<Halt>().map(|halt| Err(*halt)));
        let finish = match result {
            Ok(Ok(answer)) => Finish::Answered(answer),
            Ok(Err(Halt::Cancelled)) => Finish::Cancelled,
            Ok(Err(Halt::Withdrawn(reason))) => Finish::Withdrew(reason),
            Err(payload) if payload.is::<Overflow>() => {
                Finish::Withdrew("sums of clock constants grow past what zones can hold".into())
            }
            Err(payload) => {
                let text = payload.downcast_ref::<String>().map(String::as_str);
                let text = text.or(payload.downcast_ref::<&str>().copied());
                Finish::Panicked(text.unwrap_or("no message").to_owned())
            }
        };
        let last = match (finish, &self.original.goal) {
            (Finish::Answered(Answer::Absent(Some(invariant))), Goal::Reach(target))
                if self.rules.audit =>
            {
                let _ =
                    events.send(Event::Auditing(index, Answer::Absent(Some(invariant.clone()))));
                job.leftovers.take();
                let check =
                    || invariant.check(&self.original.network, target, &|| job.poll().is_ok());
                let crashed = |_| Err(Unconfirmed::Open("a bug: the checker panicked".into()));
                Event::Audited(index, catch_unwind(AssertUnwindSafe(check)).unwrap_or_else(crashed))
            }
            (finish, _) => Event::Finished(index, finish),
        };
        let _ = events.send(last);
        drop(job);
        drop(ticket);
        let _ = events.send(Event::Left(index));
    }
}
