//! Types with their ranges and sizes worked out.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Lowerer;
use super::scope::Entity;
use crate::input::diagnostic::{Fallible, RawDiagnostic};
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::Symbol;
use crate::input::syntax::ast::{BaseType, Dimension, ExprKind, Name, TypeExpr, Variables};
use crate::model::Interval;

pub const DEFAULT_RANGE: Interval = Interval { min: -32768, max: 32767 };

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Void,
    Bool,
    Int(Interval),
    Clock,
    Channel {
        urgent: bool,
        broadcast: bool,
    },
    /// A double or a hybrid clock that is left out.
    Real,
    /// A local double that is computed. It takes two cells.
    Double,
    Text,
    Array(Arc<ArrayType>),
    Record(Arc<RecordType>),
}

/// A type, and whether it is `const`: by its own prefix, or by that of a `typedef` that it names.
#[derive(Clone, Debug)]
pub struct Qualified {
    pub ty: Type,
    pub constant: bool,
}

#[derive(Debug, PartialEq)]
pub struct ArrayType {
    pub element: Type,
    pub indices: Interval,
    size: Size,
    nesting: usize,
}

#[derive(Debug, PartialEq)]
pub struct RecordType {
    /// Each with its offset.
    pub fields: Vec<(Symbol, Type, Size)>,
    pub positions: FxHashMap<Symbol, usize>,
    size: Size,
    nesting: usize,
}

/// Each sort of cell is numbered on its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Data,
    Clock,
    Channel,
    Real,
}

/// A number of cells, or a position, for each sort.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size([u32; 4]);

impl Size {
    pub fn only(sort: Sort, cells: u32) -> Size {
        let mut size = Size::default();
        size.0[sort as usize] = cells;
        size
    }

    pub fn of(self, sort: Sort) -> u32 {
        self.0[sort as usize]
    }

    pub fn total(self) -> usize {
        self.0.iter().map(|&cells| cells as usize).sum()
    }

    pub fn plus(self, other: Size) -> Size {
        Size(std::array::from_fn(|sort| self.0[sort] + other.0[sort]))
    }

    pub fn times(self, factor: u32) -> Size {
        Size(self.0.map(|cells| cells * factor))
    }
}

impl Type {
    pub fn array(element: Type, indices: Interval, span: Span) -> Fallible<Type> {
        let nesting = element.nesting() + 1;
        limits::TYPE_NESTING.check(nesting, span)?;
        limits::CELLS.check(element.size().total().saturating_mul(indices.count()), span)?;
        let size = element.size().times(indices.count() as u32);
        Ok(Type::Array(Arc::new(ArrayType { element, indices, size, nesting })))
    }

    pub fn size(&self) -> Size {
        match self {
            Type::Bool | Type::Int(_) => Size::only(Sort::Data, 1),
            Type::Clock => Size::only(Sort::Clock, 1),
            Type::Channel { .. } => Size::only(Sort::Channel, 1),
            Type::Double => Size::only(Sort::Data, 2),
            Type::Real | Type::Text | Type::Void => Size::only(Sort::Real, 1),
            Type::Array(array) => array.size,
            Type::Record(record) => record.size,
        }
    }

    pub fn nesting(&self) -> usize {
        match self {
            Type::Array(array) => array.nesting,
            Type::Record(record) => record.nesting,
            _ => 0,
        }
    }

    /// What lowering pays for visiting every cell.
    pub fn cost(&self) -> usize {
        self.size().total() * self.nesting().max(1)
    }

    /// The values of an integer or a Boolean.
    pub fn range(&self) -> Option<Interval> {
        match self {
            Type::Bool => Some(Interval::BOOLEAN),
            Type::Int(range) => Some(*range),
            _ => None,
        }
    }

    /// Whether values of this type can be copied: they hold no clock and no channel.
    pub fn is_plain(&self) -> bool {
        self.size().of(Sort::Clock) == 0 && self.size().of(Sort::Channel) == 0
    }

    /// Whether the types differ at most in their ranges and in what kind of channel they hold.
    pub fn has_shape_of(&self, other: &Type) -> bool {
        match (self, other) {
            (Type::Bool | Type::Int(_), Type::Bool | Type::Int(_)) => true,
            (Type::Channel { .. }, Type::Channel { .. }) | (Type::Double, Type::Real) => true,
            (Type::Array(a), Type::Array(b)) => {
                a.indices.count() == b.indices.count() && a.element.has_shape_of(&b.element)
            }
            (Type::Record(a), Type::Record(b)) => {
                let mut pairs = a.fields.iter().zip(&b.fields);
                a.fields.len() == b.fields.len()
                    && pairs.all(|(a, b)| a.0 == b.0 && a.1.has_shape_of(&b.1))
            }
            _ => self == other,
        }
    }

    /// This type's cells under the indices of another of the same shape.
    pub fn indexed_as(&self, other: &Type) -> Type {
        match (self, other) {
            (Type::Array(own), Type::Array(other)) => {
                let element = own.element.indexed_as(&other.element);
                Type::Array(Arc::new(ArrayType { element, indices: other.indices, ..**own }))
            }
            _ => self.clone(),
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Type::Void => "no value".into(),
            Type::Bool => "a Boolean".into(),
            Type::Int(_) => "an integer".into(),
            Type::Clock => "a clock".into(),
            Type::Channel { .. } => "a channel".into(),
            Type::Real | Type::Double => "a double".into(),
            Type::Text => "a string".into(),
            Type::Array(array) => {
                let count = array.indices.count();
                let element = array.element.describe();
                format!("an array of {count} (each {element})")
            }
            Type::Record(record) => format!("a record of {} fields", record.fields.len()),
        }
    }
}

