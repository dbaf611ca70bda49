//! A witness without a fault decides, and a fault that was met is shown.

use crate::{piped, tockata};

const BESIDE: &str = "tests/traps/witness-beside-a-fault.xta";
/// The first step of `P` faults, and the target is twenty steps away.
const FAULT_FIRST: &str = "int[0,0] n; int[0,20] far;
    process P() { state A; init A; trans A -> A { assign n++; }; }
    process Q() { state A, B; init A;
        trans A -> A { guard far < 20; assign far++; }, A -> B { guard far == 20; }, B -> B {}; }
    system P, Q;";

#[test]
fn every_engine_finds_the_witness_behind_a_fault_and_shows_the_fault() {
    for engine in ["zones:order=bfs", "lazy", "bdd", "sat", "walk"] {
        for (query, status) in [("E<> Q.B", 0), ("A[] Q.A", 1)] {
            let ran =
                piped(FAULT_FIRST, &["check", "-", "-q", query, "--json", "--engines", engine]);
            assert_eq!(ran.status, status, "{engine}: {}", ran.stdout);
            assert!(ran.column("faults")[0][0].as_str().unwrap().contains("`n++`"), "{engine}");
        }
    }
    let ran = piped(FAULT_FIRST, &["check", "-", "-q", "E<> Q.B", "--engines", "zones:order=bfs"]);
    assert!(ran.stdout.contains("the model also has a fault"), "{}", ran.stdout);
}

#[test]
fn a_maximal_path_beside_a_fault_decides() {
    for engine in ["zones", "bdd", "sat"] {
        let ran = piped(FAULT_FIRST, &["check", "-", "-q", "Q.B --> Q.A", "--engines", engine]);
        assert_eq!(ran.status, 1, "{engine}: {}", ran.stdout);
    }
}

#[test]
fn an_error_says_whether_a_witness_was_ruled_out() {
    let check = |engine| {
        let ran =
            tockata(&["check", BESIDE, "-q", "E<> Q.F && Q.A", "--json", "--engines", engine]);
        assert_eq!(ran.status, 2);
        (ran.column("witness_ruled_out")[0].as_bool(), ran.column("reason")[0].to_string())
    };
    let (is_ruled_out, reason) = check("zones");
    assert!(is_ruled_out == Some(true) && reason.contains("was ruled out"), "{reason}");
    let (is_ruled_out, reason) = check("walk");
    assert!(is_ruled_out == Some(false) && reason.contains("was not ruled out"), "{reason}");
}

#[test]
fn a_shortest_and_a_fastest_witness_pass_the_fault_by() {
    for option in ["--shortest", "--fastest"] {
        let ran = piped(FAULT_FIRST, &["check", "-", "-q", "E<> Q.B", "--json", option]);
        assert_eq!((ran.status, ran.column("reason")[0].as_str()), (0, None), "{}", ran.stdout);
    }
}

#[test]
fn the_fault_of_a_joint_search_is_shown_beside_each_verdict() {
    let queries = ["-q", "E<> Q.B", "-q", "E<> far == 19"];
    let options = ["check", "-", "--json", "--engines", "zones:order=bfs"];
    let ran = piped(FAULT_FIRST, &[&options[..], &queries].concat());
    assert_eq!(ran.status, 0);
    assert!(ran.column("faults").iter().all(|faults| faults.as_array().unwrap().len() == 1));
}

#[test]
fn a_crosscheck_mentions_the_fault() {
    let ran = piped(FAULT_FIRST, &["crosscheck", "-", "-q", "E<> Q.B"]);
    assert_eq!(ran.status, 0);
    assert!(
        ran.stdout.contains("  satisfied") && ran.stdout.contains("has a fault"),
        "{}",
        ran.stdout
    );
}

#[test]
fn no_witness_is_ruled_out_past_a_step_that_may_or_may_not_fault() {
    let model = "double d; int[0,2] i = 2; int a[2]; int[0,1] n = 1;
        process P() { state A, D, F; init A;
            trans A -> F { assign n++; }, A -> D { assign d = random(1.0) > 0.5 ? a[i] : 0; }; }
        system P;";
    for engine in ["zones", "bdd", "sat"] {
        let ran = piped(model, &["check", "-", "-q", "E<> P.D", "--json", "--engines", engine]);
        assert!(ran.status >= 2 && ran.column("witness_ruled_out") != [true], "{}", ran.stdout);
    }
}

#[test]
fn a_query_that_is_proved_but_for_a_check_stays_unknown_and_names_the_check() {
    let model = "int sent; int[0,1] owner;
        process P(const int[0,1] id) { state Idle, Busy; init Idle; trans
          Idle -> Busy { guard owner == id; assign sent++; }, Busy -> Idle { assign owner = 1 - id; }; }
        system P;";
    let query = "A[] !(P(0).Busy && P(1).Busy)";
    let ran =
        piped(model, &["check", "-", "-q", query, "--json", "--engines", "zones:checks=separate"]);
    assert_eq!((ran.status, &ran.column("verdict")[0]), (3, &"unknown".into()));
    assert!(ran.column("unproved_checks")[0][0].as_str().unwrap().starts_with("`sent++` at"));
    assert!(ran.stdout.contains("holds unless a check can fail"), "{}", ran.stdout);
}
