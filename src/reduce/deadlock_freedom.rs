//! Proves from the edges alone that no state is a deadlock, so that a goal need not look for one.
//!
//! An edge is *free* if it needs no partner and tests no data. Suppose that no step can be refused
//! once its guards hold, and that whatever stops time has a free edge that is enabled at that instant.
//! A state in which time is bounded then has a step: that of a committed process if there is one, and
//! else that of whatever stops time first. A state in which it is not has one too, if some process
//! that has no deadline always has a free edge that it need only wait for. A step that faults, or that
//! gives way to one of a higher priority, is no deadlock either.
//!
//! The search must still look for faults, but it can do so with a one-sided simulation.

use rustc_hash::FxHashSet;

use super::Reduced;
use crate::analysis::{ClockUpdate, Failures, clock_updates, meets_own_invariant};
use crate::certify::excludes_deadlock;
use crate::dbm::{Bound, Clock, Constraint};
use crate::model::{
    Conjunct, Edge, EdgeId, Formula, Goal, IdVec, LocationId, Network, ProcessId, Urgency,
};
use crate::technique::Needs;

/// The checker has an argument of its own, for the network as it was read. A certificate can rest only on that.
pub fn fold_impossible_deadlock(
    Reduced { network, goal, .. }: &mut Reduced,
    original: &Network,
    needs: Needs,
) {
    if let Goal::Reach(target) = goal
        && target.mentions_deadlock()
        && (excludes_deadlock(original)
            || !needs.certificate && deadlock_freedom(network) == DeadlockFreedom::NoDeadlock)
    {
        target.replace_deadlock(&Formula::Data(network.code.constant(0)));
    }
}

/// For each location, the upper bounds that make up its invariant.
type Deadlines = IdVec<ProcessId, IdVec<LocationId, Vec<Constraint>>>;

/// What the edges alone show.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum DeadlockFreedom {
    Unknown,
    /// In a deadlock, time can pass for ever.
    NoTimeLock,
    NoDeadlock,
}

/// Whether the edges show that time can pass for ever in every deadlock.
pub fn excludes_time_locks(network: &Network) -> bool {
    deadlock_freedom(network) >= DeadlockFreedom::NoTimeLock
}

fn deadlock_freedom(network: &Network) -> DeadlockFreedom {
    let Some(deadlines) = deadlines(network) else { return DeadlockFreedom::Unknown };
    // What other processes do to a clock with a deadline only moves that further away.
    let may_refuse = |edge: &Edge| {
        Failures::of_update(network, &edge.update).may_disable
            || !meets_own_invariant(network, edge)
    };
    if network.edges.iter().any(may_refuse) {
        return DeadlockFreedom::Unknown;
    }
    let free_guards = free_guards(network);
    let leaving = network.edges_at(|edge| edge.source);
    let entering = network.edges_at(|edge| edge.target);
    let mut someone_always_moves = false;
    for (id, process) in network.processes.entries() {
        let mut always_moves = true;
        for (at, location) in process.locations.entries() {
            if entering[id][at].is_empty() && !process.initial.contains(&at) {
                continue;
            }
            let deadlines = &deadlines[id][at];
            let guards = leaving[id][at].iter().filter_map(|&edge| free_guards[edge].as_ref());
            let has_exit = |holds: &dyn Fn(Constraint) -> bool| {
                guards
                    .clone()
                    .any(|guard| guard.iter().all(|&c| c.follows_from(deadlines) || holds(c)))
            };
            let is_urgent = location.urgency != Urgency::Normal;
            if is_urgent && !has_exit(&|_| false)
                || !is_urgent && !deadlines.iter().all(|&end| has_exit(&|c| c.holds_by(end)))
            {
                return DeadlockFreedom::Unknown;
            }
            always_moves &= has_exit(&|c| c.is_lower());
        }
        someone_always_moves |= always_moves;
    }
    if someone_always_moves { DeadlockFreedom::NoDeadlock } else { DeadlockFreedom::NoTimeLock }
}

/// `None` unless all invariants are fixed upper bounds, which hold again after any update of a clock.
fn deadlines(network: &Network) -> Option<Deadlines> {
    let updates = clock_updates(network);
    let deadline = |&test: &Conjunct| {
        network.fixed_constraint(test).filter(|limit| {
            limit.right == Clock::ZERO
                && limit.bound >= Bound::le(0)
                && updates[limit.left.index()] != ClockUpdate::Other
        })
    };
    let processes = network.processes.iter();
    processes
        .map(|p| p.locations.iter().map(|l| l.invariant.iter().map(deadline).collect()).collect())
        .collect()
}

/// The guard of each edge that is free.
fn free_guards(network: &Network) -> IdVec<EdgeId, Option<Vec<Constraint>>> {
    let broadcasts = network.syncs.iter().filter_map(|sync| {
        let mut required = sync.parts.iter().filter(|part| !part.optional);
        let sender = required.next()?;
        required.next().is_none().then_some((sender.process, sender.label))
    });
    let senders: FxHashSet<_> = broadcasts.collect();
    network.edges.map(|edge| {
        edge.label.is_none_or(|label| senders.contains(&(edge.process, label))).then_some(())?;
        edge.guard.iter().map(|&test| network.fixed_constraint(test)).collect()
    })
}
