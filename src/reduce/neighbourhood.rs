//! Localization by processes: keeps those near the goal, and lets the others synchronise at any time.
//! `zones:data=coarse` searches the result.
//!
//! A free process has no guards, updates or invariants. No kept process reads what it wrote, and it
//! could not fail. So each run of the model, seen from the kept processes, is a run here, and a target
//! or a failure that is unreachable here is unreachable in the model. A witness proves nothing. After
//! Kurshan, *Computer-Aided Verification of Coordinating Processes* (1994).

use std::collections::BTreeSet;

use crate::dbm::Clock;
use crate::model::{
    Comparison, Conjunct, Edge, Formula, Goal, IdVec, LabelSites, Network, ProcessId, Reads, Role,
    Stmt, SyncVector, Urgency, VarId, writes,
};

pub type Processes = BTreeSet<ProcessId>;

/// The variables and clocks that something reads, or that it writes.
#[derive(Clone, Default)]
struct Cells {
    variables: BTreeSet<VarId>,
    clocks: BTreeSet<Clock>,
}

/// Growing sets of processes to keep: those that the goal or a failure depends on, then also those
/// that synchronise with them, and so on, while they are at most half of all. `reduced` has the same
/// processes as `network`, and fewer that seem able to fail.
pub fn neighbourhoods(network: &Network, goal: &Goal, reduced: &Network) -> Vec<Processes> {
    let fallible = reduced.fallible_processes();
    let mut kept: Processes = network.processes.ids().filter(|&id| fallible[id]).collect();
    let is_small = |kept: &Processes| 2 * kept.len() <= network.processes.len();
    if network.has_priorities() || !is_small(&kept) {
        return Vec::new();
    }
    let (read, written) = accesses(network);
    let mut observed = Reads::new(&network.code);
    goal.exprs().into_iter().for_each(|expr| observed.expr(expr));
    kept.extend(observed.locations.iter().map(|&(process, _)| process));
    let mut needed = Cells::default();
    needed.variables.extend(observed.variables);
    goal.formulas().into_iter().flat_map(Formula::comparisons).for_each(|c| needed.compare(c));

    let mut sets: Vec<Processes> = Vec::new();
    loop {
        let mut pending = Vec::from_iter(kept.iter().copied());
        loop {
            pending.drain(..).for_each(|process| needed.add(&read[process]));
            let writers = written.entries().filter(|(_, w)| w.meets(&needed));
            pending.extend(writers.map(|(process, _)| process).filter(|&p| kept.insert(p)));
            if pending.is_empty() {
                break;
            }
        }
        if !is_small(&kept) || sets.last() == Some(&kept) {
            return sets;
        }
        sets.push(kept.clone());
        let partners = network.syncs.iter().map(|sync| sync.parts.iter().map(|part| part.process));
        let near = partners.filter(|parts| parts.clone().any(|process| kept.contains(&process)));
        kept.extend(Vec::from_iter(near.flatten()));
    }
}

/// What each process reads, and what each writes.
fn accesses(network: &Network) -> (IdVec<ProcessId, Cells>, IdVec<ProcessId, Cells>) {
    let mut reads = network.processes.map(|_| Reads::new(&network.code));
    let mut read = network.processes.map(|_| Cells::default());
    let mut written = read.clone();
    for (id, process) in network.processes.entries() {
        for location in process.locations.iter() {
            reads[id].tests(&location.invariant);
            read[id].test(&location.invariant);
        }
    }
    for edge in network.edges.iter() {
        let id = edge.process;
        reads[id].edge(edge);
        read[id].test(&edge.guard);
        let in_state = |variable: &VarId| network.variables[*variable].role != Role::Scratch;
        written[id].variables.extend(writes(&edge.update).into_iter().filter(in_state));
        Stmt::walk(&edge.update, &mut |stmt| {
            if let Stmt::SetClock { clock, source, .. } = *stmt {
                written[id].clocks.insert(clock);
                read[id].clocks.insert(source);
            }
        });
    }
    read.iter_mut().zip(reads).for_each(|(cells, reads)| cells.variables.extend(reads.variables));
    (read, written)
}

impl Cells {
    fn compare(&mut self, comparison: Comparison) {
        self.clocks.extend([comparison.left, comparison.right]);
    }

    fn test(&mut self, tests: &[Conjunct]) {
        for test in tests {
            if let Conjunct::Clock { comparison, .. } = *test {
                self.compare(comparison);
            }
        }
    }

    fn add(&mut self, other: &Cells) {
        self.variables.extend(&other.variables);
        self.clocks.extend(&other.clocks);
    }

    fn meets(&self, other: &Cells) -> bool {
        !self.variables.is_disjoint(&other.variables) || !self.clocks.is_disjoint(&other.clocks)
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
