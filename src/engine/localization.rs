//! Localization abstraction (Kurshan, "Computer-aided verification of coordinating processes",
//! 1994), which the settings call `data=coarse`.
//!
//! An engine searches a network whose guards ignore a large part of the data, or in which the
//! processes far from the target are free. That only adds runs, so a target that is out of reach even
//! there is unreachable. A run found there says nothing, and the next candidate is tried.

use std::sync::Arc;

use super::{Answer, Engine, Halt, Job, UnreducedProblem};
use crate::model::{Cancel, Goal, Problem};
use crate::reduce::{
    Reduced, Reductions, costly_variables, neighbourhoods, with_only, without_tests_of,
};

pub struct Localized(pub Box<dyn Engine>);

impl Engine for Localized {
    fn decides(&self, goal: &Goal) -> bool {
        goal.allows_weaker_guards()
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let UnreducedProblem { network, goal, .. } = job.original;
        let mut variables = Vec::new();
        let mut kept = Vec::new();
        if job.options.reduce {
            variables = costly_variables(&job.problem.network, &job.problem.goal, job);
            kept = neighbourhoods(network, goal, &job.problem.network);
        }
        // Reductions rest on the guards, so they start again from the original.
        let with_less_data =
            variables.into_iter().map(|variable| without_tests_of(network, variable));
        let with_fewer_processes = kept.iter().map(|processes| with_only(network, processes));
        for candidate in with_less_data.chain(with_fewer_processes) {
            let Reduced { network, goal, .. } =
                Reduced::new(&candidate, goal, Reductions::All, job);
            let problem = &Problem::new(Arc::new(network), goal);
            let coarse = Job { problem, pool: None, deferred_drops: Default::default(), ..*job };
            match self.0.run(&coarse) {
                Ok(Answer::NoWitness(_)) => {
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
