//! The reachable abstract states, or a trace to a bad one: `SymReach` of Roussanaly, Sankur and
//! Markey (CAV 2019), section 4.
//!
//! Unlike there, the search is not breadth-first. States are kept in parts, by the locations of the
//! largest processes; the parts are swept in turn, and within one the images are chained. The order
//! does not change the fixed point, since each new state stays in a frontier until every group of
//! actions has been applied to it. A layer has its predecessors in earlier layers, which gives the
//! trace.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::bad::Bad;
use super::manager::{BYTES_PER_NODE, Bdd};
use super::partition::{Key, Partition};
use super::system::{System, Transfer};
use crate::certify::Reference;
use crate::encoding::{AbstractStep, AbstractTrace};
use crate::engine::cegar::{Cegar, Round};
use crate::engine::{Halt, Job};
use crate::evidence::FormulaWriter;
use crate::model::{Cancel, LocationId, ProcessId};

/// An estimate, which includes the tables of an operation on the set.
const BYTES_PER_REACHED_NODE: usize = 100;

/// A set of states, by its parts that are not empty.
pub type States = BTreeMap<Key, Bdd>;

/// Actions of one process from the same part, taken in one image.
struct Group {
    /// The last process that moves.
    owner: Option<ProcessId>,
    /// The location that the actions demand of each process of the partition, if any.
    sources: Vec<Option<LocationId>>,
    transfer: Transfer,
    actions: Vec<usize>,
}

/// Where states came from.
#[derive(Clone, Copy)]
struct Source {
    part: Key,
    group: usize,
}

/// A part's place in the sweep.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct SweepPosition {
    rank: u32,
    key: Key,
}

/// A state of a layer, and an action that is taken from it.
struct Predecessor {
    layer: usize,
    action: usize,
    state: Vec<bool>,
}

/// States first reached at one moment, after their delay.
struct Layer {
    states: Bdd,
    /// Empty for initial states.
    sources: Vec<Source>,
}

struct Part {
    reached: Bdd,
    /// Reached, but their successors are not.
    frontier: Bdd,
    /// Entered from other parts, before their delay.
    arriving: Bdd,
    arriving_from: Vec<Source>,
    layers: Vec<usize>,
}

pub struct Reach<'a> {
    pub job: &'a Job<'a>,
    pub system: System<'a>,
    partition: &'a Partition,
    actions: Vec<Transfer>,
    groups: Vec<Group>,
    delay: Transfer,
    constraints: Vec<Bdd>,
    bad: Bad,
    parts: FxHashMap<Key, Part>,
    layers: Vec<Layer>,
    waiting: BTreeSet<SweepPosition>,
}

impl<'a> Reach<'a> {
    pub fn new(
        job: &'a Job<'a>,
        mut system: System<'a>,
        partition: &'a Partition,
    ) -> Result<Self, Halt> {
        let encoding = system.encoding;
        let network = &job.problem.network;
        let actions = encoding.actions.iter().map(|relation| system.transfer(relation));
        let actions = actions.collect::<Result<Vec<_>, _>>()?;
        let mut groups: Vec<Group> = Vec::new();
        // For each kind of action, the group that is still growing.
        let mut open = FxHashMap::<_, usize>::default();
        for (index, (action, transfer)) in encoding.circuit.actions.iter().zip(&actions).enumerate()
        {
            job.poll()?;
            let movers: Vec<_> = action.edges.iter().map(|&(_, e)| &network.edges[e]).collect();
            let owner = movers.iter().map(|edge| edge.process).max();
            let sources = partition.sources(network, action);
            let chosen =
                movers.iter().filter(|edge| partition.processes().any(|p| p == edge.process));
            let kind = (owner, sources.clone(), chosen.map(|edge| edge.target).collect::<Vec<_>>());
            if let Some(group) = open.get(&kind).map(|&group| &mut groups[group])
                && let Some(merged) = system.either(&group.transfer, transfer)
            {
                group.transfer = merged;
                group.actions.push(index);
            } else {
                open.insert(kind, groups.len());
                groups.push(Group {
                    owner,
                    sources,
                    transfer: transfer.clone(),
                    actions: vec![index],
                });
            }
        }
        groups.sort_by_key(|group| group.owner);
        tracing::debug!(
            actions = actions.len(),
            groups = groups.len(),
            nodes = system.nodes,
            "built the relations"
        );
        Ok(Reach {
            delay: system.transfer(&encoding.delay)?,
            constraints: system.clusters(&encoding.constraints)?,
            bad: Bad::new(&mut system)?,
            groups,
            job,
            system,
            partition,
            actions,
            parts: FxHashMap::default(),
            layers: Vec::new(),
            waiting: BTreeSet::new(),
        })
    }

