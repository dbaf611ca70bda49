//! Splits the actions into groups, each with a solver of its own, and tells which of them can lead into
//! a cube.
//!
//! A satisfiable call costs as much as its solver has variables. But one action moves few processes,
//! and few actions can make a given cube true. So a query goes only to the small solvers of those.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::constraints::StateConstraints;
use super::cube::{Cube, LatchLit};
use crate::encoding::{Encoding, Relation};
use crate::model::{Cancel, Network};
use crate::technique::thresholds::sat::LEAST_GATES;

pub struct Groups {
    /// The actions of each. One more group, the last, is the delay.
    pub actions: Vec<Vec<usize>>,
    /// For each action, and then for the delay.
    group_of: Vec<usize>,
    /// For each [`LatchLit`], the actions that may turn it from false to true.
    establishing: Vec<FixedBitSet>,
    /// Those after which it is surely false.
    falsifying: Vec<FixedBitSet>,
}

impl Groups {
    pub fn new(
        network: &Network,
        encoding: &Encoding,
        constraints: &StateConstraints,
        cancel: &dyn Cancel,
    ) -> Groups {
        let count = encoding.actions.len() + 1;
        let no_actions = vec![FixedBitSet::new(); 2 * encoding.latches.len()];
        let budget = LEAST_GATES.max(encoding.latches.len() + constraints.clauses.len() / 4);
        let mut groups = Groups {
            actions: split(network, encoding, budget, cancel),
            group_of: Vec::new(),
            establishing: no_actions.clone(),
            falsifying: no_actions,
        };
        groups.group_of = vec![groups.actions.len(); count];
        for (group, actions) in groups.actions.iter().enumerate() {
            actions.iter().for_each(|&action| groups.group_of[action] = group);
        }
        for (action, relation) in encoding.actions.iter().enumerate() {
            cancel.poll_or_unwind();
            groups.summarise(encoding, action, relation);
        }
        for &(latch, _) in &encoding.delay.writes {
            groups.establishing[LatchLit::new(latch, false).index()].grow_and_insert(count - 1);
        }
        groups
    }

    fn summarise(&mut self, encoding: &Encoding, action: usize, relation: &Relation) {
        let required: Cube =
            relation.guard.iter().filter_map(|&g| LatchLit::of(encoding, g)).collect();
        for &(latch, value) in &relation.writes {
            for literal in [false, true].map(|value| LatchLit::new(latch, value)) {
                if value.as_constant() == Some(!literal.value()) {
                    self.falsifying[literal.index()].grow_and_insert(action);
                } else if !required.contains(&literal) {
                    self.establishing[literal.index()].grow_and_insert(action);
                }
            }
        }
        for literal in required {
            if relation.writes.iter().all(|&(latch, _)| latch != literal.latch()) {
                self.falsifying[(!literal).index()].grow_and_insert(action);
            }
        }
    }

    /// The actions that may lead into the cube from outside it.
    fn entering_actions(&self, cube: &[LatchLit]) -> FixedBitSet {
        let mut actions = FixedBitSet::with_capacity(self.group_of.len());
        cube.iter().for_each(|l| actions.union_with(&self.establishing[l.index()]));
        cube.iter().for_each(|l| actions.difference_with(&self.falsifying[l.index()]));
        actions
    }

    /// The groups of those, sorted.
    pub fn entering(&self, cube: &[LatchLit]) -> Vec<usize> {
        let mut groups: Vec<_> =
            self.entering_actions(cube).ones().map(|a| self.group_of[a]).collect();
        groups.sort_unstable();
        groups.dedup();
        groups
    }

    /// `asked` are the groups that may enter `whole`. If another may enter `part`, this is a further
    /// literal of `whole` that keeps one of its actions out.
    pub fn missing_literal(
        &self,
        part: &[LatchLit],
        whole: &[LatchLit],
        asked: &[usize],
    ) -> Option<LatchLit> {
        let mut unasked = self.entering_actions(part);
        for action in unasked.clone().ones().filter(|&a| asked.contains(&self.group_of[a])) {
            unasked.remove(action);
        }
        let kept_out = |l: &&LatchLit| self.falsifying[l.index()].intersection_count(&unasked);
        (!unasked.is_clear()).then(|| *whole.iter().max_by_key(kept_out).expect("it is entered"))
    }
}

/// Actions that lead to the same location are asked about together, so they stay together.
fn split(
    network: &Network,
    encoding: &Encoding,
    budget: usize,
    cancel: &dyn Cancel,
) -> Vec<Vec<usize>> {
    let mut order: Vec<_> = (0..encoding.actions.len()).collect();
    order.sort_by_key(|&action| {
        let leader = encoding.circuit.actions[action].edges.first();
        leader.map(|&(_, edge)| (network.edges[edge].process, network.edges[edge].target))
    });
    let mut groups: Vec<Vec<usize>> = Vec::new();
    let mut seen = FxHashSet::default();
    let mut size = budget;
    for action in order {
        cancel.poll_or_unwind();
        let Relation { guard, writes } = &encoding.actions[action];
        let roots: Vec<_> = guard.iter().copied().chain(writes.iter().map(|w| w.1)).collect();
        let graph = &encoding.circuit.graph;
        let mut cone = graph.cone(&roots, |lit| seen.contains(&lit));
        if size >= budget {
            let alone = graph.cone(&roots, |_| false);
            // One that shares most of a large group's gates would only copy them into the next.
            if groups.is_empty() || 2 * (alone.len() - cone.len()) < size {
                groups.push(Vec::new());
                seen.clear();
                size = 0;
                cone = alone;
            }
        }
        size += 2 + cone.len() + writes.len();
        seen.extend(cone);
        groups.last_mut().expect("one was opened").push(action);
    }
    groups
}
