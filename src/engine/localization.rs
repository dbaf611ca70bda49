//! Runs an engine on the coarser networks of a [`Localization`], which the settings call `data=coarse`.
//! A run found in one says nothing, and the next is tried.

use super::{Answer, Capabilities, Engine, Halt, Job, Trend};
use crate::evidence::coarse_invariant;
use crate::model::{Cancel, Goal};
use crate::outcome::Statistics;
use crate::reduce::{Coarser, Localization};
use crate::technique::Technique;

pub struct Localized(pub Box<dyn Engine>);

impl Engine for Localized {
    fn decides(&self, goal: &Goal) -> bool {
        Technique::CoarseData.suits(goal) && self.0.decides(goal)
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
        self.search(job, false)
    }
}

impl Localized {
    /// See [`Localization::keeping_guards`].
    pub fn search(&self, job: &Job, keeps_guards: bool) -> Result<Answer, Halt> {
        let localization = Localization::new(job.original, job.options.rules)
            .map_err(|obstacle| Halt::ruled_out(Technique::CoarseData, obstacle))?
            .keeping_guards(keeps_guards);
        for Coarser { by, original, problem } in localization.candidates(job.problem, job) {
            let coarse = Job {
                problem: &problem,
                original: &original,
                pool: None,
                reached: None,
                deferred_drops: Default::default(),
                ..*job
            };
            match self.0.run(&coarse) {
                Ok(Answer::NoWitness(invariant)) => {
                    job.stats.used.note(original.origin.techniques | Technique::CoarseData);
                    job.drop_later(coarse.deferred_drops);
                    let lifted =
                        invariant.map(|found| coarse_invariant(&by, found, &original.network));
                    return Ok(Answer::NoWitness(lifted));
                }
                Err(Halt::Cancelled) => return Err(Halt::Cancelled),
                _ => {}
            }
        }
        job.poll()?;
        Err(Halt::give_up("it found no data that the answer does not depend on"))
    }
}
