//! The processes that a goal depends on through variables and clocks, leaving channels aside.

use std::collections::BTreeSet;
use std::mem::take;

use crate::analysis::{Accesses, Observed, ResourceMap};
use crate::model::{Goal, IdVec, Network, ProcessId};

pub type Processes = BTreeSet<ProcessId>;

/// A set of processes that has every writer of what its members, or the goal, read.
pub struct Influence {
    pub processes: Processes,
    accesses: IdVec<ProcessId, Accesses>,
    /// An entry is emptied when its writers join.
    writers: ResourceMap<Vec<ProcessId>>,
}

impl Influence {
    /// The least such set with the processes whose locations the goal asks about.
    pub fn on(network: &Network, goal: &Goal) -> Influence {
        let accesses = Accesses::of_processes(network);
        let mut writers = Accesses::writers(&accesses, network);
        let Observed { resources, locations } = Observed::by(goal, network);
        let named = locations.into_iter().map(|(process, _)| process);
        let first =
            resources.into_iter().flat_map(|r| take(&mut writers[r])).chain(named).collect();
        let mut influence = Influence { processes: Processes::new(), accesses, writers };
        influence.include(first);
        influence
    }

    /// Adds these processes, and those that they depend on.
    pub fn include(&mut self, mut pending: Vec<ProcessId>) {
        while let Some(process) = pending.pop() {
            if self.processes.insert(process) {
                let read = self.accesses[process].reads();
                pending.extend(read.flat_map(|resource| take(&mut self.writers[resource])));
            }
        }
    }
}
