//! What the text of a step shows: what it reads and writes, how it can fail, and whether an invariant
//! can refuse it. Every reduction and engine takes these facts from here.
//!
//! Each answer errs on the safe side: code does no more than is listed.

mod access;
mod clocks;
mod failure;
mod invariants;
#[cfg(test)]
mod tests;

pub use access::{Access, Accesses, Observed, Resource, ResourceMap};
pub use clocks::{ClockUpdate, always_sets, clock_updates};
pub use failure::{Failures, goal_can_fail, leading_constraints};
pub use invariants::{Invariants, meets_own_invariant};

use crate::model::{Conjunct, IdVec, Network, ProcessId, Stmt};

/// Sums up the guards and invariants of each process, with its updates.
fn by_process<'a, T>(
    network: &'a Network,
    sum_up: impl Fn(Vec<&'a Conjunct>, Vec<&'a Stmt>) -> T,
) -> IdVec<ProcessId, T> {
    let processes = network.processes.iter();
    let invariants = processes.map(|p| p.locations.iter().flat_map(|at| &at.invariant).collect());
    let mut code: IdVec<ProcessId, (Vec<_>, _)> =
        invariants.map(|tests| (tests, Vec::new())).collect();
    for edge in network.edges.iter() {
        code[edge.process].0.extend(&edge.guard);
        code[edge.process].1.extend(&edge.update);
    }
    code.into_iter().map(|(tests, stmts)| sum_up(tests, stmts)).collect()
}
