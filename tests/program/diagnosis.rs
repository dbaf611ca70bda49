//! What an `unknown` says.

use serde_json::json;
use tockata::{CancelToken, Checker, Diagnosis, Model, Options, Profile, Progress};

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

/// Interrupts the check by its counts, so that a busy machine gets as far.
fn diagnose(
    model: &str,
    query: &str,
    options: Options,
    is_enough: fn(&Progress) -> bool,
) -> Diagnosis {
    let model = Model::parse("model", model).unwrap();
    let query = model.query(query).unwrap();
    let mut checker = Checker::new(&model, options);
    let token = CancelToken::new();
    checker.set_cancel_token(token.clone());
    checker.on_progress(move |progress| {
        if is_enough(&progress) {
            token.cancel();
        }
    });
    let outcome = checker.check(&query);
    outcome.diagnosis.clone().unwrap_or_else(|| panic!("{outcome:?}"))
}

fn only(engine: &str) -> Options {
    let mut options = Options::default();
    options.engines = vec![engine.parse().unwrap()];
    options
}

#[test]
fn it_says_to_what_depth_there_is_no_counterexample() {
    let model = "int[0,30000] n; process P() { state A; init A;
        trans A -> A { guard n < 30000; assign n++; }; } system P;";
    let found = diagnose(model, "A[] n < 30000", only("sat:mode=bmc"), |progress| {
        progress.engines.iter().any(|(_, done)| done.cleared_steps >= 5)
    });
    assert!(found.cleared_steps >= Some(5), "{found:?}");
}

#[test]
fn it_blames_the_clocks_where_the_discrete_states_are_few() {
    let model =
        "clock total; process P(const int[1,4] i) { clock x; state A { x <= 1000 + i * i }; init A;
        trans A -> A { guard x == 1000 + i * i; assign x = 0; }; } system P;";
    let query = "E<> total > 0 && forall (i : int[1,4]) P(i).x == 0";
    let found = diagnose(model, query, only("zones"), |progress| {
        progress.engines.iter().any(|(_, done)| done.explored > 1000)
    });
    assert!(found.discrete_states == 1 && found.advice[0].contains("fewer clocks"), "{found:?}");
}

#[test]
fn it_outlasts_the_race_of_the_engines_that_a_profile_left_out() {
    let profile = r#"format = "tockata-profile"
        version = 1
        class = [{ name = "only zones", shares = { "zones:order=bfs" = 1.0 } }]"#;
    let mut options = Options::default();
    options.profile = Some(Profile::parse("profile", profile).unwrap());
    options.memory = Some(150 << 20);
    // No engine can tell whether this generator ever gives the four numbers.
    let model = "int a, b, c, d; process P() { state A; init A;
        trans A -> A { select i : int[0,7]; assign a = (1103 * b + i) % 32749, b = (211 * c + a) % 32719,
            c = (97 * a + c + d) % 32717, d = (31 * d + b) % 32713; }; } system P;";
    let found = diagnose(model, "E<> a == 1 && b == 2 && c == 3 && d == 4", options, |progress| {
        progress.engines.iter().any(|(name, _)| name == "sat")
    });
    assert!(found.explored > 1000, "{found:?}");
}

#[test]
fn a_verdict_comes_without_it() {
    let ran = piped(COUNTERS, &["check", "-", "-q", "E<> count[1] == 2", "--json"]);
    assert_eq!((ran.status, ran.column("diagnosis")), (0, vec![json!(null)]));
}
