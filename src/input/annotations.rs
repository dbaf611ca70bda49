//! What stands around a formula: its comment, what is expected of it, and the result that UPPAAL saved.
//!
//! An expectation that is lost lets a pipeline pass, so whatever looks like one and is not is reported.

use std::ops::Range;

use super::diagnostic::{Fallible, RawDiagnostic, fail};
use super::expectation::Expectation;
use super::source::Span;
use super::syntax::ast::Attributes;

#[derive(Clone, Debug, Default)]
pub struct Annotations {
    /// The lines of the comment, without expectations.
    lines: Vec<String>,
    stated: Vec<Fallible<(Expectation, Span)>>,
    /// The `value` of an `<expect>`, which counts only for `sup` and `inf`.
    value: Option<(String, Span)>,
    warnings: Vec<RawDiagnostic>,
    pub saved: Option<SavedResult>,
}

/// A `<result>`.
#[derive(Clone, Debug)]
pub struct SavedResult {
    pub expectation: Expectation,
    pub date: Option<String>,
}

/// A query that is commented out has one of these.
const QUERY_MARKS: [&str; 6] = ["<>", "[]", "-->", "sup", "inf", "Pr"];

/// Where a comment stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    /// Inside the formula, or after it on its line.
    Inline,
    /// In the element `<comment>`.
    Element,
    /// On other lines of a query file, where it may be meant for either neighbour.
    Between,
}

/// A word of a comment that is `expect:`, or is probably meant to be.
struct Keyword {
    /// From the word to the end of what is expected.
    range: Range<usize>,
    is_exact: bool,
    expectation: Option<Expectation>,
    resembles_expectation: bool,
}

impl Annotations {
    pub fn comment(&self) -> Option<String> {
        Some(self.lines.join("\n").trim().to_owned()).filter(|comment| !comment.is_empty())
    }

    /// Reads the text of a comment. `is_kept` makes it a part of the query's own.
    pub fn read_comment(&mut self, code: &str, text: Range<usize>, at: Placement, is_kept: bool) {
        let mut offset = text.start;
        for line in code[text].split_inclusive(['\n', '\r']) {
            let is_end_of_crlf = line == "\n" && code[..offset].ends_with('\r');
            let (mut parts, mut rest) = (Vec::new(), line);
            while let Some(found) = keyword(rest)
                && let Some(taken) = self.state(found, rest, offset + line.len() - rest.len(), at)
            {
                parts.push(&rest[..taken.start]);
                rest = &rest[taken.end..];
            }
            if is_kept && !is_end_of_crlf {
                let parts = parts.into_iter().chain([rest]).map(|p| p.trim_matches(is_padding));
                self.lines.push(Vec::from_iter(parts).join(" ").trim().to_owned());
            }
            offset += line.len();
        }
    }

    /// Gives the part of the line that is no comment.
    fn state(
        &mut self,
        keyword: Keyword,
        line: &str,
        offset: usize,
        at: Placement,
    ) -> Option<Range<usize>> {
        let Keyword { range, is_exact, expectation, resembles_expectation } = keyword;
        let span = Span::new(offset + range.start, offset + range.end);
        let before = line[..range.start].trim_end();
        let is_marked = before.ends_with("//") || before.ends_with("/*");
        let is_disabled_query = is_marked && QUERY_MARKS.iter().any(|mark| before.contains(mark));
        let is_prose = line[range.clone()].to_lowercase().starts_with("expected") && !is_marked;
        let is_within_sentence = !is_marked && !before.trim_matches(is_padding).is_empty();
        let is_prose = is_prose || is_within_sentence && !resembles_expectation;
        let hint = "write `// expect: …` after the formula, on its line";
        let error = |message: &str, hint| Err(RawDiagnostic::error(span, message).with_hint(hint));
        self.stated.push(match (at, expectation) {
            (Placement::Between, _) if is_disabled_query || !resembles_expectation => return None,
            (Placement::Between | Placement::Element, _) if is_prose => {
                let warning = RawDiagnostic::warning(span, "this is only a comment");
                self.warnings.push(*warning.with_hint(format!("to require it, {hint}")));
                return None;
            }
            (Placement::Between, _) => error("this expectation is on no formula's line", hint),
            _ if !is_exact => error("this expectation is misspelt", "did you mean `expect:`?"),
            (_, None) => error("this is no expectation", Expectation::FORMS),
            (_, Some(expectation)) => Ok((expectation, span)),
        });
        Some(range)
    }

    /// UPPAAL's `<expect>`.
    pub fn read_expect(&mut self, code: &str, element: &Attributes) {
        let span = element.span;
        let names = element.pairs.iter().map(|(name, _)| &code[name.range()]);
        let stray = names.into_iter().find(|name| !["outcome", "type", "value"].contains(name));
        match (element.get(code, "outcome").unwrap_or_default(), stray) {
            ("success", _) => self.stated.push(Ok((Expectation::Truth(true), span))),
            ("failure", _) => self.stated.push(Ok((Expectation::Truth(false), span))),
            ("", None) => {}
            ("", Some(name)) => {
                let problem = RawDiagnostic::unknown(span, "attribute", name, ["outcome"]);
                self.stated.push(Err(problem));
            }
            (outcome @ ("maybe_true" | "maybe_false" | "unknown"), _) => {
                let message = format!("the outcome `{outcome}` requires nothing, and is ignored");
                return self.warnings.push(*RawDiagnostic::warning(span, message));
            }
            (other, _) => {
                let problem = RawDiagnostic::error(span, format!("unknown outcome `{other}`"));
                self.stated.push(Err(problem.with_hint("write `success` or `failure`")));
            }
        }
        let value = element.get(code, "value").filter(|value| !value.is_empty());
        self.value = value.map(|value| (value.to_owned(), span)).or(self.value.take());
    }

