//! The image of a set under one local relation, and the other operations that events are made of.

use smallvec::SmallVec;

use super::Stop;
use super::diagram::{Forest, Operation, Set, Summary};
use super::relation::{Decision, NO_WRITES, Outcome, Relation, Relations, Write};
use super::zone_table::Effect;

/// A relation learns what it writes to a level only below it. A node of this level carries that up: its values
/// are lists of writes that are still to be made.
const PENDING: u32 = u32::MAX;

/// Some values of some levels.
struct Places {
    by_level: Vec<SmallVec<[u32; 4]>>,
    /// `None` if some are of data.
    summary: Option<Summary>,
}

pub struct Images<'a> {
    pub forest: Forest<'a>,
    pub relations: Relations<'a>,
    places: Vec<Places>,
}

/// Takes a set to a set. It must start at or above every level that it reads or writes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// By the root of the relation's tree.
    Apply(u32),
    /// Applies it only to see whether it fails.
    Probe(u32),
    /// Keeps the states with a process at one of these places.
    Require(u32),
    /// Makes the writes in the states that have no process at one of the places.
    Forget { unless: u32, writes: u32 },
}

impl<'a> Images<'a> {
    pub fn new(forest: Forest<'a>, relations: Relations<'a>) -> Self {
        Images { forest, relations, places: Vec::new() }
    }

    pub fn relation(&mut self, relation: Relation) -> Result<u32, Stop> {
        self.relations.root(relation, &mut self.forest.zones)
    }

    /// Numbers some levels with values.
    pub fn places(&mut self, values: impl IntoIterator<Item = (u32, u32)>) -> u32 {
        let mut places = Places { by_level: Vec::new(), summary: Some(0) };
        for (level, value) in values {
            let levels = places.by_level.len().max(level as usize + 1);
            places.by_level.resize(levels, SmallVec::new());
            places.by_level[level as usize].push(value);
            let summary = Some(self.forest.summary_of(level, value)).filter(|&own| own != 0);
            places.summary = places.summary.zip(summary).map(|(all, own)| all | own);
        }
        places.by_level.iter_mut().for_each(|values| values.sort_unstable());
        self.places.push(places);
        self.places.len() as u32 - 1
    }

    pub fn is_place(&self, places: u32, level: u32, value: u32) -> bool {
        let values = self.places[places as usize].by_level.get(level as usize);
        values.is_some_and(|values| values.binary_search(&value).is_ok())
    }

    pub fn run(&mut self, mut set: Set, stages: &[Stage]) -> Result<Set, Stop> {
        for &stage in stages {
            if set == Set::EMPTY {
                break;
            }
            set = match stage {
                Stage::Apply(root) => self.apply(set, root)?,
                Stage::Probe(root) => self.apply(set, root).map(|_| set)?,
                Stage::Require(places) => {
                    let elsewhere = self.avoid(set, places);
                    self.forest.minus(set, elsewhere)
                }
                Stage::Forget { unless, writes } => {
                    let dead = self.avoid(set, unless);
                    let live = self.forest.minus(set, dead);
                    let forgotten = self.rewrite(dead, writes, Effect::NONE)?;
                    self.forest.union(live, forgotten)
                }
            };
            assert_ne!(self.forest.level(set), PENDING, "a stage writes above its set");
        }
        Ok(set)
    }

    /// The states with no process at one of the places.
    pub fn avoid(&mut self, set: Set, places: u32) -> Set {
        let Places { by_level, summary } = &self.places[places as usize];
        let level = self.forest.level(set);
        let are_absent = summary.is_some_and(|summary| self.forest.summary(set) & summary == 0);
        if set == Set::EMPTY || are_absent || level as usize >= by_level.len() {
            return set;
        }
        if let Some(known) = self.forest.recall(Operation::Avoid(places), set) {
            return known;
        }
        let base = self.forest.open();
        for position in self.forest.positions(set) {
            let (value, child) = self.forest.branch(position);
            if !self.is_place(places, level, value) {
                let child = self.avoid(child, places);
                self.forest.push(value, child);
            }
        }
        let result = self.forest.close(level, base);
        self.forest.remember(Operation::Avoid(places), set, result)
    }

