//! Networks with more runs than a model, after Kurshan, *Computer-Aided Verification of Coordinating
//! Processes* (1994). A target or a fault that is out of reach in one is out of reach in the model.
//!
//! The checker builds the network itself: guards do not test one variable, or some processes are free to
//! synchronise at any time. These must have no fault, and change nothing that is read by the others or the query. A
//! certificate for liveness cannot use it.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::format::SavedCoarsening;
use super::guards::{MayFail, PATIENCE, assume};
use super::lookup::Names;
use super::{Checked, Rejection, anywhere, require};
use crate::dbm::Clock;
use crate::model::{
    Cancel, Code, Conjunct, Edge, Expr, ExprId, Goal, LabelSites, Network, ProcessId, Reads, Role,
    Stmt, SyncVector, Urgency, VarId, writes,
};

pub enum Coarsening {
    /// Guards no longer test this variable.
    Untested(VarId),
    /// All other processes are free: they synchronise at any time, and do nothing else.
    Kept(BTreeSet<ProcessId>),
}

impl Coarsening {
    pub(super) fn resolve(saved: &SavedCoarsening, network: &Network) -> Result<Self, Rejection> {
        let names = Names::of(network);
        Ok(match saved {
            SavedCoarsening::Untested(variable) => Coarsening::Untested(names.variable(variable)?),
            SavedCoarsening::Kept(kept) => Coarsening::Kept(
                kept.iter().map(|name| names.process(name)).collect::<Result<_, _>>()?,
            ),
        })
    }

    pub fn apply(&self, network: &Network) -> Network {
        match self {
            Coarsening::Untested(variable) => without_tests_of(network, *variable),
            Coarsening::Kept(kept) => with_only(network, kept),
        }
    }

    /// Confirms that each run to the goal or to a fault has one like it in the coarser network.
    pub fn confirm(&self, network: &Network, goal: &Goal, cancel: &dyn Cancel) -> Checked<()> {
        let is_monotone = matches!(goal, Goal::Reach(target) if !target.mentions_deadlock());
        require(is_monotone, "a coarser network says nothing on this kind of query")?;
        let Coarsening::Kept(kept) = self else { return Ok(()) };
        require(
            !network.has_priorities() && !network.has_stopwatches(),
            "no process can be free with priorities or stopwatches",
        )?;
        require(is_unseen(network, goal, kept), "what a free process changes is read")?;
        Ok(require(!may_fail(network, kept, cancel)?, "a free process may have a fault")?)
    }
}

/// Whether neither the goal nor a kept process reads what the others change.
fn is_unseen(network: &Network, goal: &Goal, kept: &BTreeSet<ProcessId>) -> bool {
    let (own, free): (Vec<_>, Vec<_>) =
        network.edges.iter().partition(|e| kept.contains(&e.process));
    let locations = kept.iter().flat_map(|&id| network.processes[id].locations.iter());
    let guards = own.iter().flat_map(|edge| &edge.guard);
    let mut reads = Reads::new(&network.code);
    let mut clocks = FxHashSet::from_iter(goal.comparisons().flat_map(|c| [c.left, c.right]));
    goal.exprs().into_iter().for_each(|expr| reads.expr(expr));
    for &test in locations.flat_map(|location| &location.invariant).chain(guards) {
        reads.tests(&[test]);
        if let Conjunct::Clock { comparison, .. } = test {
            clocks.extend([comparison.left, comparison.right]);
        }
    }
    for edge in own {
        reads.stmts(&edge.update);
        clocks.extend(clock_assignments(edge).into_iter().map(|(_, source)| source));
    }
    let mut variables = FxHashSet::from_iter(reads.variables);
    variables.retain(|&id| network.variables[id].role != Role::Scratch);
    reads.locations.iter().all(|(process, _)| kept.contains(process))
        && free.into_iter().all(|edge| {
            writes(&edge.update).iter().all(|variable| !variables.contains(variable))
                && clock_assignments(edge).iter().all(|(clock, _)| !clocks.contains(clock))
        })
}

