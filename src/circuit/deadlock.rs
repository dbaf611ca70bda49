//! `deadlock` as a literal.
//!
//! Priorities do not matter here: a step is only ever blocked by one that is possible. The literal also
//! holds where every step fails or is impossible. Such a state is bad anyway, and the replay tells the
//! two apart.
//!
//! Alone or in conjunction with tests of data, it takes a cheap form: no step is possible now, and waiting changes
//! nothing, because time cannot pass or every clock is past all its bounds. Each deadlock can wait until it is such
//! a one. This is linear in the steps, and compares no two clocks. Otherwise, or with a strict invariant, it takes
//! the exact form: no step is possible after any delay. Each lower bound is then compared with each upper one.

use super::actions::{Builder, Enabling};
use super::execute::{Built, Condition, Executor};
use super::plans::MAX_COMBINATIONS;
use super::{AigLit, Atom, Demand, Unbuilt, Word};
use crate::dbm::Clock;
use crate::model::{Formula, Interner, Op};

/// Whether the formula, or else its negation, is a conjunction of `deadlock` and tests of data. Then
/// it stays true while a deadlocked state waits.
fn survives_delay(formula: &Formula, is_positive: bool) -> bool {
    match formula {
        Formula::Data(_) => true,
        Formula::Clock(_) => false,
        Formula::Deadlock => is_positive,
        Formula::Not(inner) => survives_delay(inner, !is_positive),
        Formula::And(operands) | Formula::Or(operands) => {
            let is_conjunction = matches!(formula, Formula::And(_)) == is_positive;
            operands.iter().all(|operand| survives_delay(operand, is_positive))
                && (is_conjunction || !formula.mentions_deadlock())
        }
    }
}

impl Builder<'_> {
    /// What may stand for `deadlock` in the target without changing whether that is reachable.
    pub fn deadlock_in(
        &mut self,
        target: &Formula,
        delays: AigLit,
        invariant: &[Demand],
    ) -> Built<AigLit> {
        let is_strict = |demand: &Demand| demand.atom.is_upper() && demand.atom.is_strict();
        if !target.mentions_deadlock() {
            Ok(AigLit::FALSE)
        } else if survives_delay(target, true) && !invariant.iter().any(is_strict) {
            self.final_deadlock(delays, invariant)
        } else {
            self.deadlock(delays, invariant)
        }
    }

    /// No step is possible now, and waiting changes nothing: time cannot pass, or every clock has
    /// passed all its bounds. Each deadlock can wait until it is one of these.
    ///
    /// That compares no two clocks, so it is linear in the model, and a proof needs few predicates.
    fn final_deadlock(&mut self, delays: AigLit, invariant: &[Demand]) -> Built<AigLit> {
        let stuck = self.is_stuck()?;
        let is_late = self.has_passed_all_bounds(invariant);
        let stops = self.time_stops(delays, invariant);
        let has_ended = self.executor.graph.or(is_late, stops);
        Ok(self.executor.graph.and(stuck, has_ended))
    }

    /// No step is possible at this instant.
    pub fn is_stuck(&mut self) -> Built<AigLit> {
        let possible = self.possible_now()?;
        Ok(!self.executor.graph.any(possible.into_values()))
    }

    /// No invariant bounds a delay, and none changes the truth of an atom that there is so far.
    pub fn has_passed_all_bounds(&mut self, invariant: &[Demand]) -> AigLit {
        let Self { executor, .. } = self;
        let uppers = executor.atoms.iter().filter(|(atom, _)| atom.is_upper());
        let deadlines = invariant.iter().filter(|demand| demand.atom.is_upper());
        let bounds = uppers.map(|(_, holds)| holds).chain(deadlines.map(|deadline| deadline.when));
        !executor.graph.any(bounds)
    }

    /// No time can pass, for urgency or because a clock is at its bound.
    pub fn time_stops(&mut self, delays: AigLit, invariant: &[Demand]) -> AigLit {
        let Executor { graph, atoms, .. } = &mut self.executor;
        let mut stops = !delays;
        for Demand { when, atom } in invariant {
            if atom.is_upper() && !atom.is_strict() {
                let bound = graph.apply(Op::Sub, &atom.bound, &Word::constant(1));
                let is_ahead = atoms.lit(graph, &Atom { bound, ..*atom });
                let is_met = graph.and(*when, !is_ahead);
                stops = graph.or(stops, is_met);
            }
        }
        stops
    }

    /// Exactly: no step is possible after any delay.
    pub fn deadlock(&mut self, delays: AigLit, invariant: &[Demand]) -> Built<AigLit> {
        let mut escapes = AigLit::FALSE;
        for enabling in self.enablings()? {
            for mut piece in self.convex_pieces(enabling)? {
                self.executor.charge_work()?;
                piece.demands = self.before_delay(piece.demands, delays, invariant);
                let possible = self.executor.holds(&piece);
                escapes = self.executor.graph.or(escapes, possible);
            }
        }
        Ok(!escapes)
    }

    /// An excluded guard is false because of its data, or because of one of its clock tests.
    fn convex_pieces(&mut self, enabling: Enabling) -> Built<Vec<Condition>> {
        let mut pieces = vec![enabling.condition];
        for excluded in Interner::from_iter(enabling.excluded) {
            for piece in std::mem::take(&mut pieces) {
                self.executor.poll()?;
                let graph = &mut self.executor.graph;
                for Demand { when, atom } in &excluded.demands {
                    let mut demands = piece.demands.clone();
                    demands.push(Demand { when: AigLit::TRUE, atom: atom.negated(graph) });
                    pieces.push(Condition {
                        data: graph.all([piece.data, excluded.data, *when]),
                        demands,
                    });
                }
                pieces.push(Condition { data: graph.and(piece.data, !excluded.data), ..piece });
            }
            pieces.retain(|piece| piece.data != AigLit::FALSE);
            if pieces.len() > MAX_COMBINATIONS {
                return Err(Unbuilt::TooLarge);
            }
        }
        Ok(pieces)
    }

    /// As `model::before_delay`, for a state that satisfies `invariant`.
    pub fn before_delay(
        &mut self,
        goal: Vec<Demand>,
        delays: AigLit,
        invariant: &[Demand],
    ) -> Vec<Demand> {
        let graph = &mut self.executor.graph;
        let is_lower = |d: &Demand| d.atom.left == Clock::ZERO && d.atom.right != Clock::ZERO;
        let goal = goal.into_iter().filter(|demand| !invariant.contains(demand));
        let (lowers, mut now): (Vec<_>, Vec<_>) = goal.partition(is_lower);
        let uppers: Vec<_> =
            now.iter().chain(invariant).filter(|d| d.atom.is_upper()).cloned().collect();
        for lower in lowers {
            for upper in &uppers {
                let a = &lower.atom.bound;
                let b = &upper.atom.bound;
                let sum = graph.apply(Op::Add, a, b);
                let weak = graph.or(a.bit(0), b.bit(0));
                let bound = graph.apply(Op::Sub, &sum, &Word::boolean(weak));
                let atom = Atom { left: upper.atom.left, right: lower.atom.right, bound };
                now.push(Demand { when: graph.all([lower.when, upper.when, delays]), atom });
            }
            now.push(Demand { when: graph.and(lower.when, !delays), ..lower });
        }
        now.retain(|demand| demand.when != AigLit::FALSE);
        now
    }
}
