//! How well `--memory` and `--timeout` hold, on a model that no engine finishes or on your own.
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

/// Wall seconds and peak megabytes.
fn measure(subject: &[String], limits: &[String]) -> (f64, f64) {
    let (started, mut command) = (Instant::now(), Command::new(env!("CARGO_BIN_EXE_tockata")));
    command.arg("check").args(subject).args(limits).stdout(Stdio::null());
    let usage = command.spawn().and_then(|child| child.wait4()).expect("the program runs");
    assert_eq!(usage.status.code(), Some(3), "the query must stay undecided");
    (started.elapsed().as_secs_f64(), usage.rusage.maxrss as f64 / f64::from(1 << 20))
}

fn main() {
    let file = tempfile::NamedTempFile::new().expect("there is a temporary folder");
    std::fs::write(&file, ENDLESS).expect("it can be written");
    let mut subject: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    if subject.is_empty() {
        subject = [&file.path().to_string_lossy(), "-q", NEEDLE].map(String::from).into();
    }
    for limit in MEGABYTES {
        let (_, peak) = measure(&subject, &[format!("--memory={limit}M"), "--timeout=30".into()]);
        println!("--memory {limit}M: peak {:.2} of the limit", peak / f64::from(limit));
    }
    for limit in SECONDS {
        let (seconds, peak) = measure(&subject, &[format!("--timeout={limit}")]);
        println!("--timeout {limit}: {:+.2} s, holding {peak:.0} MB", seconds - limit);
    }
}
