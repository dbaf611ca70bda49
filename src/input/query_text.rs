//! Queries before they are parsed: where each stands, how it reads, and which comments are its own.

use std::ops::Range;
use std::sync::Arc;

use super::annotations::{Annotations, Placement, SavedResult};
use super::diagnostic::{Fallible, fail};
use super::error::{Diagnostic, InputError};
use super::expectation::Expectation;
use super::source::{Source, Sources, Span};
use super::syntax::ast::EmbeddedQuery;
use super::syntax::{Dialect, Lexeme, Symbols, Token, tokenize};

#[derive(Clone, Debug)]
pub struct QueryText {
    /// The formula without comments, on one line.
    pub text: String,
    /// The line of its file on which it begins.
    pub line: usize,
    /// Counts from 1 among the queries of its file, empty `<query>` elements included.
    pub position: usize,
    annotations: Annotations,
    pub(super) source: Arc<Source>,
    pub(super) span: Span,
}

struct Comment {
    /// Without its delimiters.
    text: Range<usize>,
    is_block: bool,
    /// The line breaks between it and what precedes it.
    breaks_before: usize,
}

impl QueryText {
    /// The single query that fills `span`. Its text is empty if there are only comments.
    pub(super) fn whole(source: &Arc<Source>, span: Span, position: usize) -> QueryText {
        let lexemes = lexemes(source, span);
        let mut query = QueryText::from_lexemes(source, &lexemes, position);
        query.read_inline_comments(span.range(), &lexemes);
        query
    }

    pub(super) fn embedded(
        source: &Arc<Source>,
        embedded: &EmbeddedQuery,
        position: usize,
    ) -> QueryText {
        let mut query = QueryText::whole(source, embedded.formula, position);
        let (code, annotations) = (source.code(), &mut query.annotations);
        for comment in &embedded.comments {
            annotations.read_comment(code, comment.range(), Placement::Element, true);
        }
        embedded.expects.iter().for_each(|element| annotations.read_expect(code, element));
        embedded.results.iter().for_each(|element| annotations.read_result(code, element));
        query
    }

    /// The queries of a file that has one on each line.
    pub(super) fn lines(source: &Arc<Source>) -> Fallible<Vec<QueryText>> {
        let code = source.code();
        let lexemes = lexemes(source, Span::new(0, code.len()));
        if let Some(last) = lexemes.last().filter(|last| last.token == Token::OpenComment) {
            return fail(last.span, "this comment is never closed");
        }
        let mut queries: Vec<QueryText> = Vec::new();
        let mut gap_start = 0;
        for line in lexemes.chunk_by(|_, next| !next.starts_line) {
            let mut query = QueryText::from_lexemes(source, line, queries.len() + 1);
            let formula = query.span.range();
            let (mut above, breaks_after) = comments(code, gap_start..formula.start);
            queries.last_mut().into_iter().for_each(|last| last.take_trailing(&mut above));
            let first_own = above.len() - count_adjoining(&above, breaks_after);
            for (index, Comment { text, .. }) in above.into_iter().enumerate() {
                query.annotations.read_comment(code, text, Placement::Between, index >= first_own);
            }
            gap_start = formula.end;
            query.read_inline_comments(formula, line);
            queries.push(query);
        }
        if let Some(last) = queries.last_mut() {
            let (mut below, _) = comments(code, gap_start..code.len());
            last.take_trailing(&mut below);
            for Comment { text, .. } in below {
                last.annotations.read_comment(code, text, Placement::Between, false);
            }
        }
        Ok(queries)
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
            annotations: Annotations::default(),
            source: Arc::clone(source),
            span,
        }
    }

    /// Those that lie in `range`, around its lexemes.
    fn read_inline_comments(&mut self, range: Range<usize>, lexemes: &[Lexeme]) {
        let code = self.source.code();
        let starts = [range.start].into_iter().chain(lexemes.iter().map(|l| l.span.end as usize));
        let ends = lexemes.iter().map(|l| l.span.start as usize).chain([range.end]);
        for comment in starts.zip(ends).flat_map(|(start, end)| comments(code, start..end).0) {
            self.annotations.read_comment(code, comment.text, Placement::Inline, true);
        }
    }

    /// Of the comments that follow the formula, takes those on its line.
    fn take_trailing(&mut self, following: &mut Vec<Comment>) {
        let count = following.iter().take_while(|comment| comment.breaks_before == 0).count();
        for Comment { text, .. } in following.drain(..count) {
            self.annotations.read_comment(self.source.code(), text, Placement::Inline, true);
        }
    }

    pub fn comment(&self) -> Option<String> {
        self.annotations.comment()
    }

    pub fn saved_result(&self) -> Option<&SavedResult> {
        self.annotations.saved.as_ref()
    }

    /// What is required of it, with any warnings. It has so many bounds, if that is known.
    pub fn expectation(
        &self,
        bounds: Option<usize>,
    ) -> Result<(Option<Expectation>, Vec<Diagnostic>), InputError> {
        let sources = Sources::new(self.source.clone());
        match self.annotations.expectation(bounds) {
            Ok((expectation, warnings)) => Ok((expectation, Diagnostic::all(&sources, warnings))),
            Err(problem) => Err(InputError::new(&sources, vec![*problem])),
        }
    }
}

fn lexemes(source: &Source, span: Span) -> Vec<Lexeme> {
    let mut lexemes = Vec::new();
    let code = &source.code()[span.range()];
    tokenize(code, span.start, Dialect::Query, &mut Symbols::new(), &mut lexemes, usize::MAX);
    lexemes
}

/// The comments in a gap between lexemes, and the line breaks after the last.
fn comments(code: &str, Range { mut start, end }: Range<usize>) -> (Vec<Comment>, usize) {
    let breaks = |blank: &str| blank.matches(['\n', '\r']).count() - blank.matches("\r\n").count();
    let mut found = Vec::new();
    while let Some((blank, rest)) = code[start..end].split_once('/') {
        let (is_block, inside) = (rest.starts_with('*'), &rest[1..]);
        let length = if is_block { inside.find("*/") } else { inside.find(['\n', '\r']) };
        let text = end - inside.len()..end - inside.len() + length.unwrap_or(inside.len());
        start = text.end + if is_block { "*/".len() } else { 0 };
        found.push(Comment { text, is_block, breaks_before: breaks(blank) });
    }
    (found, breaks(&code[start..end]))
}

/// How many of the comments above a formula are about it: the last block, as UPPAAL saves it, or else
/// the lines up to a blank one.
fn count_adjoining(above: &[Comment], breaks_after: usize) -> usize {
    match above.last() {
        Some(last) if last.is_block => 1,
        _ if breaks_after > 1 => 0,
        _ => above.len() - above.iter().rposition(|c| c.breaks_before > 1).unwrap_or(0),
    }
}
