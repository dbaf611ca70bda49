//! Cases of techniques that random networks seldom meet.

use tockata::{Checker, Model, Options, Verdict};

#[test]
fn queries_that_read_the_same_variables_can_still_get_different_networks() {
    // Only the first query lets `n > 0` be folded in `f`, and `m` be sliced away.
    let text = "int[0,1] m, n, k; void f() { if (n > 0) k = 1; else k = m; }
        process P() { state A, B, C; urgent A, B; init A;
          trans A -> B { assign m = 1, n = 1; }, B -> C { guard n == 1 && k == 0; assign f(); }; }
        system P;";
    let model = Model::parse("model", text).unwrap();
    let queries = ["n == 0 --> n == 1", "n > 0 --> n == 0"].map(|text| model.query(text).unwrap());
    let mut options = Options::default();
    options.engines = vec!["zones".parse().unwrap()];
    let mut verdicts = Vec::new();
    Checker::new(&model, options).check_all(&queries, |outcome| verdicts.push(outcome.verdict));
    assert_eq!(verdicts, [Verdict::Satisfied, Verdict::NotSatisfied]);
}

#[test]
fn timelines_that_drift_past_all_bounds_leave_the_ordinary_search() {
    let text = "process P(const int[0, 1] i) {
        clock x; state A { x <= 5000000 }; init A; trans A -> A { guard x >= 1; assign x = 0; };
    } system P;";
    let model = Model::parse("drift.xta", text).unwrap();
    let query = model.query("E<> P(0).x > 5000000").unwrap();
    let mut options = Options::default();
    options.engines = vec!["zones:time=local".parse().unwrap()];
    let outcome = model.check(&query, &options);
    assert_eq!(outcome.verdict, Verdict::NotSatisfied, "{:?}", outcome.reason);
}
