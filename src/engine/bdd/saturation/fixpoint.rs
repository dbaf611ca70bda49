//! Saturation: a node is closed under the events below it before those of its own level are fired.
//!
//! Only new states are fired from, so a set that grows slowly costs no more than its growth. A delay reads every
//! level, and so comes after all steps.

use rustc_hash::FxHashMap;

use super::Stop;
use super::diagram::Set;
use super::system::System;
use crate::model::Formula;

/// A set that has grown, and the part of it that is new.
#[derive(Clone, Copy)]
struct Growth {
    all: Set,
    added: Set,
}

struct Saturation<'s, 'a> {
    system: &'s mut System<'a>,
    known: FxHashMap<(Set, Set, bool), Growth>,
    /// The sets that callers still need.
    roots: Vec<Set>,
}

/// Includes the reachable states. Fails with [`Stop::Found`] if one of it meets the target or a failure.
pub fn reachable(system: &mut System, target: &Formula) -> Result<Set, Stop> {
    let mut pending = system.initial()?;
    let mut reached = Set::EMPTY;
    let mut saturation = Saturation { system, known: FxHashMap::default(), roots: Vec::new() };
    // Zones that time has not yet passed in would look like deadlocks.
    let waits_for_the_end = target.mentions_deadlock();
    while pending != Set::EMPTY {
        let Growth { all, added } = saturation.extend(reached, pending, false)?;
        reached = all;
        let system = &mut *saturation.system;
        if !waits_for_the_end {
            system.exclude(added, target)?;
        }
        pending = system.delay.image(&mut system.images, added)?;
        saturation.tidy(&[reached, pending]);
    }
    if waits_for_the_end {
        system.exclude(reached, target)?;
    }
    Ok(reached)
}

impl Saturation<'_, '_> {
    /// Adds `new` and all that it leads to, by the events of its level and below. `closed` is closed under those.
    fn extend(&mut self, closed: Set, new: Set, is_committed_above: bool) -> Result<Growth, Stop> {
        let mut growth = Growth { all: closed, added: Set::EMPTY };
        if new == Set::EMPTY || new == closed {
            return Ok(growth);
        }
        let forest = &mut self.system.images.forest;
        let Some(events) = self.system.events.get(forest.level(new) as usize) else {
            let added = forest.minus(new, closed);
            return Ok(Growth { all: forest.union(closed, added), added });
        };
        let has_events = !events.is_empty();
        let key = (closed, new, is_committed_above);
        if let Some(&known) = self.known.get(&key) {
            return Ok(known);
        }
        let outer_roots = self.roots.len();
        let mut pending = new;
        while pending != Set::EMPTY {
            self.roots.extend([closed, new, growth.all, growth.added, pending]);
            self.tidy(&[]);
            let step = self.extend_children(growth.all, pending, is_committed_above)?;
            self.roots.truncate(outer_roots);
            let added = self.system.images.forest.union(growth.added, step.added);
            growth = Growth { all: step.all, added };
            pending = Set::EMPTY;
            if has_events && step.added != Set::EMPTY {
                pending = self.system.fire(step.added, is_committed_above)?;
            }
        }
        self.known.insert(key, growth);
        Ok(growth)
    }

    fn extend_children(
        &mut self,
        closed: Set,
        new: Set,
        is_committed_above: bool,
    ) -> Result<Growth, Stop> {
        let level = self.system.images.forest.level(new);
        let mut grown = smallvec::SmallVec::<[(u32, Growth); 4]>::new();
        // A collection moves branches, so they are looked up anew each time.
        for index in 0..self.system.images.forest.branches(new).len() {
            let forest = &self.system.images.forest;
            let (value, child) = forest.branches(new)[index];
            let is_committed = is_committed_above || self.system.is_committed(level, value);
            let growth = self.extend(forest.child(closed, value), child, is_committed)?;
            if growth.added != Set::EMPTY {
                self.roots.extend([growth.all, growth.added]);
                grown.push((value, growth));
            }
        }
        let forest = &mut self.system.images.forest;
        let base = forest.open();
        grown.iter().for_each(|&(value, growth)| forest.push(value, growth.added));
        let added = forest.close(level, base);
        let all =
            forest.replace(closed, level, grown.iter().map(|&(value, growth)| (value, growth.all)));
        Ok(Growth { all, added })
    }

    fn tidy(&mut self, further_roots: &[Set]) {
        let outer_roots = self.roots.len();
        self.roots.extend(further_roots);
        if self.system.tidy(&self.roots) {
            self.known.clear();
        }
        self.roots.truncate(outer_roots);
    }
}
