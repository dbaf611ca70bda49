//! Local relations, learned as the search meets their values.
//!
//! Each is a decision tree that reads variables in the order of their levels. Where it has read all that its
//! code depends on, a [`Machine`] runs that code once, so functions and arrays need no encoding.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Stop;
use super::levels::Levels;
use super::support::{Support, Usage};
use super::zone_table::{Effect, ZoneTable};
use crate::dbm::{Bound, Constraint};
use crate::model::{
    Cancel, Comparison, Conjunct, EdgeId, Evaluator, ExprId, Id, Interner, LocationId, Machine,
    Network, Problem, ProcessId, Reads, StepOutcome, Stmt, VarId,
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Relation {
    /// One process runs each script for its location.
    Process {
        process: ProcessId,
        scripts: Vec<Script>,
        /// Where no script's guard holds, the state is kept as it is, and not dropped.
        may_stay: bool,
    },
    /// Keeps the states in which a condition of the query has this value.
    Data(ExprId, bool),
    Clock(Comparison, bool),
}

/// Some of the stages of an edge, in this order.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Script {
    /// The value of the process's level.
    pub at: u32,
    pub guard: Option<EdgeId>,
    pub update: Option<EdgeId>,
    pub forgets: Vec<VarId>,
    pub invariant: Option<LocationId>,
    pub yields: Yield,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Yield {
    /// The state after the script, with this value on the process's level.
    Successor(u32),
    /// The valuations within the invariant, for a script that has nothing else.
    Source,
    /// The valuations before it from which it runs to its end.
    Condition,
    /// The whole state before it, unless the data rules it out.
    Offer,
    /// The whole state, unless its invariant shows that no time can pass.
    Slack,
    #[default]
    Nothing,
}

/// A node of a decision tree.
#[derive(Clone)]
pub enum Decision {
    Reads { level: u32 },
    Outcomes(Range<u32>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Outcome {
    /// The writes to the level that was read last and to those above it, the lowest first.
    pub above: u32,
    /// The other writes, the highest first.
    pub below: u32,
    pub effect: u32,
}

/// A list of writes, by its first one and the number of the rest.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Write {
    pub level: u32,
    pub value: u32,
    pub rest: u32,
}

pub const NO_WRITES: u32 = 0;

/// Levels with their values, from the top down.
type Values = Vec<(u32, u32)>;

struct TreeNode {
    decision: Decision,
    relation: u32,
    /// The node before, and the value that it read.
    parent: Option<(u32, u32)>,
}

/// A relation with the levels that its text mentions, in order.
struct Known {
    relation: Relation,
    reads: Vec<u32>,
}

pub struct Relations<'a> {
    network: &'a Network,
    levels: &'a Levels,
    machine: Machine<'a>,
    support: Support<'a>,
    known: Vec<Rc<Known>>,
    roots: FxHashMap<Relation, u32>,
    nodes: Vec<TreeNode>,
    children: FxHashMap<(u32, u32), u32>,
    pub outcomes: Vec<Outcome>,
    pub writes: Interner<Write>,
    most_nodes: usize,
    cancel: &'a dyn Cancel,
}

impl Script {
    /// Its guard, update and invariant.
    fn code<'n>(
        &self,
        network: &'n Network,
        process: ProcessId,
    ) -> (&'n [Conjunct], &'n [Stmt], &'n [Conjunct]) {
        let locations = &network.processes[process].locations;
        (
            self.guard.map_or(&[], |edge| &network.edges[edge].guard),
            self.update.map_or(&[], |edge| &network.edges[edge].update),
            self.invariant.map_or(&[], |at| &locations[at].invariant),
        )
    }
}

impl Relation {
    /// The levels that it may read, in order.
    pub fn reads(&self, network: &Network, levels: &Levels) -> Vec<u32> {
        let mut reads = Reads::new(&network.code);
        match *self {
            Relation::Process { process, ref scripts, .. } => {
                reads.variables.push(network.processes[process].variable);
                for script in scripts {
                    let (guard, update, invariant) = script.code(network, process);
                    reads.tests(guard);
                    reads.stmts(update);
                    reads.tests(invariant);
                }
            }
            Relation::Data(expr, _) | Relation::Clock(Comparison { bound: expr, .. }, _) => {
                reads.expr(expr);
            }
        }
        let locations = reads.locations.iter().map(|&(p, _)| network.processes[p].variable);
        let variables = locations.chain(reads.variables.iter().copied());
        let mut all = Vec::from_iter(variables.filter_map(|variable| levels.of(variable)));
        all.sort_unstable();
        all.dedup();
        all
    }
}

impl<'a> Relations<'a> {
    pub fn new(
        problem: &'a Problem,
        levels: &'a Levels,
        most_nodes: usize,
        cancel: &'a dyn Cancel,
    ) -> Self {
        Relations {
            network: &problem.network,
            levels,
            machine: problem.machine(),
            support: Support::new(&problem.network),
            known: Vec::new(),
            roots: FxHashMap::default(),
            nodes: Vec::new(),
            children: FxHashMap::default(),
            outcomes: Vec::new(),
            writes: Interner::from_iter([Write { level: u32::MAX, value: 0, rest: NO_WRITES }]),
            most_nodes,
            cancel,
        }
    }

