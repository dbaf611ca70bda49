//! How a run ends when it hits a limit or loses its output.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use super::folder::Folder;
use super::{Ran, command, piped, spawn};

/// Has 2^60 states, in each of which one step runs too long a loop for a circuit.
pub const HUGE: &str = "int[0,32767] a, b, c, d; int[0,999] k = 999;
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
fn the_largest_engine_is_retired_and_the_others_go_on() {
    // `zones` drowns in the flags, and `bdd` has a long way to count.
    let model = "bool b[40]; int[0,300] n;
        process Flip(const int[0,39] i) { state A; init A; trans A -> A { guard n == 0; assign b[i] = !b[i]; }; }
        process P() { state A, B; init A;
          trans A -> A { guard n < 300; assign n++; }, A -> B { guard n == 300 && forall (i : int[0,39]) b[i]; }; }
        system Flip, P;";
    let profile = tempfile::NamedTempFile::new().unwrap();
    let shares = "format = 'tockata-profile'\nversion = 1\n[[class]]\nname = 'all'\nshares = { zones = 1000, bdd = 0.001 }";
    std::fs::write(&profile, shares).unwrap();
    let options = [
        "--no-reduce",
        "--threads=1",
        "--memory=60M",
        "--json",
        "--profile",
        profile.path().to_str().unwrap(),
    ];
    let ran = piped(model, &[&["check", "-", "-q", "E<> P.B"], &options[..]].concat());
    let [zones, bdd] = [0, 1].map(|index| ran.column("engines")[0][index].clone());
    assert_eq!(zones["reason"], "out of memory; try a larger --memory", "{}", ran.stdout);
    assert_eq!((&bdd["name"], &bdd["outcome"]), (&"bdd".into(), &"satisfied".into()));
}

#[test]
fn the_next_query_is_checked_after_one_runs_out_of_memory() {
    // Each level of the search is much wider than the last, so most states are still waiting.
    let model = "int[0,32767] a, b, c, d;
        process P() { state A, B; init A;
          trans A -> A { assign a = (a + 1) % 32767; }, A -> A { assign b = (b * 3 + a) % 32767; },
                A -> A { assign c = (c * 5 + b) % 32767; }, A -> A { assign d = (d * 7 + c) % 32767; },
                A -> B { guard a * b + c * d == 1000000007 && a == b + c + d + 17; }; }
        system P;";
    let ran = piped(
        model,
        &[
            "check",
            "-",
            "--engines=zones",
            "--memory=100M",
            "--json",
            "-q",
            "E<> P.B",
            "-q",
            "E[] P.A",
        ],
    );
    assert_eq!(ran.column("verdict"), ["unknown", "satisfied"], "{}", ran.stdout);
}

#[test]
fn a_state_with_endless_steps_keeps_no_other_engine_and_no_replay_waiting() {
    // The broadcast can be taken in 2^40 ways.
    let model = "broadcast chan go; int[0,40] n;
        process S() { state A, B; init A; trans A -> B { sync go!; }; }
        process R(const int[0,39] i) { state A, B; init A; trans A -> B { sync go?; }, A -> B { sync go?; assign n = n % 40 + 1; }; }
        system S, R;";
    let options = ["--engines=zones,lazy,sat", "--threads=1", "--timeout=60", "--json"];
    let ran = piped(model, &[&["check", "-", "-q", "E<> n == 40"], &options[..]].concat());
    assert_eq!((ran.status, ran.column("engine")), (0, vec!["sat".into()]), "{}", ran.stdout);
}

#[test]
#[cfg(target_os = "linux")]
fn a_cap_on_the_address_space_gives_unknown_whatever_memory_is_allowed() {
    // The tree of the first takes a gigabyte, and the second needs a deep stack.
    let nested = format!("int n = {}1{};", "(".repeat(4900), ")".repeat(4900));
    let long = format!("int n[1] = {{{}1}};", "1,".repeat((16 << 20) - 20));
    for (kilobytes, model) in [(900_000, long), (200_000, nested)] {
        let script =
            format!("ulimit -v {kilobytes}; exec \"$0\" check - -q 'E<> true' --memory 8G --json");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, crate::program()]);
        let ran = Ran::of(spawn(shell.stdin(Stdio::piped()).stdout(Stdio::piped()), &model));
        let reason = "out of memory: the system refused more; try a higher `ulimit`";
        assert_eq!((ran.status, ran.column("reason")), (3, vec![reason.into()]));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn every_engine_races_under_a_cap_on_the_address_space() {
    let model = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/traps/too-many-states.xta");
    // The stacks of a debug build are four times as large.
    let caps = if cfg!(debug_assertions) { [1800, 2300] } else { [700, 1200] };
    for megabytes in caps {
        let ran = Folder::new().shell(&format!(
            "ulimit -v {megabytes}000; tockata check '{model}' --timeout 1 --json"
        ));
        assert_eq!(ran.column("verdict"), ["unknown"]);
        assert!(!ran.stdout.contains("ulimit"), "{}", ran.stdout);
    }
}

