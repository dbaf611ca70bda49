//! Guesses at which steps a witness can do without. None of them looks at a guard.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::script::{Position, Script};
use crate::analysis::Observed;
use crate::model::ProcessId;

/// For each state, the index of its last occurrence.
pub fn last_visits(states: &[u64]) -> Vec<usize> {
    let last: FxHashMap<u64, usize> = states.iter().copied().zip(0..).collect();
    states.iter().map(|state| last[state]).collect()
}

/// Leaves each discrete state as the run last did. Step `i` leads from `states[i]` to the next.
pub fn without_cycles(steps: &[Position], states: &[u64]) -> Vec<Position> {
    let last = last_visits(states);
    let indices = std::iter::successors(Some(last[0]), |&index| last.get(index + 1).copied());
    indices.filter_map(|index| steps.get(index).copied()).collect()
}

/// The steps in which some process leaves a location for the last time, on its own way without
/// cycles. Among many processes no state repeats, though each of them goes round and round.
pub fn without_local_cycles(script: &Script, steps: &[Position]) -> Vec<Position> {
    let network = &script.problem.network;
    let edges_of = |step: Position| script.edges(step).iter().map(|&edge| &network.edges[edge]);
    let mut last_arrival = FxHashMap::default();
    for &step in steps {
        last_arrival.extend(edges_of(step).map(|edge| ((edge.process, edge.target), step)));
    }
    let mut locations = network.processes.map(|_| None);
    let mut selection = Vec::new();
    for &step in steps {
        let mut is_needed = false;
        for edge in edges_of(step) {
            let location = locations[edge.process].get_or_insert(edge.source);
            if last_arrival.get(&(edge.process, *location)).is_none_or(|&last| last < step) {
                *location = edge.target;
                is_needed = true;
            }
        }
        if is_needed {
            selection.push(step);
        }
    }
    selection
}

/// The processes that move, those first that are most likely to matter: the ones that the goal
/// names, then the ones that moved last.
pub fn movers_by_relevance(script: &Script, steps: &[Position]) -> Vec<ProcessId> {
    let mut last_step = script.problem.network.processes.map(|_| None);
    for &step in steps {
        script.movers(step).for_each(|process| last_step[process] = Some(step));
    }
    let mut movers: Vec<_> = last_step.ids().filter(|&p| last_step[p].is_some()).collect();
    let observed = Observed::by(&script.problem.goal, &script.problem.network);
    let named: FxHashSet<_> = observed.locations.iter().map(|&(process, _)| process).collect();
    movers.sort_by_key(|process| Reverse((named.contains(process), last_step[*process])));
    movers
}

pub fn without_processes(
    script: &Script,
    steps: &[Position],
    dropped: &[ProcessId],
) -> Vec<Position> {
    let mut is_dropped = script.problem.network.processes.map(|_| false);
    dropped.iter().for_each(|&process| is_dropped[process] = true);
    let is_kept = |&step: &Position| script.movers(step).all(|process| !is_dropped[process]);
    steps.iter().copied().filter(is_kept).collect()
}
