//! Likely mistakes that show only once the whole model is lowered.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;

use super::Lowerer;
use super::object::{Object, Storage};
use super::scope::{Callee, Entity};
use super::types::{Qualified, Size, Sort};
use super::value::Value;
use crate::input::diagnostic::{Fallible, Kind, RawDiagnostic};
use crate::input::source::Span;
use crate::input::syntax::ast;
use crate::model::{Conjunct, Edge, IntervalInterpreter};

/// A function with larger parameters is not checked, since they would stay in the network.
const MOST_CELLS: usize = 4096;

/// So many of a model's uncalled functions are checked, which bounds the work.
const MOST_UNCALLED: usize = 1000;

/// What lowering notes for these warnings.
#[derive(Default)]
pub struct Suspects {
    /// By the place of the name. One process stands for all of its template.
    uncalled: IndexMap<Span, Arc<Callee>>,
    /// Those that are false on purpose, if they are.
    configured_guards: FxHashSet<Span>,
}

impl Suspects {
    pub fn note_uncalled(&mut self, callee: &Arc<Callee>) {
        if self.uncalled.len() < MOST_UNCALLED {
            self.uncalled.entry(callee.syntax.name.span).or_insert_with(|| callee.clone());
        }
    }
}

impl Lowerer<'_> {
    pub(super) fn look_for_mistakes(&mut self) {
        if !self.problems.errors.is_empty() || self.problems.first_unsupported.is_some() {
            return;
        }
        for (name, span) in self.channels.unanswered() {
            let message = format!("no edge receives on `{name}`, so this one is never taken");
            self.problems.warn(RawDiagnostic::warning(span, message));
        }
        self.note_false_guards();
        // What these functions do to clocks must not count.
        let clock_use = std::mem::take(&mut self.program.clock_use);
        for (span, callee) in std::mem::take(&mut self.suspects.uncalled) {
            if let Err(mut problem) = self.capture(|this| this.try_call(&callee, span))
                && problem.kind == Kind::Error
            {
                problem.kind = Kind::Warning;
                problem.message += ", in a function that the model never calls";
                self.problems.warn(problem);
            }
        }
        self.program.clock_use = clock_use;
    }

    /// Those that no values within the declared ranges satisfy, in any process.
    fn note_false_guards(&mut self) {
        let network = &*self.network;
        let mut values = IntervalInterpreter::new(network, ());
        let mark = values.mark();
        let mut may_hold = |edge: &Edge| {
            let holds = edge.guard.iter().all(|test| match *test {
                Conjunct::Data(test) => values.eval(test).is_none_or(|value| {
                    value.truth() != Some(false) && values.assume(test, true).is_some()
                }),
                Conjunct::Clock { .. } => true,
            });
            values.undo(mark);
            holds
        };
        let span = |edge: &Edge| edge.sites.guard.map(|site| self.program.span_of(site));
        let mut false_guards: IndexSet<Span> =
            network.edges.iter().filter(|edge| !may_hold(edge)).filter_map(span).collect();
        for edge in network.edges.iter() {
            if let Some(span) = span(edge).filter(|span| false_guards.contains(span))
                && may_hold(edge)
            {
                false_guards.swap_remove(&span);
            }
        }
        for span in
            false_guards.into_iter().filter(|span| !self.suspects.configured_guards.contains(span))
        {
            let message = "this guard is false whatever the state, so the edge is never taken";
            self.problems.warn(RawDiagnostic::warning(span, message));
        }
    }

    pub(super) fn note_guard(&mut self, guard: &ast::Expr) {
        if self.is_configured(guard) {
            self.suspects.configured_guards.insert(guard.span);
        }
    }

    /// Whether it reads a constant or a parameter, perhaps through a function. Making a guard false
    /// that way is how people configure a model.
    fn is_configured(&self, guard: &ast::Expr) -> bool {
        let ast::ExprKind::Name(symbol) = guard.kind else {
            return guard.kind.operands().iter().any(|operand| self.is_configured(operand));
        };
        match self.find(symbol) {
            Some(Entity::Value(Value::Object(object))) => object.storage != Storage::Writable,
            other => other.is_some(),
        }
    }

    /// Lowers the body with stand-ins for the arguments, to check its types.
    fn try_call(&mut self, callee: &Callee, span: Span) -> Fallible<()> {
        let mut arguments = Vec::new();
        for Qualified { ty, constant, .. } in &callee.parameters {
            let object = if ty.is_plain() && ty.size().total() <= MOST_CELLS {
                self.scratch_object(ty, span)?
            } else if ty.size().of(Sort::Data) == 0 {
                Object::new(ty.clone(), Size::only(Sort::Clock, 1), Storage::Writable)
            } else {
                return Ok(());
            };
            arguments.push(if *constant { object.read_only() } else { object }.into());
        }
        self.body_with(callee, arguments, span).map(drop)
    }
}
