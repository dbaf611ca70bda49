//! Range analysis: one interval per variable that no run leaves, by abstract interpretation with widening (Cousot
//! and Cousot, *Abstract interpretation*, POPL 1977).
//!
//! Clocks are ignored: any edge may fire whose source is reachable and whose data guard may hold, if
//! the same goes for the partners that it needs. That only adds behaviour, so the fixpoint contains
//! every real value. An expression with one possible value can then be folded, and a check that no
//! value fails can be dropped, without changing any step from a reachable state.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::partners::Partners;
use crate::analysis::{Accesses, Resource, ResourceMap};
use crate::model::{
    Cancel, Check, Conjunct, EdgeId, ExprId, Goal, Id, IdVec, Interval, IntervalInterpreter,
    LocationId, Network, Observer, ProcessId, Role, VarId,
};

/// A variable that has grown this often is taken to grow to its declared bound.
const GROWTHS_BEFORE_WIDENING: u32 = 12;
/// Loop iterations followed one by one, in each edge.
const MAX_UNROLLED_ITERATIONS: u32 = 1000;
/// After this many expressions have been evaluated, all variables are widened at once.
const MOST_WORK: usize = 30_000_000;

pub struct RangeAnalysis {
    /// Every value that the variable is ever given, its initial one included.
    pub ranges: IdVec<VarId, Interval>,
    /// Every value that the expression ever has.
    pub values: IdVec<ExprId, Option<Interval>>,
    /// The checks that may fail.
    pub failing: FixedBitSet,
    pub reachable: IdVec<ProcessId, IdVec<LocationId, bool>>,
    /// The edges whose guard may hold.
    pub enabled: FixedBitSet,
    /// Those of them that may find their partners too.
    pub taken: FixedBitSet,
    /// Variables whose range grew since they were last looked at.
    grown: Vec<VarId>,
    work: usize,
}

impl Observer for RangeAnalysis {
    fn evaluated(&mut self, expr: ExprId, value: Interval) {
        self.work += 1;
        self.values[expr] = Some(self.values[expr].map_or(value, |seen| seen.join(value)));
    }

    fn may_fail(&mut self, expr: ExprId, _: Check, _: Interval, _: bool) {
        self.failing.insert(expr.index());
    }

    fn assigned(&mut self, variable: VarId, value: Interval) {
        if !self.ranges[variable].includes(value) {
            self.ranges[variable] = self.ranges[variable].join(value);
            self.grown.push(variable);
        }
    }
}

impl RangeAnalysis {
    fn initial(network: &Network) -> RangeAnalysis {
        RangeAnalysis {
            ranges: network.variables.map(|variable| match variable.role {
                Role::Location => variable.range(),
                _ => Interval::exactly(variable.initial.clamp(variable.min, variable.max)),
            }),
            values: network.code.ids().map(|_| None).collect(),
            failing: FixedBitSet::with_capacity(network.code.expr_count()),
            reachable: (network.processes)
                .map(|p| p.locations.ids().map(|l| p.initial.contains(&l)).collect()),
            enabled: FixedBitSet::with_capacity(network.edges.len()),
            taken: FixedBitSet::with_capacity(network.edges.len()),
            grown: Vec::new(),
            work: 0,
        }
    }

    /// Without `partners`, every edge is taken to find them.
    pub fn of(
        network: &Network,
        goal: &Goal,
        partners: Option<Partners>,
        cancel: &dyn Cancel,
    ) -> RangeAnalysis {
        let mut analysis = Analysis::new(network, partners, cancel);
        if analysis.ascend() {
            analysis.descend();
            analysis.descend();
        }
        let Analysis { mut interpreter, .. } = analysis;
        for (id, process) in network.processes.entries() {
            for (location, details) in process.locations.entries() {
                if interpreter.observer.reachable[id][location] {
                    let mark = interpreter.mark();
                    assume_tests(&mut interpreter, &details.invariant);
                    interpreter.undo(mark);
                }
            }
        }
        for expr in goal.exprs() {
            interpreter.patience = MAX_UNROLLED_ITERATIONS;
            interpreter.eval(expr);
        }
        interpreter.observer
    }
}

fn assume_tests(
    interpreter: &mut IntervalInterpreter<RangeAnalysis>,
    tests: &[Conjunct],
) -> Option<()> {
    interpreter.patience = MAX_UNROLLED_ITERATIONS;
    for &test in tests {
        match test {
            Conjunct::Data(expr) => {
                interpreter.eval(expr).filter(|value| value.truth() != Some(false))?;
                interpreter.assume(expr, true)?;
            }
            Conjunct::Clock { when, comparison } => {
                let mark = interpreter.mark();
                if interpreter.eval(when)?.truth() != Some(false) {
                    interpreter
                        .assume(when, true)
                        .and_then(|()| interpreter.eval(comparison.bound));
                }
                interpreter.undo(mark);
            }
        }
    }
    Some(())
}

