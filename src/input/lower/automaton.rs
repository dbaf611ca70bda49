//! The locations and edges of one process.

use std::fmt::Write;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::guard::Alternatives;
use super::scope::Members;
use super::types::{Sort, Type};
use super::value::Value;
use super::{Context, Lowerer};
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail};
use crate::input::document::{Leg, Route};
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::Packed;
use crate::input::syntax::ast::{self, Automaton, Binder, Direction, Name, Node};
use crate::model::{
    Conjunct, Edge, ExprId, Id, Interval, LabelId, LabelSites, Location, LocationId, Op, Process,
    ProcessId, Role, Stmt,
};

/// The edges that leave each branchpoint, each with its place among the template's edges.
type Branches = FxHashMap<usize, Vec<(usize, ast::Edge)>>;

/// A label that an edge may have, and the test that comes last in its guard if it does.
type Labelling = (Option<LabelId>, Option<ExprId>);

/// One drawn edge, or several that branchpoints join. It stands for an edge of the network for
/// each of its guards and labellings.
pub struct Step {
    pub process: ProcessId,
    pub source: LocationId,
    pub guards: Alternatives,
    pub labellings: Vec<Labelling>,
    pub update: Vec<Stmt>,
    pub selection: String,
    pub route: Route,
    pub span: Span,
    /// Of the guard and of the update.
    pub label_spans: [Option<Span>; 2],
}

impl Step {
    fn synchronises(&self) -> bool {
        self.labellings.iter().any(|(label, _)| label.is_some())
    }
}

/// Every way to choose one value from each range, with the last changing fastest.
pub fn combinations(ranges: &[Interval]) -> impl Iterator<Item = Vec<i32>> {
    let first = ranges.iter().map(|range| range.min).collect();
    std::iter::successors(Some(first), |values: &Vec<i32>| {
        let at = (0..ranges.len()).rfind(|&at| values[at] < ranges[at].max)?;
        let restarted = ranges[at + 1..].iter().map(|range| range.min);
        Some(values[..at].iter().copied().chain([values[at] + 1]).chain(restarted).collect())
    })
}

pub fn combination_count(ranges: &[Interval]) -> usize {
    ranges.iter().fold(1, |count, range| count.saturating_mul(range.count()))
}

