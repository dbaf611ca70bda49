//! What can be asked of a network.

use super::{Comparison, Evaluator, ExprId, Failure, Network};
use crate::dbm::{Clock, Precision};

/// A condition on one state. Operands are evaluated in order, up to the first that decides.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Formula {
    Data(ExprId),
    Clock(Comparison),
    Deadlock,
    Not(Box<Formula>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Property {
    /// `E<> p`
    Possibly(Formula),
    /// `A[] p`
    Invariantly(Formula),
    /// `E[] p`
    PotentiallyAlways(Formula),
    /// `A<> p`
    Eventually(Formula),
    /// `p --> q`
    LeadsTo(Formula, Formula),
    /// `sup{condition}: …` or `inf{condition}: …`, each quantity with the user's text for it.
    Extremum { extreme: Extreme, condition: Formula, quantities: Vec<(String, Quantity)> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extreme {
    Sup,
    Inf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Data(ExprId),
    Clock(Clock),
}

impl Quantity {
    pub fn expr(self) -> Option<ExprId> {
        if let Quantity::Data(expr) = self { Some(expr) } else { None }
    }

    pub fn clock(self) -> Option<Clock> {
        if let Quantity::Clock(clock) = self { Some(clock) } else { None }
    }
}

impl Formula {
    pub fn negated(&self) -> Formula {
        match self {
            Formula::Not(inner) => (**inner).clone(),
            other => Formula::Not(Box::new(other.clone())),
        }
    }

    /// Each data condition, clock comparison and `deadlock`, and whether it occurs positively.
    pub fn leaves(&self) -> Vec<(&Formula, bool)> {
        match self {
            Formula::Not(inner) => {
                inner.leaves().into_iter().map(|(leaf, positive)| (leaf, !positive)).collect()
            }
            Formula::And(operands) | Formula::Or(operands) => {
                operands.iter().flat_map(Formula::leaves).collect()
            }
            leaf => vec![(leaf, true)],
        }
    }

    pub fn mentions_deadlock(&self) -> bool {
        self.leaves().iter().any(|(leaf, _)| matches!(leaf, Formula::Deadlock))
    }

    pub fn replace_deadlock(&mut self, by: &Formula) {
        match self {
            Formula::Deadlock => *self = by.clone(),
            Formula::Not(inner) => inner.replace_deadlock(by),
            Formula::And(operands) | Formula::Or(operands) => {
                operands.iter_mut().for_each(|operand| operand.replace_deadlock(by));
            }
            Formula::Data(_) | Formula::Clock(_) => {}
        }
    }

    /// Whether its value can depend on the clocks.
    pub fn is_timed(&self) -> bool {
        self.leaves().iter().any(|(leaf, _)| !matches!(leaf, Formula::Data(_)))
    }

    /// The value of a formula that is not [timed](Self::is_timed).
    pub fn value(&self, state: &mut impl Evaluator) -> Result<bool, Failure> {
        match self {
            Formula::Data(expr) => Ok(state.value(*expr)? != 0),
            Formula::Not(inner) => Ok(!inner.value(state)?),
            Formula::And(operands) | Formula::Or(operands) => {
                let neutral = Ok(matches!(self, Formula::And(_)));
                let mut values = operands.iter().map(|operand| operand.value(state));
                values.find(|value| *value != neutral).unwrap_or(neutral)
            }
            Formula::Clock(_) | Formula::Deadlock => unreachable!("the formula is not timed"),
        }
    }

    /// Holds where this one does after every delay that is short enough, and not zero. `deadlock` gets
    /// whichever value helps, so with that it may hold elsewhere too.
    pub fn just_after(&self) -> Formula {
        self.shortly(true)
    }

    fn shortly(&self, is_positive: bool) -> Formula {
        let each = |operands: &[Formula]| operands.iter().map(|f| f.shortly(is_positive)).collect();
        match self {
            Formula::Data(_) => self.clone(),
            Formula::Clock(comparison) => Formula::Clock(comparison.just_after()),
            Formula::Deadlock if is_positive => Formula::And(Vec::new()),
            Formula::Deadlock => Formula::Or(Vec::new()),
            Formula::Not(inner) => inner.shortly(!is_positive).negated(),
            Formula::And(operands) => Formula::And(each(operands)),
            Formula::Or(operands) => Formula::Or(each(operands)),
        }
    }

    /// Whether it can have this truth value only in a deadlock.
    pub fn needs_deadlock(&self, value: bool) -> bool {
        match self {
            Formula::Deadlock => value,
            Formula::Data(_) | Formula::Clock(_) => false,
            Formula::Not(inner) => inner.needs_deadlock(!value),
            Formula::And(operands) | Formula::Or(operands) => {
                let needs = |operand: &Formula| operand.needs_deadlock(value);
                if matches!(self, Formula::And(_)) == value {
                    operands.iter().any(needs)
                } else {
                    operands.iter().all(needs)
                }
            }
        }
    }

    pub fn comparisons(&self) -> impl Iterator<Item = Comparison> {
        self.leaves().into_iter().filter_map(|(leaf, _)| match leaf {
            Formula::Clock(comparison) => Some(*comparison),
            _ => None,
        })
    }

    pub fn exprs(&self) -> impl Iterator<Item = ExprId> {
        self.leaves().into_iter().filter_map(|(leaf, _)| match leaf {
            Formula::Data(expr) => Some(*expr),
            Formula::Clock(comparison) => Some(comparison.bound),
            _ => None,
        })
    }
}

impl Comparison {
    /// Whether it bounds a single clock, so that a delay can change its truth.
    pub fn changes_with_time(self) -> bool {
        (self.left == Clock::ZERO) != (self.right == Clock::ZERO)
    }

    /// As [`Formula::just_after`]: `x ≤ c` becomes `x < c`, and `x > c` becomes `x ≥ c`.
    pub fn just_after(self) -> Comparison {
        let strict = if self.changes_with_time() { self.right == Clock::ZERO } else { self.strict };
        Comparison { strict, ..self }
    }
}

/// What an engine looks for. Each kind of property is decided by finding one of these, or not.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Goal {
    /// A reachable state that satisfies the formula.
    Reach(Formula),
    /// A maximal path on which `throughout` holds, from an initial state or, given `from`, from any
    /// reachable state that satisfies it.
    MaximalPath {
        from: Option<Formula>,
        throughout: Formula,
    },
    Extremum {
        extreme: Extreme,
        condition: Formula,
        quantities: Vec<Quantity>,
    },
}

impl Property {
    /// What a search looks for: a witness of the property, or a counterexample to it.
    pub fn goal(&self) -> Goal {
        let maximal_path = |from: Option<&Formula>, throughout| Goal::MaximalPath {
            from: from.cloned(),
            throughout,
        };
        match self {
            Property::Possibly(p) => Goal::Reach(p.clone()),
            Property::Invariantly(p) => Goal::Reach(p.negated()),
            Property::PotentiallyAlways(p) => maximal_path(None, p.clone()),
            Property::Eventually(p) => maximal_path(None, p.negated()),
            Property::LeadsTo(p, q) => maximal_path(Some(p), q.negated()),
            Property::Extremum { extreme, condition, quantities } => {
                let quantities = quantities.iter().map(|&(_, quantity)| quantity).collect();
                Goal::Extremum { extreme: *extreme, condition: condition.clone(), quantities }
            }
        }
    }

    /// Whether the property holds if some run meets its goal. If none does, it is the opposite.
    pub fn verdict_if_reached(&self) -> bool {
        match self {
            Property::Possibly(_) | Property::PotentiallyAlways(_) | Property::Extremum { .. } => {
                true
            }
            Property::Invariantly(_) | Property::Eventually(_) | Property::LeadsTo(..) => false,
        }
    }
}

impl Goal {
    pub fn formulas(&self) -> Vec<&Formula> {
        match self {
            Goal::Reach(formula) | Goal::Extremum { condition: formula, .. } => vec![formula],
            Goal::MaximalPath { from, throughout } => from.iter().chain([throughout]).collect(),
        }
    }

    pub fn quantities(&self) -> &[Quantity] {
        match self {
            Goal::Extremum { quantities, .. } => quantities,
            _ => &[],
        }
    }

    pub fn exprs(&self) -> Vec<ExprId> {
        let measured = self.quantities().iter().filter_map(|quantity| quantity.expr());
        self.formulas().into_iter().flat_map(Formula::exprs).chain(measured).collect()
    }

    pub fn comparisons(&self) -> impl Iterator<Item = Comparison> {
        self.formulas().into_iter().flat_map(Formula::comparisons)
    }

    pub fn mentions_deadlock(&self) -> bool {
        self.formulas().into_iter().any(Formula::mentions_deadlock)
    }

    /// Whether a valuation may stand in for one that can do less. A deadlock, the end of a maximal path
    /// and a priority depend on what is impossible, so there each guard must be preserved both ways.
    pub fn precision(&self, network: &Network) -> Precision {
        let sees_what_is_impossible = matches!(self, Goal::MaximalPath { .. })
            || self.mentions_deadlock()
            || network.has_priorities();
        if sees_what_is_impossible { Precision::TwoSided } else { Precision::OneSided }
    }

    /// What keeps the goal from being decided, or its evidence from being checked, with the network's
    /// stopwatches.
    pub fn stopwatch_obstacle(&self, network: &Network) -> Option<&'static str> {
        let throughout = match self {
            Goal::MaximalPath { throughout, .. } => Some(throughout),
            _ if self.mentions_deadlock() => None,
            _ => return None,
        };
        let can_stop = network.stopwatches();
        let tests_stopwatch = |formula: &Formula| {
            formula.mentions_deadlock()
                || (formula.comparisons())
                    .any(|c| can_stop[c.left.index()] || can_stop[c.right.index()])
        };
        if network.has_drifting_diagonal(self) {
            Some(
                "zones cannot express the deadlocks of a model that compares a stopwatch with another clock",
            )
        } else if can_stop.contains(&true) && throughout.is_some_and(tests_stopwatch) {
            Some(
                "with stopwatches, the formula of a liveness query can test neither them nor `deadlock`",
            )
        } else {
            None
        }
    }
}
