//! The pool of workers that explores the reachable zones, on as many threads as have a core.
//!
//! The verdict does not depend on the number of threads, or on the order: a zone is dropped only if
//! one that subsumes it is expanded. Which witness is found may depend on both.

use super::joins::Touching;
use super::objective::{Finding, Objective};
use super::passed::{PassedList, Retention};
use super::spurious::{self, Doubts};
use super::successors::ZoneGraph;
use super::symmetry::InversePermutation;
use super::waiting::{Order, WaitingList};
use super::witness::retrace;
use super::worker::{Found, Shared, Worker};
use crate::engine::threads::with_helpers;
use crate::engine::{Answer, Halt, Job};
use crate::model::Path;

pub enum Exploration<'a, D> {
    /// No reachable zone gave a finding. These subsume them all.
    Complete(PassedList),
    Found(Hit<'a, D>),
    /// With stopwatches, the run to a finding.
    Confirmed(Answer),
}

/// A finding, and a path into its part of the zone.
pub struct Hit<'a, D> {
    pub path: Path,
    /// For steps that go on from the zone.
    pub inverse: InversePermutation<'a>,
    pub finding: Finding<D>,
}

impl<D> Exploration<'_, D> {
    /// The run that ends in the finding. Without one there is no witness, and no certificate of that.
    pub fn answer(self, job: &Job) -> Result<Answer, Halt> {
        match self {
            Exploration::Complete(passed) => {
                job.drop_later(passed);
                Ok(Answer::NoWitness(None))
            }
            Exploration::Found(Hit { path, finding, .. }) => {
                spurious::answer(job.problem, &path, finding.case.ending(), job)
            }
            Exploration::Confirmed(answer) => Ok(answer),
        }
    }
}

pub fn explore<'a, O: Objective>(
    job: &Job,
    graph: ZoneGraph<'a>,
    order: Order,
    objective: &O,
) -> Result<Exploration<'a, O::Detail>, Halt> {
    let result = explore_with(job, graph, order, objective, Touching::Ignored)?;
    Ok(result.expect("only zones that touch end an exploration without a result"))
}

/// `None` if it ends without a result, as `touching` says.
pub fn explore_with<'a, O: Objective>(
    job: &Job,
    graph: ZoneGraph<'a>,
    order: Order,
    objective: &O,
    touching: Touching,
) -> Result<Option<Exploration<'a, O::Detail>>, Halt> {
    // Only a single worker keeps the order that a shortest witness needs, or that lets zones meet.
    let is_serial = job.needs().shortest || touching == Touching::Joined;
    let shared = Shared {
        graph,
        objective,
        stats: job.stats,
        passed: PassedList::new(
            graph.problem.layout.words(),
            if is_serial { 1 } else { job.options.threads },
            Retention {
                zones: job.needs().certificate || !graph.bounds.signatures_decide(),
                subsumed_waiting: job.needs().shortest,
                unequal_zones: false,
            },
        ),
        waiting: WaitingList::new(&graph.problem.network, order),
        termination: Default::default(),
        early_end: Default::default(),
        is_over: false.into(),
        // A witness that comes after a spurious one need not be a shortest.
        doubts: (graph.has_stopwatches && !job.needs().shortest).then(Doubts::default),
        threads: 0.into(),
        touching,
    };
    let mut first = Worker::new(&shared, job.control);
    first.add_initial_states()?;
    let queue = with_helpers(
        job.control,
        job.stats,
        &shared.is_over,
        |recruit| if is_serial { first.run(&mut || {}) } else { first.run(recruit) },
        |cancel| drop(Worker::new(&shared, cancel).run(&mut || {})),
    );
    job.drop_later(queue);

    let Shared { passed, waiting, early_end, doubts, .. } = shared;
    job.drop_later(waiting);
    let found = match early_end.into_inner() {
        None if doubts.is_some_and(|doubts| doubts.exist()) => Err(Halt::Spurious),
        None => return Ok(Some(Exploration::Complete(passed))),
        Some(Err(halt)) => Err(halt),
        Some(Ok(Found::Confirmed(answer))) => Ok(Some(Exploration::Confirmed(answer))),
        Some(Ok(Found::NoResult)) => return Ok(None),
        Some(Ok(Found::At(node, finding))) => {
            let (path, inverse) = retrace(graph, job.control, &passed.path_to(node), &finding.case);
            Ok(Some(Exploration::Found(Hit { path, inverse, finding })))
        }
    };
    job.drop_later(passed);
    found
}
