//! `tockata simulate`, driven by scripts.

use serde_json::Value;

use super::folder::Folder;
use super::{Ran, piped, tockata};

pub const LAMP: &str = "clock x; int[0,2] uses; chan press;
    process Lamp() { state Off, On { x <= 5 }, Broken; init Off;
      trans Off -> On { sync press?; assign x = 0, uses++; }, On -> Off { guard x > 2; },
        On -> Broken { guard x > 7; }; }
    process User() { state Idle; init Idle; trans Idle -> Idle { sync press!; }; }
    system Lamp, User;";

fn simulate(model: &str, script: &str, more: &[&str]) -> Ran {
    let folder = Folder::new();
    piped(script, &[&["simulate", &folder.write("m.xta", model)], more].concat())
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "`{part}` is not in\n{text}"));
}

/// The lines that a script's last command prints, without their alignment.
#[track_caller]
fn last_answer(model: &str, script: &str) -> String {
    let ran = simulate(model, script, &[]);
    assert_eq!(ran.status, 0, "{}", ran.stderr);
    let lines = ran.stdout.rsplit("\n> ").next().unwrap().lines();
    lines.map(|line| Vec::from_iter(line.split_whitespace()).join(" ") + "\n").collect()
}

#[test]
fn windows_are_open_or_closed_as_guards_and_both_invariants_say() {
    let model = "clock x, y; process P() { state A { x < 6 }, B { y <= 4 }, C; init A; trans
        A -> A { guard x == 2; }, A -> B { guard x > 1; }, A -> C { guard x >= 3; }; } system P;";
    let parts =
        ["after 3/2 P: A -> A", "after (1/2, 7/2] P: A -> B", "after [5/2, 11/2) P: A -> C"];
    assert_has(&last_answer(model, "wait 0.5"), &parts);
    assert_has(&last_answer(model, "wait 1/3\ntake A -> B"), &["step 1, time 2\n"]);
    for (script, error) in [
        ("2 1", "cannot be taken after 1, only after (1, 4]"),
        ("wait 6", "cannot wait 6: the invariant `x < 6` of P.A stops time within 6"),
        ("wait 1/99991\nwait 1/99989", "finer than"),
    ] {
        assert_has(&simulate(model, script, &[]).stderr, &[error]);
    }
}

#[test]
fn urgency_of_each_kind_stops_time_and_says_so() {
    let model = |declaration: &str, mark: &str| {
        format!(
            "{declaration} chan go; process P() {{ state A, B; {mark} init A; trans A -> B {{ sync go!; }}; }}
             process Q() {{ state A; init A; trans A -> A {{ sync go?; }}; }}
             process R() {{ state A, B; init A; trans A -> B {{}}; }} system P, Q, R;"
        )
    };
    assert_has(&last_answer(&model("", ""), "state"), &["after [0, ∞) R: A -> B"]);
    assert_has(&last_answer(&model("", "urgent A;"), "state"), &["P.A is urgent", "after 0 R"]);
    assert_has(&last_answer(&model("urgent", ""), "state"), &["an urgent channel", "after 0 R"]);
    assert_has(&last_answer(&model("", "commit A;"), "why"), &["R: A -> B: P.A is committed"]);
    assert_has(&simulate(&model("urgent", ""), "wait 1/2", &[]).stderr, &["time cannot pass"]);
}

#[test]
fn a_priority_cuts_a_gap_into_a_window_or_blocks_the_edge() {
    let model = "clock x; process Low() { state A, B, C; init A; trans A -> B {}, A -> C { guard x == 3; }; }
        process High() { state A, B; init A; trans A -> B { guard x >= 2 && x < 4; }; } system Low < High;";
    let parts = ["after [0, 2) Low: A -> B", "after [4, ∞) Low: A -> B", "after [2, 4) High"];
    assert_has(&last_answer(model, "state"), &parts);
    assert_has(&last_answer(model, "why"), &["Low: A -> C: another step has priority"]);
    assert_has(&last_answer(model, "take Low B after 5"), &["time 5\nLow.B High.A"]);
    assert_has(&simulate(model, "take Low B", &[]).stderr, &["matches the steps 1, 2"]);
}

#[test]
fn a_broadcast_takes_the_receivers_that_are_ready_at_its_instant() {
    let model = "clock x; broadcast chan all; process S() { state A, B; init A; trans A -> B { sync all!; }; }
        process R() { state A, B; init A; trans A -> B { guard x > 2; sync all?; }; } system S, R;";
    let parts = ["after [0, 2] S: A -> B all!\n", "after (2, ∞) S: A -> B all!, R: A -> B all?"];
    assert_has(&last_answer(model, "state"), &parts);
    assert_has(
        &last_answer(model, "take S after 1"),
        &["deadlock", "no partner is ready for all?"],
    );
}

