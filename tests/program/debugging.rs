//! The aids to debugging: the log, `show` and `--seed`.

use serde_json::Value;

use super::{MUTEX, Ran, command, fischer, piped, spawn};

fn logged(filter: &str, flags: &[&str]) -> Ran {
    let mut command =
        command(&["check", "-", "-q", MUTEX, "--json", "--engines", "bdd:clocks=predicates"]);
    Ran::of(spawn(command.args(flags).env("TOCKATA_LOG", filter), &fischer(2, 2)))
}

#[test]
fn the_log_goes_to_stderr_and_grows_with_each_v() {
    assert_eq!(logged("", &[]).stderr, "");
    let brief = logged("", &["-v"]);
    assert_eq!(brief.column("verdict"), ["satisfied"]);
    assert!(brief.stderr.contains("INFO") && !brief.stderr.contains("DEBUG"), "{}", brief.stderr);
    assert!(logged("", &["-vv"]).stderr.contains("DEBUG"));
}

#[test]
fn the_environment_filters_the_log_by_module() {
    let log = logged("tockata::cli=info", &["-vv"]).stderr;
    assert!(!log.is_empty() && log.lines().all(|line| line.contains("tockata::cli")), "{log}");
    let mistyped = logged("tockata=loud", &[]);
    assert_eq!(mistyped.status, 0);
    assert!(mistyped.stderr.contains("TOCKATA_LOG is ignored"));
}

#[test]
fn the_log_escapes_what_a_terminal_would_obey() {
    let log = piped("", &["check", "no\x1b[2J\rfile", "-v", "--json"]).stderr;
    assert!(log.contains("file") && !log.contains(['\x1b', '\r']), "{log:?}");
}

const LAMP: &str = "clock x, unused; int[0,9] uses; chan press;
    process Lamp() { state Off, On { x <= 5 }; init Off;
      trans Off -> On { sync press?; assign x = 0, uses = 1; }, On -> Off { guard x >= 2; }; }
    process User() { state Idle; init Idle; trans Idle -> Idle { sync press!; }; }
    system Lamp, User;";

#[test]
fn show_prints_the_flat_network() {
    let expected = "\
clock x
clock unused
int[0,9] uses = 0

process Lamp
  location Off initial
  location On [x <= 5]
  Off -> On: press? x := 0; uses = 1;
  On -> Off: [x >= 2]

process User
  location Idle initial
  Idle -> Idle: press!

sync User@press! Lamp@press?
";
    assert_eq!(piped(LAMP, &["show", "-"]).stdout, expected);
}

#[test]
fn show_reduces_for_the_query() {
    let reduced = |query| piped(LAMP, &["show", "-", "--reduced", "-q", query]).stdout;
    let text = reduced("E<> Lamp.On");
    assert!(text.contains("goal reach Lamp.On"), "{text}");
    assert!(!text.contains("uses") && !text.contains("unused"), "{text}");
    assert!(reduced("E<> uses == 1").contains("uses = 1;"));
}

#[test]
fn show_has_the_exit_statuses_of_check() {
    assert_eq!(piped(LAMP, &["show", "-", "--reduced"]).status, 0);
    assert_eq!(piped(LAMP, &["show", "-", "-q", "E<> nobody"]).status, 2);
    assert_eq!(piped(LAMP, &["show", "-", "-q", "Pr[<=10](<> Lamp.On)"]).status, 3);
}

#[test]
fn show_writes_a_shared_expression_once() {
    let model = "int[0,9] a[40];
        process P() { state A; init A;
          trans A -> A { select i : int[0,99]; guard (sum (k : int[0,39]) a[k]) > i; }; }
        system P;";
    let text = piped(model, &["show", "-"]).stdout;
    assert!(text.contains("i = 99 [99 < #"), "{text}");
    assert_eq!(text.matches("a[39]").count(), 2, "one declaration and one use: {text}");
}

#[test]
fn one_engine_on_one_thread_repeats_its_counts_and_its_trace() {
    let run = |engine: &str, wait| {
        let alone = ["--engines", engine, "--threads", "1", "--seed", "7"];
        let arguments = [&["check", "-", "-q", MUTEX, "--json", "--trace"], &alone[..]].concat();
        let mut result = piped(&fischer(3, wait), &arguments).json()["results"][0].take();
        assert_eq!(result["verdict"], if wait == 2 { "satisfied" } else { "not_satisfied" });
        result["seconds"] = Value::Null;
        // The checker has a budget of time.
        result["checked"] = Value::Null;
        result["engines"][0]["seconds"] = Value::Null;
        // Measured by the allocator, not counted by the search.
        result["engines"][0]["bytes"] = Value::Null;
        result
    };
    for engine in ["zones", "zones:order=random", "lazy", "bdd", "sat"] {
        for wait in [1, 2] {
            assert_eq!(run(engine, wait), run(engine, wait), "{engine}");
        }
    }
    // It ends only where there is a witness.
    assert_eq!(run("walk", 1), run("walk", 1));
    assert_ne!(run("walk", 1)["engines"][0]["steps"], run("walk:seed=1", 1)["engines"][0]["steps"]);
}

#[test]
fn a_checked_index_keeps_no_cell_alive_and_a_remainder_no_edge() {
    let model = "int store[3], unread, coin; int[0,9] i; process P() { state A, B; init A; trans
        A -> A { select v : int[0,99]; assign store[i] = v, i++; }, A -> A { assign unread = store[i]; },
        A -> B { select v : int[0,99]; assign coin = v; }, B -> A { guard coin % 2 == 1; }; } system P;";
    let shown = piped(model, &["show", "-", "--reduced"]).stdout;
    assert!(!shown.contains("store") && shown.contains("index(i, 0..2)"), "{shown}");
    assert_eq!(shown.matches("A -> B").count(), 2, "{shown}");
}
