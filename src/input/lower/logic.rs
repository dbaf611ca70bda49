//! Operators that skip operands: `&&`, `||`, `?:` and the quantifiers; and `!`.

use super::Lowerer;
use super::object::{DynamicIndex, Object};
use super::types::{Size, Sort, Type};
use super::value::{Cause, Value};
use crate::input::diagnostic::{Fallible, RawDiagnostic};
use crate::input::source::Span;
use crate::input::syntax::ast::{self, Binder, Connective};
use crate::model::{Expr, ExprId, Formula, Interval, Stmt};

/// The operands so far of a conjunction or disjunction.
struct Junction {
    connective: Connective,
    /// Up to the last operand that is more than data.
    formulas: Vec<Formula>,
    /// The operands after those.
    data: Vec<ExprId>,
}

impl Junction {
    fn new(connective: Connective) -> Junction {
        Junction { connective, formulas: Vec::new(), data: Vec::new() }
    }
}

impl Lowerer<'_> {
    #[inline(never)]
    pub(super) fn negation(&mut self, operand: &ast::Expr) -> Fallible<Value> {
        let value = self.operand(operand)?;
        self.negate(value, operand.span)
    }

    pub(super) fn negate(&mut self, value: Value, span: Span) -> Fallible<Value> {
        Ok(match value {
            Value::Int(id) => Value::Int(self.add(Expr::Not(id))),
            Value::Formula(Formula::Not(inner)) => Value::Formula(*inner),
            Value::Formula(formula) => Value::Formula(Formula::Not(Box::new(formula))),
            _ if let Some(cause) = value.obstacle() => self.leave_out([value], cause),
            clock @ Value::Clocks(_) => {
                let hint = "`not` binds as tightly as `!`: write `not (x < 5)`";
                return Err(clock.mismatch("a condition", span).with_hint(hint));
            }
            other => return Err(other.mismatch("a condition", span)),
        })
    }

    #[inline(never)]
    pub(super) fn junction(
        &mut self,
        connective: Connective,
        operands: &[ast::Expr],
    ) -> Fallible<Value> {
        let mut junction = Junction::new(connective);
        for operand in operands {
            let (stmts, value) = self.capture(|this| this.operand(operand))?;
            if self.join(&mut junction, stmts, value, operand.span)? {
                break;
            }
        }
        Ok(self.finish(junction))
    }

    #[inline(never)]
    pub(super) fn quantified(
        &mut self,
        connective: Connective,
        binder: &Binder,
        body: &ast::Expr,
    ) -> Fallible<Value> {
        let mut junction = Junction::new(connective);
        for value in self.quantifier_range(binder)?.values() {
            let (stmts, value) = self.capture(|this| this.instance(binder, value, body))?;
            if self.join(&mut junction, stmts, value, body.span)? {
                break;
            }
        }
        Ok(self.finish(junction))
    }

    /// Adds an operand and the statements before it. True if no later operand can matter.
    fn join(
        &mut self,
        junction: &mut Junction,
        mut stmts: Vec<Stmt>,
        mut value: Value,
        span: Span,
    ) -> Fallible<bool> {
        let is_value = self.mode.stand_ins.is_some();
        if let Some(cause) = if is_value { value.obstacle_as_number() } else { value.obstacle() } {
            let (checks, stand_in) = self.capture(|this| this.stand_in(value, cause, span))?;
            stmts.extend(checks);
            value = Value::Int(stand_in);
        }
        let deciding = junction.connective == Connective::Or;
        if !stmts.is_empty() {
            return self.join_with_statements(junction, stmts, value, span).map(|()| false);
        }
        match value {
            Value::Int(id) => {
                let decides = self.as_constant(id).map(|value| (value != 0) == deciding);
                if decides != Some(false) {
                    junction.data.push(id);
                }
                return Ok(decides == Some(true));
            }
            Value::Formula(formula) => {
                self.close_data(junction);
                match (formula, junction.connective) {
                    (Formula::And(parts), Connective::And)
                    | (Formula::Or(parts), Connective::Or) => {
                        self.charge_work(parts.len(), span)?;
                        junction.formulas.extend(parts);
                    }
                    (formula, _) => junction.formulas.push(formula),
                }
            }
            other => return Err(other.mismatch("a condition", span)),
        }
        Ok(false)
    }

    /// The statements run only if the operands before them leave the result open.
    fn join_with_statements(
        &mut self,
        junction: &mut Junction,
        mut stmts: Vec<Stmt>,
        value: Value,
        span: Span,
    ) -> Fallible<()> {
        if !junction.formulas.is_empty() {
            return Err(Cause::ClockCondition.unsupported(span));
        }
        let operand = self.integer(value, span)?;
        if junction.data.is_empty() {
            self.out.append(&mut stmts);
            junction.data.push(operand);
            return Ok(());
        }
        let result = self.scratch(Interval::BOOLEAN);
        let so_far = self.take_data(junction);
        self.emit(Stmt::Assign(result, so_far));
        stmts.push(Stmt::Assign(result, self.truth(operand)));
        let result = self.add(Expr::Var(result));
        match junction.connective {
            Connective::And => self.emit_if(result, stmts, Vec::new()),
            Connective::Or => self.emit_if(result, Vec::new(), stmts),
        }
        junction.data.push(result);
        Ok(())
    }

    fn take_data(&mut self, junction: &mut Junction) -> ExprId {
        let joined = match junction.connective {
            Connective::And => self.combine(&junction.data, 1, Expr::And),
            Connective::Or => self.combine(&junction.data, 0, Expr::Or),
        };
        junction.data.clear();
        self.truth(joined)
    }

    fn close_data(&mut self, junction: &mut Junction) {
        if !junction.data.is_empty() {
            let data = self.take_data(junction);
            junction.formulas.push(Formula::Data(data));
        }
    }

    fn finish(&mut self, mut junction: Junction) -> Value {
        if junction.formulas.is_empty() {
            return Value::Int(self.take_data(&mut junction));
        }
        self.close_data(&mut junction);
        if self.mode.is_query {
            self.put_deadlock_last(&mut junction.formulas);
        }
        Value::Formula(match (junction.formulas.len(), junction.connective) {
            (1, _) => junction.formulas.remove(0),
            (_, Connective::And) => Formula::And(junction.formulas),
            (_, Connective::Or) => Formula::Or(junction.formulas),
        })
    }

    /// `deadlock` has no value where the only step faults, which must not hide an operand that decides. One that
    /// can fail may rely on those before it.
    fn put_deadlock_last(&self, operands: &mut [Formula]) {
        let code = &self.network.code;
        let can_fail = |operand: &Formula| operand.exprs().any(|expr| code.is_fallible(expr));
        let first_free = operands.iter().rposition(can_fail).map_or(0, |at| at + 1);
        operands[first_free..].sort_by_cached_key(Formula::mentions_deadlock);
    }

    #[inline(never)]
    pub(super) fn conditional(
        &mut self,
        [condition, then, otherwise]: &[ast::Expr; 3],
        span: Span,
    ) -> Fallible<Value> {
        let test = self.int_expr(condition)?;
        if let Some(known) = self.as_constant(test) {
            let (chosen, other) = if known != 0 { (then, otherwise) } else { (otherwise, then) };
            // The other branch still gives the result its type, which decides what `/` does.
            let is_promoted = self.is_double(other) && !self.is_double(chosen);
            return if is_promoted { self.scaled_double(chosen, 1.0) } else { self.value(chosen) };
        }
        let a = self.capture(|this| this.value(then))?;
        let b = self.capture(|this| this.value(otherwise))?;
        self.choose(test, a, b, span)
    }

    /// One of two values, each with the statements that lead to it.
    #[inline(never)]
    fn choose(
        &mut self,
        test: ExprId,
        (mut before_a, a): (Vec<Stmt>, Value),
        (mut before_b, b): (Vec<Stmt>, Value),
        span: Span,
    ) -> Fallible<Value> {
        let is_plain = before_a.is_empty() && before_b.is_empty();
        if let (Value::Object(a), Value::Object(b), true) = (&a, &b, is_plain)
            && let Some(either) = self.either_cell(test, a, b)
        {
            return Ok(Value::Object(either));
        }
        let mut load = |before: &mut Vec<Stmt>, value| {
            let (checks, value) = self.capture(|this| Ok(this.load(value)))?;
            before.extend(checks);
            Fallible::Ok(value)
        };
        let (a, b) = (load(&mut before_a, a)?, load(&mut before_b, b)?);
        let result_type = match (&a, &b) {
            (&Value::Int(a), &Value::Int(b)) if is_plain => {
                return Ok(Value::Int(self.add(Expr::If(test, a, b))));
            }
            (Value::Formula(_), Value::Formula(_) | Value::Int(_))
            | (Value::Int(_), Value::Formula(_))
                if is_plain =>
            {
                let unless = Formula::Data(self.add(Expr::Not(test)));
                let then = Formula::Or(vec![unless, self.formula(a, span)?]);
                let otherwise = Formula::Or(vec![Formula::Data(test), self.formula(b, span)?]);
                return Ok(Value::Formula(Formula::And(vec![then, otherwise])));
            }
            (&Value::Int(a), &Value::Int(b)) => Type::Int(self.range(a).join(self.range(b))),
            (Value::Object(a), Value::Object(_)) if a.ty.is_plain() => a.ty.clone(),
            (Value::Object(_), Value::Object(_)) => {
                return Err(RawDiagnostic::unsupported(
                    span,
                    "this choice among clocks or channels",
                ));
            }
            (Value::Object(object), other) | (other, Value::Object(object)) => {
                return Err(other.mismatch(&object.ty.describe(), span));
            }
            (Value::Void, _) | (_, Value::Void) => Type::Void,
            (Value::Text(_), _) | (_, Value::Text(_)) => Type::Text,
            _ => Type::Real,
        };
        let result = self.scratch_object(&result_type, span)?;
        for (stmts, value) in [(&mut before_a, a), (&mut before_b, b)] {
            stmts.extend(self.capture(|this| this.store(&result, value, span))?.0);
        }
        self.emit_if(test, before_a, before_b);
        Ok(if result_type == Type::Void { Value::Void } else { Value::Object(result.read_only()) })
    }

    /// A choice between two fixed clocks or channels is an index into an array of just those two.
    fn either_cell(&mut self, test: ExprId, a: &Object, b: &Object) -> Option<Object> {
        let sort = match (&a.ty, &b.ty) {
            (Type::Clock, Type::Clock) => Sort::Clock,
            (Type::Channel { .. }, Type::Channel { .. }) => Sort::Channel,
            _ => return None,
        };
        if !a.indices.is_empty() || !b.indices.is_empty() {
            return None;
        }
        let at_a = a.base.of(sort);
        let at_b = b.base.of(sort);
        let (first, value) =
            if at_a <= at_b { (a, self.add(Expr::Not(test))) } else { (b, self.truth(test)) };
        let index = DynamicIndex { value, len: 2, stride: Size::only(sort, at_a.abs_diff(at_b)) };
        Some(Object { indices: vec![index], ..first.clone() })
    }
}
