//! TChecker's file format.

mod attributes;
mod code;
mod lines;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use self::lines::Line;
use super::diagnostic::{Fallible, RawDiagnostic, RawDiagnostics, fail};
use super::limits;
use super::source::Span;
use super::syntax::ast::{Automaton, Connective, Expr, ExprKind, Location, Name, Statement};
use super::syntax::{Dialect, Packed, Parser, Symbol, Symbols};
use crate::model::Urgency;

/// Processes and locations are known by their positions.
#[derive(Default)]
pub struct System {
    pub variables: Vec<Variable>,
    /// The automata have locations only.
    pub processes: Vec<(Name, Automaton)>,
    pub edges: Vec<Packed<Edge>>,
    pub syncs: Vec<SyncDeclaration>,
    /// A label, a process and one of its locations.
    pub labels: Vec<(String, usize, usize)>,
}

pub struct Variable {
    pub name: Name,
    pub size: i32,
    /// The least, the greatest and the initial value; none for a clock.
    pub integer: Option<[i32; 3]>,
}

#[derive(Serialize, Deserialize)]
pub struct Edge {
    pub process: usize,
    pub source: usize,
    pub target: usize,
    pub event: Symbol,
    pub guard: Option<Expr>,
    pub update: Vec<Statement>,
    pub span: Span,
}

pub struct SyncDeclaration {
    pub parts: Vec<SyncPart>,
    pub span: Span,
}

pub struct SyncPart {
    pub process: usize,
    pub event: Symbol,
    pub weak: bool,
}

pub fn parse(text: &str, symbols: &mut Symbols, problems: &mut RawDiagnostics) -> Fallible<System> {
    let text = lines::without_comments(text);
    let mut reader = Reader {
        parser: Parser::new(&text, 0, Dialect::TChecker, symbols, problems),
        system: System::default(),
        processes: Names::default(),
        events: Names::default(),
        variables: Names::default(),
        locations: Vec::new(),
    };
    for (index, line) in lines::split(&text).enumerate() {
        let outcome = line.and_then(|line| reader.declaration(&line, index == 0));
        reader.parser.incomplete |= reader.parser.problems.absorb(outcome)?.is_none();
    }
    if reader.parser.incomplete {
        return Err(RawDiagnostic::already_reported(Span::default()));
    }
    if reader.system.processes.is_empty() {
        return fail(Span::default(), "the system has no process");
    }
    Ok(reader.system)
}

/// Each name with its position among its kind.
#[derive(Default)]
struct Names(FxHashMap<Symbol, usize>);

impl Names {
    fn declare(&mut self, name: Name, symbols: &Symbols) -> Fallible<usize> {
        let position = self.0.len();
        if *self.0.entry(name.symbol).or_insert(position) != position {
            let message = format!("`{}` is declared twice", symbols.text(name.symbol));
            return fail(name.span, message);
        }
        Ok(position)
    }

    fn position(&self, name: Name, what: &str, symbols: &Symbols) -> Fallible<usize> {
        let known = self.0.keys().map(|&symbol| symbols.text(symbol));
        let unknown = || RawDiagnostic::unknown(name.span, what, symbols.text(name.symbol), known);
        self.0.get(&name.symbol).copied().ok_or_else(unknown)
    }
}

struct Reader<'a> {
    parser: Parser<'a>,
    system: System,
    processes: Names,
    events: Names,
    variables: Names,
    locations: Vec<Names>,
}

impl<'a> Reader<'a> {
    fn declaration(&mut self, line: &Line, is_first: bool) -> Fallible<()> {
        let keyword = line.fields[0];
        let fields = &line.fields[1..];
        let span = keyword.to(fields.last().copied().unwrap_or(keyword));
        let text = self.parser.text(keyword);
        if is_first != (text == "system") {
            return fail(span, "`system:name` must come first, and only once");
        }
        match (text, fields) {
            ("system", [_]) => {}
            ("process", &[name]) => {
                let name = self.name(name)?;
                self.processes.declare(name, self.parser.symbols)?;
                self.system.processes.push((name, Automaton::default()));
                self.locations.push(Names::default());
            }
            ("event", &[name]) => {
                let name = self.name(name)?;
                self.events.declare(name, self.parser.symbols)?;
            }
            ("clock", &[size, name]) => self.variable(size, None, name)?,
            ("int", &[size, min, max, initial, name]) => {
                let values = [self.number(min)?, self.number(max)?, self.number(initial)?];
                if !(values[0]..=values[1]).contains(&values[2]) {
                    return fail(initial, "the initial value is outside the range");
                }
                self.variable(size, Some(values), name)?;
            }
            ("location", &[process, name]) => self.location(process, name, &line.attributes)?,
            ("edge", &[process, source, target, event]) => {
                self.edge([process, source, target, event], &line.attributes, span)?;
            }
            ("sync", [_, ..]) => self.sync(fields, span)?,
            _ => return Err(misshapen(text, span)),
        }
        attributes::check(&mut self.parser, text, &line.attributes)
    }

