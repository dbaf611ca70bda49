//! Errors in the input as users see them: with a position, the source line and a caret.

use std::fmt;
use std::ops::Range;

use codespan_reporting::diagnostic::{self, Label, Severity};
use codespan_reporting::{files, term};
use serde::Serialize;

use super::diagnostic::{Kind, RawDiagnostic};
use super::source::{Line, Source, Sources, Span};

/// A model or query that cannot be read.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct InputError {
    /// What is wrong, in the order of the text. Never empty.
    pub diagnostics: Vec<Diagnostic>,
}

/// One error or warning in a model or query.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// The name under which the text was read.
    pub file: String,
    /// Counts from 1. It is 0 for an error about the file as a whole.
    pub line: usize,
    /// Counts characters from 1. It is 0 for an error about the file as a whole.
    pub column: usize,
    /// What is wrong, on one line.
    pub message: String,
    /// The error laid out for a terminal, with the source line, a caret and any notes.
    #[serde(skip)]
    pub rendered: String,
}

impl InputError {
    pub(crate) fn unreadable(file: &str, message: String) -> InputError {
        let rendered = format!("error: {}: {}\n", printable(file), printable(&message));
        let diagnostic =
            Diagnostic { file: file.to_owned(), line: 0, column: 0, message, rendered };
        InputError { diagnostics: vec![diagnostic] }
    }

    /// An error at a line and a column of a file that is no model.
    pub(crate) fn at(file: &str, (line, column): (usize, usize), message: String) -> InputError {
        let mut error = InputError::unreadable(&format!("{file}:{line}:{column}"), message);
        let diagnostic = &mut error.diagnostics[0];
        (diagnostic.file, diagnostic.line, diagnostic.column) = (file.to_owned(), line, column);
        error
    }

    pub(super) fn new(sources: &Sources, problems: Vec<RawDiagnostic>) -> InputError {
        InputError { diagnostics: Diagnostic::all(sources, problems) }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts: Vec<&str> = self.diagnostics.iter().map(|d| d.rendered.trim_end()).collect();
        f.write_str(&texts.join("\n\n"))
    }
}

impl std::error::Error for InputError {}

impl Diagnostic {
    /// About a file as a whole.
    pub(crate) fn warning(file: &str, message: String) -> Diagnostic {
        let rendered = format!("warning: {}: {}\n", printable(file), printable(&message));
        Diagnostic { file: file.to_owned(), line: 0, column: 0, message, rendered }
    }

    /// In the order of the text.
    pub(super) fn all(sources: &Sources, mut problems: Vec<RawDiagnostic>) -> Vec<Diagnostic> {
        problems.sort_by_key(|problem| problem.span.start);
        let describe = |problem: &RawDiagnostic| {
            let (source, span) = sources.resolve(problem.span);
            Diagnostic::new(source, span, problem)
        };
        problems.iter().map(describe).collect()
    }

    fn new(source: &Source, span: Span, problem: &RawDiagnostic) -> Diagnostic {
        let line = source.line(span);
        let window = Window::new(&source.name, &line);
        let message = printable(&problem.message);
        let notes = source.context(span).into_iter().chain(problem.hint.clone());
        let severity =
            if problem.kind == Kind::Warning { Severity::Warning } else { Severity::Error };
        let report = diagnostic::Diagnostic::new(severity)
            .with_message(&message)
            .with_label(Label::primary((), window.marked.clone()))
            .with_notes(notes.map(|note| printable(&note)).collect());
        let rendered = term::emit_into_string(&term::Config::default(), &window, &report)
            .unwrap_or_else(|_| format!("error: {message}\n"));
        let message = match &problem.hint {
            Some(hint) => format!("{message}; {}", printable(hint)),
            None => message,
        };
        let file = source.name.clone();
        Diagnostic { file, line: line.number, column: window.column, message, rendered }
    }
}

/// The user's text, with nothing left in it that a terminal would obey, or that reorders a line.
pub fn plain(text: &str) -> String {
    let mut result = String::with_capacity(text.len());
    for c in text.chars() {
        let is_mark = matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}');
        let reorders = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if (c.is_control() && c != '\t') || is_mark || reorders {
            result.extend(c.escape_default());
        } else {
            result.push(c);
        }
    }
    result
}

/// Nor may text from a file flood the terminal.
fn printable(text: &str) -> String {
    const LONGEST: usize = 500;
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => plain(&text[..end]) + "…",
        None => plain(text),
    }
}

/// The part of a line around an error, posing as a file of one line.
struct Window {
    file: String,
    line: usize,
    column: usize,
    text: String,
    marked: Range<usize>,
}

impl Window {
    fn new(file: &str, line: &Line<'_>) -> Window {
        const REACH: usize = 100;
        let Range { start, end } = line.marked;
        let first = line.text.floor_char_boundary(start.saturating_sub(REACH));
        let last = line.text.floor_char_boundary(start + REACH);
        let end = end.min(last);
        let mut text = String::from(if first > 0 { "…" } else { "" });
        text += &printable(&line.text[first..start]);
        let marked_from = text.len();
        text += &printable(&line.text[start..end]);
        let marked = marked_from..text.len();
        text += &printable(&line.text[end..last]);
        text += if last < line.text.len() { "…" } else { "" };
        Window { file: printable(file), line: line.number, column: line.column(), text, marked }
    }
}

impl<'a> files::Files<'a> for Window {
    type FileId = ();
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, (): ()) -> Result<&'a str, files::Error> {
        Ok(&self.file)
    }

    fn source(&'a self, (): ()) -> Result<&'a str, files::Error> {
        Ok(&self.text)
    }

    fn line_index(&self, (): (), _: usize) -> Result<usize, files::Error> {
        Ok(0)
    }

    fn line_number(&self, (): (), _: usize) -> Result<usize, files::Error> {
        Ok(self.line)
    }

    fn column_number(&self, (): (), _: usize, _: usize) -> Result<usize, files::Error> {
        Ok(self.column)
    }

    fn line_range(&self, (): (), _: usize) -> Result<Range<usize>, files::Error> {
        Ok(0..self.text.len())
    }
}
