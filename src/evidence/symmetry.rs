//! Writes a symmetry of a reduced network as one of the original network.

use std::collections::{BTreeMap, BTreeSet};

use super::invariant::{InvariantLifter, Speller};
use crate::certify::format::{SavedHolders, SavedMember, SavedOrbit, SavedPort, SavedSymmetry};
use crate::model::{
    EdgeId, Id, IdVec, Interval, LabelId, LiveRange, LocationId, Network, ProcessId, Reads, Role,
    VarId, writes,
};
use crate::reduce::{Holders, Member, Orbit, Symmetry};

fn reads_by_process(reduced: &Network) -> IdVec<ProcessId, Reads<'_>> {
    let mut reads = reduced.processes.map(|process| {
        let mut reads = Reads::new(&reduced.code);
        process.locations.iter().for_each(|location| reads.tests(&location.invariant));
        reads
    });
    for edge in reduced.edges.iter() {
        reads[edge.process].tests(&edge.guard);
        reads[edge.process].stmts(&edge.update);
    }
    reads
}

/// Those that are no part of the reduced state, yet take a value from one process of a step to another.
/// The checker compares edges one by one, so it must be told to follow them.
pub fn passed_variables(InvariantLifter { original, reduced, .. }: InvariantLifter) -> Vec<VarId> {
    let mut writers = reduced.variables.map(|_| Vec::new());
    for edge in reduced.edges.iter() {
        writes(&edge.update).into_iter().for_each(|id| writers[id].push(edge.process));
    }
    let mut passed = Vec::new();
    for (reader, reads) in reads_by_process(reduced).entries() {
        passed.extend(reads.variables.iter().filter(|&&id| {
            (original.variables[id].role, reduced.variables[id].role) == (Role::Data, Role::Scratch)
                && writers[id].iter().any(|&writer| writer != reader)
        }));
    }
    passed.sort_unstable();
    passed.dedup();
    passed
}

/// Widens the ranges until they hold every image of their values. They can differ although the members are
/// alike, as when none ever names itself.
pub fn close_ranges(symmetry: &Symmetry, ranges: &mut IdVec<VarId, Interval>) {
    for Orbit { members, holders, .. } in &symmetry.orbits {
        for (kind, Holders { variables, are_sets }) in holders.iter().enumerate() {
            let names = members.iter().map(|member| member.names[kind]);
            let all = match are_sets {
                true => vec![0, names.fold(0, |set, name| set | 1 << name)],
                false => names.collect(),
            };
            for &id in variables {
                if all.iter().any(|&value| ranges[id].contains(value))
                    && ranges[id].single().is_none()
                {
                    ranges[id] =
                        all.iter().fold(ranges[id], |range, &v| range.join(Interval::exactly(v)));
                }
            }
        }
        for position in 0..members[0].variables.len() {
            let alike = members.iter().map(|member| member.variables[position]);
            let hull = alike.clone().map(|id| ranges[id]).reduce(Interval::join);
            alike.for_each(|id| ranges[id] = hull.expect("an orbit has members"));
        }
    }
}

/// Without permutations or hints. `columns` are sorted.
pub fn save(symmetry: &Symmetry, columns: &[VarId], lifter: InvariantLifter) -> SavedSymmetry {
    let InvariantLifter { original, reduced, .. } = lifter;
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
    let orbit = |Orbit { members, holders, edge_swaps, .. }: &Orbit| SavedOrbit {
        members: members.iter().map(member).collect(),
        holders: (holders.iter())
            .map(|kind| SavedHolders { variables: names(&kind.variables), are_sets: kind.are_sets })
            .collect(),
        // The rotation exchanges each member with the next, from the first on.
        labels: [&edge_swaps[..1], edge_swaps]
            .map(|swaps| changed_labels(swaps, reduced, original)),
    };
    let excluded =
        symmetry.transient.iter().map(|&(id, at)| lifter.spell_location(id, at)).collect();
    let mut readers = reduced.variables.map(|_| BTreeSet::new());
    for (process, reads) in reads_by_process(reduced).entries() {
        reads.variables.iter().for_each(|&id| _ = readers[id].insert(process));
    }
    // The model may clear such a variable with a name, which the reduced network does not.
    let dead =
        reduced.live_ranges.variables.iter().filter_map(|LiveRange { variable, live_in }| {
            let [(reader, live)] = live_in.as_slice() else { return None };
            let process = &original.processes[*reader];
            let at = live.zeroes().map(|at| process.locations[LocationId::new(at)].name.clone());
            let is_name =
                |orbit: &Orbit| orbit.holders.iter().any(|kind| kind.variables.contains(variable));
            (readers[*variable].iter().eq([reader]) && symmetry.orbits.iter().any(is_name))
                .then(|| (speller.name(*variable), process.name.clone(), at.collect()))
        });
    let orbits = symmetry.orbits.iter().map(orbit).collect();
    SavedSymmetry {
        orbits,
        excluded,
        dead: dead.collect(),
        permutations: Vec::new(),
        hints: Vec::new(),
    }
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
