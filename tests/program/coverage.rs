//! `tockata coverage`, and the remarks of `check` that come from it.

use serde_json::{Value, json};

use super::folder::Folder;
use super::{Ran, fischer, piped, tockata};

const DEAD_EDGE: &str = "tests/traps/can-with-a-dead-edge.xta";
const DEADLINE: &str = "tests/traps/can-deadline-as-invariant.xta";
const NO_ERRORS: &str = "tests/traps/can-without-errors.xta";

fn cover(model: &str, options: &[&str]) -> Ran {
    piped(model, &[&["coverage", "-", "--json"], options].concat())
}

fn each(list: &Value, field: &str) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

/// One process with two clocks.
fn lone(body: &str) -> String {
    format!("clock x, y; int[0,3] n; process P() {{ {body} }} system P;")
}

#[test]
fn a_dead_edge_is_reported_once_for_all_instances_with_what_follows_from_it() {
    let ran = tockata(&["coverage", DEAD_EDGE]);
    let expected = format!(
        "{DEAD_EDGE}:26: in every Node, Wait -> BusOff never fires\n  \
         `retries > MAXRETRY` is never true in Wait\n  \
         so in every Node, BusOff is never reached (line 20)\n"
    );
    assert!(
        ran.stdout.contains(&expected) && ran.stdout.contains("no time-lock"),
        "{}",
        ran.stdout
    );
    assert_eq!(ran.status, 1);

    let json = tockata(&["coverage", DEAD_EDGE, "--json"]).json();
    let edge = json!({"process": "Node(0)", "source": "Wait", "target": "BusOff", "line": 26, "status": "unreachable"});
    let location =
        json!({"process": "Node(0)", "location": "Wait", "line": 20, "status": "reached"});
    assert_eq!((&json["edges"][3], &json["locations"][1]), (&edge, &location));
    assert_eq!((&json["timelock"], &json["results"]), (&json!("none"), &json!([])));
}

#[test]
fn a_missing_partner_is_folded_under_the_edge_that_should_have_been_it() {
    let json = tockata(&["coverage", NO_ERRORS, "--json"]).json();
    let findings = json["findings"].as_array().unwrap();
    let noise = findings.iter().find(|finding| finding["template"] == "Noise").unwrap();
    assert_eq!(noise["reason"], "`g < 10` is never true in Quiet together with `g >= ERRGAP`");
    assert_eq!(each(&noise["consequences"], "line"), [36, 31, 37, 25]);
}

#[test]
fn a_covered_model_has_status_0_and_constants_can_be_set() {
    let ran =
        cover(&fischer(3, 2), &["--set", "N=2", "-q", "A[] not (P(1).critical && P(2).critical)"]);
    assert_eq!(ran.status, 0, "{}", ran.stdout);
    assert_eq!(each(&ran.json()["locations"], "status"), ["reached"; 8]);
    assert_eq!(ran.column("vacuous"), [false]);
}

#[test]
fn edges_that_the_reader_folds_away_are_listed_in_every_format() {
    let xta = "process P(const int[0,1] id) { state A, B; init A;
        trans A -> B { select i : int[0,2]; guard i == 2 && id == 1; }; } system P;";
    let json = cover(xta, &[]).json();
    assert_eq!(each(&json["edges"], "status"), ["unreachable", "reached"]);
    assert_eq!(json["findings"][0]["processes"], json!(["P(0)"]));

    let tchecker = "system:s\nevent:e\nprocess:P\nlocation:P:a{initial:}\nlocation:P:b\n\
                    edge:P:a:b:e{provided: 1 == 0}\nedge:P:a:a:e\n";
    let json = cover(tchecker, &[]).json();
    assert_eq!(each(&json["edges"], "status"), ["unreachable", "reached"]);
    assert_eq!(each(&json["edges"], "line"), [6, 7]);
}

#[test]
fn edges_that_slicing_makes_equal_both_fire() {
    let twins =
        lone("state A, B; init A; trans A -> B { assign n = 1; }, A -> B { assign n = 2; };");
    assert_eq!(each(&cover(&twins, &[]).json()["edges"], "status"), ["reached"; 2]);
}

#[test]
fn what_one_instance_does_its_images_need_not_do_from_an_asymmetric_start() {
    let model = "typedef int[0,2] id_t; id_t token = 0;
        process P(const id_t id) { state A, B, C; init A;
          trans A -> C {}, C -> A {}, A -> B { guard token == id; }, B -> A {}; } system P;";
    let json = cover(model, &[]).json();
    assert_eq!(json["findings"][0]["processes"], json!(["P(1)", "P(2)"]));
}

#[test]
fn the_invariant_of_a_target_is_named() {
    let model = lone("state A, B { x <= 2 }; init A; trans A -> B { guard x > 3; };");
    let reason = cover(&model, &[]).json()["findings"][0]["reason"].clone();
    assert!(reason.as_str().unwrap().ends_with("break the invariant `x <= 2` of B"), "{reason}");
}

#[test]
fn an_invariant_that_stops_time_is_named_with_its_line_and_its_run() {
    let folder = Folder::new();
    let ran = tockata(&["coverage", DEADLINE, "--trace-file", &folder.path("lock.json")]);
    let expected = ":20: time-lock: the invariant `Node(0).t <= 15` of Node(0).Wait stops time now";
    assert!(ran.stdout.contains(expected), "{}", ran.stdout);
    let saved: Value = serde_json::from_str(&folder.read("lock.json")).unwrap();
    assert_eq!(
        saved["steps"].as_array().unwrap().last().unwrap()["state"]["clocks"]["Node(0).t"],
        "15"
    );
}

