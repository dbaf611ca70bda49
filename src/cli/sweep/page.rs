//! A sweep as one HTML page, which needs no network and no script.

use std::io::{self, Write};

use indexmap::{IndexMap, IndexSet};

use super::Sweep;
use super::point::Point;
use super::table::{caption, value};
use crate::Constants;
use crate::campaign::{STYLE, css_colour, line_chart};
use crate::cli::Status;
use crate::cli::answer::Answer;
use crate::cli::output::plain;
use crate::cli::text;

/// More lines than this cannot be told apart.
const MOST_LINES: usize = 14;

type Answers<'a> = [(&'a Point, &'a Answer)];

pub fn write(out: &mut dyn Write, model: &str, sweep: &Sweep) -> io::Result<()> {
    let fixed = sweep.points.iter().take(1).flat_map(|point| point.constants.iter());
    let fixed = fixed.filter(|(name, _)| !sweep.names.iter().any(|varying| varying == name));
    let fixed = fixed.fold(Constants::new(), |all, (name, value)| all.with(name, value.clone()));
    let title = escaped(&fixed.title(model));
    write!(
        out,
        "<!doctype html>\n<html lang=en><meta charset=utf-8><title>Tockata sweep of {title}</title>\
         <meta name=viewport content='width=device-width, initial-scale=1'>\
         <style>{STYLE}{}</style><h1>Sweep of {title}</h1>{}\
         <p><b class=passed>✓</b> as required <b class=failed>✗</b> not as required \
         <b class=open>?</b> undecided <b class=error>!</b> error</p>",
        include_str!("page.css"),
        paragraphs(&sweep.conclusion),
    )?;
    for answers in sweep.by_query() {
        let rows = answers.iter().map(|(point, answer)| cells("td", sweep.row(point, answer)));
        write!(
            out,
            "<section><h2><code>{}</code></h2>{}{}<div class=plots>{}</div>\
             <details><summary>Every point</summary><div class=wide><table class=points><tr>{}\
             <tr>{}</table></div></details></section>",
            escaped(&answers[0].1.outcome.query),
            paragraphs(&caption(&answers)),
            maps(&sweep.names, &answers),
            plots(&sweep.names, &answers),
            cells("th", sweep.titles()),
            Vec::from_iter(rows).join("<tr>"),
        )?;
    }
    writeln!(out, "</html>")
}

fn escaped(text: &str) -> String {
    html_escape::encode_quoted_attribute(&plain(text)).into_owned()
}

fn paragraphs(lines: &[String]) -> String {
    lines.iter().map(|line| format!("<p>{}</p>", escaped(line))).collect()
}

fn cells(tag: &str, texts: impl IntoIterator<Item = String>) -> String {
    texts.into_iter().map(|text| format!("<{tag}>{}</{tag}>", escaped(&text))).collect()
}

/// `N = 2, WAIT = 1`
fn label<'n>(point: &Point, names: impl IntoIterator<Item = &'n String>) -> String {
    let each = names.into_iter().map(|name| format!("{name} = {}", value(point, name)));
    Vec::from_iter(each).join(", ")
}

/// The last constant runs across and the one before it down. Each combination of the others has a map.
fn maps(names: &[String], answers: &Answers) -> String {
    let Some((across, others)) = names.split_last() else { return String::new() };
    let (others, down) = others.split_at(others.len().saturating_sub(1));
    let columns = IndexSet::<String>::from_iter(answers.iter().map(|(p, _)| value(p, across)));
    let mut maps = IndexMap::<String, IndexMap<String, Vec<String>>>::new();
    for &(point, answer) in answers {
        let row = maps.entry(label(point, others)).or_default().entry(label(point, down));
        let row = row.or_insert_with(|| vec!["<td></td>".to_owned(); columns.len()]);
        let (class, mark) = match answer.status {
            Status::Satisfied => ("passed", '✓'),
            Status::NotSatisfied => ("failed", '✗'),
            Status::Undecided => ("open", '?'),
            Status::BadInput | Status::Bug => ("error", '!'),
        };
        let tip = escaped(&format!("{}: {}", label(point, names), text::result(&answer.outcome)));
        let column = columns.get_index_of(&value(point, across)).expect("it is listed");
        row[column] = format!("<td class={class} title='{tip}'>{mark}</td>");
    }
    let head = cells("th", [across.clone()].into_iter().chain(columns));
    let map = |(title, rows): (String, IndexMap<String, Vec<String>>)| {
        let rows = rows
            .into_iter()
            .map(|(name, row)| format!("<tr>{}{}", cells("th", [name]), row.concat()));
        let (title, rows) = (escaped(&title), rows.collect::<String>());
        format!(
            "<div class=wide><table class=map><caption>{title}</caption><tr>{head}{rows}</table></div>"
        )
    };
    maps.into_iter().map(map).collect()
}

/// Each bound and the time, against the numeric constant that has the most values.
fn plots(names: &[String], answers: &Answers) -> String {
    let number = |point: &Point, name: &str| point.constants.get(name)?.as_number();
    let values = |name: &&String| {
        let numeric = answers.iter().filter(|(point, _)| number(point, name).is_some());
        IndexSet::<String>::from_iter(numeric.map(|(point, _)| value(point, name))).len()
    };
    let Some(across) = names.iter().rev().max_by_key(values) else { return String::new() };
    let figure = |title: &str, height: &dyn Fn(&Answer) -> Option<f64>| {
        let mut lines = IndexMap::<String, Vec<_>>::new();
        for &(point, answer) in answers {
            let line = lines.entry(label(point, names.iter().filter(|name| *name != across)));
            line.or_default().extend(number(point, across).map(|x| (x, height(answer))));
        }
        let more = lines.len().saturating_sub(MOST_LINES);
        lines.truncate(MOST_LINES);
        let entries =
            lines.keys().enumerate().filter(|(_, name)| !name.is_empty()).map(|(at, name)| {
                format!("<li><i style='background:{}'></i>{}</li>", css_colour(at), escaped(name))
            });
        let more = (more > 0).then(|| format!("<li>{more} more are only in the table</li>"));
        let legend: String = entries.chain(more).collect();
        let chart = line_chart(across, lines.into_values().collect())?;
        Some(format!(
            "<figure><h3>{}</h3>{chart}<ul class=legend>{legend}</ul></figure>",
            escaped(title)
        ))
    };
    let bounds = answers.iter().map(|(_, answer)| &answer.outcome.bounds).max_by_key(|b| b.len());
    let bounds = bounds.into_iter().flatten().enumerate().filter_map(|(at, bound)| {
        let title =
            format!("{} of {}", if bound.upper { "Supremum" } else { "Infimum" }, bound.expression);
        figure(&title, &|answer| answer.outcome.bounds.get(at)?.value.map(f64::from))
    });
    let time = figure("Seconds to decide", &|Answer { outcome, .. }| {
        outcome.verdict.is_decided().then_some(outcome.seconds)
    });
    bounds.chain(time).collect()
}
