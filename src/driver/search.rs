//! The phases of one search: the reductions, the race, and the further races that may follow it.

use std::sync::Arc;
use std::time::Duration;

use super::aggregate::{ResultAggregator, has_timed_out};
use super::diagnosis::{diagnose, merge};
use super::engine_selection::{EngineSelection, shortest_witness_engines};
use super::estimates::estimates;
use super::inheritance::Inheritance;
use super::task::{Decision, Task};
use crate::engine::{EngineOptions, Statistics, UnreducedProblem};
use crate::model::{Cancel, Goal, Problem, catch_cancelled};
use crate::outcome::{Mode, Progress, Reason, Reduction, Verdict};
use crate::portfolio::{Entrant, Features, Mix, Race, RaceConfig, Termination, cores};
use crate::reduce::{Reduced, Size};
use crate::technique::{Needs, Rules};

/// Runs races, one after the other.
#[derive(Default)]
pub struct Driver {
    /// Called before each search, and at every tick of a race.
    pub on_progress: Option<Box<dyn FnMut(Progress) + Send>>,
    /// Counts against the timeout of the next query.
    pub time_already_spent: Duration,
    /// Decided races whose losing engines may still be freeing their memory. Dropping one waits for
    /// that, so they are kept until the next race starts.
    past_races: Vec<Race>,
    /// Only while the queries of one model are answered.
    pub(super) inheritance: Option<Inheritance>,
}

/// A task after the reductions: what its races have in common.
#[derive(Clone, Copy)]
struct Search<'a> {
    task: Task<'a>,
    problem: &'a Arc<Problem>,
    original: &'a Arc<UnreducedProblem>,
    engine_options: EngineOptions,
    /// In the reduced network, or in the original if a certificate must be checked on that.
    has_stopwatches: bool,
}

impl Driver {
    /// Needs a deep stack.
    pub(super) fn decide(&mut self, task: &Task) -> Decision {
        self.report_progress(task, std::iter::empty());
        if task.cancel.is_cancelled() {
            return task.cut_short();
        }
        let goal = task.property.goal();
        if let Some(obstacle) = goal.stopwatch_obstacle(task.network) {
            return task.undecided(Reason::GaveUp, obstacle);
        }
        let shortest = matches!(goal, Goal::Reach(_)) && task.options.shortest;
        let invariant = task.options.evidence || task.mode == Mode::Crosscheck;
        let needs = Needs { certificate: invariant, shortest };
        let rules = Rules { needs, without: task.options.switched_off() };
        let Ok(reduced) = catch_cancelled(|| Reduced::new(task.network, &goal, rules, task)) else {
            tracing::info!("the reductions were cut short");
            return task.cut_short();
        };
        let features = Features::of(&reduced.network, &reduced.goal);
        let reduction = Reduction { before: Size::of(task.network), after: features.size };
        tracing::info!(before = ?reduction.before, after = ?reduction.after, "reduced");

        let original =
            UnreducedProblem { network: task.network.clone(), goal, origin: reduced.origin };
        let search = Search {
            task: *task,
            has_stopwatches: if invariant { task.network } else { &reduced.network }
                .has_stopwatches(),
            problem: &Arc::new(Problem::new(Arc::new(reduced.network), reduced.goal)),
            original: &Arc::new(original),
            engine_options: EngineOptions {
                rules: Rules { needs: Needs { shortest: false, ..needs }, ..rules },
                seed: task.options.seed,
                threads: cores(task.options.threads),
            },
        };
        let mut selection =
            EngineSelection::new(task, &search.problem.goal, features, search.has_stopwatches);
        let mut decision = self.race_with_reserve(search, &mut selection);
        if shortest && decision.run.is_some() {
            decision = self.replace_with_shortest_witness(search, decision);
        }
        decision.outcome.reduction = Some(reduction);
        decision.outcome.kind = Some(selection.features.kind);
        decision.outcome.measures = selection.features.measures;
        decision.outcome.class = selection.class;
        decision
    }

