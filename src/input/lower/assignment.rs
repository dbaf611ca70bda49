//! Assignments, and expressions that are evaluated for their effects.

use super::Lowerer;
use super::object::{Object, Storage};
use super::types::Type;
use super::value::Value;
use crate::input::diagnostic::{Fallible, fail};
use crate::input::source::Span;
use crate::input::syntax::ast::{self, ExprKind, Operator};
use crate::model::{CheckKind, ExprId};

impl Lowerer<'_> {
    pub(super) fn effects(&mut self, exprs: &[ast::Expr]) -> Fallible<()> {
        exprs.iter().try_for_each(|expr| self.effect(expr))
    }

    pub(super) fn effect(&mut self, expr: &ast::Expr) -> Fallible<()> {
        let span = expr.span;
        let value = match &expr.kind {
            ExprKind::Assign(operator, operands) => {
                self.assignment(*operator, &operands[0], &operands[1], false, span)?
            }
            ExprKind::PostStep(operator, target) => {
                let one = ast::Expr::leaf(ExprKind::Int(1), span);
                self.assignment(Some(*operator), target, &one, false, span)?
            }
            ExprKind::Conditional(operands) if expr.may_write => {
                return self.with_depth(span, |this| this.either_effect(operands));
            }
            _ => self.value(expr)?,
        };
        self.discard(value);
        Ok(())
    }

    /// `condition ? a : b` as an `if`. With no result to hold, the branches may set clocks.
    #[inline(never)]
    fn either_effect(&mut self, [condition, a, b]: &[ast::Expr; 3]) -> Fallible<()> {
        let test = self.int_expr(condition)?;
        if let Some(known) = self.as_constant(test) {
            return self.effect(if known != 0 { a } else { b });
        }
        let (then, ()) = self.capture(|this| this.effect(a))?;
        let (otherwise, ()) = self.capture(|this| this.effect(b))?;
        self.emit_if(test, then, otherwise);
        Ok(())
    }

    fn target(&mut self, expr: &ast::Expr) -> Fallible<Object> {
        match self.value(expr)? {
            Value::Object(object) if object.storage == Storage::Writable => Ok(object),
            _ => fail(expr.span, "this is not a variable, so it cannot be assigned to"),
        }
    }

    /// Gives the target if the result is `used`.
    #[inline(never)]
    pub(super) fn assignment(
        &mut self,
        operator: Option<Operator>,
        target: &ast::Expr,
        source: &ast::Expr,
        used: bool,
        span: Span,
    ) -> Fallible<Value> {
        if let ExprKind::Conditional(operands) = &target.kind
            && !used
        {
            return self
                .with_depth(span, |this| this.assign_either(operator, operands, source, span));
        }
        let mut target = self.target(target)?;
        if used {
            self.freeze_indices(&mut target);
        }
        let mut value =
            self.later(|this| this.operand(source), |this| this.freeze_indices(&mut target))?;
        if let Some(operator) = operator {
            let old = self.load(Value::Object(target.clone()));
            value = self.operate(operator, old, value, span)?;
        }
        self.store(&target, value, span)?;
        Ok(if used { Value::Object(target) } else { Value::Void })
    }

    /// `(condition ? a : b) = source`
    fn assign_either(
        &mut self,
        operator: Option<Operator>,
        [condition, a, b]: &[ast::Expr; 3],
        source: &ast::Expr,
        span: Span,
    ) -> Fallible<Value> {
        let condition = self.int_expr(condition)?;
        let (then, _) = self.capture(|this| this.assignment(operator, a, source, false, span))?;
        let (otherwise, _) =
            self.capture(|this| this.assignment(operator, b, source, false, span))?;
        self.emit_if(condition, then, otherwise);
        Ok(Value::Void)
    }

    #[inline(never)]
    pub(super) fn post_step(
        &mut self,
        operator: Operator,
        target: &ast::Expr,
        span: Span,
    ) -> Fallible<Value> {
        let object = self.target(target)?;
        if object.ty == Type::Double {
            let mut old = self.load(Value::Object(object.clone()));
            self.freeze_value(&mut old);
            let new = self.operate_on_doubles(operator, [old.clone(), Value::Real(1.0)], span)?;
            return self.store(&object, new, span).map(|()| old);
        }
        let old = self.integer(Value::Object(object.clone()), target.span)?;
        let old = self.freeze(old);
        let one = self.constant(1);
        let new = self.arithmetic(operator, old, one, span);
        self.store(&object, Value::Int(new), span)?;
        Ok(Value::Int(old))
    }

    /// A value as a variable, parameter or result of an integer or Boolean type receives it.
    pub(super) fn convert(&mut self, value: Value, ty: &Type, span: Span) -> Fallible<ExprId> {
        let id = self.integer(value, span)?;
        Ok(match *ty {
            Type::Int(range) if self.program.is_tchecker => {
                self.checked(id, CheckKind::Disabling, range, span)
            }
            Type::Int(range) => self.checked(id, CheckKind::Range, range, span),
            _ => self.truth(id),
        })
    }

    pub(super) fn store(&mut self, target: &Object, value: Value, span: Span) -> Fallible<()> {
        match target.ty {
            Type::Bool | Type::Int(_) => {
                let value = self.convert(value, &target.ty, span)?;
                self.write(target, value);
            }
            Type::Clock => self.set_clock(target, value, span)?,
            Type::Void => self.discard(value),
            Type::Real | Type::Text => {
                self.discard(Value::Object(target.clone()));
                self.discard(value);
            }
            Type::Double => {
                // Each half of the value may read both halves of the target.
                let halves = self.double(value, span)?.map(|half| self.freeze(half));
                let mut target = target.clone();
                self.freeze_indices(&mut target);
                for (cell, half) in target.halves().iter().zip(halves) {
                    self.write(cell, half);
                }
            }
            Type::Channel { .. } => {
                return fail(span, "a channel cannot be assigned to");
            }
            Type::Array(_) | Type::Record(_) => {
                let mut source = self.object_like(value, &target.ty, span)?;
                let mut target = target.clone();
                // The copy may overwrite what an index reads.
                self.freeze_indices(&mut target);
                self.freeze_indices(&mut source);
                for (to, from) in target.cells().iter().zip(source.cells()) {
                    self.store(to, Value::Object(from), span)?;
                }
            }
        }
        Ok(())
    }

    /// The value as an object with the shape of `ty`, whose cells the caller may then visit.
    pub(super) fn object_like(&mut self, value: Value, ty: &Type, span: Span) -> Fallible<Object> {
        self.charge_work(ty.cost(), span)?;
        match value {
            Value::Object(object) if object.ty.has_shape_of(ty) => Ok(object),
            other => Err(other.mismatch(&ty.describe(), span)),
        }
    }
}