    /// Searches until a state is bad, and walks back from it to an initial one.
    pub fn find_trace(&mut self, cegar: &Cegar) -> Result<Round<AbstractTrace>, Halt> {
        let built = self.system.manager.work();
        let encoding = self.system.encoding;
        for start in &encoding.starts {
            self.job.poll()?;
            for (key, states) in self.split(self.system.singleton(&encoding.initial_state(start))) {
                if self.admit(key, states, Vec::new()).is_some_and(|new| self.is_bad(&new)) {
                    return self.trace_to_bad().map(Round::Counterexample);
                }
            }
        }
        let mut from = SweepPosition::default();
        while let Some(&next) = self.waiting.range(from..).next().or(self.waiting.first()) {
            self.job.poll()?;
            if cegar.is_overtaken(self.system.manager.work() - built, built / 2) {
                return Ok(Round::Overtaken);
            }
            self.waiting.remove(&next);
            if self.advance(next.key) {
                return self.trace_to_bad().map(Round::Counterexample);
            }
            from = SweepPosition { key: next.key.saturating_add(1), ..next };
        }
        tracing::info!(
            images = self.layers.len(),
            parts = self.parts.len(),
            "reached a fixed point"
        );
        Ok(Round::Safe)
    }

    fn position(&self, key: Key) -> SweepPosition {
        SweepPosition { rank: self.partition.rank(key), key }
    }

    fn part(&mut self, key: Key) -> &mut Part {
        let none = || self.system.manager.constant(false);
        self.parts.entry(key).or_insert_with(|| Part {
            reached: none(),
            frontier: none(),
            arriving: none(),
            arriving_from: Vec::new(),
            layers: Vec::new(),
        })
    }

    fn is_bad(&self, states: &Bdd) -> bool {
        self.bad.meets(&self.system, states)
    }

    /// Takes every step from one part's frontier. Returns whether the last layer is bad.
    fn advance(&mut self, key: Key) -> bool {
        let none = self.system.manager.constant(false);
        let arriving = std::mem::replace(&mut self.part(key).arriving, none.clone());
        let sources = std::mem::take(&mut self.part(key).arriving_from);
        if self.admit(key, arriving, sources).is_some_and(|new| self.is_bad(&new)) {
            return true;
        }
        self.waiting.remove(&self.position(key));
        let mut frontier = std::mem::replace(&mut self.part(key).frontier, none);
        if frontier.is_false() {
            return false;
        }
        for group in self.groups_from(key) {
            let source = Source { part: key, group };
            let image = self.system.image(&self.groups[group].transfer, &frontier);
            for (target, states) in self.split(image) {
                if target != key {
                    self.part(target).arriving_from.push(source);
                    let arriving = self.system.manager.or(&self.parts[&target].arriving, &states);
                    self.part(target).arriving = arriving;
                    self.waiting.insert(self.position(target));
                } else if let Some(new) = self.admit(key, states, vec![source]) {
                    if self.is_bad(&new) {
                        return true;
                    }
                    // Chaining: later groups go on from here within the same round.
                    frontier = self.system.manager.or(&frontier, &new);
                }
            }
        }
        false
    }

