//! CEGAR with binary decision diagrams: the symbolic algorithm of Roussanaly, Sankur and Markey,
//! "Abstraction refinement algorithms for timed automata" (CAV 2019), section 4.
//!
//! Each round computes the reachable states of the abstract system as a fixed point of images. They
//! include the network's, so if none is bad the target is unreachable. Otherwise a trace is read
//! back from the layers and goes to `cegar`. The library's variables are fixed, so each round
//! builds its BDDs anew, which is about a tenth of its work. For a maximal path it then looks for
//! [cycles] among the reachable states.

mod bad;
mod cycles;
mod manager;
mod order;
mod partition;
mod reach;
mod system;

use super::cegar::{self, Cegar, Phase, Refine, Round};
use super::{Answer, Engine, Halt, Job, Trend};
use crate::model::Goal;
use crate::outcome::Statistics;
use cycles::Trimming;
use order::{DataOrder, Positions};
use partition::Partition;
use reach::Reach;
use system::System;

pub struct BddEngine(pub Refine);

impl Engine for BddEngine {
    fn decides(&self, goal: &Goal) -> bool {
        cegar::decides(goal)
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
        let mut cegar = Cegar::new(job, self.0, 0)?;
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
