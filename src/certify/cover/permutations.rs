//! Applies the permutations of a cover to states. Whichever is tried, the image behaves as the state does.

use super::table::{Row, Table};
use crate::certify::format::SavedSymmetry;
use crate::certify::group::Group;
use crate::dbm::Clock;

pub struct Permutations<'a> {
    saved: &'a SavedSymmetry,
    /// Its generators have been confirmed.
    group: Group,
    dimension: usize,
}

impl<'a> Permutations<'a> {
    pub fn new(saved: &'a SavedSymmetry, group: Group, dimension: usize) -> Self {
        Permutations { saved, group, dimension }
    }

    /// Those that are worth trying on the successors of one listed zone.
    pub fn hints(&self, slot: usize) -> &'a [u32] {
        self.saved.hints.get(slot).map_or(&[], Vec::as_slice)
    }

    /// Whether the state lies in the domain of the group.
    pub fn apply_to(&self, row: &Row, table: &Table) -> bool {
        table.is_inside(row, &self.group.is_excluded)
    }

    pub fn permute(&self, number: u32, row: &mut Row, spare: &mut Row, table: &Table) {
        let column = |id| table.scope.column_of[id].expect("an orbit moves only columns");
        for (orbit, order) in
            self.group.orbits.iter().zip(&self.saved.permutations[number as usize])
        {
            spare.clone_from(row);
            for (from, to) in orbit.moves(order, |member| &member.variables) {
                row[column(to)] = spare[column(from)];
            }
            for (&holder, &kind) in &orbit.holders {
                let value = &mut row[column(holder)];
                *value = value.map(|value| orbit.renamed(order, kind, value));
            }
        }
    }

    /// For each clock, the one whose value it takes.
    pub fn origins(&self, number: u32) -> Vec<Clock> {
        let mut origins = Vec::from_iter((0..self.dimension).map(Clock::new));
        for (orbit, order) in
            self.group.orbits.iter().zip(&self.saved.permutations[number as usize])
        {
            let before = origins.clone();
            for (from, to) in orbit.moves(order, |member| &member.clocks) {
                origins[to.index()] = before[from.index()];
            }
        }
        origins
    }
}
