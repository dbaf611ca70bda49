//! Models with known answers: one test for each row of each `tests/*.tsv`, named
//! `TABLE::MODEL::QUERY`. A row runs on the default mix, and on each engine that decides it.
//!
//! The columns are `model`, `query` and `expected`. Further ones are notes for the reader.

#[path = "program/location.rs"]
mod location;

use std::fs;
use std::path::Path;
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Failed, Trial};
use serde_json::Value;

use location::program;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests");
/// Its 24 processes move in any order, so that no engine finishes without the reductions.
const NEEDS_SYMMETRY: &str = "traps/turn-not-yielded.xta";
/// Beyond a documented limit of the refining engines.
const NEED_ZONES: [&str; 4] = [
    "regressions/copied-clock-without-a-bound.xta",
    "regressions/deeply-nested-loops.xta",
    "regressions/long-path-behind-short-cycles.xta",
    "regressions/query-fault-where-it-does-not-count.xta",
];

#[derive(serde::Deserialize)]
struct Row {
    model: String,
    query: String,
    /// One answer, or several joined by ` or `.
    expected: String,
}

fn main() -> ExitCode {
    let mut tables: Vec<_> = fs::read_dir(FOLDER).unwrap().map(|e| e.unwrap().path()).collect();
    tables.retain(|path| path.extension().is_some_and(|extension| extension == "tsv"));
    tables.sort();
    assert!(!tables.is_empty(), "there is no table in {FOLDER}");
    let trials = tables.iter().flat_map(|table| trials_of(table)).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn trials_of(table: &Path) -> Vec<Trial> {
    let stem = |path: &Path| path.file_stem().unwrap().to_string_lossy().into_owned();
    let trial = |row: csv::Result<Row>| {
        let row = row.unwrap_or_else(|error| panic!("{}: {error}", table.display()));
        let name = format!("{}::{}::{}", stem(table), stem(Path::new(&row.model)), row.query);
        Trial::test(name, move || row.check())
    };
    let mut format = csv::ReaderBuilder::new();
    format.delimiter(b'\t').quoting(false).flexible(true);
    format.from_path(table).unwrap().deserialize().map(trial).collect()
}

impl Row {
    /// Reports every set of options that gives a wrong answer.
    fn check(&self) -> Result<(), Failed> {
        // Otherwise a mistyped name would pass as `refused`.
        if !Path::new(FOLDER).join(&self.model).is_file() {
            return Err(format!("there is no file {}", self.model).into());
        }
        let is_liveness = !["E<>", "A[]", "sup", "inf"].iter().any(|k| self.query.starts_with(k));
        let alone = &["zones", "bdd", "sat", "lazy"][..if is_liveness { 3 } else { 4 }];
        let mixes = alone.iter().map(|engine| vec!["--engines", engine]);
        let mut wrong = Vec::new();
        for options in mixes.chain([vec![], vec!["--no-reduce"], vec!["--threads", "1"]]) {
            // A trap may be too hard for a refining engine alone, which then must not be wrong.
            let may_give_up = match options[..] {
                [_, "lazy" | "bdd" | "sat"] => {
                    self.model.starts_with("traps/") || NEED_ZONES.contains(&self.model.as_str())
                }
                ["--no-reduce"] => self.model == NEEDS_SYMMETRY,
                _ => false,
            };
            let found = self.answer(&options, if may_give_up { "1" } else { "60" })?;
            let is_right = self.expected.split(" or ").any(|allowed| allowed == found);
            if !(is_right || (may_give_up && found == "unknown")) {
                wrong.push(format!("with {options:?}: {found}, expected {}", self.expected));
            }
        }
        wrong.extend(self.check_walk()?);
        if wrong.is_empty() { Ok(()) } else { Err(wrong.join("\n").into()) }
    }

    /// `walk` must find a witness or a fault. Where there is none, it goes on until it is stopped.
    fn check_walk(&self) -> Result<Option<String>, Failed> {
        if self.query.starts_with("sup") || self.query.starts_with("inf") {
            return Ok(None);
        }
        let asks_for_a_run = self.query.starts_with("E<>") || self.query.starts_with("E[]");
        let with_witness = if asks_for_a_run { "satisfied" } else { "not_satisfied" };
        let must_find = [with_witness, "error"].contains(&self.expected.as_str());
        let found = self.answer(&["--engines", "walk"], if must_find { "20" } else { "0.05" })?;
        let is_right = self.expected.split(" or ").any(|allowed| allowed == found)
            || (!must_find && found == "unknown");
        Ok((!is_right).then(|| format!("with `walk`: {found}, expected {}", self.expected)))
    }

    /// The program's answer, as the `expected` column spells it.
    fn answer(&self, options: &[&str], seconds: &str) -> Result<String, Failed> {
        let output = Command::new(program())
            .args([
                "check",
                &self.model,
                "-q",
                &self.query,
                "--json",
                "--trace",
                "--timeout",
                seconds,
            ])
            .args(options)
            .current_dir(FOLDER)
            .output()?;
        let document: Value = serde_json::from_slice(&output.stdout)
            .map_err(|error| format!("with {options:?}: {error}: {output:?}"))?;
        Ok(match &document["results"][0] {
            // Its verdict is `unknown`, which some rows allow.
            result if result["inconsistent"] == true => format!("{}", result["reason"]),
            Value::Null if output.status.code() == Some(2) => "refused".to_owned(),
            result => spelled(result),
        })
    }
}

fn spelled(result: &Value) -> String {
    match (&result["bounds"][0], result["verdict"].as_str().unwrap()) {
        (Value::Null, verdict) => verdict.to_owned(),
        (bound, _) if bound["value"].is_null() => "bound none".to_owned(),
        (bound, _) if bound["strict"] == true => format!("bound {} strict", bound["value"]),
        (bound, _) => format!("bound {}", bound["value"]),
    }
}
