//! Arithmetic on ranges of 32-bit values.

use super::{Check, CheckKind, Op, Variable};

/// Never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    pub min: i32,
    pub max: i32,
}

impl Interval {
    pub const ALL: Interval = Interval { min: i32::MIN, max: i32::MAX };
    pub const BOOLEAN: Interval = Interval { min: 0, max: 1 };
    pub const NON_NEGATIVE: Interval = Interval { min: 0, max: i32::MAX };

    pub fn new(min: i32, max: i32) -> Option<Interval> {
        (min <= max).then_some(Interval { min, max })
    }

    pub fn exactly(value: i32) -> Interval {
        Interval { min: value, max: value }
    }

    pub fn of_truth(truth: Option<bool>) -> Interval {
        truth.map_or(Interval::BOOLEAN, |truth| Interval::exactly(i32::from(truth)))
    }

    pub fn single(self) -> Option<i32> {
        (self.min == self.max).then_some(self.min)
    }

    pub fn contains(self, value: i32) -> bool {
        self.min <= value && value <= self.max
    }

    pub fn includes(self, other: Interval) -> bool {
        self.min <= other.min && other.max <= self.max
    }

    pub fn count(self) -> usize {
        (self.max.abs_diff(self.min) as usize).saturating_add(1)
    }

    pub fn values(self) -> std::ops::RangeInclusive<i32> {
        self.min..=self.max
    }

    pub fn nearest(self, value: i32) -> i32 {
        value.clamp(self.min, self.max)
    }

    /// Whether the value is non-zero, if that is the same throughout.
    pub fn truth(self) -> Option<bool> {
        if self.contains(0) { self.single().map(|_| false) } else { Some(true) }
    }

    pub fn join(self, other: Interval) -> Interval {
        Interval { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    pub fn meet(self, other: Interval) -> Option<Interval> {
        Interval::new(self.min.max(other.min), self.max.min(other.max))
    }

    pub fn without(self, value: i32) -> Option<Interval> {
        (self.single() != Some(value)).then(|| Interval {
            min: self.min + i32::from(self.min == value),
            max: self.max - i32::from(self.max == value),
        })
    }

    /// Contains `grown`, with each end that moved sent straight to `limit`.
    pub fn widen(self, grown: Interval, limit: Interval) -> Interval {
        Interval {
            min: if grown.min < self.min { limit.min.min(grown.min) } else { self.min },
            max: if grown.max > self.max { limit.max.max(grown.max) } else { self.max },
        }
    }

    /// The values that pass, and whether some may not.
    pub fn checked(self, check: &Check) -> (Option<Interval>, bool) {
        if check.kind == CheckKind::Divisor {
            return (self.without(0), self.contains(0));
        }
        let allowed = Interval { min: check.min, max: check.max };
        (self.meet(allowed), !allowed.includes(self))
    }

    pub fn apply(op: Op, a: Interval, b: Interval) -> Interval {
        if let (Some(a), Some(b)) = (a.single(), b.single()) {
            return Interval::exactly(op.apply(a, b));
        }
        let decided = |yes: bool, no: bool| Interval::of_truth((yes || no).then_some(yes));
        let natural = a.min >= 0 && b.min >= 0;
        let shifts = Interval { min: 0, max: 31 };
        match op {
            Op::Add => Interval::corners(a, b, |a, b| a + b),
            Op::Sub => Interval::corners(a, b, |a, b| a - b),
            Op::Mul => Interval::corners(a, b, |a, b| a * b),
            Op::Min => Interval::corners(a, b, i64::min),
            Op::Max => Interval::corners(a, b, i64::max),
            Op::Div if !b.contains(0) => Interval::corners(a, b, |a, b| a / b),
            Op::Div if natural => Interval { min: 0, max: a.max },
            Op::Div => Interval::corners(a, Interval { min: -1, max: 1 }, |a, b| a * b),
            Op::Rem => {
                let limit = (b.min.unsigned_abs().max(b.max.unsigned_abs()).max(1) - 1) as i32;
                Interval { min: a.min.clamp(-limit, 0), max: a.max.clamp(0, limit) }
            }
            Op::Shl if shifts.includes(b) => Interval::corners(a, b, |a, b| a << b),
            Op::Shl => Interval::ALL,
            Op::Shr => {
                Interval::corners(a, if shifts.includes(b) { b } else { shifts }, |a, b| a >> b)
            }
            Op::BitAnd if natural => Interval { min: 0, max: a.max.min(b.max) },
            Op::BitAnd if a.min >= 0 => Interval { min: 0, max: a.max },
            Op::BitAnd if b.min >= 0 => Interval { min: 0, max: b.max },
            Op::BitOr if natural => Interval { min: a.min.max(b.min), ..a.join(b).fill_bits() },
            Op::BitAnd | Op::BitOr | Op::BitXor => a.join(b).fill_bits(),
            Op::Eq => decided(false, a.meet(b).is_none()),
            Op::Ne => decided(a.meet(b).is_none(), false),
            Op::Lt => decided(a.max < b.min, a.min >= b.max),
            Op::Le => decided(a.max <= b.min, a.min > b.max),
        }
    }

    /// For an operation that takes its extremes at the corners. Wrapping gives everything.
    fn corners(a: Interval, b: Interval, op: impl Fn(i64, i64) -> i64) -> Interval {
        [(a.min, b.min), (a.min, b.max), (a.max, b.min), (a.max, b.max)]
            .map(|(a, b)| i32::try_from(op(a.into(), b.into())))
            .map(|corner| corner.map_or(Interval::ALL, Interval::exactly))
            .into_iter()
            .reduce(Interval::join)
            .unwrap_or(Interval::ALL)
    }

    /// The number of bits that every value needs beside its sign.
    pub fn magnitude_bits(self) -> u32 {
        let bits = |value: i32| i32::BITS - (value ^ (value >> 31)).leading_zeros();
        bits(self.min).max(bits(self.max))
    }

    /// Every value that needs no more bits than these.
    pub fn fill_bits(self) -> Interval {
        let max = ((1u32 << self.magnitude_bits()) - 1) as i32;
        Interval { min: if self.min < 0 { !max } else { 0 }, max }
    }
}

impl Variable {
    pub fn range(&self) -> Interval {
        Interval { min: self.min, max: self.max }
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub const OPS: [Op; 16] = {
        use Op::*;
        [Add, Sub, Mul, Div, Rem, Shl, Shr, BitAnd, BitOr, BitXor, Min, Max, Eq, Ne, Lt, Le]
    };

    pub fn random_interval(rng: &mut fastrand::Rng) -> Interval {
        let mut end = || match rng.u8(..10) {
            0 => i32::MIN,
            1 => i32::MAX,
            2 => rng.i32(..),
            3 => rng.i32(-40..40),
            _ => rng.i32(-3..9),
        };
        Interval::exactly(end()).join(Interval::exactly(end()))
    }

    pub fn random_member(rng: &mut fastrand::Rng, range: Interval) -> i32 {
        [range.min, range.max, rng.i32(range.min..=range.max)][rng.usize(..3)]
    }

    #[test]
    fn results_contain_every_concrete_result() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200_000 {
            let op = OPS[rng.usize(..OPS.len())];
            let a = random_interval(&mut rng);
            let b = random_interval(&mut rng);
            let x = random_member(&mut rng, a);
            let y = random_member(&mut rng, b);
            assert!(Interval::apply(op, a, b).contains(op.apply(x, y)), "{op:?} {a:?} {b:?}");
        }
    }
}
