//! Where in the clock space of one discrete state a formula holds.

use super::step::{Enabling, implies};
use super::{Comparison, Ending, Evaluator, Failure, Formula, Stepper};
use crate::dbm::{Bound, Constraint};

/// A convex set of valuations on which a formula has one value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Case {
    pub constraints: Vec<Constraint>,
    pub value: Result<bool, Failure>,
}

/// Says whether a set of valuations may be of interest. True is always safe.
pub type Filter<'a> = &'a dyn Fn(&[Constraint]) -> bool;

impl Stepper<'_> {
    /// Splits the valuations of `state` into disjoint cases, leaving out those that `filter` rejects,
    /// and those of a fault that is not reported.
    pub fn cases(
        &mut self,
        formula: &Formula,
        state: &mut impl Evaluator,
        filter: Filter,
    ) -> Vec<Case> {
        let mut splitter = Splitter { stepper: self, state, filter, escapes: None };
        let mut cases = Vec::new();
        splitter.split(formula, Vec::new(), &mut cases);
        cases.retain(|case| self.is_reported(case.value));
        cases
    }

    /// A case in which the formula holds or, failing that, one in which it cannot be evaluated.
    pub fn find_case(
        &mut self,
        formula: &Formula,
        state: &mut impl Evaluator,
        filter: Filter,
    ) -> Option<Case> {
        if let Formula::Data(expr) = *formula {
            let value = state.value(expr).map(|value| value != 0);
            let counts = value != Ok(false) && self.is_reported(value);
            return counts.then_some(Case { constraints: Vec::new(), value });
        }
        let cases = self.cases(formula, state, filter).into_iter();
        cases.filter(|case| case.value != Ok(false)).min_by_key(|case| case.value.is_err())
    }

    fn is_reported(&self, value: Result<bool, Failure>) -> bool {
        value.err().is_none_or(|failure| self.network().faults.reports(failure))
    }

    /// Where `deadlock` is not true: false where a step can be taken, now or after a delay, and
    /// otherwise without a value where one fails.
    fn escapes(&mut self, state: &mut impl Evaluator, filter: Filter) -> Vec<Case> {
        let here = match self.state_invariant(state) {
            Ok(effect) => effect.cloned().unwrap_or_default(),
            Err(failure) => return vec![Case { constraints: Vec::new(), value: Err(failure) }],
        };
        let mut escapes = Vec::new();
        let mut failures = Vec::new();
        let mut later_failures = Vec::new();
        for Enabling { condition, failure, .. } in self.enablings(state, filter) {
            let mut constraints =
                if here.delays { here.before_delay(&condition) } else { condition.clone() };
            constraints.retain(|&constraint| !implies(&here.invariant, constraint));
            constraints.sort_unstable();
            constraints.dedup_by_key(|constraint| (constraint.left, constraint.right));
            if let Some(failure) = failure {
                failures.push(Case { constraints: condition, value: Err(failure) });
                later_failures.push(Case { constraints, value: Err(failure) });
            } else {
                escapes.push(Case { constraints, value: Ok(false) });
            }
        }
        escapes.sort_by_key(|case| case.constraints.len());
        // A trace should end at the instant of the failure, so those cases come first. Limits come
        // before faults, since an undetermined step may have priority over a faulty one.
        failures.append(&mut later_failures);
        failures.sort_by_key(|case| matches!(case.value, Err(Failure::Fault(_))));
        escapes.append(&mut failures);
        escapes
    }
}

struct Splitter<'a, 'n, E> {
    stepper: &'a mut Stepper<'n>,
    state: &'a mut E,
    filter: Filter<'a>,
    escapes: Option<Vec<Case>>,
}

impl<E: Evaluator> Splitter<'_, '_, E> {
    fn split(&mut self, formula: &Formula, within: Vec<Constraint>, out: &mut Vec<Case>) {
        match formula {
            Formula::Data(expr) => {
                let value = self.state.value(*expr).map(|value| value != 0);
                out.push(Case { constraints: within, value });
            }
            Formula::Clock(comparison) => {
                let case = match self.constraint(comparison) {
                    Ok(constraint) => Case { constraints: vec![constraint], value: Ok(true) },
                    Err(failure) => Case { constraints: Vec::new(), value: Err(failure) },
                };
                self.split_by_cases(&[case], false, within, out);
            }
            Formula::Deadlock => {
                let escapes = self
                    .escapes
                    .take()
                    .unwrap_or_else(|| self.stepper.escapes(self.state, self.filter));
                self.split_by_cases(&escapes, true, within, out);
                self.escapes = Some(escapes);
            }
            Formula::Not(inner) => {
                let start = out.len();
                self.split(inner, within, out);
                out[start..].iter_mut().for_each(|case| case.value = case.value.map(|v| !v));
            }
            Formula::And(operands) | Formula::Or(operands) => {
                let neutral = Ok(matches!(formula, Formula::And(_)));
                let mut open = vec![Case { constraints: within, value: neutral }];
                for operand in operands {
                    for case in std::mem::take(&mut open) {
                        self.split(operand, case.constraints, &mut open);
                    }
                    out.extend(open.extract_if(.., |case| case.value != neutral));
                }
                out.append(&mut open);
            }
        }
    }

    fn constraint(&mut self, comparison: &Comparison) -> Result<Constraint, Failure> {
        let value = self.state.value(comparison.bound)?;
        let constant = self.stepper.network().limits.check_clock_constant(value)?;
        let bound = Bound::new(constant, comparison.strict);
        Ok(Constraint::new(comparison.left, comparison.right, bound))
    }

    /// Gives each valuation the value of the first of `cases` that holds it, or else `otherwise`.
    fn split_by_cases(
        &self,
        cases: &[Case],
        otherwise: bool,
        within: Vec<Constraint>,
        out: &mut Vec<Case>,
    ) {
        let mut outside = vec![within];
        for Case { constraints: set, value } in cases {
            'pieces: for mut piece in std::mem::take(&mut outside) {
                if set.iter().any(|&constraint| implies(&piece, constraint.negated())) {
                    outside.push(piece);
                    continue;
                }
                // A wide zone can have exponentially many pieces.
                self.stepper.poll();
                for &constraint in set {
                    if implies(&piece, constraint) {
                        continue;
                    }
                    piece.push(constraint.negated());
                    if (self.filter)(&piece) {
                        outside.push(piece.clone());
                    }
                    piece.pop();
                    piece.push(constraint);
                    if !(self.filter)(&piece) {
                        continue 'pieces;
                    }
                }
                out.push(Case { constraints: piece, value: *value });
            }
        }
        out.extend(
            outside.into_iter().map(|constraints| Case { constraints, value: Ok(otherwise) }),
        );
    }
}

impl Case {
    /// How a run ends that stops in this case of its target.
    pub fn ending(&self) -> Ending {
        if self.value.is_ok() { Ending::Target } else { Ending::Failure }
    }
}
