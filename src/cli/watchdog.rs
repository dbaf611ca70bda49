//! Holds the process to its limits while a second thread does the work. A check keeps to them by
//! itself; reading, and any single operation that does not poll, is simply abandoned.
//!
//! Whatever still runs 250 ms after a deadline or a signal is abandoned, where a library call would wait for it. At
//! 112% of the memory limit, or when an allocation fails, the watchdog freezes all other threads, prints what is
//! known and ends the process.

use std::cell::LazyCell;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, unbounded};

use super::progress::Display;
use super::{Status, signals};
use crate::{CancelToken, Checker, InputError, Model, Options, Progress, Reason, memory};

const TICK: Duration = Duration::from_millis(10);
/// Once half of the memory is used, since a small limit can be far behind within a tick.
const HURRIED_TICK: Duration = Duration::from_millis(2);
/// The part of the memory limit at which a race is no longer trusted to put things right.
const TOLERATED: f64 = 1.12;
/// How long the worker may take to stop by itself.
const GRACE: Duration = Duration::from_millis(250);

#[derive(Clone, Copy)]
pub struct Watchdog {
    /// For the start of the work. Each [`Progress`] then brings a deadline of its own.
    pub timeout: Option<Duration>,
    pub memory: Option<u64>,
    pub shows_progress: bool,
}

/// Why the work was abandoned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    Interrupted,
    OutOfTime,
    OutOfMemory,
    /// The system gave no more memory, or no thread, though `--memory` would allow it.
    Refused,
    Panicked,
}

impl Stop {
    pub fn code(self) -> Reason {
        match self {
            Stop::Interrupted => Reason::Interrupted,
            Stop::OutOfTime => Reason::Timeout,
            Stop::OutOfMemory | Stop::Refused => Reason::Memory,
            Stop::Panicked => Reason::Bug,
        }
    }

    pub fn status(self) -> Status {
        if self == Stop::Panicked { Status::Bug } else { Status::Undecided }
    }

    /// For the item that was being worked on, or for a later one.
    pub fn reason(self, is_current: bool) -> &'static str {
        match self {
            Stop::Interrupted => "interrupted",
            Stop::Panicked => "a bug in Tockata: it panicked",
            _ if !is_current => "not checked, since an earlier one overran a limit; try it alone",
            Stop::OutOfTime => "out of time; try a longer --timeout",
            Stop::OutOfMemory => "out of memory; try a larger --memory",
            Stop::Refused => "out of memory: the system refused more; try a higher `ulimit`",
        }
    }
}

/// How the worker sends events and progress to the watchdog, and learns of Ctrl-C.
pub struct WatchdogHandle<E> {
    pub started: Instant,
    /// `None` between two items.
    progress: Arc<Mutex<Option<Progress>>>,
    /// Ctrl-C cancels it.
    pub interrupted: CancelToken,
    events: Sender<Result<E, InputError>>,
}

impl<E> WatchdogHandle<E> {
    /// The event is lost if the watch has ended.
    pub fn send(&self, event: E) {
        _ = self.events.send(Ok(event));
    }

    pub fn report(&self, progress: Option<Progress>) {
        *self.progress.lock().unwrap_or_else(PoisonError::into_inner) = progress;
    }

    /// One that reports its progress, and that Ctrl-C cancels.
    pub fn checker<'m>(&self, model: &'m Model, options: Options) -> Checker<'m> {
        let (mut checker, shown) = (Checker::new(model, options), self.progress.clone());
        checker.set_cancel_token(self.interrupted.clone());
        checker.on_progress(move |progress| {
            *shown.lock().unwrap_or_else(PoisonError::into_inner) = Some(progress);
        });
        checker
    }
}

impl Watchdog {
    /// `handle` gets each event that `work` sends, and names what is worked on next or else ends
    /// the watch. Gives the error of `work`, or why it was abandoned, if it was. The process must end
    /// soon after this returns, since the worker is left behind.
    pub fn watch<E: Send + 'static>(
        self,
        work: impl FnOnce(&WatchdogHandle<E>) -> Result<(), InputError> + Send + 'static,
        handle: impl FnMut(E) -> ControlFlow<(), String>,
    ) -> Result<Option<Stop>, InputError> {
        let started = Instant::now();
        let deadline = self.timeout.and_then(|timeout| started.checked_add(timeout));
        let progress = Arc::new(Mutex::new(Some(Progress { deadline, engines: Vec::new() })));
        let (interrupted, (events, received)) = (signals::interruption(), unbounded());
        let link = WatchdogHandle { started, progress: progress.clone(), interrupted, events };
        memory::oversee();
        let work = move || work(&link).unwrap_or_else(|error| _ = link.events.send(Err(error)));
        if std::thread::Builder::new().spawn(|| memory::with_deep_stack(work)).is_err() {
            return Ok(Some(Stop::Refused));
        }
        let ended = self.keep_watch(&progress, &received, handle);
        memory::freeze_others();
        ended
    }

    fn keep_watch<E>(
        self,
        progress: &Mutex<Option<Progress>>,
        events: &Receiver<Result<E, InputError>>,
        mut handle: impl FnMut(E) -> ControlFlow<(), String>,
    ) -> Result<Option<Stop>, InputError> {
        let limit = LazyCell::new(|| self.memory.or_else(memory::default_limit));
        let mut display = Display::default();
        let mut title = "reading".to_owned();
        let mut tick = TICK;
        let mut interrupted_at = None;
        let mut huge_pages = memory::HugePages::default();
        loop {
            match events.recv_timeout(tick) {
                Ok(event) => {
                    display.clear();
                    let ControlFlow::Continue(next) = handle(event?) else { return Ok(None) };
                    title = next;
                    continue;
                }
                Err(RecvTimeoutError::Disconnected) => return Ok(Some(Stop::Panicked)),
                Err(RecvTimeoutError::Timeout) => {}
            }
            let held = memory::resident().unwrap_or(0);
            huge_pages.follow(held);
            let used = limit.map_or(0.0, |limit| held as f64 / limit as f64);
            if used > TOLERATED {
                return Ok(Some(Stop::OutOfMemory));
            }
            if memory::is_exhausted() {
                return Ok(Some(Stop::Refused));
            }
            tick = if used > 0.5 { HURRIED_TICK } else { TICK };
            // A frozen worker may hold the lock for ever.
            let Ok(progress) = progress.try_lock().map(|held| held.clone()) else { continue };
            if signals::interruption().is_cancelled() {
                interrupted_at.get_or_insert_with(Instant::now);
            }
            let is_overdue = |since: Option<Instant>| since.is_some_and(|t| t.elapsed() > GRACE);
            if is_overdue(interrupted_at) {
                return Ok(Some(Stop::Interrupted));
            }
            if is_overdue(progress.as_ref().and_then(|progress| progress.deadline)) {
                return Ok(Some(Stop::OutOfTime));
            }
            if self.shows_progress {
                display.show(&title, progress);
            }
        }
    }
}
