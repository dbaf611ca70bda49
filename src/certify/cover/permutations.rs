//! Applies the permutations of a cover to states. Whichever is tried, the image behaves as the state does.

use super::table::{Row, Table};
use crate::certify::format::SavedSymmetry;
use crate::certify::group::Group;
use crate::dbm::Clock;
use crate::model::{Interval, LocationId, Network};

pub struct Permutations<'a> {
    saved: &'a SavedSymmetry,
    /// Its generators have been confirmed.
    group: Group,
    network: &'a Network,
}

impl<'a> Permutations<'a> {
    pub fn new(saved: &'a SavedSymmetry, group: Group, network: &'a Network) -> Self {
        Permutations { saved, group, network }
    }

    /// Those that are worth trying on the successors of one listed zone.
    pub fn hints(&self, slot: usize) -> &'a [u32] {
        self.saved.hints.get(slot).map_or(&[], Vec::as_slice)
    }

    /// Whether the state lies in the domain of the group.
    pub fn apply_to(&self, row: &Row, table: &Table) -> bool {
        let is_within = |(&id, value): (_, &Option<i32>)| {
            value.is_none_or(|value| table.is_within(id, Interval::exactly(value)))
        };
        table.columns.iter().zip(row).all(is_within)
            && self.network.processes.entries().all(|(id, process)| {
                let at = table.scope.column_of[process.variable].and_then(|column| row[column]);
                at.is_some_and(|at| !self.group.is_excluded[id][LocationId(at as u32)])
            })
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
        let mut origins = Vec::from_iter((0..self.network.dimension()).map(Clock::new));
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
