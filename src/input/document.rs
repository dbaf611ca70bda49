//! A model that has been read, and the queries that are compiled against it.

mod outline;
mod variants;
mod written;

use std::sync::Arc;

#[cfg(feature = "cli")]
pub use self::outline::NodeKind;
pub use self::outline::{Drawing, DrawnEdge, Leg, Outline, Provenance, Route};
pub use self::variants::{Variant, Variants};
pub use self::written::Written;
use super::constants::Constants;
use super::diagnostic::{Fallible, Kind, RawDiagnostic, RawDiagnostics, fail};
use super::error::{Diagnostic, InputError};
use super::lower::{Lowerer, Overrides, Program};
use super::query_text::QueryText;
use super::source::{Place, Source, Sources, Span};
use super::syntax::ast::{EmbeddedQuery, Model};
use super::syntax::{Dialect, Parser, Symbols};
use super::{charset, resolve, tchecker, xml};
use crate::memory::with_deep_stack;
use crate::model::{Fault, Limits, Network, Property, Site};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    UppaalXml,
    Xta,
    TChecker,
}

impl Format {
    fn of(text: &str) -> Format {
        let text = text.trim_start();
        let after_system = text.strip_prefix("system").map(str::trim_start);
        if text.starts_with('<') {
            Format::UppaalXml
        } else if text.starts_with('#') || after_system.is_some_and(|rest| rest.starts_with(':')) {
            Format::TChecker
        } else {
            Format::Xta
        }
    }
}

#[derive(Clone, Debug)]
pub enum Compiled {
    Property(Property),
    /// Names the construct that no engine decides, and its place.
    Unsupported(String),
}

#[derive(Clone)]
pub struct Document {
    format: Format,
    constants: Constants,
    network: Arc<Network>,
    sources: Sources,
    symbols: Symbols,
    program: Program,
    embedded: Vec<EmbeddedQuery>,
    /// What in the model makes every query unsupported.
    unsupported: Option<RawDiagnostic>,
    /// Those of the model or the query that was read last.
    warnings: Vec<RawDiagnostic>,
}

impl Document {
    #[cfg(test)]
    pub fn read(name: &str, bytes: impl AsRef<[u8]>) -> Result<Document, InputError> {
        Document::read_with(name, bytes, &Constants::new())
    }

    /// Tells the format and the encoding by content; `name` only labels messages.
    pub fn read_with(
        name: &str,
        bytes: impl AsRef<[u8]>,
        constants: &Constants,
    ) -> Result<Document, InputError> {
        let mut source = charset::decode(name, bytes.as_ref())?;
        drop(bytes);
        let format = Format::of(&source.text);
        if let (Format::TChecker, Some((first, _))) = (format, constants.iter().next()) {
            let message = format!("cannot set `{first}`: TChecker's format has no constants");
            return Err(InputError::unreadable(name, message));
        }
        let mut reading = Reading {
            constants,
            wrong_name: None,
            symbols: Symbols::new(),
            problems: RawDiagnostics::default(),
            network: Network::default(),
            program: Program::default(),
            embedded: Vec::new(),
        };
        let outcome = reading.run(format, &mut source);
        let Reading { symbols, mut problems, network, program, embedded, wrong_name, .. } = reading;
        // Reading is over, so it does not matter whether it could go on.
        _ = problems.absorb(outcome);
        let sources = Sources::new(Arc::new(source));
        if !problems.errors.is_empty() {
            return Err(InputError::new(&sources, problems.errors));
        }
        if let Some(message) = wrong_name {
            return Err(InputError::unreadable(name, message));
        }
        let network = Arc::new(network);
        let unsupported = problems.first_unsupported;
        Ok(Document {
            format,
            constants: constants.clone(),
            network,
            sources,
            symbols,
            program,
            embedded,
            unsupported,
            warnings: problems.warnings,
        })
    }

    pub fn network(&self) -> &Arc<Network> {
        &self.network
    }