#[test]
#[cfg(unix)]
fn deep_input_needs_nothing_of_the_callers_stack() {
    let branches = Vec::from_iter((0..13_000).map(|i| format!("if (n == {i}) n = {};", i + 1)));
    let model = format!(
        "int[0,13000] n; void f() {{ {} }}
        process P() {{ state A, B; init A; trans A -> B {{ assign f(); }}; }} system P;",
        branches.join(" else ")
    );
    let folder = Folder::new();
    folder.write("m.xta", &model);
    let check = "tockata check m.xta -q 'E<> n == 1' --no-reduce --engines zones";
    let ran = folder.shell(&format!("ulimit -s 1024; {check}"));
    assert_eq!(ran.status, 0, "{}", ran.stderr);
    let library = std::thread::Builder::new().stack_size(256 << 10);
    assert!(library.spawn(|| tockata::Model::parse("m", model).is_ok()).unwrap().join().unwrap());
}

#[test]
fn the_timeout_holds_while_the_model_is_still_being_read() {
    let stalled = |arguments: &[&str]| {
        let mut child =
            command(&[arguments, &["--timeout=0.1", "--json"]].concat()).spawn().unwrap();
        let _never_closed = child.stdin.take();
        Ran::of(child)
    };
    let ran = stalled(&["check", "-", "-q", "E<> true"]);
    assert_eq!((ran.status, ran.column("verdict")), (3, vec!["unknown".into()]));
    let ran = stalled(&["certify", "-", "tests/fixtures/evidence-1.json"]);
    assert!(
        ran.status == 3 && ran.json()["errors"][0]["message"].to_string().contains("out of time")
    );
}

/// The first is answered at once, and the second never.
const QUERIES: [&str; 9] =
    ["check", "-", "--engines=zones", "-q", "E[] P.A", "-q", "E<> P.B", "-q", "A<> P.A"];

#[test]
#[cfg(target_os = "linux")]
fn a_terminal_gets_progress_without_colours_and_json_stays_whole() {
    use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let screen = openpt(flags).unwrap();
    unlockpt(&screen).unwrap();
    let terminal = ioctl_tiocgptpeer(&screen, flags).unwrap();
    let child = spawn(
        command(&QUERIES).args(["--json", "--timeout=60"]).env("TERM", "xterm").stderr(terminal),
        HUGE,
    );
    let (mut screen, mut shown) = (BufReader::new(std::fs::File::from(screen)), Vec::new());
    while !String::from_utf8_lossy(&shown).contains(" MB") {
        screen.read_until(b'B', &mut shown).expect("progress is shown before the run ends");
    }
    super::signals::send("INT", &child);
    let shown = String::from_utf8_lossy(&shown);
    assert!(["E<> P.B", "zones", " stored"].iter().all(|part| shown.contains(part)), "{shown}");
    let mut commands =
        shown.split("\x1b[").skip(1).map(|rest| rest.chars().find(char::is_ascii_alphabetic));
    assert!(!commands.any(|command| command == Some('m')), "{shown:?}");
    assert_eq!(Ran::of(child).column("verdict"), ["satisfied", "unknown", "unknown"]);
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

#[test]
fn a_bound_that_runs_out_of_time_gives_estimates() {
    // `walk` attains values and never proves a limit, so only the variable's range gives one.
    let model = "int[0,9] n; clock x; process P() { state A { x <= 3 }; init A;
        trans A -> A { guard x == 3 && n < 4; assign n++, x = 0; }; } system P;";
    let options = ["check", "-", "-q", "sup: n, x", "--engines", "walk", "--timeout", "1"];
    let ran = piped(model, &[&options[..], &["--json", "--no-reduce"]].concat());
    let result = &ran.json()["results"][0];
    assert_eq!((ran.status, &result["verdict"]), (3, &"unknown".into()));
    assert!(result["bounds"].as_array().is_none_or(Vec::is_empty), "{result}");
    let estimates = serde_json::json!([
        { "expression": "n", "at_least": 4, "at_most": 9 },
        { "expression": "x", "at_least": 3, "at_most": null },
    ]);
    assert_eq!(result["estimates"], estimates);
}
