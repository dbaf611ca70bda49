//! Decides `E[]`, `A<>` and leads-to, by looking for a [maximal path](paths) on which a formula holds
//! throughout.
//!
//! For leads-to, the workers explore the reachable zones, and each starts a
//! [depth-first search](depth_first) wherever the premise holds.
//!
//! An [untimed](super::TimeSemantics::Untimed) search first forgets the clocks on the paths as well. If one is
//! found then, leads-to still has a chance: exact paths from all valuations of each state that may be reached.
//! They are mostly short, and need few zones where the reachable ones are countless.
//!
//! Under [local time](super::local_time) only the reachable zones are merged. The paths from them keep to one time,
//! since the formula sees the order of their steps, and timelines could drift apart in a cycle. If there is such a
//! path, a search with one time finds the way to it.
//!
//! Only a path that ends in a time-lock needs two-sided clock bounds, so they are
//! [raised](super::refinement) where one could hide.

mod depth_first;
mod paths;
mod reached;
mod witness;

use std::sync::atomic::AtomicBool;

use super::certificate::certificate;
use super::exploration::{Exploration, Hit, explore};
use super::local_time::Timelines;
use super::objective::{Finding, Inspection, Objective};
use super::partial_order::Independence;
use super::passed::PassedList;
use super::refinement::with_refined_bounds;
use super::successors::{Successors, ZoneGraph};
use super::waiting::Order;
use crate::abstraction::CoarseClocks;
use crate::engine::{Answer, Halt, Job};
use crate::model::{Cancel, Formula, Path};
use crate::reduce::Symmetry;
use crate::technique::Technique;
use depth_first::{DepthFirstSearch, Discovery, Liveness};
use paths::Root;
pub use reached::ReachedZones;
use reached::Recorder;

/// Those that start where `from` holds, or else initially.
pub struct Paths<'a> {
    pub from: Option<&'a Formula>,
    pub throughout: &'a Formula,
}

impl Paths<'_> {
    pub fn search(
        &self,
        job: &Job,
        order: Order,
        symmetry: &Symmetry,
        coarse_clocks: Option<&CoarseClocks>,
        timelines: Option<&Timelines>,
    ) -> Result<Answer, Halt> {
        let independence = Independence::new(job);
        with_refined_bounds(job, Technique::OneSidedLiveness, symmetry, |graph| {
            let graph = ZoneGraph { independence: independence.as_ref(), coarse_clocks, ..graph };
            let liveness = Liveness::new(job, graph, self.throughout);
            let answer = match self.from {
                Some(premise) => {
                    let recorder = Recorder::new(job, ZoneGraph { timelines, ..graph });
                    LeadsTo { premise, liveness: &liveness, recorder }.search(job, order, timelines)
                }
                None => search_from_initial_states(job, &liveness),
            }?;
            job.drop_later(liveness.finished);
            Ok(answer)
        })
    }
}

fn search_from_initial_states(job: &Job, liveness: &Liveness) -> Result<Answer, Halt> {
    let is_over = AtomicBool::new(false);
    let mut search = DepthFirstSearch::new(liveness, job.control, &is_over);
    for initial in job.problem.network.initial_locations() {
        if let Some(discovery) = search.run(Root::Initial(initial.clone()))? {
            if liveness.graph.coarse_clocks.is_some() {
                return Err(needs_clocks());
            }
            let stem = Path { initial, steps: Vec::new() };
            return witness::answer(job, liveness, stem, liveness.graph.identity(), discovery);
        }
    }
    proof(job, liveness, None)
}

fn needs_clocks() -> Halt {
    Halt::give_up("it found no proof without the clocks")
}

fn proof(job: &Job, liveness: &Liveness, reachable: Option<&PassedList>) -> Result<Answer, Halt> {
    liveness.graph.confirm_bounds()?;
    let invariant = match liveness.take_ranking() {
        Some(ranked) => certificate(job, liveness.graph, reachable, Some(&ranked))?,
        None => None,
    };
    Ok(Answer::NoWitness(invariant))
}

struct LeadsTo<'a> {
    premise: &'a Formula,
    liveness: &'a Liveness<'a>,
    recorder: Recorder<'a>,
}

impl LeadsTo<'_> {
    fn search(
        self,
        job: &Job,
        order: Order,
        timelines: Option<&Timelines>,
    ) -> Result<Answer, Halt> {
        let LeadsTo { liveness, .. } = self;
        // A counterexample needs the way to its zone, so then the zones are explored after all.
        if let Some(earlier) = &self.recorder.earlier
            && earlier.has_no_finding(job, liveness.graph, &self)?
        {
            liveness.graph.confirm_bounds()?;
            job.stats.used.note(Technique::SharedZones);
            return Ok(Answer::NoWitness(None));
        }
        let reduced = job.stats.read().stubborn;
        let graph = match timelines {
            // Stubborn sets keep the paths of one time only.
            Some(_) => ZoneGraph { timelines, independence: None, ..liveness.graph },
            None => liveness.graph,
        };
        match explore(job, graph, order, &self)? {
            Exploration::Found(_) if timelines.is_some() => self.search(job, order, None),
            Exploration::Found(_) if liveness.graph.coarse_clocks.is_some() => Err(needs_clocks()),
            Exploration::Found(Hit {
                path,
                inverse,
                finding: Finding { detail: Some(discovery), .. },
            }) => witness::answer(job, liveness, path, inverse, discovery),
            Exploration::Complete(passed) => {
                // What stubborn sets leave out depends on the query.
                if job.stats.read().stubborn == reduced {
                    self.recorder.publish();
                }
                let answer = proof(job, liveness, Some(&passed));
                job.drop_later(passed);
                answer
            }
            failure => failure.answer(job),
        }
    }
}

impl Objective for LeadsTo<'_> {
    type Detail = Discovery;

    fn inspector<'a>(
        &'a self,
        cancel: &'a dyn Cancel,
        is_over: &'a AtomicBool,
    ) -> impl FnMut(&mut Successors) -> Inspection<Discovery> {
        let mut search = DepthFirstSearch::new(self.liveness, cancel, is_over);
        let is_timed = self.premise.is_timed();
        move |successors| {
            self.recorder.add(successors.state());
            if !is_timed && self.premise.value(successors.machine()) == Ok(false) {
                return Ok(None);
            }
            for case in successors.cases(self.premise) {
                let state = successors.state();
                if case.value.is_err() {
                    return Ok(Some(case.into()));
                }
                if case.value == Ok(true)
                    && let Some(part) = state.zone().constrained(&case.constraints)
                    && let Some(discovery) =
                        search.run_exactly(Root::Zone(state.key.clone(), part))?
                {
                    return Ok(Some(Finding { case, detail: Some(discovery) }));
                }
            }
            Ok(None)
        }
    }
}
