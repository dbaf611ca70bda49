//! The encoding as BDDs: conjunctively partitioned relations with early quantification (Burch,
//! Clarke and Long, "Symbolic model checking with partitioned transition relations", VLSI 1991).
//!
//! A variable may be quantified as soon as no later conjunct mentions it, so the whole relation is
//! never built. A relation has next-state variables only for the bits that it writes.

use std::borrow::Cow;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::manager::{Bdd, MAX_VARIABLES, Manager};
use super::order::Positions;
use crate::circuit::{AigLit, Node};
use crate::encoding::{Encoding, Relation};
use crate::engine::{Control, Halt};
use crate::technique::thresholds::bdd::CLUSTER_NODES;

const MAX_GATE_NODES: usize = 500_000;
const MAX_TOTAL_NODES: usize = 30_000_000;

/// One conjunct of a relation.
#[derive(Clone)]
struct Cluster {
    relation: Bdd,
    /// The variables that an image quantifies here, since no later cluster mentions them.
    quantified: FixedBitSet,
}

/// A relation as a conjunction.
#[derive(Clone)]
pub struct Transfer {
    clusters: Vec<Cluster>,
    /// The current variables whose next values the relation gives.
    written: FixedBitSet,
}

pub struct System<'a> {
    pub manager: Manager<'a>,
    pub encoding: &'a Encoding,
    pub positions: Positions,
    gates: FxHashMap<AigLit, Bdd>,
    /// In the gates and in the layers of the search.
    pub nodes: usize,
    /// The variables of free inputs.
    inputs: FixedBitSet,
    /// The variables of next values.
    nexts: FixedBitSet,
}

fn too_large() -> Halt {
    Halt::give_up("the model's steps are too large as decision diagrams")
}

impl<'a> System<'a> {
    pub fn new(
        encoding: &'a Encoding,
        positions: Positions,
        control: &'a dyn Control,
    ) -> Result<Self, Halt> {
        if positions.count > MAX_VARIABLES {
            return Err(too_large());
        }
        let manager = Manager::new(positions.count, control);
        let mut inputs = manager.set_of(positions.of_input.values().copied());
        positions.of_latch.iter().for_each(|&latch| inputs.remove(latch));
        let nexts = manager.set_of(positions.of_latch.iter().map(|latch| latch + 1));
        let gates = FxHashMap::from_iter([(AigLit::FALSE, manager.constant(false))]);
        Ok(System { manager, encoding, positions, gates, nodes: 0, inputs, nexts })
    }

    pub fn function(&mut self, root: AigLit) -> Result<Bdd, Halt> {
        let graph = &self.encoding.circuit.graph;
        let signed = |gates: &FxHashMap<AigLit, Bdd>, lit: AigLit| {
            let bdd = &gates[&lit.positive()];
            if lit.is_negated() { bdd.not() } else { bdd.clone() }
        };
        for lit in graph.cone(&[root], |lit| self.gates.contains_key(&lit)) {
            let bdd = match graph.node(lit) {
                Node::And(a, b) => {
                    let a = signed(&self.gates, a);
                    let b = signed(&self.gates, b);
                    self.manager.and_within(MAX_GATE_NODES, &a, &b).ok_or_else(too_large)?
                }
                _ => self.manager.cube([(self.positions.of_input[&lit], true)]),
            };
            self.nodes += bdd.size();
            if self.nodes > MAX_TOTAL_NODES {
                return Err(too_large());
            }
            self.gates.insert(lit, bdd);
        }
        Ok(signed(&self.gates, root))
    }

    /// Merges conjuncts that lie near each other in the order.
    pub fn clusters(&mut self, roots: &[AigLit]) -> Result<Vec<Bdd>, Halt> {
        let mut conjuncts =
            roots.iter().map(|&root| self.function(root)).collect::<Result<Vec<_>, _>>()?;
        conjuncts.sort_by_cached_key(|conjunct| self.manager.support(conjunct).maximum());
        Ok(self.merge(conjuncts))
    }

    fn merge(&self, conjuncts: Vec<Bdd>) -> Vec<Bdd> {
        let mut clusters: Vec<Bdd> = Vec::new();
        for conjunct in conjuncts {
            if let Some(last) = clusters.last_mut()
                && let Some(merged) = self.manager.and_within(CLUSTER_NODES, last, &conjunct)
            {
                *last = merged;
            } else {
                clusters.push(conjunct);
            }
        }
        clusters
    }

    pub fn transfer(&mut self, relation: &Relation) -> Result<Transfer, Halt> {
        let mut conjuncts = Vec::new();
        for &guard in &relation.guard {
            conjuncts.push(self.function(guard)?);
        }
        let mut writes: Vec<_> =
            relation.writes.iter().map(|&(latch, v)| (self.positions.of_latch[latch], v)).collect();
        writes.sort_unstable();
        for &(position, value) in &writes {
            let value = self.function(value)?;
            conjuncts.push(self.manager.iff(&self.manager.cube([(position + 1, true)]), &value));
        }
        let written = self.manager.set_of(writes.into_iter().map(|(position, _)| position));
        conjuncts.push(self.manager.constant(true));
        Ok(self.schedule(self.merge(conjuncts), written))
    }

