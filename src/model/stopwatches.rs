//! Clocks that stand still in some states.
//!
//! `x' == e` in an invariant becomes the conjunct "unless `e`, `x` [stops](Constraint::stopped_clock)". So it
//! is evaluated, sliced and permuted like any other, and a clock stops if any process says so. The
//! conjunct joins its invariant only where something reads the clock. Elsewhere the clock is a mere
//! cost, which may have any rate, and which keeps no engine out.

use std::sync::Arc;

use super::{
    ClockEffect, Comparison, Conjunct, ExprId, Goal, LocationId, Network, ProcessId, Stmt,
};
use crate::dbm::{Clock, Constraint};

/// The clock stops while the process is at the location and `stops` holds.
#[derive(Clone, Copy, Debug)]
pub struct Rate {
    pub process: ProcessId,
    pub location: LocationId,
    pub clock: Clock,
    pub stops: ExprId,
}

impl Comparison {
    /// `clock - clock ≤ 0`, where `zero` is that constant.
    pub fn stopping(clock: Clock, zero: ExprId) -> Comparison {
        Comparison { left: clock, right: clock, strict: false, bound: zero }
    }

    pub fn stopped_clock(self) -> Option<Clock> {
        (self.left == self.right).then_some(self.left)
    }

    fn is_diagonal(self) -> bool {
        self.left != self.right && self.left != Clock::ZERO && self.right != Clock::ZERO
    }
}

impl Network {
    /// Moves the rates that `is_needed` selects from [`Network::unread_rates`] into their invariants.
    pub fn apply_rates(&mut self, is_needed: impl Fn(&Rate) -> bool) {
        for rate in Vec::from_iter(self.unread_rates.extract_if(.., |rate| is_needed(rate))) {
            let comparison = Comparison::stopping(rate.clock, self.code.constant(0));
            let location = &mut self.processes[rate.process].locations[rate.location];
            location.invariant.push(Conjunct::Clock { when: rate.stops, comparison });
        }
    }

    fn with_rates(self: &Arc<Self>, is_needed: impl Fn(&Rate) -> bool) -> Arc<Network> {
        let mut network = self.clone();
        if self.unread_rates.iter().any(&is_needed) {
            Arc::make_mut(&mut network).apply_rates(is_needed);
        }
        network
    }

    /// The network on which the goal must be decided. It is this one, unless the goal reads a
    /// stopwatch or a `meta` variable that the network does not.
    pub fn for_goal(self: &Arc<Self>, goal: &Goal) -> Arc<Network> {
        let compared = goal.comparisons().flat_map(|test| [test.left, test.right]);
        let measured = goal.quantities().iter().filter_map(|quantity| quantity.clock());
        let read: Vec<_> = compared.chain(measured).collect();
        self.with_meta_read_by(goal).with_rates(|rate| read.contains(&rate.clock))
    }

    /// One with the same runs, in which a trace also shows the values of unread stopwatches.
    pub fn for_display(self: &Arc<Self>) -> Arc<Network> {
        self.with_rates(|rate| !self.code.is_fallible(rate.stops))
    }

    /// Those of all guards and invariants.
    pub fn comparisons(&self) -> impl Iterator<Item = Comparison> {
        self.tests().filter_map(|test| match test {
            Conjunct::Clock { comparison, .. } => Some(comparison),
            Conjunct::Data(_) => None,
        })
    }

    pub fn has_stopwatches(&self) -> bool {
        self.comparisons().any(|comparison| comparison.stopped_clock().is_some())
    }

    /// For each clock, whether it can stop.
    pub fn stopwatches(&self) -> Vec<bool> {
        let mut can_stop = vec![false; self.dimension()];
        for clock in self.comparisons().filter_map(Comparison::stopped_clock) {
            can_stop[clock.index()] = true;
        }
        can_stop
    }

    /// Whether a delay can change the truth of a diagonal, as it is or as it was before a copy.
    pub fn has_drifting_diagonal(&self, goal: &Goal) -> bool {
        let can_stop = self.stopwatches();
        let mut copies_stopwatch = false;
        for edge in self.edges.iter() {
            Stmt::walk(&edge.update, &mut |stmt| {
                copies_stopwatch |=
                    matches!(stmt, Stmt::SetClock { source, .. } if can_stop[source.index()]);
            });
        }
        let mut diagonals =
            self.comparisons().chain(goal.comparisons()).filter(|c| c.is_diagonal());
        diagonals.any(|c| copies_stopwatch || can_stop[c.left.index()] || can_stop[c.right.index()])
    }
}

impl ClockEffect {
    /// Those that the invariant stops. They may repeat.
    pub fn stopped_clocks(&self) -> impl Iterator<Item = Clock> {
        self.invariant.iter().filter_map(|constraint| constraint.stopped_clock())
    }

    pub fn stops_a_clock(&self) -> bool {
        self.stopped_clocks().next().is_some()
    }

    /// For each clock, whether it advances in a delay after the step.
    pub fn running_clocks(&self, dimension: usize) -> Vec<bool> {
        let mut runs = vec![true; dimension];
        self.stopped_clocks().chain([Clock::ZERO]).for_each(|clock| runs[clock.index()] = false);
        runs
    }

    /// How fast `left - right` grows in a delay after the step: by 1, 0 or -1.
    pub fn slope(&self, Constraint { left, right, .. }: Constraint) -> i8 {
        let rate =
            |clock| clock != Clock::ZERO && self.stopped_clocks().all(|other| other != clock);
        i8::from(rate(left)) - i8::from(rate(right))
    }
}
