//! Finds the declarations that [`Constants`] name, and gives them their new values.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::Value;

use super::types::{DEFAULT_RANGE, Qualified, Type};
use crate::input::constants::{ConstantValue, Constants};
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail, nearest};
use crate::input::source::Span;
use crate::input::syntax::ast::{
    Declaration, Declarator, Expr, ExprKind, Initialiser, Name, System, TemplateBody,
};
use crate::input::syntax::{Packed, Symbols};
use crate::model::Interval;

/// Each new value with the name that it was given under, by the place of the declared name.
#[derive(Clone, Default)]
pub struct Overrides {
    values: FxHashMap<Span, (String, ConstantValue)>,
    applied: FxHashSet<Span>,
}

enum Declared {
    /// Whether it is constant may depend on a `typedef`, so only lowering can tell for sure.
    Value {
        span: Span,
        says_const: bool,
    },
    Other(&'static str),
}

impl Overrides {
    /// The error says which name is wrong, and what may be meant.
    pub fn locate(
        constants: &Constants,
        system: &System,
        symbols: &Symbols,
    ) -> Result<Overrides, String> {
        let mut overrides = Overrides::default();
        if constants.is_empty() {
            return Ok(overrides);
        }
        let declared = declared_names(system, symbols);
        for (name, value) in constants.iter() {
            let what = match declared.get(name) {
                Some(Declared::Value { span, .. }) => {
                    overrides.values.insert(*span, (name.to_owned(), value.clone()));
                    continue;
                }
                Some(Declared::Other(what)) => format!("it is {what}, not a constant"),
                None => "the model has no such constant".to_owned(),
            };
            return Err(format!("cannot set `{name}`: {what}; {}", suggestion(name, &declared)));
        }
        Ok(overrides)
    }

    /// The declarator with its new value, if it has one.
    pub(super) fn apply(
        &mut self,
        declarator: &Declarator,
        declared: &Qualified,
    ) -> Fallible<Option<Declarator>> {
        let span = declarator.name.span;
        let Some((name, value)) = self.values.get(&span) else { return Ok(None) };
        self.applied.insert(span);
        if !declared.constant {
            let message = format!("cannot set `{name}`: it is not a constant");
            let hint = "declare it `const`, or start it at a constant and set that";
            return Err(RawDiagnostic::error(span, message).with_hint(hint));
        }
        let initialiser = initialiser(&value.0, &declared.ty, span).map_err(|wanted| {
            RawDiagnostic::error(span, format!("cannot set `{name}` to {value}"))
                .with_hint(format!("expected {wanted}"))
        })?;
        Ok(Some(Declarator { initialiser: Some(initialiser), ..declarator.clone() }))
    }

    /// Fails for a value that changed nothing, since no process has its declaration.
    pub fn require_applied(&self) -> Fallible<()> {
        let unused = self.values.iter().filter(|(span, _)| !self.applied.contains(span));
        unused.min_by_key(|(span, _)| span.start).map_or(Ok(()), |(&span, (name, _))| {
            let message = format!("cannot set `{name}`: its template is not in the system");
            fail(span, message)
        })
    }
}

/// Those of a template as `Template.name`.
fn declared_names(system: &System, symbols: &Symbols) -> IndexMap<String, Declared> {
    let mut names = IndexMap::new();
    let mut add = |prefix: &str, (name, declared): (Name, Declared)| {
        names.insert(format!("{prefix}{}", symbols.text(name.symbol)), declared);
    };
    system.declarations.iter().flat_map(names_in).for_each(|entry| add("", entry));
    for template in &system.templates {
        let prefix = format!("{}.", symbols.text(template.name.symbol));
        for parameter in &template.parameters {
            add(&prefix, (parameter.name, Declared::Other("a parameter")));
        }
        if let TemplateBody::Automaton(automaton) = &template.body {
            automaton.declarations.iter().flat_map(names_in).for_each(|entry| add(&prefix, entry));
        }
    }
    names
}

fn names_in(declaration: &Packed<Declaration>) -> Vec<(Name, Declared)> {
    match declaration.unpack() {
        Declaration::Variables(group) => {
            let says_const = group.ty.constant;
            let names = group.declarators.iter().map(|declarator| declarator.name);
            names.map(|name| (name, Declared::Value { span: name.span, says_const })).collect()
        }
        Declaration::Types(group) => {
            group.declarators.iter().map(|d| (d.name, Declared::Other("a type"))).collect()
        }
        Declaration::Function(function) => vec![(function.name, Declared::Other("a function"))],
        _ => Vec::new(),
    }
}

fn suggestion(name: &str, declared: &IndexMap<String, Declared>) -> String {
    const MOST_LISTED: usize = 12;
    let is_constant = |entry: &Declared| matches!(entry, Declared::Value { says_const: true, .. });
    let constants = declared.iter().filter(|(_, entry)| is_constant(entry));
    let constants = Vec::from_iter(constants.map(|(known, _)| &**known));
    let whole = name.split('[').next().filter(|array| constants.contains(array));
    let member = |name: &str| name.rsplit('.').next().unwrap_or_default().to_lowercase();
    let same_member = constants.iter().copied().find(|known| member(known) == member(name));
    match (whole, same_member.or_else(|| nearest(name, constants.iter().copied()))) {
        (Some(array), _) => format!("set the whole array, as in `{array}={{1,2,3}}`"),
        (_, Some(meant)) => format!("did you mean `{meant}`?"),
        _ if constants.is_empty() => "it declares none".to_owned(),
        _ => {
            let more = if constants.len() > MOST_LISTED { ", …" } else { "" };
            let listed = &constants[..constants.len().min(MOST_LISTED)];
            format!("the constants are {}{more}", listed.join(", "))
        }
    }
}

/// The value as syntax, or else what the type takes.
fn initialiser(value: &Value, ty: &Type, span: Span) -> Result<Initialiser, String> {
    let leaf = |kind| Initialiser::Value(Expr::leaf(kind, span));
    let integer = |Interval { min, max }| {
        let value = value.as_i64().filter(|value| (min.into()..=max.into()).contains(value));
        value.map(|value| leaf(ExprKind::Int(value as i32)))
    };
    let parts = match *ty {
        Type::Bool => {
            let truth = value.as_bool().map(|truth| leaf(ExprKind::Int(truth.into())));
            return truth.or_else(|| integer(Interval::BOOLEAN)).ok_or("true or false".into());
        }
        Type::Int(range) => {
            // A constant of the default range may leave it, as in the model's own text.
            let range = if range == DEFAULT_RANGE { Interval::ALL } else { range };
            return integer(range).ok_or(format!("an integer from {} to {}", range.min, range.max));
        }
        Type::Real => {
            return value.as_f64().map(|real| leaf(ExprKind::Real(real))).ok_or("a number".into());
        }
        Type::Array(ref array) => vec![&array.element; array.indices.count()],
        Type::Record(ref record) => record.fields.iter().map(|(_, ty, _)| ty).collect(),
        _ => return Err(format!("a constant of numbers or Booleans, not {}", ty.describe())),
    };
    let items = value.as_array().filter(|items| items.len() == parts.len());
    let items = items.ok_or_else(|| format!("{}, in braces", ty.describe()))?;
    let items = items.iter().zip(parts).map(|(item, ty)| initialiser(item, ty, span));
    Ok(Initialiser::List(items.collect::<Result<_, _>>()?, span))
}
