//! Random and guided walks: concrete runs, with no zones and no passed list (Kiviriga, Larsen and Nyman,
//! "Randomized reachability analysis in UPPAAL: fast error detection in timed systems", FMICS 2021).
//!
//! A walk chooses an edge and then a delay, mostly at one end of the edge's window, since that is
//! where timing errors lie. Walks restart with lengths that grow, each with a strategy of its own.
//! They find witnesses and faults, and never show that there is none. What they find is replayed like
//! any other run, so a mistake here cannot become a wrong verdict.

mod archive;
mod distance;
mod liveness;
mod pumping;
mod reachability;
mod sampler;
mod strategy;
mod trail;
mod walker;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use fastrand::Rng;

use super::threads::with_helpers;
use super::{Answer, Capabilities, Engine, Halt, Job, StatsCell, Trend};
use crate::model::{Cancel, Failure, Goal, LocationId, Network};
use crate::outcome::Statistics;
use crate::simulate::Dependencies;
use distance::Distance;
use liveness::Liveness;
use reachability::Reachability;

pub struct Walks {
    pub seed: u64,
}

/// One thread's walks.
trait Search {
    /// Adds to `steps`, and polls at each. Its result depends only on the seed and on the calls before.
    fn walk_once(&mut self, steps: &mut u64) -> Result<Option<Answer>, Halt>;

    /// See [`Statistics::is_pumping`].
    fn is_pumping(&self) -> bool {
        false
    }
}

/// What the threads share.
struct Shared<'a> {
    model: Dependencies<'a>,
    distance: Option<&'a Distance>,
    stats: &'a StatsCell,
    seed: u64,
    threads: AtomicUsize,
    is_over: AtomicBool,
    end: OnceLock<Result<Answer, Halt>>,
}

impl Engine for Walks {
    fn decides(&self, goal: &Goal) -> bool {
        !matches!(goal, Goal::Extremum { .. })
    }

    fn takes_stopwatches(&self, goal: &Goal) -> bool {
        matches!(goal, Goal::Reach(_))
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities {
            proves: false,
            is_endless: true,
            is_parallel: true,
            ..Capabilities::REFINING
        }
    }

    fn trend(&self, _: &Statistics, now: &Statistics) -> Trend {
        if now.is_pumping { Trend::Approaching } else { Trend::Sampling }
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let distance = job.target().ok().map(|target| Distance::new(&job.problem.network, target));
        let problem = job.problem.observing(distance.as_ref().map_or(&[], |d| &d.exprs));
        let shared = Shared {
            model: Dependencies::new(&problem),
            distance: distance.as_ref(),
            stats: job.stats,
            seed: self.seed ^ job.options.seed,
            threads: AtomicUsize::new(0),
            is_over: AtomicBool::new(false),
            end: OnceLock::new(),
        };
        with_helpers(
            job.control,
            job.stats,
            &shared.is_over,
            |recruit| shared.work(job, recruit),
            |cancel| shared.work(cancel, &mut || {}),
        );
        shared.end.into_inner().expect("a thread leaves only with a result")
    }
}

impl Shared<'_> {
    fn work(&self, cancel: &dyn Cancel, recruit: &mut dyn FnMut()) {
        let thread = self.threads.fetch_add(1, Ordering::Relaxed);
        let seed = Rng::with_seed(self.seed).u64(..).wrapping_add((thread as u64) << 32);
        let model = &self.model;
        let mut search: Box<dyn Search> = match (&model.problem.goal, self.distance) {
            (Goal::Reach(target), Some(distance)) => {
                Box::new(Reachability::new(model, target, distance, cancel, seed))
            }
            (Goal::MaximalPath { from, throughout }, _) => {
                Box::new(Liveness::new(model, from.as_ref(), throughout, cancel, seed))
            }
            _ => unreachable!("no other goal is decided"),
        };
        let mut unreported = 0;
        while !self.is_over.load(Ordering::Relaxed) {
            let result =
                cancel.poll().map_err(Halt::from).and_then(|()| search.walk_once(&mut unreported));
            if let Some(result) = result.transpose() {
                let _ = self.end.set(result);
                break;
            }
            if unreported >= model.problem.network.limits.expansions_per_thread as u64 {
                self.report(thread, std::mem::take(&mut unreported), &*search);
                recruit();
            }
        }
        self.report(thread, unreported, &*search);
    }

    fn report(&self, thread: usize, steps: u64, search: &dyn Search) {
        self.stats.update(|statistics| {
            if thread == 0 {
                statistics.is_pumping = search.is_pumping();
            }
            statistics.steps += steps;
            statistics.threads = statistics.threads.max(thread + 1);
        });
    }
}

/// An initial location for each process.
fn random_start(model: &Dependencies, rng: &mut Rng) -> Vec<LocationId> {
    let processes = model.problem.network.processes.iter();
    processes.map(|process| process.initial[rng.usize(..process.initial.len())]).collect()
}

/// Whether a run into the failure is an answer. At a limit the walks give up.
fn is_reported(network: &Network, failure: Failure) -> Result<bool, Halt> {
    match failure {
        Failure::Fault(_) => Ok(network.faults.reports(failure)),
        Failure::Limit(limit) => Err(Halt::GaveUp(network.limits.describe(limit))),
    }
}