/// Each clock that the edge may set, with its source.
fn clock_assignments(edge: &Edge) -> Vec<(Clock, Clock)> {
    let mut assignments = Vec::new();
    Stmt::walk(&edge.update, &mut |stmt| {
        if let Stmt::SetClock { clock, source, .. } = *stmt {
            assignments.push((clock, source));
        }
    });
    assignments
}

/// Whether the code of a free process may have a fault, or a loop without end, in any state.
fn may_fail(network: &Network, kept: &BTreeSet<ProcessId>, cancel: &dyn Cancel) -> Checked<bool> {
    let mut values = anywhere(network, MayFail::default());
    for (_, process) in network.processes.entries().filter(|(id, _)| !kept.contains(id)) {
        for location in process.locations.iter() {
            assume(&mut values, &location.invariant);
            values.undo(0);
        }
    }
    for edge in network.edges.iter().filter(|edge| !kept.contains(&edge.process)) {
        cancel.poll()?;
        if assume(&mut values, &edge.guard).is_some() {
            // A partner may run its update between this edge's guard and its update.
            if edge.label.is_some() {
                values.undo(0);
            }
            values.patience = PATIENCE;
            values.run(&edge.update);
        }
        values.undo(0);
    }
    Ok(values.observer.has_fault || values.observer.has_endless_loop)
}

/// The network in which all other processes are free. Each stays in one location, with a loop for
/// each of its labels that a kept process needs.
fn with_only(network: &Network, kept: &BTreeSet<ProcessId>) -> Network {
    let mut coarse = network.clone();
    coarse.edges = coarse.edges.into_iter().filter(|edge| kept.contains(&edge.process)).collect();
    for (id, process) in network.processes.ids().zip(coarse.processes.iter_mut()) {
        if !kept.contains(&id) {
            process.initial.truncate(1);
            for location in process.locations.iter_mut() {
                location.urgency = Urgency::Normal;
                location.invariant.clear();
            }
        }
    }
    // A committed process that is now free could move others while a kept one was committed.
    let moves_others = |edge: &Edge| {
        let source = &network.processes[edge.process].locations[edge.source];
        source.urgency == Urgency::Committed && edge.label.is_some()
    };
    if network.edges.iter().any(|edge| !kept.contains(&edge.process) && moves_others(edge)) {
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

/// Keeps the guards whose truth can also forbid something: those of optional parts, of urgent
/// synchronisations, and under priorities. Keeps tests that can fail, too.
fn without_tests_of(network: &Network, variable: VarId) -> Network {
    let forbidding = network.syncs.iter().flat_map(|sync| {
        sync.parts
            .iter()
            .filter(|part| part.optional || sync.urgent)
            .map(|p| (p.process, Some(p.label)))
    });
    let forbidding = FxHashSet::from_iter(forbidding);
    let prioritised = network.has_priorities();
    let is_dropped = |test: &Conjunct| {
        let Conjunct::Data(expr) = *test else { return false };
        let mut reads = Reads::new(&network.code);
        reads.expr(expr);
        !network.code.is_fallible(expr) && reads.variables.contains(&variable)
    };
    let mut coarse = network.clone();
    for edge in coarse.edges.iter_mut() {
        if !prioritised && !forbidding.contains(&(edge.process, edge.label)) {
            let mut tests = Vec::new();
            edge.guard.iter().for_each(|&test| match test {
                Conjunct::Data(expr) => split(&network.code, expr, 8, &mut tests),
                clock => tests.push(clock),
            });
            tests.retain(|test| !is_dropped(test));
            edge.guard = tests;
        }
    }
    coarse
}

fn split(code: &Code, expr: ExprId, depth: u32, tests: &mut Vec<Conjunct>) {
    match code.expr(expr) {
        Expr::And(a, b) if depth > 0 => {
            [a, b].into_iter().for_each(|e| split(code, e, depth - 1, tests))
        }
        _ => tests.push(Conjunct::Data(expr)),
    }
}
