//! How well `--memory` and `--timeout` hold, on a model that no engine finishes or on your own, and
//! what long traces cost.
//!
//! ```text
//! cargo bench --bench limits
//! cargo bench --bench limits -- MODEL -q FORMULA
//! ```

use std::process::{Command, Stdio};
use std::time::Instant;

use wait4::Wait4;

const MEGABYTES: [u32; 4] = [50, 200, 1000, 4000];
const SECONDS: [f64; 4] = [0.1, 1.0, 10.0, 60.0];

/// Has too many states to list, and arithmetic that is too hard for the symbolic engines.
const ENDLESS: &str = "clock x, y; int[0,32767] a, b, c;
    process P() { state A { x <= 9 }; init A;
      trans A -> A { guard x > 1; assign a = (a * 5 + b + 1) % 32749, x = 0; },
            A -> A { guard y > 2; assign b = (b * 7 + c + 1) % 32749, y = 0; },
            A -> A { assign c = (c * 3 + a + 1) % 32749; }; }
    system P;";
const NEEDLE: &str = "E<> a * b == 32003 * 31991 && c == 12345";

/// Each with its query. A state of the first is large as a zone, and one of the second as data.
const LONG_RUNS: [(&str, &str); 2] = [
    (
        "int[0,3000] n; clock c[150]; process P() { state A { c[0] <= 1 }; init A; trans A -> A {
           guard c[0] == 1 && n < 3000; assign c[1 + n % 149] = 0, n++, c[0] = 0; }; } system P;",
        "E<> n == 3000",
    ),
    (
        "int[0,5000] n; int[0,1] a[5000]; process P() { state A; init A;
           trans A -> A { guard n < 5000; assign a[n] = 1, n++; }; } system P;",
        "E<> n == 5000",
    ),
];

/// Wall seconds and peak megabytes.
fn measure(subject: &[String], limits: &[String], status: i32) -> (f64, f64) {
    let (started, mut command) = (Instant::now(), Command::new(env!("CARGO_BIN_EXE_tockata")));
    command.arg("check").args(subject).args(limits).stdout(Stdio::null());
    let usage = command.spawn().and_then(|child| child.wait4()).expect("the program runs");
    assert_eq!(usage.status.code(), Some(status), "the verdict is another one");
    (started.elapsed().as_secs_f64(), usage.rusage.maxrss as f64 / f64::from(1 << 20))
}

fn long_traces() {
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    let path = |name: &str| folder.path().join(name).to_string_lossy().into_owned();
    for (model, query) in LONG_RUNS {
        std::fs::write(path("model.xta"), model).expect("it can be written");
        let subject = [&path("model.xta"), "-q", query, "--timeout=2"].map(String::from);
        let files =
            ["txt", "html", "xtr", "json"].map(|end| ("--trace-file", format!("run.{end}")));
        for (option, name) in files.into_iter().chain([("--evidence", "evidence.json".into())]) {
            let (seconds, peak) = measure(&subject, &[option.into(), path(&name)], 0);
            let fate =
                if std::fs::remove_file(path(&name)).is_ok() { "written" } else { "left out" };
            println!("{query} --timeout 2, {name}: {fate}, {seconds:.2} s, {peak:.0} MB");
        }
    }
}

fn main() {
    let file = tempfile::NamedTempFile::new().expect("there is a temporary folder");
    std::fs::write(&file, ENDLESS).expect("it can be written");
    let mut subject: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    if subject.is_empty() {
        long_traces();
        subject = [&file.path().to_string_lossy(), "-q", NEEDLE].map(String::from).into();
    }
    for limit in MEGABYTES {
        let (_, peak) =
            measure(&subject, &[format!("--memory={limit}M"), "--timeout=30".into()], 3);
        println!("--memory {limit}M: peak {:.2} of the limit", peak / f64::from(limit));
    }
    for limit in SECONDS {
        let (seconds, peak) = measure(&subject, &[format!("--timeout={limit}")], 3);
        println!("--timeout {limit}: {:+.2} s, holding {peak:.0} MB", seconds - limit);
    }
}
