//! The largest lower and upper bounds that each clock can still be compared with, by location
//! (Behrmann, Bouyer, Fleury and Larsen, "Static guard analysis in timed automata verification").
//!
//! Each process contributes the constants of its own guards and invariants, from every location
//! that leads to them without one of its own resets of the clock. A state's bounds are the largest
//! over all processes. If another process resets the clock on the way, they are larger than they
//! need be, which is sound.
//!
//! The simulation also holds with stopwatches, since it compares clocks one by one and answers a delay
//! with the same delay. Its extension to diagonals does not.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::diagonals::{ClockCopy, Diagonals};
use crate::analysis::goal_can_fail;
use crate::dbm::{Bound, Clock, ClockBounds, Constraint, MAX_CONSTANT, Precision};
use crate::model::{
    Comparison, Conjunct, Evaluator, ExprId, Formula, Goal, IdVec, Interval, IntervalInterpreter,
    LocationId, Network, Problem, ProcessId, Stmt,
};

/// A clock, and the bounds that it must have at least.
type Demand = (Clock, ClockBounds);

#[derive(Clone, Default, PartialEq, Eq)]
pub struct LuBounds {
    /// Only for the processes that have any.
    local: Vec<(ProcessId, IdVec<LocationId, Vec<Demand>>)>,
    /// For each clock, in every state.
    global: Vec<ClockBounds>,
    pub diagonals: Vec<Constraint>,
    /// Clocks that are never abstracted, in place of their diagonals. The search may then not end.
    pub exact: Vec<Clock>,
    copies: Vec<ClockCopy>,
}

/// Which values of a comparison subsumption must preserve.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Polarity {
    Positive,
    Negative,
    Both,
}

/// A demand at one location, and so at all that lead there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LocalDemand {
    pub process: ProcessId,
    pub location: LocationId,
    pub clock: Clock,
    pub bounds: ClockBounds,
}

struct Collector<'a> {
    network: &'a Network,
    precision: Precision,
    interpreter: IntervalInterpreter<'a, ()>,
    /// For each clock, the largest constant that it is set to.
    set_to: Vec<i32>,
    diagonals: Diagonals,
}

impl Collector<'_> {
    /// `None` if no evaluation gives a constant that a clock can take.
    fn range(&mut self, expr: ExprId) -> Option<Interval> {
        self.interpreter.eval(expr)?.meet(Interval { min: -MAX_CONSTANT, max: MAX_CONSTANT })
    }

    /// Fills in `set_to`, and gives the updates that copy a clock.
    fn scan_updates(&mut self) -> Vec<ClockCopy> {
        let mut copies = Vec::new();
        for edge in self.network.edges.iter() {
            Stmt::walk(&edge.update, &mut |stmt| {
                let &Stmt::SetClock { clock, source, value } = stmt else { return };
                let Some(offsets) = self.range(value) else { return };
                if source == Clock::ZERO {
                    self.set_to[clock.index()] = offsets.max.max(self.set_to[clock.index()]);
                } else {
                    copies.push(ClockCopy { clock, source, offsets });
                }
            });
        }
        copies
    }

    /// What a diagonal turns into when one of its clocks is reset. Never nothing, so that both
    /// clocks count as active for as long as the diagonal lies ahead.
    fn bounds_after_reset(&self, Constraint { left, right, bound }: Constraint) -> [Demand; 2] {
        let upper = (bound.constant() + self.set_to[right.index()]).max(0);
        let lower = (self.set_to[left.index()] - bound.constant()).max(0);
        [
            (left, ClockBounds { upper, ..ClockBounds::UNUSED }),
            (right, ClockBounds { lower, ..ClockBounds::UNUSED }),
        ]
    }

    fn demands(&mut self, comparison: Comparison, polarity: Polarity) -> Vec<Demand> {
        let Comparison { left, right, strict, bound } = comparison;
        let Some(range) = self.range(bound).filter(|_| left != right) else { return Vec::new() };
        let mut demands = Vec::new();
        for side in [Polarity::Positive, Polarity::Negative] {
            if self.precision == Precision::OneSided && ![side, Polarity::Both].contains(&polarity)
            {
                continue;
            }
            let with = |constant| {
                let constraint = Constraint::new(left, right, Bound::new(constant, strict));
                if side == Polarity::Positive { constraint } else { constraint.negated() }
            };
            let extremes = [with(range.min), with(range.max)];
            if extremes[0].is_diagonal() {
                demands.extend(extremes.into_iter().flat_map(|d| self.bounds_after_reset(d)));
                self.diagonals.add((range.min..=range.max).map(with));
            } else {
                demands.extend(extremes.map(ClockBounds::demanded_by));
            }
        }
        demands.retain(|&(clock, _)| clock != Clock::ZERO);
        demands
    }

    fn demands_of_goal(&mut self, goal: &Goal) -> Vec<Demand> {
        // Whether a fault of the formula is reached can hang on either outcome of a comparison.
        let can_fail = goal_can_fail(goal, self.network);
        let mut demands = Vec::new();
        for (leaf, is_positive) in goal.formulas().into_iter().flat_map(Formula::leaves) {
            let Formula::Clock(comparison) = *leaf else { continue };
            let polarity = match (can_fail, is_positive) {
                (true, _) => Polarity::Both,
                (false, true) => Polarity::Positive,
                (false, false) => Polarity::Negative,
            };
            demands.extend(self.demands(comparison, polarity));
        }
        demands
    }

    /// Those of each guard at its source, and of each invariant at its location.
    fn demands_of_network(&mut self) -> Vec<LocalDemand> {
        let network = self.network;
        let participants = network.syncs.iter().flat_map(|sync| &sync.parts);
        let optional: FxHashSet<_> =
            participants.filter(|p| p.optional).map(|p| (p.process, Some(p.label))).collect();
        let mut demands = Vec::new();
        let mut add = |process, location, conjuncts: &[Conjunct], polarity| {
            for conjunct in conjuncts {
                let Conjunct::Clock { comparison, .. } = *conjunct else { continue };
                for (clock, bounds) in self.demands(comparison, polarity) {
                    demands.push(LocalDemand { process, location, clock, bounds });
                }
            }
        };
        for edge in network.edges.iter() {
            // A process stays out of a broadcast because its guard is false.
            let is_optional = optional.contains(&(edge.process, edge.label));
            let polarity = if is_optional { Polarity::Both } else { Polarity::Positive };
            add(edge.process, edge.source, &edge.guard, polarity);
        }
        for (id, process) in network.processes.entries() {
            for (at, location) in process.locations.entries() {
                add(id, at, &location.invariant, Polarity::Positive);
            }
        }
        demands
    }
}

