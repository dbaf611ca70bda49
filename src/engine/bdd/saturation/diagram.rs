//! Sets of symbolic states as multi-valued decision diagrams.
//!
//! Every path has a node on each level. The values of the last level are the numbers of zones, of which
//! none includes another in the same node.
//!
//! They are not a library's: OxiDD 0.13 has no multi-valued diagrams and its nodes have a fixed number of children,
//! while a node of zones has any number, ordered by inclusion.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::zone_table::ZoneTable;
use crate::model::Cancel;

const MISSES_PER_POLL: u64 = 256;
const SMALLEST_CACHE: usize = 1 << 8;
const LARGEST_CACHE: usize = 1 << 22;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Set(u32);

impl Set {
    pub const EMPTY: Set = Set(0);
    /// What a zone leads to.
    pub const END: Set = Set(1);
}

/// A value, and the states below it.
pub type Branch = (u32, Set);

/// A Bloom filter of processes at locations.
pub type Summary = u128;

#[derive(Clone, Copy, Default)]
struct Node {
    level: u32,
    start: u32,
    len: u32,
}

/// An operation with its operands other than the set.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    Union(Set),
    Minus(Set),
    Uncovered(Set),
    Avoid(u32),
    Image(u32),
    Rewrite { writes: u32, effect: u32 },
    Reset(u32),
    Delay(u32),
    Successors { is_committed_above: bool },
}

#[derive(Clone, Copy)]
struct Cached {
    operation: Operation,
    operand: Set,
    result: Set,
}

/// No operation looks up the empty set.
const VACANT: Cached =
    Cached { operation: Operation::Avoid(0), operand: Set::EMPTY, result: Set::EMPTY };

/// Holds every node once. Any method may unwind once `cancel` says so.
pub struct Forest<'a> {
    pub zones: ZoneTable,
    nodes: Vec<Node>,
    summaries: Vec<Summary>,
    branches: Vec<Branch>,
    free: Vec<Set>,
    unique: HashTable<Set>,
    /// Direct-mapped, so it forgets.
    cache: Vec<Cached>,
    /// The branches of the nodes that are being built, the innermost last.
    stack: Vec<Branch>,
    /// For each level of locations, the position of its first in a [`Summary`].
    first_bits: Vec<Option<u32>>,
    /// The operations that the cache did not know, as a measure of time.
    pub work: u64,
    cancel: &'a dyn Cancel,
}

impl<'a> Forest<'a> {
    /// `first_bits` has an entry for each level above the zones.
    pub fn new(first_bits: Vec<Option<u32>>, zones: ZoneTable, cancel: &'a dyn Cancel) -> Self {
        Forest {
            zones,
            nodes: vec![Node::default(); 2],
            summaries: vec![0; 2],
            branches: Vec::new(),
            free: Vec::new(),
            unique: HashTable::new(),
            cache: vec![VACANT; SMALLEST_CACHE],
            stack: Vec::new(),
            first_bits,
            work: 0,
            cancel,
        }
    }

    pub fn zone_level(&self) -> u32 {
        self.first_bits.len() as u32
    }

    pub fn level(&self, set: Set) -> u32 {
        self.nodes[set.0 as usize].level
    }

    pub fn has_zones(&self, set: Set) -> bool {
        self.level(set) == self.zone_level()
    }

    pub fn summary(&self, set: Set) -> Summary {
        self.summaries[set.0 as usize]
    }

    pub fn summary_of(&self, level: u32, value: u32) -> Summary {
        let first = self.first_bits.get(level as usize).copied().flatten();
        first.map_or(0, |first| 1 << (first.wrapping_add(value) % Summary::BITS))
    }

    /// In ascending order of their values.
    pub fn branches(&self, set: Set) -> &[Branch] {
        &self.branches[self.positions(set)]
    }

    /// For [`Forest::branch`], in a loop that builds nodes. They hold until the next collection.
    pub fn positions(&self, set: Set) -> std::ops::Range<usize> {
        let Node { start, len, .. } = self.nodes[set.0 as usize];
        start as usize..(start + len) as usize
    }

