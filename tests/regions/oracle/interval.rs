//! Bounds on the value of an expression, from the declared ranges alone.

use super::expression::{Expr, Local, Operator, Place};
use super::network::Network;

impl Network {
    /// A least and a greatest value between which `expr` stays, unless it faults.
    pub fn interval(&self, expr: &Expr) -> (i32, i32) {
        match expr {
            Expr::Int(value) => (*value, *value),
            Expr::Bool(_) | Expr::Not(_) => (0, 1),
            Expr::Read(place) => self.range(place),
            Expr::Call(..) => (0, Local::MAX),
            Expr::Slow { value, .. } => self.interval(value),
            Expr::Conditional(_, then, otherwise) => {
                let (then, otherwise) = (self.interval(then), self.interval(otherwise));
                (then.0.min(otherwise.0), then.1.max(otherwise.1))
            }
            Expr::Binary(left, operator, right) => {
                combine(self.interval(left), *operator, self.interval(right))
            }
        }
    }

    /// The declared range of a place.
    pub fn range(&self, place: &Place) -> (i32, i32) {
        match place {
            Place::Variable(symbol) | Place::Element(symbol, _) => {
                (self.variables[symbol.index].min, self.variables[symbol.index].max)
            }
            Place::Local(_) => (0, Local::MAX),
        }
    }
}

pub fn magnitude((min, max): (i32, i32)) -> i32 {
    min.abs().max(max.abs())
}

fn combine(left: (i32, i32), operator: Operator, right: (i32, i32)) -> (i32, i32) {
    match operator {
        Operator::Add => (left.0 + right.0, left.1 + right.1),
        Operator::Subtract => (left.0 - right.1, left.1 - right.0),
        Operator::Multiply => {
            [left.0 * right.0, left.0 * right.1, left.1 * right.0, left.1 * right.1]
                .into_iter()
                .fold((i32::MAX, i32::MIN), |(min, max), corner| (min.min(corner), max.max(corner)))
        }
        Operator::Divide => (-magnitude(left), magnitude(left)),
        Operator::Remainder => {
            let largest = (magnitude(right) - 1).max(0);
            (left.0.clamp(-largest, 0), left.1.clamp(0, largest))
        }
        Operator::Min => (left.0.min(right.0), left.1.min(right.1)),
        Operator::Max => (left.0.max(right.0), left.1.max(right.1)),
        Operator::BitAnd
        | Operator::BitOr
        | Operator::BitXor
        | Operator::ShiftLeft
        | Operator::ShiftRight => unreachable!("no generator needs bounds on a set"),
        Operator::And | Operator::Or | Operator::Compare(_) => (0, 1),
    }
}
