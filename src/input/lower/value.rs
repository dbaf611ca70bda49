//! What an expression lowers to, and conversions to what its place demands.

use super::Lowerer;
use super::object::Object;
use super::types::Type;
use crate::input::diagnostic::{Fallible, RawDiagnostic};
use crate::input::source::Span;
use crate::input::syntax::{Symbol, ast};
use crate::model::{ExprId, Formula};

#[derive(Clone, Debug)]
pub enum Value {
    Int(ExprId),
    Object(Object),
    Clocks(Box<ClockSum>),
    /// A condition with clocks or `deadlock` in it.
    Formula(Formula),
    /// A constant double.
    Real(f64),
    /// One that is [computed](super::doubles), as the halves of its bits.
    Double([ExprId; 2]),
    /// A constant string, with its quotes.
    Text(Symbol),
    /// Something that is left out. That is harmless unless an integer or a condition depends on it.
    Opaque(Cause),
    Void,
}

/// `plus - minus + offset`
#[derive(Clone, Debug)]
pub struct ClockSum {
    pub plus: Option<Object>,
    pub minus: Option<Object>,
    pub offset: ExprId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Variable,
    /// Arithmetic on doubles, which is computed if it turns out to be needed.
    Arithmetic,
    /// `fint` of that.
    Truncation,
    Function,
    Random,
    ClockArithmetic,
    ClockCondition,
    Text,
}

impl Cause {
    pub fn unsupported(self, span: Span) -> Box<RawDiagnostic> {
        let construct = match self {
            Cause::Variable => "a dependence on a hybrid clock or on a double in the state",
            Cause::Arithmetic | Cause::Truncation => {
                "a double in place of an integer (`fint` converts it)"
            }
            Cause::Function => "a mathematical function that is not computed",
            Cause::Random => "a random number, which belongs to statistical model checking (SMC)",
            Cause::ClockArithmetic => "arithmetic on clocks beyond differences and integers",
            Cause::ClockCondition => {
                "a condition on clocks or deadlock used as a value (write `1 < x < 3` as `1 < x && x < 3`)"
            }
            Cause::Text => "a string that is not a constant, or that is used as a number",
        };
        RawDiagnostic::unsupported(span, construct)
    }
}

impl Value {
    /// Why it is neither an integer nor a condition that can be decided, if that is no error of type.
    pub fn obstacle(&self) -> Option<Cause> {
        match *self {
            Value::Opaque(cause) => Some(cause),
            Value::Real(_) | Value::Double(_) => Some(Cause::Arithmetic),
            Value::Text(_) => Some(Cause::Text),
            _ => None,
        }
    }

    /// As [`Value::obstacle`], where a number is needed.
    pub fn obstacle_as_number(&self) -> Option<Cause> {
        self.obstacle().or(matches!(self, Value::Formula(_)).then_some(Cause::ClockCondition))
    }

    /// The complaint when something else was wanted.
    pub fn mismatch(&self, wanted: &str, span: Span) -> Box<RawDiagnostic> {
        let found = match self {
            Value::Int(_) => "an integer".into(),
            Value::Object(object) => object.ty.describe(),
            Value::Clocks(_) => "a clock".into(),
            Value::Formula(_) => "a condition on clocks".into(),
            Value::Text(_) | Value::Opaque(Cause::Text) => "a string".into(),
            Value::Real(_) | Value::Double(_) | Value::Opaque(_) => "a double".into(),
            Value::Void => "a call that returns nothing".into(),
        };
        RawDiagnostic::error(span, format!("expected {wanted}, found {found}"))
    }

    /// What of `part` it is the initial value of. The braces around a single cell can be left out.
    pub fn receiver_in(&self, part: Object) -> Object {
        let is_whole = matches!(self, Value::Object(object) if object.ty.nesting() > 0);
        if is_whole || part.ty.nesting() == 0 {
            return part;
        }
        <[Object; 1]>::try_from(part.cells()).map_or(part, |[cell]| cell)
    }

    pub fn into_object(self, wanted: &str, span: Span) -> Fallible<Object> {
        match self {
            Value::Object(object) => Ok(object),
            other => Err(other.mismatch(wanted, span)),
        }
    }
}

impl Lowerer<'_> {
    /// Reads single cells. Arrays, records and channels stay objects.
    #[inline]
    pub(super) fn load(&mut self, value: Value) -> Value {
        match value {
            Value::Object(object) => match object.ty {
                Type::Bool | Type::Int(_) => Value::Int(self.read(&object)),
                Type::Real | Type::Double => self.read_double(object),
                Type::Text => self.leave_out([Value::Object(object)], Cause::Text),
                Type::Clock => {
                    let offset = self.constant(0);
                    Value::Clocks(Box::new(ClockSum { plus: Some(object), minus: None, offset }))
                }
                _ => Value::Object(object),
            },
            other => other,
        }
    }

    pub(super) fn operand(&mut self, expr: &ast::Expr) -> Fallible<Value> {
        let value = self.value(expr)?;
        Ok(self.load(value))
    }

    pub(super) fn integer(&mut self, value: Value, span: Span) -> Fallible<ExprId> {
        match self.load(value) {
            Value::Int(id) => Ok(id),
            other => match other.obstacle_as_number() {
                Some(cause) => self.stand_in(other, cause, span),
                None => Err(other.mismatch("an integer or a Boolean", span)),
            },
        }
    }

    pub(super) fn int_expr(&mut self, expr: &ast::Expr) -> Fallible<ExprId> {
        let value = self.value(expr)?;
        self.integer(value, expr.span)
    }

    pub(super) fn formula(&mut self, value: Value, span: Span) -> Fallible<Formula> {
        match value {
            Value::Formula(formula) => Ok(formula),
            other => self.integer(other, span).map(Formula::Data),
        }
    }

    /// Evaluates now what will be used later.
    pub(super) fn freeze_value(&mut self, value: &mut Value) {
        match value {
            Value::Int(id) => *id = self.freeze(*id),
            Value::Object(object) => self.freeze_indices(object),
            Value::Double(halves) => *halves = halves.map(|half| self.freeze(half)),
            Value::Clocks(sum) => self.freeze_clock_sum(sum),
            _ => {}
        }
    }
}
