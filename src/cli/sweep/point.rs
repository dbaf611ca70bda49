//! Checks the queries at one combination of values.
//!
//! Neighbouring points are mostly won by the same engine. So the last winner gets a head start alone,
//! and the race is run only if that does not decide.
//!
//! The head start is four times as long as the last race took, and at most a quarter of the timeout.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::api::ModelFile;
use crate::cli::Status;
use crate::cli::answer::{Answer, Judge};
use crate::cli::queries::{Listed, refusal};
use crate::{CancelToken, Checker, Constants, EngineSpec, Model, Options, Outcome, Reason};

/// A head start may take this many times as long as the last race did, but only a part of the timeout.
/// It goes by the race, so that an engine that scales badly cannot keep the others out for long.
const GROWTH: u32 = 4;
const SHORTEST_HEAD_START: Duration = Duration::from_millis(20);
const PARTS_OF_TIMEOUT: u32 = 4;

#[derive(Serialize)]
pub struct Point {
    pub constants: Constants,
    pub results: Vec<Answer>,
}

impl Point {
    pub fn status(&self) -> Status {
        self.results.iter().map(|answer| answer.status).max().unwrap_or(Status::Satisfied)
    }

    pub fn ended_for(&self, reason: Reason) -> usize {
        self.results.iter().filter(|answer| answer.outcome.reason_code == Some(reason)).count()
    }
}

/// What all points have in common.
pub struct Family {
    pub file: ModelFile,
    pub queries: Vec<Listed>,
    pub judge: Judge,
    pub cancel: CancelToken,
    /// By the position of a query: who won its last race, and in what time.
    pub winners: Mutex<FxHashMap<usize, (EngineSpec, Duration)>>,
}

impl Family {
    pub fn check(&self, constants: &Constants, options: &Options) -> Point {
        let started = Instant::now();
        tracing::info!(%constants, "checking a point");
        let (queries, outcomes) = match self.file.read(constants) {
            Ok(model) => {
                let queries = Vec::from_iter(self.queries.iter().map(|q| q.for_model(&model)));
                let outcomes = self.decide(&model, &queries, options, started.elapsed());
                (queries, outcomes)
            }
            Err(error) => {
                let outcomes = self.queries.iter().map(|listed| refusal(&listed.text, &error));
                (self.queries.clone(), outcomes.collect())
            }
        };
        let answer = |(listed, outcome): (&Listed, _)| self.judge.answer(Some(listed), 0, outcome);
        let results = queries.iter().zip(outcomes).map(answer).collect();
        Point { constants: constants.clone(), results }
    }

    fn decide(
        &self,
        model: &Model,
        queries: &[Listed],
        options: &Options,
        reading: Duration,
    ) -> Vec<Outcome> {
        let check = |positions: &[usize], options: Options, spent: Duration| {
            let mut checker = Checker::new(model, options);
            checker.set_cancel_token(self.cancel.clone());
            checker.charge_time(spent);
            let asked = positions.iter().flat_map(|&at| queries[at].query.clone());
            let mut outcomes = Vec::new();
            checker.check_all(&Vec::from_iter(asked), |outcome| outcomes.push(outcome));
            outcomes
        };
        let mut outcomes = Vec::from_iter(queries.iter().map(Listed::refusal));
        let open = |outcomes: &[Option<Outcome>]| {
            Vec::from_iter((0..outcomes.len()).filter(|&at| outcomes[at].is_none()))
        };
        let mut lost = Duration::ZERO;
        for (engine, (positions, time)) in self.head_starts(&open(&outcomes), options) {
            let alone = Options { engines: vec![engine], timeout: Some(time), ..options.clone() };
            for (&at, outcome) in positions.iter().zip(check(&positions, alone, Duration::ZERO)) {
                let is_confirmed = outcome.checked || !options.certify;
                if outcome.verdict.is_decided() && is_confirmed || outcome.inconsistent {
                    outcomes[at] = Some(outcome);
                } else {
                    lost = lost.max(Duration::from_secs_f64(outcome.seconds));
                }
            }
        }
        let timeout = options.timeout.map(|timeout| timeout.saturating_sub(lost));
        let (positions, race) = (open(&outcomes), Options { timeout, ..options.clone() });
        for (&at, outcome) in positions.iter().zip(check(&positions, race, reading)) {
            let time = Duration::from_secs_f64(outcome.seconds);
            let engine = outcome.engine.as_ref().filter(|_| outcome.verdict.is_decided());
            match engine.and_then(|engine| engine.parse().ok()) {
                Some(engine) => self.winners().insert(at, (engine, time)),
                None => self.winners().remove(&at),
            };
            outcomes[at] = Some(Outcome { seconds: (time + lost).as_secs_f64(), ..outcome });
        }
        outcomes.into_iter().flatten().collect()
    }

    /// For each engine, its queries and its time. They stay together, since they may share a search.
    fn head_starts(
        &self,
        positions: &[usize],
        options: &Options,
    ) -> BTreeMap<EngineSpec, (Vec<usize>, Duration)> {
        let mut groups = BTreeMap::<_, (Vec<_>, Duration)>::new();
        if !options.share || options.engines.len() == 1 {
            return groups;
        }
        let most = options.timeout.map_or(Duration::MAX, |timeout| timeout / PARTS_OF_TIMEOUT);
        let winners = self.winners();
        for (at, (engine, race)) in positions.iter().filter_map(|at| winners.get_key_value(at)) {
            let (queries, time) = groups.entry(engine.clone()).or_default();
            queries.push(*at);
            *time = (*race * GROWTH).max(SHORTEST_HEAD_START).min(most).max(*time);
        }
        groups
    }

    fn winners(&self) -> MutexGuard<'_, FxHashMap<usize, (EngineSpec, Duration)>> {
        self.winners.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
