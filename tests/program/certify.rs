//! `certify` confirms nothing false, and calls nothing false that it cannot decide.

use serde_json::{Value, json};

use super::{piped, tockata};

/// The exit status, with what became of the one claim.
type Judgement = (i32, String);

fn judge(model: &str, evidence: &str) -> Judgement {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, evidence).unwrap();
    let ran = piped(model, &["certify", "-", file.path().to_str().unwrap(), "--json"]);
    (ran.status, ran.column("evidence")[0].as_str().unwrap().to_owned())
}

fn holds() -> Judgement {
    (0, "holds".into())
}

fn fails() -> Judgement {
    (1, "fails".into())
}

fn unknown() -> Judgement {
    (3, "unknown".into())
}

fn trap(name: &str) -> String {
    std::fs::read_to_string(format!("tests/traps/{name}")).unwrap()
}

fn file(query: &str, verdict: &str, evidence: Value, invariants: &[Value]) -> String {
    let claim = json!({"query": query, "verdict": verdict, "evidence": evidence});
    json!({"format": "tockata-evidence", "version": 1, "claims": [claim], "invariants": invariants})
        .to_string()
}

/// Claims that `P` stays at `A`.
fn stays(invariant: Value) -> String {
    file("A[] P.A", "satisfied", json!({"invariant": 0}), &[invariant])
}

fn formula_at_a() -> Value {
    json!({"formula": {"nodes": [{"at": ["P", "A"]}], "root": 2}})
}

/// One zone with all valuations, at `A` and the given value of `v`.
fn cover_at_a(v: i32) -> Value {
    json!({"zones": {
        "covering": "simulation", "processes": [["P", ["A"]]], "variables": ["v"], "ranges": {},
        "clocks": ["x"], "tests": [], "splitters": [], "zones": [[]], "states": [[[0, v], [0]]],
    }})
}

/// Claims that `P` gets from `A` to `B` after the delay.
fn reaches(delay: &str) -> String {
    let edge = json!({"process": "P", "source": "A", "target": "B", "number": 0});
    let steps = json!([{"delay": delay, "edges": [edge]}]);
    let trace = json!({"initial": {"P": "A"}, "steps": steps, "end": "target"});
    file("E<> P.B", "satisfied", json!({"trace": trace}), &[])
}

fn model(v: i32, edge: &str) -> String {
    format!(
        "clock x; int[0,2000000000] v = {v};
        bool spin() {{ int i = 0; while (v >= 0) i = 1 - i; return false; }}
        process P() {{ state A, B; init A; trans {edge}; }} system P;"
    )
}

#[test]
fn a_formula_that_rests_on_a_loop_cut_short_fails() {
    let name = "long-loop-in-the-initial-invariant";
    let evidence = trap(&format!("{name}.false-evidence.json"));
    assert_eq!(judge(&trap(&format!("{name}.xta")), &evidence), fails());
}

#[test]
fn a_trace_past_an_undetermined_step_of_higher_priority_is_unknown() {
    let evidence = trap("limit-lifts-a-priority.false-evidence.json");
    let model = trap("limit-lifts-a-priority.xta");
    assert_eq!(judge(&model, &evidence), fails());
    let past_the_limit =
        model.replace("200000000", "2000000000").replace("150000000", "1500000000");
    assert_eq!(judge(&past_the_limit, &evidence), unknown());
}

#[test]
fn a_true_formula_holds_over_a_long_loop() {
    let model = "tests/traps/true-formula-fails-on-a-long-loop.xta";
    let file = tempfile::NamedTempFile::new().unwrap();
    let file = file.path().to_str().unwrap();
    for engine in ["bdd", "bdd:clocks=predicates", "sat"] {
        let query = "A[] P.B imply v == 200";
        let ran = tockata(&["check", model, "-q", query, "--engines", engine, "--evidence", file]);
        assert_eq!(ran.status, 0, "{}", ran.stdout);
        let ran = tockata(&["certify", model, file]);
        assert_eq!(ran.status, 0, "{}", ran.stdout);
    }
}

#[test]
fn a_loop_is_unrolled_as_far_as_the_formula_needs() {
    let model = |least| {
        format!(
            "int[0,200] n; int count() {{ int i = 0; while (i < n) i++; return i; }}
            process P() {{ state A, B; init A; trans A -> B {{ guard count() >= {least}; }}; }}
            system P;"
        )
    };
    assert_eq!(judge(&model(201), &stays(formula_at_a())), holds());
    assert_eq!(judge(&model(200), &stays(formula_at_a())), fails());
}

