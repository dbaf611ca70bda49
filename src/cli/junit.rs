//! `--junit`: a test case for each query, in the XML that CI servers read.

use std::io::{self, Write};

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};
use rustc_hash::FxHashSet;

use super::Status;
use super::answer::Answer;
use super::output::plain;
use super::text;
use super::trace_limit::TraceLimit;
use crate::{Diagnostic, Trace, Verdict};

/// Servers refuse large files, so a longer trace keeps only its two ends.
const MOST_TRACE_LINES: usize = 400;

#[derive(Default)]
pub struct Suite {
    /// By the position of each answer: its text and its trace.
    details: Vec<(String, String)>,
}

struct Case {
    name: String,
    seconds: f64,
    /// The element that says so, its type and its message, unless the case has passed.
    problem: Option<(&'static str, &'static str, String)>,
    details: String,
}

impl Suite {
    pub fn add(&mut self, text: String, trace: Option<&Trace>, limit: &TraceLimit) {
        self.details.push((text, trace.map(|trace| excerpt(trace, limit)).unwrap_or_default()));
    }

    pub fn amend(&mut self, position: usize, text: String) {
        self.details[position].0 = text;
    }

    /// `errors` get a case of their own unless an answer is an error, so that no failed run looks green.
    pub fn write(
        &self,
        out: &mut dyn Write,
        title: &str,
        answers: &[Answer],
        errors: &[Diagnostic],
    ) -> io::Result<()> {
        let mut names = FxHashSet::default();
        let mut cases = Vec::new();
        for (answer, (text, trace)) in answers.iter().zip(&self.details) {
            let headline = answer.headline().map(|line| line + ": ").unwrap_or_default();
            let mut name = headline + &answer.outcome.query;
            // Servers keep only one case of a name.
            if name.is_empty() || !names.insert(name.clone()) {
                name += &format!(" (query {})", answer.index);
            }
            let (seconds, details) = (answer.outcome.seconds, [&**text, trace].concat());
            cases.push(Case { name, seconds, problem: problem(answer), details });
        }
        let is_shown = answers.iter().any(|answer| answer.status == Status::BadInput);
        cases.extend(errors.first().filter(|_| !is_shown).map(|first| Case {
            name: "input and output".into(),
            seconds: 0.0,
            problem: Some(("error", "error", first.message.clone())),
            details: errors.iter().map(|error| &*error.rendered).collect(),
        }));
        write_suite(out, title, &cases)
    }
}

fn problem(answer: &Answer) -> Option<(&'static str, &'static str, String)> {
    let outcome = &answer.outcome;
    let verdict = outcome.verdict.words();
    let why = || outcome.reason.clone().unwrap_or_else(|| format!("{verdict}, but not confirmed"));
    match answer.status {
        Status::Satisfied => None,
        Status::NotSatisfied => {
            let expected = answer.requirement.as_ref().map_or("satisfied", |r| &r.expected);
            Some((
                "failure",
                "requirement",
                format!("{}; expected {expected}", text::result(outcome)),
            ))
        }
        Status::Undecided if outcome.verdict == Verdict::Unsupported => {
            Some(("skipped", "unsupported", why()))
        }
        Status::Undecided => Some(("error", "undecided", why())),
        Status::BadInput => Some(("error", "error", why())),
        Status::Bug => Some(("error", "bug", "a bug in Tockata".into())),
    }
}

fn excerpt(trace: &Trace, limit: &TraceLimit) -> String {
    let mut bytes = Vec::new();
    limit.print(trace, &mut bytes).expect("a vector takes all");
    let text = String::from_utf8_lossy(&bytes);
    let mut lines = Vec::from_iter(text.split_inclusive('\n'));
    if lines.len() > MOST_TRACE_LINES {
        let middle = MOST_TRACE_LINES / 2..lines.len() - MOST_TRACE_LINES / 2;
        lines.splice(middle, ["  … left out here; --trace-file saves the whole trace\n"]);
    }
    lines.concat()
}

/// Not even an entity can stand for a control character or for these two.
fn legal(line: &str) -> String {
    plain(line).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

fn write_suite(out: &mut dyn Write, title: &str, cases: &[Case]) -> io::Result<()> {
    let title = &*legal(title);
    let count = |element| {
        cases.iter().filter(|case| case.problem.as_ref().is_some_and(|p| p.0 == element)).count()
    };
    let [tests, failures, errors, skipped] =
        [cases.len(), count("failure"), count("error"), count("skipped")].map(|n| n.to_string());
    let time = format!("{:.3}", cases.iter().fold(0.0, |sum, case| sum + case.seconds));
    let totals =
        [("tests", &*tests), ("failures", &failures), ("errors", &errors), ("time", &time)];
    let mut xml = Writer::new_with_indent(&mut *out, b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let root = xml.create_element("testsuites").with_attribute(("name", "tockata"));
    root.with_attributes(totals).write_inner_content(|xml| {
        let suite = xml.create_element("testsuite").with_attribute(("name", title));
        let suite = suite.with_attributes(totals).with_attribute(("skipped", &*skipped));
        suite
            .write_inner_content(|xml| cases.iter().try_for_each(|c| write_case(xml, title, c)))?;
        Ok(())
    })?;
    writeln!(out)
}

fn write_case(xml: &mut Writer<impl Write>, title: &str, case: &Case) -> io::Result<()> {
    let details: String = case.details.lines().map(|line| legal(line) + "\n").collect();
    let (name, time) = (legal(&case.name), format!("{:.3}", case.seconds));
    let attributes = [("name", &*name), ("classname", title), ("time", &time)];
    xml.create_element("testcase").with_attributes(attributes).write_inner_content(|xml| {
        let element = match &case.problem {
            None => xml.create_element("system-out"),
            Some((element, kind, message)) => xml
                .create_element(*element)
                .with_attributes([("type", *kind), ("message", &legal(message))]),
        };
        element.write_text_content(BytesText::new(&details)).map(drop)
    })?;
    Ok(())
}
