//! Excludes the target from a set. States that operations on sets cannot clear are judged one by one.

use super::super::checker::{VAGUE, open_cases};
use super::Checker;
use super::sets::Set;
use crate::certify::{Checked, Rejection, require};
use crate::dbm::{Bound, Constraint};
use crate::model::{EdgeIndex, Evaluator, Expr, ExprId, Formula, Interval, Stepper};

/// The parts of a set in which a formula may hold, and in which it may not.
type Split = [Set; 2];

/// A condition of a query, or a part of one.
#[derive(Clone, Copy)]
enum Condition<'f> {
    Formula(&'f Formula),
    Data(ExprId),
}

struct Splitter<'c, 'a> {
    checker: &'c mut Checker<'a>,
    /// Valuations that are no deadlock.
    live: Set,
    /// Where an evaluation may fail, or has no single value.
    doubtful: Set,
}

impl Checker<'_> {
    /// `enabled` are valuations of `legal` that have a step.
    pub fn exclude(&mut self, target: &Formula, legal: Set, enabled: Set) -> Checked<()> {
        let patient = self.patient(enabled)?;
        let earlier = self.change_zones(patient, &|mut zone| {
            zone.undo_delay();
            Some(zone)
        });
        let live = self.sets.union(enabled, earlier);
        let mut splitter = Splitter { checker: self, live, doubtful: Set::EMPTY };
        let [holds, _] = splitter.split(legal, Condition::Formula(target))?;
        let doubtful = splitter.doubtful;
        let suspects = self.sets.union(holds, doubtful);
        let edge_index = EdgeIndex::new(self.network);
        let mut stepper = Stepper::new(self.network, &edge_index).with_cancel(self.cancel);
        stepper.set_closed_filters(true);
        self.state.interpreter.observer.unknown = None;
        self.judge(suspects, 0, target, &mut stepper)
    }

    fn judge(
        &mut self,
        set: Set,
        level: usize,
        target: &Formula,
        stepper: &mut Stepper,
    ) -> Checked<()> {
        for (values, child) in self.sets.branches(set) {
            let mark = self.state.mark();
            self.state.interpreter.set(self.variables[level], values);
            self.judge(child, level + 1, target, stepper)?;
            self.state.undo(mark);
        }
        for zone in self.sets.zones(set) {
            self.cancel.poll()?;
            let cases = open_cases(target, zone, &mut self.state, stepper);
            require(!self.state.interpreter.observer.is_vague, VAGUE)?;
            match cases.first().map(|case| case.value) {
                Some(Ok(_)) => {
                    return Err(Rejection("a covered state meets the target".into()).into());
                }
                Some(Err(failure)) => return Err(self.failing(failure, "the query has a fault")),
                None => {}
            }
        }
        Ok(())
    }
}

impl Splitter<'_, '_> {
    fn split(&mut self, set: Set, condition: Condition) -> Checked<Split> {
        if set == Set::EMPTY {
            return Ok([set; 2]);
        }
        let network = self.checker.network;
        let swapped = |[holds, fails]: Split| [fails, holds];
        match condition {
            Condition::Formula(Formula::Data(expr)) => self.split(set, Condition::Data(*expr)),
            Condition::Formula(Formula::Deadlock) => {
                Ok([self.checker.sets.minus(set, self.live), set])
            }
            Condition::Formula(Formula::Not(inner)) => {
                self.split(set, Condition::Formula(inner)).map(swapped)
            }
            Condition::Formula(Formula::And(all)) => {
                self.conjoin(set, all.iter().map(Condition::Formula), true)
            }
            Condition::Formula(Formula::Or(all)) => {
                self.conjoin(set, all.iter().map(Condition::Formula), false)
            }
            Condition::Formula(Formula::Clock(test)) => self.by_value(set, test.bound, |bound| {
                let constant = network.limits.check_clock_constant(bound.single()?).ok()?;
                Some(Constraint::new(test.left, test.right, Bound::new(constant, test.strict)))
            }),
            Condition::Data(id) => match network.code.expr(id) {
                Expr::Not(a) => self.split(set, Condition::Data(a)).map(swapped),
                Expr::And(a, b) => self.conjoin(set, [a, b].map(Condition::Data), true),
                Expr::Or(a, b) => self.conjoin(set, [a, b].map(Condition::Data), false),
                _ => self.by_value(set, id, |value| {
                    Some(if value.truth()? { Constraint::TRUE } else { Constraint::TRUE.negated() })
                }),
            },
        }
    }

    /// `and` if the neutral value is true, and otherwise `or`.
    fn conjoin<'f>(
        &mut self,
        set: Set,
        operands: impl IntoIterator<Item = Condition<'f>>,
        neutral: bool,
    ) -> Checked<Split> {
        let (open, decided) = (usize::from(!neutral), usize::from(neutral));
        let mut all = [Set::EMPTY; 2];
        all[open] = set;
        for operand in operands {
            let split = self.split(all[open], operand)?;
            all[open] = split[open];
            all[decided] = self.checker.sets.union(all[decided], split[decided]);
        }
        Ok(all)
    }

    /// `meaning` says where a condition holds, given the value of the expression, if it can tell.
    fn by_value(
        &mut self,
        set: Set,
        expr: ExprId,
        meaning: impl Fn(Interval) -> Option<Constraint>,
    ) -> Checked<Split> {
        let checker = &mut *self.checker;
        let mut cases = Vec::new();
        checker.cases(set, &|state| state.estimate(expr), &mut cases)?;
        let mut split = [Set::EMPTY; 2];
        for case in cases {
            let constraint = case.result.ok().filter(|_| case.doubt.is_none()).and_then(&meaning);
            if constraint.is_none() {
                self.doubtful = checker.sets.union(self.doubtful, case.set);
            }
            for (all, side) in
                split.iter_mut().zip(constraint.iter().flat_map(|c| [*c, c.negated()]))
            {
                let part = checker.constrained(case.set, &[side]);
                *all = checker.sets.union(*all, part);
            }
        }
        Ok(split)
    }
}
