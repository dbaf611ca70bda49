//! From types as they are written to types with their ranges and sizes.

use std::sync::Arc;

use super::Lowerer;
use super::scope::Entity;
use super::types::{DEFAULT_RANGE, Qualified, RecordType, Type};
use crate::input::diagnostic::{Fallible, Kind, RawDiagnostic, fail};
use crate::input::source::Span;
use crate::input::syntax::ast::{BaseType, Dimension, ExprKind, Name, TypeExpr, Variables};
use crate::model::Interval;

impl Lowerer<'_> {
    pub(super) fn resolve_type(&mut self, ty: &TypeExpr) -> Fallible<Qualified> {
        self.with_depth(ty.span, |this| {
            let TypeExpr { mut constant, mut meta, .. } = *ty;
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
                        return Err(RawDiagnostic::new(Kind::EmptyRange, ty.span, message));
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
                &BaseType::Named { name, urgent, broadcast } => {
                    let named = this.named_type(name)?;
                    constant |= named.constant;
                    meta |= named.meta;
                    match urgent || broadcast {
                        true => prefixed_channel(&named.ty, urgent, broadcast, ty.span)?,
                        false => named.ty,
                    }
                }
            };
            Ok(Qualified { ty: resolved, constant, meta })
        })
    }

    fn named_type(&mut self, name: Name) -> Fallible<Qualified> {
        let Entity::Type(named) = self.lookup(name)? else {
            let message = format!("`{}` is not a type", self.text(name.symbol));
            return fail(name.span, message);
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
            return fail(name.span, "only a function can be `void`");
        }
        let ty = dimensions.iter().rev().try_fold(element.ty.clone(), |element, dimension| {
            Type::array(element, self.indices(dimension)?, name.span)
        })?;
        Ok(Qualified { ty, ..*element })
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
        let mut record = RecordType::default();
        for group in groups {
            let element = self.resolve_type(&group.ty)?;
            for field in &group.declarators {
                let Name { symbol, span } = field.name;
                self.charge_work(1, span)?;
                if field.initialiser.is_some() {
                    return fail(span, "a field cannot have an initial value");
                }
                if record.positions.contains_key(&symbol) {
                    let message = format!("the field `{}` is declared twice", self.text(symbol));
                    return fail(span, message);
                }
                let Qualified { ty, constant, meta } =
                    self.declared_type(&element, field.name, &field.dimensions)?;
                // UPPAAL lets an array of constants pass here.
                if constant && !matches!(ty, Type::Array(_)) {
                    let problem = RawDiagnostic::error(span, "a field cannot be constant");
                    return Err(problem.with_hint("make the whole record `const`"));
                }
                record.push(symbol, ty, meta, span)?;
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
        return fail(span, message);
    };
    Ok(Type::Channel { urgent: urgent || adds_urgent, broadcast: broadcast || adds_broadcast })
}

fn bounded(ty: &Type, span: Span) -> Fallible<Interval> {
    let found = || format!("expected a range of integers, found the type of {}", ty.describe());
    ty.range().ok_or_else(|| RawDiagnostic::error(span, found()))
}

fn first_indices(count: i32, span: Span) -> Fallible<Interval> {
    if count < 1 {
        return fail(span, format!("a size must be at least 1, and this is {count}"));
    }
    Ok(Interval { min: 0, max: count - 1 })
}
