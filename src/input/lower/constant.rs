//! Evaluation while reading: of sizes, ranges, initial values and the arguments of templates.

use rustc_hash::FxHashMap;

use super::object::{Object, Storage};
use super::types::Sort;
use super::value::Value;
use super::{Context, Lowerer};
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail};
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::ast;
use crate::model::{Check, Expr, ExprId, Network, Op, Role, Stmt, VarId};

/// What reading a variable of the model gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variables {
    Refused,
    Initial,
}

/// The result of the operation, if it has wrapped because it does not fit 32 bits.
pub fn wrapped(op: Op, a: i32, b: i32) -> Option<i32> {
    let exact = match op {
        Op::Add => a.checked_add(b),
        Op::Sub => a.checked_sub(b),
        Op::Mul => a.checked_mul(b),
        Op::Div if b != 0 => a.checked_div(b),
        Op::Shl => (i64::from(a) << b.clamp(0, 32)).try_into().ok(),
        _ => return None,
    };
    exact.is_none().then(|| op.apply(a, b))
}

enum Stop {
    NotConstant(Option<VarId>),
    Fault(Check, i32),
    OutOfSteps,
}

struct Evaluator<'a> {
    network: &'a Network,
    evaluation: &'a mut Evaluation,
    steps_left: usize,
    first_wrap: Option<i32>,
}

impl Evaluator<'_> {
    fn read(&self, var: VarId) -> Result<i32, Stop> {
        let variable = &self.network.variables[var];
        let Evaluation { scratch, variables, .. } = &*self.evaluation;
        match (variable.role, variables) {
            (Role::Scratch, _) => scratch.get(&var).copied().ok_or(Stop::NotConstant(None)),
            (_, Variables::Initial) => Ok(variable.initial),
            (_, Variables::Refused) => Err(Stop::NotConstant(Some(var))),
        }
    }

    fn write(&mut self, var: VarId, value: ExprId) -> Result<(), Stop> {
        if self.network.variables[var].role != Role::Scratch {
            return Err(Stop::NotConstant(Some(var)));
        }
        let value = self.value(value)?;
        self.evaluation.scratch.insert(var, value);
        Ok(())
    }

    fn holds(&mut self, id: ExprId) -> Result<bool, Stop> {
        Ok(self.value(id)? != 0)
    }

    fn value(&mut self, id: ExprId) -> Result<i32, Stop> {
        self.steps_left = self.steps_left.checked_sub(1).ok_or(Stop::OutOfSteps)?;
        let code = &self.network.code;
        Ok(match code.expr(id) {
            Expr::Const(value) => value,
            Expr::Var(var) => self.read(var)?,
            Expr::At(..) => return Err(Stop::NotConstant(None)),
            Expr::Element(array, index) => {
                let index = self.value(index)?;
                self.read(array.at(index as u32))?
            }
            Expr::Table(table, index) => code.tables[table][self.value(index)? as usize],
            Expr::Not(a) => (!self.holds(a)?).into(),
            Expr::Binary(op, a, b) => {
                let (a, b) = (self.value(a)?, self.value(b)?);
                self.first_wrap = self.first_wrap.or(wrapped(op, a, b));
                op.apply(a, b)
            }
            Expr::Float(op, [a, b, c, d]) => {
                op.apply([self.value(a)?, self.value(b)?, self.value(c)?, self.value(d)?])
            }
            Expr::And(a, b) => (self.holds(a)? && self.holds(b)?).into(),
            Expr::Or(a, b) => (self.holds(a)? || self.holds(b)?).into(),
            Expr::If(test, a, b) => {
                let chosen = if self.holds(test)? { a } else { b };
                self.value(chosen)?
            }
            Expr::Checked(a, check) => match self.value(a)? {
                value if check.passes(value) => value,
                value => return Err(Stop::Fault(check, value)),
            },
            Expr::Block(block, result) => {
                self.run(&code.blocks[block])?;
                self.value(result)?
            }
        })
    }

    fn run(&mut self, stmts: &[Stmt]) -> Result<(), Stop> {
        for stmt in stmts {
            match stmt {
                &Stmt::Assign(var, value) => self.write(var, value)?,
                &Stmt::Store { array, index, value } => {
                    let index = self.value(index)?;
                    self.write(array.at(index as u32), value)?;
                }
                Stmt::SetClock { .. } => return Err(Stop::NotConstant(None)),
                Stmt::Eval(id) => _ = self.value(*id)?,
                Stmt::If(test, a, b) => {
                    let chosen = if self.holds(*test)? { a } else { b };
                    self.run(chosen)?;
                }
                Stmt::While(test, body) => {
                    while self.holds(*test)? {
                        self.run(body)?;
                    }
                }
            }
        }
        Ok(())
    }
}

/// The scratch variables that the statements before a value have left.
pub struct Evaluation {
    scratch: FxHashMap<VarId, i32>,
    variables: Variables,
    span: Span,
}