impl Lowerer<'_> {
    pub(super) fn resolve_type(&mut self, ty: &TypeExpr) -> Fallible<Qualified> {
        self.with_depth(ty.span, |this| {
            let mut constant = ty.constant;
            let resolved = match &ty.base {
                BaseType::Void => Type::Void,
                BaseType::Bool => Type::Bool,
                // UPPAAL gives a plain `const int` no range.
                BaseType::Int if ty.constant => Type::Int(Interval::ALL),
                BaseType::Int => Type::Int(DEFAULT_RANGE),
                BaseType::Range(bounds) => {
                    let min = this.constant_int(&bounds[0])?;
                    let max = this.constant_int(&bounds[1])?;
                    if min > max {
                        let message = format!("the range [{min}, {max}] is empty");
                        return Err(RawDiagnostic::empty_range(ty.span, message));
                    }
                    Type::Int(Interval { min, max })
                }
                BaseType::Scalar(size) => {
                    Type::Int(first_indices(this.constant_int(size)?, size.span)?)
                }
                BaseType::Clock => Type::Clock,
                BaseType::HybridClock => Type::Real,
                &BaseType::Channel { urgent, broadcast } => Type::Channel { urgent, broadcast },
                BaseType::Record(fields) => this.record_type(fields)?,
                BaseType::Named(name) => {
                    let named = this.named_type(*name)?;
                    constant |= named.constant;
                    named.ty
                }
                &BaseType::NamedChannel { name, urgent, broadcast } => {
                    let named = this.named_type(name)?;
                    constant |= named.constant;
                    prefixed_channel(&named.ty, urgent, broadcast, ty.span)?
                }
            };
            Ok(Qualified { ty: resolved, constant })
        })
    }

    fn named_type(&mut self, name: Name) -> Fallible<Qualified> {
        let Entity::Type(named) = self.lookup(name)? else {
            let message = format!("`{}` is not a type", self.text(name.symbol));
            return Err(RawDiagnostic::error(name.span, message));
        };
        Ok(named)
    }

    /// The values that `select`, a quantifier or a loop goes through.
    pub(super) fn resolve_range(&mut self, ty: &TypeExpr) -> Fallible<Interval> {
        bounded(&self.resolve_type(ty)?.ty, ty.span)
    }

    /// The type of `element name[…][…]`.
    pub(super) fn declared_type(
        &mut self,
        element: &Qualified,
        name: Name,
        dimensions: &[Dimension],
    ) -> Fallible<Qualified> {
        if element.ty == Type::Void {
            return Err(RawDiagnostic::error(name.span, "only a function can be `void`"));
        }
        let ty = dimensions.iter().rev().try_fold(element.ty.clone(), |element, dimension| {
            Type::array(element, self.indices(dimension)?, name.span)
        })?;
        Ok(Qualified { ty, constant: element.constant })
    }

    fn indices(&mut self, dimension: &Dimension) -> Fallible<Interval> {
        let size = match dimension {
            Dimension::Range(range) => return self.resolve_range(range),
            Dimension::Size(size) => size,
        };
        if let ExprKind::Name(symbol) = size.kind
            && let Entity::Type(named) = self.lookup(Name { symbol, span: size.span })?
        {
            return bounded(&named.ty, size.span);
        }
        first_indices(self.constant_int(size)?, size.span)
    }

    fn record_type(&mut self, groups: &[Variables]) -> Fallible<Type> {
        let fields = Vec::new();
        let positions = FxHashMap::default();
        let mut record = RecordType { fields, positions, size: Size::default(), nesting: 1 };
        for group in groups {
            let element = self.resolve_type(&group.ty)?;
            for field in &group.declarators {
                let Name { symbol, span } = field.name;
                self.charge_work(1, span)?;
                if field.initialiser.is_some() {
                    return Err(RawDiagnostic::error(span, "a field cannot have an initial value"));
                }
                if record.positions.insert(symbol, record.fields.len()).is_some() {
                    let message = format!("the field `{}` is declared twice", self.text(symbol));
                    return Err(RawDiagnostic::error(span, message));
                }
                let Qualified { ty, constant } =
                    self.declared_type(&element, field.name, &field.dimensions)?;
                // UPPAAL lets an array of constants pass here.
                if constant && !matches!(ty, Type::Array(_)) {
                    let problem = RawDiagnostic::error(span, "a field cannot be constant");
                    return Err(problem.with_hint("make the whole record `const`"));
                }
                let offset = record.size;
                record.size = offset.plus(ty.size());
                record.nesting = record.nesting.max(ty.nesting() + 1);
                limits::CELLS.check(record.size.total(), span)?;
                limits::TYPE_NESTING.check(record.nesting, span)?;
                record.fields.push((symbol, ty, offset));
            }
        }
        Ok(Type::Record(Arc::new(record)))
    }
}

fn prefixed_channel(
    ty: &Type,
    adds_urgent: bool,
    adds_broadcast: bool,
    span: Span,
) -> Fallible<Type> {
    let &Type::Channel { urgent, broadcast } = ty else {
        let message = format!("`urgent` and `broadcast` go with a channel, not {}", ty.describe());
        return Err(RawDiagnostic::error(span, message));
    };
    Ok(Type::Channel { urgent: urgent || adds_urgent, broadcast: broadcast || adds_broadcast })
}

pub fn bounded(ty: &Type, span: Span) -> Fallible<Interval> {
    let found = || format!("expected a range of integers, found the type of {}", ty.describe());
    ty.range().ok_or_else(|| RawDiagnostic::error(span, found()))
}

fn first_indices(count: i32, span: Span) -> Fallible<Interval> {
    if count < 1 {
        return Err(RawDiagnostic::error(
            span,
            format!("a size must be at least 1, and this is {count}"),
        ));
    }
    Ok(Interval { min: 0, max: count - 1 })
}
