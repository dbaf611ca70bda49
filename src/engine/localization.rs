//! Localization abstraction (Kurshan, "Computer-aided verification of coordinating processes",
//! 1994), which the settings call `data=coarse`.
//!
//! An engine searches a network whose guards ignore a large part of the data, or in which the
//! processes far from the target are free. That only adds runs, so a target that is out of reach even
//! there is unreachable. A run found there says nothing, and the next candidate is tried.
//!
//! A maximal path of the model is one of the coarser network too, with two exceptions that must be
//! ruled out first: it may end in a time-lock, or the free processes may go on for ever in no time.

use std::sync::Arc;

use super::{Answer, Engine, Halt, Job, UnreducedProblem};
use crate::model::{Cancel, Goal, Problem};
use crate::reduce::{
    Progress, Reduced, Reductions, costly_variables, neighbourhoods, others_let_time_pass,
    progress, with_only, without_tests_of,
};

pub struct Localized(pub Box<dyn Engine>);

impl Engine for Localized {
    fn decides(&self, goal: &Goal) -> bool {
        goal.allows_weaker_guards() && self.0.decides(goal)
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let UnreducedProblem { network, goal, .. } = job.original;
        let mut variables = Vec::new();
        let mut kept = Vec::new();
        let searched = &*job.problem.network;
        let is_liveness = matches!(goal, Goal::MaximalPath { .. });
        if job.options.reduce && (!is_liveness || progress(searched) >= Progress::NoTimeLock) {
            variables = costly_variables(searched, &job.problem.goal, job);
            kept = neighbourhoods(network, goal, searched);
            kept.retain(|processes| !is_liveness || others_let_time_pass(searched, processes, job));
        }
        // Reductions rest on the guards, so they start again from the original.
        let with_less_data =
            variables.into_iter().map(|variable| without_tests_of(network, variable));
        let with_fewer_processes = kept.iter().map(|processes| with_only(network, processes));
        for candidate in with_less_data.chain(with_fewer_processes) {
            let Reduced { network, goal, .. } =
                Reduced::new(&candidate, goal, Reductions::All, job);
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