    fn name(&mut self, span: Span) -> Fallible<Name> {
        let text = self.parser.text(span);
        limits::NAME_LENGTH.check(text.len(), span)?;
        let in_name = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '.' | '$');
        if !text.starts_with(|c: char| !c.is_ascii_digit()) || !text.chars().all(in_name) {
            return fail(span, format!("expected a name, found `{text}`"));
        }
        Ok(Name { symbol: self.parser.symbols.intern(text), span })
    }

    fn number(&self, span: Span) -> Fallible<i32> {
        let text = self.parser.text(span);
        text.parse().map_err(|_| {
            RawDiagnostic::error(span, format!("expected a 32-bit integer, found `{text}`"))
        })
    }

    fn process(&mut self, span: Span) -> Fallible<usize> {
        let name = self.name(span)?;
        self.processes.position(name, "process", self.parser.symbols)
    }

    fn event(&mut self, span: Span) -> Fallible<Symbol> {
        let name = self.name(span)?;
        self.events.position(name, "event", self.parser.symbols).map(|_| name.symbol)
    }

    fn variable(
        &mut self,
        size_field: Span,
        integer: Option<[i32; 3]>,
        name: Span,
    ) -> Fallible<()> {
        let size = self.number(size_field)?;
        let name = self.name(name)?;
        if size < 1 {
            return fail(size_field, "a size must be at least 1");
        }
        self.variables.declare(name, self.parser.symbols)?;
        self.system.variables.push(Variable { name, size, integer });
        Ok(())
    }

    /// Parses each attribute with this key that has a value.
    fn values<T>(
        &mut self,
        attributes: &[(Span, Span)],
        key: &str,
        rule: fn(&mut Parser<'a>) -> Fallible<T>,
    ) -> Fallible<Vec<T>> {
        let mut parsed = Vec::new();
        for &(found, value) in attributes {
            if self.parser.text(found) == key && !value.range().is_empty() {
                let outcome = self.parser.whole(value, rule);
                parsed.extend(self.parser.problems.absorb(outcome)?);
            }
        }
        Ok(parsed)
    }

    fn condition(&mut self, attributes: &[(Span, Span)], key: &str) -> Fallible<Option<Expr>> {
        let mut conjuncts = self.values(attributes, key, code::conjunction)?;
        if conjuncts.len() <= 1 {
            return Ok(conjuncts.pop());
        }
        let span = conjuncts[0].span;
        Expr::new(ExprKind::Junction(Connective::And, conjuncts), span).map(Some)
    }

    fn location(&mut self, process: Span, name: Span, attributes: &[(Span, Span)]) -> Fallible<()> {
        let process = self.process(process)?;
        let name = self.name(name)?;
        let invariant = self.condition(attributes, "invariant")?;
        let index = self.locations[process].declare(name, self.parser.symbols)?;
        let automaton = &mut self.system.processes[process].1;
        let mut urgency = Urgency::Normal;
        for &(key, value) in attributes {
            match self.parser.text(key) {
                "initial" if automaton.initial.last() != Some(&index) => {
                    automaton.initial.push(index)
                }
                "committed" => urgency = Urgency::Committed,
                "urgent" => urgency = urgency.max(Urgency::Urgent),
                "labels" => {
                    let labels = self.parser.text(value).split(',').map(str::trim);
                    let labels = labels.filter(|label| !label.is_empty());
                    self.system
                        .labels
                        .extend(labels.map(|label| (label.to_owned(), process, index)));
                }
                _ => {}
            }
        }
        automaton.locations.push(Location { name, urgency, invariant, position: None });
        Ok(())
    }

    fn edge(&mut self, fields: [Span; 4], attributes: &[(Span, Span)], span: Span) -> Fallible<()> {
        let process = self.process(fields[0])?;
        let mut location = |field| {
            let name = self.name(field)?;
            self.locations[process].position(name, "location", self.parser.symbols)
        };
        let source = location(fields[1])?;
        let target = location(fields[2])?;
        let event = self.event(fields[3])?;
        let guard = self.condition(attributes, "provided")?;
        let update =
            self.values(attributes, "do", code::statements)?.into_iter().flatten().collect();
        let edge = Edge { process, source, target, event, guard, update, span };
        self.system.edges.push(Packed::new(&edge));
        Ok(())
    }

    fn sync(&mut self, fields: &[Span], span: Span) -> Fallible<()> {
        let mut parts = Vec::new();
        let mut seen = FxHashSet::default();
        for &field in fields {
            let text = self.parser.text(field);
            let (process, event) = text.split_once('@').ok_or_else(|| misshapen("sync", field))?;
            let (event, weak) =
                event.strip_suffix('?').map_or((event, false), |event| (event, true));
            let start = field.start as usize;
            let event = self.event(lines::trimmed(event, start + process.len() + 1))?;
            let process = self.process(lines::trimmed(process, start))?;
            if !seen.insert(process) {
                return fail(field, "a process can take part in a `sync` only once");
            }
            parts.push(SyncPart { process, event, weak });
        }
        self.system.syncs.push(SyncDeclaration { parts, span });
        Ok(())
    }
}

fn misshapen(keyword: &str, span: Span) -> Box<RawDiagnostic> {
    const FORMS: [(&str, &str); 8] = [
        ("system", "name"),
        ("process", "name"),
        ("event", "name"),
        ("clock", "size:name"),
        ("int", "size:min:max:initial:name"),
        ("location", "process:name"),
        ("edge", "process:source:target:event"),
        ("sync", "process@event:process@event"),
    ];
    match FORMS.iter().find(|(known, _)| *known == keyword) {
        Some((_, form)) => RawDiagnostic::error(span, format!("expected `{keyword}:{form}`")),
        None => RawDiagnostic::unknown(span, "declaration", keyword, FORMS.map(|(known, _)| known)),
    }
}
