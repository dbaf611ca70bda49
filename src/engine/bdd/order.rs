//! The variable order, from who reads what. The library never reorders, so this has to be good.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::partition::Partition;
use crate::analysis::{Accesses, Resource, ResourceMap};
use crate::circuit::{AigLit, Circuit, Node};
use crate::dbm::Clock;
use crate::encoding::Encoding;
use crate::model::{Cancel, Id, Interner, Network, ProcessId, Stmt, VarId};
use crate::technique::thresholds::bdd::WIDEST_KEPT_TOGETHER;

/// The order of the circuit's bits, which refinement does not change.
pub struct DataOrder {
    /// State bits in blocks: the partition's, the shared ones, each process's, the wide ones.
    blocks: Vec<Vec<usize>>,
    /// The block of the process that first resets each clock.
    homes: FxHashMap<Clock, usize>,
}

const PARTITION: usize = 0;
const SHARED: usize = 1;

/// Where a clock stands in the order of the predicates.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ClockRank {
    block: usize,
    mentions: Reverse<usize>,
    clock: Clock,
}

fn block_of(process: ProcessId) -> usize {
    SHARED + 1 + process.index()
}

impl DataOrder {
    pub fn new(
        network: &Network,
        circuit: &Circuit,
        partition: &Partition,
        cancel: &dyn Cancel,
    ) -> DataOrder {
        let variable_of: FxHashMap<_, _> =
            circuit.bits.iter().map(|b| (b.lit, b.variable)).collect();
        let mut homes = FxHashMap::default();
        // The variables that each process's actions touch, in the order of a walk down their gates.
        let mut touched =
            network.processes.map(|_| (Interner::<VarId>::default(), FxHashSet::default()));
        for action in &circuit.actions {
            cancel.poll_or_unwind();
            let movers = action.edges.iter().map(|&(_, edge)| &network.edges[edge]);
            for edge in movers.clone() {
                Stmt::walk(&edge.update, &mut |stmt| {
                    if let Stmt::SetClock { clock, .. } = stmt {
                        homes.entry(*clock).or_insert(block_of(edge.process));
                    }
                });
            }
            let Some(leader) = movers.map(|edge| edge.process).next() else { continue };
            let (variables, visited) = &mut touched[leader];
            let values = action.writes.iter().map(|(v, word)| (Some(*v), word.lits().collect()));
            for (written, roots) in [(None, vec![action.enabled])].into_iter().chain(values) {
                let cone = circuit.graph.cone(&roots, |lit| visited.contains(&lit));
                let read = cone.iter().filter_map(|lit| variable_of.get(lit)).copied();
                let computed = roots.iter().any(|root| root.as_constant().is_none());
                variables.extend(read.chain(written.filter(|_| computed)));
                visited.extend(cone);
            }
        }

        let mut users = ResourceMap::new(network);
        for (process, accesses) in Accesses::of_processes(network).entries() {
            users.add(process, accesses.resources());
        }

        let mut blocks = vec![Vec::new(); block_of(ProcessId::new(network.processes.len())) + 1];
        let mut placed = FxHashSet::default();
        let mut place = |variable: VarId, block: usize| {
            let bits = circuit.bits_of(variable);
            let block = if bits.len() > WIDEST_KEPT_TOGETHER && block != PARTITION {
                blocks.len() - 1
            } else {
                block
            };
            blocks[block].extend(bits.rev().filter(|&bit| placed.insert(bit)));
        };
        partition
            .processes()
            .for_each(|process| place(network.processes[process].variable, PARTITION));
        network.processes.entries().for_each(|(id, process)| place(process.variable, block_of(id)));
        let by_use = touched.iter().flat_map(|(variables, _)| variables.iter().copied());
        // Every step reads the monitor.
        let monitor = &circuit.bits[circuit.network_bits()..];
        monitor.iter().for_each(|bit| place(bit.variable, SHARED));
        let by_use = by_use.filter(|variable| variable.index() < network.variables.len());
        for variable in by_use.chain(network.variables.ids()) {
            let users = &users[Resource::Variable(variable)];
            let is_global = users.len() > 2 && 2 * users.len() > network.processes.len();
            let home = users.iter().min().filter(|_| !is_global);
            place(variable, home.map_or(SHARED, |&process| block_of(process)));
        }
        if let Some(wide) = blocks.last_mut() {
            wide.sort_by_key(|&bit| Reverse(circuit.bits[bit].position));
        }
        DataOrder { blocks, homes }
    }

