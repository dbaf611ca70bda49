//! Clocks, bounds, and the difference constraints made of them.

use std::fmt;
use std::ops::Add;

use super::kernel;

/// The largest constant that a clock may be compared with or set to.
pub const MAX_CONSTANT: i32 = (1 << 30) - 1;

/// A clock. Number 0 is the reference clock, whose value is always zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Clock(pub u32);

impl Clock {
    pub const ZERO: Clock = Clock(0);

    pub fn new(index: usize) -> Clock {
        Clock(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An upper bound `< c` or `≤ c`, stored as `2c` or `2c + 1` so that tighter is smaller.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bound(i64);

impl Bound {
    pub const INFINITY: Bound = Bound(i64::MAX >> 1);
    pub const LE_ZERO: Bound = Bound(1);

    pub fn new(constant: i32, strict: bool) -> Bound {
        Bound(2 * i64::from(constant) + i64::from(!strict))
    }

    pub fn le(constant: i32) -> Bound {
        Bound::new(constant, false)
    }

    pub fn lt(constant: i32) -> Bound {
        Bound::new(constant, true)
    }

    pub fn from_raw(raw: impl Into<i64>) -> Bound {
        Bound(raw.into())
    }

    pub fn raw(self) -> i64 {
        self.0
    }

    /// The raw form of a finite bound, for code that has only 32 bits. Unwinds if that is too few.
    pub fn raw_word(self) -> i32 {
        i32::try_from(self.0).unwrap_or_else(|_| overflow())
    }

    /// As an entry of a narrow matrix, if it fits.
    #[inline]
    pub(super) fn to_narrow(self) -> Option<i32> {
        if self.0.abs() < kernel::INFINITY.into() {
            Some(self.0 as i32)
        } else {
            (!self.is_finite()).then_some(kernel::INFINITY)
        }
    }

    #[inline]
    pub(super) fn from_narrow(entry: i32) -> Bound {
        if entry == kernel::INFINITY { Bound::INFINITY } else { Bound(entry.into()) }
    }

    /// That of a finite bound. Unwinds if it is past 32 bits, as a sum of many constants can be.
    #[inline]
    pub fn constant(self) -> i32 {
        i32::try_from(self.wide_constant()).unwrap_or_else(|_| overflow())
    }

    pub fn wide_constant(self) -> i64 {
        self.0 >> 1
    }

    pub fn is_strict(self) -> bool {
        self.0 & 1 == 0
    }

    pub fn is_finite(self) -> bool {
        self != Bound::INFINITY
    }

    /// The bound on `y - x` that holds exactly when this one fails on `x - y`.
    pub fn negated(self) -> Bound {
        debug_assert!(self.is_finite());
        Bound(1 - self.0)
    }

    pub fn shifted(self, offset: i32) -> Bound {
        self + Bound::le(offset)
    }
}

/// The payload with which a sum of bounds unwinds when it leaves the range that its user can hold.
///
/// That can happen nearly anywhere and nothing can recover, so the race catches this in one place and
/// reports the engine as withdrawn.
pub struct Overflow;

impl Overflow {
    pub const ADVICE: &str =
        "sums of clock constants grow past what this engine can hold; try a coarser unit of time";
}

#[cold]
pub fn overflow() -> ! {
    std::panic::resume_unwind(Box::new(Overflow))
}

impl Add for Bound {
    type Output = Bound;

    #[inline]
    fn add(self, other: Bound) -> Bound {
        if !self.is_finite() || !other.is_finite() {
            return Bound::INFINITY;
        }
        let sum = self.0 + other.0 - ((self.0 | other.0) & 1);
        if sum.abs() >= Bound::INFINITY.0 {
            overflow();
        }
        Bound(sum)
    }
}

impl fmt::Debug for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.is_finite(), self.is_strict()) {
            (false, _) => write!(f, "<∞"),
            (true, true) => write!(f, "<{}", self.wide_constant()),
            (true, false) => write!(f, "≤{}", self.wide_constant()),
        }
    }
}

/// `left - right ≺ constant`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Constraint {
    pub left: Clock,
    pub right: Clock,
    pub bound: Bound,
}

impl Constraint {
    pub const TRUE: Constraint =
        Constraint { left: Clock::ZERO, right: Clock::ZERO, bound: Bound::LE_ZERO };

    pub fn new(left: Clock, right: Clock, bound: Bound) -> Constraint {
        Constraint { left, right, bound }
    }

