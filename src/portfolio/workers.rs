//! The engines' side of a race: a thread for each, which tells the calling thread how it ends.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crossbeam::channel::Sender;

use super::config::Entrant;
use super::scheduler::{Scheduler, SlotHandle};
use crate::certify::{Unconfirmed, check_bounds};
use crate::dbm::Overflow;
use crate::engine::{Answer, Engine, Halt, Job, StatsCell, UnreducedProblem};
use crate::memory::{self, engine_stack_size};
use crate::model::{Cancel, Cancelled, Problem};
use crate::outcome::Reason;

/// Returning less than this to the system is not worth the time.
const WORTH_RELEASING: usize = 8 << 20;

/// What the threads of a race share. Lists have an entry for each entrant.
pub struct Workers {
    pub entrants: Vec<Entrant>,
    pub stats: Vec<StatsCell>,
    pub scheduler: Scheduler,
}

/// How an engine's run ended.
pub enum Termination {
    Answered(Answer),
    GaveUp(String),
    /// See [`Halt::Spurious`].
    Spurious,
    Panicked(String),
    OutOfMemory,
    /// It took much of the memory and made no progress, while others did.
    Retired,
    OutOfTime,
    Cancelled,
}

impl Termination {
    pub fn answer(&self) -> Option<&Answer> {
        if let Termination::Answered(answer) = self { Some(answer) } else { None }
    }

    /// `None` if the engine answered, or was no longer needed.
    pub fn reason(&self) -> Option<Reason> {
        match self {
            Termination::Answered(_) | Termination::Cancelled => None,
            Termination::GaveUp(_) => Some(Reason::GaveUp),
            Termination::Spurious => Some(Reason::OverApproximation),
            Termination::Panicked(_) => Some(Reason::Bug),
            Termination::OutOfMemory | Termination::Retired => Some(Reason::Memory),
            Termination::OutOfTime => Some(Reason::Timeout),
        }
    }
}

impl fmt::Display for Termination {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Termination::Answered(_) => write!(out, "answered"),
            Termination::GaveUp(reason) => write!(out, "gave up, since {reason}"),
            Termination::Spurious => write!(out, "found only spurious paths"),
            Termination::Panicked(message) => write!(out, "panicked with {message}"),
            Termination::OutOfMemory => write!(out, "out of memory"),
            Termination::Retired => write!(out, "retired"),
            Termination::OutOfTime => write!(out, "out of time"),
            Termination::Cancelled => write!(out, "cancelled"),
        }
    }
}

/// Each names its engine by its position among the entrants.
pub enum Event {
    Finished(usize, Termination),
    /// The engine has answered, and is now checking its invariant.
    Auditing(usize, Answer),
    Audited(usize, Result<(), Unconfirmed>),
    /// The engine has given back its memory.
    Left(usize),
}

impl Workers {
    /// Returns when every engine has left.
    pub fn spawn_all(&self, events: &Sender<Event>) {
        let _ = crossbeam::scope(|scope| {
            // On a small model an engine answers before most of the others are due.
            while let Some(index) = self.scheduler.next_to_start() {
                let slot = self.scheduler.handle(index);
                let thread = scope.builder().stack_size(engine_stack_size());
                let _ = thread.spawn(move |_| self.run_engine(index, slot, events));
            }
        });
    }

    fn run_engine(&self, index: usize, slot: SlotHandle, events: &Sender<Event>) {
        let Entrant { name, engine, space, .. } = &self.entrants[index];
        let _span = tracing::info_span!("engine", name).entered();
        let account = &self.stats[index].account;
        account.charge_thread();
        let job = Job {
            problem: &space.problem,
            pool: space.pool.as_ref(),
            estimates: &space.estimates,
            obligations: &space.obligations,
            reached: space.reached.as_deref(),
            control: &slot,
            stats: &self.stats[index],
            original: &space.original,
            options: space.options,
            deferred_drops: Default::default(),
        };
        let termination = run(&**engine, &job);
        let last = match termination {
            Termination::Answered(
                answer @ (Answer::NoWitness(Some(_)) | Answer::Extrema(_, Some(_), _)),
            ) => {
                let _ = events.send(Event::Auditing(index, answer.clone()));
                job.deferred_drops.take();
                let check = AssertUnwindSafe(|| audit(&answer, &job));
                let crashed = |_| Err(Unconfirmed::Open("a bug: the checker panicked".into()));
                Event::Audited(index, catch_unwind(check).unwrap_or_else(crashed))
            }
            termination => Event::Finished(index, termination),
        };
        let _ = events.send(last);
        drop(job);
        if account.peak() > Some(WORTH_RELEASING) {
            memory::release();
        }
        drop(slot);
        let _ = events.send(Event::Left(index));
    }
}

/// Checks the invariant of an answer on the network as it was read.
fn audit(answer: &Answer, job: &Job) -> Result<(), Unconfirmed> {
    let UnreducedProblem { network, goal, .. } = job.original;
    match answer {
        Answer::NoWitness(Some(invariant)) => {
            invariant.check(network, goal, job.options.threads, job.control)
        }
        Answer::Extrema(_, Some(proof), _) => {
            let problem = Problem::new(network.clone(), goal.clone());
            check_bounds(
                &problem,
                &proof.bounds,
                &proof.invariant,
                job.options.threads,
                job.control,
            )
        }
        _ => unreachable!("the answer has no invariant"),
    }
}

/// Waits for the first turn, runs the engine, and catches whatever it unwinds with.
fn run(engine: &dyn Engine, job: &Job) -> Termination {
    let result = catch_unwind(AssertUnwindSafe(|| {
        job.poll()?;
        tracing::info!("started");
        engine.run(job)
    }));
    let result =
        result.or_else(|payload| payload.downcast::<Cancelled>().map(|_| Err(Halt::Cancelled)));
    match result {
        Ok(Ok(answer)) => Termination::Answered(answer),
        Ok(Err(Halt::Cancelled)) => Termination::Cancelled,
        Ok(Err(Halt::GaveUp(reason))) => Termination::GaveUp(reason),
        Ok(Err(Halt::Spurious)) => Termination::Spurious,
        Err(payload) if payload.is::<Overflow>() => Termination::GaveUp(Overflow::ADVICE.into()),
        Err(payload) => {
            let text = payload.downcast_ref::<String>().map(String::as_str);
            let text = text.or(payload.downcast_ref::<&str>().copied());
            Termination::Panicked(text.unwrap_or("no message").to_owned())
        }
    }
}
