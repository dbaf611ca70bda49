//! Errors, warnings and unsupported constructs, with a span but not yet with a line and a column.

use std::borrow::Borrow;

use super::source::Span;

/// Reading stops after this many errors, and further warnings are dropped.
const MOST_REPORTED: usize = 20;

pub type Fallible<T> = Result<T, Box<RawDiagnostic>>;

/// The commonest way to stop: at an error without a hint.
pub fn fail<T>(span: Span, message: impl Into<String>) -> Fallible<T> {
    Err(RawDiagnostic::error(span, message))
}

#[derive(Clone, Debug)]
pub struct RawDiagnostic {
    pub kind: Kind,
    pub span: Span,
    pub message: String,
    pub hint: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Error,
    /// An error that a `typedef` puts off until the type is used.
    EmptyRange,
    /// An error after which reading stops.
    Limit,
    /// Valid input that no engine decides. The message names the construct.
    Unsupported,
    /// Follows from a problem that is already on record.
    AlreadyReported,
    /// Valid input that is probably a mistake.
    Warning,
}

impl RawDiagnostic {
    #[cold]
    pub fn new(kind: Kind, span: Span, message: String) -> Box<RawDiagnostic> {
        Box::new(RawDiagnostic { kind, span, message, hint: None })
    }

    pub fn error(span: Span, message: impl Into<String>) -> Box<RawDiagnostic> {
        RawDiagnostic::new(Kind::Error, span, message.into())
    }

    pub fn unsupported(span: Span, construct: impl Into<String>) -> Box<RawDiagnostic> {
        RawDiagnostic::new(Kind::Unsupported, span, construct.into())
    }

    pub fn warning(span: Span, message: impl Into<String>) -> Box<RawDiagnostic> {
        RawDiagnostic::new(Kind::Warning, span, message.into())
    }

    pub fn already_reported(span: Span) -> Box<RawDiagnostic> {
        RawDiagnostic::new(Kind::AlreadyReported, span, String::new())
    }

    /// "unknown `what` `name`", with the nearest of the known names as a hint.
    pub fn unknown<'a>(
        span: Span,
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Box<RawDiagnostic> {
        let problem = RawDiagnostic::error(span, format!("unknown {what} `{name}`"));
        match nearest(name, known) {
            Some(other) => problem.with_hint(format!("did you mean `{other}`?")),
            None => problem,
        }
    }

    pub fn with_hint(mut self: Box<Self>, hint: impl Into<String>) -> Box<RawDiagnostic> {
        self.hint = Some(hint.into());
        self
    }
}

pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST: usize = 80;
    const MOST_CANDIDATES: usize = 20_000;
    let tolerance = name.len().div_ceil(3);
    let lowercase = name.to_lowercase();
    known
        .into_iter()
        .filter(|other| other.len() <= LONGEST && other.len().abs_diff(name.len()) <= tolerance)
        .take(MOST_CANDIDATES)
        .map(|other| (strsim::osa_distance(&lowercase, &other.to_lowercase()), other))
        .filter(|&(distance, other)| {
            distance <= tolerance && distance < name.len() && other != name
        })
        .min()
        .map(|(_, other)| other)
}

/// The problems of one run.
#[derive(Debug, Default)]
pub struct RawDiagnostics {
    pub errors: Vec<RawDiagnostic>,
    pub first_unsupported: Option<RawDiagnostic>,
    pub warnings: Vec<RawDiagnostic>,
    stopped: bool,
}

impl RawDiagnostics {
    /// Fails if reading should stop. An error that each instance of a template repeats counts once.
    pub fn record(&mut self, problem: RawDiagnostic) -> Fallible<()> {
        let span = problem.span;
        self.stopped |= problem.kind == Kind::Limit;
        match problem.kind {
            Kind::Error | Kind::EmptyRange | Kind::Limit => {
                if self.errors.iter().all(|known| known.span.start != span.start) {
                    self.errors.push(problem);
                }
            }
            Kind::Unsupported => _ = self.first_unsupported.get_or_insert(problem),
            Kind::Warning => self.warn(problem),
            Kind::AlreadyReported => {}
        }
        self.stopped |= self.errors.len() >= MOST_REPORTED;
        if self.stopped { Err(RawDiagnostic::already_reported(span)) } else { Ok(()) }
    }

    pub fn warn(&mut self, warning: impl Borrow<RawDiagnostic>) {
        let warning = warning.borrow();
        let is_new = self.warnings.iter().all(|known| known.span.start != warning.span.start);
        if is_new && self.warnings.len() < MOST_REPORTED {
            self.warnings.push(warning.clone());
        }
    }

    /// For what a generated file would repeat on every line.
    pub fn warn_once(&mut self, warning: Box<RawDiagnostic>) {
        if self.warnings.iter().all(|known| known.message != warning.message) {
            self.warn(warning);
        }
    }

    /// The value, or `None` once its problem is on record.
    pub fn absorb<T>(&mut self, result: Fallible<T>) -> Fallible<Option<T>> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(problem) => self.record(*problem).map(|()| None),
        }
    }
}
