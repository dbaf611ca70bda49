//! `--evidence`, `certify`, and the evidence in `crosscheck`.

use serde_json::json;

use super::{MUTEX, fischer, piped, tockata};

/// Written by the first release, for the model beside it. It must always hold.
const FIXTURE: &str = "tests/fixtures/evidence-1.json";
const FIXTURE_MODEL: &str = "tests/fixtures/evidence-1.xta";

#[test]
fn saved_evidence_holds_for_its_model_and_fails_for_a_changed_one() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("proof.json");
    let file = file.to_str().unwrap();
    for engine in ["zones", "lazy", "bdd", "sat"] {
        let queries = ["-q", MUTEX, "-q", "E<> P(2).critical", "-q", "A[] turn <= 2"];
        let options = ["check", "-", "--engines", engine, "--evidence", file];
        assert_eq!(piped(&fischer(2, 2), &[&options[..], &queries].concat()).status, 0);
        let same = piped(&fischer(2, 2), &["certify", "-", file, "--json"]);
        assert_eq!((same.status, same.column("evidence")), (0, vec!["holds".into(); 3]));
        let changed = piped(&fischer(2, 1), &["certify", "-", file]);
        assert_eq!(changed.status, 1);
        assert!(
            changed.stdout.contains("state")
                && (changed.stdout.contains("step P(") || changed.stdout.contains("such as P(")),
            "{}",
            changed.stdout
        );
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_verdict_without_evidence_is_named_and_not_passed() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("proof.json");
    let file = file.to_str().unwrap();
    let queries = ["-q", MUTEX, "-q", "P(1).critical --> P(2).critical", "-q", "A<> turn == 0"];
    let options = ["check", "-", "--engines", "lazy", "--evidence", file];
    piped(&fischer(2, 2), &[&options[..], &queries].concat());
    let ran = piped(&fischer(2, 2), &["certify", "-", file, "--json"]);
    assert_eq!(
        (ran.status, ran.column("evidence")),
        (3, ["holds", "missing", "missing"].map(Into::into).into())
    );
}

#[test]
fn every_kind_of_query_has_evidence() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let file = file.path().to_str().unwrap();
    for engine in ["zones", "bdd", "sat"] {
        tockata(&["check", "models/crossing.xml", "--engines", engine, "--evidence", file]);
        let ran = tockata(&["certify", "models/crossing.xml", file, "--json"]);
        assert_eq!((ran.status, ran.column("evidence")), (0, vec!["holds".into(); 4]), "{engine}");
    }
    tockata(&["check", "models/pipeline.tck", "--labels", "overflow", "--evidence", file]);
    assert_eq!(tockata(&["certify", "models/pipeline.tck", file]).status, 0);
}

#[test]
fn the_first_format_still_opens() {
    let ran = tockata(&["certify", FIXTURE_MODEL, FIXTURE, "--json"]);
    assert_eq!((ran.status, ran.column("evidence").len()), (0, 6), "{}", ran.stdout);
}

#[test]
fn the_second_format_still_opens() {
    let ran = tockata(&["certify", FIXTURE_MODEL, "tests/fixtures/evidence-2.json", "--json"]);
    assert_eq!((ran.status, ran.column("evidence").len()), (0, 6), "{}", ran.stdout);
}

#[test]
fn evidence_that_names_a_meta_variable_still_holds() {
    let [model, evidence] =
        ["xta", "json"].map(|end| format!("tests/fixtures/evidence-2-meta.{end}"));
    let ran = tockata(&["certify", &model, &evidence, "--json"]);
    assert_eq!(ran.column("evidence"), ["holds"; 2]);
}

