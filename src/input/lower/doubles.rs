//! Doubles that only compute integers, and powers.
//!
//! Most doubles in models serve statistical queries, and nothing here depends on them. So code is first
//! lowered with all of them [left out](super::left_out), constants aside. Only if that fails is it
//! lowered again, with each local double as [two words](crate::model::float).

use super::builtin::Builtin;
use super::object::Object;
use super::scope::Entity;
use super::types::Type;
use super::value::{Cause, Value};
use super::{Context, Lowerer};
use crate::input::diagnostic::{Fallible, Kind};
use crate::input::source::Span;
use crate::input::syntax::ast::{self, ExprKind, Name, Operator};
use crate::model::float::{FloatOp, Function, Half};
use crate::model::{CheckKind, Expr, ExprId, Interval, Op};

fn function(name: &str) -> Function {
    Function::named(name).expect("it is predefined")
}

impl Lowerer<'_> {
    /// `lower` must leave no statement behind.
    pub(super) fn with_doubles_if_needed<T>(
        &mut self,
        mut lower: impl FnMut(&mut Self) -> Fallible<T>,
    ) -> Fallible<T> {
        match lower(self) {
            Err(problem) if problem.kind == Kind::Unsupported && !self.mode.computes_doubles => {
                self.with_doubles(lower)
            }
            result => result,
        }
    }

    pub(super) fn with_doubles<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.mode.computes_doubles, true);
        let result = lower(self);
        self.mode.computes_doubles = outer;
        result
    }

    /// Tells by types alone, so it also serves for code that does not run.
    pub(super) fn is_double(&mut self, expr: &ast::Expr) -> bool {
        let entity = |this: &mut Self, expr: &ast::Expr| match expr.kind {
            ExprKind::Name(symbol) => this.lookup(Name { symbol, span: expr.span }).ok(),
            _ => None,
        };
        match &expr.kind {
            ExprKind::Real(_) => true,
            ExprKind::Name(_) => {
                matches!(entity(self, expr), Some(Entity::Value(v)) if holds_doubles(&v))
            }
            ExprKind::Index(pair) | ExprKind::Assign(_, pair) => self.is_double(&pair[0]),
            ExprKind::Binary(operator, pair) => {
                !operator.is_comparison() && pair.iter().any(|operand| self.is_double(operand))
            }
            ExprKind::Conditional(parts) => parts[1..].iter().any(|branch| self.is_double(branch)),
            ExprKind::Sequence(parts) => parts.last().is_some_and(|last| self.is_double(last)),
            ExprKind::PostStep(_, inner) | ExprKind::Quantified(None, _, inner) => {
                self.is_double(inner)
            }
            ExprKind::Call(list) => match entity(self, &list[0]) {
                Some(Entity::Function(callee)) => callee.result == Type::Real,
                Some(Entity::Builtin(Builtin::Mathematical(f))) => !f.is_predicate(),
                Some(Entity::Builtin(Builtin::MultiplyAdd | Builtin::LeftOut(_))) => true,
                Some(Entity::Builtin(Builtin::Abs)) => list[1..].iter().any(|a| self.is_double(a)),
                _ => false,
            },
            ExprKind::Field(..) => {
                let tried = self.capture(|this| this.watch(|this| this.value(expr)));
                tried.is_ok_and(|(_, (value, _))| holds_doubles(&value))
            }
            _ => false,
        }
    }

    /// The operand times `factor`, as a double. Unlike `0 - a`, a factor of -1 keeps the sign of zero right.
    pub(super) fn scaled_double(&mut self, operand: &ast::Expr, factor: f64) -> Fallible<Value> {
        let value = self.operand(operand)?;
        self.apply_named("*", vec![value, Value::Real(factor)], operand.span)
    }

    pub(super) fn operate_on_doubles(
        &mut self,
        operator: Operator,
        operands: [Value; 2],
        span: Span,
    ) -> Fallible<Value> {
        let name = match operator {
            Operator::Add => "+",
            Operator::Sub => "-",
            Operator::Mul => "*",
            Operator::Div => "/",
            Operator::Pow => "pow",
            Operator::Min => "fmin",
            Operator::Max => "fmax",
            Operator::Eq => "==",
            Operator::Ne => "!=",
            Operator::Lt => "<",
            Operator::Le => "<=",
            Operator::Gt => ">",
            Operator::Ge => ">=",
            _ => {
                let cause = left_out(&operands).unwrap_or(Cause::Arithmetic);
                return Ok(self.leave_out(operands, cause));
            }
        };
        self.apply_named(name, operands.into(), span)
    }

    pub(super) fn apply_named(
        &mut self,
        name: &str,
        arguments: Vec<Value>,
        span: Span,
    ) -> Fallible<Value> {
        self.apply(function(name), arguments, span)
    }

    pub(super) fn apply(
        &mut self,
        f: Function,
        arguments: Vec<Value>,
        span: Span,
    ) -> Fallible<Value> {
        let constants: Option<Vec<_>> = arguments.iter().map(|value| self.as_real(value)).collect();
        if let Some(constants) = constants {
            let result = f.apply(constants[0], constants[constants.len() - 1]);
            return Ok(if f.is_predicate() {
                Value::Int(self.constant(result as i32))
            } else {
                Value::Real(result)
            });
        }
        if let Some(cause) =
            left_out(&arguments).or((!self.mode.computes_doubles).then_some(Cause::Arithmetic))
        {
            return Ok(self.leave_out(arguments, cause));
        }
        let mut words = [self.constant(0); 4];
        for (halves, argument) in words.chunks_mut(2).zip(arguments) {
            halves.copy_from_slice(&self.double(argument, span)?);
        }
        if f.is_predicate() {
            let holds = self.add(Expr::Float(FloatOp::ToInteger(f), words));
            return Ok(Value::Int(self.truth(holds)));
        }
        let mut result = Value::Double(self.halves(|half| FloatOp::ToDouble(f, half), words));
        // Both halves of the next operation read both of these, so the work would double each time.
        if self.mode.context == Context::Statement {
            self.freeze_value(&mut result);
        }
        Ok(result)
    }

    /// `a * b + c`, rounded once. An operation takes only two doubles, so this is Boldo and Melquiond's
    /// emulation, which is exact unless `a * b` overflows or underflows.
    pub(super) fn fused_multiply_add(
        &mut self,
        operands: [Value; 3],
        span: Span,
    ) -> Fallible<Value> {
        if let [Some(a), Some(b), Some(c)] = operands.each_ref().map(|value| self.as_real(value)) {
            return Ok(Value::Real(a.mul_add(b, c)));
        }
        let [a, b, c] = &operands;
        let mut apply =
            |name, a: &Value, b: &Value| self.apply_named(name, vec![a.clone(), b.clone()], span);
        let (product, product_error) = (apply("*", a, b)?, apply("product error", a, b)?);
        let (sum, sum_error) = (apply("+", &product, c)?, apply("sum error", &product, c)?);
        let error = apply("sum to odd", &product_error, &sum_error)?;
        apply("+", &sum, &error)
    }

    /// The value of a single cell.
    pub(super) fn read_double(&mut self, cell: Object) -> Value {
        if cell.ty == Type::Double {
            return Value::Double(cell.halves().map(|half| self.read(&half)));
        }
        let halves = cell.constant_halves().map(|halves| halves.map(|half| self.read(&half)));
        match halves.map(|halves| (halves, halves.map(|half| self.as_constant(half)))) {
            Some((_, [Some(high), Some(low)])) => Value::Real(Half::joined(high, low)),
            Some((halves, _)) => Value::Double(halves),
            None => self.leave_out([Value::Object(cell)], Cause::Variable),
        }
    }

    fn halves(&mut self, op: impl Fn(Half) -> FloatOp, words: [ExprId; 4]) -> [ExprId; 2] {
        Half::BOTH.map(|half| self.add(Expr::Float(op(half), words)))
    }

    fn promoted(&mut self, integer: ExprId) -> [ExprId; 2] {
        let zero = self.constant(0);
        self.halves(FloatOp::FromInteger, [integer, zero, zero, zero])
    }

    pub(super) fn double(&mut self, value: Value, span: Span) -> Fallible<[ExprId; 2]> {
        match self.load(value) {
            Value::Double(halves) => Ok(halves),
            Value::Real(real) => Ok(Half::BOTH.map(|half| self.constant(half.of(real)))),
            clocks @ Value::Clocks(_) => {
                self.stand_in(clocks, Cause::ClockArithmetic, span).map(|word| [word; 2])
            }
            other => self.integer(other, span).map(|integer| self.promoted(integer)),
        }
    }

    /// `fint`
    pub(super) fn truncate(&mut self, value: Value, span: Span) -> Fallible<Value> {
        if let Value::Int(_) = value {
            return Ok(value);
        }
        let cause = match value {
            Value::Opaque(Cause::Arithmetic) if !self.mode.computes_doubles => {
                Some(Cause::Truncation)
            }
            _ => left_out(std::slice::from_ref(&value)),
        };
        if let (Some(cause), None) = (cause, &self.mode.stand_ins) {
            return Ok(self.leave_out([value], cause));
        }
        // Even a result that is left out must fit.
        let halves = self.double(value, span)?;
        let result = Value::Int(self.truncated(halves, span));
        Ok(match cause {
            Some(cause) => self.leave_out([result], cause),
            None => result,
        })
    }

    fn truncated(&mut self, [high, low]: [ExprId; 2], span: Span) -> ExprId {
        let zero = self.constant(0);
        let [fits, value] = ["fits int", "trunc"].map(|name| {
            self.add(Expr::Float(FloatOp::ToInteger(function(name)), [high, low, zero, zero]))
        });
        let fits = self.checked(fits, CheckKind::Conversion, Interval::exactly(1), span);
        self.add(Expr::If(fits, value, zero))
    }

    /// `base ** exponent`. Where it is sure to fit, it is a product or a shift, which every engine takes.
    pub(super) fn power(&mut self, base: ExprId, exponent: ExprId, span: Span) -> ExprId {
        let Interval { min, max } = self.range(base);
        let fits = |count: &u32| [min, max].iter().all(|end| end.checked_pow(*count).is_some());
        let count = self.as_constant(exponent).and_then(|count| u32::try_from(count).ok());
        if let Some(count) = count.filter(|count| (1..i32::BITS).contains(count)).filter(fits) {
            return (1..count).fold(base, |product, _| self.binary(Op::Mul, product, base));
        }
        if self.as_constant(base) == Some(2)
            && (Interval { min: 0, max: 30 }).includes(self.range(exponent))
        {
            let one = self.constant(1);
            return self.binary(Op::Shl, one, exponent);
        }
        let ([a, b], [c, d]) = (self.promoted(base), self.promoted(exponent));
        let halves = self.halves(|half| FloatOp::ToDouble(function("pow"), half), [a, b, c, d]);
        self.truncated(halves, span)
    }
}

/// Why one of the operands cannot be a double.
fn left_out(operands: &[Value]) -> Option<Cause> {
    operands.iter().find_map(|operand| match operand {
        Value::Real(_) | Value::Double(_) => None,
        Value::Clocks(_) => Some(Cause::ClockArithmetic),
        _ => operand.obstacle_as_number(),
    })
}

/// Whether it is a double or an array of them.
fn holds_doubles(value: &Value) -> bool {
    match value {
        Value::Real(_) | Value::Double(_) => true,
        Value::Opaque(cause) => {
            !matches!(cause, Cause::Text | Cause::Truncation | Cause::ClockCondition)
        }
        Value::Object(object) => {
            let mut ty = &object.ty;
            while let Type::Array(array) = ty {
                ty = &array.element;
            }
            matches!(ty, Type::Real | Type::Double)
        }
        _ => false,
    }
}
