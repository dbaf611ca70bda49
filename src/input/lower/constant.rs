//! Evaluation while reading: of sizes, ranges, initial values and the arguments of templates.

use rustc_hash::FxHashMap;

use super::object::{Object, Storage};
use super::types::Sort;
use super::value::Value;
use super::{Context, Lowerer};
use crate::input::diagnostic::{Fallible, RawDiagnostic};
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::ast;
use crate::model::{Check, Expr, ExprId, Network, Role, Stmt, VarId};

/// What reading a variable of the model gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variables {
    Refused,
    Initial,
}

enum Stop {
    NotConstant(Option<VarId>),
    Fault(Check, i32),
    OutOfSteps,
}

struct Evaluator<'a> {
    network: &'a Network,
    variables: Variables,
    scratch: &'a mut FxHashMap<VarId, i32>,
    steps_left: usize,
}

impl Evaluator<'_> {
    fn read(&self, var: VarId) -> Result<i32, Stop> {
        let variable = &self.network.variables[var];
        match (variable.role, self.variables) {
            (Role::Scratch, _) => self.scratch.get(&var).copied().ok_or(Stop::NotConstant(None)),
            (_, Variables::Initial) => Ok(variable.initial),
            (_, Variables::Refused) => Err(Stop::NotConstant(Some(var))),
        }
    }

    fn write(&mut self, var: VarId, value: ExprId) -> Result<(), Stop> {
        if self.network.variables[var].role != Role::Scratch {
            return Err(Stop::NotConstant(Some(var)));
        }
        let value = self.value(value)?;
        self.scratch.insert(var, value);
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
            Expr::Binary(op, a, b) => op.apply(self.value(a)?, self.value(b)?),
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
        let lower = |this: &mut Self| this.in_context(Context::Statement, |this| this.value(expr));
        let (stmts, (value, disturbs)) = self.capture(|this| this.watch(lower))?;
        if disturbs {
            return Err(RawDiagnostic::error(
                expr.span,
                "a constant expression cannot change variables",
            ));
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
        !matches!(object.storage, Storage::Constant(_))
            && object.ty.size().of(Sort::Data) > 0
            && first.is_some_and(|variable| variable.role == Role::Scratch)
    }

    fn run<T>(
        &mut self,
        evaluation: &mut Evaluation,
        f: impl FnOnce(&mut Evaluator<'_>) -> Result<T, Stop>,
    ) -> Fallible<T> {
        let Evaluation { scratch, variables, span } = evaluation;
        let steps_left = limits::EVALUATION.max - self.budget.evaluation_steps;
        let mut evaluator =
            Evaluator { network: self.network, variables: *variables, scratch, steps_left };
        let result = f(&mut evaluator);
        self.budget.evaluation_steps += steps_left - evaluator.steps_left;
        result.map_err(|stop| match stop {
            Stop::OutOfSteps => limits::EVALUATION.exceeded(*span),
            Stop::NotConstant(None) => RawDiagnostic::error(*span, "this must be a constant"),
            Stop::NotConstant(Some(var)) => {
                let name = &self.network.variables[var].name;
                RawDiagnostic::error(
                    *span,
                    format!("this must be a constant, but `{name}` is a variable"),
                )
            }
            Stop::Fault(check, value) => {
                RawDiagnostic::error(self.program.span_of(check.site), check.describe(value))
            }
        })
    }

    /// Replaces a call without side effects by its result, if a short run finds that constant.
    /// The call's statements begin at `mark`.
    pub(super) fn fold_call(&mut self, mark: usize, result: ExprId) -> ExprId {
        const STEPS: usize = 2_000;
        let network = &*self.network;
        let scratch = &mut FxHashMap::default();
        let mut evaluator =
            Evaluator { network, variables: Variables::Refused, scratch, steps_left: STEPS };
        let outcome = evaluator.run(&self.out[mark..]).and_then(|()| evaluator.value(result));
        self.budget.work += (STEPS - evaluator.steps_left) / 16;
        let Ok(value) = outcome else { return result };
        self.out.truncate(mark);
        self.constant(value)
    }
}
