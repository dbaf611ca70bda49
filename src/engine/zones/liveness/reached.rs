//! The reachable zones that one leads-to query has explored, kept for the next ones of the same model.
//!
//! Each query reduces the network for itself. Those that compare no clocks, and end up with the same
//! network, have the same zone graph.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::dbm::PackedZone;
use crate::engine::threads::with_helpers;
use crate::engine::zones::lu_bounds::LuBounds;
use crate::engine::zones::objective::Objective;
use crate::engine::zones::successors::{Successors, ZoneGraph};
use crate::engine::zones::symbolic_state::SymbolicState;
use crate::engine::{Halt, Job};
use crate::model::{Cancel, Network};
use crate::reduce::Symmetry;
use crate::technique::Technique;
use crate::technique::thresholds::shared_zones::MOST_BYTES;

const BYTES_PER_ZONE: usize = 40;

#[derive(Default)]
pub struct ReachedZones(Mutex<Vec<Arc<Snapshot>>>);

/// All that decides which zones an exploration meets.
struct Abstraction {
    network: Arc<Network>,
    bounds: LuBounds,
    symmetry: Option<Symmetry>,
}

/// Zones that subsume all the reachable ones. No step fails in them.
pub struct Snapshot {
    abstraction: Abstraction,
    /// One after the other.
    keys: Vec<u32>,
    zones: Vec<PackedZone>,
    bytes: usize,
}

/// Fills a snapshot during an exploration, if a later query may want it.
#[derive(Default)]
pub struct Recorder<'a> {
    pub earlier: Option<Arc<Snapshot>>,
    /// With where it goes. It is dropped if it grows too large.
    draft: Option<(Mutex<Option<Snapshot>>, &'a ReachedZones)>,
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Abstraction {
    /// Without symmetry, an exploration has met every state of every orbit. But it has not looked for
    /// asymmetric states, and past one of those the image of a state can lie outside the ranges.
    fn serves(&self, other: &Abstraction) -> bool {
        let holds_everywhere = other.symmetry.as_ref().is_none_or(|s| s.asymmetric.is_empty());
        self.bounds == other.bounds
            && self.network.is_same_reduction(&other.network)
            && (self.symmetry.is_none() && holds_everywhere || self.symmetry == other.symmetry)
    }
}

impl<'a> Recorder<'a> {
    /// It does nothing if the zones depend on more than an [`Abstraction`].
    pub fn new(job: &'a Job, graph: ZoneGraph) -> Self {
        let is_plain = graph.coarse_clocks.is_none() && graph.timelines.is_none();
        let Some(store) = job.reached.filter(|_| is_plain && job.allows(Technique::SharedZones))
        else {
            return Recorder::default();
        };
        let abstraction = Abstraction {
            network: job.problem.network.clone(),
            bounds: graph.bounds.clone(),
            symmetry: graph.symmetry.cloned(),
        };
        let snapshots = lock(&store.0);
        let earlier = snapshots.iter().find(|old| old.abstraction.serves(&abstraction)).cloned();
        // The earlier ones count against the limit.
        let bytes = snapshots.last().map_or(0, |old| old.bytes);
        let empty = Snapshot { abstraction, keys: Vec::new(), zones: Vec::new(), bytes };
        Recorder { draft: earlier.is_none().then(|| (Some(empty).into(), store)), earlier }
    }

    #[inline]
    pub fn add(&self, SymbolicState { key, matrix, .. }: &SymbolicState) {
        let Some(mut draft) = self.draft.as_ref().map(|(draft, _)| lock(draft)) else { return };
        let Some(snapshot) = &mut *draft else { return };
        let zone = PackedZone::new(matrix);
        snapshot.bytes += BYTES_PER_ZONE + size_of_val(&key[..]) + zone.bytes();
        snapshot.keys.extend_from_slice(key);
        snapshot.zones.push(zone);
        draft.take_if(|snapshot| snapshot.bytes > MOST_BYTES);
    }

    /// Once the exploration is complete.
    pub fn publish(&self) {
        if let Some((draft, store)) = &self.draft {
            lock(&store.0).extend(lock(draft).take().map(Arc::new));
        }
    }
}

impl Snapshot {
    /// Shows each zone to the objective, on as many threads as have a core.
    pub fn has_no_finding(
        &self,
        job: &Job,
        graph: ZoneGraph,
        objective: &impl Objective,
    ) -> Result<bool, Halt> {
        tracing::info!(zones = self.zones.len(), "taking the zones of an earlier query");
        let words = graph.problem.layout.words();
        let period = graph.problem.network.limits.expansions_per_thread;
        let next = AtomicUsize::new(0);
        let cleared = AtomicUsize::new(0);
        let is_over = AtomicBool::new(false);
        let scan = |cancel: &dyn Cancel, recruit: &mut dyn FnMut()| {
            let mut successors = Successors::new(graph, cancel);
            let mut inspect = objective.inspector(cancel, &is_over);
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                let Some(zone) = self.zones.get(index) else { return };
                successors.load_packed(&self.keys[index * words..][..words], zone);
                let is_clear =
                    cancel.poll().is_ok() && matches!(inspect(&mut successors), Ok(None));
                if !is_clear || is_over.load(Ordering::Relaxed) {
                    return is_over.store(true, Ordering::Relaxed);
                }
                if cleared.fetch_add(1, Ordering::Relaxed).is_multiple_of(period) {
                    recruit();
                }
            }
        };
        // A thread that runs out of zones must not stop the others, so this flag is not theirs.
        let has_left = AtomicBool::new(false);
        let first = |recruit: &mut dyn FnMut()| scan(job.control, recruit);
        with_helpers(job.control, job.stats, &has_left, first, |cancel| scan(cancel, &mut || {}));
        job.poll()?;
        Ok(cleared.into_inner() == self.zones.len())
    }
}

#[cfg(test)]
mod tests {
    use crate::input::testing::problem;

    /// The cells that are dead depend on the query, and only a table lists them.
    #[test]
    fn networks_that_differ_only_in_a_table_share_no_zones() {
        let network = |entries| {
            let model = format!(
                "const int table[2] = {{ {entries} }}; int[0,1] i;
                process P() {{ state A; init A; trans A -> A {{ assign i = table[i]; }}; }} system P;"
            );
            problem(&model, "E<> i == 1").network
        };
        assert!(network("1, 0").is_same_reduction(&network("1, 0")));
        assert!(!network("1, 0").is_same_reduction(&network("0, 1")));
    }
}
