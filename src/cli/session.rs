//! Reads a model and answers its queries on one thread, while another holds the process to its
//! limits. Races keep to them by themselves; reading, reducing and replaying are simply abandoned.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crossbeam::channel::{RecvTimeoutError, Sender, unbounded};
use signal_hook::consts::SIGINT;

use super::progress::Display;
use crate::api::Progress;
use crate::portfolio::{default_memory_limit, resident};
use crate::{Checker, Diagnostic, InputError, Model, Options, Outcome, Query, Verdict};

const TICK: Duration = Duration::from_millis(10);
/// How long the worker may take to stop by itself.
const GRACE: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Check,
    Crosscheck,
}

/// A query of the run. One that does not parse keeps its place, and does not stop the others.
#[derive(Clone)]
pub struct Listed {
    pub text: String,
    /// Its number and where it stands, as `verifyta` says them.
    pub place: String,
    pub query: Result<Query, InputError>,
}

pub enum Event {
    Unreadable(InputError),
    Loaded(Vec<Listed>),
    /// One for each listed query, in order.
    Answered(Box<Outcome>),
}

#[derive(Clone)]
struct Shared {
    /// `None` between queries.
    progress: Arc<Mutex<Option<Progress>>>,
    interrupted: Arc<AtomicBool>,
}

impl Shared {
    fn progress(&self) -> MutexGuard<'_, Option<Progress>> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// `expected` are the texts of the queries, as far as they are known before the model is read.
pub fn run(
    load: impl FnOnce() -> Result<(Model, Vec<Listed>), InputError> + Send + 'static,
    (options, mode): (Options, Mode),
    mut expected: Vec<String>,
    mut handle: impl FnMut(Event),
) {
    let (started, memory) = (Instant::now(), options.memory);
    let deadline = options.timeout.and_then(|timeout| started.checked_add(timeout));
    let progress = Arc::new(Mutex::new(Some(Progress { deadline, engines: Vec::new() })));
    let shared = Shared { progress, interrupted: Arc::default() };
    // Without the handlers, Ctrl-C ends the process at once, as a second one does anyway.
    let _ = signal_hook::flag::register_conditional_default(SIGINT, shared.interrupted.clone());
    let _ = signal_hook::flag::register(SIGINT, shared.interrupted.clone());
    let (sender, events) = unbounded();
    let worker = std::thread::spawn({
        let shared = shared.clone();
        move || match load() {
            Ok((model, listed)) => work(model, listed, (options, mode), started, &shared, &sender),
            Err(error) => _ = sender.send(Event::Unreadable(error)),
        }
    });

    expected.extend(expected.is_empty().then(String::new));
    let (mut pending, mut display, mut interrupted_at) =
        (expected.into_iter(), Display::default(), None);
    let memory = std::cell::LazyCell::new(|| memory.or_else(default_memory_limit));
    let reason = loop {
        match events.recv_timeout(TICK) {
            Ok(event) => {
                display.clear();
                match &event {
                    Event::Unreadable(_) => pending = Vec::new().into_iter(),
                    Event::Loaded(listed) => {
                        pending = Vec::from_iter(listed.iter().map(|l| l.text.clone())).into_iter()
                    }
                    Event::Answered(_) => _ = pending.next(),
                }
                handle(event);
                if pending.len() == 0 {
                    return;
                }
                continue;
            }
            Err(RecvTimeoutError::Disconnected) => {
                let _ = worker.join();
                break None;
            }
            Err(RecvTimeoutError::Timeout) => {}
        }
        let (progress, now) = (shared.progress().clone(), Instant::now());
        let is_overdue = |since: Option<Instant>| {
            since.is_some_and(|since| now.saturating_duration_since(since) > GRACE)
        };
        interrupted_at =
            interrupted_at.or(shared.interrupted.load(Ordering::Relaxed).then_some(now));
        if is_overdue(interrupted_at) {
            break Some("interrupted");
        } else if is_overdue(progress.as_ref().and_then(|progress| progress.deadline)) {
            break Some("out of time outside a search; try a longer --timeout");
        } else if memory.zip(resident()).is_some_and(|(limit, held)| held > limit + limit / 6) {
            break Some("out of memory; try a larger --memory");
        }
        display.show(pending.as_slice().first().map_or("", |text| text), progress);
    };
    display.clear();
    for text in pending {
        let mut outcome = Outcome::new(
            &text,
            Verdict::Unknown,
            Some(reason.unwrap_or("a bug in Tockata: it panicked").into()),
        );
        outcome.inconsistent = reason.is_none();
        handle(Event::Answered(outcome.into()));
    }
}

fn work(
    model: Model,
    listed: Vec<Listed>,
    (options, mode): (Options, Mode),
    started: Instant,
    shared: &Shared,
    events: &Sender<Event>,
) {
    let _ = events.send(Event::Loaded(listed.clone()));
    let mut checker = Checker::new(&model, options);
    checker.owed = started.elapsed();
    let observed = shared.clone();
    checker.observe(Box::new(move |progress| {
        *observed.progress() = Some(progress);
        !observed.interrupted.load(Ordering::Relaxed)
    }));
    let send = |outcome: Outcome| {
        *shared.progress() = None;
        let _ = events.send(Event::Answered(outcome.into()));
    };
    let mut rest = listed.iter();
    // Reports the malformed queries that come before the next good one.
    let mut catch_up = || {
        while let Some(Listed { text, query: Err(error), .. }) = rest.next() {
            let describe =
                |d: &Diagnostic| format!("{} at {}:{}:{}", d.message, d.file, d.line, d.column);
            send(Outcome::new(text, Verdict::Error, error.diagnostics.first().map(describe)));
        }
    };
    catch_up();
    let mut deliver = |outcome| {
        send(outcome);
        catch_up();
    };
    let queries: Vec<Query> = listed.iter().filter_map(|entry| entry.query.clone().ok()).collect();
    match mode {
        Mode::Check => checker.check_all(&queries, deliver),
        Mode::Crosscheck => queries.iter().for_each(|query| deliver(checker.crosscheck(query))),
    }
}
