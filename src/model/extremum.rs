//! The values of `sup` and `inf`, and the reachability questions that decide them.

use super::{Code, Comparison, Expr, Extreme, Formula, Op, Quantity, Time};
use crate::dbm::Clock;

/// The supremum or infimum of a quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExtremumValue {
    /// No reachable state satisfies the condition.
    Empty,
    Unbounded,
    Finite {
        value: i32,
        strict: bool,
    },
}

/// How extreme a value is, for `sup` and `inf` alike: higher is more extreme.
///
/// Even levels are the integers, and odd ones the open intervals between them. Zones have integer
/// bounds, so a clock that takes one value of such an interval comes arbitrarily close to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(pub i64);

impl Level {
    /// Below that of any state.
    pub const NONE: Level = Level(i64::MIN);
    pub const UNBOUNDED: Level = Level(i64::MAX);

    pub fn is_finite(self) -> bool {
        self != Level::NONE && self != Level::UNBOUNDED
    }
}

impl Extreme {
    fn sign(self) -> i64 {
        if self == Extreme::Sup { 1 } else { -1 }
    }

    pub fn level(self, extremum: ExtremumValue) -> Level {
        match extremum {
            ExtremumValue::Empty => Level::NONE,
            ExtremumValue::Unbounded => Level::UNBOUNDED,
            ExtremumValue::Finite { value, strict } => {
                Level(2 * self.sign() * i64::from(value) - i64::from(strict))
            }
        }
    }

    pub fn level_of(self, value: Time) -> Level {
        let signed = value * i128::from(self.sign());
        let level = 2 * signed.floor().to_integer() + i128::from(!signed.is_integer());
        Level(level.clamp(i128::from(i64::MIN) + 1, i128::from(i64::MAX) - 1) as i64)
    }

    /// The inverse of [`Extreme::level`]. A value past 32 bits becomes the nearest within them.
    pub fn value(self, level: Level) -> ExtremumValue {
        match level {
            Level::NONE => ExtremumValue::Empty,
            Level::UNBOUNDED => ExtremumValue::Unbounded,
            Level(level) => {
                let value = self.sign() * (level + 1).div_euclid(2);
                let value = value.clamp(i32::MIN.into(), i32::MAX.into()) as i32;
                ExtremumValue::Finite { value, strict: level % 2 != 0 }
            }
        }
    }

    /// The states that satisfy the condition, and in which some quantity lies above its level.
    pub fn beyond(
        self,
        condition: &Formula,
        quantities: impl IntoIterator<Item = (Quantity, Level)>,
        code: &mut Code,
    ) -> Formula {
        let each =
            quantities.into_iter().map(|(quantity, level)| self.above(quantity, level, code));
        Formula::And(vec![condition.clone(), Formula::Or(each.collect())]).joined(code)
    }

    fn above(self, quantity: Quantity, level: Level, code: &mut Code) -> Formula {
        if !level.is_finite() {
            return Formula::Data(code.constant(i32::from(level == Level::NONE)));
        }
        let ordered = |low, high| if self == Extreme::Sup { (low, high) } else { (high, low) };
        match quantity {
            Quantity::Data(expr) => {
                let value = self.sign() * level.0.div_euclid(2);
                let Ok(constant) = i32::try_from(value) else {
                    return Formula::Data(code.constant(i32::from(level.0 < 0)));
                };
                let (low, high) = ordered(code.constant(constant), expr);
                Formula::Data(code.add(Expr::Binary(Op::Lt, low, high)))
            }
            Quantity::Clock(clock) => {
                let next = level.0 + 1;
                let constant = (-next.div_euclid(2)).clamp(i32::MIN.into(), i32::MAX.into());
                let (left, right) =
                    if self == Extreme::Sup { (Clock::ZERO, clock) } else { (clock, Clock::ZERO) };
                let bound = code.constant(constant as i32);
                Formula::Clock(Comparison { left, right, strict: next % 2 != 0, bound })
            }
        }
    }
}

impl Formula {
    /// With each connective over tests of data alone as one expression, which engines evaluate faster.
    fn joined(self, code: &mut Code) -> Formula {
        let is_conjunction = matches!(self, Formula::And(_));
        let (Formula::And(operands) | Formula::Or(operands)) = self else { return self };
        let operands: Vec<_> = operands.into_iter().map(|operand| operand.joined(code)).collect();
        let neutral = code.constant(is_conjunction.into());
        let whole = operands.iter().try_fold(neutral, |so_far, operand| {
            let Formula::Data(next) = *operand else { return None };
            let connective = if is_conjunction { Expr::And } else { Expr::Or };
            Some(code.add(connective(so_far, next)))
        });
        match whole {
            Some(expr) => Formula::Data(expr),
            None if is_conjunction => Formula::And(operands),
            None => Formula::Or(operands),
        }
    }
}
