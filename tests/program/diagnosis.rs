//! What an `unknown` says.

use serde_json::json;

use super::folder::Folder;
use super::{Ran, piped};

/// The array makes the states many, and `mode` does not. The target is 30,000 steps away.
const COUNTERS: &str = "int[0,30000] count[3]; int[0,1] mode;
    process P() { state A; init A;
      trans A -> A { select i : int[0,2]; guard count[i] < 30000; assign count[i]++, mode = 1 - mode; }; }
    system P;";
const FAR: &str = "A[] count[0] + 2 * count[1] + 3 * count[2] + mode < 90000";

fn check(model: &str, query: &str, more: &[&str]) -> Ran {
    let ran = piped(model, &[&["check", "-", "-q", query], more].concat());
    assert_eq!(ran.status, 3, "{}", ran.stdout);
    ran
}

#[test]
fn it_says_how_far_the_search_got_and_blames_the_variable_that_varies() {
    let limits = ["--engines=zones:order=bfs", "--memory=60M"];
    let found = check(COUNTERS, FAR, &[&limits[..], &["--json"]].concat()).column("diagnosis");
    let count = |field: &str| found[0][field].as_u64().unwrap();
    assert!(count("explored") > 1000 && count("discrete_states") > count("explored"));
    let causes = found[0]["causes"].as_array().unwrap();
    assert_eq!(causes.len(), 1, "{causes:?}");
    assert_eq!((&causes[0]["name"], &causes[0]["count"]), (&json!("count[*]"), &json!(3)));

    let text = check(COUNTERS, FAR, &limits).stdout;
    let lines =
        ["\n  explored ", "states: count[*] (", "\n  try fewer or smaller cells in count[*]"];
    assert!(lines.iter().all(|line| text.contains(line)), "{text}");
}

#[test]
fn it_says_to_what_depth_there_is_no_counterexample() {
    let model = "int[0,30000] n; process P() { state A; init A;
        trans A -> A { guard n < 30000; assign n++; }; } system P;";
    let text = check(model, "A[] n < 30000", &["--engines=sat:mode=bmc", "--timeout=2"]).stdout;
    assert!(text.contains("\n  no counterexample within "), "{text}");
}

#[test]
fn it_blames_the_clocks_where_the_discrete_states_are_few() {
    let model =
        "clock total; process P(const int[1,4] i) { clock x; state A { x <= 1000 + i * i }; init A;
        trans A -> A { guard x == 1000 + i * i; assign x = 0; }; } system P;";
    let query = "E<> total > 0 && forall (i : int[1,4]) P(i).x == 0";
    let text = check(model, query, &["--engines=zones", "--timeout=1"]).stdout;
    assert!(
        text.contains("1 discrete state stored") && text.contains("try fewer clocks"),
        "{text}"
    );
}

#[test]
fn it_outlasts_the_race_of_the_engines_that_a_profile_left_out() {
    let folder = Folder::new();
    let text = r#"format = "tockata-profile"
        version = 1
        class = [{ name = "only zones", shares = { "zones:order=bfs" = 1.0 } }]"#;
    let profile = folder.write("p.toml", text);
    // With less memory or more threads, a busy machine overruns the limit and the watchdog ends the check.
    let options = ["--profile", &profile, "--memory=200M", "--threads=1", "--timeout=4", "--json"];
    // No engine can tell whether this generator ever gives the four numbers.
    let model = "int a, b, c, d; process P() { state A; init A;
        trans A -> A { select i : int[0,7]; assign a = (1103 * b + i) % 32749, b = (211 * c + a) % 32719,
            c = (97 * a + c + d) % 32717, d = (31 * d + b) % 32713; }; } system P;";
    let found =
        check(model, "E<> a == 1 && b == 2 && c == 3 && d == 4", &options).column("diagnosis");
    assert!(found[0]["explored"].as_u64().is_some_and(|explored| explored > 1000), "{found:?}");
}

#[test]
fn a_verdict_comes_without_it() {
    let ran = piped(COUNTERS, &["check", "-", "-q", "E<> count[1] == 2", "--json"]);
    assert_eq!((ran.status, ran.column("diagnosis")), (0, vec![json!(null)]));
}
