//! A node of the zone graph.

use smallvec::SmallVec;

use super::active_clocks::Zone;
use super::lu_bounds::LuBounds;
use super::subsumption::Subsumption;
use crate::dbm::Dbm;

/// A discrete state, packed by the problem's [`Layout`](crate::model::Layout).
pub type Key = SmallVec<[u32; 4]>;

#[inline]
pub fn copy_key(to: &mut Key, from: &[u32]) {
    to.resize(from.len(), 0);
    to.copy_from_slice(from);
}

/// A discrete state with a zone over its active clocks.
#[derive(Clone)]
pub struct SymbolicState<'a> {
    pub key: Key,
    pub matrix: Dbm,
    pub subsumption: Subsumption<'a>,
}

impl<'a> SymbolicState<'a> {
    /// With no active clock, so that every clock reads zero.
    pub fn at_time_zero(bounds: &'a LuBounds) -> Self {
        SymbolicState {
            key: Key::new(),
            matrix: Dbm::origin(1),
            subsumption: Subsumption::new(bounds),
        }
    }

    #[inline]
    pub fn zone(&self) -> Zone<'_> {
        Zone { matrix: &self.matrix, clocks: &self.subsumption.clocks }
    }
}
