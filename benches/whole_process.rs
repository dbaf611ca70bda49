//! Times the whole program: on the example models, or beside TChecker on the rows of a table.
//!
//! ```text
//! cargo bench --bench whole_process
//! cargo bench --bench whole_process -- path/to/tck-reach path/to/classic.tsv
//! ```
//!
//! Peak memory comes from GNU time, which must be at `/usr/bin/time`.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

const TOCKATA: &str = env!("CARGO_BIN_EXE_tockata");
/// TChecker's times below this say little.
const SLOW_ENOUGH: f64 = 0.5;

struct Measured {
    seconds: f64,
    megabytes: f64,
    output: String,
}

fn measure(program: &str, arguments: &[&str]) -> Measured {
    let started = Instant::now();
    let ran = Command::new("/usr/bin/time").args(["-f", "%M", program]).args(arguments).output();
    let (ran, seconds) = (ran.expect("GNU time runs"), started.elapsed().as_secs_f64());
    let report = String::from_utf8_lossy(&ran.stderr);
    let kilobytes: f64 = report.lines().last().and_then(|line| line.parse().ok()).expect("a size");
    let output = String::from_utf8_lossy(&ran.stdout).into_owned();
    Measured { seconds, megabytes: kilobytes / 1024.0, output }
}

fn fastest(runs: impl IntoIterator<Item = Measured>) -> Measured {
    runs.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds)).expect("there is a run")
}

fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

fn examples() {
    for model in ["models/crossing.xml", "models/fischer.xta"] {
        let once = |_| {
            let started = Instant::now();
            assert!(
                Command::new(TOCKATA).args(["check", model]).output().unwrap().status.success()
            );
            started.elapsed()
        };
        let mut times: Vec<_> = (0..51).map(once).collect();
        times.sort();
        println!("{model}: median {:.1?}", times[times.len() / 2]);
    }
}

/// TChecker asks for labels: those of the locations that the query names. Without any it searches
/// everything, as it would for a target that cannot be reached.
fn labels(model: &str, query: &str) -> String {
    let label = |location: &str| {
        let declaration = format!("location:{}{{", location.trim().replace('.', ":"));
        let line = model.lines().find(|line| line.starts_with(&declaration))?;
        Some(line.split_once("labels:")?.1.split([':', '}', ',']).next()?.trim())
    };
    let labels: Option<Vec<_>> = query.trim_start_matches("E<>").split("&&").map(label).collect();
    labels.unwrap_or_default().join(",")
}

fn beside_tchecker(tck_reach: &str, table: &Path) {
    println!("| Model | TChecker, s | stored | Tockata, s | stored | Faster |");
    println!("|---|--:|--:|--:|--:|--:|");
    let mut speedups = Vec::new();
    let mut memory_shares = Vec::new();
    let mut format = csv::ReaderBuilder::new();
    format.delimiter(b'\t').quoting(false).flexible(true);
    for row in format.from_path(table).expect("the table opens").records() {
        let row = row.expect("the table is text");
        let (name, query) = (&row[0], &row[1]);
        let path = table.with_file_name(name);
        let labels = labels(&std::fs::read_to_string(&path).expect("the model opens"), query);
        let model = &*path.to_string_lossy();
        let search = |algorithm| measure(tck_reach, &["-a", algorithm, "-l", &labels, model]);
        let theirs = fastest(["covreach", "aLU-covreach"].map(search));
        if theirs.seconds < SLOW_ENOUGH {
            continue;
        }
        let options =
            ["check", model, "-q", query, "--engines", "zones", "--threads", "1", "--json"];
        let ours = measure(TOCKATA, &options);
        let document: serde_json::Value = serde_json::from_str(&ours.output).expect("JSON");
        let field = |name| theirs.output.lines().find_map(|line| line.strip_prefix(name));
        let reachable = field("REACHABLE ") == Some("true");
        assert_eq!(document["results"][0]["verdict"] == "satisfied", reachable, "{name}");
        speedups.push(theirs.seconds / ours.seconds);
        memory_shares.extend((!reachable).then_some(ours.megabytes / theirs.megabytes));
        println!(
            "| {} | {:.2} | {} | {:.3} | {} | {:.0}× |",
            path.file_stem().unwrap_or_default().display(),
            theirs.seconds,
            field("STORED_STATES ").unwrap_or("?"),
            ours.seconds,
            document["results"][0]["engines"][0]["states"],
            theirs.seconds / ours.seconds,
        );
    }
    println!("\nGeometric mean: {:.1}× faster", geometric_mean(&speedups));
    println!("Memory on unreachable rows: {:.2} of TChecker's", geometric_mean(&memory_shares));
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|a| !a.starts_with("--")).collect();
    match &arguments[..] {
        [tck_reach, table] => beside_tchecker(tck_reach, Path::new(table)),
        _ => examples(),
    }
}