#[test]
fn a_truncated_foreign_or_newer_file_gets_a_clear_error() {
    let (whole, folder) = (std::fs::read_to_string(FIXTURE).unwrap(), tempfile::tempdir().unwrap());
    let file = folder.path().join("bad.json");
    for (text, message) in [
        (&whole[..whole.len() / 2], "cut short"),
        ("", "cut short"),
        (r#"{"schema": 1}"#, "not in the format"),
        ("<nta/>", "bad.json:1:1"),
        (&whole.replacen(r#""version":1"#, r#""version":99"#, 1), "needs a newer Tockata"),
    ] {
        std::fs::write(&file, text).unwrap();
        let ran = tockata(&["certify", FIXTURE_MODEL, file.to_str().unwrap()]);
        assert!(ran.status == 2 && ran.stderr.contains(message), "{}", ran.stderr);
    }
}

#[test]
fn a_zone_may_be_cut_by_any_number_of_splitters() {
    let model = "clock x; process P() { state A, B; init A; } system P;";
    // Each splitter takes one slice off the zone, and only the last leaves a covered piece.
    let (slices, file) = (250_000, tempfile::NamedTempFile::new().unwrap());
    let at_most = |bound| json!({"left": "x", "right": null, "bound": bound, "strict": false});
    let mut tests = Vec::from_iter((1..=slices).rev().map(at_most));
    tests.push(json!({"left": null, "right": "x", "bound": -1, "strict": true}));
    let cover = json!({
        "covering": "inclusion", "processes": [["P", ["A", "B"]]], "variables": [], "ranges": {},
        "clocks": ["x"], "tests": tests, "splitters": Vec::from_iter(0..slices),
        "zones": [[slices - 1], [slices]], "states": [[[0], [0, 1]]],
    });
    let evidence = json!({
        "format": "tockata-evidence", "version": 1, "invariants": [{"zones": cover}],
        "claims": [{"query": "E<> P.B", "verdict": "not_satisfied", "evidence": {"invariant": 0}}],
    });
    std::fs::write(&file, evidence.to_string()).unwrap();
    let ran = piped(model, &["certify", "-", file.path().to_str().unwrap()]);
    assert_eq!(ran.status, 0, "{}{}", ran.stdout, ran.stderr);
}

#[test]
fn evidence_never_replaces_the_model() {
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("model.xta");
    std::fs::write(&model, fischer(2, 2)).unwrap();
    let name = model.to_str().unwrap();
    assert_eq!(tockata(&["check", name, "-q", MUTEX, "--evidence", name]).status, 2);
    assert_eq!(std::fs::read_to_string(&model).unwrap(), fischer(2, 2));
}

#[test]
fn crosscheck_checks_each_engines_evidence_and_does_not_call_one_an_agreement() {
    let ran = piped(&fischer(2, 2), &["crosscheck", "-", "-q", MUTEX]);
    assert_eq!((ran.status, ran.stdout.matches("evidence holds").count()), (0, 4));
    assert!(ran.stdout.contains("4 engines agree"));
    for (query, engines) in [("A<> turn == 0", 3), ("sup: turn", 4)] {
        let ran = piped(&fischer(2, 2), &["crosscheck", "-", "-q", query]);
        assert_eq!((ran.status, ran.stdout.matches("evidence holds").count()), (0, engines));
    }
    let alone = ["crosscheck", "-", "-q", MUTEX, "--engines", "zones", "--no-reduce"];
    let ran = piped(&fischer(2, 2), &alone);
    assert!(ran.stdout.contains("one engine finished alone") && !ran.stdout.contains("agree"));
}

#[test]
fn crosscheck_runs_the_search_that_check_runs() {
    let stored = |command, name: &str| {
        let ran = piped(
            &fischer(5, 2),
            &[command, "-", "-q", MUTEX, "--json", "--engines", "zones", "--threads", "1"],
        );
        let engines = ran.column("engines")[0].as_array().unwrap().clone();
        let engine = engines.iter().find(|engine| engine["name"] == name).unwrap();
        (engine["states"].as_u64().unwrap(), engine["techniques"].to_string())
    };
    let checked = stored("check", "zones");
    assert!(checked.1.contains("symmetry"));
    assert_eq!(stored("crosscheck", "zones as in check"), checked);
}

/// A liveness proof with a stopwatch has no certificate.
const WITHOUT_EVIDENCE: &str = "clock x, y;
    process P() { state A { x <= 1 && y' == 0 }, B; init A; trans A -> B { guard y == 0; }; }
    system P;";

#[test]
fn a_verdict_that_nothing_confirms_is_undecided_for_crosscheck_and_certify_only() {
    let run = |command, more: &[&str]| {
        let common = [command, "-", "-q", "A<> P.B", "--json", "--engines", "zones", "--no-reduce"];
        let ran = piped(WITHOUT_EVIDENCE, &[&common[..], more].concat());
        assert_eq!(ran.column("verdict"), ["satisfied"]);
        assert_eq!(ran.column("checked"), [false]);
        ran
    };
    assert_eq!(run("check", &[]).status, 0);
    assert_eq!(run("check", &["--certify"]).status, 3);
    assert_eq!(run("crosscheck", &[]).status, 3);
    let folder = crate::folder::Folder::new();
    let saving = run("check", &["--evidence", &folder.path("proof.json")]);
    assert!(saving.column("reason")[0].as_str().unwrap().contains("saved without evidence"));
    assert!(saving.status == 0 && folder.read("proof.json").contains(r#""none""#));
}

#[test]
fn certify_waits_for_the_checker_on_every_kind_of_verdict() {
    let queries = [MUTEX, "E<> P(1).critical", "sup: turn", "P(1).critical --> P(1).critical"];
    let queries = queries.iter().flat_map(|query| ["-q", query]);
    let arguments =
        Vec::from_iter(["check", "-", "--json", "--certify"].into_iter().chain(queries));
    let ran = piped(&fischer(3, 2), &arguments);
    assert_eq!(ran.status, 0);
    assert_eq!(ran.column("checked"), [true; 4]);
}

#[test]
fn a_cover_holds_where_a_step_of_higher_priority_is_ruled_out() {
    let model = "tests/regressions/priority-of-a-step-that-is-ruled-out.xta";
    let ran = tockata(&["crosscheck", model, "-q", "E<> L.G", "--engines", "zones"]);
    assert!(ran.status == 0 && ran.stdout.contains("evidence holds"), "{}", ran.stdout);
}
