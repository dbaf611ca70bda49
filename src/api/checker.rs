//! Checks a model's queries, one at a time or many at once.

use std::sync::Arc;
use std::time::Duration;

use super::{Model, Query};
use crate::driver::{CancelToken, Driver, Mode, Options, Task};
use crate::input::Document;
use crate::model::Network;
use crate::outcome::{Outcome, Progress};

/// Checks queries on one model.
///
/// A verdict is returned while the losing engines still free their memory. The next check, or
/// dropping the checker, waits for them.
pub struct Checker<'a> {
    pub(super) model: &'a Model,
    pub(super) options: Options,
    pub(super) cancel: CancelToken,
    pub(super) driver: Driver,
}

impl<'a> Checker<'a> {
    /// A checker for the queries of `model`.
    pub fn new(model: &'a Model, options: Options) -> Self {
        Checker { model, options, cancel: CancelToken::new(), driver: Driver::default() }
    }

    /// Lets another thread stop this checker. Once `token` is cancelled, the current check and every
    /// later one end with the verdict `unknown`, until the checker is given a fresh token.
    ///
    /// ```
    /// use tockata::{CancelToken, Checker, Model, Options, Verdict};
    ///
    /// let model = Model::parse("idle.xta", "process P() { state A; init A; } system P;")?;
    /// let query = model.query("E<> P.A")?;
    /// let mut checker = Checker::new(&model, Options::default());
    /// let token = CancelToken::new();
    /// checker.set_cancel_token(token.clone());
    ///
    /// std::thread::spawn(move || token.cancel()).join().unwrap();
    /// assert_eq!(checker.check(&query).verdict, Verdict::Unknown);
    ///
    /// checker.set_cancel_token(CancelToken::new());
    /// assert_eq!(checker.check(&query).verdict, Verdict::Satisfied);
    /// # Ok::<(), tockata::InputError>(())
    /// ```
    pub fn set_cancel_token(&mut self, token: CancelToken) {
        self.cancel = token;
    }

    /// Calls `report` before each search, and about every 5 ms while engines run. It replaces any
    /// earlier callback. Turns and limits wait for it, so it should return quickly.
    ///
    /// ```
    /// use tockata::{CancelToken, Checker, Model, Options, Verdict};
    ///
    /// let model = Model::parse(
    ///     "counter.xta",
    ///     "int[0,1000000000] n;
    ///      process P() { state A; init A; trans A -> A { guard n < 1000000000; assign n++; }; }
    ///      system P;",
    /// )?;
    /// let query = model.query("E<> n == 1000000000")?;
    /// let mut checker = Checker::new(&model, Options::default());
    /// let token = CancelToken::new();
    /// checker.set_cancel_token(token.clone());
    /// checker.on_progress(move |progress| {
    ///     if progress.engines.iter().any(|(_, statistics)| statistics.explored > 1000) {
    ///         token.cancel();
    ///     }
    /// });
    /// assert_eq!(checker.check(&query).verdict, Verdict::Unknown);
    /// # Ok::<(), tockata::InputError>(())
    /// ```
    pub fn on_progress(&mut self, report: impl FnMut(Progress) + Send + 'static) {
        self.driver.on_progress = Some(Box::new(report));
    }

    /// Counts time that was spent elsewhere, as on reading, against the next query's timeout.
    pub(crate) fn charge_time(&mut self, spent: Duration) {
        self.driver.time_already_spent += spent;
    }

    /// Races the engines, and returns the first verdict.
    pub fn check(&mut self, query: &Query) -> Outcome {
        let mut outcome = None;
        self.check_all(std::slice::from_ref(query), |only| outcome = Some(only));
        outcome.expect("each query has an outcome")
    }

    /// Runs the engines as `check` does and again so that they leave certificates, lets every one
    /// finish, checks what evidence there is, and compares their verdicts.
    pub fn crosscheck(&mut self, query: &Query) -> Outcome {
        let (model, document) = (self.model, &*self.model.document());
        let network = &model.network_for(document, query);
        let outcome = match task((model, document), query, network, &self.options, &self.cancel) {
            Ok(task) => self.driver.answer(Task { mode: Mode::Crosscheck, ..task }),
            Err(outcome) => *outcome,
        };
        model.adopt(outcome)
    }

