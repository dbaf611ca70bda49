//! From the syntax tree to the flat network.
//!
//! Types are checked as code is lowered, since array sizes and ranges depend on the arguments of
//! a template. Lowering an expression gives a [`value::Value`] and appends the statements that
//! must run before it to the statements under construction.

mod assignment;
mod automaton;
mod builder;
mod builtin;
mod call;
mod channels;
mod clocks;
mod constant;
mod declaration;
mod doubles;
mod expression;
mod facts;
mod guard;
mod guard_parts;
mod initializer_lists;
mod initializers;
mod instances;
mod jumps;
mod left_out;
mod listing;
mod locals;
mod logic;
mod object;
mod overrides;
mod query;
mod scope;
mod statement;
mod system;
mod tchecker;
mod type_expr;
mod types;
mod value;
mod warnings;

use rustc_hash::FxHashMap;

pub use self::builtin::is_builtin;
use self::call::Frame;
use self::channels::Channels;
use self::clocks::ClockUse;
use self::facts::Facts;
use self::left_out::StandIns;
pub use self::overrides::Overrides;
use self::scope::{Entity, Scopes, View};
use self::warnings::Suspects;
use super::diagnostic::{Fallible, Kind, RawDiagnostics};
use super::document::Provenance;
use super::limits;
use super::resolve::Usage;
use super::shadowing::Shadowing;
use super::source::Span;
use super::syntax::{Symbol, Symbols};
use crate::model::{IdVec, LocationId, Network, ProcessId, Site, Stmt, omission};

/// What lowering a model leaves behind for its queries.
#[derive(Clone, Default)]
pub struct Program {
    pub usage: Usage,
    pub overrides: Overrides,
    pub provenance: Provenance,
    scopes: Scopes,
    facts: Facts,
    tables: object::Tables,
    clock_use: ClockUse,
    sites: IdVec<Site, Span>,
    site_of_span: FxHashMap<Span, Site>,
    /// TChecker's labels, and the locations that carry each.
    labels: FxHashMap<String, Vec<(ProcessId, LocationId)>>,
    is_tchecker: bool,
}

impl Program {
    pub fn span_of(&self, site: Site) -> Span {
        self.sites[site]
    }

    fn site(&mut self, span: Span) -> Site {
        *self.site_of_span.entry(span).or_insert_with(|| self.sites.push(span))
    }
}

/// One run of lowering: of a model, or of one query.
pub struct Lowerer<'a> {
    network: &'a mut Network,
    program: &'a mut Program,
    symbols: &'a Symbols,
    problems: &'a mut RawDiagnostics,
    channels: Channels,
    meta: omission::Variables,
    /// Parameters, local variables and the names that `select` and quantifiers bind.
    locals: Shadowing<Entity>,
    view: View,
    /// The statements under construction.
    out: Vec<Stmt>,
    /// The lowest number of a variable written since [`Lowerer::watch`] began; -1 for a clock.
    oldest_write: i64,
    /// The call being inlined.
    frame: Option<Frame>,
    mode: Mode,
    budget: Budget,
    suspects: Suspects,
}

/// How the current code is lowered.
#[derive(Default)]
struct Mode {
    context: Context,
    is_query: bool,
    /// See [`doubles`].
    computes_doubles: bool,
    /// Present where an integer may depend on a double that is [left out](left_out).
    stand_ins: Option<StandIns>,
}

/// What has been used of the [`limits`].
#[derive(Default)]
struct Budget {
    depth: usize,
    work: usize,
    evaluation_steps: usize,
    /// How many more copies of the current statement unrolled loops make.
    extra_copies: usize,
}

/// Where the expression being lowered stands.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Context {
    /// Where statements can precede it: in an update, a function or a declaration.
    #[default]
    Statement,
    /// In a guard, a synchronisation or a query.
    Guard,
    Invariant,
    /// In an invariant whose rates cannot be made conjuncts.
    InvariantWithoutRates,
}

impl<'a> Lowerer<'a> {
    pub fn new(
        network: &'a mut Network,
        program: &'a mut Program,
        symbols: &'a Symbols,
        problems: &'a mut RawDiagnostics,
    ) -> Lowerer<'a> {
        Lowerer {
            network,
            program,
            symbols,
            problems,
            channels: Channels::default(),
            meta: omission::Variables::default(),
            locals: Shadowing::new(),
            view: View::default(),
            out: Vec::new(),
            oldest_write: i64::MAX,
            frame: None,
            mode: Mode::default(),
            budget: Budget::default(),
            suspects: Suspects::default(),
        }
    }

    fn text(&self, symbol: Symbol) -> &'a str {
        self.symbols.text(symbol)
    }

    /// Every loop of lowering pays here, which bounds both time and memory.
    #[inline]
    fn charge_work(&mut self, amount: usize, span: Span) -> Fallible<()> {
        self.budget.work = self.budget.work.saturating_add(amount);
        limits::WORK.check(self.budget.work, span)?;
        limits::VARIABLES.check(self.network.variables.len(), span)
    }

    /// One level of recursion.
    #[inline]
    fn with_depth<T>(
        &mut self,
        span: Span,
        f: impl FnOnce(&mut Self) -> Fallible<T>,
    ) -> Fallible<T> {
        self.charge_work(1, span)?;
        limits::DEPTH.check(self.budget.depth, span)?;
        self.budget.depth += 1;
        let result = f(self);
        self.budget.depth -= 1;
        result
    }

    /// Records a problem and goes on, so that one run reports several.
    fn attempt<T>(&mut self, f: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<Option<T>> {
        let result = f(self);
        self.problems.absorb(result)
    }

    /// `None` in place of any problem but an exceeded limit.
    fn try_lower<T>(&mut self, f: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<Option<T>> {
        match f(self) {
            Err(problem) if problem.kind == Kind::Limit => Err(problem),
            result => Ok(result.ok()),
        }
    }

    fn in_context<T>(&mut self, context: Context, f: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.mode.context, context);
        let result = f(self);
        self.mode.context = outer;
        result
    }
}
