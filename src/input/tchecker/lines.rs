//! Splits a TChecker file into declarations: `keyword:field:field{key:value : key:value}`.

use super::attributes::FLAGS;
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail};
use crate::input::source::Span;

pub struct Line {
    /// The keyword first. None has white space around it.
    pub fields: Vec<Span>,
    pub attributes: Vec<(Span, Span)>,
}

/// The text with spaces in place of comments, so that offsets stay as they are.
pub fn without_comments(text: &str) -> String {
    let mut result = String::with_capacity(text.len());
    for line in text.split_inclusive(['\n', '\r']) {
        let content = line.trim_end_matches(['\n', '\r']);
        let code = content.split('#').next().unwrap_or_default();
        result.push_str(code);
        result.extend(std::iter::repeat_n(' ', content.len() - code.len()));
        result.push_str(&line[content.len()..]);
    }
    result
}

/// The declarations of a text without comments. Attributes may run over several lines.
pub fn split(text: &str) -> impl Iterator<Item = Fallible<Line>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let start = at + text[at..].find(|c: char| !c.is_whitespace())?;
        at = text[start..].find(['\n', '\r', '{']).map_or(text.len(), |length| start + length);
        let fields = pieces(text, start, at);
        if !text[at..].starts_with('{') {
            return Some(Ok(Line { fields, attributes: Vec::new() }));
        }
        let open = at;
        at = text[open + 1..].find(['{', '}']).map_or(text.len(), |length| open + 1 + length);
        if !text[at..].starts_with('}') {
            at = text[open..].find(['\n', '\r']).map_or(text.len(), |length| open + length);
            return Some(fail(Span::new(open, open + 1), "this `{` is never closed"));
        }
        at += 1;
        Some(
            attributes(text, pieces(text, open + 1, at - 1))
                .map(|attributes| Line { fields, attributes }),
        )
    })
}

fn attributes(text: &str, pieces: Vec<Span>) -> Fallible<Vec<(Span, Span)>> {
    match pieces.as_chunks() {
        (_, &[odd]) if !odd.range().is_empty() => {
            let problem = RawDiagnostic::error(odd, "expected `:` after the name of an attribute");
            Err(problem.with_hint("attributes read `{initial: : invariant: x <= 1}`"))
        }
        // `{labels: a, urgent:}`
        ([.., [_, last]], [_]) if FLAGS.iter().any(|flag| text[last.range()].ends_with(flag)) => {
            let problem =
                RawDiagnostic::error(*last, "this value ends in the name of an attribute");
            Err(problem.with_hint("attributes read `{initial: : urgent:}`"))
        }
        (pairs, _) => Ok(pairs.iter().map(|&[key, value]| (key, value)).collect()),
    }
}

fn pieces(text: &str, mut start: usize, end: usize) -> Vec<Span> {
    let inside = &text[start..end];
    let piece = |piece: &str| {
        let span = trimmed(piece, start);
        start += piece.len() + 1;
        span
    };
    inside.split(':').map(piece).collect()
}

/// The span of a text that begins at `offset`, without the white space around it.
pub fn trimmed(text: &str, offset: usize) -> Span {
    let start = offset + text.len() - text.trim_start().len();
    Span::new(start, start + text.trim().len())
}
