//! Which edges may find their partners, given the edges whose guards may hold.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{EdgeId, IdVec, LabelId, Network, ProcessId, SyncId};

type Port = (ProcessId, LabelId);

pub struct Partners<'a> {
    network: &'a Network,
    by_label: FxHashMap<Port, Vec<EdgeId>>,
    /// For each port that has not been offered, the synchronisations that require it.
    awaited: FxHashMap<Port, Vec<SyncId>>,
    /// How many required parts have not been offered.
    missing: IdVec<SyncId, usize>,
    /// The parts of the synchronisations that miss none.
    matched: FxHashSet<Port>,
    newly_matched: Vec<EdgeId>,
}

impl<'a> Partners<'a> {
    pub fn new(network: &'a Network) -> Self {
        let mut awaited = FxHashMap::<_, Vec<_>>::default();
        let mut missing = network.syncs.map(|_| 0);
        for (id, sync) in network.syncs.entries() {
            for part in sync.parts.iter().filter(|part| !part.optional) {
                awaited.entry((part.process, part.label)).or_default().push(id);
                missing[id] += 1;
            }
        }
        Partners {
            network,
            by_label: network.edges_by_label(),
            awaited,
            missing,
            matched: FxHashSet::default(),
            newly_matched: Vec::new(),
        }
    }

    /// Notes that the edge's guard may hold. Returns whether it has all the partners that it needs.
    pub fn offer(&mut self, edge: EdgeId) -> bool {
        let edge = &self.network.edges[edge];
        let Some(label) = edge.label else { return true };
        for sync in self.awaited.remove(&(edge.process, label)).unwrap_or_default() {
            self.missing[sync] -= 1;
            if self.missing[sync] > 0 {
                continue;
            }
            for port in self.network.syncs[sync].parts.iter().map(|p| (p.process, p.label)) {
                if self.matched.insert(port) {
                    self.newly_matched.extend(self.by_label.get(&port).into_iter().flatten());
                }
            }
        }
        self.matched.contains(&(edge.process, label))
    }

    /// The edges that have found their partners since the last call.
    pub fn take_newly_matched(&mut self) -> Vec<EdgeId> {
        std::mem::take(&mut self.newly_matched)
    }
}
