//! Chooses the processes that a [`Coarsening`](crate::certify::Coarsening) keeps: those near the goal.

use std::mem::take;

use super::influence::{Influence, Processes};
use crate::analysis::Failures;
use crate::model::{Goal, Network, Participant};

/// Each costs a search of its own, and a long line of processes has one for each.
const MOST_NEIGHBOURHOODS: usize = 32;
/// Without fewer, the search is nearly the exact one once more.
const FEWEST_LISTENERS: usize = 2;

/// Growing sets of processes to keep: those that the goal or a failure depends on, then also those
/// that synchronise with them, and so on, while they are at most half of all; and last all but the
/// listeners. `reduced` has the same processes as `network`, and fewer that seem able to fail.
pub fn neighbourhoods(network: &Network, goal: &Goal, reduced: &Network) -> Vec<Processes> {
    if network.has_priorities() {
        return Vec::new();
    }
    let failures = Failures::of_processes(reduced);
    let failing = Vec::from_iter(network.processes.ids().filter(|&id| !failures[id].are_none()));
    if failing.len() == network.processes.len() {
        return Vec::new();
    }
    let growing = |is_needed: fn(&Participant) -> bool| {
        let mut influence = Influence::on(network, goal);
        let mut added = failing.clone();
        let mut count = None;
        std::iter::from_fn(move || {
            influence.include(take(&mut added));
            let kept = &influence.processes;
            let near = network.syncs.iter().map(|sync| &sync.parts);
            let near = near.filter(|parts| parts.iter().any(|part| kept.contains(&part.process)));
            added =
                near.flatten().filter(|part| is_needed(part)).map(|part| part.process).collect();
            (count.replace(kept.len()) != Some(kept.len())).then(|| kept.clone())
        })
    };
    let is_small = |kept: &Processes| 2 * kept.len() <= network.processes.len();
    let mut sets = Vec::from_iter(growing(|_| true).take_while(is_small).take(MOST_NEIGHBOURHOODS));
    // A process that only listens to broadcasts holds nobody back, so little is lost without it.
    let needed =
        growing(|part| !part.optional).take(MOST_NEIGHBOURHOODS).last().unwrap_or_default();
    let moving = Processes::from_iter(reduced.edges.iter().map(|edge| edge.process));
    if moving.difference(&needed).count() >= FEWEST_LISTENERS && !sets.contains(&needed) {
        sets.push(needed);
    }
    sets
}
