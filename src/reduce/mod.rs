//! Makes a network smaller without changing its faults, its time-locks or what a goal sees.
//!
//! Variables, processes and locations keep their numbers: a variable that is not needed only
//! leaves the state. Clocks and edges are renumbered, and [`ReductionMap`] leads back.
//!
//! Each reduction takes about linear time, or has a budget of work.

mod any_order;
mod chains;
mod dead_cells;
mod dead_variables;
mod deadlock_freedom;
mod influence;
mod localization;
mod neighbourhood;
pub mod obligations;
mod partners;
mod ranges;
mod residues;
mod rewrite;
mod slice;
mod symmetry;
mod zenoness;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::dbm::Clock;
use crate::model::{
    Cancel, Conjunct, Edge, EdgeId, ExprId, Goal, IdVec, LocationId, Move, Network, Problem,
    ProcessId, Run, Stmt, Time,
};
use crate::outcome::Size;
use crate::technique::{Rules, Technique, Techniques};
pub use any_order::in_any_order;
use dead_cells::DeadCells;
pub use deadlock_freedom::excludes_time_locks;
pub use influence::Influence;
pub use localization::Localization;
use partners::Partners;
use ranges::RangeAnalysis;
use rewrite::Rewriter;
use slice::Cone;
pub use symmetry::{
    CheckedSymmetry, Holders, Member, Orbit, Symmetry, Transposition, find_symmetry,
};
pub use zenoness::is_strongly_non_zeno;

/// How a reduced network relates to the one it came from.
#[derive(Clone)]
pub struct ReductionMap {
    /// The original edge, then the links of a chain that were merged into it.
    edges: IdVec<EdgeId, Vec<EdgeId>>,
    /// Original edges that were dropped, each with the one that had become equal to it.
    duplicates: Vec<(EdgeId, EdgeId)>,
    /// The original of each clock, the reference clock included.
    pub clocks: Vec<Clock>,
    /// The locations that were not ruled out, if any were looked at.
    reachable: Option<IdVec<ProcessId, IdVec<LocationId, bool>>>,
    pub dead_cells: Vec<DeadCells>,
    /// The reductions that changed something.
    pub techniques: Techniques,
}

/// A problem before any reduction, and how the reduced one relates to it.
pub struct UnreducedProblem {
    pub network: Arc<Network>,
    pub goal: Goal,
    pub origin: ReductionMap,
}

/// Another network than the model's, before and after its own reductions.
pub struct Variant {
    pub original: UnreducedProblem,
    pub problem: Problem,
}

impl Variant {
    /// Unwinds if it is cancelled.
    pub fn new(network: Network, goal: Goal, rules: Rules, cancel: &dyn Cancel) -> Variant {
        let reduced = Reduced::new(&network, &goal, rules, cancel);
        Variant {
            original: UnreducedProblem { network: network.into(), goal, origin: reduced.origin },
            problem: Problem::new(reduced.network.into(), reduced.goal),
        }
    }
}

pub struct Reduced {
    pub network: Network,
    pub goal: Goal,
    pub origin: ReductionMap,
}

/// Counts, of which one changes if a reduction does anything that a search could notice.
#[derive(PartialEq)]
struct Shape {
    size: Size,
    values: u64,
    tests: usize,
    statements: usize,
    fallible: usize,
    live_ranges: usize,
    mentions_deadlock: bool,
}

impl Shape {
    fn of(network: &Network, goal: &Goal) -> Shape {
        let is_fallible = |&expr: &ExprId| network.code.is_fallible(expr);
        let mut fallible = network.tests().flat_map(Conjunct::exprs).filter(is_fallible).count();
        let mut statements = 0;
        for edge in network.edges.iter() {
            Stmt::walk(&edge.update, &mut |stmt| {
                statements += 1;
                fallible += stmt.exprs().filter(is_fallible).count();
            });
        }
        Shape {
            size: Size::of(network),
            values: network.variables.iter().map(|v| u64::from(v.max.abs_diff(v.min))).sum(),
            tests: network.tests().count(),
            statements,
            fallible,
            live_ranges: network.live_ranges.variables.len(),
            mentions_deadlock: goal.mentions_deadlock(),
        }
    }
}

impl Reduced {
    pub fn unchanged(network: &Network, goal: &Goal) -> Reduced {
        let edges = network.edges.ids().map(|edge| vec![edge]).collect();
        let origin = ReductionMap::new(edges, (0..network.dimension()).map(Clock::new).collect());
        Reduced { network: network.clone(), goal: goal.clone(), origin }
    }

