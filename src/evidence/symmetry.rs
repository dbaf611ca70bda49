//! Writes a symmetry of a reduced network as one of the original network.

use std::collections::BTreeMap;

use super::invariant::{InvariantLifter, Speller};
use crate::certify::format::{SavedHolders, SavedMember, SavedOrbit, SavedPort, SavedSymmetry};
use crate::model::{EdgeId, LabelId, Network, ProcessId, Reads, Role, VarId, writes};
use crate::reduce::{Member, Orbit, Symmetry};

/// Those that are no part of the reduced state, yet take a value from one process of a step to another.
/// The checker compares edges one by one, so it must be told to follow them.
pub fn passed_variables(InvariantLifter { original, reduced, .. }: InvariantLifter) -> Vec<VarId> {
    let mut writers = reduced.variables.map(|_| Vec::new());
    for edge in reduced.edges.iter() {
        writes(&edge.update).into_iter().for_each(|id| writers[id].push(edge.process));
    }
    let mut reads = reduced.processes.map(|process| {
        let mut reads = Reads::new(&reduced.code);
        process.locations.iter().for_each(|location| reads.tests(&location.invariant));
        reads
    });
    for edge in reduced.edges.iter() {
        reads[edge.process].tests(&edge.guard);
        reads[edge.process].stmts(&edge.update);
    }
    let mut passed = Vec::new();
    for (reader, reads) in reads.entries() {
        passed.extend(reads.variables.iter().filter(|&&id| {
            (original.variables[id].role, reduced.variables[id].role) == (Role::Data, Role::Scratch)
                && writers[id].iter().any(|&writer| writer != reader)
        }));
    }
    passed.sort_unstable();
    passed.dedup();
    passed
}

/// Without permutations or hints. `columns` are sorted.
pub fn save(symmetry: &Symmetry, columns: &[VarId], lifter: InvariantLifter) -> SavedSymmetry {
    let InvariantLifter { original, reduced, origin } = lifter;
    let speller = Speller::new(lifter);
    let names = |variables: &[VarId]| {
        let listed = variables.iter().filter(|id| columns.binary_search(id).is_ok());
        listed.map(|&id| speller.name(id)).collect()
    };
    let located = BTreeMap::from_iter(original.processes.iter().map(|p| (p.variable, &p.name)));
    let member = |Member { variables, clocks, names: own }: &Member| SavedMember {
        processes: variables.iter().filter_map(|id| Some(located.get(id)?.to_string())).collect(),
        variables: names(variables),
        clocks: clocks.iter().filter_map(|&clock| speller.clock(clock)).collect(),
        names: own.clone(),
    };
    let orbit = |Orbit { members, holders, edge_swaps }: &Orbit| SavedOrbit {
        members: members.iter().map(member).collect(),
        holders: (holders.iter())
            .map(|kind| SavedHolders { variables: names(&kind.variables), are_sets: kind.are_sets })
            .collect(),
        // The rotation exchanges each member with the next, from the first on.
        labels: [&edge_swaps[..1], edge_swaps]
            .map(|swaps| changed_labels(swaps, reduced, original)),
    };
    let mut excluded = Vec::new();
    for (id, process) in original.processes.entries() {
        for (at, location) in process.locations.entries() {
            if !origin.can_reach(id, at) || symmetry.transient.contains(&(id, at)) {
                excluded.push((process.name.clone(), location.name.clone()));
            }
        }
    }
    let orbits = symmetry.orbits.iter().map(orbit).collect();
    SavedSymmetry { orbits, excluded, permutations: Vec::new(), hints: Vec::new() }
}

fn changed_labels(
    swaps: &[Vec<(EdgeId, EdgeId)>],
    reduced: &Network,
    original: &Network,
) -> Vec<[SavedPort; 2]> {
    let port = |id: EdgeId| Some((reduced.edges[id].process, reduced.edges[id].label?));
    // For each port that has moved, the one that it was at first.
    let mut origins = BTreeMap::new();
    for swap in swaps {
        let moves = swap.iter().filter_map(|&(from, to)| port(from).zip(port(to)));
        let moves = moves.map(|(from, to)| (to, *origins.get(&from).unwrap_or(&from)));
        origins.extend(Vec::from_iter(moves));
    }
    let spell = |(process, label): (ProcessId, LabelId)| {
        (original.processes[process].name.clone(), original.labels[label].clone())
    };
    let changes = origins.into_iter().filter(|(to, from)| to.1 != from.1);
    changes.map(|(to, from)| [spell(from), spell(to)]).collect()
}
