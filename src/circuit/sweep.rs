//! Cut sweeping (Eén, "Cut sweeping", 2007), with rewriting where a gate ignores a leaf of a cut.
//!
//! A *cut* of a gate is a few nodes that cut it off from the inputs, so the gate is a function of them that
//! fits a truth table. Two gates with the same table over the same cut are equal for all values of the
//! inputs, and so is a gate that is built anew from its table. No verdict can therefore change.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{AigLit, Graph, Node};
use crate::model::Cancel;
use crate::technique::thresholds::rewriting::{CUTS_PER_GATE, MOST_REBUILT_LEAVES};

/// The truth table of each leaf.
const LEAVES: [u64; 6] = [
    0xAAAA_AAAA_AAAA_AAAA,
    0xCCCC_CCCC_CCCC_CCCC,
    0xF0F0_F0F0_F0F0_F0F0,
    0xFF00_FF00_FF00_FF00,
    0xFFFF_0000_FFFF_0000,
    0xFFFF_FFFF_0000_0000,
];

#[derive(Clone, PartialEq, Eq, Hash)]
struct Cut {
    /// Positive and sorted.
    leaves: SmallVec<[AigLit; LEAVES.len()]>,
    table: u64,
}

impl Cut {
    fn trivial(node: AigLit) -> Cut {
        Cut { leaves: SmallVec::from_slice(&[node]), table: LEAVES[0] }
    }

    fn cofactor(&self, leaf: usize, value: bool) -> Cut {
        let half = self.table & if value { LEAVES[leaf] } else { !LEAVES[leaf] };
        let table = half | if value { half >> (1 << leaf) } else { half << (1 << leaf) };
        Cut { leaves: self.leaves.clone(), table }
    }

    /// The table of the literal's function over `leaves`, which include this cut's.
    fn table_over(&self, leaves: &[AigLit], lit: AigLit) -> u64 {
        let mut table = self.table;
        for (from, leaf) in self.leaves.iter().enumerate().rev() {
            let to = leaves.binary_search(leaf).expect("the leaves were merged");
            (from..to).for_each(|position| table = swap_with_next(table, position));
        }
        if lit.is_negated() { !table } else { table }
    }

    fn without_ignored_leaves(mut self) -> Cut {
        for leaf in (0..self.leaves.len()).rev() {
            if (self.table ^ self.table >> (1 << leaf)) & !LEAVES[leaf] == 0 {
                self.leaves.remove(leaf);
                (leaf..self.leaves.len())
                    .for_each(|at| self.table = swap_with_next(self.table, at));
            }
        }
        self
    }

    /// The one of the function and its negation that is false where all leaves are, and whether it is this.
    fn normalised(&self) -> (Cut, bool) {
        let is_same = self.table & 1 == 0;
        let table = if is_same { self.table } else { !self.table };
        (Cut { leaves: self.leaves.clone(), table }, is_same)
    }
}

fn swap_with_next(table: u64, leaf: usize) -> u64 {
    let (up, down) = (LEAVES[leaf] & !LEAVES[leaf + 1], !LEAVES[leaf] & LEAVES[leaf + 1]);
    table & !(up | down) | (table & up) << (1 << leaf) | (table & down) >> (1 << leaf)
}

/// Finds simpler literals for those of a graph, within the same graph.
#[derive(Default)]
pub struct Sweeper {
    /// What stands for each gate that was looked at.
    simpler: FxHashMap<AigLit, AigLit>,
    /// Of each gate that stands for itself, without the trivial one.
    cuts: FxHashMap<AigLit, Vec<Cut>>,
    functions: FxHashMap<Cut, AigLit>,
}

impl Sweeper {
    /// Unwinds if it is cancelled.
    pub fn simplify(&mut self, graph: &mut Graph, root: AigLit, cancel: &dyn Cancel) -> AigLit {
        for lit in graph.cone(&[root], |lit| self.simpler.contains_key(&lit)) {
            cancel.poll_or_unwind();
            if let Node::And(a, b) = graph.node(lit) {
                let simpler = self.and(graph, self.image(a), self.image(b), true);
                self.simpler.insert(lit, simpler);
            }
        }
        self.image(root)
    }

    fn image(&self, lit: AigLit) -> AigLit {
        self.simpler.get(&lit.positive()).map_or(lit, |image| image.is(!lit.is_negated()))
    }