    fn home(&self, clock: Clock) -> usize {
        self.homes.get(&clock).copied().unwrap_or(SHARED)
    }

    /// The blocks with the predicates in them. Each goes with the later of its clocks, and a clock that
    /// many mention goes first.
    fn latches(&self, encoding: &Encoding) -> Vec<Vec<usize>> {
        let mut mentions = FxHashMap::<Clock, usize>::default();
        for constraint in encoding.predicates.iter().map(|predicate| predicate.constraint) {
            *mentions.entry(constraint.left).or_default() += 1;
            *mentions.entry(constraint.right).or_default() += 1;
        }
        let rank = |clock: Clock| match clock {
            Clock::ZERO => ClockRank { block: PARTITION, mentions: Reverse(0), clock },
            _ => ClockRank { block: self.home(clock), mentions: Reverse(mentions[&clock]), clock },
        };
        let predicates = encoding.predicates.iter().zip(encoding.circuit.bits.len()..);
        let mut ranked: Vec<_> = predicates
            .map(|(predicate, latch)| {
                let left = rank(predicate.constraint.left);
                let right = rank(predicate.constraint.right);
                (left.max(right), left.min(right), predicate.constraint.bound, latch)
            })
            .collect();
        ranked.sort_unstable();
        let mut blocks = self.blocks.clone();
        for (later, .., latch) in ranked {
            blocks[later.block].push(latch);
        }
        blocks
    }
}

/// The BDD variable of each input of the graph. That of a state bit is followed by its next value.
pub struct Positions {
    pub of_input: FxHashMap<AigLit, usize>,
    pub of_latch: Vec<usize>,
    pub count: usize,
}

impl Positions {
    /// A free input stands just before the first state bit that depends on it, or with the bit that it
    /// stands in for. An atom that is only tested goes where a predicate on its clocks would.
    pub fn new(order: &DataOrder, encoding: &Encoding, cancel: &dyn Cancel) -> Positions {
        let graph = &encoding.circuit.graph;
        let blocks = order.latches(encoding);
        let latches = blocks.concat();
        let mut values = vec![Vec::new(); latches.len()];
        for relation in encoding.actions.iter().chain([&encoding.delay]) {
            relation.writes.iter().for_each(|&(latch, value)| values[latch].push(value));
        }
        // Slot `i` has the inputs before the `i`-th latch of the order.
        let mut slots = vec![Vec::new(); latches.len() + 1];
        let mut visited: FxHashSet<AigLit> = encoding.latches.iter().copied().collect();
        for (slot, &latch) in latches.iter().enumerate() {
            slots[slot].extend(encoding.stand_in(latch));
            visited.extend(encoding.stand_in(latch));
        }
        let mut new_inputs = |roots: &[AigLit]| {
            cancel.poll_or_unwind();
            let mut cone = graph.cone(roots, |lit| visited.contains(&lit));
            visited.extend(&cone);
            cone.retain(|&lit| graph.node(lit) == Node::Input);
            cone
        };
        for (slot, &latch) in latches.iter().enumerate() {
            slots[slot].splice(..0, new_inputs(&values[latch]));
        }
        let guards = encoding.actions.iter().flat_map(|relation| relation.guard.iter().copied());
        let block_ends = blocks.iter().scan(0, |end, block| {
            *end += block.len();
            Some(*end)
        });
        let block_ends: Vec<_> = block_ends.collect();
        for input in new_inputs(&Vec::from_iter(guards.chain([encoding.bad]))) {
            let atom = encoding.circuit.atoms.atom_of(input);
            let block = atom.map(|atom| order.home(atom.left).max(order.home(atom.right)));
            slots[block.map_or(latches.len(), |block| block_ends[block])].push(input);
        }

        let of_latch = vec![0; latches.len()];
        let mut positions = Positions { of_input: FxHashMap::default(), of_latch, count: 0 };
        for (slot, inputs) in slots.into_iter().enumerate() {
            inputs.into_iter().for_each(|input| positions.push(input));
            if let Some(&latch) = latches.get(slot) {
                positions.of_latch[latch] = positions.count;
                positions.push(encoding.latches[latch]);
                positions.count += 1;
            }
        }
        positions
    }

    fn push(&mut self, input: AigLit) {
        self.of_input.insert(input, self.count);
        self.count += 1;
    }
}
