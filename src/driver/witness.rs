//! The trace and the evidence of a witness. They come after the verdict, and are left out if they do
//! not fit into the time and the memory that remain.

use std::cell::{Cell, OnceCell};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::task::{Decision, Task};
use crate::certify::SavedRun;
use crate::memory;
use crate::model::{Cancel, Cancelled, Problem, Run, catch_cancelled};
use crate::outcome::{Evidence, Reason, Trace};

/// How long past the deadline a trace may be made, so that a short one is there however late its
/// witness was found. It is well within what the command line's watchdog waits.
const GRACE: Duration = Duration::from_millis(100);
/// How often the system is asked for the memory in use.
const TICK: Duration = Duration::from_millis(1);
/// About what it takes to build and write a step of a [`SavedRun`], or an edge of one.
const SAVED_BYTES: u64 = 128;
const SAVED_NANOSECONDS: u64 = 500;

/// Cancels work that no verdict needs: with its task, or once it has taken half of the memory that
/// was left. A list that grows needs the other half for a moment.
pub(super) struct Allowance<'a> {
    task: Task<'a>,
    held_at_start: u64,
    /// Found out only for work that takes a while.
    room: OnceCell<u64>,
    looked: Cell<Instant>,
    is_full: Cell<bool>,
}

impl<'a> Allowance<'a> {
    pub fn new(task: Task<'a>) -> Self {
        Allowance {
            task,
            held_at_start: memory::resident().unwrap_or(0),
            room: OnceCell::new(),
            looked: Cell::new(Instant::now()),
            is_full: Cell::new(false),
        }
    }

    fn room(&self) -> u64 {
        *self.room.get_or_init(|| {
            let limit = self.task.options.memory.or_else(memory::default_limit).unwrap_or(u64::MAX);
            // The engines that lost may still hold nearly all of it.
            (limit.saturating_sub(self.held_at_start) / 2).max(limit / 32)
        })
    }

    /// Once a poll has failed.
    fn reason(&self) -> Reason {
        match self.is_full.get() {
            true => Reason::Memory,
            false if self.task.cancel.is_cancelled() => Reason::Interrupted,
            false => Reason::Timeout,
        }
    }
}

impl Cancel for Allowance<'_> {
    fn poll(&self) -> Result<(), Cancelled> {
        if !self.is_full.get() && self.looked.get().elapsed() > TICK {
            let taken = memory::resident().unwrap_or(0).saturating_sub(self.held_at_start);
            self.is_full.set(taken > self.room());
            self.looked.set(Instant::now());
        }
        if self.is_full.get() { Err(Cancelled) } else { self.task.poll() }
    }
}

impl Task<'_> {
    /// Adds what the options ask for to a decision that has a run.
    pub(super) fn with_trace_and_evidence(&self, mut decision: Decision) -> Decision {
        let Decision { outcome, run: Some(run), .. } = &mut decision else { return decision };
        if self.options.evidence {
            match self.evidence_of(run) {
                Ok(evidence) => outcome.evidence = self.labelled(evidence),
                Err(reason) => outcome.evidence_omitted = Some(reason),
            }
        }
        if self.options.trace {
            match self.trace_of(run) {
                Ok(mut trace) => {
                    let fault =
                        outcome.reason.iter().map(|f| format!("what comes next is a fault: {f}"));
                    trace.explanation.extend(fault);
                    outcome.trace = Some(trace);
                }
                Err(reason) => {
                    memory::release();
                    outcome.trace_omitted = Some(reason);
                }
            }
        }
        decision
    }

    fn allowance(&self) -> Allowance<'_> {
        let deadline = self.deadline.and_then(|end| end.checked_add(GRACE));
        Allowance::new(Task { deadline, ..*self })
    }

    /// Its cost is known beforehand, from the length of the run.
    fn evidence_of(&self, run: &Run) -> Result<Evidence, Reason> {
        let parts: u64 = run.moves.iter().map(|step| 1 + step.edges.len() as u64).sum();
        let allowance = self.allowance();
        let written = Instant::now() + Duration::from_nanos(parts * SAVED_NANOSECONDS);
        if parts * SAVED_BYTES > allowance.room() {
            return Err(Reason::Memory);
        } else if allowance.task.deadline.is_some_and(|end| written > end) {
            return Err(Reason::Timeout);
        }
        Ok(Evidence::Trace(SavedRun::new(self.network, run).into()))
    }

    fn trace_of(&self, run: &Run) -> Result<Trace, Reason> {
        let allowance = self.allowance();
        let mut quotes = FxHashMap::default();
        let mut quote =
            |site| quotes.entry(site).or_insert_with(|| self.document.locate(site).excerpt).clone();
        let mut on = |problem| Trace::of(&problem, run, self.text, &mut quote, &allowance);
        let shown = Problem::new(self.network.for_display(), self.property.goal());
        // A lasso was closed while unread clocks ran, and need not close once they stop.
        match catch_cancelled(|| on(shown).or_else(|_| on(self.original()))) {
            Ok(replayed) => replayed.map_err(|_| Reason::Bug),
            Err(Cancelled) => Err(allowance.reason()),
        }
    }
}
