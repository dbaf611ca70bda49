//! Calls, each of which is inlined with variables of its own.

use std::sync::Arc;

use super::jumps::Label;
use super::object::{Object, Storage};
use super::scope::{Callee, Entity};
use super::types::{Qualified, Type};
use super::value::{Cause, Value};
use super::{Context, Lowerer};
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail};
use crate::input::source::Span;
use crate::input::syntax::ast::{self, BaseType, ExprKind, Function, Name, Parameter};
use crate::model::ExprId;

/// A call whose body is being lowered.
pub struct Frame {
    result_type: Type,
    /// Absent as long as no `return` has been lowered.
    result: Option<Value>,
    exit: Label,
    /// How many branches and loops are around the current statement.
    pub conditions: usize,
    /// The labels of the innermost loop for `break` and for `continue`.
    pub loop_labels: Option<[Label; 2]>,
}

impl Lowerer<'_> {
    pub(super) fn callee(&mut self, function: &Arc<Function>) -> Fallible<Entity> {
        let mut parameters = Vec::new();
        for parameter in &function.parameters {
            parameters.push(self.parameter_type(parameter)?);
        }
        Ok(Entity::Function(Arc::new(Callee {
            syntax: Arc::clone(function),
            process: self.view.process,
            parameters,
            result: self.resolve_type(&function.result)?.ty,
            is_pure: self.program.usage.is_pure(function),
        })))
    }

    pub(super) fn parameter_type(&mut self, parameter: &Parameter) -> Fallible<Qualified> {
        let element = self.resolve_type(&parameter.ty)?;
        self.declared_type(&element, parameter.name, &parameter.dimensions)
    }

    #[inline(never)]
    pub(super) fn call(
        &mut self,
        function: &ast::Expr,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Fallible<Value> {
        let entity = match &function.kind {
            &ExprKind::Name(symbol) => Some(self.lookup(Name { symbol, span: function.span })?),
            ExprKind::Field(owner, name) => self.process_member(owner, *name)?,
            _ => None,
        };
        match entity {
            Some(Entity::Function(callee)) => {
                self.in_context(Context::Statement, |this| this.inline(&callee, arguments, span))
            }
            Some(Entity::Builtin(builtin)) => self.builtin_call(builtin, arguments, span),
            Some(Entity::External) => {
                Err(RawDiagnostic::unsupported(span, "a call of an external function"))
            }
            _ => fail(function.span, "this is not a function"),
        }
    }

    fn inline(&mut self, callee: &Callee, arguments: &[ast::Expr], span: Span) -> Fallible<Value> {
        let function = &callee.syntax;
        self.check_arity(function.name, function.parameters.len(), arguments.len(), span)?;
        let mark = self.out.len();
        let is_left_out =
            callee.result == Type::Real && callee.is_pure && !self.mode.computes_doubles;
        let (result, disturbs) = self.watch(|this| {
            let run = |this: &mut Self| {
                let entities = this.arguments(callee, arguments)?;
                this.body_with(callee, entities, span)
            };
            if !is_left_out {
                return run(this);
            }
            this.leaving_out_doubles(&mut |this| run(this).map(drop))?;
            Ok(Value::Opaque(Cause::Arithmetic))
        })?;
        if is_left_out && !disturbs {
            self.drop_unless_checked(mark);
        }
        if !disturbs && self.out.len() > mark && callee.result.range().is_some() {
            let result = self.integer(result, span)?;
            return Ok(Value::Int(self.fold_call(mark, result, span)));
        }
        Ok(result)
    }

    pub(super) fn body_with(
        &mut self,
        callee: &Callee,
        arguments: Vec<Entity>,
        span: Span,
    ) -> Fallible<Value> {
        self.viewing(callee.process, |this| {
            for (parameter, entity) in callee.syntax.parameters.iter().zip(arguments) {
                this.locals.push(parameter.name.symbol, entity);
            }
            this.body(callee, span)
        })
    }

    pub(super) fn check_arity(
        &self,
        name: Name,
        wanted: usize,
        given: usize,
        span: Span,
    ) -> Fallible<()> {
        if wanted == given {
            return Ok(());
        }
        let name = self.text(name.symbol);
        let plural = if wanted == 1 { "" } else { "s" };
        fail(span, format!("`{name}` takes {wanted} argument{plural}, not {given}"))
    }

    #[inline(never)]
    fn arguments(&mut self, callee: &Callee, arguments: &[ast::Expr]) -> Fallible<Vec<Entity>> {
        let last_writer = arguments.iter().rposition(|argument| argument.may_write);
        let mut entities = Vec::new();
        for (at, argument) in arguments.iter().enumerate() {
            let parameter = &callee.syntax.parameters[at];
            let ty = &callee.parameters[at];
            let stays = callee.is_pure && last_writer.is_none_or(|writer| writer <= at);
            let value = self.value(argument)?;
            entities.push(Entity::Value(self.pass(parameter, ty, value, stays, argument.span)?));
        }
        Ok(entities)
    }

    /// What a parameter stands for. `stays` says that the call changes nothing the argument reads.
    #[inline(never)]
    fn pass(
        &mut self,
        parameter: &Parameter,
        declared: &Qualified,
        value: Value,
        stays: bool,
        span: Span,
    ) -> Fallible<Value> {
        let ty = &declared.ty;
        let is_assigned = self.program.usage.is_assigned(parameter.name);
        let by_reference = parameter.by_reference
            || matches!(parameter.ty.base, BaseType::Clock)
            || matches!(ty, Type::Channel { .. });
        let can_alias = match &value {
            Value::Object(_) if by_reference => true,
            Value::Object(object) => {
                let unchanging = stays || matches!(object.storage, Storage::Constant { .. });
                unchanging && !is_assigned && ty.nesting() > 0 && object.ty == *ty
            }
            _ => false,
        };
        if can_alias || !ty.is_plain() && by_reference {
            let mut object = self.reference(declared, value, span)?;
            for index in &mut object.indices {
                index.value = self.settle(index.value, stays);
            }
            return Ok(Value::Object(object));
        }
        if by_reference && is_assigned {
            return Err(value.mismatch("a variable, which this function assigns to", span));
        }
        if *ty == Type::Text && !is_assigned {
            return Ok(self.load(value));
        }
        if ty.range().is_some() && !is_assigned {
            let id = self.convert(value, ty, span)?;
            return Ok(Value::Int(self.settle(id, stays)));
        }
        let copy = self.scratch_object(ty, span)?;
        self.store(&copy, value, span)?;
        Ok(Value::Object(if declared.constant { copy.read_only() } else { copy }))
    }

    /// An argument as a reference parameter sees it. Its cells keep their own ranges.
    pub(super) fn reference(
        &mut self,
        Qualified { ty, constant, .. }: &Qualified,
        value: Value,
        span: Span,
    ) -> Fallible<Object> {
        let mut object = self.object_like(value, ty, span)?;
        object.ty = object.ty.indexed_as(ty);
        Ok(if *constant && ty.is_plain() { object.read_only() } else { object })
    }

    /// A small expression that cannot fail or change may stand for a name; others are evaluated once.
    fn settle(&mut self, id: ExprId, stays: bool) -> ExprId {
        const SMALL: usize = 3;
        let may_repeat = stays && !self.is_fallible(id) && self.program.facts.depth(id) <= SMALL;
        if may_repeat { id } else { self.freeze(id) }
    }

    fn body(&mut self, callee: &Callee, span: Span) -> Fallible<Value> {
        let result_type = callee.result.clone();
        let exit = Label::default();
        let inner = Frame { result_type, result: None, exit, conditions: 0, loop_labels: None };
        let outer = self.frame.replace(inner);
        let lowered = self.capture(|this| this.block(&callee.syntax.body.unpack(), span));
        let frame = std::mem::replace(&mut self.frame, outer);
        let (stmts, _) = lowered?;
        let Some(Frame { result, exit, .. }) = frame else { return Ok(Value::Void) };
        let stmts = self.resolve_jumps(stmts, exit, span)?;
        let result = match result {
            _ if callee.result == Type::Void => Value::Void,
            Some(Value::Object(result)) => {
                // Some path sets the result, but with a flag in the way no analysis would see it.
                if stmts.needs_flag {
                    self.clear(&result);
                }
                Value::Object(result.read_only())
            }
            Some(result) => result,
            // The function never returns, or its declaration is in error.
            None => {
                let unused = self.scratch_object(&callee.result, span)?;
                self.clear(&unused);
                Value::Object(unused.read_only())
            }
        };
        self.out.extend(stmts.stmts);
        Ok(result)
    }

    pub(super) fn return_statement(
        &mut self,
        value: Option<&ast::Expr>,
        span: Span,
    ) -> Fallible<()> {
        let Some(frame) = &self.frame else { return Ok(()) };
        let ty = frame.result_type.clone();
        let mut exit = frame.exit;
        let is_only_exit = frame.conditions == 0 && exit.is_unused();
        let earlier = frame.result.clone();
        let span = value.map_or(span, |value| value.span);
        let value = value.map(|value| self.value(value)).transpose()?.unwrap_or(Value::Void);
        if (ty == Type::Void) != matches!(value, Value::Void) {
            let problem = if ty == Type::Void { "returns nothing" } else { "must return a value" };
            return fail(span, format!("this function {problem}"));
        }
        let result = if is_only_exit && ty.range().is_some() {
            Value::Int(self.convert(value, &ty, span)?)
        } else if is_only_exit && ty == Type::Text {
            value
        } else {
            let result = match earlier {
                Some(Value::Object(result)) => result,
                _ => self.scratch_object(&ty, span)?,
            };
            self.store(&result, value, span)?;
            Value::Object(result)
        };
        if !is_only_exit {
            self.jump(&mut exit);
        }
        if let Some(frame) = &mut self.frame {
            (frame.result, frame.exit) = (Some(result), exit);
        }
        Ok(())
    }
}