    /// The nodes of all trees.
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn bytes(&self) -> usize {
        self.nodes.len() * 2 * size_of::<TreeNode>() + self.writes.len() * 3 * size_of::<Write>()
    }

    pub fn decision(&self, node: u32) -> Decision {
        self.nodes[node as usize].decision.clone()
    }

    /// The root of the relation's tree.
    pub fn root(&mut self, relation: Relation, zones: &mut ZoneTable) -> Result<u32, Stop> {
        if let Some(&root) = self.roots.get(&relation) {
            return Ok(root);
        }
        let reads = relation.reads(self.network, self.levels);
        self.known.push(Known { relation: relation.clone(), reads }.into());
        let root = self.grow(self.known.len() as u32 - 1, None, zones)?;
        self.roots.insert(relation, root);
        Ok(root)
    }

    /// Where a node that reads leads for a value.
    #[inline]
    pub fn child(&mut self, node: u32, value: u32, zones: &mut ZoneTable) -> Result<u32, Stop> {
        if let Some(&child) = self.children.get(&(node, value)) {
            return Ok(child);
        }
        let child = self.grow(self.nodes[node as usize].relation, Some((node, value)), zones)?;
        self.children.insert((node, value), child);
        Ok(child)
    }

    pub fn list(&mut self, last_to_first: impl Iterator<Item = (u32, u32)>) -> u32 {
        last_to_first.fold(NO_WRITES, |rest, (level, value)| {
            self.writes.insert_full(Write { level, value, rest }).0 as u32
        })
    }

    fn grow(
        &mut self,
        relation: u32,
        parent: Option<(u32, u32)>,
        zones: &mut ZoneTable,
    ) -> Result<u32, Stop> {
        self.cancel.poll_or_unwind();
        if self.nodes.len() >= self.most_nodes {
            return Err(Stop::Unsuited("the model's steps depend on too many values at once"));
        }
        let path = std::iter::successors(parent, |&(node, _)| self.nodes[node as usize].parent);
        let mut values = Values::from_iter(path.map(|(node, value)| match self.decision(node) {
            Decision::Reads { level } => (level, value),
            Decision::Outcomes(_) => unreachable!("only a node that reads has children"),
        }));
        values.reverse();
        let known = self.known[relation as usize].clone();
        let decision = self.decide(&known, &values, zones)?;
        self.nodes.push(TreeNode { decision, relation, parent });
        Ok(self.nodes.len() as u32 - 1)
    }

    fn decide(
        &mut self,
        Known { relation, reads }: &Known,
        values: &Values,
        zones: &mut ZoneTable,
    ) -> Result<Decision, Stop> {
        let (network, levels) = (self.network, self.levels);
        let first_unread = values.last().map_or(0, |&(level, _)| level + 1);
        let assigned =
            values.iter().map(|&(at, value)| (levels.variables[at as usize], value as i32));
        self.support.assume(assigned.clone());
        let mut running = Vec::new();
        let mut usages = Vec::new();
        // The levels that are read whatever the usages say.
        let mut wanted = Vec::new();
        match *relation {
            Relation::Process { process, ref scripts, .. } => {
                match value_of(values, levels.of_process(network, process)) {
                    None => wanted.clone_from(reads),
                    Some(at) => {
                        for script in scripts.iter().filter(|script| script.at == at) {
                            let (guard, update, invariant) = script.code(network, process);
                            let usage = self.support.of_step(guard, update, invariant);
                            running.extend(usage.is_some().then_some(script));
                            usages.extend(usage);
                        }
                    }
                }
            }
            Relation::Data(expr, _) | Relation::Clock(Comparison { bound: expr, .. }, _) => {
                let locations = network.processes.ids().map(|p| levels.of_process(network, p));
                wanted.extend(locations.filter(|level| reads.binary_search(level).is_ok()));
                usages.push(self.support.of_expr(expr));
            }
        }
        let read = usages.iter().flat_map(|usage| &usage.reads).filter_map(|&id| levels.of(id));
        if let Some(level) = read.chain(wanted).filter(|&level| level >= first_unread).min() {
            return Ok(Decision::Reads { level });
        }
        // So the values that the machine has from earlier runs do not matter.
        if usages.iter().any(|usage| usage.is_vague) {
            return Err(Stop::Unsuited("a loop is too long to follow"));
        }
        assigned.for_each(|(variable, value)| self.machine.set(variable, value));
        let results = match *relation {
            Relation::Process { process, may_stay, .. } => {
                self.run_all(process, running.into_iter().zip(&usages), may_stay)
            }
            Relation::Data(expr, truth) => match self.machine.value(expr) {
                Ok(value) if (value != 0) != truth => Vec::new(),
                Ok(_) => vec![(Vec::new(), Effect::guard(Vec::new()))],
                Err(_) => vec![(Vec::new(), Effect::Failure { guard: Vec::new() })],
            },
            Relation::Clock(comparison, truth) => {
                vec![(Vec::new(), self.compare(comparison, truth))]
            }
        };
        let start = self.outcomes.len();
        for (mut writes, effect) in results {
            writes.retain(|&(level, value)| value_of(values, level) != Some(value));
            let (above, below) = writes.split_at(writes.partition_point(|w| w.0 < first_unread));
            let outcome = Outcome {
                above: self.list(above.iter().copied()),
                below: self.list(below.iter().rev().copied()),
                effect: zones.effect(effect),
            };
            if !self.outcomes[start..].contains(&outcome) {
                self.outcomes.push(outcome);
            }
        }
        Ok(Decision::Outcomes(start as u32..self.outcomes.len() as u32))
    }

