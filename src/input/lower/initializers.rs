//! Initial values: worked out cell by cell, and then made a constant or a part of the network.

use std::fmt::Write;

use super::Lowerer;
use super::constant::{Evaluation, Variables};
use super::object::{Object, Storage};
use super::types::{DEFAULT_RANGE, Size, Sort, Type};
use super::value::{Cause, Value};
use crate::input::diagnostic::{Fallible, Kind, fail};
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::ast::{Declarator, Name};
use crate::model::float::Half;
use crate::model::{Interval, Role, Variable};

/// The values of the data cells of something that is not yet in the network.
pub struct Contents {
    ty: Type,
    values: Vec<i32>,
    is_constant: bool,
    /// The values of its doubles and strings, if it is constant.
    others: Vec<Value>,
    /// Clocks that do not start at zero.
    offset_clocks: Vec<(Size, Span)>,
}

impl Contents {
    fn set_other(&mut self, cell: &Object, value: Value) {
        if let Some(other) = self.others.get_mut(cell.base.of(Sort::Real) as usize) {
            *other = value;
        }
    }

    /// The whole, with its cells counted from zero.
    pub fn object(&self) -> Object {
        Object::new(self.ty.clone(), Size::default(), Storage::Writable)
    }
}

impl Lowerer<'_> {
    /// Each cell starts at the value nearest to zero.
    pub(super) fn contents(
        &mut self,
        ty: Type,
        is_constant: bool,
        span: Span,
    ) -> Fallible<Contents> {
        fn defaults(ty: &Type, values: &mut Vec<i32>) {
            match ty {
                Type::Array(array) => {
                    array.indices.values().for_each(|_| defaults(&array.element, values))
                }
                Type::Record(record) => {
                    record.fields.iter().for_each(|(_, ty, _)| defaults(ty, values))
                }
                _ => values.extend(ty.range().map(|range| range.nearest(0))),
            }
        }
        if is_constant && !ty.is_plain() {
            return fail(span, "a clock or a channel cannot be constant");
        }
        self.charge_work(ty.cost(), span)?;
        let mut values = Vec::new();
        defaults(&ty, &mut values);
        let others = if is_constant { ty.size().of(Sort::Real) as usize } else { 0 };
        Ok(Contents {
            ty,
            values,
            is_constant,
            others: vec![Value::Real(0.0); others],
            offset_clocks: Vec::new(),
        })
    }

    pub(super) fn initial_contents(
        &mut self,
        ty: Type,
        is_constant: bool,
        declarator: &Declarator,
        variables: Variables,
    ) -> Fallible<Contents> {
        let mut contents = self.contents(ty, is_constant, declarator.name.span)?;
        for (part, expr) in self.initialised_parts(&contents.object(), declarator)? {
            let mut fill = |this: &mut Self| {
                let (value, mut evaluation) = this.prepare(expr, variables)?;
                let part = value.receiver_in(part.clone());
                this.fill(&mut contents, &part, value, &mut evaluation, expr.span)
            };
            // Whether a constant double is needed shows only later.
            if is_constant && part.ty.size().of(Sort::Real) > 0 {
                match self.with_doubles(&mut fill) {
                    Err(problem) if problem.kind == Kind::Unsupported => {}
                    Err(problem) => return Err(problem),
                    Ok(()) => continue,
                }
            }
            if part.ty == Type::Real {
                self.check_faults(expr, variables)?;
                contents.set_other(&part, Value::Opaque(Cause::Variable));
            } else {
                self.with_doubles_if_needed(fill)?;
            }
        }
        Ok(contents)
    }

    pub(super) fn fill(
        &mut self,
        contents: &mut Contents,
        part: &Object,
        value: Value,
        evaluation: &mut Evaluation,
        span: Span,
    ) -> Fallible<()> {
        let value = match value {
            Value::Object(object) => Value::Object(self.pin(evaluation, object)?),
            other => other,
        };
        match part.ty {
            Type::Bool | Type::Int(_) => {
                let unbounded = contents.is_constant && part.ty == Type::Int(DEFAULT_RANGE);
                let ty = if unbounded { &Type::Int(Interval::ALL) } else { &part.ty };
                let id = self.convert(value, ty, span)?;
                contents.values[part.base.of(Sort::Data) as usize] =
                    self.evaluate(evaluation, id)?;
            }
            Type::Real | Type::Double | Type::Text | Type::Void => {
                let value = match self.load(value) {
                    Value::Double([high, low]) => Value::Real(Half::joined(
                        self.evaluate(evaluation, high)?,
                        self.evaluate(evaluation, low)?,
                    )),
                    Value::Int(id) if contents.is_constant => {
                        Value::Real(self.evaluate(evaluation, id)?.into())
                    }
                    value @ (Value::Text(_) | Value::Opaque(_)) => value,
                    value => {
                        self.as_real(&value).map_or(Value::Opaque(Cause::Variable), Value::Real)
                    }
                };
                contents.set_other(part, value);
            }
            Type::Clock if self.as_real(&value) == Some(0.0) => {}
            Type::Clock => {
                if let Value::Int(id) = value {
                    self.evaluate(evaluation, id)?;
                }
                contents.offset_clocks.push((part.base, span));
            }
            Type::Channel { .. } => {
                return fail(span, "a channel has no value");
            }
            Type::Array(_) | Type::Record(_) => {
                let source = self.object_like(value, &part.ty, span)?;
                for (to, from) in part.cells().iter().zip(source.cells()) {
                    self.fill(contents, to, Value::Object(from), evaluation, span)?;
                }
            }
        }
        Ok(())
    }

    /// Makes a constant of the contents, or adds their cells to the network.
    pub(super) fn realise(
        &mut self,
        contents: Contents,
        name: Name,
        is_meta: bool,
    ) -> Fallible<Value> {
        let Contents { ty, values, is_constant, others, offset_clocks } = contents;
        if is_constant {
            return Ok(match (&ty, &values[..], &others[..]) {
                (Type::Real | Type::Text, _, [single]) => single.clone(),
                (Type::Bool | Type::Int(_), &[value], _) => Value::Int(self.constant(value)),
                _ => {
                    Value::Object(Object::new(ty, Size::default(), self.tabulate(values, &others)))
                }
            });
        }
        let object = self.allocate(ty, &mut values.into_iter(), name)?;
        object.gather_meta(is_meta, &mut self.meta);
        for (offset, span) in offset_clocks {
            let clock = Object::new(Type::Clock, object.base.plus(offset), Storage::Writable);
            self.mark_irregular(&clock, "a clock that does not start at zero", span)?;
        }
        Ok(Value::Object(object))
    }

    fn tabulate(&mut self, integers: Vec<i32>, others: &[Value]) -> Storage {
        let double = |value: &Value| match *value {
            Value::Real(real) => Some(real),
            // Strings in arrays and records are left out, so any number can fill their places.
            Value::Text(_) => Some(0.0),
            _ => None,
        };
        let tables = &mut self.program.tables;
        let doubles = others.iter().map(double).collect::<Option<Vec<_>>>().map(|doubles| {
            Half::BOTH.map(|half| tables.store(doubles.iter().map(|&real| half.of(real)).collect()))
        });
        Storage::Constant { integers: tables.store(integers), doubles }
    }

    pub(super) fn allocate(
        &mut self,
        ty: Type,
        values: &mut dyn Iterator<Item = i32>,
        name: Name,
    ) -> Fallible<Object> {
        let size = ty.size();
        let mut base = Size::default();
        for (sort, existing, limit) in [
            (Sort::Data, self.network.variables.len(), limits::VARIABLES),
            (Sort::Clock, self.network.clocks.len(), limits::CLOCKS),
            (Sort::Channel, self.channels.count(), limits::CHANNELS),
        ] {
            limit.check(existing + size.of(sort) as usize, name.span)?;
            // Clock 0 is the reference clock.
            base = base.plus(Size::only(sort, existing as u32 + u32::from(sort == Sort::Clock)));
        }
        self.for_each_cell(&ty, &mut self.qualified(name), name.span, &mut |this, cell, name| {
            match *cell {
                Type::Clock => _ = this.network.add_clock(name),
                Type::Channel { urgent, broadcast } => this.channels.add(name, urgent, broadcast),
                _ => {
                    if let Some((range, initial)) =
                        cell.range().and_then(|range| Some((range, values.next()?)))
                    {
                        this.variable(name, range, initial, Role::Data);
                    }
                }
            }
        })?;
        Ok(Object::new(ty, base, Storage::Writable))
    }

    /// Only a process has such parameters; an instance that passes them on has no state.
    pub(super) fn note_fixed_parameter(&mut self, contents: &Contents, name: Name) -> Fallible<()> {
        if self.view.process.is_none() {
            return Ok(());
        }
        let mut values = contents.values.iter();
        self.for_each_cell(
            &contents.ty,
            &mut self.qualified(name),
            name.span,
            &mut |this, cell, name| {
                let Some(Interval { min, max }) = cell.range() else { return };
                let variable = |&initial| Variable { name, min, max, initial, role: Role::Data };
                let placed = values.next().map(variable).map(|v| (this.network.variables.len(), v));
                this.program.provenance.fixed_parameters.extend(placed);
            },
        )
    }

    fn qualified(&self, name: Name) -> String {
        match self.view.process {
            Some((process, _)) => {
                [&self.network.processes[process].name, ".", self.text(name.symbol)].concat()
            }
            None => self.text(name.symbol).to_owned(),
        }
    }

    /// Gives each cell with its full name, which begins with `path`.
    fn for_each_cell(
        &mut self,
        ty: &Type,
        path: &mut String,
        span: Span,
        visit: &mut impl FnMut(&mut Self, &Type, String),
    ) -> Fallible<()> {
        let length = path.len();
        self.charge_work(length / 32, span)?;
        match ty {
            Type::Array(array) => {
                for index in array.indices.values() {
                    _ = write!(path, "[{index}]");
                    self.for_each_cell(&array.element, path, span, visit)?;
                    path.truncate(length);
                }
            }
            Type::Record(record) => {
                for (symbol, field, _) in &record.fields {
                    _ = write!(path, ".{}", self.text(*symbol));
                    self.for_each_cell(field, path, span, visit)?;
                    path.truncate(length);
                }
            }
            cell => visit(self, cell, path.clone()),
        }
        Ok(())
    }
}