    /// Makes each reduction that the rules allow for the result of those before it. Unwinds if it is
    /// cancelled.
    pub fn new(network: &Network, goal: &Goal, rules: Rules, cancel: &dyn Cancel) -> Reduced {
        let mut reduced = if rules.allow(Technique::Ranges, network, goal) {
            Reduced::folded(network, goal, rules, cancel)
        } else {
            Reduced::unchanged(network, goal)
        };
        let mut shape = Shape::of(&reduced.network, &reduced.goal);
        if shape != Shape::of(network, goal) {
            reduced.origin.techniques |= Technique::Ranges;
        }
        let mut apply = |technique, reduce: &dyn Fn(&mut Reduced)| {
            cancel.poll_or_unwind();
            if rules.allow(technique, &reduced.network, &reduced.goal) {
                reduce(&mut reduced);
                let before =
                    std::mem::replace(&mut shape, Shape::of(&reduced.network, &reduced.goal));
                if shape != before {
                    reduced.origin.techniques |= technique;
                }
            }
        };
        apply(Technique::Slicing, &|r| r.slice(cancel));
        apply(Technique::Residues, &|r| {
            if residues::keep_residues(r, cancel) {
                r.merge_equal_edges();
            }
        });
        apply(Technique::DeadlockFreedom, &|r| {
            deadlock_freedom::fold_impossible_deadlock(r, network, rules.needs);
        });
        apply(Technique::Chains, &|r| chains::merge_chains(r, cancel));
        apply(Technique::DeadCells, &|r| {
            r.origin.dead_cells = dead_cells::reset_dead_cells(&mut r.network, &r.goal, cancel);
        });
        apply(Technique::DeadVariables, &|r| {
            // A certificate tells from the cursors which cells are dead.
            let arrays = r.origin.dead_cells.iter().filter(|_| rules.needs.certificate);
            let kept = Vec::from_iter(arrays.flat_map(|array| array.cursors.iter().copied()));
            dead_variables::find_live_ranges(&mut r.network, &r.goal, &kept, cancel);
        });
        reduced
    }

    fn folded(network: &Network, goal: &Goal, rules: Rules, cancel: &dyn Cancel) -> Reduced {
        let partners = rules.allow(Technique::Partners, network, goal);
        let facts =
            RangeAnalysis::of(network, goal, partners.then(|| Partners::new(network)), cancel);
        let mut folded = Rewriter::folding(network, &facts).apply(goal);
        if facts.taken != facts.enabled {
            folded.origin.techniques |= Technique::Partners;
        }
        folded.origin.reachable = Some(facts.reachable);
        folded
    }

    fn slice(&mut self, cancel: &dyn Cancel) {
        let cone = Cone::of(&self.network, &self.goal, cancel);
        let Reduced { network, goal, origin } =
            Rewriter::slicing(&self.network, &cone).apply(&self.goal);
        (self.network, self.goal) = (network, goal);
        self.origin.edges = origin.edges.map(|path| self.origin.edges[path[0]].clone());
        self.origin.clocks = origin.clocks.iter().map(|c| self.origin.clocks[c.index()]).collect();
        self.merge_equal_edges();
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
        let mut seen = FxHashMap::default();
        let mut first = Vec::new();
        for (edge, path) in self.network.edges.iter().zip(self.origin.edges.iter()) {
            let Edge { process, source, target, guard, label, update, selection: _, sites: _ } =
                edge;
            let kept =
                *seen.entry((process, source, target, guard, label, update)).or_insert(path[0]);
            first.push(kept == path[0]);
            self.origin.duplicates.extend((kept != path[0]).then_some((path[0], kept)));
        }
        self.retain_edges(&first);
    }
}

impl ReductionMap {
    fn new(edges: IdVec<EdgeId, Vec<EdgeId>>, clocks: Vec<Clock>) -> ReductionMap {
        ReductionMap {
            edges,
            duplicates: Vec::new(),
            clocks,
            reachable: None,
            dead_cells: Vec::new(),
            techniques: Techniques::default(),
        }
    }

    /// Each edge with each original one that fires exactly when it does, if no chain was merged.
    pub fn edge_origins(&self) -> Vec<(EdgeId, EdgeId)> {
        let own = self.edges.entries().map(|(edge, path)| (edge, path[0]));
        let reduced = FxHashMap::from_iter(own.clone().map(|(edge, original)| (original, edge)));
        let duplicate = |(dropped, kept): &(EdgeId, EdgeId)| Some((*reduced.get(kept)?, *dropped));
        own.chain(self.duplicates.iter().filter_map(duplicate)).collect()
    }

    pub fn can_reach(&self, process: ProcessId, location: LocationId) -> bool {
        self.reachable.as_ref().is_none_or(|reachable| reachable[process][location])
    }

    /// How many steps of the original network a step with these edges stands for.
    pub fn steps_in(&self, edges: &[EdgeId]) -> usize {
        1 + edges.iter().map(|&edge| self.edges[edge].len() - 1).sum::<usize>()
    }

    /// The same run in the original network.
    pub fn restore(&self, run: &Run) -> Run {
        let mut moves = Vec::with_capacity(run.moves.len());
        for Move { delay, edges } in &run.moves {
            let paths = edges.iter().map(|&edge| &self.edges[edge]);
            moves.push(Move { delay: *delay, edges: paths.clone().map(|path| path[0]).collect() });
            let skipped = paths.flat_map(|path| &path[1..]);
            moves.extend(skipped.map(|&edge| Move { delay: Time::ZERO, edges: vec![edge] }));
        }
        let mut ending = run.ending;
        for mark in ending.marks() {
            *mark = run.moves.iter().take(*mark).map(|step| self.steps_in(&step.edges)).sum();
        }
        Run { initial: run.initial.clone(), moves, ending }
    }
}