    pub fn branch(&self, position: usize) -> Branch {
        self.branches[position]
    }

    pub fn child(&self, set: Set, value: u32) -> Set {
        let branches = self.branches(set);
        branches.binary_search_by_key(&value, |b| b.0).map_or(Set::EMPTY, |at| branches[at].1)
    }

    /// Begins a node, for [`Forest::push`] and [`Forest::close`].
    pub fn open(&self) -> usize {
        self.stack.len()
    }

    pub fn push(&mut self, value: u32, child: Set) {
        if child != Set::EMPTY {
            self.stack.push((value, child));
        }
    }

    /// The node of the branches since `base`, whose values must ascend.
    pub fn close(&mut self, level: u32, base: usize) -> Set {
        if self.stack.len() == base {
            return Set::EMPTY;
        }
        let new = &self.stack[base..];
        debug_assert!(new.is_sorted_by(|a, b| a.0 < b.0));
        let hash = FxBuildHasher.hash_one((level, new));
        let is_same = |&set: &Set| self.level(set) == level && self.branches(set) == new;
        let known = self.unique.find(hash, is_same).copied();
        let set = known.unwrap_or_else(|| self.add(level, base, hash));
        self.stack.truncate(base);
        set
    }

    fn add(&mut self, level: u32, base: usize, hash: u64) -> Set {
        let new = &self.stack[base..];
        let of = |&(value, child): &Branch| self.summary_of(level, value) | self.summary(child);
        let summary = new.iter().map(of).fold(0, |all, summary| all | summary);
        let end = u32::try_from(self.branches.len() + new.len()).expect("garbage is collected");
        let node = Node { level, start: end - new.len() as u32, len: new.len() as u32 };
        self.branches.extend_from_slice(new);
        let set = self.free.pop().unwrap_or_else(|| {
            self.nodes.push(node);
            self.summaries.push(summary);
            Set(self.nodes.len() as u32 - 1)
        });
        self.nodes[set.0 as usize] = node;
        self.summaries[set.0 as usize] = summary;
        self.register(set, hash);
        set
    }

    fn register(&mut self, set: Set, hash: u64) {
        let Forest { unique, nodes, branches, .. } = self;
        unique.insert_unique(hash, set, |set| {
            let Node { level, start, len } = nodes[set.0 as usize];
            FxBuildHasher.hash_one((level, &branches[start as usize..][..len as usize]))
        });
    }

    /// As [`Forest::close`], for values in any order, which may repeat.
    pub fn close_unsorted(&mut self, level: u32, base: usize) -> Set {
        self.stack[base..].sort_unstable();
        let mut end = base;
        for position in base..self.stack.len() {
            let (value, child) = self.stack[position];
            if end > base && self.stack[end - 1].0 == value {
                self.stack[end - 1].1 = self.union(self.stack[end - 1].1, child);
            } else {
                self.stack[end] = (value, child);
                end += 1;
            }
        }
        self.stack.truncate(end);
        self.close(level, base)
    }

    /// The node with these branches in place of its own for the same values. They must ascend.
    pub fn replace(&mut self, set: Set, level: u32, new: impl Iterator<Item = Branch>) -> Set {
        let base = self.open();
        let mut old = self.positions(set);
        for branch in new {
            while !old.is_empty() && self.branches[old.start].0 <= branch.0 {
                self.stack.extend(Some(self.branches[old.start]).filter(|b| b.0 != branch.0));
                old.start += 1;
            }
            self.stack.push(branch);
        }
        self.stack.extend_from_slice(&self.branches[old]);
        self.close(level, base)
    }

    /// The states below these values of the first levels.
    pub fn with_prefix(&mut self, values: &[u32], below: Set) -> Set {
        values.iter().enumerate().rfold(below, |child, (level, &value)| {
            let base = self.open();
            self.push(value, child);
            self.close(level as u32, base)
        })
    }