impl Lowerer<'_> {
    pub(super) fn constant_int(&mut self, expr: &ast::Expr) -> Fallible<i32> {
        self.with_doubles_if_needed(|this| {
            let (value, mut evaluation) = this.prepare(expr, Variables::Refused)?;
            let id = this.integer(value, expr.span)?;
            this.evaluate(&mut evaluation, id)
        })
    }

    /// Lowers an expression and runs the statements that precede its value.
    pub(super) fn prepare(
        &mut self,
        expr: &ast::Expr,
        variables: Variables,
    ) -> Fallible<(Value, Evaluation)> {
        self.prepare_with(expr, variables, |this| this.value(expr))
    }

    /// Fails where the expression faults, although its value is left out.
    pub(super) fn check_faults(&mut self, expr: &ast::Expr, variables: Variables) -> Fallible<()> {
        let lower = |this: &mut Self| this.checks_of(&[expr]).map(|checks| this.out.extend(checks));
        self.prepare_with(expr, variables, lower).map(drop)
    }

    fn prepare_with<T>(
        &mut self,
        expr: &ast::Expr,
        variables: Variables,
        lower: impl FnOnce(&mut Self) -> Fallible<T>,
    ) -> Fallible<(T, Evaluation)> {
        let lower = |this: &mut Self| this.in_context(Context::Statement, lower);
        let stand_ins = self.mode.stand_ins.take();
        let lowered = self.capture(|this| this.watch(lower));
        self.mode.stand_ins = stand_ins;
        let (stmts, (value, disturbs)) = lowered?;
        if disturbs {
            return fail(expr.span, "a constant expression cannot change variables");
        }
        self.check_depth(&stmts, expr.span)?;
        let mut evaluation =
            Evaluation { scratch: FxHashMap::default(), variables, span: expr.span };
        self.run(&mut evaluation, |evaluator| evaluator.run(&stmts))?;
        Ok((value, evaluation))
    }

    pub(super) fn evaluate(&mut self, evaluation: &mut Evaluation, id: ExprId) -> Fallible<i32> {
        self.run(evaluation, |evaluator| evaluator.value(id))
    }

    /// The object with its dynamic indices worked out.
    pub(super) fn pin(
        &mut self,
        evaluation: &mut Evaluation,
        mut object: Object,
    ) -> Fallible<Object> {
        for index in std::mem::take(&mut object.indices) {
            let position = self.evaluate(evaluation, index.value)?;
            object.base = object.base.plus(index.stride.times(position as u32));
        }
        Ok(object)
    }

    /// Whether the object's cells are the result of a call, and so gone once it has been evaluated.
    pub(super) fn is_temporary(&self, object: &Object) -> bool {
        let first = self.network.variables.get(object.base.of(Sort::Data) as usize);
        !matches!(object.storage, Storage::Constant { .. })
            && object.ty.size().of(Sort::Data) > 0
            && first.is_some_and(|variable| variable.role == Role::Scratch)
    }

    fn run<T>(
        &mut self,
        evaluation: &mut Evaluation,
        f: impl FnOnce(&mut Evaluator<'_>) -> Result<T, Stop>,
    ) -> Fallible<T> {
        let span = evaluation.span;
        let steps_left = limits::EVALUATION.max - self.budget.evaluation_steps;
        let mut evaluator =
            Evaluator { network: self.network, evaluation, steps_left, first_wrap: None };
        let result = f(&mut evaluator);
        self.budget.evaluation_steps += steps_left - evaluator.steps_left;
        let wrap = evaluator.first_wrap;
        self.note_wrap(wrap, span);
        result.map_err(|stop| match stop {
            Stop::OutOfSteps => limits::EVALUATION.exceeded(span),
            Stop::NotConstant(None) => RawDiagnostic::error(span, "this must be a constant"),
            Stop::NotConstant(Some(var)) => {
                let name = &self.network.variables[var].name;
                RawDiagnostic::error(
                    span,
                    format!("this must be a constant, but `{name}` is a variable"),
                )
            }
            Stop::Fault(check, value) => {
                RawDiagnostic::error(self.program.span_of(check.site), check.describe(value))
            }
        })
    }

    pub(super) fn note_wrap(&mut self, wrap: Option<i32>, span: Span) {
        if let Some(result) = wrap {
            let message =
                format!("arithmetic on constants goes past 32 bits, and wraps to {result}");
            self.problems.warn(RawDiagnostic::warning(span, message));
        }
    }

    /// Replaces a call without side effects by its result, if a short run finds that constant.
    /// The call's statements begin at `mark`.
    pub(super) fn fold_call(&mut self, mark: usize, result: ExprId, span: Span) -> ExprId {
        const STEPS: usize = 2_000;
        let network = &*self.network;
        let evaluation =
            &mut Evaluation { scratch: FxHashMap::default(), variables: Variables::Refused, span };
        let mut evaluator = Evaluator { network, evaluation, steps_left: STEPS, first_wrap: None };
        let outcome = evaluator.run(&self.out[mark..]).and_then(|()| evaluator.value(result));
        self.budget.work += (STEPS - evaluator.steps_left) / 16;
        let Ok(value) = outcome else { return result };
        let wrap = evaluator.first_wrap;
        self.note_wrap(wrap, span);
        self.out.truncate(mark);
        self.constant(value)
    }
}