#[test]
fn each_value_of_a_select_is_a_step_or_has_its_reason() {
    let model = "int n = 1; const bool ON = false; process P() { state A, B; init A; trans
        A -> A { select i : int[0,2]; guard i != n; assign n = i; },
        A -> B { select i : int[0,2]; guard n > 5 + i; }, A -> B { guard ON; }; } system P;";
    assert_has(&last_answer(model, "take P i = 2\nprint n"), &["n = 2"]);
    let expected = "why\nP: A -> A i = 1: the guard `i != n` is false (n = 1)\n\
                    P: A -> B: the guard `n > 5 + i` is false (n = 1)\n\
                    P: A -> B: the guard `ON` is always false\n";
    assert_eq!(last_answer(model, "why"), expected);
}

#[test]
fn a_stopwatch_stands_still_and_any_expression_has_its_value() {
    let model = "clock x, work, cost; meta int count; int a[2] = {4, 5};
        process P() { state A { work' == 0 && cost' == 0 }, B { work <= 2 }; init A;
          trans A -> B { assign count++; }; } system P;";
    let script = "1 7/2\nwait 1\nprint x, work, cost\nprint x - work\nprint 5 - x\nprint P.B && x < 9\n\
                  print P.A\nprint a\nprint count + a[1]\nprint deadlock";
    let document = simulate(model, script, &["--json"]).json();
    let values =
        document["values"].as_array().unwrap().iter().map(|v| v["value"].as_str().unwrap());
    let expected = ["9/2", "1", "1", "7/2", "1/2", "true", "false", "4", "5", "6", "true"];
    assert_eq!(Vec::from_iter(values), expected);
    for (script, error) in [("print wrok", "did you mean `work`"), ("print a[a[0]]", "index")] {
        assert_has(&simulate(model, script, &[]).stderr, &[error]);
    }
}

#[test]
fn a_step_with_a_fault_is_marked_and_ends_the_run() {
    let twice = "1\n1\n1\n1\n";
    assert_has(&last_answer(LAMP, twice), &["press? FAILS: ", "uses++"]);
    let ran = simulate(LAMP, &format!("{twice}1 2\nprint uses"), &["--json"]);
    let document = ran.json();
    assert_eq!((ran.status, &document["trace"]["end"]), (2, &"fault".into()));
    assert_eq!(
        (&document["errors"][0]["line"], &document["values"][0]["value"]),
        (&5.into(), &"2".into())
    );
    let ran = simulate(LAMP, "", &["--steps", "100"]);
    assert_eq!(ran.status, 2);
    assert_has(&ran.stdout, &["what comes next is a fault"]);
}

#[test]
fn a_model_that_cannot_start_or_is_unsupported_gets_its_status() {
    let stuck = simulate("int n; process P() { state A { n > 0 }; init A; } system P;", "", &[]);
    assert_eq!((stuck.status, stuck.stderr.contains("breaks an invariant")), (2, true));
    let model = "double d; process P() { state A; init A; trans A -> A { guard d > 0.5; assign d = 1.0; }; } system P;";
    assert_eq!(simulate(model, "", &["--steps=1"]).status, 3);
    assert_has(&piped(LAMP, &["simulate", "-"]).stderr, &["name a file"]);
}

#[test]
fn going_back_keeps_the_rest_of_the_run_until_another_step_is_taken() {
    let start = "1\nwait 1\n1 after 2.5\n1\n";
    assert_has(&last_answer(LAMP, &format!("{start}back 2")), &["step 1 of 3, time 0"]);
    assert_has(
        &last_answer(LAMP, &format!("{start}goto 0\nforward 2")),
        &["step 2 of 3, time 7/2"],
    );
    assert_has(&last_answer(LAMP, &format!("{start}back 2\n1 5")), &["step 2, time 5"]);
    assert_has(&simulate(LAMP, "back", &[]).stderr, &["cannot go back"]);
    assert_has(&simulate(LAMP, "1\nforward", &[]).stderr, &["the run ends at step 1"]);
}

#[test]
fn a_script_ends_at_its_first_mistake_with_its_line() {
    let ran =
        simulate(LAMP, "\u{feff}# Start.\r\n\r\n1 // on\r\n  take Broken\r\nprint 6 * 7\r\n", &[]);
    assert_eq!((ran.status, ran.stdout.contains("42")), (2, false));
    assert_has(&ran.stderr, &["<stdin>:4:3: Lamp: On -> Broken is blocked: no delay lets"]);
    for line in
        ["jump", "9", "0", "take", "take Nobody", "wait -1", "back x", "save x.pdf", "\x1b[2J"]
    {
        let ran = simulate(LAMP, line, &[]);
        assert_eq!((ran.status, ran.stderr.contains("<stdin>:1:1: ")), (2, true), "{line}");
        assert!(!ran.stdout.contains('\x1b') && !ran.stderr.contains('\x1b'));
    }
    assert_eq!(simulate(LAMP, "help\nquit\njump", &[]).status, 0);
}

