//! The searches that coverage asks the driver for, each within the time of its phase.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::certify::Replayer;
use crate::driver::{CancelToken, Decision, Driver, Options, Task};
use crate::engine::{Engine, Sightings, Subject, Survey};
use crate::input::{Compiled, Document};
use crate::model::{Formula, Goal, Network, Problem, Property, Run};
use crate::outcome::{EngineOutcome, Outcome, Verdict};
use crate::technique::{Needs, Technique};

/// A survey of formulas uses no symmetry. Where the model has any, the race takes over after so many
/// zones more than the survey of the edges took.
const FURTHER_ZONES: usize = 500;

pub struct Searcher<'a> {
    pub document: &'a Document,
    pub bugs: Vec<String>,
    driver: &'a mut Driver,
    folder: Option<&'a str>,
    options: Options,
    cancel: &'a CancelToken,
    deadline: Option<Instant>,
    /// Those that one engine alone has explored, if it used symmetry.
    symmetric_zones: Option<usize>,
}

impl<'a> Searcher<'a> {
    pub fn new(
        driver: &'a mut Driver,
        (document, folder): (&'a Document, Option<&'a str>),
        options: &Options,
        cancel: &'a CancelToken,
    ) -> Self {
        let options = Options {
            trace: false,
            shortest: false,
            fastest: false,
            evidence: false,
            certify: false,
            ..options.clone()
        };
        let (bugs, deadline) = (Vec::new(), None);
        Searcher {
            document,
            bugs,
            driver,
            folder,
            options,
            cancel,
            deadline,
            symmetric_zones: None,
        }
    }

    /// The searches from now on share one timeout, or `most` if that is less.
    pub fn start_phase(&mut self, most: Option<Duration>) {
        let allowed = self.options.timeout.into_iter().chain(most).min();
        self.deadline = allowed.and_then(|allowed| Instant::now().checked_add(allowed));
    }

    pub fn cancel_token(&self) -> &CancelToken {
        self.cancel
    }

    pub fn is_out_of_time(&self) -> bool {
        self.cancel.is_cancelled() || self.deadline.is_some_and(|end| Instant::now() >= end)
    }

    fn run(
        &mut self,
        (document, network): (&Document, &Arc<Network>),
        property: &Property,
        options: Option<&Options>,
        search: impl FnOnce(&mut Driver, Task) -> Decision,
    ) -> Decision {
        let task = Task {
            folder: self.folder,
            deadline: self.deadline,
            query_deadline: self.deadline,
            ..Task::new(document, network, property, options.unwrap_or(&self.options), self.cancel)
        };
        let decision = search(self.driver, task);
        let Outcome { inconsistent, reason, bugs, engines, .. } = &decision.outcome;
        let panics = engines.iter().filter(|engine| engine.outcome == EngineOutcome::Panicked);
        self.bugs.extend(panics.filter_map(|engine| engine.reason.clone()));
        self.bugs.extend(bugs.iter().chain(reason.iter().filter(|_| *inconsistent)).cloned());
        decision
    }

    /// As `check` does. `on` is the document or a copy of it, with its network or a copy of that.
    pub fn race(&mut self, on: (&Document, &Arc<Network>), property: &Property) -> Decision {
        let network = &on.1.for_goal(&property.goal());
        self.run((on.0, network), property, None, |driver, task| driver.decide(&task))
    }

    /// Races for a query, which it adds to this copy of the document. `None` if it is no valid query.
    pub fn ask(&mut self, copy: &mut Document, text: &str) -> Option<Outcome> {
        let property = compile(copy, text)?;
        Some(self.race((copy, copy.network()), &property).outcome)
    }

    /// Runs one engine, and leaves a quarter of the time to a race after it.
    pub fn alone(
        &mut self,
        on: (&Document, &Arc<Network>),
        target: Formula,
        engine: impl Engine + 'static,
        Restrictions { past_faults, no_symmetry }: Restrictions,
    ) -> Decision {
        let mut options = self.options.clone();
        if no_symmetry {
            options.without |= Technique::Symmetry;
        }
        let left = self.deadline.map(|end| end.saturating_duration_since(Instant::now()));
        let decision = self.run(on, &Property::Possibly(target), Some(&options), |driver, task| {
            let task = Task { needs: Needs { past_faults, ..task.needs }, ..task };
            driver.run_alone(&left.map_or(task, |left| task.within(left / 4 * 3)), engine)
        });
        let counts = decision.outcome.engines.iter().map(|engine| engine.statistics);
        let symmetric = counts.filter(|counts| counts.symmetric > 0).map(|counts| counts.explored);
        self.symmetric_zones = symmetric.chain(self.symmetric_zones).max();
        decision
    }

    /// For each formula, whether it is proved that no reachable state satisfies it.
    pub fn never_true(&mut self, on: (&Document, &Arc<Network>), all: &[Formula]) -> Vec<bool> {
        if all.is_empty() {
            return Vec::new();
        }
        let any = Formula::Or(all.to_vec());
        let on = (on.0, &on.1.for_goal(&Goal::Reach(any.clone())));
        let sightings = Arc::new(Sightings::new(all.len()));
        let survey = Survey {
            subject: Subject::Operands,
            seeks_faults: false,
            most_zones: self.symmetric_zones.map_or(usize::MAX, |zones| zones + FURTHER_ZONES),
            sightings: sightings.clone(),
        };
        let is_complete = self.alone(on, any, survey, Restrictions::default()).is_proof();
        let mut is_never = Vec::from_iter((0..all.len()).map(|item| sightings.is_removed(item)));
        let mut open = Vec::from_iter((0..all.len()).filter(|&item| !sightings.is_seen(item)));
        open.retain(|&item| !is_never[item]);
        while !is_complete && !open.is_empty() {
            let any = Formula::Or(open.iter().map(|&item| all[item].clone()).collect());
            let Decision { outcome, run, .. } = self.race(on, &Property::Possibly(any.clone()));
            match (outcome.verdict, run) {
                (Verdict::NotSatisfied, _) => break,
                (Verdict::Satisfied, Some(run)) => {
                    let problem = Problem::new(on.1.clone(), Goal::Reach(any));
                    let mut replayer = at_end_of(&problem, &run);
                    open.retain(|&item| replayer.value(&all[item]) == Ok(false));
                }
                _ => open.clear(),
            }
        }
        open.into_iter().for_each(|item| is_never[item] = true);
        is_never
    }
}

#[derive(Clone, Copy, Default)]
pub struct Restrictions {
    /// Faulty steps are dead ends.
    pub past_faults: bool,
    pub no_symmetry: bool,
}

/// Adds the query to this copy of a document. `None` if it is no valid query.
pub fn compile(copy: &mut Document, text: &str) -> Option<Property> {
    match copy.compile(&copy.query_text("<query>", text)) {
        Ok(Compiled::Property(property)) => Some(property),
        Ok(Compiled::Unsupported(_)) | Err(_) => None,
    }
}

/// The run must be one that the driver has replayed for this problem.
pub fn at_end_of<'a>(problem: &'a Problem, run: &Run) -> Replayer<'a> {
    let mut replayer = Replayer::new(problem);
    assert!(replayer.replay(run, |_, _| {}).is_ok(), "the run was replayed before");
    replayer
}
