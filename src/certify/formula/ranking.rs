//! What the obligations of a ranking need to know about the formula of a maximal path.
//!
//! A ranking is a formula over a state and a rank. Where the path's formula holds, each step must keep it
//! true with a rank that is one less, and not negative. So every path has finitely many steps. Each delay
//! must keep it true with the same rank, and no path may end in it.
//!
//! The path's formula can change only at a *boundary*, where a clock meets one of its constants. Any delay
//! is a sequence of delays that pass no boundary, so only those are looked at.

use super::execute::{Execution, State, Stops};
use super::gates::{Atom, Lit};
use super::step::Partial;
use super::system::System;
use super::word::Word;
use crate::certify::Checked;
use crate::dbm::Clock;
use crate::model::{Comparison, Formula, Interval, Op};

pub struct Staying {
    pub rank: Word,
    /// The rank lies in its range. Every question must assume this.
    pub is_rank: Lit,
    pub next_rank: Word,
    pub has_next_rank: Lit,
    /// The path's formula holds now, and where it has no value.
    holds: Lit,
    stops: Stops,
    /// It holds now, or a loop in it was cut short.
    pub may_hold: Lit,
    /// Where what is known of it, now or in a delay, rests on a loop that was cut short.
    pub doubt: Lit,
    /// It may hold just after now.
    goes_on: Lit,
    /// That, and the system's delay passes no boundary.
    pub may_delay: Lit,
    /// The system's delay gets to a boundary that lies ahead now.
    meets_boundary: Lit,
}

/// Where the comparison holds if it is an upper bound, and else its negation. False without a value.
fn truth(system: &mut System, state: &State, comparison: Comparison) -> Checked<Partial> {
    let mut execution = Execution::new(system.context, &mut system.gates, state);
    execution.begin()?;
    let holds = execution.comparison(comparison)?;
    let upper = holds.is(comparison.right == Clock::ZERO);
    Ok(Partial { holds: execution.gates.and(execution.running, upper), cut: execution.stops.cut })
}

impl Staying {
    /// For an invariant: any path, and a rank that never changes.
    pub fn anywhere() -> Staying {
        Staying {
            rank: Word::constant(0),
            is_rank: Lit::TRUE,
            next_rank: Word::constant(0),
            has_next_rank: Lit::TRUE,
            holds: Lit::TRUE,
            stops: Stops::NONE,
            may_hold: Lit::TRUE,
            doubt: Lit::FALSE,
            goes_on: Lit::TRUE,
            may_delay: Lit::TRUE,
            meets_boundary: Lit::FALSE,
        }
    }

    pub fn new(system: &mut System, throughout: &Formula, highest: i32) -> Checked<Staying> {
        let (rank, is_rank) = system.gates.unknown(Interval { min: 0, max: highest });
        let (holds, stops) = system.evaluate(throughout)?;
        let (holds_next, Stops { fault, limit, cut }) =
            system.evaluate(&throughout.just_after())?;
        let goes_on = system.gates.any([holds_next, fault, limit, cut]);

        let now = system.now.clone();
        let later = system.delayed();
        let mut may_delay = goes_on;
        let mut meets_boundary = Lit::FALSE;
        let mut doubt = system.gates.or(stops.cut, cut);
        for comparison in throughout.comparisons().filter(|c| c.changes_with_time()) {
            // As upper bounds, these are `x < c` and `x ≤ c`.
            let before = comparison.just_after();
            let until = Comparison { strict: !before.strict, ..before };
            let Partial { holds: is_ahead, cut } = truth(system, &now, before)?;
            let is_still_ahead = truth(system, &later, before)?.holds;
            let is_not_passed = truth(system, &later, until)?.holds;
            let gates = &mut system.gates;
            doubt = gates.or(doubt, cut);
            let stops_there = gates.or(!is_ahead, is_not_passed);
            may_delay = gates.and(may_delay, stops_there);
            let is_met = gates.and(is_ahead, !is_still_ahead);
            meets_boundary = gates.or(meets_boundary, is_met);
        }
        Ok(Staying {
            next_rank: system.gates.apply(Op::Sub, &rank, &Word::constant(1)),
            has_next_rank: system.gates.is_nonzero(&rank),
            may_hold: system.gates.or(holds, stops.cut),
            doubt,
            rank,
            is_rank,
            holds,
            stops,
            goes_on,
            may_delay,
            meets_boundary,
        })
    }

    /// Holds somewhere on the last stretch of every maximal path with finitely many steps. It comes with
    /// where that, or the path's formula, has no value.
    pub fn ends(&self, system: &mut System) -> Checked<(Lit, Stops)> {
        // A path that waits for ever takes every clock past all constants, within the invariant.
        let largest = Word::constant(system.context.network.limits.clock_constant);
        let mut idles = !system.urgent.holds;
        for left in (1..system.later.index()).map(Clock::new) {
            let bound = largest.clone();
            let is_small =
                system.gates.atom(Atom { left, right: Clock::ZERO, strict: false, bound })?;
            idles = system.gates.and(idles, !is_small);
        }

        // One that ends in a deadlock waits until time stops, or until no boundary is left to meet.
        let (is_stuck, failing) = system.deadlock()?;
        let can_wait = system.can_wait()?;
        let is_positive = system.is_delay(true)?;
        let System { gates, later, .. } = system;
        let [time_passes, can_meet_boundary] =
            [is_positive, self.meets_boundary].map(|condition| {
                let both = gates.and(can_wait.holds, condition);
                gates.exists(*later, both)
            });
        let stays = gates.and(self.goes_on, !can_meet_boundary?);
        let is_last = gates.or(!time_passes?, stays);
        let is_open = gates.any([failing.fault, failing.limit, failing.cut]);
        let deadlocks = gates.all([is_stuck, is_last, !is_open]);

        let doubts = Stops { cut: can_wait.cut, ..Stops::NONE };
        let stops =
            failing.only_where(gates, is_last).or(gates, doubts).only_where(gates, self.holds);
        let ends = gates.or(idles, deadlocks);
        Ok((gates.all([self.holds, ends, !can_wait.cut]), stops.or(gates, self.stops)))
    }
}
