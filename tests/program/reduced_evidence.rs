//! Certificates under symmetry and coarse data: each premise that the checker confirms, broken in turn.

use serde_json::{Value, json};

use super::{fischer, piped};

/// The file has claims under symmetry for a target, a ranking and a bound, and one for a coarser network.
const MODEL: &str = include_str!("../fixtures/evidence-3.xta");
const EVIDENCE: &str = include_str!("../fixtures/evidence-3.json");
const SYMMETRIC: usize = 0;
const COARSE: usize = 3;

/// What became of each claim, and why.
fn judge(model: &str, evidence: &Value) -> Vec<(Value, String)> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, evidence.to_string()).unwrap();
    let ran = piped(model, &["certify", "-", file.path().to_str().unwrap(), "--json"]);
    let reasons = ran.column("reason").into_iter().map(|why| why.as_str().unwrap().to_owned());
    ran.column("evidence").into_iter().zip(reasons).collect()
}

fn only(claim: usize) -> Value {
    let mut file: Value = serde_json::from_str(EVIDENCE).unwrap();
    file["claims"] = json!([file["claims"][claim]]);
    file
}

fn assert_fails(model: &str, evidence: &Value, reason: &str) {
    let (judged, why) = judge(model, evidence).remove(0);
    assert!(judged == "fails" && why.contains(reason), "wanted `{reason}`, got {judged}: {why}");
}

fn changed(from: &str, to: &str) -> String {
    assert!(MODEL.contains(from), "{from}");
    MODEL.replacen(from, to, 1)
}

#[test]
fn the_third_format_still_opens() {
    let judged = judge(MODEL, &serde_json::from_str(EVIDENCE).unwrap());
    assert!(judged.len() == 4 && judged.iter().all(|(judged, _)| judged == "holds"), "{judged:?}");
    assert!(judged[..COARSE].iter().all(|(_, what)| what.contains("up to symmetry")), "{judged:?}");
    assert!(judged[COARSE].1.contains("coarser"), "{judged:?}");
}

#[test]
fn a_symmetry_fails_once_one_member_differs() {
    for (from, to, reason) in [
        ("Busy { x <= 4 }", "Busy { x <= 4 - id / 3 }", "the locations of"),
        ("Busy { x <= 4 }", "Busy { x <= 4 / (1 + turn - owner / 3) }", "the locations of"),
        ("guard owner == 0;", "guard owner == 0 && (id < 3 || turn == 0);", "to no edge"),
        ("guard owner == 0;", "guard owner == 0 && x >= id / 3;", "to no edge"),
        ("assign x = 0, owner = id;", "assign x = id / 3, owner = id;", "to no edge"),
        ("assign x = 0, owner = id;", "assign x = 0, owner = id <? 2;", "to no edge"),
        ("assign owner = 0;", "assign owner = 0, turn = turn + id / 3;", "to no edge"),
        ("owner == id; sync", "owner >= id; sync", "to no edge"),
        ("assign turn = 1 - turn;", "assign owner = id;", "the order of"),
        (
            "chan take[id_t];",
            "chan take[id_t]; chan priority default < take[3];",
            "synchronisation",
        ),
    ] {
        assert_fails(&changed(from, to), &only(SYMMETRIC), reason);
    }
    let mut file = only(SYMMETRIC);
    file["claims"][0]["query"] = "A[] not Station(1).Busy".into();
    assert_fails(MODEL, &file, "the query tells");
}

#[test]
fn a_damaged_symmetry_fails() {
    let member = |number: usize| format!("symmetry/orbits/0/members/{number}");
    for (part, value, reason) in [
        (format!("{}/names/0", member(2)), json!(0), "permutation"),
        (format!("{}/names/0", member(2)), json!(1), "overlap"),
        (format!("{}/clocks/0", member(2)), json!("Station(1).x"), "overlap"),
        (format!("{}/clocks", member(2)), json!([]), "not alike"),
        (format!("{}/processes/0", member(2)), json!("Door"), ""),
        ("symmetry/orbits/0/holders/0/variables".into(), json!([]), "to no edge"),
        ("symmetry/orbits/0/labels/1".into(), json!([]), "to no edge"),
        ("symmetry/excluded".into(), json!([["Station(1)", "Idle"]]), "the locations of"),
        ("symmetry/permutations/0/0".into(), json!([0, 0, 1]), "one place"),
        ("symmetry/hints/0".into(), json!([1000]), "is missing"),
        ("symmetry/hints".into(), json!([]), "covered"),
        ("symmetry".into(), Value::Null, "covered"),
        ("states/1/1".into(), json!([]), "covered"),
    ] {
        let mut file = only(SYMMETRIC);
        *file.pointer_mut(&format!("/invariants/0/zones/{part}")).unwrap() = value;
        assert_fails(MODEL, &file, reason);
    }
}

#[test]
fn a_process_is_free_only_if_it_cannot_fail_and_nothing_reads_what_it_changes() {
    for (update, reason) in [("owner = 0", "is read"), ("y = 1 / turn", "may have a fault")] {
        assert_fails(&changed("assign y = 0", &format!("assign {update}")), &only(COARSE), reason);
    }
    let prioritised = changed("Door, Lamp;", "Door < Lamp;");
    assert_fails(&prioritised, &only(COARSE), "priorities");
    for (query, reason) in [("A[] Lamp(1).On", "is read"), ("A[] Lamp(1).y < 9", "is read")] {
        let mut file = only(COARSE);
        file["claims"][0]["query"] = query.into();
        assert_fails(MODEL, &file, reason);
    }
}

