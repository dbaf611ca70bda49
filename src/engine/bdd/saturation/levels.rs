//! The order of the variables, from which processes use which.
//!
//! Processes that share much are neighbours. A variable comes right below the last process that uses it, so
//! a relation knows the location, and with it the edges, before it reads any data.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;

use crate::analysis::{Accesses, Resource, ResourceMap};
use crate::model::{Expr, Id, IdVec, Network, ProcessId, Role, VarId};

/// How much of its pull on the next process is left to one that was placed a step earlier.
const DECAY: f64 = 0.5;

pub struct Levels {
    /// From the root down.
    pub variables: Vec<VarId>,
    levels: IdVec<VarId, Option<u32>>,
}

impl Levels {
    /// `messages` are scratch variables that need a level all the same.
    pub fn new(network: &Network, messages: &BTreeSet<VarId>) -> Levels {
        let accesses = Accesses::of_processes(network);
        let mut users = ResourceMap::<Vec<ProcessId>>::new(network);
        accesses.entries().for_each(|(process, all)| users.add(process, all.resources()));
        let has_level = |&id: &VarId| {
            let variable = &network.variables[id];
            variable.role == Role::Data && variable.min < variable.max || messages.contains(&id)
        };
        let data = Vec::from_iter(network.variables.ids().filter(has_level));
        let shared = data.iter().map(|&id| users[Resource::Variable(id)].clone());
        let partners = network.syncs.iter().map(|sync| {
            Vec::from_iter(BTreeSet::from_iter(sync.parts.iter().map(|part| part.process)))
        });
        let places = place_processes(network, &shared.chain(partners).collect());

        // An index comes before its array, so that only one cell is read.
        let mut is_cell = network.variables.map(|_| false);
        for id in network.code.ids() {
            if let Expr::Element(array, _) = network.code.expr(id) {
                array.variables().for_each(|cell| is_cell[cell] = true);
            }
        }
        let of_data = data.iter().map(|&id| {
            let last = users[Resource::Variable(id)].iter().map(|&user| places[user]).max();
            (last.unwrap_or(usize::MAX), 1 + usize::from(is_cell[id]), id)
        });
        let of_locations = network.processes.entries().map(|(id, p)| (places[id], 0, p.variable));
        let sorted = BTreeSet::from_iter(of_data.chain(of_locations));
        let variables = Vec::from_iter(sorted.into_iter().map(|(.., id)| id));
        let mut levels = network.variables.map(|_| None);
        variables.iter().zip(0..).for_each(|(&id, level)| levels[id] = Some(level));
        Levels { variables, levels }
    }

    pub fn of(&self, variable: VarId) -> Option<u32> {
        self.levels[variable]
    }

    pub fn of_process(&self, network: &Network, process: ProcessId) -> u32 {
        self.of(network.processes[process].variable).expect("each location has a level")
    }

    /// Each level with each of its process's locations.
    pub fn places(&self, network: &Network, all: &[(ProcessId, FixedBitSet)]) -> Vec<(u32, u32)> {
        let places = all.iter().flat_map(|(process, locations)| {
            locations.ones().map(|at| (self.of_process(network, *process), at as u32))
        });
        places.collect()
    }

    /// See [`Forest::new`](super::diagram::Forest::new).
    pub fn first_bits(&self, network: &Network) -> Vec<Option<u32>> {
        let mut bits = vec![None; self.variables.len()];
        let mut next = 0;
        for (id, process) in network.processes.entries() {
            bits[self.of_process(network, id) as usize] = Some(next);
            next += process.locations.len() as u32;
        }
        bits
    }
}

/// Starts with the process that has most ties, and goes on to the one that the latest pull most. Each of
/// `groups` shares a variable or a synchronisation, and a small one ties more closely.
fn place_processes(
    network: &Network,
    groups: &BTreeSet<Vec<ProcessId>>,
) -> IdVec<ProcessId, usize> {
    let mut groups_of = network.processes.map(|_| Vec::new());
    for group in groups.iter().filter(|group| group.len() > 1) {
        group.iter().for_each(|&member| groups_of[member].push(group));
    }
    let mut pulls = network.processes.map(|_| 0.0);
    let mut places = network.processes.map(|_| 0);
    let mut left = Vec::from_iter(network.processes.ids());
    for place in 0..left.len() {
        let rank = |&p: &ProcessId| (pulls[p], groups_of[p].len(), usize::MAX - p.index());
        let by_rank = |a: &ProcessId, b: &ProcessId| rank(a).partial_cmp(&rank(b));
        let next = left.iter().copied().max_by(|a, b| by_rank(a, b).expect("no pull is NaN"));
        let next = next.expect("one is left for each place");
        left.retain(|&process| process != next);
        places[next] = place;
        pulls.iter_mut().for_each(|pull| *pull *= DECAY);
        for group in &groups_of[next] {
            group.iter().for_each(|&member| pulls[member] += 1.0 / (group.len() - 1) as f64);
        }
    }
    places
}
