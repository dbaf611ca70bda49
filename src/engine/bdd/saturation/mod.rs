//! Decision diagrams over locations and data, with whole zones as the values of their last level.
//!
//! It suits networks with very many discrete states and few distinct zones. The search is the saturation of
//! Ciardo, Lüttgen and Siminiceanu (TACAS 2001), with relations that are learned on the way, as in LTSmin (Kant
//! and others, TACAS 2015).
//!
//! Extrapolation only enlarges zones, so a target that the search misses is unreachable, whatever the clock
//! bounds. A target that it meets counts only once a run to it has been found.

mod certificate;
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
use crate::technique::Technique;
use crate::technique::thresholds::saturation::{MOST_DECISIONS, MOST_LEVELS, MOST_ZONE_ENTRIES};
use events::Steps;
use levels::Levels;
use system::{Budget, System};

/// Why an operation gave no set.
#[derive(Clone, Copy, Debug)]
enum Stop {
    /// Some state may meet the target or a failure.
    Found,
    Unsuited(&'static str),
}

/// If `has_fallback`, it gives up early on a model that does not suit it.
pub fn search(job: &Job, has_fallback: bool) -> Result<Answer, Halt> {
    job.require(Technique::Saturation)?;
    let target = job.target()?;
    let network = &*job.problem.network;
    let steps = Steps::new(network, &job.original.network, job);
    let levels = Levels::new(network, &steps.messages);
    if levels.variables.len() > MOST_LEVELS {
        return Err(Halt::give_up("the model has too many variables"));
    }
    let problem = job.problem.observing(&target::atoms(target, &network.code));
    let patience = if has_fallback { 1 } else { 16 };
    let budget =
        Budget { zone_entries: patience * MOST_ZONE_ENTRIES, decisions: patience * MOST_DECISIONS };
    let answer = System::new(job, &problem, &steps, &levels, budget).and_then(|mut system| {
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
                job.stats.update(|statistics| statistics.discrete_states = forest.count(reached));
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
