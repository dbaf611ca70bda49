//! Declarations inside functions: from names and initialisers to scratch variables.

use super::Lowerer;
use super::constant::Variables;
use super::scope::Entity;
use super::types::Qualified;
use super::value::Value;
use crate::input::diagnostic::{Fallible, RawDiagnostic};
use crate::input::syntax::ast::{Declaration, Declarator, Initialiser};

impl Lowerer<'_> {
    #[inline(never)]
    pub(super) fn local_declaration(&mut self, declaration: &Declaration) -> Fallible<()> {
        let (Declaration::Variables(group) | Declaration::Types(group)) = declaration else {
            return Ok(());
        };
        let element = self.resolve_type(&group.ty)?;
        for declarator in &group.declarators {
            let entity = match declaration {
                Declaration::Types(_) => self.type_definition(&element, declarator)?,
                _ => Entity::Value(self.local_variable(&element, declarator)?),
            };
            if self.program.is_tchecker && self.find(declarator.name.symbol).is_some() {
                let name = self.text(declarator.name.symbol);
                let message = format!("this local hides another `{name}`, which TChecker refuses");
                self.problems.warn(RawDiagnostic::warning(declarator.name.span, message));
            }
            self.locals.push(declarator.name.symbol, entity);
        }
        Ok(())
    }

    fn local_variable(&mut self, element: &Qualified, declarator: &Declarator) -> Fallible<Value> {
        let name = declarator.name;
        let Qualified { ty, constant: is_constant, .. } =
            self.declared_type(element, name, &declarator.dimensions)?;
        let never_changes =
            is_constant || !(self.program.is_tchecker || self.program.usage.is_assigned(name));
        match &declarator.initialiser {
            Some(Initialiser::Value(expr)) if never_changes && ty.range().is_some() => {
                let value = self.value(expr)?;
                let id = self.convert(value, &ty, expr.span)?;
                return Ok(Value::Int(self.freeze(id)));
            }
            Some(initialiser) if is_constant && !may_write(initialiser) => {
                let evaluate = |this: &mut Self| {
                    this.initial_contents(ty.clone(), true, declarator, Variables::Refused)
                };
                if let Some(contents) = self.try_lower(evaluate)? {
                    return self.realise(contents, name, false);
                }
            }
            _ => {}
        }
        let object = self.scratch_object(&ty, name.span)?;
        let parts = self.initialised_parts(&object, declarator)?;
        if parts.iter().map(|(part, _)| part.ty.size().total()).sum::<usize>()
            < object.ty.size().total()
        {
            self.clear(&object);
        }
        for (part, expr) in parts {
            let value = self.value(expr)?;
            self.store(&value.receiver_in(part), value, expr.span)?;
        }
        Ok(Value::Object(if is_constant { object.read_only() } else { object }))
    }
}

fn may_write(initialiser: &Initialiser) -> bool {
    match initialiser {
        Initialiser::Value(expr) => expr.may_write,
        Initialiser::Field(_, value) => may_write(value),
        Initialiser::List(items, _) => items.iter().any(may_write),
    }
}