impl Lowerer<'_> {
    /// Adds a process with its locations, but no invariants or edges yet.
    pub(super) fn add_process(
        &mut self,
        name: String,
        automaton: &Arc<Automaton>,
        priority: i32,
        declared: Name,
    ) -> Fallible<ProcessId> {
        limits::PROCESSES.check(self.network.processes.len() + 1, declared.span)?;
        let Some(&first_initial) = automaton.initial.first() else {
            let message = format!("`{}` has no initial location", self.text(declared.symbol));
            return fail(declared.span, message);
        };
        let range = Interval { min: 0, max: automaton.locations.len() as i32 - 1 };
        let variable = self.variable(name.clone(), range, first_initial as i32, Role::Location);
        let initial = automaton.initial.iter().map(|&index| LocationId::new(index)).collect();
        let mut process =
            Process { name, variable, locations: Default::default(), initial, priority };
        let mut members = Members::default();
        for location in &automaton.locations {
            let name = self.text(location.name.symbol).to_owned();
            self.charge_work(4 + name.len() / 32, declared.span)?;
            let id = process.locations.push(Location {
                name,
                urgency: location.urgency,
                invariant: Vec::new(),
            });
            members.locations.insert(location.name.symbol, id);
        }
        let id = self.program.scopes.processes.push(members);
        self.program.scopes.process_ids.insert(process.name.clone(), id);
        self.program.provenance.automata.push(automaton.clone());
        Ok(self.network.processes.push(process))
    }

    pub(super) fn invariants(&mut self, process: ProcessId, automaton: &Automaton) -> Fallible<()> {
        for (index, location) in automaton.locations.iter().enumerate() {
            if let Some(invariant) = &location.invariant
                && let Some(tests) = self.attempt(|this| this.invariant(invariant))?
            {
                let location = LocationId::new(index);
                self.network.processes[process].locations[location].invariant = tests;
                self.extract_rates(process, location);
            }
        }
        Ok(())
    }

    pub(super) fn edges(&mut self, process: ProcessId, automaton: &Automaton) -> Fallible<()> {
        let mut branches = Branches::default();
        for (index, edge) in automaton.edges.iter().map(Packed::unpack).enumerate() {
            if let Node::Branchpoint(point) = edge.source {
                branches.entry(point).or_default().push((index, edge));
            }
        }
        for (index, edge) in automaton.edges.iter().map(Packed::unpack).enumerate() {
            let Node::Location(source) = edge.source else { continue };
            edge.guard.iter().for_each(|guard| self.note_guard(guard));
            let start = Step {
                process,
                source: LocationId::new(source),
                guards: vec![Vec::new()],
                labellings: vec![(None, None)],
                update: Vec::new(),
                selection: String::new(),
                route: Route::new(),
                span: edge.span,
                label_spans: [
                    edge.guard.as_ref().map(|guard| guard.span),
                    edge.update.iter().map(|part| part.span).reduce(Span::to),
                ],
            };
            self.attempt(|this| this.follow(&start, (index, &edge), &branches, 0))?;
        }
        Ok(())
    }

    /// Continues a step along an edge, and on through branchpoints until it is at a location.
    fn follow(
        &mut self,
        before: &Step,
        (index, edge): (usize, &ast::Edge),
        branches: &Branches,
        passed: usize,
    ) -> Fallible<()> {
        if passed > branches.len() {
            return fail(edge.span, "these branchpoints form a cycle");
        }
        self.for_each_selection(&edge.select, edge.span, |this, selection, selected| {
            let Some(mut step) = this.extend(before, edge, selection)? else { return Ok(()) };
            this.charge_work(step.route.len(), edge.span)?;
            step.route.push(Leg { edge: index, selected: selected.into() });
            let point = match edge.target {
                Node::Location(target) => return this.add_edges(step, LocationId::new(target)),
                Node::Branchpoint(point) => point,
            };
            limits::NESTING.check(passed, edge.span)?;
            branches.get(&point).into_iter().flatten().try_for_each(|(index, branch)| {
                this.viewing(this.view.process, |this| {
                    this.follow(&step, (*index, branch), branches, passed + 1)
                })
            })
        })
    }

    pub(super) fn for_each_selection(
        &mut self,
        binders: &[Binder],
        span: Span,
        mut f: impl FnMut(&mut Self, String, &[i32]) -> Fallible<()>,
    ) -> Fallible<()> {
        let ranges =
            binders.iter().map(|b| self.resolve_range(&b.range)).collect::<Fallible<Vec<_>>>()?;
        let blamed = binders.first().map_or(span, |first| first.name.span);
        limits::SELECTIONS.check(combination_count(&ranges), blamed)?;
        for values in combinations(&ranges) {
            self.scoped(|this| {
                let mut selection = String::new();
                for (binder, &value) in binders.iter().zip(&values) {
                    this.bind_constant(binder.name, value);
                    let separator = if selection.is_empty() { "" } else { ", " };
                    _ = write!(selection, "{separator}{} = {value}", this.text(binder.name.symbol));
                }
                this.charge_work(1 + selection.len() / 8, span)?;
                f(this, selection, &values)
            })?;
        }
        Ok(())
    }

    /// `None` if constants make the guard false.
    fn extend(
        &mut self,
        before: &Step,
        edge: &ast::Edge,
        own_selection: String,
    ) -> Fallible<Option<Step>> {
        if (edge.guard.is_some() || edge.sync.is_some()) && before.synchronises() {
            let construct = "a guard or synchronisation on a branch of an edge that synchronises";
            return Err(RawDiagnostic::unsupported(edge.span, construct));
        }
        if edge.guard.is_some() && !before.update.is_empty() {
            return Err(RawDiagnostic::unsupported(
                edge.span,
                "a guard on a branch of an edge with an update",
            ));
        }
        let own_guards = self.attempt(|this| this.guard(edge.guard.as_ref()))?;
        if own_guards.as_ref().is_some_and(Vec::is_empty) {
            return Ok(None);
        }
        let mut guards = before.guards.clone();
        self.conjoin(&mut guards, &own_guards.unwrap_or_default(), edge.span)?;
        let labellings = match &edge.sync {
            None => before.labellings.clone(),
            Some((channel, direction)) => self
                .attempt(|this| this.labellings(before.process, channel, *direction, &guards))?
                .unwrap_or_default(),
        };
        self.charge_work(labellings.len() + before.selection.len() / 8, edge.span)?;
        self.charge_copies(&before.update, 1, edge.span)?;
        let update = self.update(edge.span, |this| {
            this.out.extend_from_slice(&before.update);
            this.leaving_out_doubles(&mut |this| this.effects(&edge.update))
        })?;
        let separator =
            if before.selection.is_empty() || own_selection.is_empty() { "" } else { ", " };
        let selection = [&before.selection, separator, &own_selection].concat();
        Ok(Some(Step {
            guards,
            labellings,
            update,
            selection,
            route: before.route.clone(),
            ..*before
        }))
    }

    /// One labelling for each channel that the expression may be.
    fn labellings(
        &mut self,
        process: ProcessId,
        channel: &ast::Expr,
        direction: Direction,
        guards: &[Vec<Conjunct>],
    ) -> Fallible<Vec<Labelling>> {
        let span = channel.span;
        let value =
            self.with_doubles_if_needed(|this| this.without_effects(Context::Guard, channel))?;
        let object = value.into_object("a channel", span)?;
        if !matches!(object.ty, Type::Channel { .. }) {
            return Err(Value::Object(object).mismatch("a channel", span));
        }
        let tests_clocks =
            guards.iter().flatten().any(|test| matches!(test, Conjunct::Clock { .. }));
        let mut labellings = Vec::new();
        for (when, number) in self.candidates(&object, Sort::Channel, span)? {
            if tests_clocks && self.channels.is_urgent(number) {
                let construct = "a test of clocks on an urgent channel, which only statistical model checking (SMC) allows";
                return Err(RawDiagnostic::unsupported(span, construct));
            }
            let test = self.as_constant(when).is_none().then_some(when);
            labellings.push((Some(self.label(number, direction, process, span)), test));
        }
        // A bad index is a fault even if no one listens: this edge never fires, but evaluates it.
        if direction == Direction::Send
            && let Some(&(_, Some(when))) = labellings.first()
            && self.is_fallible(when)
        {
            labellings.push((None, Some(self.with_constant(Op::Lt, when, 0))));
        }
        Ok(labellings)
    }

    pub(super) fn update(
        &mut self,
        span: Span,
        f: impl FnOnce(&mut Self) -> Fallible<()>,
    ) -> Fallible<Vec<Stmt>> {
        let (update, ()) = self.capture(f)?;
        self.check_depth(&update, span)?;
        Ok(update)
    }

    fn charge_copies(&mut self, update: &[Stmt], copies: usize, span: Span) -> Fallible<()> {
        let mut size = 1usize;
        Stmt::walk(update, &mut |_| size += 1);
        self.charge_work(size.saturating_mul(copies), span)
    }

    pub(super) fn add_edges(&mut self, step: Step, target: LocationId) -> Fallible<()> {
        let Step {
            process,
            source,
            guards,
            labellings,
            update,
            selection,
            route,
            span,
            label_spans,
        } = step;
        let [guard_site, update_site] =
            label_spans.map(|span| span.map(|span| self.program.site(span)));
        let sites = LabelSites { guard: guard_site, update: update_site };
        self.charge_copies(&update, guards.len() * labellings.len(), span)?;
        for guard in &guards {
            self.charge_work((guard.len() + selection.len() / 32) * labellings.len(), span)?;
            for &(label, last_test) in &labellings {
                limits::EDGES.check(self.network.edges.len() + 1, span)?;
                let guard = guard.iter().copied().chain(last_test.map(Conjunct::Data)).collect();
                let is_probe = label.is_none() && last_test.is_some();
                let update = if is_probe { Vec::new() } else { update.clone() };
                let selection = selection.clone();
                if !route.is_empty() {
                    self.program.provenance.routes.push(route.clone());
                }
                self.network.edges.push(Edge {
                    process,
                    source,
                    target,
                    guard,
                    label,
                    update,
                    selection,
                    sites,
                });
            }
        }
        Ok(())
    }
}
