//! Queries before they are parsed: where each stands, and how it reads.

use std::sync::Arc;

use super::diagnostic::{Fallible, RawDiagnostic};
use super::source::{Source, Span};
use super::syntax::{Dialect, Lexeme, Symbols, Token, tokenize};

#[derive(Clone, Debug)]
pub struct QueryText {
    /// The formula without comments, on one line.
    pub text: String,
    /// The line of its file on which it begins.
    pub line: usize,
    /// Counts from 1 among the queries of its file, empty `<query>` elements included.
    pub position: usize,
    pub(super) source: Arc<Source>,
    pub(super) span: Span,
}

impl QueryText {
    /// The single query that fills `span`. Its text is empty if there are only comments.
    pub(super) fn whole(source: &Arc<Source>, span: Span, position: usize) -> QueryText {
        QueryText::from_lexemes(source, &lexemes(source, span), position)
    }

    /// The queries of a file that has one on each line.
    pub(super) fn lines(source: &Arc<Source>) -> Fallible<Vec<QueryText>> {
        let lexemes = lexemes(source, Span::new(0, source.code().len()));
        if let Some(last) = lexemes.last().filter(|last| last.token == Token::OpenComment) {
            return Err(RawDiagnostic::error(last.span, "this comment is never closed"));
        }
        let lines = lexemes.chunk_by(|_, next| !next.starts_line).zip(1..);
        Ok(lines.map(|(line, position)| QueryText::from_lexemes(source, line, position)).collect())
    }

    fn from_lexemes(source: &Arc<Source>, lexemes: &[Lexeme], position: usize) -> QueryText {
        let mut span =
            lexemes.first().map_or(Span::default(), |first| first.span.to(Span::default()));
        let mut text = String::new();
        for lexeme in lexemes {
            if lexeme.span.start > span.end {
                text.push(' ');
            }
            text.extend(source.code()[lexeme.span.range()].chars().filter(|c| !c.is_control()));
            span = span.to(lexeme.span);
        }
        QueryText {
            text,
            line: source.line(span).number,
            position,
            source: Arc::clone(source),
            span,
        }
    }
}

fn lexemes(source: &Source, span: Span) -> Vec<Lexeme> {
    let mut lexemes = Vec::new();
    let code = &source.code()[span.range()];
    tokenize(code, span.start, Dialect::Query, &mut Symbols::new(), &mut lexemes, usize::MAX);
    lexemes
}
