//! Small steps in building expressions and statements.

use super::Lowerer;
use crate::input::diagnostic::Fallible;
use crate::input::limits;
use crate::input::source::Span;
use crate::model::{Check, CheckKind, Expr, ExprId, Interval, Op, Role, Stmt, VarId, Variable};

impl Lowerer<'_> {
    pub(super) fn add(&mut self, expr: Expr) -> ExprId {
        let id = self.network.code.add(expr);
        self.program.facts.update(self.network);
        id
    }

    pub(super) fn constant(&mut self, value: i32) -> ExprId {
        self.add(Expr::Const(value))
    }

    pub(super) fn binary(&mut self, op: Op, a: ExprId, b: ExprId) -> ExprId {
        self.add(Expr::Binary(op, a, b))
    }

    pub(super) fn with_constant(&mut self, op: Op, a: ExprId, b: i32) -> ExprId {
        let b = self.constant(b);
        self.binary(op, a, b)
    }

    /// 0 or 1.
    pub(super) fn truth(&mut self, id: ExprId) -> ExprId {
        if Interval::BOOLEAN.includes(self.range(id)) {
            id
        } else {
            self.with_constant(Op::Ne, id, 0)
        }
    }

    pub(super) fn as_constant(&self, id: ExprId) -> Option<i32> {
        self.network.code.as_constant(id)
    }

    pub(super) fn is_fallible(&self, id: ExprId) -> bool {
        self.network.code.is_fallible(id)
    }

    pub(super) fn range(&self, id: ExprId) -> Interval {
        self.program.facts.range(id)
    }

    /// Joins operands with an associative operator. Long lists become shallow trees.
    pub(super) fn combine(
        &mut self,
        operands: &[ExprId],
        neutral: i32,
        join: fn(ExprId, ExprId) -> Expr,
    ) -> ExprId {
        const LONGEST_CHAIN: usize = 32;
        match operands {
            [] => self.constant(neutral),
            [first, rest @ ..] if operands.len() <= LONGEST_CHAIN => {
                rest.iter().fold(*first, |left, &right| self.add(join(left, right)))
            }
            _ => {
                let chains = operands.chunks(LONGEST_CHAIN);
                let chains: Vec<ExprId> = chains.map(|c| self.combine(c, neutral, join)).collect();
                self.combine(&chains, neutral, join)
            }
        }
    }

    /// Adds the check unless the ranges of the operands make it needless.
    pub(super) fn checked(
        &mut self,
        id: ExprId,
        kind: CheckKind,
        range: Interval,
        span: Span,
    ) -> ExprId {
        let safe = match kind {
            CheckKind::Divisor => !self.range(id).contains(0),
            _ => range.includes(self.range(id)),
        };
        if safe {
            return id;
        }
        let site = self.program.site(span);
        self.add(Expr::Checked(id, Check { kind, min: range.min, max: range.max, site }))
    }

    pub(super) fn scratch(&mut self, range: Interval) -> VarId {
        self.variable(String::new(), range, range.nearest(0), Role::Scratch)
    }

    pub(super) fn variable(
        &mut self,
        name: String,
        Interval { min, max }: Interval,
        initial: i32,
        role: Role,
    ) -> VarId {
        self.network.variables.push(Variable { name, min, max, initial, role })
    }

    pub(super) fn emit(&mut self, stmt: Stmt) {
        let written = match &stmt {
            Stmt::Assign(var, _) => var.0.into(),
            Stmt::Store { array, .. } => array.first.0.into(),
            Stmt::SetClock { .. } => -1,
            Stmt::Eval(_) | Stmt::If(..) | Stmt::While(..) => i64::MAX,
        };
        self.oldest_write = self.oldest_write.min(written);
        self.out.push(stmt);
    }

    pub(super) fn emit_constant(&mut self, var: VarId, value: i32) {
        let value = self.constant(value);
        self.emit(Stmt::Assign(var, value));
    }

    /// Keeps the faults of a value that nothing uses.
    pub(super) fn emit_checks(&mut self, id: ExprId) {
        if self.is_fallible(id) && self.out.last() != Some(&Stmt::Eval(id)) {
            self.emit(Stmt::Eval(id));
        }
    }

    pub(super) fn emit_if(&mut self, condition: ExprId, then: Vec<Stmt>, otherwise: Vec<Stmt>) {
        match self.as_constant(condition) {
            Some(0) => self.out.extend(otherwise),
            Some(_) => self.out.extend(then),
            None if then.is_empty() && otherwise.is_empty() => self.emit_checks(condition),
            None => self.emit(Stmt::If(condition, then, otherwise)),
        }
    }

    /// Evaluates now what will be used later.
    pub(super) fn freeze(&mut self, id: ExprId) -> ExprId {
        if self.as_constant(id).is_some() {
            return id;
        }
        let copy = self.scratch(self.range(id));
        self.emit(Stmt::Assign(copy, id));
        self.add(Expr::Var(copy))
    }

    /// Hands back the statements that `f` emits.
    #[inline]
    pub(super) fn capture<T>(
        &mut self,
        f: impl FnOnce(&mut Self) -> Fallible<T>,
    ) -> Fallible<(Vec<Stmt>, T)> {
        let outer = std::mem::take(&mut self.out);
        let result = f(self);
        let captured = std::mem::replace(&mut self.out, outer);
        Ok((captured, result?))
    }

    /// Also tells whether `f` emits a write to a clock, or to a variable that existed before.
    #[inline]
    pub(super) fn watch<T>(
        &mut self,
        f: impl FnOnce(&mut Self) -> Fallible<T>,
    ) -> Fallible<(T, bool)> {
        let existing = self.network.variables.len() as i64;
        let outer = std::mem::replace(&mut self.oldest_write, i64::MAX);
        let result = f(self);
        let disturbs = self.oldest_write < existing;
        self.oldest_write = self.oldest_write.min(outer);
        Ok((result?, disturbs))
    }

    /// Lowers a later operand. If that has side effects, `freeze` runs ahead of them.
    #[inline]
    pub(super) fn later<T>(
        &mut self,
        operand: impl FnOnce(&mut Self) -> Fallible<T>,
        freeze: impl FnOnce(&mut Self),
    ) -> Fallible<T> {
        let mark = self.out.len();
        let (result, disturbs) = self.watch(operand)?;
        if disturbs {
            let effects = self.out.split_off(mark);
            freeze(self);
            self.out.extend(effects);
        }
        Ok(result)
    }

    /// Everything that walks the network recurses, so its depth is bounded here.
    pub(super) fn check_depth(&self, stmts: &[Stmt], span: Span) -> Fallible<()> {
        limits::DEPTH.check(self.program.facts.depth_of_statements(stmts), span)
    }
}
