//! Runs one race to its decision.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::aggregate::ResultAggregator;
use super::diagnosis::{diagnose, say_what_is_proved};
use super::engine_selection::EngineSelection;
use super::estimates::estimates;
use super::options::Mode;
use super::search::Driver;
use super::task::{Decision, Task};
use crate::engine::EngineSpec;
use crate::portfolio::{EngineResult, Entrant, Mix, Race, RaceConfig, SearchSpace, cores};
use crate::technique::Needs;

impl Driver {
    pub(super) fn entrants(&self, mix: &Mix, space: &Arc<SearchSpace>) -> Vec<Entrant> {
        let entrant = |(spec, share): &(EngineSpec, f64)| Entrant {
            name: spec.to_string(),
            kind: spec.kind().name(),
            engine: (self.build)(spec),
            share: *share,
            space: space.clone(),
        };
        mix.iter().map(entrant).collect()
    }

    /// Races the engines as `check` would, and beside them those that leave a certificate.
    pub(super) fn crosscheck(
        &mut self,
        task: &Task,
        as_in_check: &mut EngineSelection,
    ) -> Decision {
        let certifying = &Task { needs: Needs { certificate: true, ..task.needs }, ..*task };
        let selection = match self.reduce(certifying) {
            ControlFlow::Continue(space) => EngineSelection::new(certifying, space),
            ControlFlow::Break(decision) => return decision,
        };
        // Without reductions, both would be the same searches.
        let fast = if task.options.reduce { &as_in_check.mix } else { &Mix::new() };
        let mut entrants = self.entrants(&normalised(fast), &as_in_check.space);
        entrants.iter_mut().for_each(|entrant| entrant.name += " as in check");
        entrants.extend(self.entrants(&normalised(&selection.mix), &selection.space));
        if entrants.is_empty() {
            return selection.unsupported(task);
        }
        self.race(task, entrants, |race| {
            as_in_check.features.observe(race, None);
            // An endless engine that nobody asked for is not worth waiting for.
            if task.engines.is_empty() && race.has_only_endless_engines() {
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        })
    }

    /// `on_tick` may end the race. What an undecided race says of the problem is of the first entrant's.
    pub(super) fn race(
        &mut self,
        task: &Task,
        entrants: Vec<Entrant>,
        mut on_tick: impl FnMut(&Race) -> ControlFlow<()>,
    ) -> Decision {
        self.past_races.retain_mut(|race| !race.wait_for_exit(task));
        let config = RaceConfig {
            threads: cores(task.options.threads),
            deadline: task.deadline,
            memory: task.options.memory,
            limits_checks: task.limits_checks,
        };
        tracing::info!(engines = entrants.len(), threads = config.threads, "racing");
        let space = entrants[0].space.clone();
        let mut race = Race::start(entrants, config);
        // A witness is replayed within the time of the query, however short this phase of it is.
        let query = &Task { deadline: task.query_deadline, ..*task };
        let mut aggregator = ResultAggregator::new(query);
        while let Some(result) = race.next(task.cancel, |race| {
            self.report_progress(task, race.running());
            on_tick(race)
        }) {
            // The losers stop before the replay, which can be long.
            let losers = if ends_race(task, &result) { race.cancel() } else { Vec::new() };
            for result in std::iter::once(result).chain(losers.into_iter().rev()) {
                let engine = result.engine;
                aggregator.add(race.entrant(engine), result, race.statistics(engine));
            }
        }
        if let Some((learned, pool)) = self.inheritance.as_mut().zip(space.pool.as_ref()) {
            learned.update(pool, &space.original.origin);
        }
        let _ = on_tick(&race);
        let was_cut_short = aggregator.was_cut_short();
        let mut decision = aggregator.decision();
        if decision.is_open() {
            decision.outcome.estimates = estimates(task.property, &space.problem, &space.estimates);
            say_what_is_proved(task, &space.obligations, &mut decision.outcome);
            if was_cut_short {
                decision.outcome.diagnosis = diagnose(task, &space.problem, &race);
            }
        }
        self.past_races.push(race);
        decision
    }
}

/// Where a certificate is wanted, the others go on if this one is missing or cannot be checked.
fn ends_race(task: &Task, result: &EngineResult) -> bool {
    task.mode == Mode::Check
        && result.termination.answer().is_some_and(|answer| {
            !task.needs.certificate || answer.is_run() || result.has_conclusive_audit()
        })
}

fn normalised(mix: &Mix) -> Mix {
    let total: f64 = mix.iter().map(|(_, share)| share).sum();
    mix.iter().map(|(spec, share)| (spec.clone(), share / total)).collect()
}
