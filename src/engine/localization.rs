//! Runs an engine on networks that have more runs than the model, which the settings call `data=coarse`: one with
//! its loops [in any order](in_any_order), and those of a [`Localization`]. A run found in one says nothing, and the
//! next is tried.

use super::{Answer, Capabilities, Engine, Halt, Job, Trend};
use crate::evidence::coarse_invariant;
use crate::model::{Cancel, Goal, Problem};
use crate::outcome::Statistics;
use crate::reduce::{Localization, Variant, find_symmetry, in_any_order};
use crate::technique::Technique;

pub struct Localized(pub Box<dyn Engine>);

impl Engine for Localized {
    fn decides(&self, goal: &Goal) -> bool {
        Technique::AnyOrder.suits(goal) && self.0.decides(goal)
    }

    fn capabilities(&self) -> Capabilities {
        let exact = self.0.capabilities();
        Capabilities {
            finds_witnesses: false,
            is_partial: true,
            explores_zone_graph: false,
            ..exact
        }
    }

    fn trend(&self, before: &Statistics, now: &Statistics) -> Trend {
        self.0.trend(before, now)
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        if let Some(variant) = with_more_symmetry(job)
            && let Some(proof) = self.prove(job, &variant, Technique::AnyOrder)?
        {
            return Ok(proof);
        }
        self.search(job, false)
    }
}

impl Localized {
    /// See [`Localization::keeping_guards`].
    pub fn search(&self, job: &Job, keeps_guards: bool) -> Result<Answer, Halt> {
        let localization = Localization::new(job.original, job.options.rules)
            .map_err(|obstacle| Halt::ruled_out(Technique::CoarseData, obstacle))?
            .keeping_guards(keeps_guards);
        for (by, variant) in localization.candidates(job.problem, job) {
            if let Some(Answer::NoWitness(invariant)) =
                self.prove(job, &variant, Technique::CoarseData)?
            {
                let network = &variant.original.network;
                return Ok(Answer::NoWitness(
                    invariant.map(|found| coarse_invariant(&by, found, network)),
                ));
            }
        }
        job.poll()?;
        Err(Halt::give_up("it found no data that the answer does not depend on"))
    }

    fn prove(&self, job: &Job, variant: &Variant, by: Technique) -> Result<Option<Answer>, Halt> {
        let coarse = job.on(variant);
        match self.0.run(&coarse) {
            Ok(proof @ Answer::NoWitness(_)) => {
                job.stats.used.note(variant.original.origin.techniques | by);
                job.drop_later(coarse.deferred_drops);
                Ok(Some(proof))
            }
            Err(Halt::Cancelled) => Err(Halt::Cancelled),
            _ => Ok(None),
        }
    }
}

/// The network with its loops in any order. Without a larger symmetry it would only have more states.
fn with_more_symmetry(job: &Job) -> Option<Variant> {
    let (rules, original) = (job.options.rules, job.original);
    let is_allowed = |technique| rules.allow(technique, &original.network, &original.goal);
    if !is_allowed(Technique::AnyOrder) || !is_allowed(Technique::Symmetry) {
        return None;
    }
    let variant = Variant::new(in_any_order(&original.network)?, original.goal.clone(), rules, job);
    let symmetry = |Problem { network, goal, .. }: &Problem| find_symmetry(network, goal, job);
    symmetry(&variant.problem).is_larger_than(&symmetry(job.problem)).then_some(variant)
}
