//! 32-bit integers as vectors of literals, only as wide as their range demands.

use smallvec::SmallVec;

use super::{AigLit, Graph};
use crate::model::{Interval, Op};

const SIGN: u32 = 31;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Word {
    /// Least significant first. Every higher bit equals `sign`.
    bits: SmallVec<[AigLit; 4]>,
    sign: AigLit,
    /// Holds wherever the state is within its ranges and no check has failed.
    pub range: Interval,
}

impl Word {
    pub fn constant(value: i32) -> Word {
        let range = Interval::exactly(value);
        let bits =
            (0..range.magnitude_bits()).map(|i| AigLit::constant(value >> i & 1 == 1)).collect();
        Word { bits, sign: AigLit::constant(value < 0), range }
    }

    pub fn boolean(lit: AigLit) -> Word {
        Word::from_bits(Interval::BOOLEAN, |_| lit)
    }

    /// Asks for the bits that the range leaves open, in rising order and the sign last.
    pub fn from_bits(range: Interval, mut bit: impl FnMut(u32) -> AigLit) -> Word {
        if let Some(value) = range.single() {
            return Word::constant(value);
        }
        let bits = (0..range.magnitude_bits()).map(&mut bit).collect();
        let straddles = range.min < 0 && range.max >= 0;
        let sign = if straddles { bit(SIGN) } else { AigLit::constant(range.max < 0) };
        let word = Word { bits, sign, range };
        if word.lits().all(|lit| lit.as_constant().is_some()) {
            return Word::constant(word.value(|lit| lit == AigLit::TRUE));
        }
        word
    }

    pub fn bit(&self, position: u32) -> AigLit {
        self.bits.get(position as usize).copied().unwrap_or(self.sign)
    }

    pub fn lits(&self) -> impl Iterator<Item = AigLit> {
        self.bits.iter().copied().chain([self.sign])
    }

    pub fn value(&self, mut holds: impl FnMut(AigLit) -> bool) -> i32 {
        let high = -i32::from(holds(self.sign));
        self.bits.iter().rev().fold(high, |value, &lit| value << 1 | i32::from(holds(lit)))
    }

    /// The same value, where it is known to lie in `range`.
    pub fn within(&self, range: Interval) -> Word {
        let range = self.range.meet(range).unwrap_or(Interval::exactly(range.min));
        Word::from_bits(range, |position| self.bit(position))
    }

    /// The same bits, with a range that also holds after a check has failed.
    pub fn unchecked(&self) -> Word {
        let largest = ((1i64 << self.width()) - 1) as i32;
        Word { range: Interval { min: !largest, max: largest }, ..self.clone() }
    }

    fn width(&self) -> u32 {
        self.bits.len() as u32
    }
}

impl Graph {
    pub fn truth(&mut self, word: &Word) -> AigLit {
        word.range.truth().map_or_else(|| self.any(word.lits()), AigLit::constant)
    }

    pub fn select(&mut self, condition: AigLit, then: &Word, otherwise: &Word) -> Word {
        match condition.as_constant() {
            Some(truth) => if truth { then } else { otherwise }.clone(),
            None => Word::from_bits(then.range.join(otherwise.range), |position| {
                self.ite(condition, then.bit(position), otherwise.bit(position))
            }),
        }
    }

    pub fn equals(&mut self, word: &Word, value: i32) -> AigLit {
        self.compare(Op::Eq, word, &Word::constant(value))
    }

    pub fn in_range(&mut self, word: &Word, range: Interval) -> AigLit {
        let above = self.compare(Op::Le, &Word::constant(range.min), word);
        let below = self.compare(Op::Le, word, &Word::constant(range.max));
        self.and(above, below)
    }

    pub fn compare(&mut self, op: Op, a: &Word, b: &Word) -> AigLit {
        if let Some(truth) = Interval::apply(op, a.range, b.range).truth() {
            return AigLit::constant(truth);
        }
        let width = a.width().max(b.width());
        if matches!(op, Op::Eq | Op::Ne) {
            // High bits first, so that tests of one variable share their gates.
            let differ: Vec<_> = (0..=width).rev().map(|i| self.xor(a.bit(i), b.bit(i))).collect();
            return self.any(differ).is(op == Op::Ne);
        }
        (0..=width).fold(AigLit::constant(op == Op::Le), |lower_bits, i| {
            let (a, b) = if i == width { (b.sign, a.sign) } else { (a.bit(i), b.bit(i)) };
            self.majority(!a, b, lower_bits)
        })
    }

