//! Queries and state formulas, printed in UPPAAL's syntax.

use std::fmt::{self, Display, Formatter};

use super::expression::{ClockConstraint, Expr, Symbol};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// `E<>` and `A[]` without `deadlock`.
    Reachability,
    /// `E<>` and `A[]` with `deadlock`.
    Deadlock,
    /// `A<>`, `E[]` and `-->`.
    Liveness,
    /// `sup` and `inf`.
    Extremum,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Query {
    Possibly(Formula),
    Invariantly(Formula),
    Eventually(Formula),
    PotentiallyAlways(Formula),
    LeadsTo(Formula, Formula),
    Extremum(Extreme, Option<Formula>, Quantity),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extreme {
    Sup,
    Inf,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Quantity {
    Clock(Symbol),
    Int(Expr),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    At { process: usize, location: usize },
    Data(Expr),
    Clock(ClockConstraint),
    Deadlock,
    Not(Box<Formula>),
    And(Box<Formula>, Box<Formula>),
    Or(Box<Formula>, Box<Formula>),
    Imply(Box<Formula>, Box<Formula>),
}

impl Formula {
    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    pub fn and(self, other: Self) -> Self {
        Self::And(Box::new(self), Box::new(other))
    }

    pub fn or(self, other: Self) -> Self {
        Self::Or(Box::new(self), Box::new(other))
    }

    pub fn imply(self, other: Self) -> Self {
        Self::Imply(Box::new(self), Box::new(other))
    }

    fn clock_constraints(&self) -> Vec<&ClockConstraint> {
        match self {
            Self::At { .. } | Self::Data(_) | Self::Deadlock => Vec::new(),
            Self::Clock(constraint) => vec![constraint],
            Self::Not(operand) => operand.clock_constraints(),
            Self::And(left, right) | Self::Or(left, right) | Self::Imply(left, right) => {
                [left.clock_constraints(), right.clock_constraints()].concat()
            }
        }
    }
}

impl Query {
    pub fn clock_constraints(&self) -> Vec<&ClockConstraint> {
        match self {
            Self::Possibly(formula)
            | Self::Invariantly(formula)
            | Self::Eventually(formula)
            | Self::PotentiallyAlways(formula)
            | Self::Extremum(_, Some(formula), _) => formula.clock_constraints(),
            Self::LeadsTo(cause, effect) => {
                [cause.clock_constraints(), effect.clock_constraints()].concat()
            }
            Self::Extremum(_, None, _) => Vec::new(),
        }
    }
}

impl Display for Formula {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::At { process, location } => write!(f, "P{process}.L{location}"),
            Self::Data(condition) => condition.fmt(f),
            Self::Clock(constraint) => constraint.fmt(f),
            Self::Deadlock => f.write_str("deadlock"),
            Self::Not(operand) => write!(f, "(!{operand})"),
            Self::And(left, right) => write!(f, "({left} && {right})"),
            Self::Or(left, right) => write!(f, "({left} || {right})"),
            Self::Imply(left, right) => write!(f, "({left} imply {right})"),
        }
    }
}

impl Display for Query {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Possibly(formula) => write!(f, "E<> {formula}"),
            Self::Invariantly(formula) => write!(f, "A[] {formula}"),
            Self::Eventually(formula) => write!(f, "A<> {formula}"),
            Self::PotentiallyAlways(formula) => write!(f, "E[] {formula}"),
            Self::LeadsTo(cause, effect) => write!(f, "{cause} --> {effect}"),
            Self::Extremum(extreme, condition, quantity) => {
                f.write_str(if *extreme == Extreme::Sup { "sup" } else { "inf" })?;
                if let Some(condition) = condition {
                    write!(f, "{{{condition}}}")?;
                }
                match quantity {
                    Quantity::Clock(clock) => write!(f, ": {}", clock.clock_name()),
                    Quantity::Int(value) => write!(f, ": {value}"),
                }
            }
        }
    }
}