    /// In an invariant, `x - x ≤ 0` says that a delay does not raise `x`: its rate is 0. It holds for
    /// every valuation, so only what lets time pass needs to know.
    #[inline]
    pub fn stopped_clock(self) -> Option<Clock> {
        (self.left == self.right && self.left != Clock::ZERO).then_some(self.left)
    }

    /// Whether one of `known` is a bound on the same difference, and at least as tight.
    pub fn follows_from(self, known: &[Constraint]) -> bool {
        known.iter().any(|c| (c.left, c.right) == (self.left, self.right) && c.bound <= self.bound)
    }

    pub fn negated(self) -> Constraint {
        Constraint::new(self.right, self.left, self.bound.negated())
    }

    /// The truth value, if it is the same for all non-negative clock values.
    pub fn truth(self) -> Option<bool> {
        let holds_at_zero = self.bound >= Bound::LE_ZERO;
        let fixed = self.left == self.right
            || (self.left == Clock::ZERO && holds_at_zero)
            || (self.right == Clock::ZERO && !holds_at_zero);
        fixed.then_some(holds_at_zero)
    }

    /// `x >= 2` or `x - y < 3`, with `space` around the operators.
    pub fn spelled<'a>(self, name: impl Fn(Clock) -> &'a str, space: &str) -> String {
        let (constant, or_equal) =
            (self.bound.wide_constant(), if self.bound.is_strict() { "" } else { "=" });
        let (term, sign, constant) = match (self.left, self.right) {
            (Clock::ZERO, clock) => (name(clock).to_owned(), '>', -constant),
            (clock, Clock::ZERO) => (name(clock).to_owned(), '<', constant),
            (left, right) => ([name(left), "-", name(right)].join(space), '<', constant),
        };
        format!("{term}{space}{sign}{or_equal}{space}{constant}")
    }

    pub fn is_diagonal(self) -> bool {
        self.left != Clock::ZERO && self.right != Clock::ZERO
    }

    /// Whether it bounds one clock from above, so that time can make it false.
    pub fn is_upper(self) -> bool {
        self.right == Clock::ZERO && self.left != Clock::ZERO
    }

    /// Whether it bounds one clock from below, so that time can make it true.
    pub fn is_lower(self) -> bool {
        self.left == Clock::ZERO && self.right != Clock::ZERO
    }

    /// With `≤` in place of `<`.
    pub fn closed(self) -> Constraint {
        Constraint { bound: Bound::le(self.bound.constant()), ..self }
    }

    /// Whether it is a lower bound that holds by the time that an upper bound is reached.
    pub fn holds_by(self, deadline: Constraint) -> bool {
        let least = -self.bound.constant();
        let most = deadline.bound.constant();
        let is_closed = !self.bound.is_strict() && !deadline.bound.is_strict();
        (self.left, self.right) == (Clock::ZERO, deadline.left)
            && (least < most || (least == most && is_closed))
    }

    /// This constraint or its negation, whichever has the larger clock on the left, and whether
    /// that is the constraint itself. Both then share one Boolean variable.
    pub fn oriented(self) -> (Constraint, bool) {
        if self.left >= self.right { (self, true) } else { (self.negated(), false) }
    }

    /// What must hold before `resets` run, in order, for this to hold after them.
    pub fn before(mut self, resets: &[Reset]) -> Constraint {
        for reset in resets.iter().rev() {
            if self.left == reset.clock {
                self = Constraint::new(reset.source, self.right, self.bound.shifted(-reset.offset));
            }
            if self.right == reset.clock {
                self = Constraint::new(self.left, reset.source, self.bound.shifted(reset.offset));
            }
        }
        self
    }

    /// For a lower bound and an upper bound: what holds now if some delay satisfies both.
    pub fn meets_after_delay(lower: Constraint, upper: Constraint) -> Constraint {
        debug_assert!(lower.left == Clock::ZERO && upper.right == Clock::ZERO);
        Constraint::new(upper.left, lower.right, lower.bound + upper.bound)
    }
}

impl fmt::Debug for Constraint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "x{}-x{}{:?}", self.left.0, self.right.0, self.bound)
    }
}

/// `clock := source + offset`, with `offset ≥ 0`. A plain reset has the reference clock as source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reset {
    pub clock: Clock,
    pub source: Clock,
    pub offset: i32,
}

impl Reset {
    /// The one assignment to `clock` that `resets` amount to, in terms of the values before them.
    pub fn net_effect(resets: &[Reset], clock: Clock) -> Reset {
        let value = Constraint::new(clock, Clock::ZERO, Bound::LE_ZERO).before(resets);
        Reset { clock, source: value.left, offset: -value.bound.constant() }
    }
}