#[test]
fn evidence_that_runs_into_a_limit_is_unknown() {
    let v = 1_500_000_000;
    for labels in ["guard spin();", "guard x > v;", "assign x = v;"] {
        let staying = model(v, &format!("A -> A {{ {labels} }}"));
        assert_eq!(judge(&staying, &stays(formula_at_a())), unknown(), "{labels}");
        assert_eq!(judge(&staying, &stays(cover_at_a(v))), unknown(), "{labels}");
        let leaving = model(v, &format!("A -> B {{ {labels} }}"));
        assert_eq!(judge(&leaving, &reaches("0")), unknown(), "{labels}");
    }
}

#[test]
fn an_invariant_whose_initial_state_runs_into_a_limit_is_unknown() {
    let v = 1_500_000_000;
    let model = model(v, "A -> A { }").replace("state A,", "state A { x <= v },");
    assert_eq!(judge(&model, &stays(formula_at_a())), unknown());
    assert_eq!(judge(&model, &stays(cover_at_a(v))), unknown());
}

#[test]
fn evidence_that_runs_into_an_unclaimed_fault_fails() {
    let staying = model(0, "A -> A { guard 1 / v > 1; }");
    assert_eq!(judge(&staying, &stays(formula_at_a())), fails());
    assert_eq!(judge(&staying, &stays(cover_at_a(0))), fails());
    assert_eq!(judge(&model(0, "A -> B { guard 1 / v > 1; }"), &reaches("0")), fails());
}

#[test]
fn numbers_too_large_for_the_checker_are_unknown() {
    let leaving = model(0, "A -> B { }");
    assert_eq!(judge(&leaving, &reaches("1/3")), holds());
    assert_eq!(judge(&leaving, &reaches("-1")), fails());
    assert_eq!(judge(&leaving, &reaches("1/100000000")), unknown());
    assert_eq!(judge(&leaving, &reaches("10000000000000")), unknown());

    let test = json!({"left": null, "right": "x", "bound": 1 << 29, "strict": false});
    let nodes = json!([{"at": ["P", "A"]}, {"clock": test}, {"if": [2, 3, -1]}]);
    let formula = json!({"formula": {"nodes": nodes, "root": 4}});
    assert_eq!(judge(&model(0, "A -> A { }"), &stays(formula)), unknown());
}

#[test]
fn a_simulation_with_too_many_diagonals_is_unknown() {
    let model = "clock x, y; int v; process P() { state A; init A;
        trans A -> A { select i : int[0,4100]; guard x - y <= i; }; } system P;";
    let mut cover = cover_at_a(0);
    cover["zones"]["clocks"] = json!(["x", "y"]);
    assert_eq!(judge(model, &stays(cover)), unknown());
}

#[test]
fn a_formula_may_nest_to_any_depth() {
    let mut nodes = vec![json!({"at": ["P", "A"]})];
    nodes.extend((2..250_000).map(|last| json!({"if": [2, last, -1]})));
    let formula = json!({"formula": {"nodes": nodes, "root": 250_000}});
    assert_eq!(judge(&model(0, "A -> A { }"), &stays(formula)), holds());
}

/// What `check` writes for the query.
fn evidence_for(model: &str, query: &str, engine: &str) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_str().unwrap();
    piped(model, &["check", "-", "-q", query, "--engines", engine, "--evidence", path]);
    std::fs::read_to_string(path).unwrap()
}

