//! Decision diagrams over locations and data, with whole zones as the values of their last level.
//!
//! It suits networks with very many discrete states and few distinct zones. The search is the saturation of Ciardo,
//! Lüttgen and Siminiceanu ("Saturation: an efficient iteration strategy for symbolic state-space generation",
//! TACAS 2001), with relations that are learned on the way (Kant, Laarman, Meijer, van de Pol, Blom and van Dijk,
//! "LTSmin: high-performance language-independent model checking", TACAS 2015).
//!
//! Extrapolation only enlarges zones, so a target that the search misses is unreachable, whatever the clock
//! bounds. A target that it meets counts only once a run to it has been found.

mod certificate;
mod deferral;
mod delay;
mod diagram;
mod events;
mod fixpoint;
mod image;
mod levels;
mod relation;
mod support;
mod system;
mod target;
mod witness;
mod zone_table;

use crate::engine::{Answer, Halt, Job};
use crate::model::Problem;
use crate::technique::Technique;
use crate::technique::thresholds::saturation::{
    FEWEST_DEFERRED, MOST_DECISIONS, MOST_LEVELS, MOST_WORK, MOST_ZONE_ENTRIES, MOST_ZONES,
    PATIENCE,
};
use deferral::{Flags, defer_resets};
use events::Steps;
use levels::Levels;
use system::System;

/// Why an operation gave no set.
#[derive(Clone, Copy, Debug)]
enum Stop {
    /// Some state may meet the target or a failure.
    Found,
    Unsuited(&'static str),
}

/// When a search gives up.
#[derive(Clone, Copy)]
pub struct Budget {
    zones: usize,
    zone_entries: usize,
    decisions: usize,
    work: u64,
}

impl Budget {
    /// For a search that has predicates to turn to.
    pub const TRIAL: Budget = Budget {
        zones: MOST_ZONES,
        zone_entries: MOST_ZONE_ENTRIES,
        decisions: MOST_DECISIONS,
        work: MOST_WORK,
    };
    pub const FULL: Budget = Budget {
        zones: PATIENCE * MOST_ZONES,
        zone_entries: PATIENCE * MOST_ZONE_ENTRIES,
        decisions: PATIENCE * MOST_DECISIONS,
        work: u64::MAX,
    };
}

/// The job's problem as the relations see it.
fn prepared(job: &Job) -> Result<(Problem, Flags), Halt> {
    let Problem { network, goal, .. } = job.problem;
    let atoms = target::atoms(job.target()?, &network.code);
    if job.allows(Technique::DeferredResets) && network.clocks.len() >= FEWEST_DEFERRED {
        let mut deferred = (**network).clone();
        let flags = defer_resets(&mut deferred, goal);
        if flags.len() >= FEWEST_DEFERRED {
            job.stats.used.note(Technique::DeferredResets);
            return Ok((Problem::new(deferred.into(), goal.clone()).observing(&atoms), flags));
        }
    }
    Ok((job.problem.observing(&atoms), Flags::new()))
}

pub fn search(job: &Job, budget: Budget) -> Result<Answer, Halt> {
    job.require(Technique::Saturation)?;
    let target = job.target()?;
    let (problem, flags) = prepared(job)?;
    let steps = Steps::new(&problem.network, &job.original.network, job);
    let levels = Levels::new(&problem.network, &steps.messages);
    if levels.variables.len() > MOST_LEVELS {
        return Err(Halt::give_up("the model has too many variables"));
    }
    let answer =
        System::new(job, &problem, &flags, &steps, &levels, budget).and_then(|mut system| {
            job.stats.used.note(Technique::Saturation);
            let reached = fixpoint::reachable(&mut system, target);
            system.report();
            let forest = &system.images.forest;
            tracing::info!(
                levels = levels.variables.len(),
                zones = forest.zones.len(),
                decisions = system.images.relations.len(),
                work = forest.work,
                nodes = reached.ok().map(|reached| forest.descendants(&[reached]).len()),
                "saturation ended"
            );
            match reached {
                Ok(reached) => {
                    let count = system.delay.count_states(&mut system.images, reached)?;
                    job.stats.update(|statistics| statistics.discrete_states = count);
                    let invariant = job.lifter().map(|lifter| system.certificate(reached, lifter));
                    invariant.transpose().map(Answer::NoWitness)
                }
                Err(Stop::Found) => system.witness(target).map(Answer::Found),
                Err(stop) => Err(stop),
            }
        });
    answer.map_err(|stop| match stop {
        Stop::Found => Halt::give_up("a failure has no run"),
        Stop::Unsuited(reason) => Halt::give_up(reason),
    })
}