#[test]
fn queries_that_are_symmetric_only_together_share_an_invariant() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut arguments =
        vec!["check", "-", "--engines", "zones", "--evidence", file.path().to_str().unwrap()];
    let queries =
        [(1, 2), (1, 3), (2, 3)].map(|(a, b)| format!("E<> P({a}).critical && P({b}).critical"));
    arguments.extend(queries.iter().flat_map(|query| ["-q", query]));
    piped(&fischer(3, 2), &arguments);
    let evidence: Value = serde_json::from_slice(&std::fs::read(&file).unwrap()).unwrap();
    let members = &evidence["invariants"][0]["zones"]["symmetry"]["orbits"][0]["members"];
    assert_eq!(members.as_array().map(Vec::len), Some(3), "{evidence}");
    for (wait, expected) in [(2, "holds"), (1, "fails")] {
        let judged = judge(&fischer(3, wait), &evidence);
        assert!(judged.len() == 3 && judged.iter().all(|(one, _)| one == expected), "{judged:?}");
    }
}

#[test]
fn a_cell_that_is_out_of_use_has_no_value() {
    let ring = |guard: &str| {
        format!(
            "int[0,3] cells[4]; int[0,3] head; int[0,2] length;
            process P() {{ state A, Bad; init A; trans
              A -> A {{ select v : int[0,2]; guard length < 2; assign cells[(head + length) % 4] = v, length++; }},
              A -> A {{ guard length > 0; assign head = (head + 1) % 4, length--; }},
              A -> A {{ guard length == 0; assign cells[head] = 3; }},
              A -> Bad {{ guard {guard}cells[head] == 3; }}; }}
            system P;"
        )
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_str().unwrap();
    let guarded = ring("length > 0 && ");
    for engine in ["zones", "lazy", "bdd", "sat"] {
        piped(
            &guarded,
            &["check", "-", "-q", "E<> P.Bad", "--engines", engine, "--evidence", path],
        );
        let evidence: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let (judged, what) = judge(&guarded, &evidence).remove(0);
        // Four heads, each with no entry, one of 3, or two.
        let is_small = what.contains("formula")
            || what.contains("diagram")
            || what.contains(&format!("{} states", 4 * (1 + 3 + 9)));
        assert!(judged == "holds" && is_small, "{engine}: {what}");
        assert_fails(&ring(""), &evidence, "");
    }
}

/// Zero is the name of the first caller, so only a dead variable may be cleared with it.
#[test]
fn a_name_may_be_cleared_only_where_it_is_dead() {
    let model = |guard: &str| {
        format!(
            "typedef int[0,2] id_t; chan call[id_t][id_t], back[id_t][id_t];
            process P(const id_t id) {{ id_t other; state Idle, Calling, Called; init Idle; trans
              Idle -> Calling {{ select j : id_t; guard j != id {guard}; sync call[id][j]!; assign other = j; }},
              Idle -> Called {{ select j : id_t; guard j != id; sync call[j][id]?; assign other = j; }},
              Called -> Idle {{ sync back[other][id]!; assign other = 0; }},
              Calling -> Idle {{ sync back[id][other]?; assign other = 0; }}; }}
            system P;"
        )
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_str().unwrap();
    let query = "E<> forall (i : id_t) P(i).Calling";
    piped(&model(""), &["check", "-", "-q", query, "--engines", "zones", "--evidence", path]);
    let evidence: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let symmetry = "/invariants/0/zones/symmetry";
    assert_eq!(
        evidence.pointer(&format!("{symmetry}/dead/2")),
        Some(&json!(["P(2).other", "P(2)", ["Idle"]]))
    );
    assert_eq!(judge(&model(""), &evidence)[0].0, "holds");
    assert_fails(&model("&& j != other"), &evidence, "to no edge");
    let all = |at: Value| {
        json!([0, 1, 2].map(|i| json!([format!("P({i}).other"), format!("P({i})"), at])))
    };
    for (dead, reason) in [
        (json!([]), "to no edge"),
        (all(json!(["Idle", "Called"])), "to no edge"),
        (json!([["P(0).other", "P(0)", ["Idle"]]]), "not dead where"),
    ] {
        let mut damaged = evidence.clone();
        damaged.pointer_mut(symmetry).unwrap()["dead"] = dead;
        assert_fails(&model(""), &damaged, reason);
    }
}

#[test]
fn an_edge_is_left_out_only_while_it_has_no_partner() {
    let model = "chan c; int[0,1] on; int[0,9] n;
        process P() { state A, Bad; init A; trans A -> A { assign n = (n + 1) % 10; },
          A -> Bad { guard n == 7; sync c!; }; }
        process Q() { state A, B, Far; init A; trans A -> B { }, B -> B { guard on; sync c?; },
          Far -> Far { sync c?; }; }
        system P, Q;";
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_str().unwrap();
    piped(model, &["check", "-", "-q", "E<> P.Bad", "--engines", "zones", "--evidence", path]);
    let evidence: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    assert_eq!(judge(model, &evidence)[0], ("holds".into(), "an invariant of 2 states".into()));
    for change in ["A -> B { assign on = 1; }", "A -> Far { }"] {
        assert_fails(&model.replace("A -> B { }", change), &evidence, "leaves the covered states");
    }
    assert_fails(&model.replace("guard n == 7", "guard 7 / n == 1"), &evidence, "leaves out");
    let mut damaged = evidence.clone();
    damaged["invariants"][0]["zones"]["unreachable"] = json!([["Q", "Far"], ["Q", "B"]]);
    assert_fails(&model.replace("guard on;", ""), &damaged, "outside the ranges");
}
