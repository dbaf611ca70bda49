//! What users are told about models whose clocks stop.

use crate::tockata;

const UNREAD: &str = "tests/regressions/rate-of-an-unread-clock.xta";
const SPURIOUS: &str = "tests/regressions/stopwatch-with-a-spurious-path.xta";

#[test]
fn a_rate_matters_only_to_the_queries_that_read_its_clock() {
    let queries =
        ["-q", "E<> P.B", "-q", "E<> P.A && work > 1 && busy == 0", "-q", "E<> cost > 50"];
    let ran = tockata(&[&["check", UNREAD, "--json"][..], &queries].concat());
    assert_eq!(ran.column("verdict"), ["satisfied", "not_satisfied", "unsupported"]);
    assert!(ran.stdout.contains("neither 0 nor 1, but 3"), "{}", ran.stdout);
}

#[test]
fn the_refining_engines_stay_out_only_where_a_stopwatch_is_read() {
    let queries = ["-q", "E<> P.B", "-q", "E<> work > 1"];
    let options = ["check", UNREAD, "--json", "--no-reduce", "--engines", "lazy,bdd,sat"];
    let ran = tockata(&[&options[..], &queries].concat());
    assert_eq!(ran.column("verdict"), ["satisfied", "unsupported"]);
}

#[test]
fn a_trace_shows_the_value_of_a_stopwatch() {
    let ran = tockata(&[
        "check",
        SPURIOUS,
        "-q",
        "E<> P.Real",
        "--engines",
        "zones",
        "--trace",
        "--json",
    ]);
    let clocks = &ran.column("trace")[0]["steps"][2]["state"]["clocks"];
    assert_eq!([&clocks["t"], &clocks["a"]], ["4", "3/2"]);
}

#[test]
fn a_target_that_only_the_approximation_reaches_is_unknown() {
    let ran = tockata(&["check", SPURIOUS, "-q", "E<> P.Spurious"]);
    assert!(ran.status == 3 && ran.stdout.contains("may be reachable"), "{}", ran.stdout);
}

#[test]
fn a_bound_that_no_run_meets_has_both_estimates() {
    let query = "inf{P.Third && t == 4 && a <= 1}: b";
    let ran = tockata(&["check", SPURIOUS, "-q", query, "--json"]);
    let [estimates] = &ran.column("estimates")[..] else { panic!("{}", ran.stdout) };
    assert_eq!(estimates[0]["at_most"], 3, "{}", ran.stdout);
    assert!(estimates[0]["at_least"].as_i64().is_some_and(|least| least < 3));
}

#[test]
fn a_bound_between_two_integers_is_not_rounded_to_a_strict_one() {
    let model = "tests/regressions/stopwatch-with-a-fractional-bound.xta";
    let queries = ["-q", "sup{P.End}: d", "-q", "inf{P.End}: d"];
    let ran = tockata(&[&["check", model, "--json", "--engines", "zones"][..], &queries].concat());
    let between = serde_json::json!([{"expression": "d", "at_least": 0, "at_most": 1}]);
    assert_eq!(ran.column("estimates"), [between.clone(), between]);
}

#[test]
fn a_cycle_of_remainders_that_is_too_short_does_not_cost_the_verdict() {
    let model = "tests/regressions/cycle-of-remainders-with-a-stopwatch.xta";
    let ran = tockata(&["check", model, "-q", "A<> P.b", "--engines", "zones", "--json"]);
    assert_eq!(ran.column("verdict"), ["not_satisfied"]);
}