    /// Quantifies each variable as early as possible: an input of one cluster alone, at once.
    fn schedule(&self, clusters: Vec<Bdd>, written: FixedBitSet) -> Transfer {
        let supports: Vec<_> =
            clusters.iter().map(|cluster| self.manager.support(cluster)).collect();
        let union = |sets: &[FixedBitSet]| sets.iter().fold(self.manager.set_of([]), |a, s| &a | s);
        let mut remaining = &written | &self.inputs;
        let scheduled = clusters.into_iter().enumerate().map(|(index, cluster)| {
            self.manager.control.poll_or_unwind();
            let mut last_use = remaining.clone();
            last_use.difference_with(&union(&supports[index + 1..]));
            remaining.difference_with(&last_use);
            let mut private = &last_use & &self.inputs;
            private.difference_with(&union(&supports[..index]));
            last_use.difference_with(&private);
            let relation = self.manager.exists(&cluster, &(&private & &supports[index]));
            Cluster { relation, quantified: last_use }
        });
        Transfer { clusters: scheduled.collect(), written }
    }

    /// The union of two relations, if it is small.
    pub fn either(&self, a: &Transfer, b: &Transfer) -> Option<Transfer> {
        let written = &a.written | &b.written;
        let framed = |transfer: &Transfer| {
            let [cluster] = &transfer.clusters[..] else { return None };
            // What only the other relation writes must keep its value in this one.
            let mut relation = cluster.relation.clone();
            for position in written.difference(&transfer.written) {
                let now = self.manager.cube([(position, true)]);
                let next = self.manager.cube([(position + 1, true)]);
                let unchanged = self.manager.iff(&now, &next);
                relation = self.manager.and_within(CLUSTER_NODES, &relation, &unchanged)?;
            }
            Some(relation)
        };
        let neither =
            self.manager.and_within(CLUSTER_NODES, &framed(a)?.not(), &framed(b)?.not())?;
        let cluster = Cluster { relation: neither.not(), quantified: written.clone() };
        Some(Transfer { clusters: vec![cluster], written })
    }

    /// Conjoins the states with each cluster in turn, and quantifies what that is the last to mention.
    fn through<'s>(&self, clusters: &[Cluster], states: &'s Bdd) -> Cow<'s, Bdd> {
        clusters.iter().fold(Cow::Borrowed(states), |so_far, Cluster { relation, quantified }| {
            Cow::Owned(self.manager.and_exists(&so_far, relation, quantified))
        })
    }

    pub fn image(&self, transfer: &Transfer, states: &Bdd) -> Bdd {
        let image = self.through(&transfer.clusters, states).into_owned();
        self.manager.rename(image, |variable| variable - usize::from(self.nexts.contains(variable)))
    }

    /// One of the states that satisfies a relation without writes.
    pub fn state_passing(&self, filter: &Transfer, states: &Bdd) -> Option<Vec<bool>> {
        let (last, others) = filter.clusters.split_last().expect("a relation has a cluster");
        self.common_state(&self.through(others, states), &last.relation)
    }

    pub fn preimage(&self, transfer: &Transfer, states: &Bdd) -> Bdd {
        let to_next = |variable| variable + usize::from(transfer.written.contains(variable));
        let mut preimage = self.manager.rename(states.clone(), to_next);
        for cluster in &transfer.clusters {
            preimage = self.manager.and(&preimage, &cluster.relation);
        }
        self.manager.exists(&preimage, &(&self.nexts | &self.inputs))
    }

    pub fn singleton(&self, state: &[bool]) -> Bdd {
        self.manager.cube(self.positions.of_latch.iter().copied().zip(state.iter().copied()))
    }

    pub fn common_state(&self, a: &Bdd, b: &Bdd) -> Option<Vec<bool>> {
        let point = self.manager.common_point(a, b)?;
        Some(self.positions.of_latch.iter().map(|&position| point.contains(position)).collect())
    }

    /// The inputs that are true in some way to make all of `roots` hold in a state.
    pub fn inputs_for(&mut self, state: &[bool], roots: &[AigLit]) -> Result<Vec<AigLit>, Halt> {
        let mut ways = self.singleton(state);
        for &root in roots {
            let function = self.function(root)?;
            ways = self.manager.and(&ways, &function);
        }
        let point = self.manager.common_point(&ways, &ways).expect("the step is possible");
        let chosen = |position: usize| self.inputs.contains(position) && point.contains(position);
        Ok(self
            .positions
            .of_input
            .iter()
            .filter(|(_, p)| chosen(**p))
            .map(|(&lit, _)| lit)
            .collect())
    }
}
