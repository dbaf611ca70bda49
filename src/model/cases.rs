//! Where in the clock space of one discrete state a formula holds.

use super::step::implies;
use super::{
    Comparison, Ending, Evaluator, Failure, Formula, Stepper, before_delay, clock_constant,
};
use crate::zone::{Bound, Constraint};

/// A convex set of valuations on which a formula has one value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Case {
    pub constraints: Vec<Constraint>,
    pub value: Result<bool, Failure>,
}

/// Says whether a set of valuations may be of interest. True is always safe.
pub type Filter<'a> = &'a dyn Fn(&[Constraint]) -> bool;

impl Stepper<'_> {
    /// Splits the valuations of `state` into disjoint cases, leaving out those that `filter` rejects.
    pub fn cases(
        &mut self,
        formula: &Formula,
        state: &mut impl Evaluator,
        filter: Filter,
    ) -> Vec<Case> {
        let mut splitter = Splitter { stepper: self, state, filter, escapes: None };
        let mut cases = Vec::new();
        splitter.split(formula, Vec::new(), &mut cases);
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
            return (value != Ok(false)).then_some(Case { constraints: Vec::new(), value });
        }
        let cases = self.cases(formula, state, filter).into_iter();
        cases.filter(|case| case.value != Ok(false)).min_by_key(|case| case.value.is_err())
    }

    /// For each step, the valuations from which it is possible now or after a delay.
    fn escapes(&mut self, state: &mut impl Evaluator) -> Result<Vec<Vec<Constraint>>, Failure> {
        let here = self.arrival(state)?.cloned().unwrap_or_default();
        let mut escapes = self.enablings(state);
        for escape in &mut escapes {
            if here.delays {
                escape.extend(&here.invariant);
                *escape = before_delay(escape);
            }
            escape.retain(|&constraint| !implies(&here.invariant, constraint));
            escape.sort_unstable();
            escape.dedup_by_key(|constraint| (constraint.left, constraint.right));
        }
        escapes.sort_by_key(Vec::len);
        Ok(escapes)
    }
}

struct Splitter<'a, 'n, E> {
    stepper: &'a mut Stepper<'n>,
    state: &'a mut E,
    filter: Filter<'a>,
    escapes: Option<Result<Vec<Vec<Constraint>>, Failure>>,
}

impl<E: Evaluator> Splitter<'_, '_, E> {
    fn split(&mut self, formula: &Formula, within: Vec<Constraint>, out: &mut Vec<Case>) {
        match formula {
            Formula::Data(expr) => {
                let value = self.state.value(*expr).map(|value| value != 0);
                out.push(Case { constraints: within, value });
            }
            Formula::Clock(comparison) => {
                let constraint = self.constraint(comparison);
                self.split_by_union(&constraint.map(|c| vec![vec![c]]), true, within, out);
            }
            Formula::Deadlock => {
                let escapes =
                    self.escapes.take().unwrap_or_else(|| self.stepper.escapes(self.state));
                self.split_by_union(&escapes, false, within, out);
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
        let constant = clock_constant(self.state.value(comparison.bound)?)?;
        let bound = Bound::new(constant, comparison.strict);
        Ok(Constraint::new(comparison.left, comparison.right, bound))
    }

    /// Gives the value `inside` within the union of the convex `sets`, and the other outside it.
    fn split_by_union(
        &self,
        sets: &Result<Vec<Vec<Constraint>>, Failure>,
        inside: bool,
        within: Vec<Constraint>,
        out: &mut Vec<Case>,
    ) {
        let sets = match sets {
            Ok(sets) => sets,
            Err(failure) => return out.push(Case { constraints: within, value: Err(*failure) }),
        };
        let mut outside = vec![within];
        for set in sets {
            'pieces: for mut piece in std::mem::take(&mut outside) {
                if set.iter().any(|&constraint| implies(&piece, constraint.negated())) {
                    outside.push(piece);
                    continue;
                }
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
                out.push(Case { constraints: piece, value: Ok(inside) });
            }
        }
        out.extend(outside.into_iter().map(|constraints| Case { constraints, value: Ok(!inside) }));
    }
}

impl Case {
    /// How a run ends that stops in this case of its target.
    pub fn ending(&self) -> Ending {
        if self.value.is_ok() { Ending::Target } else { Ending::Failure }
    }
}
