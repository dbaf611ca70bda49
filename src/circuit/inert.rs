//! Finds the parts of a synchronisation that cannot keep it from being taken once their guards hold.
//!
//! Whether a step is possible does not depend on which edge such a part takes, or on whether it joins a
//! broadcast at all. So `deadlock` and priorities need not list its choices. A part that faults counts
//! as possible here, since the state is then bad in any case.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::{Accesses, Invariants, Resource};
use crate::model::{Cancel, Conjunct, EdgeId, LabelId, Network, ProcessId, SyncVector};

/// What the edges of one process with one label have to do with the rest of a step. Scratch variables
/// count, since one can carry a message to a later part.
#[derive(Default)]
struct Port {
    may_refuse: bool,
    tests_clocks: bool,
    written: FxHashSet<Resource>,
    read_by_updates: FxHashSet<Resource>,
    /// Those of their sources and targets.
    read_by_invariants: FxHashSet<Resource>,
}

pub struct InertParts(FxHashMap<(ProcessId, LabelId), Port>);

impl InertParts {
    pub fn new(network: &Network, cancel: &dyn Cancel) -> Self {
        let invariants = Invariants::new(network);
        let port = |edges: Vec<EdgeId>| {
            let mut port = Port::default();
            for edge in edges.into_iter().map(|edge| &network.edges[edge]) {
                cancel.poll_or_unwind();
                let update = Accesses::of_update(network, &edge.update);
                let locations = &network.processes[edge.process].locations;
                let ends = [edge.source, edge.target].map(|at| &locations[at].invariant);
                port.may_refuse |= invariants.may_refuse(edge);
                port.tests_clocks |= edge.guard.iter().any(|t| matches!(t, Conjunct::Clock { .. }));
                port.written.extend(update.writes());
                port.read_by_updates.extend(update.reads());
                port.read_by_invariants
                    .extend(Accesses::of(network, ends.into_iter().flatten(), []).reads());
            }
            port
        };
        InertParts(network.edges_by_label().into_iter().map(|(key, e)| (key, port(e))).collect())
    }

    /// For each part.
    pub fn of(&self, sync: &SyncVector) -> Vec<bool> {
        let no_edges = Port::default();
        let ports = sync.parts.iter().map(|part| self.0.get(&(part.process, part.label)));
        let ports: Vec<_> = ports.map(|port| port.unwrap_or(&no_edges)).collect();
        let mut writers = FxHashMap::<Resource, usize>::default();
        for &resource in ports.iter().flat_map(|port| &port.written) {
            *writers.entry(resource).or_default() += 1;
        }
        let is_undisturbed = |port: &Port| {
            let own_writes = |resource| usize::from(port.written.contains(resource));
            let mut read = port.read_by_invariants.iter();
            read.all(|r| writers.get(r).is_none_or(|&count| count == own_writes(r)))
        };
        // The clock guard of a required part decides how long the step must be waited for.
        let mut inert: Vec<_> = (sync.parts.iter().zip(&ports))
            .map(|(part, p)| {
                !p.may_refuse && is_undisturbed(p) && (part.optional || !p.tests_clocks)
            })
            .collect();
        // The other parts are executed, so all that they read must be.
        let mut read = FxHashSet::default();
        for (port, is_inert) in ports.iter().zip(&mut inert).rev() {
            *is_inert &= port.written.is_disjoint(&read);
            if !*is_inert {
                read.extend(&port.read_by_updates);
            }
        }
        inert
    }
}