    /// Leaves out each zone that another includes.
    pub fn of_zones(&mut self, zones: &mut [u32]) -> Set {
        zones.sort_unstable();
        let base = self.open();
        for (index, &zone) in zones.iter().enumerate() {
            // Equal zones have two numbers if their entries are of different widths.
            let is_larger = |&other: &u32| {
                other != zone
                    && self.zones.includes(other, zone)
                    && (other < zone || !self.zones.includes(zone, other))
            };
            if (index == 0 || zones[index - 1] != zone) && !zones.iter().any(is_larger) {
                self.push(zone, Set::END);
            }
            self.tick();
        }
        self.close(self.zone_level(), base)
    }

    fn slot(&self, operation: Operation, operand: Set) -> usize {
        FxBuildHasher.hash_one((operation, operand)) as usize & (self.cache.len() - 1)
    }

    fn tick(&mut self) {
        self.work += 1;
        if self.work.is_multiple_of(MISSES_PER_POLL) {
            self.cancel.poll_or_unwind();
        }
    }

    #[inline]
    pub fn recall(&mut self, operation: Operation, operand: Set) -> Option<Set> {
        let cached = self.cache[self.slot(operation, operand)];
        if cached.operand == operand && cached.operation == operation {
            return Some(cached.result);
        }
        self.tick();
        None
    }

    #[inline]
    pub fn remember(&mut self, operation: Operation, operand: Set, result: Set) -> Set {
        if self.cache.len() < (2 * self.nodes.len()).min(LARGEST_CACHE) {
            self.grow_cache();
        }
        let slot = self.slot(operation, operand);
        self.cache[slot] = Cached { operation, operand, result };
        result
    }

    /// Each entry then lies in its slot, and in one where nothing looks for it.
    #[cold]
    fn grow_cache(&mut self) {
        self.cache.extend_from_within(..);
    }

    pub fn union(&mut self, a: Set, b: Set) -> Set {
        let (a, b) = (a.min(b), a.max(b));
        if a == Set::EMPTY || a == b {
            return b;
        }
        if let Some(known) = self.recall(Operation::Union(a), b) {
            return known;
        }
        let level = self.level(a);
        let base = self.open();
        let result = if self.has_zones(a) {
            let only_in_b = self.minus(b, a);
            let kept_of_a = self.minus(a, only_in_b);
            for set in [only_in_b, kept_of_a] {
                self.stack.extend_from_slice(&self.branches[self.positions(set)]);
            }
            self.close_unsorted(level, base)
        } else {
            let mut others = self.positions(b);
            for position in self.positions(a) {
                let (value, mut child) = self.branches[position];
                while !others.is_empty() && self.branches[others.start].0 <= value {
                    let other = self.branches[others.start];
                    others.start += 1;
                    if other.0 == value {
                        child = self.union(child, other.1);
                    } else {
                        self.stack.push(other);
                    }
                }
                self.stack.push((value, child));
            }
            self.stack.extend_from_slice(&self.branches[others]);
            self.close(level, base)
        };
        self.remember(Operation::Union(a), b, result)
    }

    /// Without the zones that one zone of `other` includes.
    pub fn minus(&mut self, set: Set, other: Set) -> Set {
        self.difference(set, other, false)
    }

    /// Without the zones that those of `other` cover together.
    pub fn uncovered(&mut self, set: Set, other: Set) -> Set {
        self.difference(set, other, true)
    }

    fn difference(&mut self, set: Set, other: Set, is_joint: bool) -> Set {
        if set == Set::EMPTY || set == other {
            return Set::EMPTY;
        }
        if other == Set::EMPTY {
            return set;
        }
        let operation =
            if is_joint { Operation::Uncovered(other) } else { Operation::Minus(other) };
        if let Some(known) = self.recall(operation, set) {
            return known;
        }
        let base = self.open();
        for position in self.positions(set) {
            let (value, child) = self.branches[position];
            let mut rest = self.difference(child, self.child(other, value), is_joint);
            if rest == Set::END {
                self.tick();
                let mut zones = self.branches(other).iter().map(|&(zone, _)| zone);
                let is_covered = if is_joint {
                    self.zones.is_covered(value, zones, self.cancel)
                } else {
                    zones.any(|zone| self.zones.includes(zone, value))
                };
                rest = if is_covered { Set::EMPTY } else { rest };
            }
            self.push(value, rest);
        }
        let result = self.close(self.level(set), base);
        self.remember(operation, set, result)
    }

