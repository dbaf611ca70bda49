//! What names stand for: globally, in each process, and in the code being lowered.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Lowerer;
use super::builtin::{self, Builtin};
use super::object::Object;
use super::types::{Qualified, Type};
use super::value::Value;
use crate::input::diagnostic::{Fallible, RawDiagnostic};
use crate::input::syntax::Symbol;
use crate::input::syntax::ast::{Function, Name};
use crate::model::{IdVec, Interval, LocationId, ProcessId};

#[derive(Clone)]
pub enum Entity {
    Value(Value),
    Type(Qualified),
    Function(Arc<Callee>),
    Builtin(Builtin),
    External,
    /// Its declaration has a problem that is on record.
    Broken,
    /// A type without values, with the error that a use of it is.
    EmptyType(Arc<RawDiagnostic>),
}

/// A function as one process, or the global scope, declares it.
pub struct Callee {
    pub syntax: Arc<Function>,
    pub process: Option<(ProcessId, usize)>,
    pub parameters: Vec<Qualified>,
    pub result: Type,
    pub is_pure: bool,
}

impl From<Object> for Entity {
    fn from(object: Object) -> Entity {
        Entity::Value(Value::Object(object))
    }
}

#[derive(Clone, Default)]
pub struct Scopes {
    pub globals: FxHashMap<Symbol, Entity>,
    pub processes: IdVec<ProcessId, Members>,
    /// By the name in the network: `Gate`, `Train(1)`.
    pub process_ids: FxHashMap<String, ProcessId>,
    /// For a template of the system line: the ranges of its parameters, and its first process.
    pub instances: FxHashMap<Symbol, (Vec<Interval>, ProcessId)>,
}

#[derive(Clone, Default)]
pub struct Members {
    /// In the order of declaration, since a function sees only what precedes it.
    entities: Vec<Entity>,
    positions: FxHashMap<Symbol, usize>,
    parameters: FxHashMap<Symbol, Entity>,
    pub locations: FxHashMap<Symbol, LocationId>,
}

impl Members {
    pub fn get(&self, symbol: Symbol, visible: usize) -> Option<&Entity> {
        match self.positions.get(&symbol) {
            Some(&position) if position < visible => Some(&self.entities[position]),
            _ => self.parameters.get(&symbol),
        }
    }

    pub fn symbols(&self) -> impl Iterator<Item = Symbol> {
        self.positions.keys().chain(self.parameters.keys()).chain(self.locations.keys()).copied()
    }
}

/// The part of all scopes that the current code sees.
#[derive(Clone, Copy, Default)]
pub struct View {
    /// Its process, and how many of that one's declarations precede it.
    pub process: Option<(ProcessId, usize)>,
    /// The locals below this height are those of callers.
    first_local: usize,
}

impl Lowerer<'_> {
    pub(super) fn find(&self, symbol: Symbol) -> Option<&Entity> {
        let scopes = &self.program.scopes;
        let local = self.locals.get(symbol).filter(|&(at, _)| at >= self.view.first_local);
        let member = || {
            let (process, visible) = self.view.process?;
            scopes.processes[process].get(symbol, visible)
        };
        local.map(|(_, entity)| entity).or_else(member).or_else(|| scopes.globals.get(&symbol))
    }

    #[inline]
    pub(super) fn lookup(&mut self, name: Name) -> Fallible<Entity> {
        match self.find(name.symbol) {
            Some(Entity::Broken) => Err(RawDiagnostic::already_reported(name.span)),
            Some(Entity::EmptyType(problem)) => Err(Box::new((**problem).clone())),
            Some(entity) => Ok(entity.clone()),
            None if let Some(value) = builtin::integer(self.text(name.symbol)) => {
                Ok(Entity::Value(Value::Int(self.constant(value))))
            }
            None => builtin::entity(self.text(name.symbol)).ok_or_else(|| self.unknown_name(name)),
        }
    }

    #[cold]
    fn unknown_name(&self, name: Name) -> Box<RawDiagnostic> {
        let text = self.text(name.symbol);
        let scopes = &self.program.scopes;
        let globals = scopes.globals.keys().copied().chain(self.locals.symbols());
        let known = globals.map(|symbol| self.text(symbol)).chain(["deadlock", "true", "false"]);
        let problem = RawDiagnostic::unknown(name.span, "name", text, known);
        if !self.mode.is_query {
            return problem;
        }
        let mut processes = scopes.processes.iter().zip(self.network.processes.iter());
        let owner = processes.find(|(members, _)| members.symbols().any(|s| s == name.symbol));
        match owner {
            Some((_, process)) => {
                problem.with_hint(format!("did you mean `{}.{text}`?", process.name))
            }
            None if scopes.process_ids.contains_key(text) => {
                RawDiagnostic::error(name.span, format!("`{text}` is a process"))
                    .with_hint(format!("name one of its locations or variables: `{text}.name`"))
            }
            None => problem,
        }
    }

    /// Declares a global, or a member of the process being built.
    pub(super) fn define(&mut self, symbol: Symbol, entity: Entity) {
        let Some((process, visible)) = &mut self.view.process else {
            self.program.scopes.globals.insert(symbol, entity);
            return;
        };
        let members = &mut self.program.scopes.processes[*process];
        members.positions.insert(symbol, members.entities.len());
        members.entities.push(entity);
        *visible = members.entities.len();
    }

    pub(super) fn define_parameter(&mut self, process: ProcessId, symbol: Symbol, entity: Entity) {
        self.program.scopes.processes[process].parameters.insert(symbol, entity);
    }

    pub(super) fn bind_constant(&mut self, name: Name, value: i32) {
        let value = self.constant(value);
        self.locals.push(name.symbol, Entity::Value(Value::Int(value)));
    }

    /// Forgets the locals that `f` binds.
    pub(super) fn scoped<T>(&mut self, f: impl FnOnce(&mut Self) -> T) -> T {
        let height = self.locals.height();
        let result = f(self);
        self.locals.truncate(height);
        result
    }

    /// Runs `f` with no locals in sight.
    pub(super) fn viewing<T>(
        &mut self,
        process: Option<(ProcessId, usize)>,
        f: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let inner = View { process, first_local: self.locals.height() };
        let outer = std::mem::replace(&mut self.view, inner);
        let result = self.scoped(f);
        self.view = outer;
        result
    }
}
