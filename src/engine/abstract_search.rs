//! The forward search over zones, with each zone widened by [`CoarseClocks`].
//!
//! Subsumption, stubborn sets and the symmetry of the network each argue about the valuations of the zone
//! at hand, whether or not a run reaches them. So they stay sound, and only a finding may be spurious.

use super::zones::{
    Exploration, Independence, LuBounds, Order, Target, ZoneGraph, certificate, explore,
    symmetry_for,
};
use super::{Answer, Halt, Job};
use crate::abstraction::CoarseClocks;
use crate::model::{Ending, Path};
use crate::reduce::Symmetry;

/// What all searches of one problem have in common.
pub struct AbstractSearch {
    bounds: LuBounds,
    pub symmetry: Symmetry,
    independence: Option<Independence>,
}

pub enum AbstractAnswer {
    Final(Answer),
    /// It may be spurious.
    Counterexample(Path, Ending),
}

impl AbstractSearch {
    /// `None` if the model has diagonals.
    pub fn new(job: &Job) -> Option<AbstractSearch> {
        let bounds = LuBounds::new(job.problem);
        bounds.signatures_decide().then(|| AbstractSearch {
            bounds,
            symmetry: symmetry_for(job),
            independence: Independence::new(job),
        })
    }

    pub fn run(&self, job: &Job, clocks: &CoarseClocks) -> Result<AbstractAnswer, Halt> {
        let graph = ZoneGraph {
            coarse_clocks: Some(clocks),
            independence: self.independence.as_ref(),
            filters_blockers: !job.needs().certificate,
            ..ZoneGraph::unreduced(job, &self.bounds).with_symmetry(&self.symmetry)
        };
        Ok(match explore(job, graph, Order::Ranked, &Target::new(job.problem, job.target()?))? {
            Exploration::Found(hit) => {
                AbstractAnswer::Counterexample(hit.path, hit.finding.case.ending())
            }
            Exploration::Confirmed(answer) => AbstractAnswer::Final(answer),
            Exploration::Complete(passed) => {
                let invariant = certificate(job, graph, Some(&passed), None)?;
                job.drop_later(passed);
                AbstractAnswer::Final(Answer::NoWitness(invariant))
            }
        })
    }
}
