//! Whose invariants a step can change, and whether they can refuse it once its guards hold.

use rustc_hash::FxHashSet;

use super::access::{Accesses, Resource, ResourceMap};
use super::clocks::{ClockUpdate, always_sets};
use super::failure::{Failures, range_of};
use crate::dbm::Clock;
use crate::model::{Conjunct, Edge, Network, ProcessId};

pub struct Invariants<'a> {
    network: &'a Network,
    /// The processes with an invariant that reads the resource, in order.
    pub readers: ResourceMap<Vec<ProcessId>>,
}

impl<'a> Invariants<'a> {
    pub fn new(network: &'a Network) -> Self {
        let mut readers = ResourceMap::new(network);
        for (id, process) in network.processes.entries() {
            let tests = process.locations.iter().flat_map(|location| &location.invariant);
            readers.add(id, Accesses::of(network, tests, []).reads());
        }
        Invariants { network, readers }
    }

    /// Whether the edge may make a step impossible whose guards hold. A step is not refused if none of
    /// its edges may do so.
    pub fn may_refuse(&self, edge: &Edge) -> bool {
        let is_foreign = |resource| self.readers[resource].iter().any(|&p| p != edge.process);
        Accesses::of_update(self.network, &edge.update).writes().any(is_foreign)
            || Failures::of_update(self.network, &edge.update).may_disable
            || !meets_own_invariant(self.network, edge)
    }
}

/// Whether no test of the target's invariant can be false after the edge, provided that no other part
/// of the step writes what it reads.
pub fn meets_own_invariant(network: &Network, edge: &Edge) -> bool {
    let locations = &network.processes[edge.process].locations;
    let [before, after] = [edge.source, edge.target].map(|at| &locations[at].invariant);
    if after.is_empty() {
        return true;
    }
    let written: FxHashSet<Resource> =
        Accesses::of_update(network, &edge.update).writes().collect();
    let known: Vec<_> = before.iter().filter_map(|&test| network.fixed_constraint(test)).collect();
    after.iter().all(|test| {
        let is_implied = network.fixed_constraint(*test).is_some_and(|c| c.follows_from(&known));
        let is_untouched = !Accesses::of(network, [test], []).reads().any(|r| written.contains(&r));
        if is_untouched && (is_implied || before.contains(test)) {
            return true;
        }
        // An upper bound that admits zero holds after a reset.
        let Conjunct::Clock { comparison, .. } = *test else { return false };
        let mut only_resets = true;
        ClockUpdate::for_each(&network.code, &edge.update, |clock, update| {
            only_resets &= clock != comparison.left || update == ClockUpdate::ResetToZero;
        });
        comparison.right == Clock::ZERO
            && only_resets
            && range_of(network, comparison.bound).min >= i32::from(comparison.strict)
            && (is_implied || always_sets(&edge.update, comparison.left))
    })
}
