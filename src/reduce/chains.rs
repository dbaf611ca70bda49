//! Statement merging: joins the links of committed and urgent chains to the edges that lead to them.
//!
//! An edge is a link if it is its location's only one, is unguarded and internal, touches at most
//! the process's private data, and leads to a location that stops time in the same way. It is always
//! enabled, takes no time and commutes with every step of another process, and no goal can tell its
//! two ends apart. So a run loses nothing by taking it at once. This is the argument of Lipton,
//! *Reduction: a method of proving properties of parallel programs* (CACM 1975).
//!
//! Maximal paths are kept too. None ends before a link, a cycle of links stays a cycle, and one on which the
//! process never takes its link is just as possible with the process at the other end.

use rustc_hash::FxHashSet;

use super::Reduced;
use crate::analysis::{Accesses, Failures, Observed, ResourceMap};
use crate::model::{Cancel, Edge, EdgeId, EdgesAt, IdVec, LocationId, ProcessId, Stmt, Urgency};

/// Many edges can lead into one long chain, and each gets a copy of it. So no more links and statements
/// are copied than this many for each edge, and this many more.
const COPIES_PER_EDGE: usize = 8;
const FURTHER_COPIES: usize = 200_000;

/// Extends each edge over the links that follow it, and drops the edges that no run then reaches.
pub fn merge_chains(reduced: &mut Reduced, cancel: &dyn Cancel) {
    let network = &reduced.network;
    let leaving = network.edges_at(|edge| edge.source);
    let links = links(reduced, &leaving, cancel);
    let mut budget = COPIES_PER_EDGE * network.edges.len() + FURTHER_COPIES;
    let mut entered: FxHashSet<_> = (network.processes.entries())
        .flat_map(|(id, process)| process.initial.iter().map(move |&location| (id, location)))
        .collect();
    let mut pending: Vec<_> = entered.iter().copied().collect();
    let mut targets = network.edges.map(|_| None);
    let mut merged = network.edges.map(|_| Vec::new());
    let mut paths = reduced.origin.edges.clone();
    while let Some((process, source)) = pending.pop() {
        cancel.poll_or_unwind();
        for &id in &leaving[process][source] {
            let mut target = network.edges[id].target;
            // The limit ends a cycle of links.
            for _ in 0..network.processes[process].locations.len() {
                let Some(link) = links[process][target].filter(|_| budget > 0) else { break };
                budget = budget.saturating_sub(1 + network.edges[link].update.len());
                paths[id].extend(&reduced.origin.edges[link]);
                merged[id].extend_from_slice(&network.edges[link].update);
                target = network.edges[link].target;
            }
            targets[id] = Some(target);
            if entered.insert((process, target)) {
                pending.push((process, target));
            }
        }
    }
    reduced.origin.edges = paths;
    for ((edge, target), merged) in reduced.network.edges.iter_mut().zip(targets.iter()).zip(merged)
    {
        edge.update.extend(merged);
        edge.target = target.unwrap_or(edge.target);
    }
    reduced.retain_edges(&targets.map(Option::is_some));
}

/// For each location, its only edge if that is a link.
fn links(
    Reduced { network, goal, .. }: &Reduced,
    leaving: &EdgesAt,
    cancel: &dyn Cancel,
) -> IdVec<ProcessId, IdVec<LocationId, Option<EdgeId>>> {
    let mut links = leaving.map(|at| at.map(|_| None));
    // Only the most urgent locations are skipped, since a committed process could keep an urgent one
    // from taking its link at once.
    let locations = network.processes.iter().flat_map(|process| process.locations.iter());
    let urgency = locations.map(|location| location.urgency).max();
    let Some(urgency) = urgency.filter(|&urgency| urgency != Urgency::Normal) else { return links };

    let observed = Observed::by(goal, network);
    let mut users = ResourceMap::new(network);
    for (process, accesses) in Accesses::of_processes(network).entries() {
        users.add(process, accesses.resources());
    }
    let is_private = |Edge { update, .. }: &Edge| {
        let mut touched = Accesses::of_update(network, update).0.into_iter();
        update.iter().all(|stmt| matches!(stmt, Stmt::Assign(..)))
            && Failures::of_update(network, update).are_none()
            && touched.all(|(r, _)| users[r].len() == 1 && !observed.resources.contains(&r))
    };
    for (id, process) in network.processes.entries() {
        // Time stops there, and nothing else depends on the process being there. Arriving early at a
        // location that listens would make the process join broadcasts.
        let is_transient = process.locations.entries().map(|(at, location)| {
            location.urgency == urgency
                && location.invariant.is_empty()
                && !observed.locations.contains(&(id, at))
                && leaving[id][at].iter().all(|&edge| network.edges[edge].label.is_none())
        });
        let is_transient: IdVec<LocationId, bool> = is_transient.collect();
        for (at, edges) in leaving[id].entries() {
            cancel.poll_or_unwind();
            let &[only] = edges.as_slice() else { continue };
            let edge = &network.edges[only];
            let is_link = is_transient[at] && is_transient[edge.target] && edge.guard.is_empty();
            links[id][at] = (is_link && is_private(edge)).then_some(only);
        }
    }
    links
}
