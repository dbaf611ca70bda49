//! What each edge and invariant reads and writes of the variables and clocks that processes share.

use rustc_hash::FxHashSet;

use crate::analysis::{Access, Accesses, Invariants, ResourceMap};
use crate::model::{Cancel, Edge, EdgeId, IdVec, LocationId, Network, Participant, ProcessId};

/// Sets of shared variables and clocks, each a bit. Where there are more than bits, some share one,
/// which only adds conflicts.
#[derive(Clone, Copy, Default)]
pub struct Footprint {
    reads: u128,
    writes: u128,
    /// See [`Access::Increment`].
    increments: u128,
}

pub struct Footprints {
    pub guards: IdVec<EdgeId, Footprint>,
    /// The guard, the update, and the invariant of the target.
    pub edges: IdVec<EdgeId, Footprint>,
    pub invariants: IdVec<ProcessId, IdVec<LocationId, Footprint>>,
    /// All of a process's edges and invariants together.
    pub processes: IdVec<ProcessId, Footprint>,
}

/// Who has a variable or a clock in some footprint.
#[derive(Clone, Copy, Default)]
struct Usage {
    first: Option<ProcessId>,
    has_second: bool,
    is_changed: bool,
}

impl Footprint {
    #[inline]
    pub fn add(&mut self, other: &Footprint) {
        self.reads |= other.reads;
        self.writes |= other.writes;
        self.increments |= other.increments;
    }

    pub fn is_empty(&self) -> bool {
        self.reads | self.writes | self.increments == 0
    }

    /// Whether the order of the two can matter.
    #[inline]
    pub fn conflicts_with(&self, other: &Footprint) -> bool {
        self.writes & (other.reads | other.writes | other.increments) != 0
            || self.reads & (other.writes | other.increments) != 0
            || self.increments & (other.reads | other.writes) != 0
    }
}

impl Footprints {
    pub fn new(network: &Network, cancel: &dyn Cancel) -> Footprints {
        let bits = shared_bits(network);
        let footprint = |Accesses(accesses)| {
            cancel.poll_or_unwind();
            let mut footprint = Footprint::default();
            for (resource, access) in accesses {
                *match access {
                    Access::Read => &mut footprint.reads,
                    Access::Write | Access::Accumulate(_) => &mut footprint.writes,
                    Access::Increment => &mut footprint.increments,
                } |= bits[resource];
            }
            footprint
        };
        let invariants = (network.processes)
            .map(|p| p.locations.map(|at| footprint(Accesses::of_tests(network, &at.invariant))));
        let guards = network.edges.map(|edge| footprint(Accesses::of_tests(network, &edge.guard)));
        let mut processes = invariants.map(|_| Footprint::default());
        for (process, at) in invariants.entries() {
            at.iter().for_each(|invariant| processes[process].add(invariant));
        }
        let is_refusable = refusable_edges(network, cancel);
        let of_edge = |(id, edge): (EdgeId, &Edge)| {
            let mut all = footprint(Accesses::of_update(network, &edge.update));
            all.add(&guards[id]);
            all.add(&invariants[edge.process][edge.target]);
            // Such a step cannot go first, and yet it can overflow after the increments of others.
            if is_refusable[id] {
                all.writes |= std::mem::take(&mut all.increments);
            }
            processes[edge.process].add(&all);
            all
        };
        let edges = network.edges.entries().map(of_edge).collect();
        Footprints { guards, edges, invariants, processes }
    }
}

/// At least the edges that take part in a step that can be refused after its updates have run.
fn refusable_edges(network: &Network, cancel: &dyn Cancel) -> IdVec<EdgeId, bool> {
    let invariants = Invariants::new(network);
    let edges = network.edges.iter().inspect(|_| cancel.poll_or_unwind());
    let may_refuse: IdVec<EdgeId, _> = edges.map(|edge| invariants.may_refuse(edge)).collect();
    let port = |part: &Participant| (part.process, Some(part.label));
    let culprits = network.edges.entries().filter(|&(id, _)| may_refuse[id]);
    let culprits: FxHashSet<_> = culprits.map(|(_, edge)| (edge.process, edge.label)).collect();
    let partners: FxHashSet<_> = (network.syncs.iter())
        .filter(|sync| sync.parts.iter().any(|part| culprits.contains(&port(part))))
        .flat_map(|sync| sync.parts.iter().map(port))
        .collect();
    let edges = network.edges.entries();
    edges
        .map(|(id, edge)| may_refuse[id] || partners.contains(&(edge.process, edge.label)))
        .collect()
}

/// The bit of each variable and clock that can change and that two processes use. Others get none.
fn shared_bits(network: &Network) -> ResourceMap<u128> {
    let mut usages = ResourceMap::<Usage>::new(network);
    for (process, accesses) in network.processes.ids().zip(Accesses::of_processes(network)) {
        for (resource, access) in accesses.between_steps(network).0 {
            let usage = &mut usages[resource];
            usage.has_second |= *usage.first.get_or_insert(process) != process;
            usage.is_changed |= access != Access::Read;
        }
    }
    let mut bits = ResourceMap::new(network);
    let all = bits.values.iter_mut().zip(usages.values);
    let shared: Vec<_> = all.filter(|(_, usage)| usage.has_second && usage.is_changed).collect();
    // Neighbours share a bit, since they are likely to be cells of one array.
    let count = shared.len().max(u128::BITS as usize);
    for (number, (bit, _)) in shared.into_iter().enumerate() {
        *bit = 1 << (number * u128::BITS as usize / count);
    }
    bits
}
