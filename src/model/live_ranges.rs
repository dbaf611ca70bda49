//! Where variables are worth remembering. Elsewhere a step puts them back to their initial value,
//! so that states which differ only in dead values become one.

use fixedbitset::FixedBitSet;
use indexmap::IndexMap;

use super::{EdgeId, Id, IdVec, LocationId, ProcessId, VarId};

/// A reduction fills this in. A variable that is not listed is always live.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LiveRanges {
    pub variables: Vec<LiveRange>,
    /// For each edge, the entries of `variables` that it may write or bring to an end.
    pub expiring: IdVec<EdgeId, Vec<usize>>,
}

/// Variables that are live in the same states, such as the cells of an array. Where one comes to an
/// end, the others are dead too, so all can be forgotten together.
pub(super) struct LiveGroup {
    /// That of the first.
    pub range: LiveRange,
    pub variables: Vec<VarId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LiveRange {
    pub variable: VarId,
    /// The variable is live while one of these processes is at one of its listed locations.
    pub live_in: Vec<(ProcessId, FixedBitSet)>,
}

impl LiveRanges {
    /// The groups, and for each of `edges` edges those with a variable that it may bring to an end.
    pub(super) fn grouped(&self, edges: usize) -> (Vec<LiveGroup>, IdVec<EdgeId, Vec<usize>>) {
        let mut groups = IndexMap::new();
        let mut group_of = Vec::new();
        for range in &self.variables {
            let entry = groups.entry(&range.live_in);
            group_of.push(entry.index());
            let new = || LiveGroup { range: range.clone(), variables: Vec::new() };
            entry.or_insert_with(new).variables.push(range.variable);
        }
        let of_edge = |edge: usize| {
            let entries = self.expiring.get(edge).into_iter().flatten();
            let mut groups: Vec<_> = entries.map(|&entry| group_of[entry]).collect();
            groups.sort_unstable();
            groups.dedup();
            groups
        };
        let expiring = (0..edges).map(of_edge).collect();
        (groups.into_values().collect(), expiring)
    }

    pub fn expiring_on(&self, edge: EdgeId) -> impl Iterator<Item = &LiveRange> {
        let entries = self.expiring.get(edge.index()).map_or(&[][..], Vec::as_slice);
        entries.iter().map(|&entry| &self.variables[entry])
    }
}

impl LiveRange {
    pub fn is_live(&self, location_of: impl Fn(ProcessId) -> LocationId) -> bool {
        self.live_in.iter().any(|(process, live)| live.contains(location_of(*process).index()))
    }
}
