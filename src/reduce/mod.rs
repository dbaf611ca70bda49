//! Makes a network smaller without changing its faults, its time-locks or what a goal sees.
//!
//! Variables, processes and locations keep their numbers: a variable that is not needed only
//! leaves the state. Clocks and edges are renumbered, and [`ReductionMap`] leads back.

mod chains;
mod dead_cells;
mod dead_variables;
mod deadlock_freedom;
mod influence;
mod localization;
mod neighbourhood;
mod partners;
mod ranges;
mod redundant_edges;
mod rewrite;
mod size;
mod slice;
mod symmetry;
mod zenoness;

use rustc_hash::FxHashSet;

use crate::dbm::Clock;
use crate::model::{Cancel, EdgeId, Goal, IdVec, LocationId, Move, Network, ProcessId, Run, Time};
pub use deadlock_freedom::{Progress, progress};
pub use influence::Influence;
pub use localization::{costly_variables, without_tests_of};
pub use neighbourhood::{neighbourhoods, with_only};
use partners::Partners;
use ranges::RangeAnalysis;
use rewrite::Rewriter;
pub use size::Size;
use slice::Cone;
pub use symmetry::{Asymmetry, Holders, Orbit, Symmetry, Transposition, find_symmetry};
pub use zenoness::others_let_time_pass;

/// How a reduced network relates to the one it came from.
#[derive(Clone)]
pub struct ReductionMap {
    /// The original edge, then the links of a chain that were merged into it.
    edges: IdVec<EdgeId, Vec<EdgeId>>,
    /// The original of each clock, the reference clock included.
    pub clocks: Vec<Clock>,
    /// The locations that were not ruled out, if any were looked at.
    reachable: Option<IdVec<ProcessId, IdVec<LocationId, bool>>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reductions {
    All,
    /// Those that keep the number of steps of a witness.
    StepPreserving,
    /// Those of them that a certificate can state. Its checker evaluates the guard of an edge before
    /// it finds that no partner can join, so such an edge must stay, with all that it reads.
    Certifiable,
}

pub struct Reduced {
    pub network: Network,
    pub goal: Goal,
    pub origin: ReductionMap,
}

impl Reduced {
    pub fn unchanged(network: &Network, goal: &Goal) -> Reduced {
        let origin = ReductionMap {
            edges: network.edges.ids().map(|edge| vec![edge]).collect(),
            clocks: (0..network.dimension()).map(Clock::new).collect(),
            reachable: None,
        };
        Reduced { network: network.clone(), goal: goal.clone(), origin }
    }

    /// Unwinds if it is cancelled.
    pub fn new(network: &Network, goal: &Goal, which: Reductions, cancel: &dyn Cancel) -> Reduced {
        let partners = (which != Reductions::Certifiable).then(|| Partners::new(network));
        let facts = RangeAnalysis::of(network, goal, partners, cancel);
        let folded = Rewriter::folding(network, &facts).apply(goal);
        let cone = Cone::of(&folded.network, &folded.goal, cancel);
        let mut reduced = Rewriter::slicing(&folded.network, &cone).apply(&folded.goal);
        for path in reduced.origin.edges.iter_mut() {
            *path = folded.origin.edges[path[0]].clone();
        }
        reduced.origin.reachable = Some(facts.reachable.clone());
        reduced.merge_equal_edges();
        cancel.poll_or_unwind();
        if which == Reductions::All {
            redundant_edges::drop_redundant_edges(&mut reduced, cancel);
            deadlock_freedom::fold_impossible_deadlock(&mut reduced);
            if goal.allows_skipped_steps(network) {
                chains::merge_chains(&mut reduced, cancel);
            }
            dead_cells::reset_dead_cells(&mut reduced.network, &reduced.goal, cancel);
        }
        dead_variables::find_live_ranges(&mut reduced.network, &reduced.goal, cancel);
        reduced
    }

    /// Gives everything the name that it has in the original network. Reductions drop the names.
    #[cfg(feature = "cli")]
    pub fn copy_names(&mut self, original: &Network) {
        let Reduced { network, origin, .. } = self;
        network.labels = original.labels.clone();
        let clocks = origin.clocks[1..].iter();
        network.clocks = clocks.map(|clock| original.clocks[clock.index() - 1].clone()).collect();
        for (variable, old) in network.variables.iter_mut().zip(original.variables.iter()) {
            variable.name = old.name.clone();
        }
        for (process, old) in network.processes.iter_mut().zip(original.processes.iter()) {
            process.name = old.name.clone();
            for (location, old) in process.locations.iter_mut().zip(old.locations.iter()) {
                location.name = old.name.clone();
            }
        }
        for (edge, path) in network.edges.iter_mut().zip(origin.edges.iter()) {
            edge.selection = original.edges[path[0]].selection.clone();
        }
    }

    fn retain_edges(&mut self, keep: &[bool]) {
        fn retain<T>(items: &mut IdVec<EdgeId, T>, keep: &[bool]) {
            let kept = std::mem::take(items).into_iter().zip(keep).filter(|(_, keep)| **keep);
            *items = kept.map(|(item, _)| item).collect();
        }
        retain(&mut self.network.edges, keep);
        retain(&mut self.origin.edges, keep);
    }

    fn merge_equal_edges(&mut self) {
        let mut seen = FxHashSet::default();
        let first: Vec<bool> = (self.network.edges.iter())
            .map(|e| seen.insert((e.process, e.source, e.target, e.label, &e.guard, &e.update)))
            .collect();
        self.retain_edges(&first);
    }
}

impl ReductionMap {
    pub fn can_reach(&self, process: ProcessId, location: LocationId) -> bool {
        self.reachable.as_ref().is_none_or(|reachable| reachable[process][location])
    }

    /// The same run in the original network. Only runs of goals that allow skipped steps grow, so
    /// the positions in an ending stay right.
    pub fn restore(&self, run: &Run) -> Run {
        let mut moves = Vec::with_capacity(run.moves.len());
        for Move { delay, edges } in &run.moves {
            let paths = edges.iter().map(|&edge| &self.edges[edge]);
            moves.push(Move { delay: *delay, edges: paths.clone().map(|path| path[0]).collect() });
            let skipped = paths.flat_map(|path| &path[1..]);
            moves.extend(skipped.map(|&edge| Move { delay: Time::ZERO, edges: vec![edge] }));
        }
        Run { initial: run.initial.clone(), moves, ending: run.ending }
    }
}
