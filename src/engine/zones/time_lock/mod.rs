//! Looks for a *time-lock*: a reachable state from which no run lets time diverge.
//!
//! If one unit of time can pass from every reachable state, then so can any number. So it is enough to
//! look for a state from which not even one can (Henzinger, Nicollin, Sifakis and Yovine, as in Kronos;
//! Tripakis, "Verifying progress in timed systems", ARTS 1999). [`progress`] decides that for each zone.
//!
//! Subsumption is two-sided, so a zone that is dropped meets no region that the kept one does not, and
//! a region has only time-locks or none.

mod progress;

use std::sync::atomic::AtomicBool;

use super::exploration::{Exploration, Hit, explore};
use super::lu_bounds::LuBounds;
use super::objective::{Finding, Inspection, Objective};
use super::successors::{Successors, ZoneGraph};
use super::symmetry::symmetry_for;
use super::{Order, Zones, spurious};
use crate::dbm::Precision;
use crate::engine::{Answer, Capabilities, Engine, Halt, Job};
use crate::model::{Cancel, Ending, Problem, Step};
use crate::reduce::{excludes_time_locks, is_strongly_non_zeno};
use progress::Progress;

/// Answers with a run into a time-lock, whatever the goal. A step that fails counts as a way out. With
/// stopwatches it can only show that there is none.
pub struct TimeLockSearch;

impl Engine for TimeLockSearch {
    fn capabilities(&self) -> Capabilities {
        Zones { order: Order::Ranked, time: Default::default() }.capabilities()
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let (network, index) = (&job.problem.network, job.problem.edge_index());
        if index.constrained.is_empty() && index.may_stop_time.is_empty()
            || excludes_time_locks(network) && is_strongly_non_zeno(network, job)
        {
            return Ok(Answer::NoWitness(None));
        }
        if network.has_drifting_diagonal(&job.problem.goal) {
            return Err(Halt::give_up("the model compares a stopwatch with another clock"));
        }
        let symmetry = symmetry_for(job);
        let bounds = &LuBounds::with_precision(job.problem, Precision::TwoSided, &[]);
        let graph = ZoneGraph::unreduced(job, bounds).with_symmetry(&symmetry);
        match explore(job, graph, Order::Ranked, &Locks { problem: job.problem, bounds })? {
            Exploration::Found(Hit {
                mut path,
                inverse,
                finding: Finding { detail: Some(onward), .. },
            }) => {
                path.steps.extend(onward.into_iter().map(|step| inverse.real(step)));
                spurious::answer(job.problem, &path, Ending::Target, job)
            }
            other => other.answer(job),
        }
    }
}

struct Locks<'a> {
    problem: &'a Problem,
    bounds: &'a LuBounds,
}

impl Objective for Locks<'_> {
    /// The steps from the time-lock to where nothing new can happen.
    type Detail = Vec<Step>;

    fn inspector<'a>(
        &'a self,
        cancel: &'a dyn Cancel,
        is_over: &'a AtomicBool,
    ) -> impl FnMut(&mut Successors) -> Inspection<Vec<Step>> {
        let mut progress = Progress::new(self.problem, self.bounds, cancel, is_over);
        move |successors| progress.find_lock(successors.state())
    }
}