    fn majority(&mut self, a: AigLit, b: AigLit, c: AigLit) -> AigLit {
        let both = self.and(a, b);
        let either = self.or(a, b);
        let carried = self.and(either, c);
        self.or(both, carried)
    }

    pub fn apply(&mut self, op: Op, a: &Word, b: &Word) -> Word {
        let range = Interval::apply(op, a.range, b.range);
        if let Some(value) = range.single() {
            return Word::constant(value);
        }
        let width = range.magnitude_bits() + u32::from(range.min < 0);
        let bits = |word: &Word| (0..width).map(|i| word.bit(i)).collect::<Vec<_>>();
        let result = match op {
            Op::Eq | Op::Ne | Op::Lt | Op::Le => return Word::boolean(self.compare(op, a, b)),
            Op::BitAnd => return Word::from_bits(range, |i| self.and(a.bit(i), b.bit(i))),
            Op::BitOr => return Word::from_bits(range, |i| self.or(a.bit(i), b.bit(i))),
            Op::BitXor => return Word::from_bits(range, |i| self.xor(a.bit(i), b.bit(i))),
            Op::Min | Op::Max => {
                let less = self.compare(Op::Lt, a, b);
                return self.select(less.is(op == Op::Min), a, b).within(range);
            }
            Op::Add => self.add(&bits(a), &bits(b), AigLit::FALSE).0,
            Op::Sub => self.add(&bits(a), &bits(b), AigLit::TRUE).0,
            Op::Mul => self.multiply(&bits(a), &bits(b)),
            Op::Shl | Op::Shr => self.shift(op, a, b),
            Op::Div | Op::Rem => self.divide(op, a, b),
        };
        Word::from_bits(range, |i| result[(i as usize).min(result.len() - 1)])
    }

    /// `a + b`, or `a - b` where `subtract` holds, and the carry out.
    fn add(&mut self, a: &[AigLit], b: &[AigLit], subtract: AigLit) -> (Vec<AigLit>, AigLit) {
        let mut carry = subtract;
        let sum = a.iter().zip(b).map(|(&a, &b)| {
            let b = self.xor(b, subtract);
            let half = self.xor(a, b);
            let bit = self.xor(half, carry);
            carry = self.majority(a, b, carry);
            bit
        });
        (sum.collect(), carry)
    }

    fn multiply(&mut self, a: &[AigLit], b: &[AigLit]) -> Vec<AigLit> {
        let mut product = vec![AigLit::FALSE; a.len()];
        for (shift, &bit) in b.iter().enumerate() {
            let row: Vec<_> = a[..a.len() - shift].iter().map(|&a| self.and(a, bit)).collect();
            let sum = self.add(&product[shift..], &row, AigLit::FALSE).0;
            product[shift..].copy_from_slice(&sum);
        }
        product
    }

    fn shift(&mut self, op: Op, a: &Word, count: &Word) -> Vec<AigLit> {
        (0..5).fold((0..=SIGN).map(|i| a.bit(i)).collect(), |bits: Vec<AigLit>, stage| {
            let moved = |i: usize| match op {
                Op::Shl => i.checked_sub(1 << stage).map_or(AigLit::FALSE, |from| bits[from]),
                _ => bits.get(i + (1 << stage)).copied().unwrap_or(a.sign),
            };
            (0..bits.len()).map(|i| self.ite(count.bit(stage), moved(i), bits[i])).collect()
        })
    }

    /// Long division of the magnitudes, with the signs put back as C does.
    fn divide(&mut self, op: Op, a: &Word, b: &Word) -> Vec<AigLit> {
        let width = a.width().max(b.width()) + 2;
        let zero = vec![AigLit::FALSE; width as usize];
        let mut magnitude = |word: &Word| {
            self.add(&zero, &(0..width).map(|i| word.bit(i)).collect::<Vec<_>>(), word.sign).0
        };
        let dividend = magnitude(a);
        let divisor = magnitude(b);
        let mut quotient = zero.clone();
        let mut remainder = zero.clone();
        for position in (0..dividend.len()).rev() {
            remainder.pop();
            remainder.insert(0, dividend[position]);
            let (reduced, fits) = self.add(&remainder, &divisor, AigLit::TRUE);
            remainder =
                reduced.iter().zip(remainder).map(|(&r, old)| self.ite(fits, r, old)).collect();
            quotient[position] = fits;
        }
        let (result, negative) =
            if op == Op::Div { (quotient, self.xor(a.sign, b.sign)) } else { (remainder, a.sign) };
        let defined = self.truth(b);
        self.add(&zero, &result, negative).0.into_iter().map(|bit| self.and(bit, defined)).collect()
    }
}