    fn and(&mut self, graph: &mut Graph, a: AigLit, b: AigLit, may_rebuild: bool) -> AigLit {
        let lit = graph.and(a, b);
        let gate = lit.positive();
        let Node::And(a, b) = graph.node(gate) else { return lit };
        if self.simpler.contains_key(&gate) {
            return self.image(lit);
        }
        let mut cuts = Vec::new();
        let mut smallest_rebuilt: Option<Cut> = None;
        for (cut, has_shrunk) in self.merged_cuts(a, b) {
            if let Some(known) = self.known(&cut) {
                self.simpler.insert(gate, known);
                return self.image(lit);
            }
            let most = smallest_rebuilt.as_ref().map_or(MOST_REBUILT_LEAVES, |c| c.leaves.len());
            if has_shrunk && may_rebuild && cut.leaves.len() <= most {
                smallest_rebuilt = Some(cut.clone());
            }
            cuts.push(cut);
        }
        let simpler = smallest_rebuilt.map_or(gate, |cut| self.build(graph, &cut));
        self.simpler.insert(gate, simpler);
        cuts.sort_by_key(|cut| cut.leaves.len());
        cuts.dedup();
        for (cut, is_same) in cuts.iter().map(Cut::normalised) {
            self.functions.entry(cut).or_insert(simpler.is(is_same));
        }
        if simpler == gate {
            cuts.truncate(CUTS_PER_GATE);
            self.cuts.insert(gate, cuts);
        }
        self.image(lit)
    }

    /// The cuts of `a ∧ b`, each with whether the gate ignores one of its operands' leaves.
    fn merged_cuts(&self, a: AigLit, b: AigLit) -> Vec<(Cut, bool)> {
        let trivial = [a, b].map(|lit| Cut::trivial(lit.positive()));
        let cuts_of = |lit: AigLit, side: usize| {
            self.cuts.get(&lit.positive()).into_iter().flatten().chain([&trivial[side]])
        };
        let mut merged = Vec::new();
        for (left, right) in cuts_of(a, 0).flat_map(|l| cuts_of(b, 1).map(move |r| (l, r))) {
            let added = right.leaves.iter().filter(|leaf| !left.leaves.contains(leaf));
            let count = left.leaves.len() + added.clone().count();
            if count <= LEAVES.len() {
                let mut leaves = left.leaves.clone();
                leaves.extend(added.copied());
                leaves.sort_unstable();
                let table = left.table_over(&leaves, a) & right.table_over(&leaves, b);
                let cut = Cut { leaves, table }.without_ignored_leaves();
                let has_shrunk = cut.leaves.len() < count;
                merged.push((cut, has_shrunk));
            }
        }
        merged
    }

    fn known(&self, cut: &Cut) -> Option<AigLit> {
        let (cut, is_same) = cut.normalised();
        let lit = match cut.leaves[..] {
            [] => AigLit::FALSE,
            [leaf] => leaf,
            _ => *self.functions.get(&cut)?,
        };
        Some(lit.is(is_same))
    }

    /// By Shannon expansion, on the leaf that leaves the fewest.
    fn build(&mut self, graph: &mut Graph, cut: &Cut) -> AigLit {
        if let Some(known) = self.known(cut) {
            return known;
        }
        let arms = |leaf| [true, false].map(|v| cut.cofactor(leaf, v).without_ignored_leaves());
        let cost = |&leaf: &usize| arms(leaf).iter().map(|arm| arm.leaves.len()).sum::<usize>();
        let leaf = (0..cut.leaves.len()).min_by_key(cost).expect("a constant is known");
        let [then, otherwise] = arms(leaf).map(|arm| self.build(graph, &arm));
        let then = self.and(graph, cut.leaves[leaf], then, false);
        let otherwise = self.and(graph, !cut.leaves[leaf], otherwise, false);
        !self.and(graph, !then, !otherwise, false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::NeverCancel;

    #[test]
    fn random_graphs_shrink_and_keep_their_functions() {
        let (mut before, mut after) = (0, 0);
        for seed in 0..300 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let mut graph = Graph::default();
            let mut lits = Vec::from_iter((0..8).map(|_| graph.input()));
            for _ in 0..60 {
                let [a, b, c] = [(); 3].map(|()| lits[rng.usize(..lits.len())].is(rng.bool()));
                lits.push(if rng.bool() { graph.and(a, b) } else { graph.ite(a, b, c) });
            }
            let mut sweeper = Sweeper::default();
            let roots = &lits[40..];
            let swept = roots.iter().map(|&root| sweeper.simplify(&mut graph, root, &NeverCancel));
            let swept = Vec::from_iter(swept);
            // The first six inputs take all values within a word.
            for high in 0..4 {
                let mut values = vec![0; graph.len()];
                values[1..7].copy_from_slice(&LEAVES);
                (values[7], values[8]) = (u64::MAX * (high & 1), u64::MAX * (high >> 1));
                graph.simulate(&graph.cone(&[roots, &swept].concat(), |_| false), &mut values);
                for (old, new) in roots.iter().zip(&swept) {
                    assert_eq!(old.word_in(&values), new.word_in(&values), "seed {seed}");
                }
            }
            before += graph.cone(roots, |_| false).len();
            after += graph.cone(&swept, |_| false).len();
        }
        assert!(20 * after < 19 * before, "{before} became {after}");
    }
}