    fn compare(&mut self, comparison: Comparison, truth: bool) -> Effect {
        let Comparison { left, right, strict, bound } = comparison;
        let value = self.machine.value(bound);
        let Ok(constant) = value.and_then(|value| self.network.limits.check_clock_constant(value))
        else {
            return Effect::Failure { guard: Vec::new() };
        };
        let constraint = Constraint::new(left, right, Bound::new(constant, strict));
        Effect::guard(vec![if truth { constraint } else { constraint.negated() }])
    }

    fn run_all<'s>(
        &mut self,
        process: ProcessId,
        scripts: impl Iterator<Item = (&'s Script, &'s Usage)>,
        may_stay: bool,
    ) -> Vec<(Values, Effect)> {
        let mut results = Vec::new();
        let mut staying = Vec::from_iter(may_stay.then(Vec::new));
        for (script, usage) in scripts {
            self.cancel.poll_or_unwind();
            let mut guard = Vec::new();
            let passing = script.guard.map(|edge| self.machine.guard(edge, &mut guard));
            let passing = passing.unwrap_or(StepOutcome::Taken).is_taken();
            if passing == Ok(false) {
                continue;
            }
            staying = outside(staying, &guard);
            let mark = self.machine.mark();
            results.extend(self.run(process, script, usage, guard, passing.is_ok()));
            self.machine.undo(mark);
        }
        results.extend(staying.into_iter().map(|piece| (Vec::new(), Effect::guard(piece))));
        results
    }

    /// The rest of a script whose guard holds or fails.
    fn run(
        &mut self,
        process: ProcessId,
        script: &Script,
        usage: &Usage,
        mut guard: Vec<Constraint>,
        has_passed: bool,
    ) -> Option<(Values, Effect)> {
        let Relations { network, levels, machine, .. } = self;
        let (mut resets, mut invariant) = (Vec::new(), Vec::new());
        let mut ending = has_passed.then_some(true);
        if let (Some(true), Some(edge)) = (ending, script.update) {
            ending = machine.take(edge, &mut resets).is_taken().ok();
        }
        script.forgets.iter().for_each(|&variable| machine.forget(variable));
        if let (Some(true), Some(at)) = (ending, script.invariant) {
            machine.set(network.processes[process].variable, at.index() as i32);
            ending = machine.invariant(process, &mut invariant).is_taken().ok();
        }
        match (script.yields, ending) {
            (_, Some(false)) | (Yield::Nothing, _) | (Yield::Condition, None) => None,
            (Yield::Offer, _) => Some((Vec::new(), Effect::guard(Vec::new()))),
            (Yield::Slack, _) => {
                let uppers = invariant.into_iter().filter(|constraint| constraint.is_upper());
                let strict =
                    uppers.map(|c| Constraint { bound: Bound::lt(c.bound.constant()), ..c });
                Some((Vec::new(), Effect::Meets(strict.collect())))
            }
            (Yield::Condition, _) => {
                guard.extend(invariant.iter().map(|constraint| constraint.before(&resets)));
                Some((Vec::new(), Effect::guard(guard)))
            }
            (Yield::Successor(_) | Yield::Source, None) => {
                Some((Vec::new(), Effect::Failure { guard }))
            }
            (Yield::Source, _) => Some((Vec::new(), Effect::guard(invariant))),
            (Yield::Successor(target), _) => {
                let written = usage.writes.iter().chain(&script.forgets);
                let writes =
                    written.filter_map(|&id| Some((levels.of(id)?, machine.get(id) as u32)));
                let moved = (levels.of_process(network, process), target);
                let mut writes = Values::from_iter(writes.chain([moved]));
                writes.sort_unstable();
                writes.dedup();
                Some((writes, Effect::Step { guard, resets, invariant }))
            }
        }
    }
}

fn value_of(values: &Values, level: u32) -> Option<u32> {
    Some(values[values.binary_search_by_key(&level, |&(level, _)| level).ok()?].1)
}

/// The parts of the pieces in which the guard is false.
fn outside(pieces: Vec<Vec<Constraint>>, guard: &[Constraint]) -> Vec<Vec<Constraint>> {
    let mut parts = Vec::new();
    for mut piece in pieces {
        if guard.iter().any(|constraint| constraint.negated().follows_from(&piece)) {
            parts.push(piece);
            continue;
        }
        for &constraint in guard {
            if !constraint.follows_from(&piece) {
                parts.push([&piece[..], &[constraint.negated()]].concat());
                piece.push(constraint);
            }
        }
    }
    parts
}