    /// The groups whose actions can start in a part.
    fn groups_from(&self, key: Key) -> Vec<usize> {
        let locations: Vec<_> = self.partition.locations(key).collect();
        let is_there = |group: &usize| {
            let mut sources = self.groups[*group].sources.iter().zip(&locations);
            sources.all(|(source, at)| source.is_none_or(|source| source == *at))
        };
        (0..self.groups.len()).filter(is_there).collect()
    }

    pub fn reached(&self) -> States {
        self.parts.iter().map(|(&key, part)| (key, part.reached.clone())).collect()
    }

    /// The states that one action and a delay lead to.
    pub fn successors(&self, states: &States) -> States {
        let mut entered = States::new();
        for (&key, part) in states {
            for group in self.groups_from(key) {
                self.job.poll_or_unwind();
                for (target, new) in
                    self.split(self.system.image(&self.groups[group].transfer, part))
                {
                    let known = entered.get(&target).map(|old| self.system.manager.or(old, &new));
                    entered.insert(target, known.unwrap_or(new));
                }
            }
        }
        entered.retain(|_, part| {
            *part = self.constrain(self.system.image(&self.delay, &self.constrain(part.clone())));
            !part.is_false()
        });
        entered
    }

    /// The states of each part, for the parts that have any.
    fn split(&self, states: Bdd) -> Vec<(Key, Bdd)> {
        let manager = &self.system.manager;
        let top: Vec<_> =
            self.partition.bits.iter().map(|&b| self.system.positions.of_latch[b]).collect();
        let restrict = |key: Key| {
            let cube =
                top.iter().enumerate().map(|(bit, &position)| (position, key >> bit & 1 == 1));
            (key, manager.and(&states, &manager.cube(cube)))
        };
        match manager.prefixes(&states, &top)[..] {
            [key] => vec![(key, states)],
            ref keys => keys.iter().copied().map(restrict).collect(),
        }
    }

    fn constrain(&self, states: Bdd) -> Bdd {
        self.constraints.iter().fold(states, |states, c| self.system.manager.and(&states, c))
    }

    /// Lets time pass in states that a step has entered, and records those that are new.
    fn admit(&mut self, key: Key, states: Bdd, sources: Vec<Source>) -> Option<Bdd> {
        self.part(key);
        let manager = &self.system.manager;
        let part = &self.parts[&key];
        let mut new = self.constrain(manager.and_not(&states, &part.reached));
        if new.is_false() {
            return None;
        }
        if !self.system.encoding.delay.writes.is_empty() {
            new = manager
                .and_not(&self.constrain(self.system.image(&self.delay, &new)), &part.reached);
        }
        let reached = manager.or(&part.reached, &new);
        let frontier = manager.or(&part.frontier, &new);
        self.system.nodes += new.size();
        self.job.stats.update(|statistics| {
            statistics.depth += 1;
            statistics.bytes =
                BYTES_PER_NODE * self.system.nodes + BYTES_PER_REACHED_NODE * reached.size();
        });
        let layer = self.layers.len();
        tracing::debug!(
            layer,
            part = key,
            new_nodes = new.size(),
            reached_nodes = reached.size(),
            "an image has new states"
        );
        self.layers.push(Layer { states: new.clone(), sources });
        let part = self.part(key);
        part.reached = reached;
        part.frontier = frontier;
        part.layers.push(layer);
        self.waiting.insert(self.position(key));
        Some(new)
    }

    /// A trace to a bad state of the last layer.
    fn trace_to_bad(&mut self) -> Result<AbstractTrace, Halt> {
        let layer = self.layers.len() - 1;
        let bad = self.bad.state_in(&self.system, &self.layers[layer].states);
        let (state, reasons) = bad.expect("it is bad");
        let inputs = self.system.inputs_for(&state, reasons)?;
        self.trace_to(layer, AbstractStep { state, inputs, action: None })
    }

