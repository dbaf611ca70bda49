//! What can be asked of a network.

use super::{Comparison, ExprId};
use crate::zone::Clock;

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
