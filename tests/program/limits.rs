//! How a run ends when it hits a limit or loses its output.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Command, Stdio};

use super::{command, piped};

/// Has 2^60 states, in each of which one step runs too long a loop for a circuit.
const HUGE: &str = "int[0,32767] a, b, c, d; int[0,999] k = 999;
    bool slow() { int i = k; while (i > 0) i--; return a == 32767; }
    process P() { state A, B; init A;
      trans A -> A { assign a = (a + 1) % 32768; }, A -> A { assign b = (b + 1) % 32768; },
            A -> A { assign c = (c + 1) % 32768; }, A -> A { assign d = (d + 1) % 32768; },
            A -> B { guard b == 32767 && c == 32767 && d == 32767 && slow() && a < b; assign k = 998; }; }
    system P;";

#[test]
fn a_limit_gives_unknown_and_says_what_to_try() {
    for (limit, advice) in
        [("--timeout=0.2", "longer --timeout"), ("--memory=60M", "larger --memory")]
    {
        let ran = piped(HUGE, &["check", "-", "-q", "E<> P.B", "--engines", "zones,lazy", limit]);
        assert!(ran.status == 3 && ran.stdout.contains(advice), "{}", ran.stdout);
        assert_eq!(ran.stderr, "", "a pipe gets no progress");
    }
}

#[test]
fn the_timeout_holds_while_the_model_is_still_being_read() {
    let mut child =
        command(&["check", "-", "-q", "E<> true", "--timeout", "0.1", "--json"]).spawn().unwrap();
    let _never_closed = child.stdin.take();
    let output = child.wait_with_output().unwrap();
    let document: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(
        (output.status.code(), &document["results"][0]["verdict"]),
        (Some(3), &"unknown".into())
    );
}

#[test]
#[cfg(unix)]
fn ctrl_c_keeps_the_verdicts_so_far() {
    let queries = ["-q", "E[] P.A", "-q", "E<> P.B", "-q", "A<> P.A"];
    let mut child =
        command(&[&["check", "-", "--engines", "zones", "--timeout", "60"][..], &queries].concat())
            .spawn()
            .unwrap();
    child.stdin.take().unwrap().write_all(HUGE.as_bytes()).unwrap();
    let (mut stdout, mut text) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    stdout.read_line(&mut text).unwrap();
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    stdout.read_to_string(&mut text).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(3));
    assert_eq!(
        (text.matches("  satisfied").count(), text.matches("interrupted").count()),
        (1, 2),
        "{text}"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_closed_pipe_or_a_full_disk_causes_no_panic() {
    let run = |stdout: Stdio, more: &[&str]| {
        let output = command(&[&["check", "models/crossing.xml"], more].concat())
            .stdout(stdout)
            .output()
            .unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    };
    let closed = std::io::pipe().unwrap().1;
    assert_eq!(run(closed.into(), &[]), (Some(0), String::new()));
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    for (status, stderr) in
        [run(full.into(), &[]), run(Stdio::null(), &["--evidence", "/dev/full"])]
    {
        assert!(status == Some(2) && stderr.contains("cannot write"), "{stderr}");
    }
}
