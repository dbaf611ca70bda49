//! The facts about a network and a target that [stubborn sets](super::stubborn) are built from.

use rustc_hash::{FxHashMap, FxHashSet};

use super::footprint::Footprints;
use crate::analysis::{
    Accesses, ClockUpdate, Failures, Observed, clock_updates, leading_constraints,
};
use crate::dbm::{Clock, Constraint};
use crate::engine::Job;
use crate::model::{
    EdgeId, EdgesAt, Goal, IdVec, LabelId, Network, Problem, ProcessId, SyncId, Urgency, ids,
};
use crate::technique::Technique;

pub struct Independence {
    pub footprints: Footprints,
    pub outgoing: EdgesAt,
    /// For each edge, lower bounds in its guard on clocks that only time makes larger. None
    /// for an edge that matters even while its guard is false.
    pub lower_bounds: IdVec<EdgeId, Vec<Constraint>>,
    /// Each edge with a label has a role, and so has each part of a synchronisation.
    pub role_of: IdVec<EdgeId, Option<RoleId>>,
    pub roles: IdVec<RoleId, Role>,
    pub parts: IdVec<SyncId, Vec<RoleId>>,
    /// Whether the edge can change the value of the target, `deadlock` aside.
    pub is_visible: IdVec<EdgeId, bool>,
    /// The goal is a maximal path, so no stubborn step may be visible.
    pub keeps_paths: bool,
    /// The goal depends on deadlocks, and the network has committed locations.
    pub sees_committed_deadlock: bool,
}

ids! { RoleId }

/// The edges of one process with one label, and the synchronisations that they can join.
pub struct Role {
    pub process: ProcessId,
    pub edges: Vec<EdgeId>,
    /// Those that cannot happen without it.
    pub required_in: Vec<Membership>,
    pub optional_in: Vec<SyncId>,
    /// The required parts of `optional_in`, each once.
    pub senders: Vec<RoleId>,
}

#[derive(Clone, Copy)]
pub struct Membership {
    pub sync: SyncId,
    /// Its guard is evaluated before those of the others.
    pub is_first: bool,
}

impl Independence {
    /// `None` if there is nothing to reorder, or if the job rules stubborn sets out.
    pub fn new(job: &Job) -> Option<Independence> {
        let Problem { network, goal, .. } = job.problem;
        if !job.allows(Technique::StubbornSets) || network.processes.len() < 2 {
            return None;
        }
        let mut roles = IdVec::default();
        let mut known = FxHashMap::<(ProcessId, LabelId), RoleId>::default();
        let mut role = |process, label| {
            *known.entry((process, label)).or_insert_with(|| roles.push(Role::new(process)))
        };
        let role_of = network.edges.map(|edge| edge.label.map(|label| role(edge.process, label)));
        let parts: IdVec<SyncId, Vec<_>> =
            network.syncs.map(|sync| sync.parts.iter().map(|p| role(p.process, p.label)).collect());
        for (edge, role) in role_of.entries() {
            if let Some(role) = *role {
                roles[role].edges.push(edge);
            }
        }
        for (sync, vector) in network.syncs.entries() {
            let pairs = vector.parts.iter().zip(&parts[sync]);
            let required: Vec<_> =
                pairs.clone().filter(|(p, _)| !p.optional).map(|(_, &r)| r).collect();
            for (index, (part, &role)) in pairs.enumerate() {
                let role: &mut Role = &mut roles[role];
                if part.optional {
                    role.optional_in.push(sync);
                    role.senders.extend(&required);
                } else {
                    role.required_in.push(Membership { sync, is_first: index == 0 });
                }
            }
        }
        for role in roles.iter_mut() {
            role.senders.sort_unstable();
            role.senders.dedup();
        }
        let mut locations = network.processes.iter().flat_map(|process| process.locations.iter());
        let has_committed = locations.any(|location| location.urgency == Urgency::Committed);
        let updates = clock_updates(network);
        let only_time_helps = |c: &Constraint| {
            c.left == Clock::ZERO && updates[c.right.index()] != ClockUpdate::Other
        };
        let mut lower_bounds: IdVec<EdgeId, Vec<_>> = (network.edges)
            .map(|edge| leading_constraints(network, edge).filter(only_time_helps).collect());
        for edge in edges_that_expose_faults(network, &roles, &parts) {
            lower_bounds[edge].clear();
        }
        let keeps_paths = matches!(goal, Goal::MaximalPath { .. });
        Some(Independence {
            footprints: Footprints::new(network, job),
            outgoing: network.edges_at(|edge| edge.source),
            lower_bounds,
            role_of,
            roles,
            parts,
            is_visible: visible_edges(network, goal),
            keeps_paths,
            sees_committed_deadlock: has_committed && (keeps_paths || goal.mentions_deadlock()),
        })
    }
}

impl Role {
    fn new(process: ProcessId) -> Role {
        Role {
            process,
            edges: Vec::new(),
            required_in: Vec::new(),
            optional_in: Vec::new(),
            senders: Vec::new(),
        }
    }
}

/// The guards of a synchronisation are evaluated in order, as soon as its required parts, and a
/// committed one if need be, stand at their edges. So these let an earlier guard fail by being there.
fn edges_that_expose_faults(
    network: &Network,
    roles: &IdVec<RoleId, Role>,
    parts: &IdVec<SyncId, Vec<RoleId>>,
) -> Vec<EdgeId> {
    let has_fallible_guard = roles.map(|role| {
        let tests = role.edges.iter().flat_map(|&edge| &network.edges[edge].guard);
        !Failures::of(network, tests, []).are_none()
    });
    let mut exposing = FxHashSet::default();
    for (sync, vector) in network.syncs.entries() {
        let pairs = vector.parts.iter().zip(&parts[sync]);
        let later = pairs.skip_while(|&(_, &role)| !has_fallible_guard[role]).skip(1);
        exposing.extend(later.map(|(part, &role)| (role, part.optional)));
    }
    let leaves_committed = |id: EdgeId| {
        let edge = &network.edges[id];
        network.processes[edge.process].locations[edge.source].urgency == Urgency::Committed
    };
    let edges_of = |(role, is_optional): (RoleId, bool)| {
        let edges = roles[role].edges.iter().copied();
        edges.filter(move |&edge| !is_optional || leaves_committed(edge))
    };
    exposing.into_iter().flat_map(edges_of).collect()
}

fn visible_edges(network: &Network, goal: &Goal) -> IdVec<EdgeId, bool> {
    let Observed { resources, locations } = Observed::by(goal, network);
    network.edges.map(|edge| {
        let is_observed = |location| locations.contains(&(edge.process, location));
        Accesses::of_update(network, &edge.update).writes().any(|r| resources.contains(&r))
            || (edge.source != edge.target
                && (is_observed(edge.source) || is_observed(edge.target)))
    })
}