    /// UPPAAL's `<result>`.
    pub fn read_result(&mut self, code: &str, element: &Attributes) {
        let expectation = match element.get(code, "outcome") {
            Some("success") => {
                element.get(code, "value").and_then(bounds_of).unwrap_or(Expectation::Truth(true))
            }
            Some("failure") => Expectation::Truth(false),
            _ => return self.saved = None,
        };
        let date = element.get(code, "timestamp").map(str::to_owned);
        self.saved = Some(SavedResult { expectation, date });
    }

    /// What is required of a query with so many bounds, and the warnings about it. The number is not
    /// known for an unsupported query.
    pub fn expectation(
        &self,
        bounds: Option<usize>,
    ) -> Fallible<(Option<Expectation>, Vec<RawDiagnostic>)> {
        let (mut stated, mut warnings) = (self.stated.clone(), self.warnings.clone());
        if let (Some((value, span)), Some(1..)) = (&self.value, bounds) {
            match bounds_of(value) {
                Some(expectation) => stated.push(Ok((expectation, *span))),
                None => {
                    let message = format!("the value `{value}` is no integer, and is not compared");
                    warnings.push(*RawDiagnostic::warning(*span, message));
                }
            }
        }
        let mut required: Option<Expectation> = None;
        for entry in stated {
            let (next, span) = entry?;
            if let Some(why) = bounds.and_then(|bounds| next.misfit(bounds)) {
                return fail(span, why);
            }
            required = Some(match required {
                None => next,
                Some(first) => first.clone().and(next).ok_or_else(|| {
                    RawDiagnostic::error(span, format!("the query already expects `{first}`"))
                })?,
            });
        }
        Ok((required, warnings))
    }
}

fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '/' | '*')
}

/// `42`, or a comparison.
fn bounds_of(value: &str) -> Option<Expectation> {
    Expectation::parse(value).or_else(|| Expectation::parse(&format!("== {value}")))
}

fn keyword(line: &str) -> Option<Keyword> {
    /// No expectation is longer, and a line of any length takes linear time.
    const LONGEST: usize = 1000;
    let mut next = 0;
    let text_start = line.len() - line.trim_start_matches(is_padding).len();
    line.split_inclusive(|c: char| !c.is_alphanumeric()).find_map(|piece| {
        let start = next;
        next += piece.len();
        let word = piece.trim_end_matches(|c: char| !c.is_alphanumeric());
        let lowercase = word.to_lowercase();
        let is_near = word.len() <= 8 && strsim::osa_distance(&lowercase, "expect") <= 2;
        if !is_near && !lowercase.starts_with("expect") {
            return None;
        }
        let after = &line[start + word.len()..];
        let after = &after[..after.floor_char_boundary(LONGEST)];
        let after = after.split("//").next().unwrap_or_default().trim_end_matches(is_padding);
        let after_colon = after.trim_start().strip_prefix(':');
        let claim = after_colon.unwrap_or(after).trim();
        let expectation = Expectation::parse(claim);
        let is_close =
            lowercase.starts_with("expect") || strsim::osa_distance(&lowercase, "expect") <= 1;
        let resembles_expectation = expectation.is_some()
            || resembles_a_verdict(claim)
            || is_close && begins_like_expectation(claim);
        let lacks_only_colon = is_close && expectation.is_some();
        let is_exact = lowercase == "expect" && after_colon.is_some();
        let is_first = start == text_start || line[..start].trim_end().ends_with("//");
        let range = start..start + word.len() + after.len();
        (is_exact
            || resembles_expectation && (after_colon.is_some() || is_first || lacks_only_colon))
            .then_some(Keyword { range, is_exact, expectation, resembles_expectation })
    })
}

/// As `30`, `<= 30 ms`, `unreachable` and `not satisfied (REQ-17)` do.
fn begins_like_expectation(claim: &str) -> bool {
    const VERDICTS: [&str; 5] = ["reachable", "unreachable", "violated", "fail", "fails"];
    let claim = claim.trim_start_matches(['：', ';', '=', ' ']).to_lowercase();
    let mut words = claim.split(|c: char| !c.is_alphanumeric());
    let is_verdict =
        |word: &str| VERDICTS.contains(&word) || strsim::osa_distance(word, "satisfied") <= 2;
    ["<", ">", "≤", "≥", "at most", "at least"].iter().any(|start| claim.starts_with(start))
        || claim.parse::<i64>().is_ok()
        || words.find(|&word| !word.is_empty() && word != "not").is_some_and(is_verdict)
}

fn resembles_a_verdict(claim: &str) -> bool {
    let claim = claim.to_lowercase();
    let words = Vec::from_iter(claim.split([' ', '=', '.']).filter(|word| !word.is_empty()));
    match words[..] {
        ["true" | "false" | "success" | "failure"] => true,
        [last] | [_, last] | [_, _, last] => strsim::osa_distance(last, "satisfied") <= 2,
        _ => false,
    }
}
