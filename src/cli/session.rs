//! Reads a model and answers its queries, under the watchdog.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use crossbeam::channel::Sender;

use super::queries::Listed;
use super::watchdog::{Watchdog, WatchdogHandle};
use crate::outcome::Mode;
use crate::{Checker, Diagnostic, InputError, Model, Options, Outcome, Query, Reason};

pub enum Event {
    Unreadable(InputError),
    Loaded(Arc<Model>, Vec<Listed>),
    /// One for each listed query, in order.
    Answered(Box<Outcome>),
}

pub struct Session {
    pub options: Options,
    pub mode: Mode,
    pub shows_progress: bool,
    /// The texts of the queries, as far as they are known before the model is read.
    pub expected: Vec<String>,
}

impl Session {
    pub fn run(
        self,
        load: impl FnOnce() -> Result<(Model, Vec<Listed>), InputError> + Send + 'static,
        mut handle: impl FnMut(Event),
    ) {
        let Session { options, mode, shows_progress, expected } = self;
        let watchdog =
            Watchdog { timeout: options.timeout, memory: options.memory, shows_progress };
        let work = move |link: WatchdogHandle, events: Sender<Event>| match load() {
            Ok((model, listed)) => {
                let model = Arc::new(model);
                let _ = events.send(Event::Loaded(model.clone(), listed.clone()));
                answer(Checker::new(&model, options), mode, &listed, link, &events)
            }
            Err(error) => _ = events.send(Event::Unreadable(error)),
        };
        let mut pending = VecDeque::from(expected);
        let mut since = Instant::now();
        let watched = watchdog.watch(work, |event| {
            match &event {
                Event::Unreadable(_) => pending.clear(),
                Event::Loaded(_, listed) => {
                    pending = listed.iter().map(|l| l.text.clone()).collect()
                }
                Event::Answered(_) => {
                    pending.pop_front();
                    since = Instant::now();
                }
            }
            handle(event);
            pending.front().cloned().map_or(ControlFlow::Break(()), ControlFlow::Continue)
        });
        let Err(stop) = watched else { return };
        // A model that was never read still gets a result that says why.
        pending.resize(pending.len().max(1), String::new());
        for (index, text) in pending.iter().enumerate() {
            let mut outcome = Outcome::undecided(text, stop.code(), stop.reason(index == 0));
            outcome.seconds = if index == 0 { since.elapsed().as_secs_f64() } else { 0.0 };
            handle(Event::Answered(outcome.into()));
        }
    }
}

fn answer(
    mut checker: Checker,
    mode: Mode,
    listed: &[Listed],
    link: WatchdogHandle,
    events: &Sender<Event>,
) {
    checker.charge_time(link.started.elapsed());
    checker.set_cancel_token(link.interrupted.clone());
    let observed = link.clone();
    checker.on_progress(move |progress| observed.report(Some(progress)));
    let send = |outcome: Outcome| {
        link.report(None);
        let _ = events.send(Event::Answered(outcome.into()));
    };
    let mut rest = listed.iter();
    // Reports the malformed queries that come before the next good one.
    let mut catch_up = || {
        while let Some(Listed { text, query: Err(error), .. }) = rest.next() {
            let describe =
                |d: &Diagnostic| format!("{} at {}:{}:{}", d.message, d.file, d.line, d.column);
            let why = error.diagnostics.first().map(describe).unwrap_or_default();
            send(Outcome::undecided(text, Reason::BadQuery, why));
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
