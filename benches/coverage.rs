//! The CPU time of `tockata coverage` against that of one exhaustive search, on the models of a table.
//!
//! ```text
//! cargo bench --bench coverage -- path/to/field.tsv [SECONDS]
//! ```
//!
//! A model counts if `zones` explores it within SECONDS, 60 by default. Each phase of coverage gets ten
//! times that. Queries are left out, since `check` has to search for them too.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;
use wait4::Wait4;

/// A run is repeated until its repetitions have taken this many seconds, and the fastest counts.
const ENOUGH: f64 = 0.05;

/// The CPU time and the JSON document.
fn run(arguments: &[&str]) -> (f64, Value) {
    let program = std::env::var("TOCKATA").unwrap_or(env!("CARGO_BIN_EXE_tockata").into());
    let (mut least, mut total) = (f64::MAX, 0.0);
    loop {
        let mut command = Command::new(&program);
        command.args(arguments).args(["--threads", "1", "--memory", "2G", "--json"]);
        let mut child = command.stdout(Stdio::piped()).spawn().expect("the program starts");
        let document = serde_json::from_reader(child.stdout.take().expect("it is piped"));
        let usage = child.wait4().expect("the program ends").rusage;
        let seconds = (usage.utime + usage.stime).as_secs_f64();
        (least, total) = (least.min(seconds), total + seconds);
        if total >= ENOUGH {
            return (least, document.expect("it prints JSON"));
        }
    }
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|a| !a.starts_with("--")).collect();
    let Some(table) = arguments.first().map(Path::new) else {
        return println!("name a table of models");
    };
    let timeout: f64 = arguments.get(1).map_or(60.0, |seconds| seconds.parse().expect("a number"));
    let rows = std::fs::read_to_string(table).expect("the table opens");
    let models = BTreeSet::from_iter(rows.lines().skip(1).filter_map(|row| row.split('\t').next()));
    let [short, long] = [timeout, 10.0 * timeout].map(|seconds| seconds.to_string());

    println!("| Model | Search, ms | Coverage, ms | Ratio | Findings | Time-lock |");
    println!("|---|--:|--:|--:|--:|---|");
    let mut ratios = Vec::new();
    for name in models {
        let path = table.with_file_name(name);
        let model = &*path.to_string_lossy();
        let (search, found) =
            run(&["check", model, "-q", "E<> false", "--engines", "zones", "--timeout", &short]);
        let verdict = &found["results"][0]["verdict"];
        if verdict != "not_satisfied" {
            println!("| {name} | {verdict} | | | | |");
            continue;
        }
        let (coverage, found) = run(&["coverage", model, "--no-queries", "--timeout", &long]);
        let findings = found["findings"].as_array().map_or(0, Vec::len);
        let open = if found["reason"].is_null() { "" } else { ", some unknown" };
        ratios.push(coverage / search);
        println!(
            "| {name} | {:.1} | {:.1} | {:.1} | {findings}{open} | {} |",
            1e3 * search,
            1e3 * coverage,
            coverage / search,
            found["timelock"].as_str().unwrap_or_default(),
        );
    }
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    println!("\nGeometric mean over {} models: {mean:.2}×", ratios.len());
}
