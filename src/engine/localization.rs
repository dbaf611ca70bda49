//! Runs an engine on the coarser networks of a [`Localization`], which the settings call `data=coarse`.
//! A run found in one says nothing, and the next is tried.

use std::sync::Arc;

use super::{Answer, Capabilities, Engine, Halt, Job, Trend};
use crate::model::{Cancel, Goal, Problem};
use crate::outcome::Statistics;
use crate::reduce::{Localization, Reduced};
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
        let localization = Localization::new(job.original, job.options.rules)
            .map_err(|obstacle| Halt::ruled_out(Technique::CoarseData, obstacle))?;
        for Reduced { network, goal, origin } in localization.candidates(job.problem, job) {
            let problem = &Problem::new(Arc::new(network), goal);
            let coarse = Job {
                problem,
                pool: None,
                reached: None,
                deferred_drops: Default::default(),
                ..*job
            };
            match self.0.run(&coarse) {
                Ok(Answer::NoWitness(_)) => {
                    job.stats.used.note(origin.techniques | Technique::CoarseData);
                    job.drop_later(coarse.deferred_drops);
                    return Ok(Answer::NoWitness(None));
                }
                Err(Halt::Cancelled) => return Err(Halt::Cancelled),
                _ => {}
            }
        }
        job.poll()?;
        Err(Halt::give_up("it found no data that the answer does not depend on"))
    }
}
