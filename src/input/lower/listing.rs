//! The values that the constants of a model have ended up with.

use super::Program;
use super::object::{Object, Storage};
use super::scope::Entity;
use super::types::{Sort, Type};
use super::value::Value;
use crate::input::constants::{ConstantValue, Constants};
use crate::input::syntax::Symbols;
use crate::model::Network;
use crate::model::float::Half;

impl Program {
    pub fn constants(&self, network: &Network, symbols: &Symbols) -> Constants {
        let globals = self.scopes.globals.iter();
        let globals = globals.map(|(&symbol, entity)| (symbols.text(symbol).to_owned(), entity));
        let processes = self.scopes.processes.iter().zip(network.processes.iter());
        let members = processes.flat_map(|(members, process)| {
            members.symbols().filter_map(|symbol| {
                let name = format!("{}.{}", process.name, symbols.text(symbol));
                Some((name, members.get(symbol, usize::MAX)?))
            })
        });
        let value = |entity: &Entity| match *entity {
            Entity::Value(Value::Int(id)) => network.code.as_constant(id).map(ConstantValue::from),
            Entity::Value(Value::Real(real)) => Some(real.into()),
            Entity::Value(Value::Object(ref object)) => self.contents_of(object),
            _ => None,
        };
        let known =
            globals.chain(members).filter_map(|(name, entity)| Some((name, value(entity)?)));
        known.fold(Constants::new(), |all, (name, value)| all.with(&name, value))
    }

    fn contents_of(&self, object: &Object) -> Option<ConstantValue> {
        let Storage::Constant { integers, doubles } = object.storage else { return None };
        let entry = |list, sort| self.tables.entry(list, object.base.of(sort));
        match object.ty {
            Type::Bool | Type::Int(_) => Some(entry(integers, Sort::Data).into()),
            Type::Real => {
                let [high, low] = doubles?.map(|list| entry(list, Sort::Real));
                Some(Half::joined(high, low).into())
            }
            Type::Array(_) | Type::Record(_) => {
                let parts = (0..).map_while(|position| object.nth(position));
                parts
                    .map(|part| self.contents_of(&part))
                    .collect::<Option<Vec<_>>>()
                    .map(Into::into)
            }
            _ => None,
        }
    }
}
