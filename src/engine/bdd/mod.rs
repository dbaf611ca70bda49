//! Searches with decision diagrams: by [saturation] while zones are few, and otherwise by CEGAR.
//!
//! The latter is the symbolic algorithm of Roussanaly, Sankur and Markey,
//! "Abstraction refinement algorithms for timed automata" (CAV 2019), section 4.
//!
//! Each round computes the reachable states of the abstract system as a fixed point of images. They
//! include the network's, so if none is bad the target is unreachable. Otherwise a trace is read
//! back from the layers and goes to `cegar`. The library's variables are fixed, so each round
//! builds its BDDs anew, which is about a tenth of its work. For a maximal path it then looks for
//! [cycles] among the reachable states.
//!
//! Unlike the paper's, that search is not breadth-first; see `reach`. The header of `abstraction` has the other
//! differences.

mod bad;
mod cycles;
mod manager;
mod order;
mod partition;
mod reach;
mod saturation;
mod system;

use super::cegar::{self, Cegar, Phase, Refine, Round};
use super::{Answer, Capabilities, Engine, Halt, Job, Trend};
use crate::model::Goal;
use crate::outcome::Statistics;
use crate::technique::Technique;
use cycles::Trimming;
use order::{DataOrder, Positions};
use partition::Partition;
use reach::Reach;
use saturation::Budget;
use system::System;

pub struct BddEngine {
    pub clocks: ClockEncoding,
    pub refine: Refine,
}

/// What the diagrams keep of the clocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ClockEncoding {
    /// Zones while they are few, and then predicates.
    #[default]
    Auto,
    Exact,
    Predicates,
}

impl Engine for BddEngine {
    fn decides(&self, goal: &Goal) -> bool {
        cegar::decides(goal)
            && (self.clocks != ClockEncoding::Exact || Technique::Saturation.suits(goal))
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities { is_partial: self.clocks == ClockEncoding::Exact, ..Capabilities::REFINING }
    }

    fn trend(&self, before: &Statistics, now: &Statistics) -> Trend {
        // Its depth counts images, which can grow without an end in sight.
        let is_busy = before.refinements == now.refinements && before.depth != now.depth;
        if is_busy {
            Trend::Busy
        } else {
            Trend::advancing_if(before.refinements != now.refinements)
        }
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        // Who asks for a kind of refinement wants one.
        let may_saturate = job.allows(Technique::Saturation) && self.refine == Refine::default();
        match self.clocks {
            ClockEncoding::Exact => saturation::search(job, Budget::FULL),
            ClockEncoding::Auto if may_saturate => self.try_both(job),
            ClockEncoding::Auto | ClockEncoding::Predicates => self.refine_predicates(job),
        }
    }
}

impl BddEngine {
    fn try_both(&self, job: &Job) -> Result<Answer, Halt> {
        match saturation::search(job, Budget::TRIAL) {
            Err(Halt::GaveUp(reason)) => tracing::info!(reason, "turning to predicates"),
            answer => return answer,
        }
        self.refine_predicates(job).or_else(|halt| match halt {
            Halt::GaveUp(_) => saturation::search(job, Budget::FULL).map_err(|last| match last {
                Halt::GaveUp(_) => halt,
                cancelled => cancelled,
            }),
            _ => Err(halt),
        })
    }

    fn refine_predicates(&self, job: &Job) -> Result<Answer, Halt> {
        let mut cegar = Cegar::new(job, self.refine, 0)?;
        let partition = Partition::new(&job.problem.network, &cegar.encoding.circuit);
        let order = DataOrder::new(&job.problem.network, &cegar.encoding.circuit, &partition, job);
        loop {
            let positions = Positions::new(&order, &cegar.encoding, job);
            let system = System::new(&cegar.encoding, positions, job.control)?;
            let mut reach = Reach::new(job, system, &partition)?;
            let mut trimming = Trimming::default();
            let mut round = reach.find_trace(&cegar)?;
            if matches!(round, Round::Safe) && cegar.encoding.circuit.monitor.is_some() {
                round = trimming.find_lasso(&mut reach, &cegar)?;
            }
            match round {
                Round::Safe => {
                    let most_steps = trimming.most_steps();
                    return Ok(cegar.safe_answer(
                        most_steps,
                        |writer, latches, phase| match phase {
                            Phase::Reachable => reach.write(&reach.reached(), writer, latches),
                            Phase::Pending => trimming.write_ranking(&reach, writer, latches),
                        },
                    ));
                }
                Round::Counterexample(trace) => {
                    drop(reach);
                    if let Some(answer) = cegar.concretize_or_refine(trace)? {
                        return Ok(answer);
                    }
                }
                Round::Overtaken => {
                    drop(reach);
                    cegar.catch_up();
                }
            }
        }
    }
}