    /// The values that it was read with, in place of its own.
    pub fn constants(&self) -> &Constants {
        &self.constants
    }

    /// All that it declares, with the values in force.
    pub fn declared_constants(&self) -> Constants {
        self.program.constants(&self.network, &self.symbols)
    }

    /// Those of the model, or of the query that was compiled last.
    pub fn take_warnings(&mut self) -> Vec<Diagnostic> {
        Diagnostic::all(&self.sources, std::mem::take(&mut self.warnings))
    }

    pub fn set_limits(&mut self, limits: Limits) {
        Arc::make_mut(&mut self.network).limits = limits;
    }

    pub fn format(&self) -> Format {
        self.format
    }

    /// The model's own queries, without those that are empty or only a comment.
    pub fn embedded_queries(&self) -> Vec<QueryText> {
        let numbered = self.embedded.iter().zip(1..);
        numbered
            .map(|(query, position)| QueryText::embedded(self.sources.model(), query, position))
            .filter(|query| !query.text.is_empty())
            .collect()
    }

    pub fn read_query_file(&self, name: &str, bytes: &[u8]) -> Result<Vec<QueryText>, InputError> {
        let source = Arc::new(charset::decode(name, bytes)?);
        QueryText::lines(&source)
            .map_err(|problem| InputError::new(&Sources::new(source), vec![*problem]))
    }

    /// A query that comes from no file; `name` labels messages about it.
    pub fn query_text(&self, name: &str, text: &str) -> QueryText {
        let source = Arc::new(Source::new(name, text.to_owned()));
        QueryText::whole(&source, Span::new(0, text.len()), 1)
    }

    /// Adds the query's expressions to the network. Ids from before stay valid.
    pub fn compile(&mut self, query: &QueryText) -> Result<Compiled, InputError> {
        let base = self.include(&query.source)?;
        let property = self.property(query, base);
        self.compiled(property)
    }

    fn compiled(&self, property: Fallible<Property>) -> Result<Compiled, InputError> {
        match property {
            Ok(property) => Ok(Compiled::Property(property)),
            Err(problem) if problem.kind == Kind::Unsupported => {
                let Place { file, line, column, .. } = self.sources.place(problem.span);
                Ok(Compiled::Unsupported(format!("{} at {file}:{line}:{column}", problem.message)))
            }
            Err(problem) => Err(InputError::new(&self.sources, vec![*problem])),
        }
    }

    /// Asks for a state whose locations carry all these TChecker labels between them.
    pub fn labels_query(&mut self, labels: &[String]) -> Result<Compiled, InputError> {
        let source = Arc::new(Source::new("--labels", labels.join(",")));
        let mut start = self.include(&source)? as usize;
        if let Some(problem) = &self.unsupported {
            return self.compiled(Err(Box::new(problem.clone())));
        }
        let mut located = Vec::new();
        for label in labels {
            located.push((label.trim(), Span::new(start, start + label.len())));
            start += label.len() + 1;
        }
        let property = self.lower(|lowerer| lowerer.labels_query(&located));
        self.compiled(property)
    }

    fn require_supported(&self) -> Result<(), InputError> {
        let Some(problem) = &self.unsupported else { return Ok(()) };
        let message = format!("unsupported: {}", problem.message);
        Err(InputError::new(&self.sources, vec![*RawDiagnostic::error(problem.span, message)]))
    }

    pub fn name(&self) -> &str {
        &self.sources.model().name
    }

    /// Going by the DTD that the file names. Version 4 saves `flat-1_2.dtd` or an older one.
    pub fn is_from_uppaal_5(&self) -> bool {
        let prologue = self.sources.model().text.split("<nta").next().unwrap_or_default();
        let minor = prologue.split_once("flat-1_").and_then(|(_, rest)| rest.chars().next());
        self.format == Format::UppaalXml && minor.is_some_and(|minor| ('5'..='9').contains(&minor))
    }

    pub fn locate(&self, site: Site) -> Place {
        self.sources.place(self.program.span_of(site))
    }

