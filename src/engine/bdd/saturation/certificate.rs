//! The reached set as a certificate. Every step and delay from it stays inside, so it needs no simulation.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Stop;
use super::diagram::Set;
use super::image::Stage;
use super::system::System;
use super::zone_table::Effect;
use crate::certify::format::{Layer, LayeredCover};
use crate::certify::{Covering, Invariant};
use crate::evidence::{CoverWriter, InvariantLifter};
use crate::model::{Network, VarId};

/// Stands for a dead variable, unless that takes all 32-bit values.
fn blank(network: &Network, id: VarId) -> Option<u32> {
    let variable = &network.variables[id];
    variable.min.checked_sub(1).or(variable.max.checked_add(1)).map(|value| value as u32)
}

impl System<'_> {
    pub fn certificate(
        &mut self,
        reached: Set,
        lifter: InvariantLifter,
    ) -> Result<Arc<Invariant>, Stop> {
        let reached = self.without_dead_cells(reached, lifter)?;
        let reached = self.without_dead_variables(reached)?;
        let forest = &self.images.forest;
        let mut writer = CoverWriter::new(lifter);
        // Messages have a level, but no column.
        let layers = self.levels.variables.iter().map(|&id| writer.column(id));
        let layers = layers.map(|column| Some(Layer { column: column?, nodes: Vec::new() }));
        let mut layers = Vec::from_iter(layers);
        let mut leaves = Vec::new();
        let mut zones = FxHashMap::default();
        let mut numbers = FxHashMap::<Set, u32>::default();
        for set in forest.descendants(&[reached]) {
            self.job.control.poll_or_unwind();
            let level = forest.level(set) as usize;
            let branches = forest.branches(set).iter();
            let number = match layers.get_mut(level) {
                None => {
                    let mut write = |zone| writer.zone(&forest.zones.get(zone).constraints());
                    let each = branches
                        .map(|&(zone, _)| *zones.entry(zone).or_insert_with(|| write(zone)));
                    leaves.push(each.collect());
                    leaves.len() as u32 - 1
                }
                Some(None) => numbers[&forest.branches(set)[0].1],
                Some(Some(Layer { nodes, .. })) => {
                    let blank = blank(lifter.reduced, self.levels.variables[level]);
                    let each = branches.map(|&(value, child)| {
                        ((Some(value) != blank).then_some(value as i32), numbers[&child])
                    });
                    nodes.push(each.collect());
                    nodes.len() as u32 - 1
                }
            };
            numbers.insert(set, number);
        }
        let scope = writer.cover(Covering::Inclusion, &[]);
        let layers = layers.into_iter().flatten().collect();
        Ok(Invariant::Layers(LayeredCover { scope, layers, leaves }.into()).into())
    }

    /// The list of writes that blanks the variables.
    fn blanking(&mut self, variables: impl Iterator<Item = VarId>) -> Result<u32, Stop> {
        let writes = variables.filter_map(|id| {
            let level = self.levels.of(id)?;
            Some(blank(&self.problem.network, id).map(|blank| (level, blank)))
        });
        let writes: Option<BTreeSet<_>> = writes.collect();
        let writes = writes.ok_or(Stop::Unsuited("a dead variable takes all 32-bit values"))?;
        Ok(self.images.relations.list(writes.into_iter().rev()))
    }

    /// The network as it was read leaves any value in them.
    fn without_dead_variables(&mut self, mut set: Set) -> Result<Set, Stop> {
        let System { problem, levels, .. } = *self;
        let network = &*problem.network;
        for group in network.live_ranges.variables.chunk_by(|a, b| a.live_in == b.live_in) {
            let unless = self.images.places(levels.places(network, &group[0].live_in));
            let writes = self.blanking(group.iter().map(|range| range.variable))?;
            set = self.images.run(set, &[Stage::Forget { unless, writes }])?;
        }
        Ok(set)
    }

    fn without_dead_cells(&mut self, mut set: Set, lifter: InvariantLifter) -> Result<Set, Stop> {
        for array in &lifter.origin.dead_cells {
            for (values, cells) in &array.at {
                let mut there = set;
                for (&cursor, &value) in array.cursors.iter().zip(values) {
                    if let Some(level) = self.levels.of(cursor) {
                        let places = self.images.places([(level, value as u32)]);
                        there = self.images.run(there, &[Stage::Require(places)])?;
                    } else if lifter.reduced.variables[cursor].initial != value {
                        there = Set::EMPTY;
                    }
                }
                let writes = self.blanking(cells.iter().copied())?;
                let blanked = self.images.rewrite(there, writes, Effect::NONE)?;
                let elsewhere = self.images.forest.minus(set, there);
                set = self.images.forest.union(elsewhere, blanked);
            }
        }
        Ok(set)
    }
}
