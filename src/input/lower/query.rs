//! Queries, and the names that only they can use: the locations and members of processes.

use super::scope::Entity;
use super::system::process_name;
use super::types::{Sort, Type};
use super::value::Value;
use super::{Context, Lowerer};
use crate::dbm::Clock;
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail};
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::ast::{self, ExprKind, Name, Query};
use crate::model::{Expr, ExprId, Formula, ProcessId, Property, Quantity};

impl Lowerer<'_> {
    pub fn query(&mut self, query: &Query) -> Fallible<Property> {
        self.mode.is_query = true;
        let property = self.property(query);
        let clocks = self.program.clock_use.settle();
        property.and_then(|property| clocks.map(|()| property))
    }

    fn property(&mut self, query: &Query) -> Fallible<Property> {
        Ok(match query {
            Query::Possibly(p) => Property::Possibly(self.state_formula(p)?),
            Query::Invariantly(p) => Property::Invariantly(self.state_formula(p)?),
            Query::PotentiallyAlways(p) => Property::PotentiallyAlways(self.state_formula(p)?),
            Query::Eventually(p) => Property::Eventually(self.state_formula(p)?),
            Query::LeadsTo(p, q) => {
                Property::LeadsTo(self.state_formula(p)?, self.state_formula(q)?)
            }
            Query::Extremum { extreme, condition, quantities } => {
                let condition = match condition {
                    Some(condition) => self.state_formula(condition)?,
                    None => Formula::Data(self.constant(1)),
                };
                let lower = |(text, expr): &(String, ast::Expr)| {
                    Ok((text.clone(), self.with_doubles_if_needed(|this| this.quantity(expr))?))
                };
                let quantities = quantities.iter().map(lower).collect::<Fallible<_>>()?;
                Property::Extremum { extreme: *extreme, condition, quantities }
            }
        })
    }

    fn state_formula(&mut self, expr: &ast::Expr) -> Fallible<Formula> {
        self.condition(Context::Guard, expr)
    }

    fn quantity(&mut self, expr: &ast::Expr) -> Fallible<Quantity> {
        let value = self.without_effects(Context::Guard, expr)?;
        if let Value::Object(object) = &value
            && object.ty == Type::Clock
            && object.indices.is_empty()
        {
            let clock = Clock(object.base.of(Sort::Clock));
            self.program.clock_use.note_read(clock);
            return Ok(Quantity::Clock(clock));
        }
        match self.load(value) {
            Value::Clocks(_) => {
                Err(RawDiagnostic::unsupported(expr.span, "a bound on an expression over clocks"))
            }
            other => self.integer(other, expr.span).map(Quantity::Data),
        }
    }

    pub fn labels_query(&mut self, labels: &[(&str, Span)]) -> Fallible<Property> {
        let mut conjuncts = Vec::new();
        for &(label, span) in labels {
            let known = &self.program.labels;
            let unknown =
                || RawDiagnostic::unknown(span, "label", label, known.keys().map(String::as_str));
            let locations = known.get(label).ok_or_else(unknown)?.clone();
            let at = locations
                .into_iter()
                .map(|(process, location)| self.add(Expr::At(process, location)));
            let at: Vec<ExprId> = at.collect();
            conjuncts.push(self.combine(&at, 0, Expr::Or));
        }
        Ok(Property::Possibly(Formula::Data(self.combine(&conjuncts, 1, Expr::And))))
    }

    /// What `owner.name` stands for, unless `owner` is an ordinary value.
    pub(super) fn process_member(
        &mut self,
        owner: &ast::Expr,
        name: Name,
    ) -> Fallible<Option<Entity>> {
        if !self.mode.is_query || self.frame.is_some() {
            return Ok(None);
        }
        if self.program.is_tchecker {
            return self.dotted_name(owner, name).map(Some);
        }
        let (head, arguments) = match &owner.kind {
            ExprKind::Call(list) => (&list[0], &list[1..]),
            _ => (owner, &[][..]),
        };
        let ExprKind::Name(symbol) = head.kind else { return Ok(None) };
        let is_process = self.program.scopes.process_ids.contains_key(self.text(symbol));
        match self.find(symbol) {
            Some(Entity::Function(_)) if !is_process => return Ok(None),
            Some(Entity::Value(Value::Object(object))) if object.ty.nesting() > 0 => {
                return Ok(None);
            }
            _ => {}
        }
        let values = arguments.iter().map(|e| self.constant_int(e)).collect::<Fallible<Vec<_>>>();
        if values.is_err()
            && let Some(instances) = self.program.scopes.instances.get(&symbol).cloned()
            && instances.0.len() == arguments.len()
        {
            return self
                .member_of_chosen(instances, arguments, name)
                .map(|value| Some(Entity::Value(value)));
        }
        let values = values?;
        let process = self.process_named(&process_name(self.text(symbol), &values), owner.span)?;
        self.member(process, self.text(name.symbol), name.span).map(Some)
    }

    fn process_named(&self, name: &str, span: Span) -> Fallible<ProcessId> {
        self.program.scopes.process_ids.get(name).copied().ok_or_else(|| {
            let known = self.network.processes.iter().map(|process| process.name.as_str());
            let problem = RawDiagnostic::unknown(span, "process", name, known.clone());
            let is_instance =
                |other: &&str| other.strip_prefix(name).is_some_and(|rest| rest.starts_with('('));
            match known.into_iter().find(is_instance) {
                Some(instance) => problem.with_hint(format!("did you mean `{instance}`?")),
                None => problem,
            }
        })
    }

    pub(super) fn member(
        &mut self,
        process: ProcessId,
        name: &str,
        span: Span,
    ) -> Fallible<Entity> {
        let members = &self.program.scopes.processes[process];
        let symbol = self.symbols.find(name);
        let location = symbol.and_then(|symbol| members.locations.get(&symbol).copied());
        match (location, symbol.and_then(|symbol| members.get(symbol, usize::MAX))) {
            (Some(location), None) => {
                Ok(Entity::Value(Value::Int(self.add(Expr::At(process, location)))))
            }
            (None, Some(entity)) => Ok(entity.clone()),
            (Some(_), Some(_)) => {
                fail(span, format!("`{name}` is both a location and a variable of this process"))
            }
            (None, None) => {
                let known = members.symbols().map(|symbol| self.text(symbol));
                let mut problem = RawDiagnostic::unknown(span, "location or variable", name, known);
                problem.message += &format!(" in `{}`", self.network.processes[process].name);
                Err(problem)
            }
        }
    }

    /// In TChecker, dots can be part of the name of a variable, a process or a location.
    fn dotted_name(&mut self, mut owner: &ast::Expr, last: Name) -> Fallible<Entity> {
        let span = owner.span.to(last.span);
        let mut parts = vec![self.text(last.symbol)];
        while let ExprKind::Field(inner, name) = &owner.kind {
            parts.push(self.text(name.symbol));
            owner = inner;
        }
        let ExprKind::Name(first) = owner.kind else {
            return fail(owner.span, "expected the name of a process");
        };
        parts.push(self.text(first));
        parts.reverse();
        let whole = parts.join(".");
        limits::NAME_LENGTH.check(whole.len() / 2, span)?;
        let processes = &self.program.scopes.process_ids;
        let mut splits = whole.match_indices('.').map(|(at, _)| (&whole[..at], &whole[at + 1..]));
        let variable = self.symbols.find(&whole).and_then(|symbol| self.find(symbol)).cloned();
        let located = splits.rfind(|(process, _)| processes.contains_key(*process));
        let (process, location) = located.unwrap_or((parts[0], &whole[parts[0].len() + 1..]));
        let at = self
            .process_named(process, owner.span)
            .and_then(|p| self.member(p, location, last.span));
        match (at, variable) {
            (Ok(_), Some(_)) => fail(span, format!("`{whole}` is both a location and a variable")),
            (Err(_), Some(variable)) => Ok(variable),
            (at, None) => at,
        }
    }
}