#[test]
fn a_fault_of_the_query_counts_only_where_the_query_is_evaluated() {
    // a[n] is out of range in C. The two models differ in whether m holds in B and in C.
    let model = |in_b: bool, in_c: bool| {
        format!(
            "int a[2]; int n; bool m;
            process P() {{ state A, B, C; commit A, B; init A;
              trans A -> B {{ assign m = {in_b}; }}, B -> C {{ assign n = 5, m = {in_c}; }}; }}
            system P;"
        )
    };
    for (query, faulty, sound) in [
        ("sup{m}: a[n]", model(false, true), model(false, false)),
        ("m --> a[n] == 1", model(true, false), model(false, false)),
        ("A<> m || a[n] == 1", model(false, false), model(true, false)),
    ] {
        let evidence = evidence_for(&faulty, query, "zones");
        assert!(evidence.contains(r#""verdict":"error""#), "{query}");
        assert_eq!(judge(&faulty, &evidence), holds(), "{query}");
        assert_eq!(judge(&sound, &evidence), fails(), "{query}");
    }
}

#[test]
fn a_wide_range_of_what_a_cover_leaves_out_is_no_limit() {
    for edge in ["A -> B { guard x <= w && z; }", "A -> A { assign x = w & 2147483647; }"] {
        let model = format!(
            "clock x; int32_t w; int[0,20] n; bool z;
            process P() {{ state A, B; init A; trans A -> A {{ guard n < 20; assign n++, w++; }}, {edge}; }}
            system P;"
        );
        for engine in ["zones", "lazy"] {
            assert_eq!(judge(&model, &evidence_for(&model, "E<> P.B", engine)), holds(), "{edge}");
        }
    }
}

#[test]
fn a_formula_proves_nothing_from_a_start_whose_deadline_is_past_its_limit() {
    let evidence: Value =
        serde_json::from_str(&trap("long-deadline-at-start.false-evidence.json")).unwrap();
    let limits = [(100_000_000, fails()), (100_000_001, unknown()), ((1 << 30) - 1, unknown())];
    for claim in evidence["claims"].as_array().unwrap() {
        let mut file = evidence.clone();
        file["claims"] = json!([claim]);
        for (deadline, expected) in &limits {
            let model = trap("long-deadline-at-start.xta");
            let model = model.replace("200000000", &deadline.to_string());
            assert_eq!(&judge(&model, &file.to_string()), expected, "{deadline}: {claim}");
        }
    }
}

#[test]
fn a_ranking_is_checked_behind_a_long_loop_in_the_query() {
    let mut ranking = formula_at_a();
    ranking["formula"]["ranking"] = json!({"root": 2, "highest": 0});
    // The path's formula holds only where the loop is longer than the first unrollings.
    let evidence = file("A<> count() < 50", "satisfied", json!({"invariant": 0}), &[ranking]);
    let model = "int[0,100] n = 60; int count() { int i = 0; while (i < n) i++; return i; }
        process P() { state A; urgent A; init A; trans A -> A { }; } system P;";
    assert_eq!(judge(model, &evidence), fails());
}

#[test]
fn a_fault_of_the_query_does_not_count_behind_a_limit_of_it() {
    let model = |first: i32| {
        format!(
            "clock x; int a[2]; int n; int32_t v = {first};
            process P() {{ state A, B; urgent A, B; init A; trans A -> B {{ assign n = 5, v = 0; }}; }}
            system P;"
        )
    };
    let evidence = evidence_for(&model(0), "A<> x < v || a[n] == 1", "zones");
    assert_eq!(judge(&model(0), &evidence), holds());
    assert_eq!(judge(&model((1 << 30) - 1), &evidence), fails());
    assert_eq!(judge(&model(1 << 30), &evidence), unknown());
}

#[test]
fn variables_and_clocks_of_one_name_are_told_apart() {
    let record = "struct { clock x; int[0,2] k; } Q; bool done;
        process P(clock &y, int[0,2] &n) { clock x; int[0,1] k; state A { y <= 2 }, B; init A;
          trans A -> A { guard n < 2 && y >= 1; assign n++, y = 0, k = 1 - k; },
                A -> B { guard n == 2 && k == 0 && x >= 2; assign done = true; }; }
        Q = P(Q.x, Q.k); system Q;";
    for (model, query) in [(&*trap("hidden-parameter-in-use.xta"), "A<> Q.B"), (record, "A<> done")]
    {
        for engine in ["zones", "bdd", "sat"] {
            assert_eq!(judge(model, &evidence_for(model, query, engine)), holds(), "{engine}");
        }
    }
}

/// Evidence calls them by their names alone.
#[test]
fn no_two_processes_or_locations_have_one_name() {
    let tck = "system:s\nprocess:P\nlocation:P:A{initial:}\n";
    let xml = |second: &str| {
        format!(
            r#"<nta><template><name>P</name><location id="a"><name>_b</name></location>{second}
            <init ref="a"/></template><system>system P;</system></nta>"#
        )
    };
    for model in [
        format!("{tck}location:P:A{{}}\n"),
        format!("{tck}process:P\nlocation:P:B{{initial:}}\n"),
        "process P() { state A, A; init A; } system P;".into(),
        "process P() { state A; init A; } system P, P;".into(),
        xml(r#"<location id="c"><name>_b</name></location>"#),
    ] {
        assert_eq!(piped(&model, &["check", "-", "-q", "E<> true"]).status, 2, "{model}");
    }
}
