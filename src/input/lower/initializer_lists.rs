//! Which part of an array or a record each expression between the braces of an initialiser is for.

use fixedbitset::FixedBitSet;

use super::Lowerer;
use super::object::Object;
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail};
use crate::input::source::Span;
use crate::input::syntax::ast::{self, Declarator, ExprKind, Initialiser};

#[derive(Default)]
struct Matching<'d> {
    parts: Vec<(Object, &'d ast::Expr)>,
    /// The first list that stops short, with the number of its items.
    short: Option<(Span, usize, Object)>,
}

impl Lowerer<'_> {
    /// Each expression, with its part. Braces that do not fit are ignored if each cell has a value.
    pub(super) fn initialised_parts<'d>(
        &mut self,
        object: &Object,
        declarator: &'d Declarator,
    ) -> Fallible<Vec<(Object, &'d ast::Expr)>> {
        let Some(initialiser) = &declarator.initialiser else { return Ok(Vec::new()) };
        let mut matching = Matching::default();
        if let Err(misfit) = self.match_parts(object.clone(), initialiser, &mut matching) {
            let (cells, mut values) = (object.cells(), Vec::new());
            let is_plain = flatten(initialiser, &mut values);
            let fits = is_plain && object.ty.nesting() > 0 && cells.len() == values.len();
            return if fits { Ok(cells.into_iter().zip(values).collect()) } else { Err(misfit) };
        }
        if let Some((span, count, part)) = matching.short {
            let message = format!("a list of {count} stops short of {}", part.ty.describe());
            let hint = "the rest starts at 0, or as near to it as its range allows";
            self.problems.warn(RawDiagnostic::warning(span, message).with_hint(hint));
        }
        Ok(matching.parts)
    }

    /// An item without a field's name is for the field after the one before it.
    fn match_parts<'d>(
        &self,
        object: Object,
        initialiser: &'d Initialiser,
        matching: &mut Matching<'d>,
    ) -> Fallible<()> {
        let (items, span) = match initialiser {
            Initialiser::Value(expr) => {
                matching.parts.push((object, expr));
                return Ok(());
            }
            Initialiser::Field(_, value) => return self.match_parts(object, value, matching),
            Initialiser::List(items, span) => (items, *span),
        };
        // As in C, `{0}` clears anything.
        let clears = is_zero(initialiser);
        if let (true, Some(first), Initialiser::Value(_)) = (clears, object.nth(0), &items[0])
            && first.ty.nesting() > 0
        {
            return self.match_parts(first, initialiser, matching);
        }
        let mut position = 0;
        let mut given = FixedBitSet::new();
        for item in items {
            if let Initialiser::Field(name, _) = *item {
                position = self.field_position(&object, name)?;
            }
            let Some(part) = object.nth(position) else {
                let message =
                    format!("a list of {} does not fit {}", items.len(), object.ty.describe());
                return fail(span, message);
            };
            if given.contains(position) {
                return fail(span, "this list gives one field two values");
            }
            given.grow_and_insert(position);
            self.match_parts(part, item, matching)?;
            position += 1;
        }
        if !clears && object.nth(items.len()).is_some() {
            matching.short.get_or_insert((span, items.len(), object));
        }
        Ok(())
    }
}

/// `0`, `{0}`, `{{0}}` and so on.
fn is_zero(initialiser: &Initialiser) -> bool {
    match initialiser {
        Initialiser::Value(expr) => matches!(expr.kind, ExprKind::Int(0) | ExprKind::Real(0.0)),
        Initialiser::List(items, _) => matches!(&items[..], [only] if is_zero(only)),
        Initialiser::Field(..) => false,
    }
}

/// Adds the expressions in order. False if one is for a named field.
fn flatten<'d>(initialiser: &'d Initialiser, values: &mut Vec<&'d ast::Expr>) -> bool {
    match initialiser {
        Initialiser::Value(expr) => {
            values.push(expr);
            true
        }
        Initialiser::List(items, _) => items.iter().all(|item| flatten(item, values)),
        Initialiser::Field(..) => false,
    }
}