/// The clocks that `stmts` surely set to a constant.
fn surely_reset(stmts: &[Stmt]) -> Vec<Clock> {
    let of_stmt = |stmt: &Stmt| match stmt {
        Stmt::SetClock { clock, source: Clock::ZERO, .. } => vec![*clock],
        Stmt::If(_, then, otherwise) => {
            let otherwise = surely_reset(otherwise);
            surely_reset(then).into_iter().filter(|clock| otherwise.contains(clock)).collect()
        }
        _ => Vec::new(),
    };
    stmts.iter().flat_map(of_stmt).collect()
}

/// Carries each demand backwards along the edges of its process, up to a reset of its clock.
fn propagate(
    network: &Network,
    mut pending: Vec<LocalDemand>,
) -> Vec<(ProcessId, IdVec<LocationId, Vec<Demand>>)> {
    let entering = network.edges_at(|edge| edge.target);
    let resets = network.edges.map(|edge| surely_reset(&edge.update));
    let mut tables = network.processes.map(|p| p.locations.map(|_| BTreeMap::new()));
    // The largest go first, so that few locations are raised twice.
    pending.sort_by_key(|demand| demand.bounds.largest());
    while let Some(demand) = pending.pop() {
        let LocalDemand { process, location, clock, bounds } = demand;
        let known = tables[process][location].entry(clock).or_insert(ClockBounds::UNUSED);
        if known.covers(bounds) {
            continue;
        }
        *known = known.join(bounds);
        for &edge in &entering[process][location] {
            if !resets[edge].contains(&clock) {
                pending.push(LocalDemand { location: network.edges[edge].source, ..demand });
            }
        }
    }
    let used = tables.entries().filter(|(_, table)| table.iter().any(|at| !at.is_empty()));
    used.map(|(id, table)| (id, table.map(|at| at.clone().into_iter().collect()))).collect()
}

impl LuBounds {
    pub fn new(problem: &Problem) -> LuBounds {
        LuBounds::with_precision(problem, problem.goal.precision(&problem.network), &[])
    }

