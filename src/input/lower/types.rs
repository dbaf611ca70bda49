//! Types with their ranges and sizes worked out.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::input::diagnostic::Fallible;
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::Symbol;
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
    /// A constant double, or a double or a hybrid clock that is left out.
    Real,
    /// A local double that is computed. It takes two cells.
    Double,
    Text,
    Array(Arc<ArrayType>),
    Record(Arc<RecordType>),
}

/// A type, and whether it is `const` or `meta`: by its own prefix, or by that of a `typedef` that it names.
#[derive(Clone, Debug)]
pub struct Qualified {
    pub ty: Type,
    pub constant: bool,
    pub meta: bool,
}

#[derive(Debug, PartialEq)]
pub struct ArrayType {
    pub element: Type,
    pub indices: Interval,
    size: Size,
    nesting: usize,
}

#[derive(Debug, Default, PartialEq)]
pub struct RecordType {
    /// Each with its offset.
    pub fields: Vec<(Symbol, Type, Size)>,
    pub positions: FxHashMap<Symbol, usize>,
    /// Whether each field is `meta`.
    pub meta: Vec<bool>,
    size: Size,
    nesting: usize,
}

impl RecordType {
    pub fn push(&mut self, name: Symbol, ty: Type, meta: bool, span: Span) -> Fallible<()> {
        self.meta.push(meta);
        let offset = self.size;
        self.size = offset.plus(ty.size());
        self.nesting = self.nesting.max(ty.nesting() + 1);
        self.positions.insert(name, self.fields.len());
        self.fields.push((name, ty, offset));
        limits::CELLS.check(self.size.total(), span)?;
        limits::TYPE_NESTING.check(self.nesting, span)
    }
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
            (Type::Channel { .. }, Type::Channel { .. }) => true,
            (Type::Double | Type::Real, Type::Double | Type::Real) => true,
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

    /// The same with room for the values of its doubles.
    pub fn with_doubles(&self, span: Span) -> Fallible<Type> {
        Ok(match self {
            _ if self.size().of(Sort::Real) == 0 => self.clone(),
            Type::Real => Type::Double,
            Type::Array(array) => {
                Type::array(array.element.with_doubles(span)?, array.indices, span)?
            }
            Type::Record(record) => {
                let mut computed = RecordType::default();
                for (name, ty, _) in &record.fields {
                    computed.push(*name, ty.with_doubles(span)?, false, span)?;
                }
                Type::Record(Arc::new(computed))
            }
            _ => self.clone(),
        })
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
