//! A sweep as tables: for a terminal, and as CSV.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::Sweep;
use super::point::Point;
use crate::campaign::{inert, spreadsheet_writer};
use crate::cli::answer::{Answer, STATUS_WORDS};
use crate::cli::output::plain;
use crate::cli::text;

impl Sweep {
    /// For each query, its answer at every point.
    pub(super) fn by_query(&self) -> impl Iterator<Item = Vec<(&Point, &Answer)>> {
        let count = self.points.first().map_or(0, |point| point.results.len());
        (0..count).map(|at| self.points.iter().map(|point| (point, &point.results[at])).collect())
    }

    pub(super) fn titles(&self) -> Vec<String> {
        self.names.iter().cloned().chain(["result", "time", ""].map(Into::into)).collect()
    }

    pub(super) fn row(&self, point: &Point, answer: &Answer) -> Vec<String> {
        let outcome = &answer.outcome;
        let met = answer.requirement.as_ref().and_then(|requirement| requirement.met);
        let met = met.map(|met| if met { "as expected" } else { "NOT as expected" }.to_owned());
        let faults =
            outcome.faults.iter().map(|fault| format!("the model also has a fault: {fault}"));
        let vacuity = outcome.vacuity.iter().map(|why| format!("but vacuously: {why}"));
        let notes = met.into_iter().chain(outcome.reason.clone()).chain(vacuity).chain(faults);
        let notes = Vec::from_iter(notes.chain(outcome.bugs.iter().cloned())).join("; ");
        let values = self.names.iter().map(|name| value(point, name));
        values.chain([text::result(outcome), text::duration(outcome.seconds), notes]).collect()
    }
}

pub fn value(point: &Point, name: &str) -> String {
    point.constants.get(name).map(ToString::to_string).unwrap_or_default()
}

/// What stands between a query and its rows.
pub fn caption(answers: &[(&Point, &Answer)]) -> Vec<String> {
    let first = answers[0].1;
    let comment = first.headline().map(|comment| format!("{}: {comment}", first.place()));
    let requirement = answers.iter().find_map(|(_, answer)| answer.requirement.as_ref());
    let expected = requirement.map(|requirement| format!("expected: {}", requirement.expected));
    comment.or(first.line.map(|_| first.place())).into_iter().chain(expected).collect()
}

pub fn text(sweep: &Sweep) -> String {
    let mut lines = Vec::new();
    for answers in sweep.by_query() {
        lines.push(answers[0].1.outcome.query.clone());
        lines.extend(caption(&answers).iter().map(|line| format!("  {line}")));
        let rows = answers.iter().map(|(point, answer)| sweep.row(point, answer));
        let rows = Vec::from_iter([sweep.titles()].into_iter().chain(rows));
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
        let result = sweep.names.len();
        let widths = Vec::from_iter((0..result + 2).filter_map(width));
        lines.extend(rows.iter().map(|row| {
            let cells = row.iter().enumerate().map(|(column, cell)| match widths.get(column) {
                Some(width) if column == result => format!("  {cell:<width$}"),
                Some(width) => format!("  {cell:>width$}"),
                None => format!("  {cell}"),
            });
            cells.collect::<String>()
        }));
    }
    lines.iter().chain(&sweep.conclusion).map(|line| plain(line.trim_end()) + "\n").collect()
}

/// `6 points: 4 passed, 2 failed`. A point counts as its worst query.
pub fn summary(points: &BTreeMap<i32, Point>, planned: usize) -> String {
    let counts = STATUS_WORDS.map(|(status, word)| {
        (points.values().filter(|point| point.status() == status).count(), word)
    });
    let counts = counts.into_iter().chain([(planned - points.len(), "not checked")]);
    let parts =
        counts.filter(|&(count, _)| count > 0).map(|(count, word)| format!("{count} {word}"));
    let noun = if planned == 1 { "point" } else { "points" };
    format!("{planned} {noun}: {}", Vec::from_iter(parts).join(", "))
}

/// A row for each point and query, or for each of its bounds.
pub fn write_csv(out: &mut dyn Write, sweep: &Sweep) -> io::Result<()> {
    const TITLES: &str =
        "index,query,comment,verdict,expected,met,expression,bound,strict,seconds,engine,reason";
    let mut csv = spreadsheet_writer(out)?;
    let names = sweep.points.iter().take(1).flat_map(|point| point.constants.iter());
    csv.write_record(names.map(|(name, _)| name).chain(TITLES.split(',')))?;
    for (point, answer) in sweep.points.iter().flat_map(|p| p.results.iter().map(move |a| (p, a))) {
        let (outcome, requirement) = (&answer.outcome, answer.requirement.as_ref());
        let words = |text: Option<&String>| text.map(|text| inert(text)).unwrap_or_default();
        let truth = |truth: Option<bool>| truth.map(|truth| truth.to_string()).unwrap_or_default();
        let bounds = outcome.bounds.iter().map(Some);
        for bound in bounds.chain(outcome.bounds.is_empty().then_some(None)) {
            let value = bound.map(|bound| match bound.value {
                Some(value) => value.to_string(),
                None => if bound.empty { "empty" } else { "unbounded" }.to_owned(),
            });
            let cells = [
                answer.index.to_string(),
                inert(&outcome.query),
                words(answer.comment.as_ref()),
                outcome.verdict.words().replace(' ', "_"),
                words(requirement.map(|requirement| &requirement.expected)),
                truth(requirement.and_then(|requirement| requirement.met)),
                words(bound.map(|bound| &bound.expression)),
                value.unwrap_or_default(),
                truth(bound.map(|bound| bound.strict)),
                format!("{:.6}", outcome.seconds),
                words(outcome.engine.as_ref()),
                words(outcome.reason.as_ref()),
            ];
            csv.write_record(point.constants.iter().map(|(_, v)| v.to_string()).chain(cells))?;
        }
    }
    csv.flush()
}
