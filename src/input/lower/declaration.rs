//! Declarations of a model or a process.

use super::Lowerer;
use super::constant::Variables;
use super::scope::Entity;
use super::types::Qualified;
use crate::input::diagnostic::{Fallible, Kind, RawDiagnostic, fail};
use crate::input::syntax::ast::{self, Declaration, Declarator, Function, Name};

impl Lowerer<'_> {
    /// A global declaration, or one of the process being built.
    pub(super) fn declaration(&mut self, declaration: &Declaration) -> Fallible<()> {
        match declaration {
            Declaration::Variables(group) | Declaration::Types(group) => {
                let element = self.resolve_type(&group.ty);
                if let (Declaration::Types(_), Err(problem)) = (declaration, &element)
                    && problem.kind == Kind::EmptyRange
                {
                    let empty = Entity::EmptyType(problem.clone().into());
                    group
                        .declarators
                        .iter()
                        .for_each(|d| self.define(d.name.symbol, empty.clone()));
                    return Ok(());
                }
                let element = self.problems.absorb(element)?;
                for declarator in &group.declarators {
                    let entity = self.attempt(|this| {
                        let element = element
                            .as_ref()
                            .ok_or_else(|| RawDiagnostic::already_reported(group.ty.span))?;
                        match declaration {
                            Declaration::Types(_) => this.type_definition(element, declarator),
                            _ => this.state_variable(element, declarator),
                        }
                    })?;
                    self.define(declarator.name.symbol, entity.unwrap_or(Entity::Broken));
                }
            }
            Declaration::Function(function) => {
                self.attempt(|this| this.check_start_hook(function))?;
                let entity = self.attempt(|this| this.callee(function))?;
                if let Some(Entity::Function(callee)) = &entity
                    && !self.program.usage.is_called(function)
                {
                    self.suspects.note_uncalled(callee);
                }
                self.define(function.name.symbol, entity.unwrap_or(Entity::Broken));
            }
            Declaration::ExternalFunctions(names) => {
                names.iter().for_each(|name| self.define(name.symbol, Entity::External));
            }
            Declaration::ChannelPriorities(levels, span) => {
                self.attempt(|this| this.channel_priorities(levels, *span))?;
            }
            Declaration::UpdateHook(name, update) => {
                self.attempt(|this| this.check_update_hook(*name, update))?;
            }
        }
        Ok(())
    }

    fn check_start_hook(&self, function: &Function) -> Fallible<()> {
        let name = self.text(function.name.symbol);
        if matches!(name, "__ON_CONSTRUCT__" | "__ON_BEGIN__")
            && !self.program.usage.is_pure(function)
        {
            return Err(RawDiagnostic::unsupported(
                function.name.span,
                format!("`{name}` with side effects"),
            ));
        }
        Ok(())
    }

    fn check_update_hook(&mut self, name: Name, update: &[ast::Expr]) -> Fallible<()> {
        if self
            .capture(|this| this.leaving_out_doubles(&mut |this| this.effects(update)))?
            .0
            .is_empty()
        {
            return Ok(());
        }
        Err(RawDiagnostic::unsupported(name.span, format!("`{}`", self.text(name.symbol))))
    }

    pub(super) fn type_definition(
        &mut self,
        element: &Qualified,
        declarator: &Declarator,
    ) -> Fallible<Entity> {
        if declarator.initialiser.is_some() {
            return fail(declarator.name.span, "a type cannot have an initial value");
        }
        self.charge_work(1, declarator.name.span)?;
        self.declared_type(element, declarator.name, &declarator.dimensions).map(Entity::Type)
    }

    fn state_variable(&mut self, element: &Qualified, declarator: &Declarator) -> Fallible<Entity> {
        let name = declarator.name;
        let declared = self.declared_type(element, name, &declarator.dimensions)?;
        let overridden = self.program.overrides.apply(declarator, &declared)?;
        let declarator = overridden.as_ref().unwrap_or(declarator);
        let Qualified { ty, constant: is_constant, meta } = declared;
        if is_constant && declarator.initialiser.is_none() {
            let message = format!("the constant `{}` needs a value", self.text(name.symbol));
            return fail(name.span, message);
        }
        let variables = if is_constant { Variables::Refused } else { Variables::Initial };
        let contents = self.initial_contents(ty, is_constant, declarator, variables)?;
        self.realise(contents, name, meta).map(Entity::Value)
    }
}