struct Analysis<'a> {
    cancel: &'a dyn Cancel,
    network: &'a Network,
    interpreter: IntervalInterpreter<'a, RangeAnalysis>,
    /// Whether another process may run its update between this edge's guard and its update.
    follows: IdVec<EdgeId, bool>,
    writers: ResourceMap<Vec<ProcessId>>,
    partners: Option<Partners<'a>>,
}

impl<'a> Analysis<'a> {
    fn new(network: &'a Network, partners: Option<Partners<'a>>, cancel: &'a dyn Cancel) -> Self {
        let later_parts = network.syncs.iter().flat_map(|sync| &sync.parts[1..]);
        let following: FxHashSet<_> = later_parts.map(|p| (p.process, Some(p.label))).collect();
        let writers = Accesses::writers(&Accesses::of_processes(network), network);
        let follows = network.edges.map(|edge| following.contains(&(edge.process, edge.label)));
        let interpreter = IntervalInterpreter::new(network, RangeAnalysis::initial(network));
        let mut analysis = Analysis { cancel, network, interpreter, follows, writers, partners };
        analysis.adopt_ranges();
        analysis
    }

    fn adopt_ranges(&mut self) {
        for (id, variable) in self.network.variables.entries() {
            if variable.role == Role::Data {
                self.interpreter.values[id] = self.interpreter.observer.ranges[id];
            }
        }
    }

    /// Whether the edge may lead anywhere.
    fn run_edge(&mut self, id: EdgeId) -> bool {
        self.cancel.poll_or_unwind();
        let edge = &self.network.edges[id];
        let mark = self.interpreter.mark();
        let ends = assume_tests(&mut self.interpreter, &edge.guard).and_then(|()| {
            self.interpreter.observer.enabled.insert(id.index());
            if self.partners.as_mut().is_some_and(|partners| !partners.offer(id)) {
                return None;
            }
            self.interpreter.observer.taken.insert(id.index());
            if self.follows[id] {
                for (variable, narrowed) in self.interpreter.retract(mark) {
                    if self.writers[Resource::Variable(variable)].iter().all(|&p| p == edge.process)
                    {
                        self.interpreter.set(variable, narrowed);
                    }
                }
            }
            self.interpreter.patience = MAX_UNROLLED_ITERATIONS;
            self.interpreter.run(&edge.update)
        });
        self.interpreter.undo(mark);
        ends.is_some()
    }

    /// Grows the ranges until no edge leaves them. Returns whether it had to widen.
    fn ascend(&mut self) -> bool {
        let network = self.network;
        let mut readers = ResourceMap::new(network);
        let leaving = network.edges_at(|edge| edge.source);
        for (id, edge) in network.edges.entries() {
            self.cancel.poll_or_unwind();
            readers.add(id, Accesses::of_edge(network, edge).reads());
        }
        let mut queue: VecDeque<EdgeId> = network.edges.ids().collect();
        let mut queued = network.edges.map(|_| true);
        let mut growths = network.variables.map(|_| 0);
        let mut widened = false;
        let mut gave_up = false;
        while let Some(id) = queue.pop_front() {
            queued[id] = false;
            let edge = &network.edges[id];
            if !self.interpreter.observer.reachable[edge.process][edge.source] {
                continue;
            }
            let ends = self.run_edge(id);
            let IntervalInterpreter { observer: facts, values, .. } = &mut self.interpreter;
            let mut wake = |edges: &[EdgeId]| {
                queue.extend(edges.iter().filter(|&&e| !std::mem::replace(&mut queued[e], true)));
            };
            if let Some(partners) = &mut self.partners {
                wake(&partners.take_newly_matched());
            }
            if ends && !std::mem::replace(&mut facts.reachable[edge.process][edge.target], true) {
                wake(&leaving[edge.process][edge.target]);
            }
            if facts.work > MOST_WORK && !std::mem::replace(&mut gave_up, true) {
                network.variables.entries().for_each(|(id, v)| facts.assigned(id, v.range()));
            }
            for id in facts.grown.drain(..) {
                let variable = &network.variables[id];
                if variable.role != Role::Data || values[id] == facts.ranges[id] {
                    continue;
                }
                growths[id] += 1;
                if growths[id] > GROWTHS_BEFORE_WIDENING {
                    facts.ranges[id] = values[id].widen(facts.ranges[id], variable.range());
                    widened = true;
                }
                values[id] = facts.ranges[id];
                wake(&readers[Resource::Variable(id)]);
            }
        }
        widened || gave_up
    }

    /// Keeps of each range only what some edge assigns, given the ranges so far.
    fn descend(&mut self) {
        let reachable = std::mem::take(&mut self.interpreter.observer.reachable);
        self.interpreter.observer =
            RangeAnalysis { reachable, ..RangeAnalysis::initial(self.network) };
        for (id, edge) in self.network.edges.entries() {
            if self.interpreter.observer.reachable[edge.process][edge.source] {
                self.run_edge(id);
            }
        }
        self.adopt_ranges();
    }
}
