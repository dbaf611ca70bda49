//! Arithmetic on doubles, for functions that compute an integer with them.
//!
//! A double is two words, the halves of its bits. So the state, the machine and every analysis go on
//! knowing only 32-bit integers, and each half of a result is an expression of its own.

/// An operation on four words: two doubles, each with its high half first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatOp {
    /// Of the first word alone, which is an integer.
    FromInteger(Half),
    ToDouble(Function, Half),
    /// Truncates the result.
    ToInteger(Function),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Half {
    High,
    Low,
}

/// A position in [`FUNCTIONS`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Function(u8);

#[derive(Clone, Copy)]
enum Definition {
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
    Test(fn(f64) -> bool),
    Relation(fn(&f64, &f64) -> bool),
}

use Definition::{Binary, Relation, Test, Unary};

/// UPPAAL's operators and mathematical functions, by their spelling.
const FUNCTIONS: &[(&str, Definition)] = &[
    ("+", Binary(|a, b| a + b)),
    ("-", Binary(|a, b| a - b)),
    ("*", Binary(|a, b| a * b)),
    ("/", Binary(|a, b| a / b)),
    ("==", Relation(f64::eq)),
    ("!=", Relation(f64::ne)),
    ("<", Relation(f64::lt)),
    ("<=", Relation(f64::le)),
    (">", Relation(f64::gt)),
    (">=", Relation(f64::ge)),
    ("fits int", Test(|a| (f64::from(i32::MIN)..=f64::from(i32::MAX)).contains(&a.trunc()))),
    ("product error", Binary(|a, b| rounding_error(a.mul_add(b, -(a * b))))),
    ("sum error", Binary(|a, b| rounding_error(sum_error(a, b)))),
    ("sum to odd", Binary(sum_to_odd)),
    ("acos", Unary(f64::acos)),
    ("acosh", Unary(libm::acosh)),
    ("asin", Unary(f64::asin)),
    ("asinh", Unary(libm::asinh)),
    ("atan", Unary(f64::atan)),
    ("atan2", Binary(f64::atan2)),
    ("atanh", Unary(libm::atanh)),
    ("cbrt", Unary(f64::cbrt)),
    ("ceil", Unary(f64::ceil)),
    ("copysign", Binary(f64::copysign)),
    ("cos", Unary(f64::cos)),
    ("cosh", Unary(f64::cosh)),
    ("erf", Unary(libm::erf)),
    ("erfc", Unary(libm::erfc)),
    ("exp", Unary(f64::exp)),
    ("exp2", Unary(f64::exp2)),
    ("expm1", Unary(f64::exp_m1)),
    ("fabs", Unary(f64::abs)),
    ("fdim", Binary(libm::fdim)),
    ("floor", Unary(f64::floor)),
    ("fmax", Binary(f64::max)),
    ("fmin", Binary(f64::min)),
    ("fmod", Binary(|a, b| a % b)),
    ("hypot", Binary(f64::hypot)),
    ("isfinite", Test(f64::is_finite)),
    ("isinf", Test(f64::is_infinite)),
    ("isnan", Test(f64::is_nan)),
    ("isnormal", Test(f64::is_normal)),
    ("ldexp", Binary(|a, exponent| libm::ldexp(a, exponent as i32))),
    ("lgamma", Unary(libm::lgamma)),
    ("ln", Unary(f64::ln)),
    ("log", Unary(f64::log10)),
    ("log10", Unary(f64::log10)),
    ("log1p", Unary(f64::ln_1p)),
    ("log2", Unary(f64::log2)),
    (
        "logb",
        Unary(|a| if a.is_finite() && a != 0.0 { libm::ilogb(a).into() } else { a.abs().log2() }),
    ),
    ("nextafter", Binary(libm::nextafter)),
    ("pow", Binary(f64::powf)),
    ("round", Unary(f64::round)),
    ("signbit", Test(f64::is_sign_negative)),
    ("sin", Unary(f64::sin)),
    ("sinh", Unary(f64::sinh)),
    ("sqrt", Unary(f64::sqrt)),
    ("tan", Unary(f64::tan)),
    ("tanh", Unary(f64::tanh)),
    ("tgamma", Unary(libm::tgamma)),
    ("trunc", Unary(f64::trunc)),
];

/// Where there is none, or the result is not finite, it is -0: adding that changes no double.
fn rounding_error(error: f64) -> f64 {
    if error.is_finite() && error != 0.0 { error } else { -0.0 }
}

/// What rounding takes from `a + b`.
fn sum_error(a: f64, b: f64) -> f64 {
    let (large, small) = if a.abs() >= b.abs() { (a, b) } else { (b, a) };
    small - ((a + b) - large)
}

/// The sum if it is exact, and otherwise its neighbour whose last bit is set.
fn sum_to_odd(a: f64, b: f64) -> f64 {
    let (sum, error) = (a + b, sum_error(a, b));
    match sum.to_bits() & 1 {
        0 if error > 0.0 => sum.next_up(),
        0 if error < 0.0 => sum.next_down(),
        _ => sum,
    }
}

impl Function {
    pub fn named(name: &str) -> Option<Function> {
        FUNCTIONS.iter().position(|(known, _)| *known == name).map(|index| Function(index as u8))
    }

    #[cfg(any(test, feature = "cli"))]
    pub fn name(self) -> &'static str {
        FUNCTIONS[usize::from(self.0)].0
    }

    fn definition(self) -> Definition {
        FUNCTIONS[usize::from(self.0)].1
    }

    pub fn arity(self) -> usize {
        if matches!(self.definition(), Unary(_) | Test(_)) { 1 } else { 2 }
    }

    /// Whether its result is true or false, as 1 or 0.
    pub fn is_predicate(self) -> bool {
        matches!(self.definition(), Test(_) | Relation(_))
    }

    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self.definition() {
            Unary(f) => f(a),
            Binary(f) => f(a, b),
            Test(holds) => holds(a).into(),
            Relation(holds) => holds(&a, &b).into(),
        }
    }
}

impl Half {
    pub const BOTH: [Half; 2] = [Half::High, Half::Low];

    pub fn of(self, value: f64) -> i32 {
        (value.to_bits() >> if self == Half::High { 32 } else { 0 }) as i32
    }

    pub fn joined(high: i32, low: i32) -> f64 {
        f64::from_bits(u64::from(high as u32) << 32 | u64::from(low as u32))
    }
}

impl FloatOp {
    #[inline(never)]
    pub fn apply(self, [a, b, c, d]: [i32; 4]) -> i32 {
        let result = |function: Function| function.apply(Half::joined(a, b), Half::joined(c, d));
        match self {
            FloatOp::FromInteger(half) => half.of(a.into()),
            FloatOp::ToDouble(function, half) => half.of(result(function)),
            FloatOp::ToInteger(function) => result(function) as i32,
        }
    }
}
