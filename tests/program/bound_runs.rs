//! The run behind a `sup` or `inf`.

use serde_json::Value;

use super::folder::Folder;
use super::{piped, tockata};

const MODEL: &str = "int[0,9] n; clock x, total;
    process P() { state A { x < 5 }, B { x <= 3 }, C; init A;
      trans A -> B { guard x > 2; assign x = 0; }, B -> B { guard n < 4 && x >= 1; assign n++, x = 0; },
        B -> C { guard n >= 2; }; } system P;";

fn result(query: &str, more: &[&str]) -> Value {
    let ran = piped(MODEL, &[&["check", "-", "--json", "--trace", "-q", query], more].concat());
    assert_eq!(ran.status, 0, "{}", ran.stdout);
    ran.json()["results"][0].clone()
}

fn last_state(trace: &Value) -> &Value {
    trace["steps"].as_array().unwrap().last().map_or(&trace["initial"], |step| &step["state"])
}

#[test]
fn the_run_ends_at_the_bound_under_every_engine() {
    for engine in ["zones", "lazy", "bdd", "sat"] {
        let end = |query| last_state(&result(query, &["--engines", engine])["trace"]).clone();
        let state = end("sup{P.B}: x");
        assert_eq!((&state["clocks"]["x"], &state["locations"]["P"]), (&"3".into(), &"B".into()));
        assert_eq!(end("sup: n")["variables"]["n"], 4);
        assert_eq!(end("inf{P.C}: n")["variables"]["n"], 2);
        assert_eq!(end("inf: x")["clocks"]["x"], "0");
    }
}

#[test]
fn a_strict_bound_is_approached_and_the_trace_says_so() {
    for (query, clock, between) in
        [("sup{P.A}: x", "x", (4, 5)), ("inf{P.C}: total", "total", (4, 5))]
    {
        let trace = &result(query, &["--shortest"])["trace"];
        let value = last_state(trace)["clocks"][clock].as_str().unwrap();
        let (top, bottom) = value.split_once('/').unwrap();
        let [top, bottom] = [top, bottom].map(|part| part.parse::<i32>().unwrap());
        assert!(between.0 * bottom < top && top < between.1 * bottom, "{query}: {value}");
        assert!(trace["explanation"][0].as_str().unwrap().starts_with("no run takes"));
    }
}

#[test]
fn a_bound_without_a_run_says_why() {
    for (query, why) in [("sup: total", "another exceeds it"), ("inf{n == 7}: x", "no run leads")] {
        let result = result(query, &[]);
        assert!(result["trace"].is_null() && result["reason"].as_str().unwrap().contains(why));
    }
    assert_eq!(last_state(&result("sup: total, n", &[])["trace"])["variables"]["n"], 4);
}

#[test]
fn the_worst_case_schedule_is_saved_beside_the_evidence() {
    let folder = Folder::new();
    let (run, proof) = (folder.path("run.json"), folder.path("proof.json"));
    let check = ["check", "models/scheduler.xta", "-q", "sup{Task(2).Ready}: Task(2).age"];
    for more in [&["--evidence", &proof][..], &["--fastest"]] {
        assert_eq!(tockata(&[&check, more, &["--trace-file", &run]].concat()).status, 0);
        let trace = serde_json::from_str(&folder.read("run.json")).unwrap();
        assert_eq!(last_state(&trace)["clocks"]["Task(2).age"], "20");
        std::fs::remove_file(&run).unwrap();
    }
    assert_eq!(tockata(&["certify", "models/scheduler.xta", &proof]).status, 0);
}