    /// What is wrong, and where.
    pub fn describe(&self, fault: Fault) -> String {
        let Place { excerpt, file, line, column, .. } = self.locate(fault.check.site);
        format!("{} in `{excerpt}` at {file}:{line}:{column}", fault.check.describe(fault.value))
    }

    fn include(&mut self, source: &Arc<Source>) -> Result<u32, InputError> {
        let exhausted = || InputError::unreadable(&source.name, "more than 4 GB of queries".into());
        self.sources.include(source).ok_or_else(exhausted)
    }

    fn property(&mut self, query: &QueryText, base: u32) -> Fallible<Property> {
        let mut problems = RawDiagnostics::default();
        let code = query.source.code();
        let mut parser = Parser::new(code, base, Dialect::Query, &mut self.symbols, &mut problems);
        let query = parser.whole(query.span, Parser::query);
        self.warnings = problems.warnings;
        let query = query?;
        match &self.unsupported {
            Some(problem) => Err(Box::new(problem.clone())),
            None => self.lower(|lowerer| lowerer.query(&query)),
        }
    }

    fn lower<T>(&mut self, f: impl FnOnce(&mut Lowerer<'_>) -> Fallible<T>) -> Fallible<T> {
        let network = Arc::make_mut(&mut self.network);
        let mut problems = RawDiagnostics::default();
        let result = f(&mut Lowerer::new(network, &mut self.program, &self.symbols, &mut problems));
        self.warnings.append(&mut problems.warnings);
        result
    }
}

/// Freeing nested statements recurses as reading them does.
impl Drop for Document {
    fn drop(&mut self) {
        let nested = (std::mem::take(&mut self.network), std::mem::take(&mut self.program));
        with_deep_stack(|| drop(nested));
    }
}

/// The parts of a document while they are being filled.
struct Reading<'a> {
    constants: &'a Constants,
    /// Why one of `constants` cannot be set. No place in the file is to blame.
    wrong_name: Option<String>,
    symbols: Symbols,
    problems: RawDiagnostics,
    network: Network,
    program: Program,
    embedded: Vec<EmbeddedQuery>,
}

impl Reading<'_> {
    fn run(&mut self, format: Format, source: &mut Source) -> Fallible<()> {
        let symbols = &mut self.symbols;
        let problems = &mut self.problems;
        if source.text.trim().is_empty() {
            return fail(Span::default(), "the file is empty");
        }
        let model = match format {
            Format::UppaalXml => xml::parse(source, symbols, problems)?,
            Format::Xta => {
                let mut parser = Parser::new(&source.text, 0, Dialect::Uppaal, symbols, problems);
                let model = parser.xta();
                source.regions = parser.regions;
                model?
            }
            Format::TChecker => {
                let system = tchecker::parse(&source.text, symbols, problems)?;
                return self.lowerer().tchecker_system(system);
            }
        };
        self.instantiate(model)
    }

    fn instantiate(&mut self, model: Model) -> Fallible<()> {
        self.embedded = model.queries;
        if let Some(span) = model.dynamic_template {
            return Err(RawDiagnostic::unsupported(span, "a dynamically spawned template"));
        }
        let system = model.system;
        self.program.usage = resolve::check(&system, &self.symbols, &mut self.problems)?;
        match Overrides::locate(self.constants, &system, &self.symbols) {
            Ok(overrides) => self.program.overrides = overrides,
            Err(message) => {
                self.wrong_name = Some(message);
                return Ok(());
            }
        }
        self.lowerer().uppaal_system(system)?;
        // After a problem, lowering may not have come to the declaration.
        if self.problems.errors.is_empty() && self.problems.first_unsupported.is_none() {
            self.program.overrides.require_applied()?;
        }
        Ok(())
    }

    fn lowerer(&mut self) -> Lowerer<'_> {
        Lowerer::new(&mut self.network, &mut self.program, &self.symbols, &mut self.problems)
    }
}
