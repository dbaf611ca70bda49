//! Doubles that are left out, and the faults of the integers that flow into them.
//!
//! Leaving a value out keeps the checks of its integer operands. Where an update needs such a value as
//! an integer or a condition, a variable of unknown value stands in for it. Afterwards [`omission`]
//! takes out what depends on the stand-ins, unless the state does.

use super::value::{Cause, Value};
use super::{Context, Lowerer};
use crate::input::diagnostic::{Fallible, Kind};
use crate::input::source::Span;
use crate::input::syntax::ast;
use crate::model::omission::{self, Remainder};
use crate::model::{Expr, ExprId, Formula, Interval, Op, Reads, Stmt, VarId};

pub type StandIns = Vec<(VarId, Cause, Span)>;

type Lower<'f, L> = &'f mut dyn FnMut(&mut L) -> Fallible<()>;

impl Lowerer<'_> {
    /// Emits what `lower` does. Doubles are computed only if the state or a check depends on them.
    pub(super) fn leaving_out_doubles(&mut self, lower: Lower<'_, Self>) -> Fallible<()> {
        if self.mode.stand_ins.is_some() {
            return lower(self);
        }
        let rest = match self.with_stand_ins(lower) {
            Err(problem) if problem.kind != Kind::Unsupported => return Err(problem),
            Ok(rest) if rest.keeps_all_faults => rest,
            first => match (first, self.with_doubles(|this| this.with_stand_ins(lower))) {
                (Ok(rest), Err(problem)) if problem.kind == Kind::Unsupported => rest,
                (_, computed) => computed?,
            },
        };
        self.out.extend(rest.stmts);
        Ok(())
    }

    fn with_stand_ins(&mut self, lower: Lower<'_, Self>) -> Fallible<Remainder> {
        let existing = VarId(self.network.variables.len() as u32);
        self.mode.stand_ins = Some(Vec::new());
        let lowered = self.capture(lower);
        let stand_ins = self.mode.stand_ins.take().unwrap_or_default();
        let (stmts, ()) = lowered?;
        let Some(&(.., span)) = stand_ins.first() else {
            return Ok(Remainder { stmts, keeps_all_faults: true });
        };
        self.check_depth(&stmts, span)?;
        let needed = omission::needed(&self.network.code, &stmts, &|id| id < existing);
        if let Some(&(_, cause, span)) = stand_ins.iter().find(|(id, ..)| needed.contains(id)) {
            return Err(cause.unsupported(span));
        }
        let unknown = stand_ins.iter().map(|&(id, ..)| id).collect();
        let rest = omission::without(&mut self.network.code, &stmts, unknown);
        self.program.facts.update(self.network);
        Ok(rest)
    }

    /// An integer for a value that is none.
    pub(super) fn stand_in(&mut self, value: Value, cause: Cause, span: Span) -> Fallible<ExprId> {
        if self.mode.stand_ins.is_none() {
            return Err(cause.unsupported(span));
        }
        let variable = self.scratch(Interval::ALL);
        self.mode.stand_ins.iter_mut().for_each(|all| all.push((variable, cause, span)));
        let unknown = self.add(Expr::Var(variable));
        if let Value::Formula(formula) = value {
            return Ok(self.with_unknown_clocks(&formula, unknown));
        }
        self.discard(value);
        Ok(unknown)
    }

    pub(super) fn reads_a_stand_in(&self, id: ExprId) -> bool {
        let mut reads = Reads::new(&self.network.code);
        reads.expr(id);
        self.mode.stand_ins.iter().flatten().any(|(id, ..)| reads.variables.contains(id))
    }

    fn with_unknown_clocks(&mut self, formula: &Formula, unknown: ExprId) -> ExprId {
        let mut each = |parts: &[Formula]| -> Vec<_> {
            parts.iter().map(|part| self.with_unknown_clocks(part, unknown)).collect()
        };
        match formula {
            Formula::Data(id) => *id,
            Formula::Clock(comparison) => self.binary(Op::Lt, unknown, comparison.bound),
            Formula::Deadlock => unknown,
            Formula::Not(inner) => {
                let inner = self.with_unknown_clocks(inner, unknown);
                self.add(Expr::Not(inner))
            }
            Formula::And(parts) => {
                let parts = each(parts);
                self.combine(&parts, 1, Expr::And)
            }
            Formula::Or(parts) => {
                let parts = each(parts);
                self.combine(&parts, 0, Expr::Or)
            }
        }
    }

    /// The result of an operation that is left out.
    pub(super) fn leave_out(
        &mut self,
        operands: impl IntoIterator<Item = Value>,
        cause: Cause,
    ) -> Value {
        operands.into_iter().for_each(|operand| self.discard(operand));
        Value::Opaque(cause)
    }

    /// Keeps the faults of a value that nothing uses.
    pub(super) fn discard(&mut self, value: Value) {
        match value {
            // Both halves have the same operands.
            Value::Int(id) | Value::Double([id, _]) => self.emit_checks(id),
            Value::Object(object) => {
                object.indices.iter().for_each(|index| self.emit_checks(index.value));
            }
            Value::Clocks(sum) => {
                let clocks = sum.plus.into_iter().chain(sum.minus);
                clocks.for_each(|clock| self.discard(Value::Object(clock)));
                self.emit_checks(sum.offset);
            }
            Value::Formula(_) => {
                if let Ok(id) = self.stand_in(value, Cause::ClockCondition, Span::default()) {
                    self.emit_checks(id);
                }
            }
            Value::Real(_) | Value::Text(_) | Value::Opaque(_) | Value::Void => {}
        }
    }

    /// Statements that fault where the expressions do. None if they cannot.
    pub(super) fn checks_of(&mut self, exprs: &[&ast::Expr]) -> Fallible<Vec<Stmt>> {
        let mut lower = |this: &mut Self| exprs.iter().try_for_each(|expr| this.effect(expr));
        let (checks, ()) = self.capture(|this| {
            this.in_context(Context::Statement, |this| this.leaving_out_doubles(&mut lower))?;
            this.drop_unless_checked(0);
            Ok(())
        })?;
        Ok(checks)
    }

    /// Drops the statements from `mark` on, whose results nothing reads, unless they can fault.
    pub(super) fn drop_unless_checked(&mut self, mark: usize) {
        if !omission::has_checks(&self.network.code, &self.out[mark..]) {
            self.out.truncate(mark);
        }
    }
}