    /// A trace to a reached state.
    pub fn trace_to_state(&mut self, state: Vec<bool>) -> Result<AbstractTrace, Halt> {
        let single = self.system.singleton(&state);
        let has_it = |layer: &Layer| self.system.common_state(&layer.states, &single).is_some();
        let layer = self.layers.iter().position(has_it).expect("it was reached");
        self.trace_to(layer, AbstractStep { state, inputs: Vec::new(), action: None })
    }

    fn trace_to(&mut self, mut layer: usize, last: AbstractStep) -> Result<AbstractTrace, Halt> {
        let encoding = self.system.encoding;
        let mut steps = vec![last];
        loop {
            self.job.poll()?;
            let entered = self.before_delay(&steps[steps.len() - 1].state);
            if self.layers[layer].sources.is_empty() {
                let is_entered = |start| {
                    let initial = self.system.singleton(&encoding.initial_state(start));
                    self.system.common_state(&initial, &entered).is_some()
                };
                let start =
                    encoding.starts.iter().position(is_entered).expect("the layer is initial");
                steps.reverse();
                return Ok(AbstractTrace { start, steps });
            }
            let Predecessor { layer: earlier, action, state } = self.predecessor(layer, &entered);
            steps.push(self.step_into(state, action, &entered)?);
            layer = earlier;
        }
    }

    /// The states from which a delay leads to this one.
    pub fn before_delay(&self, state: &[bool]) -> Bdd {
        self.constrain(self.system.preimage(&self.delay, &self.system.singleton(state)))
    }

    /// Each action that can lead into `entered`, with the states from which it does.
    pub fn preimages(&self, entered: &Bdd) -> Vec<(usize, Bdd)> {
        let each = self.actions.iter().map(|action| self.system.preimage(action, entered));
        each.enumerate().filter(|(_, before)| !before.is_false()).collect()
    }

    /// The step by which an action leads from the state into `entered`.
    pub fn step_into(
        &mut self,
        state: Vec<bool>,
        action: usize,
        entered: &Bdd,
    ) -> Result<AbstractStep, Halt> {
        let image = self.system.image(&self.actions[action], &self.system.singleton(&state));
        let next = self.system.common_state(&image, entered).expect("it is a predecessor");
        let relation = &self.system.encoding.actions[action];
        let results = relation.writes.iter().map(|&(latch, value)| value.is(next[latch]));
        let roots: Vec<_> = relation.guard.iter().copied().chain(results).collect();
        let inputs = self.system.inputs_for(&state, &roots)?;
        Ok(AbstractStep { state, inputs, action: Some(action) })
    }

    /// The formula of the states, given a node for each state bit.
    pub fn write(
        &self,
        states: &States,
        writer: &mut FormulaWriter,
        latches: &[Reference],
    ) -> Reference {
        let positions = self.system.positions.of_latch.iter().copied();
        let latches: FxHashMap<_, _> = positions.zip(latches.iter().copied()).collect();
        let parts = states.values().map(|part| {
            part.fold(-FormulaWriter::TRUE, FormulaWriter::TRUE, |v, high, low| {
                self.job.poll_or_unwind();
                writer.choice(latches[&v], high, low)
            })
        });
        let parts: Vec<_> = parts.collect();
        writer.any(parts)
    }

    /// A way into `entered`, which is part of `layer` before its delay, from the earliest layer.
    fn predecessor(&self, layer: usize, entered: &Bdd) -> Predecessor {
        let mut best: Option<Predecessor> = None;
        for source in &self.layers[layer].sources {
            for &action in &self.groups[source.group].actions {
                let before = self.system.preimage(&self.actions[action], entered);
                let limit = best.as_ref().map_or(layer, |best| best.layer);
                let mut earlier =
                    self.parts[&source.part].layers.iter().take_while(|&&other| other < limit);
                let meets = |&other: &usize| {
                    let state = self.system.common_state(&self.layers[other].states, &before)?;
                    Some(Predecessor { layer: other, action, state })
                };
                best = earlier.find_map(meets).or(best);
            }
        }
        best.expect("every state of a layer has a predecessor in an earlier one")
    }
}