#[test]
fn only_a_state_from_which_time_cannot_diverge_is_a_time_lock() {
    for (body, expected) in [
        ("state A; init A;", "none"),
        ("state A { x <= 3 }; init A;", "reachable"),
        ("state A { x < 3 }; init A;", "reachable"),
        ("state A { x <= 3 }; init A; trans A -> A {};", "reachable"),
        ("state A { x <= 3 }, B; init A; trans A -> A {}, A -> B {};", "none"),
        ("state A, B; urgent A, B; init A; trans A -> B {}, B -> A {};", "reachable"),
        ("state A { x <= 1 && y <= 9 }; init A; trans A -> A { assign x = 0; };", "reachable"),
        ("state A { x < 1 }; init A; trans A -> A { guard x > 0; assign x = 0; };", "none"),
        ("state A { x <= 3 && y' == 0 }; init A; trans A -> A { guard y > 1; };", "reachable"),
        (
            "state A { x <= 3 && y' == 0 }; init A; trans A -> A { guard x == 3 && y < 1; assign x = 0; };",
            "none",
        ),
    ] {
        assert_eq!(cover(&lone(body), &[]).json()["timelock"], expected, "{body}");
    }
}

#[test]
fn a_preemptive_scheduler_has_no_time_lock() {
    let ran = tockata(&["coverage", "models/scheduler.xta", "--no-queries", "--json"]);
    assert_eq!(ran.json()["timelock"], "none");
}

#[test]
fn neighbouring_instances_are_named_as_a_range() {
    let model =
        "process P(const int[0,49] id) { state A; init A; trans A -> A { guard id == 1; }; }
        system P;";
    let ran = piped(model, &["coverage", "-"]);
    assert!(ran.stdout.contains("in P(0), P(2) to P(49), A -> A never fires"), "{}", ran.stdout);
}

#[test]
fn a_fault_leaves_open_what_lies_beyond_it() {
    let model = lone("state A, B, C; init A; trans A -> B { assign n = n - 1; }, A -> C {};");
    let ran = cover(&model, &[]);
    assert_eq!(each(&ran.json()["locations"], "status"), ["reached", "unknown", "reached"]);
    assert!(ran.json()["fault"].as_str().unwrap().contains("outside [0,3]"));
    assert_eq!(ran.status, 2);
}

#[test]
fn a_limit_leaves_parts_unknown() {
    let model = "bool spin() { while (true) {} return true; }
        process P() { state A, B; init A; trans A -> B { guard spin(); }; } system P;";
    let ran = cover(model, &["--no-reduce"]);
    assert_eq!((ran.status, each(&ran.json()["edges"], "status")), (3, vec![json!("unknown")]));
}

#[test]
fn vacuity_names_the_premise_or_the_part() {
    let queries = [
        "Bus.Error --> Bus.Free",
        "A[] forall (i : id_t) Node(i).BusOff imply pending[i]",
        "A[] not (Bus.Tx && Bus.Error)",
        "A[] Bus.Tx imply Bus.x <= TXMAX",
        "E<> Bus.Error",
    ];
    let queries = queries.iter().flat_map(|query| ["-q", query]);
    let ran =
        tockata(&Vec::from_iter(["coverage", NO_ERRORS, "--json"].into_iter().chain(queries)));
    assert_eq!(json!(ran.column("vacuous")), json!([true, true, true, false, null]));
    assert!(ran.json()["results"][4].get("vacuous").is_some());
    let why = [
        "the premise `Bus.Error` is never true",
        "the premise `Node(i).BusOff` is never true",
        "`Bus.Tx` does not matter: it also holds with `true` in its place",
    ];
    assert_eq!(ran.column("vacuity")[..3], why);
}

#[test]
fn check_remarks_on_a_premise_and_keeps_its_status() {
    let ran = tockata(&["check", NO_ERRORS, "-q", "Bus.Error --> Bus.Free", "--certify"]);
    assert!(ran.stdout.contains("but vacuously: the premise `Bus.Error` is"), "{}", ran.stdout);
    assert_eq!(ran.status, 0);
}

#[test]
fn a_lead_goes_back_to_the_first_cause() {
    let ran =
        tockata(&["check", NO_ERRORS, "-q", "E<> Bus.Error && pending[0]", "--trace", "--json"]);
    let lead = json!([
        "`Bus.Error` is never true",
        "line 36: in Bus, Tx -> Error never fires: no partner is ready for `glitch?` while it is in Tx",
        "line 43: in Noise, Quiet -> Quiet never fires: `g < 10` is never true in Quiet together with `g >= ERRGAP`",
    ]);
    assert_eq!(ran.column("lead"), [lead]);
    assert_eq!(
        tockata(&["check", NO_ERRORS, "-q", "E<> Bus.Error", "--json"]).column("lead"),
        [Value::Null]
    );
}

#[test]
fn the_page_marks_dead_parts_keeps_text_as_text_and_replaces_only_its_own_kind() {
    let folder = Folder::new();
    let guard = "n /* </title></svg><script>alert(1)</script> */ > 3";
    folder.write(
        "<b>.xta",
        &lone(&format!("state A, B; init A; trans A -> B {{ guard {guard}; }};")),
    );
    for _ in 0..2 {
        assert_eq!(folder.shell("tockata coverage '<b>.xta' --page page.html").status, 1);
    }
    let page = folder.read("page.html");
    assert_eq!(page.matches("<g class=\"dead\">").count(), 2, "{page}");
    assert!(!page.contains("<script") && page.contains("<h1>&lt;b&gt;.xta</h1>"), "{page}");
    folder.write("other.html", "<html>mine</html>");
    assert_eq!(folder.shell("tockata coverage '<b>.xta' --page other.html").status, 2);
    assert_eq!(folder.read("other.html"), "<html>mine</html>");
}
