//! Localization by processes: keeps those near the goal, and lets the others synchronise at any time.
//! `zones:data=coarse` searches the result.
//!
//! A free process has no guards, updates or invariants. No kept process reads what it wrote, and it
//! could not fail. So each run of the model, seen from the kept processes, is a run here, and a target
//! or a failure that is unreachable here is unreachable in the model. A witness proves nothing. After
//! Kurshan, *Computer-Aided Verification of Coordinating Processes* (1994).

use std::collections::BTreeSet;

use super::influence::{Influence, Processes};
use crate::analysis::Failures;
use crate::model::{Edge, Goal, LabelSites, Network, SyncVector, Urgency};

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

/// The network in which all other processes are free. Each stays in one location, with a loop for
/// each of its labels that a kept process needs.
pub fn with_only(network: &Network, kept: &Processes) -> Network {
    let mut coarse = network.clone();
    coarse.edges = coarse.edges.into_iter().filter(|edge| kept.contains(&edge.process)).collect();
    let mut free_was_committed = false;
    for (id, process) in network.processes.ids().zip(coarse.processes.iter_mut()) {
        if !kept.contains(&id) {
            process.initial.truncate(1);
            for location in process.locations.iter_mut() {
                free_was_committed |= location.urgency == Urgency::Committed;
                location.urgency = Urgency::Normal;
                location.invariant.clear();
            }
        }
    }
    // A committed process that is now free could move others while a kept one was committed.
    if free_was_committed {
        let locations = coarse.processes.iter_mut().flat_map(|p| p.locations.iter_mut());
        locations.for_each(|location| location.urgency = location.urgency.min(Urgency::Urgent));
    }

    let is_near = |sync: &SyncVector| sync.parts.iter().any(|p| kept.contains(&p.process));
    coarse.syncs = coarse.syncs.into_iter().filter(is_near).collect();
    let mut loops = BTreeSet::new();
    for sync in coarse.syncs.iter_mut() {
        sync.parts.retain(|part| kept.contains(&part.process) || !part.optional);
        for part in sync.parts.iter().filter(|part| !kept.contains(&part.process)) {
            loops.insert((part.process, part.label));
            // Otherwise a partner that is always ready would stop time.
            sync.urgent = false;
        }
    }
    for (process, label) in loops {
        let location = coarse.processes[process].initial[0];
        coarse.edges.push(Edge {
            process,
            source: location,
            target: location,
            guard: Vec::new(),
            label: Some(label),
            update: Vec::new(),
            selection: String::new(),
            sites: LabelSites { guard: None, update: None },
        });
    }
    coarse
}
