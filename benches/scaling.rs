//! Easy queries on models that grow tenfold and a hundredfold: `cargo bench --bench scaling`.
//!
//! It fails where the default takes more than three times as long as a plain search, plus 0.1 s. A
//! reduction or an engine's preparation is then more than linear, or does not yield its turn.

use std::process::{Command, ExitCode};
use std::time::Instant;

const GROWTHS: [usize; 3] = [1, 10, 100];
const PLAIN: [&str; 3] = ["--no-reduce", "--engines", "zones"];
/// The best of these counts, so that a busy machine does not fail the test.
const RUNS: usize = 3;

/// Gives a model of the size, and a query that holds in it.
type Generator = fn(usize) -> (String, String);

const FAMILIES: [(&str, usize, Generator); 8] = [
    ("one wide select", 400, one_wide_select),
    ("wide selects beside the target", 320, wide_selects),
    ("chain of guarded variables", 200, guarded_chain),
    ("chain of copied variables", 200, copied_chain),
    ("relay of processes", 40, relay),
    ("identical processes", 20, identical_processes),
    ("many locations", 100, many_locations),
    ("select before a committed chain", 50, committed_chain),
];

fn list(count: usize, item: impl Fn(usize) -> String) -> String {
    Vec::from_iter((0..count).map(item)).join(", ")
}

fn one_wide_select(size: usize) -> (String, String) {
    let model = format!(
        "int[0,{size}] v;
         process P() {{ state A, B; init A;
           trans A -> B {{ select i : int[1,{size}]; assign v = i; }}; }}
         system P;"
    );
    (model, format!("E<> v == {size}"))
}

fn wide_selects(size: usize) -> (String, String) {
    let model = format!(
        "int sample[4]; int[0,3] band;
         process Sensor(const int[0,3] id) {{ state A, B; init A;
           trans A -> B {{ select r : int[0,{size}]; assign sample[id] = r; }},
                 B -> A {{ assign band = (sample[id] + band) % 4; }}; }}
         process Door() {{ state Shut, Open; init Shut; trans Shut -> Open {{ guard band == 0; }}; }}
         system Sensor, Door;"
    );
    (model, "E<> Door.Open".into())
}

fn chain(size: usize, edge: impl Fn(usize) -> String) -> (String, String) {
    let model = format!(
        "bool v[{size} + 1];
         process P() {{ state A, B; init A;
           trans A -> B {{ guard !v[{size}]; }}, A -> A {{ assign v[0] = true; }}, {}; }}
         system P;",
        list(size, edge)
    );
    (model, "E<> P.B".into())
}

fn guarded_chain(size: usize) -> (String, String) {
    chain(size, |i| format!("A -> A {{ guard v[{i}]; assign v[{i} + 1] = true; }}"))
}

/// Against the order in which slicing meets the variables.
fn copied_chain(size: usize) -> (String, String) {
    chain(size, |i| format!("A -> A {{ assign v[{size} - {i}] = v[{size} - {i} - 1]; }}"))
}

fn relay(size: usize) -> (String, String) {
    let model = format!(
        "int[0,{size}] turn;
         process P(const int[1,{size}] id) {{ state A, B; init A;
           trans A -> B {{ guard turn == id - 1; assign turn++; }}; }}
         system P;"
    );
    (model, "E<> deadlock".into())
}

fn identical_processes(size: usize) -> (String, String) {
    let model = format!(
        "bool taken;
         process P(const int[1,{size}] id) {{ state A, B; init A;
           trans A -> B {{ guard !taken; assign taken = true; }}; }}
         system P;"
    );
    (model, "E<> taken".into())
}

fn many_locations(size: usize) -> (String, String) {
    let model = format!(
        "bool v[{size}]; clock x;
         process P() {{ state {}; init L0; trans {}; }}
         system P;",
        list(size + 1, |i| format!("L{i} {{ x <= 2 }}")),
        list(size, |i| {
            let (next, half) = (i + 1, i / 2);
            format!(
                "L{i} -> L{next} {{ guard x >= 1 && v[{half}] == {}; assign v[{i}] = true, x = 0; }}",
                i > 0
            )
        })
    );
    (model, "E<> P.L50".into())
}

fn committed_chain(size: usize) -> (String, String) {
    let links = list(size, |i| format!("L{i}"));
    let model = format!(
        "int v;
         process P() {{ state A, {links}, L{size}; commit {links}; init A;
           trans A -> L0 {{ select i : int[1,{size}]; assign v = i; }}, {}; }}
         system P;",
        list(size, |i| format!("L{i} -> L{} {{ }}", i + 1))
    );
    (model, format!("E<> v == {size}"))
}

fn seconds((model, query): &(String, String), options: &[&str]) -> f64 {
    let file = tempfile::NamedTempFile::new().expect("there is a temporary folder");
    std::fs::write(&file, model).expect("it can be written");
    let run = |_| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tockata"));
        command.arg("check").arg(file.path()).args(["-q", query, "--timeout", "20"]).args(options);
        let started = Instant::now();
        let output = command.output().expect("the program runs");
        assert!(output.status.success(), "{query} with {options:?}: {output:?}");
        started.elapsed().as_secs_f64()
    };
    (0..RUNS).map(run).fold(f64::INFINITY, f64::min)
}

fn main() -> ExitCode {
    let mut status = ExitCode::SUCCESS;
    println!("| Model | Size | Plain, s | Default, s | On one thread, s |\n|---|--:|--:|--:|--:|");
    for (name, least, generate) in FAMILIES {
        for size in GROWTHS.map(|growth| growth * least) {
            let case = generate(size);
            let [plain, default, alone] =
                [&PLAIN[..], &[], &["--threads", "1"]].map(|options| seconds(&case, options));
            let is_slow = default.max(alone) > 3.0 * plain + 0.1;
            let remark = if is_slow { " too slow" } else { "" };
            println!("| {name} | {size} | {plain:.3} | {default:.3} | {alone:.3} |{remark}");
            if is_slow {
                status = ExitCode::FAILURE;
            }
        }
    }
    status
}