    pub fn with_precision(
        Problem { network, goal, .. }: &Problem,
        precision: Precision,
        further: &[LocalDemand],
    ) -> LuBounds {
        let mut collector = Collector {
            network,
            precision,
            interpreter: IntervalInterpreter::new(network, ()),
            set_to: vec![0; network.dimension()],
            diagonals: Diagonals::default(),
        };
        let mut bounds = LuBounds {
            global: vec![ClockBounds::UNUSED; network.dimension()],
            copies: collector.scan_updates(),
            ..LuBounds::default()
        };
        raise_all(&mut bounds.global, collector.demands_of_goal(goal));
        let demands = [&collector.demands_of_network(), further].concat();
        collector.diagonals.close_under(&bounds.copies);
        match std::mem::take(&mut collector.diagonals).list(network.has_drifting_diagonal(goal)) {
            Ok(diagonals) => bounds.diagonals = diagonals,
            Err(clocks) => bounds.exact = bounds.with_sources(clocks),
        }
        if bounds.copies.is_empty() {
            bounds.local = propagate(network, demands);
        } else {
            // A copy hands constraints from clock to clock and process to process, so all are global.
            let after_resets =
                bounds.diagonals.iter().flat_map(|&d| collector.bounds_after_reset(d));
            raise_all(&mut bounds.global, after_resets);
            raise_all(&mut bounds.global, demands.iter().map(|d| (d.clock, d.bounds)));
            bounds.raise_sources();
        }
        bounds
    }

    /// The number of clocks, counting the reference clock.
    pub fn dimension(&self) -> usize {
        self.global.len()
    }

    /// Adds a clock that the network does not have.
    pub fn add_clock(&mut self, bounds: ClockBounds) -> Clock {
        self.global.push(bounds);
        Clock::new(self.global.len() - 1)
    }

    /// The clocks, and all whose values can be copied into them.
    pub fn with_sources(&self, mut clocks: Vec<Clock>) -> Vec<Clock> {
        while let Some(copy) =
            self.copies.iter().find(|c| clocks.contains(&c.clock) && !clocks.contains(&c.source))
        {
            clocks.push(copy.source);
        }
        clocks
    }

    /// Raises a clock's bounds in every state, and those of the clocks that it is copied from.
    pub fn raise(&mut self, clock: Clock, bounds: ClockBounds) {
        raise_all(&mut self.global, [(clock, bounds)]);
        self.raise_sources();
    }

    fn raise_sources(&mut self) {
        // No chain of copies that matters is longer than this.
        for _ in 0..self.copies.len().min(self.global.len()) {
            for &ClockCopy { clock, source, offsets } in &self.copies {
                // However large the offset, the source of an active clock stays active. Zones
                // forget inactive clocks, and `sup` and `inf` read exact values from them.
                let after = self.global[clock.index()];
                let active = ClockBounds { lower: after.lower.min(0), upper: after.upper.min(0) };
                let before = after.before_offset(offsets.min.max(0)).join(active);
                raise_all(&mut self.global, [(source, before)]);
            }
        }
    }

    /// Whether signatures order the zones of every state.
    pub fn signatures_decide(&self) -> bool {
        self.diagonals.is_empty() && self.exact.is_empty()
    }

    pub fn largest(&self) -> i32 {
        let local = self.local.iter().flat_map(|(_, table)| table.iter().flatten().map(|(_, b)| b));
        local.chain(&self.global).map(|bounds| bounds.largest()).max().unwrap_or(0).max(0)
    }

    /// What a clock's bounds are at least, wherever the other processes are.
    pub fn at_location(&self, process: ProcessId, at: LocationId, clock: Clock) -> ClockBounds {
        let own = self.local(process, at).iter().filter(|demand| demand.0 == clock);
        own.fold(self.global[clock.index()], |all, demand| all.join(demand.1))
    }

    /// The bounds of each clock in every state.
    pub fn global(&self) -> &[ClockBounds] {
        &self.global
    }

    /// What a process adds to those at a location.
    pub fn local(&self, process: ProcessId, at: LocationId) -> &[Demand] {
        let position = self.local.binary_search_by_key(&process, |&(process, _)| process);
        position.map_or(&[], |position| &self.local[position].1[at])
    }

    /// The bounds of each clock in one state.
    #[inline]
    pub fn at(&self, state: &impl Evaluator, out: &mut Vec<ClockBounds>) {
        out.clone_from(&self.global);
        for (process, table) in &self.local {
            raise_all(out, table[state.location(*process)].iter().copied());
        }
    }
}

#[inline]
fn raise_all(all: &mut [ClockBounds], demands: impl IntoIterator<Item = Demand>) {
    for (clock, bounds) in demands {
        all[clock.index()] = all[clock.index()].join(bounds);
    }
}