    fn race_with_reserve(&mut self, search: Search, selection: &mut EngineSelection) -> Decision {
        let first = match search.task.check_initial_state(search.problem) {
            Some(bad_start) => bad_start,
            None => {
                let mix = selection.mix.clone();
                self.race(search, &mix, |race| selection.follow(&search.task, race))
            }
        };
        let all_gave_up = first.outcome.verdict == Verdict::Unknown && !first.outcome.inconsistent;
        let has_time = search.task.poll().is_ok() && !has_timed_out(&first.outcome.engines);
        if !all_gave_up || selection.reserve.is_empty() || !has_time {
            return first;
        }
        tracing::info!("no engine of the profile answered; racing the others");
        let mut second = self.race(search, &selection.reserve, |_| {});
        second.outcome.engines.splice(..0, first.outcome.engines);
        if second.outcome.verdict == Verdict::Unknown && !second.outcome.inconsistent {
            second.outcome.diagnosis = merge(first.outcome.diagnosis, second.outcome.diagnosis);
        }
        second
    }

    /// The first race showed that there is a witness, which these engines could not have refuted.
    fn replace_with_shortest_witness(&mut self, search: Search, mut first: Decision) -> Decision {
        tracing::info!("looking for a shortest witness");
        let search = Search {
            task: Task { mode: Mode::Check, ..search.task },
            engine_options: EngineOptions {
                rules: Rules {
                    needs: Needs { certificate: false, shortest: true },
                    ..search.engine_options.rules
                },
                ..search.engine_options
            },
            ..search
        };
        let engines = shortest_witness_engines(&search.problem.goal, search.has_stopwatches);
        let mut second = self.race(search, &engines, |_| {});
        first.outcome.engines.append(&mut second.outcome.engines);
        if second.run.is_some() || second.outcome.inconsistent {
            second.outcome.engines = first.outcome.engines;
            return second;
        }
        first.outcome.reason.get_or_insert("the witness is not known to be a shortest one".into());
        first
    }

    fn race(&mut self, search: Search, mix: &Mix, mut on_tick: impl FnMut(&Race)) -> Decision {
        let Search { task, problem, original, engine_options, has_stopwatches } = search;
        if mix.is_empty() {
            let reason = if has_stopwatches {
                "with stopwatches, this query needs the engine `zones`, without further settings"
            } else {
                "this kind of query needs the engine `zones`, `bdd` or `sat`"
            };
            return task.undecided(Reason::Unsupported, reason);
        }
        self.past_races.retain_mut(|race| !race.wait_for_exit(&task));
        let config = RaceConfig {
            threads: engine_options.threads,
            share_predicates: task.options.share,
            engine_options,
            audit: task.mode == Mode::Crosscheck,
            deadline: task.deadline,
            memory: task.options.memory,
        };
        tracing::info!(engines = mix.len(), threads = config.threads, "racing");
        let entrants = mix.iter().map(|(spec, share)| Entrant::new(spec, *share)).collect();
        let knowledge =
            self.inheritance.as_ref().map(|learned| learned.knowledge(&original.origin));
        let mut race = Race::start(
            problem.clone(),
            original.clone(),
            entrants,
            config,
            knowledge.unwrap_or_default(),
        );
        let mut aggregator = ResultAggregator::new(&task, problem, original);
        while let Some(result) = race.next(task.cancel, |race| {
            on_tick(race);
            self.report_progress(&task, race.running());
        }) {
            let has_won =
                task.mode == Mode::Check && matches!(result.termination, Termination::Answered(_));
            // The losers stop before the replay, which can be long.
            let losers = if has_won { race.cancel() } else { Vec::new() };
            for result in std::iter::once(result).chain(losers.into_iter().rev()) {
                let engine = result.engine;
                aggregator.add(race.name(engine), result, race.statistics(engine));
            }
        }
        if let Some(learned) = &mut self.inheritance {
            learned.update(race.pool(), &original.origin);
        }
        on_tick(&race);
        let was_cut_short = aggregator.was_cut_short();
        let mut decision = aggregator.decision();
        if decision.outcome.verdict == Verdict::Unknown && !decision.outcome.inconsistent {
            decision.outcome.estimates = estimates(task.property, problem, race.estimates());
            if was_cut_short {
                decision.outcome.diagnosis = diagnose(&task, problem, &race);
            }
        }
        self.past_races.push(race);
        decision
    }

    fn report_progress(
        &mut self,
        task: &Task,
        engines: impl Iterator<Item = (String, Statistics)>,
    ) {
        if let Some(report) = &mut self.on_progress {
            report(Progress { deadline: task.deadline, engines: engines.collect() });
        }
    }
}
