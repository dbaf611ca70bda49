//! CEGAR with binary decision diagrams: the symbolic algorithm of Roussanaly, Sankur and Markey,
//! "Abstraction refinement algorithms for timed automata" (CAV 2019), section 4.
//!
//! Each round computes the reachable states of the abstract system as a fixed point of images. They
//! include the network's, so if none is bad the target is unreachable. Otherwise a trace is read
//! back from the layers and goes to `cegar`. The library's variables are fixed, so each round
//! builds its BDDs anew, which is about a tenth of its work.

mod bad;
mod manager;
mod order;
mod partition;
mod reach;
mod system;

use super::cegar::{Cegar, Refine, Round};
use super::{Answer, Engine, Halt, Job};
use order::{DataOrder, Positions};
use partition::Partition;
use reach::Reach;
use system::System;

pub struct BddEngine(pub Refine);

impl Engine for BddEngine {
    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let mut cegar = Cegar::new(job, self.0)?;
        let partition = Partition::new(&job.problem.network, &cegar.encoding.circuit, job);
        let order = DataOrder::new(&job.problem.network, &cegar.encoding.circuit, &partition, job);
        loop {
            let positions = Positions::new(&order, &cegar.encoding, job);
            let system = System::new(&cegar.encoding, positions, job.control)?;
            let mut reach = Reach::new(job, system, &partition)?;
            match reach.find_trace(&cegar)? {
                Round::Safe => {
                    return Ok(
                        cegar.safe_answer(|writer, latches| reach.write_reached(writer, latches))
                    );
                }
                Round::Counterexample(trace) => {
                    drop(reach);
                    if let Some(run) = cegar.concretize_or_refine(trace)? {
                        return Ok(Answer::Found(run));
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
