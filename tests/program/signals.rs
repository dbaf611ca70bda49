//! Ctrl-C, SIGTERM and SIGHUP end a run, and lose nothing that it has finished.

#![cfg(target_os = "linux")]

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command};
use std::time::Duration;

use serde_json::Value;

use super::folder::Folder;
use super::limits::HUGE;
use super::{Ran, command};

/// The first is answered at once, and the second never.
const QUERIES: &str = "--engines=zones -q 'E[] P.A' -q 'E<> P.B' -q 'A<> P.A'";

pub fn send(signal: &str, child: &Child) {
    let script = format!("kill -{signal} {}", child.id());
    assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
}

/// The exit status and the whole output.
fn after_one_line(mut child: Child, act: impl FnOnce(&Child)) -> (Option<i32>, String) {
    let (mut stdout, mut text) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    stdout.read_line(&mut text).unwrap();
    act(&child);
    stdout.read_to_string(&mut text).unwrap();
    (child.wait().unwrap().code(), text)
}

/// The signals that the tests' own runner ignores would be ignored by the program too.
fn start(folder: &Folder, wrapper: &str, arguments: &str) -> Child {
    folder.write("m.xta", HUGE);
    folder.spawn(&format!("exec env --default-signal {wrapper} \"$TOCKATA\" {arguments}"))
}

#[test]
fn a_signal_keeps_the_verdicts_so_far_and_their_evidence() {
    for signal in ["INT", "TERM", "HUP"] {
        let folder = Folder::new();
        let child = start(&folder, "", &format!("check m.xta {QUERIES} --evidence proof.json"));
        // Twice, as `timeout` does. Until it is waited for, the process can be signalled.
        let (status, text) =
            after_one_line(child, |child| (0..2).for_each(|_| send(signal, child)));
        let counts = (text.matches("  satisfied").count(), text.matches("interrupted").count());
        assert_eq!((status, counts), (Some(3), (1, 2)), "{signal}: {text}");
        assert!(folder.shell("tockata certify m.xta proof.json").stdout.contains("evidence holds"));
        assert_eq!(folder.shell("ls -A").stdout, "m.xta\nproof.json\n");
    }
}

#[test]
fn under_nohup_a_hangup_stays_ignored() {
    let folder = Folder::new();
    let child = start(&folder, "nohup", &format!("check m.xta {QUERIES}"));
    after_one_line(child, |child| {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        send("TERM", child);
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap();
        assert_eq!(u64::from_str_radix(mask.trim(), 16).unwrap() & 1, 1);
    });
}

#[test]
fn ctrl_c_stops_certify_between_quick_claims() {
    let mut evidence: Value =
        serde_json::from_str(include_str!("../fixtures/evidence-1.json")).unwrap();
    evidence["claims"] = vec![evidence["claims"][0].clone(); 20_000].into();
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, evidence.to_string()).unwrap();
    let arguments = ["certify", "tests/fixtures/evidence-1.xta", file.path().to_str().unwrap()];
    let child = command(&arguments).spawn().unwrap();
    let (status, text) = after_one_line(child, |child| send("INT", child));
    assert_eq!((status, text.contains("interrupted")), (Some(3), true));
}

#[test]
fn a_signal_to_bench_ends_its_child_and_keeps_the_finished_runs() {
    let folder = Folder::new();
    let model = folder.path("m.xta");
    let is_on_the_endless_query = || {
        fs::read_dir("/proc").unwrap().flatten().any(|process| {
            let line = fs::read_to_string(process.path().join("cmdline")).unwrap_or_default();
            line.contains(&model) && line.contains("--query=E<> P.B")
        })
    };
    let mut bench =
        start(&folder, "", &format!("bench {model} {QUERIES} --out r.jsonl --csv r.csv"));
    while !is_on_the_endless_query() {
        assert_eq!(bench.try_wait().unwrap(), None);
        std::thread::sleep(Duration::from_millis(10));
    }
    send("TERM", &bench);
    let ran = Ran::of(bench);
    assert!(ran.status == 3 && ran.stderr.contains("interrupted"), "{}", ran.stderr);
    assert!(!is_on_the_endless_query());
    assert_eq!((folder.rows("r.jsonl").len(), folder.read("r.csv").lines().count()), (1, 2));
}

#[test]
fn a_command_with_nothing_to_keep_ends_at_once() {
    let folder = Folder::new();
    folder.shell("mkfifo results");
    let mut report = start(&folder, "", "report results --csv r.csv");
    // This returns once the program has opened the other end.
    let _pipe = fs::File::options().write(true).open(folder.path("results")).unwrap();
    send("TERM", &report);
    assert_eq!(report.wait().unwrap().signal(), Some(15));
}