#[test]
fn a_seed_repeats_its_run_which_has_the_form_of_a_trace() {
    let run = |seed| {
        let ran =
            tockata(&["simulate", "models/fischer.xta", "--steps=40", "--seed", seed, "--json"]);
        assert_eq!(ran.status, 0);
        ran.json()["trace"].clone()
    };
    let (first, other) = (run("1"), run("2"));
    assert!(first == run("1") && first != other);
    assert_eq!((first["steps"].as_array().unwrap().len(), &first["end"]), (40, &"stopped".into()));
    let checked =
        tockata(&["check", "models/fischer.xta", "-q", "E<> P(1).critical", "--trace", "--json"]);
    let fields = |of: &Value| Vec::from_iter(of.as_object().unwrap().keys().cloned());
    let witness = &checked.column("trace")[0];
    assert_eq!(
        (fields(&first), fields(&first["steps"][0])),
        (fields(witness), fields(&witness["steps"][0]))
    );
    let dead = piped(
        "process P() { state A, B; init A; trans A -> B {}; } system P;",
        &["simulate", "-", "--steps=9", "--json"],
    );
    assert_eq!((dead.status, &dead.json()["trace"]["end"]), (0, &"deadlock".into()));
}

#[test]
fn a_saved_lasso_opens_at_any_step_and_only_in_a_model_that_allows_it() {
    let folder = Folder::new();
    let model = LAMP.replace(", uses++", "").replace("state Off,", "state Off { x <= 5 },");
    folder.write("m.xta", &model);
    folder.write("edited.xta", &model.replace("x > 2", "x > 6"));
    folder.write("other.xta", &model.replace("User", "Guest"));
    folder.shell(
        "tockata check m.xta -q 'A<> Lamp.Broken' --trace-file t.json --trace --json > all.json",
    );
    let saved: Value = serde_json::from_str(&folder.read("t.json")).unwrap();
    let steps = saved["steps"].as_array().unwrap();
    for at in 0..=steps.len() {
        let loaded =
            folder.shell(&format!("tockata simulate m.xta --from t.json --at {at} --json")).json();
        assert_eq!(loaded["trace"]["steps"].as_array().unwrap()[..], steps[..at]);
    }
    assert_has(&folder.shell("tockata simulate m.xta --from all.json").stdout, &[" loop\n"]);
    assert_eq!(folder.shell("tockata simulate edited.xta --from t.json --at 1").status, 0);
    folder.write("cut.json", &folder.read("t.json")[..200]);
    folder.write("none.json", "{}");
    for (arguments, error) in [
        ("edited.xta --from t.json", "only up to step 1; in step 2, Lamp: On -> Off is blocked"),
        ("other.xta --from t.json", "another model: the model has no process User"),
        ("m.xta --from t.json --at 99", "the run ends at step"),
        ("m.xta --from cut.json", "cut short"),
        ("m.xta --from none.json", "holds 0 traces"),
        ("m.xta --from m.xta", "m.xta:1:1: this is not a trace"),
    ] {
        let ran = folder.shell(&format!("tockata simulate {arguments}"));
        assert_eq!(ran.status, 2);
        assert_has(&ran.stderr, &[error]);
    }
}

#[test]
fn a_trace_of_the_first_release_opens() {
    let ran = tockata(&[
        "simulate",
        "tests/fixtures/evidence-1.xta",
        "--from",
        "tests/fixtures/trace-1.json",
        "--json",
    ]);
    let saved: Value = serde_json::from_str(include_str!("../fixtures/trace-1.json")).unwrap();
    assert_eq!(ran.json()["trace"]["steps"], saved["steps"]);
}

#[test]
fn a_saved_run_opens_again_and_replaces_only_its_own_kind() {
    let folder = Folder::new();
    folder.write("m.xta", LAMP);
    folder.write(
        "script.txt",
        "1\n1 2.25\nwait 1/3\nsave \"my run.json\"\nsave a.txt\nsave a.txt\nsave a.xtr\n",
    );
    assert_eq!(folder.shell("tockata simulate m.xta --trace-file a.html < script.txt").status, 0);
    assert_has(
        &folder.shell("tockata simulate m.xta --from 'my run.json'").stdout,
        &["step 3, time 31/12"],
    );
    assert_has(&folder.read("a.txt"), &["simulated", "wait 1/3"]);
    folder.write("foreign.json", "{\"name\": 1}");
    for (name, error) in
        [("foreign.json", "another JSON"), ("my run.json", "inputs"), ("script.txt", "inputs")]
    {
        folder.write("script.txt", &format!("save {name}"));
        let before = folder.read(name);
        let ran = folder.shell("tockata simulate m.xta --from 'my run.json' < script.txt");
        assert_eq!((ran.status, folder.read(name)), (2, before));
        assert_has(&ran.stderr, &[error]);
    }
}

#[test]
fn a_random_run_fits_many_steps_into_a_window_that_shrinks() {
    let model = "clock x, y; process P() { state A { y < 1 }; init A;
        trans A -> A { guard x > 0; assign x = 0; }; } system P;";
    let ran = simulate(model, "", &["--steps=200", "--json"]);
    assert_eq!((ran.status, ran.json()["trace"]["steps"].as_array().unwrap().len()), (0, 200));
}
