//! The report as one HTML page that needs no network.

use std::collections::BTreeMap;
use std::io::{self, Write};

use html_escape::encode_text as text;
use serde_json::json;

use super::cactus::{best_of, curve_of};
use super::result_table::Subject;
use super::{Row, Study, plots};

pub const STYLE: &str = include_str!("report.css");
const BEST: &str = "best for each query";

/// `pair` names the mixes of the scatter plot; by default, the two fastest.
pub fn write_html(out: &mut impl Write, study: &Study, pair: Option<[usize; 2]>) -> io::Result<()> {
    let rows = || study.subjects.iter().flat_map(|subject| subject.runs.iter().flatten());
    let longest = rows().map(|row| row.penalised_seconds()).fold(0.0, f64::max);
    let flags: String = study.flagged().map(|flag| format!("<li>{}</li>", text(&flag))).collect();
    let flags = if flags.is_empty() {
        flags
    } else {
        format!("<section class=flagged><h2>Contradictions</h2><ul>{flags}</ul></section>")
    };
    let queries = study.subjects.len();
    let mixes = study.mixes.len();
    let runs = rows().count();
    write!(
        out,
        "<!doctype html>\n<html lang=en><meta charset=utf-8><title>Tockata benchmark</title>\
         <meta name=viewport content='width=device-width, initial-scale=1'><style>{STYLE}</style>\
         <h1>Tockata benchmark</h1><p>{runs} runs of {mixes} mixes on {queries} queries.</p>{flags}\
         <div class=plots>{cactus}{scatter}</div>\
         <h2>By class</h2><p>Queries decided, and total seconds with an undecided run counted as twice \
         the timeout. A capped run was stopped early, and might have decided in time. The fastest \
         mix is bold.</p><div class=wide><table id=classes>{classes}</table></div>\
         <h2>By query</h2><p>Seconds. Choose a title to sort by it. <label>Filter <input id=filter type=search></label></p>\
         <div class=wide><table id=queries><thead></thead><tbody></tbody></table></div>\
         <p><span id=shown></span> <button id=more>Show more</button></p>\
         <script id=data type=application/json>{data}</script><script>{script}</script></html>\n",
        cactus = cactus(study, longest),
        scatter = scatter(study, pair, longest),
        classes = classes(study),
        data = table_data(study),
        script = include_str!("report.js"),
    )
}

fn cactus(study: &Study, longest: f64) -> String {
    let all = &Vec::from_iter(&study.subjects);
    let mixes = Vec::from_iter(0..study.mixes.len());
    let curves = mixes.iter().map(|&mix| curve_of(study, all, mix));
    let curves = Vec::from_iter(curves.chain([best_of(BEST, all, &mixes)]));
    let entries = study.mixes.iter().enumerate().map(|(mix, &name)| (plots::css_colour(mix), name));
    let legend: String = (entries.chain([("#000".into(), BEST)]))
        .map(|(colour, name)| format!("<li><i style='background:{colour}'></i>{}</li>", text(name)))
        .collect();
    format!(
        "<figure><h2>Time to decide</h2>{}<ul class=legend>{legend}</ul></figure>",
        plots::cactus(&curves, longest)
    )
}

fn scatter(study: &Study, pair: Option<[usize; 2]>, longest: f64) -> String {
    let scores = study.scores(&study.subjects);
    let mut order = Vec::from_iter(0..study.mixes.len());
    let mean = |mix: usize| scores[mix].penalised_seconds / scores[mix].runs as f64;
    order.sort_by(|&a, &b| mean(a).total_cmp(&mean(b)));
    let Some([x, y]) = pair.or(order.first_chunk().copied()) else { return String::new() };
    let time =
        |run: Option<&Row>| run.filter(|row| row.capped_at.is_none()).map(Row::penalised_seconds);
    let points = study.subjects.iter().filter_map(|s| time(s.runs[x]).zip(time(s.runs[y])));
    let [across, up] = [x, y].map(|mix| text(study.mixes[mix]));
    format!(
        "<figure><h2>Two mixes</h2>{}<figcaption>Across: <b>{across}</b>. Up: <b>{up}</b>. Above the line, \
         {across} is faster. Undecided runs count as twice the timeout, and capped ones are left out.\
         </figcaption></figure>",
        plots::scatter(points, longest)
    )
}

fn classes(study: &Study) -> String {
    let mut folders = BTreeMap::<&str, Vec<&Subject>>::new();
    study
        .subjects
        .iter()
        .for_each(|subject| folders.entry(&subject.row.folder).or_default().push(subject));
    let titles: String = study.mixes.iter().map(|mix| format!("<th>{}</th>", text(mix))).collect();
    let mut table = format!("<tr><th>Folder</th><th>Queries</th>{titles}</tr>");
    for (name, subjects) in folders.into_iter().chain([("all", study.subjects.iter().collect())]) {
        let scores = study.scores(subjects.iter().copied());
        let complete = scores.iter().filter(|score| score.runs == subjects.len());
        let least = complete.map(|score| score.penalised_seconds).reduce(f64::min);
        table += &format!("<tr><td>{}</td><td>{}</td>", text(name), subjects.len());
        for score in scores {
            let class = if Some(score.penalised_seconds) == least { " class=best" } else { "" };
            table += &format!(
                "<td{class}>{}/{}{} <small>{:.2} s</small></td>",
                score.decided,
                score.runs,
                score.capped_note(),
                score.penalised_seconds
            );
        }
        table += "</tr>";
    }
    table
}

/// JSON without any `<`, so that no name can end the element that holds it.
fn table_data(study: &Study) -> String {
    let line = |subject: &Subject| {
        let mut runs = subject.runs.iter().flatten();
        let decided =
            runs.find(|row| row.is_decided()).map(|row| row.bounds.first().unwrap_or(&row.verdict));
        let verdict = if subject.flag.is_some() {
            "CONTRADICTION"
        } else {
            decided.map_or("unknown", |text| text)
        };
        let cell = |run: &Option<&Row>| match run {
            None => json!(""),
            Some(row) if row.is_decided() => json!((row.wall_seconds * 1e3).round() / 1e3),
            Some(Row { capped_at: Some(cap), .. }) => json!(format!("capped at {cap:.2} s")),
            Some(row) => json!(row.verdict),
        };
        let names = [&*subject.row.title(), &subject.row.query, verdict].map(|name| json!(name));
        Vec::from_iter(names.into_iter().chain(subject.runs.iter().map(cell)))
    };
    let titles = Vec::from_iter(["Model", "Query", "Verdict"].iter().chain(&study.mixes));
    let lines: Vec<_> = study.subjects.iter().map(line).collect();
    json!([titles, lines]).to_string().replace('<', "\\u003c")
}
