//! Reduces the network for a search. If that takes long, a plain search runs beside it, since an easy
//! answer should not wait for reductions that it does not need.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{Sender, bounded};

use super::engine_selection::named;
use super::options::Mode;
use super::search::Driver;
use super::task::{Decision, Task};
use crate::engine::{Answer, Engine, EngineOptions, Estimates, Halt, Job};
use crate::model::{Cancel, Faults, Network, Problem, catch_cancelled};
use crate::outcome::{Reason, Reduction};
use crate::portfolio::{Entrant, Features, SearchSpace, cores, evenly};
use crate::reduce::{Reduced, UnreducedProblem};
use crate::technique::{Rules, Techniques};

/// The reductions run alone for this long, which is enough for nearly all models.
const HEAD_START: Duration = Duration::from_millis(40);
/// With fewer edges, variables and expressions, they are never worth a race.
const SMALL_NETWORK: usize = 2000;
/// With more, the head start would not be enough, and its work would be lost.
const LARGE_NETWORK: usize = 100_000;
const REDUCTIONS: &str = "reductions";

/// The reductions as an entrant, so that they take turns with the plain search.
struct Reducer {
    rules: Rules,
    result: Sender<Reduced>,
}

impl Engine for Reducer {
    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let UnreducedProblem { network, goal, .. } = job.original;
        let _ = self.result.send(Reduced::new(network, goal, self.rules, job));
        Err(Halt::Cancelled)
    }
}

impl Driver {
    /// Breaks if the task is cut short, or if the plain search decides it.
    pub(super) fn reduce(&mut self, task: &Task) -> ControlFlow<Decision, Arc<SearchSpace>> {
        let (network, goal, rules) = (task.network, &task.property.goal(), task.rules());
        let within =
            |task: &Task| catch_cancelled(|| Reduced::new(network, goal, rules, task)).ok();
        let mut reduced = None;
        if may_search_plainly(task) {
            if parts_of(network) < LARGE_NETWORK {
                reduced = within(&task.within(HEAD_START));
            }
            if reduced.is_none() && task.poll().is_ok() {
                reduced = self.reduce_beside_plain_search(task)?;
            }
        }
        match reduced.or_else(|| task.poll().ok().and_then(|()| within(task))) {
            Some(reduced) => ControlFlow::Continue(self.space(task, reduced, rules)),
            None => {
                tracing::info!("the reductions were cut short");
                ControlFlow::Break(task.cut_short())
            }
        }
    }

    fn reduce_beside_plain_search(
        &mut self,
        task: &Task,
    ) -> ControlFlow<Decision, Option<Reduced>> {
        tracing::info!("the reductions take long; searching beside them");
        let rules = task.rules();
        let plain = Rules { without: rules.without | Techniques::reductions(), ..rules };
        let space =
            self.space(task, Reduced::unchanged(task.network, &task.property.goal()), plain);
        if task.check_initial_state(&space.problem).is_some() {
            return ControlFlow::Continue(None);
        }
        let (result, reduced) = bounded(1);
        let mut entrants = self.entrants(&evenly(named(["zones"])), &space);
        let engine = Box::new(Reducer { rules, result });
        entrants.push(Entrant {
            name: REDUCTIONS.into(),
            kind: REDUCTIONS,
            engine,
            share: 1.0,
            space: space.clone(),
        });
        let mut decision = self.race(task, entrants, |_| {
            if reduced.is_empty() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        if decision.is_open() && decision.outcome.reason_code != Some(Reason::Timeout) {
            return ControlFlow::Continue(reduced.try_recv().ok());
        }
        let Features { kind, size, measures } =
            Features::of(&space.problem.network, &space.problem.goal);
        let outcome = &mut decision.outcome;
        outcome.engines.retain(|report| report.name != REDUCTIONS);
        (outcome.kind, outcome.measures) = (Some(kind), measures);
        outcome.reduction = Some(Reduction { before: size, after: size });
        decision.cost += HEAD_START;
        ControlFlow::Break(decision)
    }

    fn space(&self, task: &Task, reduced: Reduced, rules: Rules) -> Arc<SearchSpace> {
        let Reduced { mut network, goal, origin } = reduced;
        network.faults = if task.needs.past_faults { Faults::DeadEnds } else { Faults::Reported };
        let learned = self.inheritance.as_ref();
        let pool = learned.map(|learned| learned.pool(&origin)).unwrap_or_default();
        // Zones that were explored past a fault would hide it from the next query.
        let reached = learned.filter(|_| !task.needs.past_faults).and_then(|l| l.reached.clone());
        let threads = cores(task.options.threads);
        Arc::new(SearchSpace {
            estimates: Estimates::new(goal.quantities().len()),
            obligations: Default::default(),
            problem: Problem::new(Arc::new(network), goal),
            original: UnreducedProblem {
                network: task.network.clone(),
                goal: task.property.goal(),
                origin,
            },
            options: EngineOptions { rules, seed: task.options.seed, threads },
            pool: task.options.share.then_some(pool),
            reached,
        })
    }
}

fn parts_of(network: &Network) -> usize {
    network.edges.len() + network.variables.len() + network.code.expr_count()
}

/// Engines that were named run as they are, so that their counts repeat.
fn may_search_plainly(task: &Task) -> bool {
    let is_default = task.engines.is_empty() && task.excluded.is_empty() && task.options.reduce;
    let is_small = parts_of(task.network) <= SMALL_NETWORK;
    is_default && task.mode == Mode::Check && !task.needs.certificate && !is_small
}
