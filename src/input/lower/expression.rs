//! Expressions in general, and arithmetic.

use super::constant::wrapped;
use super::object::Object;
use super::scope::Entity;
use super::value::Value;
use super::{Context, Lowerer};
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail};
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::ast::{self, Binder, ExprKind, Name, Operator};
use crate::model::{CheckKind, Expr, ExprId, Formula, Interval, Op, Stmt};

impl Lowerer<'_> {
    pub(super) fn value(&mut self, expr: &ast::Expr) -> Fallible<Value> {
        let value = self.with_depth(expr.span, |this| {
            if expr.may_write { this.value_with_statements(expr) } else { this.plain_value(expr) }
        })?;
        if let Value::Int(id) = value {
            limits::DEPTH.check(self.program.facts.depth(id), expr.span)?;
            limits::WORK.check(self.program.facts.size(id), expr.span)?;
        }
        Ok(value)
    }

    /// Where no statement can stand, those that write only their own variables form a block.
    #[inline(never)]
    fn value_with_statements(&mut self, expr: &ast::Expr) -> Fallible<Value> {
        let mark = self.out.len();
        let (value, disturbs) = self.watch(|this| this.plain_value(expr))?;
        if disturbs || self.out.len() == mark {
            return Ok(value);
        }
        let value = if self.mode.context == Context::Statement { value } else { self.load(value) };
        match value {
            Value::Real(_) | Value::Opaque(_) => self.drop_unless_checked(mark),
            Value::Int(result) if self.mode.context != Context::Statement => {
                let stmts = self.out.split_off(mark);
                return self.enclose(stmts, result, expr.span);
            }
            _ => {}
        }
        Ok(value)
    }

    /// Lowers a guard, an invariant, a channel or a part of a query.
    pub(super) fn without_effects(
        &mut self,
        context: Context,
        expr: &ast::Expr,
    ) -> Fallible<Value> {
        let lower = |this: &mut Self| this.in_context(context, |this| this.value(expr));
        let (stmts, (value, disturbs)) = self.capture(|this| this.watch(lower))?;
        if disturbs {
            let problem = RawDiagnostic::error(expr.span, "only an update may change the state");
            return Err(match expr.kind {
                ExprKind::Assign(None, _) => problem.with_hint("to compare, write `==`"),
                _ => problem.with_hint("this assigns to a variable, or calls a function that does"),
            });
        }
        if stmts.is_empty() {
            return Ok(value);
        }
        match self.load(value) {
            Value::Int(result) => self.enclose(stmts, result, expr.span),
            useless @ (Value::Void | Value::Real(_) | Value::Opaque(_)) => Ok(useless),
            Value::Object(object) if object.ty.nesting() > 0 => Ok(Value::Object(object)),
            _ => Err(RawDiagnostic::unsupported(
                expr.span,
                "a computed record or array in this place",
            )),
        }
    }

    pub(super) fn enclose(
        &mut self,
        stmts: Vec<Stmt>,
        result: ExprId,
        span: Span,
    ) -> Fallible<Value> {
        self.check_depth(&stmts, span)?;
        let block = self.network.code.blocks.push(stmts);
        Ok(Value::Int(self.add(Expr::Block(block, result))))
    }

    fn plain_value(&mut self, expr: &ast::Expr) -> Fallible<Value> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Int(value) => Ok(Value::Int(self.constant(*value))),
            ExprKind::Real(value) => Ok(Value::Real(*value)),
            ExprKind::Text(text) => Ok(Value::Text(*text)),
            ExprKind::Deadlock => Ok(Value::Formula(Formula::Deadlock)),
            &ExprKind::Name(symbol) => {
                let name = Name { symbol, span };
                let entity = self.lookup(name)?;
                self.entity_value(entity, name)
            }
            ExprKind::Index(operands) => self.index(&operands[0], &operands[1], span),
            ExprKind::Field(owner, name) => self.dot(owner, *name),
            ExprKind::Call(list) => self.call(&list[0], &list[1..], span),
            ExprKind::Rate(_) => {
                fail(span, "a rate can only be set in an invariant, as in `x' == 0`")
            }
            ExprKind::Not(operand) => self.negation(operand),
            ExprKind::Binary(_, operands) if expr.is_negative() && self.is_double(&operands[1]) => {
                self.scaled_double(&operands[1], -1.0)
            }
            ExprKind::Binary(operator, operands) => self.binary_expr(*operator, operands, span),
            ExprKind::Junction(connective, operands) => self.junction(*connective, operands),
            ExprKind::Conditional(operands) => self.conditional(operands, span),
            ExprKind::Sequence(exprs) => {
                let (last, effects) = exprs.split_last().expect("a sequence has two or more");
                self.effects(effects)?;
                self.value(last)
            }
            ExprKind::Assign(operator, operands) => {
                self.assignment(*operator, &operands[0], &operands[1], true, span)
            }
            ExprKind::PostStep(operator, target) => self.post_step(*operator, target, span),
            ExprKind::Quantified(Some(connective), binder, body) => {
                self.quantified(*connective, binder, body)
            }
            ExprKind::Quantified(None, binder, body) => self.sum(binder, body),
        }
    }

    pub(super) fn entity_value(&self, entity: Entity, name: Name) -> Fallible<Value> {
        let what = match entity {
            Entity::Value(value) => return Ok(value),
            Entity::Broken => return Err(RawDiagnostic::already_reported(name.span)),
            Entity::Type(_) | Entity::EmptyType(_) => "a type",
            Entity::Function(_) | Entity::Builtin(_) | Entity::External => "a function",
        };
        fail(name.span, format!("`{}` is {what}, not a value", self.text(name.symbol)))
    }

    #[inline(never)]
    fn index(&mut self, array: &ast::Expr, index: &ast::Expr, span: Span) -> Fallible<Value> {
        let mut array = self.value(array)?.into_object("an array", array.span)?;
        let index =
            self.later(|this| this.int_expr(index), |this| this.freeze_indices(&mut array))?;
        self.element(array, index, span).map(Value::Object)
    }

    #[inline(never)]
    fn dot(&mut self, owner: &ast::Expr, name: Name) -> Fallible<Value> {
        if let Some(member) = self.process_member(owner, name)? {
            return self.entity_value(member, name);
        }
        let record = self.value(owner)?.into_object("a record", owner.span)?;
        let position = self.field_position(&record, name)?;
        Ok(Value::Object(record.nth(position).expect("the record has that field")))
    }

    #[inline(never)]
    fn binary_expr(
        &mut self,
        operator: Operator,
        [left, right]: &[ast::Expr; 2],
        span: Span,
    ) -> Fallible<Value> {
        let is_invariant =
            matches!(self.mode.context, Context::Invariant | Context::InvariantWithoutRates);
        if operator == Operator::Eq && is_invariant {
            for (side, rate) in [(left, right), (right, left)] {
                if let ExprKind::Rate(clock) = &side.kind {
                    return self.rate(clock, rate, span);
                }
            }
        }
        let mut left = self.operand(left)?;
        let right = self.later(|this| this.operand(right), |this| this.freeze_value(&mut left))?;
        self.operate(operator, left, right, span)
    }

    /// Applies an operator to loaded values.
    pub(super) fn operate(
        &mut self,
        operator: Operator,
        left: Value,
        right: Value,
        span: Span,
    ) -> Fallible<Value> {
        match (left, right) {
            (Value::Int(a), Value::Int(b)) => Ok(Value::Int(self.arithmetic(operator, a, b, span))),
            (Value::Object(a), Value::Object(b))
                if matches!(operator, Operator::Eq | Operator::Ne) =>
            {
                let equal = self.objects_equal(&a, &b, span)?;
                Ok(if operator == Operator::Eq { equal } else { self.negate(equal, span)? })
            }
            (odd @ (Value::Object(_) | Value::Void), _)
            | (_, odd @ (Value::Object(_) | Value::Void)) => Err(odd.mismatch("a number", span)),
            (left @ Value::Clocks(_), right) | (left, right @ Value::Clocks(_)) => {
                self.operate_on_clocks(operator, left, right, span)
            }
            (Value::Text(a), Value::Text(b)) if matches!(operator, Operator::Eq | Operator::Ne) => {
                Ok(Value::Int(self.constant(((a == b) == (operator == Operator::Eq)).into())))
            }
            (left, right) => self.operate_on_doubles(operator, [left, right], span),
        }
    }

    pub(super) fn arithmetic(
        &mut self,
        operator: Operator,
        a: ExprId,
        b: ExprId,
        span: Span,
    ) -> ExprId {
        let b = match operator {
            Operator::Div | Operator::Rem => {
                self.checked(b, CheckKind::Divisor, Interval::exactly(0), span)
            }
            Operator::Shl | Operator::Shr => {
                self.checked(b, CheckKind::ShiftCount, Interval::NON_NEGATIVE, span)
            }
            _ => b,
        };
        let op = match operator {
            Operator::Gt => return self.binary(Op::Lt, b, a),
            Operator::Ge => return self.binary(Op::Le, b, a),
            Operator::Pow => return self.power(a, b, span),
            Operator::Add => Op::Add,
            Operator::Sub => Op::Sub,
            Operator::Mul => Op::Mul,
            Operator::Div => Op::Div,
            Operator::Rem => Op::Rem,
            Operator::Shl => Op::Shl,
            Operator::Shr => Op::Shr,
            Operator::BitAnd => Op::BitAnd,
            Operator::BitOr => Op::BitOr,
            Operator::BitXor => Op::BitXor,
            Operator::Min => Op::Min,
            Operator::Max => Op::Max,
            Operator::Eq => Op::Eq,
            Operator::Ne => Op::Ne,
            Operator::Lt => Op::Lt,
            Operator::Le => Op::Le,
        };
        if let (Some(a), Some(b)) = (self.as_constant(a), self.as_constant(b)) {
            self.note_wrap(wrapped(op, a, b), span);
        }
        self.binary(op, a, b)
    }

    fn objects_equal(&mut self, a: &Object, b: &Object, span: Span) -> Fallible<Value> {
        self.charge_work(a.ty.cost(), span)?;
        if !a.ty.has_shape_of(&b.ty) || !a.ty.is_plain() {
            let a = a.ty.describe();
            let b = b.ty.describe();
            return fail(span, format!("{a} cannot be compared with {b}"));
        }
        let mut equalities = Vec::new();
        for (a, b) in a.cells().iter().zip(&b.cells()) {
            let [a, b] = [a, b].map(|cell| self.load(Value::Object(cell.clone())));
            match self.operate(Operator::Eq, a, b, span)? {
                Value::Int(equal) => equalities.push(equal),
                left_out => return Ok(left_out),
            }
        }
        Ok(Value::Int(self.combine(&equalities, 1, Expr::And)))
    }

    pub(super) fn quantifier_range(&mut self, binder: &Binder) -> Fallible<Interval> {
        let range = self.resolve_range(&binder.range)?;
        limits::QUANTIFIED.check(range.count(), binder.range.span)?;
        Ok(range)
    }

    /// The body of a quantifier for one value.
    pub(super) fn instance(
        &mut self,
        binder: &Binder,
        value: i32,
        body: &ast::Expr,
    ) -> Fallible<Value> {
        self.scoped(|this| {
            this.bind_constant(binder.name, value);
            this.operand(body)
        })
    }

    #[inline(never)]
    fn sum(&mut self, binder: &Binder, body: &ast::Expr) -> Fallible<Value> {
        let mut terms = Vec::new();
        let mut others = Vec::new();
        for value in self.quantifier_range(binder)?.values() {
            match self.watch(|this| this.instance(binder, value, body))? {
                (_, true) => {
                    return fail(body.span, "a `sum` cannot have side effects");
                }
                (term, _) if term.obstacle().is_some() || matches!(term, Value::Clocks(_)) => {
                    others.push(term)
                }
                (term, _) => terms.push(self.integer(term, body.span)?),
            }
        }
        let mut partial_sum = 0i32;
        for term in Vec::from_iter(terms.iter().map_while(|&term| self.as_constant(term))) {
            self.note_wrap(wrapped(Op::Add, partial_sum, term), body.span);
            partial_sum = partial_sum.wrapping_add(term);
        }
        let total = self.combine(&terms, 0, |a, b| Expr::Binary(Op::Add, a, b));
        others.into_iter().try_fold(Value::Int(total), |total, term| {
            self.operate_on_doubles(Operator::Add, [total, term], body.span)
        })
    }
}