    /// As [`Checker::check`] on each query, sharing searches where it can. Calls `report` with the
    /// outcomes in order, each as soon as those before it are known. With [`Options::evidence`], that
    /// is once all have been searched for their certificates.
    pub fn check_all(&mut self, queries: &[Query], mut report: impl FnMut(Outcome)) {
        if !self.options.evidence {
            return self.decide_all(queries, report);
        }
        let mut outcomes = Vec::new();
        self.decide_all(queries, |outcome| outcomes.push(outcome));
        self.add_certificates(queries, &mut outcomes, |_, _| {});
        outcomes.into_iter().for_each(&mut report);
    }

    /// The first half of [`Checker::check_all`]: the verdicts.
    pub(crate) fn decide_all(&mut self, queries: &[Query], mut report: impl FnMut(Outcome)) {
        let (model, options, cancel) = (self.model, self.options.clone(), self.cancel.clone());
        let mut answered = queries.iter();
        self.decide_plainly(queries, |mut outcome| {
            let query = answered.next().expect("each outcome has a query");
            model.add_remarks(query, &mut outcome, &options, &cancel);
            report(outcome)
        });
    }

    /// Without remarks on vacuity, and without leads.
    pub(super) fn decide_plainly(&mut self, queries: &[Query], mut report: impl FnMut(Outcome)) {
        let (model, document) = (self.model, &*self.model.document());
        let networks: Vec<_> =
            queries.iter().map(|query| model.network_for(document, query)).collect();
        let task =
            |(query, network)| task((model, document), query, network, &self.options, &self.cancel);
        let tasks = queries.iter().zip(&networks).map(task).collect();
        self.driver.answer_all(tasks, |outcome| report(model.adopt(outcome)));
    }

    /// The second half. Calls `amended` for each proof that had no certificate, with its position.
    pub(crate) fn add_certificates(
        &mut self,
        queries: &[Query],
        outcomes: &mut [Outcome],
        amended: impl FnMut(usize, &Outcome),
    ) {
        let (model, document) = (self.model, &*self.model.document());
        let networks: Vec<_> =
            queries.iter().map(|query| model.network_for(document, query)).collect();
        let task =
            |(query, network)| task((model, document), query, network, &self.options, &self.cancel);
        let tasks = Vec::from_iter(queries.iter().zip(&networks).map(task).map(Result::ok));
        self.driver.add_certificates(&tasks, outcomes, amended);
    }
}

impl Model {
    /// Races the engines on one query, and returns when all have stopped. A [`Checker`] can also be
    /// cancelled, and reports its progress.
    pub fn check(&self, query: &Query, options: &Options) -> Outcome {
        Checker::new(self, options.clone()).check(query)
    }

    fn adopt(&self, outcome: Outcome) -> Outcome {
        Outcome { owner: self.identity.clone(), ..outcome }
    }

    pub(super) fn network_for(&self, document: &Document, query: &Query) -> Arc<Network> {
        let network = document.network();
        self.property(query)
            .map_or_else(|_| network.clone(), |asked| network.for_goal(&asked.goal()))
    }
}

/// What the driver is to do for a query, or its outcome if no engine can be asked.
fn task<'a>(
    (model, document): (&'a Model, &'a Document),
    query: &'a Query,
    network: &'a Arc<Network>,
    options: &'a Options,
    cancel: &'a CancelToken,
) -> Result<Task<'a>, Box<Outcome>> {
    let property = model
        .property(query)
        .map_err(|(reason, text)| Outcome::undecided(&query.text, reason, text))?;
    Ok(Task {
        folder: model.folder.as_deref(),
        text: &query.text,
        labels: query.labels.as_deref(),
        ..Task::new(document, network, property, options, cancel)
    })
}