    /// The nodes that `roots` lead to, each after its children.
    pub fn descendants(&self, roots: &[Set]) -> Vec<Set> {
        let mut is_seen = vec![false; self.nodes.len()];
        is_seen[..2].fill(true);
        let mut all = Vec::new();
        let mut pending = roots.to_vec();
        while let Some(set) = pending.pop() {
            if !std::mem::replace(&mut is_seen[set.0 as usize], true) {
                all.push(set);
                pending.extend(self.branches(set).iter().map(|&(_, child)| child));
            }
        }
        all.sort_unstable_by_key(|&set| std::cmp::Reverse(self.level(set)));
        all
    }

    /// Frees all that `roots` do not lead to. No node may be open.
    pub fn collect_garbage(&mut self, roots: &[Set]) {
        let live = self.descendants(roots);
        let old = std::mem::take(&mut self.branches);
        let mut is_live = vec![false; self.nodes.len()];
        self.unique.clear();
        for set in live {
            self.tick();
            is_live[set.0 as usize] = true;
            let branches = &old[self.positions(set)];
            self.nodes[set.0 as usize].start = self.branches.len() as u32;
            self.branches.extend_from_slice(branches);
            self.register(set, FxBuildHasher.hash_one((self.level(set), branches)));
        }
        let numbers = (2..self.nodes.len()).rev().filter(|&number| !is_live[number]);
        self.free = numbers.map(|number| Set(number as u32)).collect();
        self.cache.fill(VACANT);
    }

    /// Forgets the nodes that an operation left open when it failed.
    pub fn abandon(&mut self) {
        self.stack.clear();
    }

    /// The branches of all nodes, garbage included.
    pub fn size(&self) -> usize {
        self.branches.len()
    }

    pub fn bytes(&self) -> usize {
        self.nodes.len() * (size_of::<Node>() + size_of::<Summary>() + 2 * size_of::<Set>())
            + size_of_val(&self.branches[..])
            + size_of_val(&self.cache[..])
            + self.zones.bytes()
    }

    /// The discrete states of the set, as far as a `usize` counts.
    pub fn count(&self, set: Set) -> usize {
        let mut counts = vec![0usize; self.nodes.len()];
        for node in self.descendants(&[set]) {
            let below = self.branches(node).iter().map(|&(_, child)| counts[child.0 as usize]);
            counts[node.0 as usize] = below.fold(0, usize::saturating_add).max(1);
        }
        counts[set.0 as usize]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::super::Budget;
    use super::*;
    use crate::dbm::Dbm;
    use crate::model::NeverCancel;

    type States = BTreeSet<[u32; 3]>;

    fn build(forest: &mut Forest, states: &States) -> Set {
        let zone = forest.zones.number(Dbm::origin(1)).unwrap();
        let zones = forest.of_zones(&mut [zone]);
        states.iter().fold(Set::EMPTY, |all, state| {
            let one = forest.with_prefix(state, zones);
            forest.union(all, one)
        })
    }

    #[test]
    fn operations_agree_with_those_on_plain_sets_across_collections() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut forest = Forest::new(vec![None; 3], ZoneTable::new(Budget::FULL), &NeverCancel);
        for _ in 0..200 {
            let [a, b] = [(); 2].map(|()| {
                States::from_iter((0..rng.usize(..20)).map(|_| [(); 3].map(|()| rng.u32(..3))))
            });
            let [of_a, of_b] = [&a, &b].map(|states| build(&mut forest, states));
            forest.collect_garbage(&[of_a, of_b]);
            assert_eq!(forest.count(of_a), a.len());
            assert_eq!(forest.union(of_a, of_b), build(&mut forest, &(&a | &b)));
            assert_eq!(forest.minus(of_a, of_b), build(&mut forest, &(&a - &b)));
        }
    }
}
