//! `bdd` with exact clocks, and its certificates.

use super::{piped, tockata};

const MODEL: &str = "tests/fixtures/evidence-5.xta";
const EVIDENCE: &str = "tests/fixtures/evidence-5.json";

#[test]
fn a_stored_diagram_holds_for_its_model_and_not_for_a_broken_one() {
    assert_eq!(tockata(&["certify", MODEL, EVIDENCE]).status, 0);
    let model = std::fs::read_to_string(MODEL).unwrap();
    for (right, wrong, claim) in [("guard !busy; ", "", 0), ("x >= 1", "x >= 3", 1)] {
        let ran = piped(&model.replace(right, wrong), &["certify", "-", EVIDENCE, "--json"]);
        assert_eq!(ran.status, 1, "{}", ran.stdout);
        assert_ne!(ran.column("evidence")[claim], "holds", "{}", ran.stdout);
    }
}

/// Without deferred resets there are 2³⁰ zones, and the engine withdraws.
#[test]
fn clocks_that_are_reset_in_one_instant_make_few_zones() {
    let model = "process P(const int[1,30] i) {
            clock x; state A { x <= 5 }; init A; trans A -> A { guard x == 5; assign x = 0; }; }
        system P;";
    let options = ["-q", "E<> false", "--engines", "bdd:clocks=exact", "--no-reduce", "--json"];
    let ran = piped(model, &[&["check", "-"], &options[..]].concat());
    assert_eq!(ran.column("verdict"), ["not_satisfied"], "{}", ran.stdout);
}
