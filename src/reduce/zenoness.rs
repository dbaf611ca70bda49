//! Proves from the edges alone that some processes cannot take infinitely many steps in a finite time.
//!
//! An edge is *slow* if it waits for a clock to reach 1 or more, and every cycle through it resets
//! that clock. A unit of time then passes between any two of its uses. If every cycle has a slow
//! edge, no run is Zeno (Tripakis, "Verifying progress in timed systems", ARTS 1999).

use rustc_hash::FxHashSet;

use super::influence::Processes;
use crate::analysis::{ClockUpdate, always_sets, clock_updates};
use crate::dbm::Bound;
use crate::model::{Cancel, Edge, EdgeId, EdgesAt, Network};

/// After this many edges have been followed in search of cycles, every edge is taken to lie on one.
const MOST_WORK: usize = 2_000_000;

/// Whether the edges show that time diverges on every infinite run.
pub fn is_strongly_non_zeno(network: &Network, cancel: &dyn Cancel) -> bool {
    others_let_time_pass(network, &Processes::default(), cancel)
}

/// Whether time diverges on every infinite run in which no process of `kept` moves.
pub fn others_let_time_pass(network: &Network, kept: &Processes, cancel: &dyn Cancel) -> bool {
    let mut leading = FxHashSet::default();
    let mut usable = FxHashSet::default();
    for sync in network.syncs.iter() {
        if sync.parts.iter().all(|part| part.optional || !kept.contains(&part.process)) {
            leading.insert((sync.leader().process, Some(sync.leader().label)));
            usable.extend(sync.parts.iter().map(|part| (part.process, Some(part.label))));
        }
    }
    let is_among = |edge: &Edge, ports: &FxHashSet<_>| {
        !kept.contains(&edge.process)
            && (edge.label.is_none() || ports.contains(&(edge.process, edge.label)))
    };
    let leaving = network.edges_at(|edge| edge.source);
    let mut cycles = Cycles { network, leaving, cancel, work: 0 };
    let updates = clock_updates(network);
    let is_fast = network.edges.map(|edge| {
        let bounds = edge.guard.iter().filter_map(|&test| network.fixed_constraint(test));
        let mut awaited = bounds.filter(|c| c.is_lower() && c.bound <= Bound::le(-1));
        is_among(edge, &usable)
            && !awaited.any(|lower| {
                let keeps = |id| {
                    let other = &network.edges[id];
                    is_among(other, &usable) && !always_sets(&other.update, lower.right)
                };
                updates[lower.right.index()] == ClockUpdate::ResetToZero
                    && (always_sets(&edge.update, lower.right) || !cycles.returns(edge, keeps))
            })
    });
    // Each step has a leading edge, so an endless sequence uses one of those again and again.
    network.edges.entries().all(|(id, edge)| {
        !(is_fast[id] && is_among(edge, &leading) && cycles.returns(edge, |other| is_fast[other]))
    })
}

struct Cycles<'a> {
    network: &'a Network,
    leaving: EdgesAt,
    cancel: &'a dyn Cancel,
    work: usize,
}

impl Cycles<'_> {
    /// Whether edges that `may_use` accepts lead from the edge's target back to its source.
    fn returns(&mut self, edge: &Edge, may_use: impl Fn(EdgeId) -> bool) -> bool {
        self.cancel.poll_or_unwind();
        let mut seen = FxHashSet::from_iter([edge.target]);
        let mut pending = vec![edge.target];
        while let Some(location) = pending.pop().filter(|_| !seen.contains(&edge.source)) {
            self.work += 1 + self.leaving[edge.process][location].len();
            if self.work > MOST_WORK {
                return true;
            }
            let onward = self.leaving[edge.process][location].iter().filter(|&&id| may_use(id));
            let targets = onward.map(|&id| self.network.edges[id].target);
            pending.extend(targets.filter(|&target| seen.insert(target)));
        }
        seen.contains(&edge.source)
    }
}
