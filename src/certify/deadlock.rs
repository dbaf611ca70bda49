//! A local argument that no state is a deadlock, so that an invariant need not show it.
//!
//! Let all invariants be fixed upper bounds, and let no step be refused once its guards hold. An *exit*
//! is an edge that tests only clocks, and whose partners, if it needs any, are always ready. Where a process
//! is committed or urgent, it must have an exit that is open at once. Elsewhere time passes until the first
//! deadline, whose process must have an exit that is open by then. With no deadline, some process must
//! have one that it need only wait for. A step that fails, or gives way to another, is no deadlock either.

use rustc_hash::{FxHashMap, FxHashSet};

use super::anywhere;
use crate::dbm::{Bound, Clock, Constraint};
use crate::model::{
    CheckKind, Conjunct, Expr, IdVec, IntervalInterpreter, LabelId, LocationId, Network, ProcessId,
    Stmt, Urgency,
};

pub fn excludes_deadlock(network: &Network) -> bool {
    let code = &network.code;
    let disables =
        |id| matches!(code.expr(id), Expr::Checked(_, c) if c.kind == CheckKind::Disabling);
    !code.ids().any(disables) && has_exits(network) == Some(true)
}

/// The conjuncts as constraints, if they are the same in every state.
fn fixed(tests: &[Conjunct], values: &mut IntervalInterpreter<()>) -> Option<Vec<Constraint>> {
    let constraint = |&test: &Conjunct| {
        let Conjunct::Clock { when, comparison } = test else { return None };
        values.eval(when)?.truth().filter(|&applies| applies)?;
        let bound = Bound::new(values.eval(comparison.bound)?.single()?, comparison.strict);
        Some(Constraint::new(comparison.left, comparison.right, bound))
    };
    tests.iter().map(constraint).collect()
}

/// The labels with which a process can move whenever it likes.
fn self_sufficient(network: &Network) -> FxHashSet<(ProcessId, LabelId)> {
    let mut offered = FxHashMap::<_, FxHashSet<LocationId>>::default();
    for edge in network.edges.iter().filter(|edge| edge.guard.is_empty()) {
        offered.entry((edge.process, edge.label)).or_default().insert(edge.source);
    }
    let mut ports = FxHashSet::default();
    for sync in network.syncs.iter() {
        let required = sync.parts.iter().filter(|part| !part.optional);
        let mut unsure = required.clone().filter(|part| {
            let locations = offered.get(&(part.process, Some(part.label))).map_or(0, |at| at.len());
            locations < network.processes[part.process].locations.len()
        });
        match (unsure.next(), unsure.next()) {
            (None, _) => ports.extend(required.map(|part| (part.process, part.label))),
            (Some(only), None) => ports.extend([(only.process, only.label)]),
            (Some(_), Some(_)) => {}
        }
    }
    ports
}

fn has_exits(network: &Network) -> Option<bool> {
    let mut values = anywhere(network, ());
    // The clocks that some edge sets to more than zero.
    let mut raised = FxHashSet::default();
    for edge in network.edges.iter() {
        Stmt::walk(&edge.update, &mut |stmt| {
            if let Stmt::SetClock { clock, source, value } = *stmt
                && (source, network.code.as_constant(value)) != (Clock::ZERO, Some(0))
            {
                raised.insert(clock);
            }
        });
    }
    let survives_updates = |limit: &Constraint| {
        limit.is_upper()
            && (Bound::LE_ZERO..=Bound::le(network.limits.clock_constant)).contains(&limit.bound)
            && !raised.contains(&limit.left)
    };
    let mut deadlines = IdVec::<ProcessId, IdVec<LocationId, _>>::default();
    for process in network.processes.iter() {
        let invariants = process.locations.iter().map(|at| fixed(&at.invariant, &mut values));
        let invariants: IdVec<_, _> = invariants.collect::<Option<_>>()?;
        invariants.iter().flatten().all(survives_updates).then_some(())?;
        deadlines.push(invariants);
    }

    // Of each exit, the part of its guard that the invariant does not imply.
    let mut exits = deadlines.map(|locations| locations.map(|_| Vec::new()));
    let ports = self_sufficient(network);
    for edge in network.edges.iter() {
        let [before, after] = [edge.source, edge.target].map(|at| &deadlines[edge.process][at]);
        let is_reset = |limit: &Constraint| {
            let mut statements = edge.update.iter();
            statements
                .any(|stmt| matches!(*stmt, Stmt::SetClock { clock, .. } if clock == limit.left))
        };
        after.iter().all(|limit| limit.follows_from(before) || is_reset(limit)).then_some(())?;
        if edge.label.is_none_or(|label| ports.contains(&(edge.process, label)))
            && let Some(mut guard) = fixed(&edge.guard, &mut values)
        {
            guard.retain(|test| !test.follows_from(before));
            let is_waited_for = |test: &Constraint| {
                test.is_lower() && test.bound >= Bound::lt(-network.limits.clock_constant)
            };
            exits[edge.process][edge.source]
                .extend(guard.iter().all(is_waited_for).then_some(guard));
        }
    }

    let never_stops_time = network.processes.entries().all(|(id, process)| {
        process.locations.entries().all(|(at, location)| {
            let exits = &exits[id][at];
            let is_served = |&end: &Constraint| {
                exits.iter().any(|guard| guard.iter().all(|test| test.holds_by(end)))
            };
            match location.urgency {
                Urgency::Normal => deadlines[id][at].iter().all(is_served),
                Urgency::Urgent | Urgency::Committed => exits.iter().any(Vec::is_empty),
            }
        })
    });
    Some(never_stops_time && exits.iter().any(|process| !process.iter().any(Vec::is_empty)))
}
