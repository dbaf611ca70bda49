//! Looks for a reachable state that satisfies a formula.

use std::sync::atomic::AtomicBool;

use super::certificate::certificate;
use super::exploration::Exploration;
use super::joins::explore_with_joins;
use super::local_time::{self, Timelines};
use super::lu_bounds::LuBounds;
use super::objective::{Finding, Inspection, Objective};
use super::partial_order::Independence;
use super::refinement::{Refinement, with_refined_bounds};
use super::successors::{Successors, ZoneGraph};
use super::waiting::Order;
use crate::analysis::goal_can_fail;
use crate::engine::{Answer, Halt, Job};
use crate::model::{Cancel, ExprId, Formula, Problem};
use crate::reduce::Symmetry;
use crate::technique::Technique;

pub struct Target<'a> {
    formula: &'a Formula,
    needs_deadlock: bool,
    refinement: Option<&'a Refinement<'a>>,
}

impl<'a> Target<'a> {
    pub fn new(Problem { network, goal, .. }: &Problem, formula: &'a Formula) -> Self {
        Target {
            formula,
            needs_deadlock: formula.needs_deadlock(true) && !goal_can_fail(goal, network),
            refinement: None,
        }
    }
}

impl Objective for Target<'_> {
    type Detail = ();

    fn inspector<'a>(
        &'a self,
        cancel: &'a dyn Cancel,
        _: &'a AtomicBool,
    ) -> impl FnMut(&mut Successors) -> Inspection<()> {
        |state| {
            let is_free =
                self.refinement.is_some_and(|bounds| bounds.rules_out_deadlock(state, cancel));
            if is_free && self.needs_deadlock {
                return Ok(None);
            }
            Ok(state.find_case(self.formula).map(Finding::from))
        }
    }

    fn needs_deadlock(&self) -> bool {
        self.needs_deadlock
    }

    fn priority_target(&self) -> Option<ExprId> {
        if let Formula::Data(expr) = *self.formula { Some(expr) } else { None }
    }
}

pub fn search(
    job: &Job,
    order: Order,
    target: &Formula,
    timelines: Option<&Timelines>,
    symmetry: &Symmetry,
) -> Result<Answer, Halt> {
    let bounds = &LuBounds::new(job.problem);
    let drifts = || job.original.network.has_drifting_diagonal(&job.original.goal);
    if job.needs().certificate && (!bounds.exact.is_empty() || drifts()) {
        return Err(Halt::give_up(
            "a certificate cannot state the model's constraints on differences of clocks: they are too many, or one has a stopwatch",
        ));
    }
    if let Some(timelines) = timelines
        && let Some(answer) = local_time::directed::search(job, bounds, timelines, target)?
    {
        return Ok(answer);
    }

    let independence = Independence::new(job);
    let search = |plain: ZoneGraph| {
        let filters_blockers = !job.needs().certificate;
        let independence = independence.as_ref();
        let graph = ZoneGraph { independence, timelines, filters_blockers, ..plain };
        search_in(job, graph, order, target)
    };
    if target.mentions_deadlock() && timelines.is_none() {
        with_refined_bounds(job, Technique::OneSidedDeadlock, symmetry, search)
    } else {
        search(ZoneGraph::unreduced(job, bounds).with_symmetry(symmetry))
    }
}

fn search_in(job: &Job, graph: ZoneGraph, order: Order, target: &Formula) -> Result<Answer, Halt> {
    let objective = Target { refinement: graph.refinement, ..Target::new(job.problem, target) };
    match (explore_with_joins(job, graph, order, &objective)?, graph.timelines) {
        (Exploration::Found(hit), Some(timelines)) => {
            let ending = hit.finding.case.ending();
            let run = local_time::run_along(job.problem, timelines, &hit.path, ending, job);
            Ok(Answer::Found(run.expect("local zones are exact")))
        }
        (Exploration::Complete(passed), _) => {
            graph.confirm_bounds()?;
            let invariant = certificate(job, graph, Some(&passed), None)?;
            job.drop_later(passed);
            Ok(Answer::NoWitness(invariant))
        }
        (found, _) => found.answer(job),
    }
}
