//! The searches that one query takes: for its verdict, past a fault, and for a shortest witness.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::diagnosis::merge;
use super::engine_selection::{EngineSelection, named};
use super::inheritance::Inheritance;
use super::options::{Mode, Options};
use super::past_fault::say_if_ruled_out;
use super::task::{Decision, Task};
use crate::engine::{Engine, EngineSpec};
use crate::model::{Cancel, Goal};
use crate::outcome::{Progress, Reason, Reduction, Size, Statistics, Verdict};
use crate::portfolio::Race;
use crate::technique::{Needs, Technique, Techniques};

/// Runs races, one after the other.
pub struct Driver {
    /// Called before each search, and at every tick of a race.
    pub on_progress: Option<Box<dyn FnMut(Progress) + Send>>,
    /// Counts against the timeout of the next query.
    pub time_already_spent: Duration,
    /// Tests replace it, to race engines that lie.
    pub(super) build: fn(&EngineSpec) -> Box<dyn Engine>,
    /// The time for checking a proof whose search took so long. Tests replace it, to be free of the clock.
    pub(super) check_budget: fn(Duration) -> Duration,
    /// Decided races whose losing engines may still be freeing their memory. Dropping one waits for
    /// that, so they are kept until the next race starts.
    pub(super) past_races: Vec<Race>,
    /// Only while the queries of one model are answered.
    pub(super) inheritance: Option<Inheritance>,
}

impl Default for Driver {
    fn default() -> Driver {
        Driver {
            on_progress: None,
            time_already_spent: Duration::ZERO,
            build: EngineSpec::build,
            check_budget: crate::portfolio::check_budget,
            past_races: Vec::new(),
            inheritance: None,
        }
    }
}

impl Driver {
    /// Needs a deep stack.
    pub fn decide(&mut self, task: &Task) -> Decision {
        let started = Instant::now();
        let mut decision = self.search_and_check(task);
        // A cycle of remainders can take too many rounds to become one of the values.
        if matches!(task.property.goal(), Goal::MaximalPath { .. })
            && decision.outcome.techniques.contains(Technique::Residues)
            && matches!(
                decision.outcome.reason_code,
                Some(Reason::Limit | Reason::OverApproximation)
            )
        {
            let without = task.options.without | Techniques::from_iter([Technique::Residues]);
            let options = &Options { without, ..task.options.clone() };
            decision = self.search_and_check(&Task { options, ..*task });
        }
        if decision.is_fault() && !matches!(task.property.goal(), Goal::Extremum { .. }) {
            decision = self.search_past_fault(task, decision, started.elapsed());
        }
        let has_target = matches!(task.property.goal(), Goal::Reach(_));
        if task.options.shortest && has_target && decision.run.is_some() {
            decision = self.replace_with_shortest_witness(task, decision);
        }
        say_if_ruled_out(task, &mut decision.outcome);
        decision
    }

    /// Reduces the network and races the task's engines on it.
    pub(super) fn search(&mut self, task: &Task) -> Decision {
        self.report_progress(task, std::iter::empty());
        if task.poll().is_err() {
            return task.cut_short();
        }
        if let Some(obstacle) = task.property.goal().stopwatch_obstacle(task.network) {
            return task.undecided(Reason::GaveUp, obstacle);
        }
        let started = Instant::now();
        let space = match self.reduce(task) {
            ControlFlow::Continue(space) => space,
            ControlFlow::Break(decision) => return decision,
        };
        let preparation = started.elapsed();
        let mut selection = EngineSelection::new(task, space);
        let reduction =
            Reduction { before: Size::of(task.network), after: selection.features.size };
        tracing::info!(before = ?reduction.before, after = ?reduction.after, "reduced");
        let mut decision = match task.check_initial_state(&selection.space.problem) {
            Some(bad_start) => bad_start,
            None if task.mode == Mode::Crosscheck => self.crosscheck(task, &mut selection),
            None => self.race_with_reserve(task, &mut selection),
        };
        decision.cost += preparation;
        decision.outcome.reduction = Some(reduction);
        decision.outcome.kind = Some(selection.features.kind);
        decision.outcome.measures = selection.features.measures;
        decision.outcome.class = selection.class;
        decision
    }

    fn race_with_reserve(&mut self, task: &Task, selection: &mut EngineSelection) -> Decision {
        if selection.mix.is_empty() {
            return selection.unsupported(task);
        }
        let entrants = self.entrants(&selection.mix, &selection.space);
        let first = self.race(task, entrants, |race| {
            selection.follow(task, race);
            ControlFlow::Continue(())
        });
        let codes = Vec::from_iter(first.outcome.engines.iter().map(|report| report.reason_code));
        // A race that holds much memory times out a little before its deadline.
        let has_time = task.poll().is_ok() && !codes.contains(&Some(Reason::Timeout));
        if !first.is_open() || selection.reserve.is_empty() || !has_time {
            return first;
        }
        tracing::info!("no engine of the profile answered; racing the others");
        let entrants = self.entrants(&selection.reserve, &selection.space);
        let mut second = self.race(task, entrants, |_| ControlFlow::Continue(()));
        second.outcome.engines.splice(..0, first.outcome.engines);
        if second.is_open() {
            second.outcome.diagnosis = merge(first.outcome.diagnosis, second.outcome.diagnosis);
        }
        second
    }

    /// The first search showed that there is a run, which these engines could not have refuted.
    fn replace_with_shortest_witness(&mut self, task: &Task, mut first: Decision) -> Decision {
        tracing::info!("looking for a shortest witness");
        let needs = Needs { shortest: true, ..Needs::default() };
        let engines = &named(["zones:order=bfs", "sat:mode=bmc"]);
        let task = &Task { needs, engines, mode: Mode::Check, ..*task };
        let mut second = match first.is_fault() {
            true => self.search(task),
            false => self.search_with_dead_ends(task, &engines[..1]),
        };
        first.outcome.engines.append(&mut second.outcome.engines);
        if second.outcome.inconsistent {
            second.outcome.engines = first.outcome.engines;
            return second;
        }
        if second.run.is_none() || second.outcome.verdict != first.outcome.verdict {
            if first.outcome.verdict != Verdict::Error {
                first.outcome.reason = Some("the witness is not known to be a shortest one".into());
            }
            return first;
        }
        first.outcome.engine = second.outcome.engine.take();
        first.outcome.techniques = second.outcome.techniques;
        first.outcome.take_run_of(second.outcome);
        Decision { run: second.run, ..first }
    }

    pub(super) fn report_progress(
        &mut self,
        task: &Task,
        engines: impl Iterator<Item = (String, Statistics)>,
    ) {
        if let Some(report) = &mut self.on_progress {
            report(Progress { deadline: task.query_deadline, engines: engines.collect() });
        }
    }
}