    /// Makes the writes, and takes each zone through the effect.
    pub fn rewrite(&mut self, set: Set, writes: u32, effect: u32) -> Result<Set, Stop> {
        if set == Set::EMPTY || (writes, effect) == (NO_WRITES, Effect::NONE) {
            return Ok(set);
        }
        let operation = Operation::Rewrite { writes, effect };
        if let Some(known) = self.forest.recall(operation, set) {
            return Ok(known);
        }
        let level = self.forest.level(set);
        let result = if self.forest.has_zones(set) {
            let mut zones = SmallVec::<[u32; 8]>::new();
            for position in self.forest.positions(set) {
                zones.extend(self.forest.zones.image(self.forest.branch(position).0, effect)?);
            }
            self.forest.of_zones(&mut zones)
        } else {
            let base = self.forest.open();
            for position in self.forest.positions(set) {
                let (value, child) = self.forest.branch(position);
                let (value, rest) = self.write(level, value, writes);
                let child = self.rewrite(child, rest, effect)?;
                self.forest.push(value, child);
            }
            self.forest.close_unsorted(level, base)
        };
        Ok(self.forest.remember(operation, set, result))
    }

    /// The value of the level after the writes, and those that are left.
    fn write(&self, at: u32, old: u32, writes: u32) -> (u32, u32) {
        let Write { level, value, rest } = self.relations.writes[writes as usize];
        if level == at { (value, rest) } else { (old, writes) }
    }

    /// The image under a node of a decision tree. It is of the level [`PENDING`] if writes are left to make.
    pub fn apply(&mut self, set: Set, node: u32) -> Result<Set, Stop> {
        if set == Set::EMPTY {
            return Ok(set);
        }
        let wanted = match self.relations.decision(node) {
            Decision::Reads { level } => level,
            // It reads nothing, so it is a condition of the query and writes nothing.
            Decision::Outcomes(range) if range.is_empty() => return Ok(Set::EMPTY),
            Decision::Outcomes(range) => {
                let effect = self.relations.outcomes[range.start as usize].effect;
                return self.rewrite(set, NO_WRITES, effect);
            }
        };
        if let Some(known) = self.forest.recall(Operation::Image(node), set) {
            return Ok(known);
        }
        let level = self.forest.level(set);
        // Each has the writes that are left, a value and the states below it.
        let mut found = SmallVec::<[(u32, u32, Set); 8]>::new();
        for position in self.forest.positions(set) {
            let (value, child) = self.forest.branch(position);
            let mut add = |this: &Self, writes, below| {
                if below != Set::EMPTY {
                    let (value, rest) = this.write(level, value, writes);
                    found.push((rest, value, below));
                }
            };
            let mut next = node;
            if level == wanted {
                next = self.relations.child(node, value, &mut self.forest.zones)?;
            }
            if let Decision::Outcomes(range) = self.relations.decision(next) {
                for index in range {
                    let Outcome { above, below, effect } = self.relations.outcomes[index as usize];
                    let below = self.rewrite(child, below, effect)?;
                    add(self, above, below);
                }
                continue;
            }
            let image = self.apply(child, next)?;
            if self.forest.level(image) == PENDING {
                let branches = self.forest.branches(image).iter();
                branches.for_each(|&(writes, below)| add(self, writes, below));
            } else {
                add(self, NO_WRITES, image);
            }
        }
        let result = self.assemble(level, &mut found);
        Ok(self.forest.remember(Operation::Image(node), set, result))
    }

    fn assemble(&mut self, level: u32, found: &mut [(u32, u32, Set)]) -> Set {
        found.sort_unstable();
        let is_pending = found.last().is_some_and(|&(writes, ..)| writes != NO_WRITES);
        let outer = self.forest.open();
        for group in found.chunk_by(|a, b| a.0 == b.0) {
            let base = self.forest.open();
            group.iter().for_each(|&(_, value, below)| self.forest.push(value, below));
            let set = self.forest.close_unsorted(level, base);
            if !is_pending {
                return set;
            }
            self.forest.push(group[0].0, set);
        }
        self.forest.close(PENDING, outer)
    }
}
