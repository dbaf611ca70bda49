//! Reads a model and answers its queries, under the watchdog.

use std::collections::{BTreeMap, VecDeque};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::queries::Listed;
use super::watchdog::{Watchdog, WatchdogHandle};
use crate::driver::Mode;
use crate::{Checker, InputError, Model, Options, Outcome, Query};

pub enum Event {
    Loaded(Arc<Model>, Vec<Listed>),
    /// One for each listed query, in order.
    Answered(Box<Outcome>),
    /// Follows all answers: the search for the certificate of the one at this position has ended.
    Amended(usize, Box<Outcome>),
}

pub struct Session {
    pub options: Options,
    pub mode: Mode,
    pub shows_progress: bool,
    /// The texts of the queries, as far as they are known before the model is read.
    pub expected: Vec<String>,
}

impl Session {
    /// The error is that of `load`.
    pub fn run(
        self,
        load: impl FnOnce() -> Result<(Model, Vec<Listed>), InputError> + Send + 'static,
        mut handle: impl FnMut(Event),
    ) -> Result<(), InputError> {
        let Session { options, mode, shows_progress, expected } = self;
        let watchdog =
            Watchdog { timeout: options.timeout, memory: options.memory, shows_progress };
        let seeks_certificates = options.evidence && mode == Mode::Check;
        let work = move |link: &WatchdogHandle<Event>| {
            let (model, listed) = load()?;
            let model = Arc::new(model);
            link.send(Event::Loaded(model.clone(), listed.clone()));
            answer(link.checker(&model, options), mode, seeks_certificates, &listed, link);
            Ok(())
        };
        let mut pending = VecDeque::from(expected);
        let mut uncertified = BTreeMap::new();
        let mut answered = 0;
        let mut since = Instant::now();
        let watched = watchdog.watch(work, |event| {
            match &event {
                Event::Loaded(_, listed) => {
                    pending = listed.iter().map(|l| l.text.clone()).collect()
                }
                Event::Answered(outcome) => {
                    if seeks_certificates && outcome.lacks_certificate() {
                        uncertified.insert(answered, outcome.clone());
                    }
                    answered += 1;
                    pending.pop_front();
                    since = Instant::now();
                }
                Event::Amended(index, _) => _ = uncertified.remove(index),
            }
            handle(event);
            let next = pending.front().or(uncertified.values().next().map(|proof| &proof.query));
            next.cloned().map_or(ControlFlow::Break(()), ControlFlow::Continue)
        });
        let Some(stop) = watched? else { return Ok(()) };
        // A model that was never read still gets a result that says why.
        if pending.is_empty() && uncertified.is_empty() {
            pending.push_back(String::new());
        }
        for (index, text) in pending.iter().enumerate() {
            let mut outcome = Outcome::undecided(text, stop.code(), stop.reason(index == 0));
            outcome.seconds = if index == 0 { since.elapsed().as_secs_f64() } else { 0.0 };
            handle(Event::Answered(outcome.into()));
        }
        for (index, mut proof) in uncertified {
            proof.leave_without_evidence(stop.reason(true));
            handle(Event::Amended(index, proof));
        }
        Ok(())
    }
}

fn answer(
    mut checker: Checker,
    mode: Mode,
    seeks_certificates: bool,
    listed: &[Listed],
    link: &WatchdogHandle<Event>,
) {
    checker.charge_time(link.started.elapsed());
    let send = |outcome: Outcome| {
        link.report(None);
        link.send(Event::Answered(outcome.into()));
    };
    let mut rest = listed.iter();
    // Reports the malformed queries that come before the next good one.
    let mut catch_up = || {
        while let Some(outcome) = rest.next().and_then(Listed::refusal) {
            send(outcome);
        }
    };
    catch_up();
    let parsed = listed.iter().enumerate();
    let (positions, queries): (Vec<_>, Vec<Query>) =
        parsed.filter_map(|(position, entry)| Some((position, entry.query.clone().ok()?))).unzip();
    let mut kept = Vec::new();
    let mut deliver = |outcome: Outcome| {
        if seeks_certificates {
            kept.push(outcome.lacks_certificate().then(|| outcome.clone()));
        }
        send(outcome);
        catch_up();
    };
    match mode {
        Mode::Check => checker.decide_all(&queries, deliver),
        Mode::Crosscheck => queries.iter().for_each(|query| deliver(checker.crosscheck(query))),
    }
    let lacking = kept.into_iter().zip(positions.into_iter().zip(queries));
    let (mut proofs, (positions, queries)): (Vec<_>, (Vec<_>, Vec<_>)) =
        lacking.filter_map(|(proof, asked)| Some((proof?, asked))).unzip();
    checker.add_certificates(&queries, &mut proofs, |index, proof| {
        link.report(None);
        link.send(Event::Amended(positions[index], proof.clone().into()));
    });
}
