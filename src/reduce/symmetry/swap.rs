//! All that trades places when two processes do.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::matrices::Exchange;
use super::scalarsets::Kind;
use crate::dbm::Clock;
use crate::model::{Interval, LabelId, ProcessId, VarId};

/// Exchanges pairs of items, and leaves all others alone.
pub struct Pairs<T>(pub FxHashMap<T, T>);

impl<T> Default for Pairs<T> {
    fn default() -> Self {
        Pairs(FxHashMap::default())
    }
}

impl<T: Copy + Ord + Hash> Pairs<T> {
    /// Returns whether the pair is new. An item keeps its first partner.
    pub fn add(&mut self, a: T, b: T) -> bool {
        let is_new = a != b && !self.0.contains_key(&a) && !self.0.contains_key(&b);
        self.0.extend([(a, b), (b, a)].into_iter().filter(|_| is_new));
        is_new
    }

    pub fn image(&self, item: T) -> T {
        self.0.get(&item).copied().unwrap_or(item)
    }

    /// The smaller of each pair, sorted.
    pub fn firsts(&self) -> Vec<T> {
        let mut firsts: Vec<_> = self.0.iter().filter(|(a, b)| a < b).map(|(&a, _)| a).collect();
        firsts.sort_unstable();
        firsts
    }
}

pub type Port = (ProcessId, LabelId);

#[derive(Default)]
pub struct Swap {
    pub processes: Pairs<ProcessId>,
    pub labels: Pairs<Port>,
    pub clocks: Pairs<Clock>,
    pub variables: Pairs<VarId>,
    pub names: Pairs<(Kind, i32)>,
    /// `variables` has all that this exchanges, and no other pair with a cell of these matrices.
    pub exchange: Option<Exchange>,
}

impl Swap {
    /// Both ways round.
    pub fn renamings(&self, kind: Option<Kind>) -> impl Iterator<Item = (i32, i32)> {
        self.names.0.iter().filter(move |(a, _)| Some(a.0) == kind).map(|(a, b)| (a.1, b.1))
    }

    pub fn renames(&self, kind: Kind) -> bool {
        self.renamings(Some(kind)).next().is_some()
    }

    /// What a value of this kind becomes.
    pub fn name(&self, kind: Option<Kind>, value: i32) -> i32 {
        match kind {
            None => value,
            Some(Kind { is_set: true, .. }) => self
                .renamings(kind)
                .fold(value, |set, (from, to)| set & !(1 << to) | (value >> from & 1) << to),
            Some(kind) => self.names.image((kind, value)).1,
        }
    }

    /// Whether a value plus `offset` is in the range exactly if its image plus `offset` is.
    pub fn keeps(&self, kind: Option<Kind>, range: Interval, offset: i32) -> bool {
        if kind.is_some_and(|kind| kind.is_set) {
            // Sets that differ only up to some bit form aligned blocks, which the range must not cut.
            let ends = [range.min, range.max.wrapping_add(1)].map(|end| end.wrapping_sub(offset));
            let is_aligned = |bit| ends.iter().all(|end| end.trailing_zeros() as i32 > bit);
            return self.renamings(kind).all(|(bit, _)| is_aligned(bit));
        }
        let is_within = |name: i32| range.contains(name.wrapping_add(offset));
        self.renamings(kind).all(|(a, b)| is_within(a) == is_within(b))
    }
}
