//! Chooses the processes that a [`Coarsening`](crate::certify::Coarsening) keeps: those near the goal.

use super::influence::{Influence, Processes};
use crate::analysis::Failures;
use crate::model::{Goal, Network};

/// Each costs a search of its own, and a long line of processes has one for each.
const MOST_NEIGHBOURHOODS: usize = 32;

/// Growing sets of processes to keep: those that the goal or a failure depends on, then also those
/// that synchronise with them, and so on, while they are at most half of all. `reduced` has the same
/// processes as `network`, and fewer that seem able to fail.
pub fn neighbourhoods(network: &Network, goal: &Goal, reduced: &Network) -> Vec<Processes> {
    let failures = Failures::of_processes(reduced);
    let mut added = Vec::from_iter(network.processes.ids().filter(|&id| !failures[id].are_none()));
    let is_small = |count: usize| 2 * count <= network.processes.len();
    if network.has_priorities() || !is_small(added.len()) {
        return Vec::new();
    }
    let mut influence = Influence::on(network, goal);
    let mut sets: Vec<Processes> = Vec::new();
    loop {
        influence.include(added);
        let kept = &influence.processes;
        if !is_small(kept.len()) || sets.last() == Some(kept) || sets.len() == MOST_NEIGHBOURHOODS {
            return sets;
        }
        sets.push(kept.clone());
        let partners = network.syncs.iter().map(|sync| sync.parts.iter().map(|part| part.process));
        let near = partners.filter(|parts| parts.clone().any(|process| kept.contains(&process)));
        added = near.flatten().collect();
    }
}
