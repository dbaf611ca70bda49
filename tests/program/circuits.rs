//! `show --aiger`, as a hardware model checker reads it.

use std::process::Command;

use crate::folder::Folder;
use crate::{MUTEX, command, fischer, piped, spawn};

/// What ABC's `pdr` says of the circuit.
fn verdict_of_abc(model: &str, query: &str) -> String {
    let show = spawn(&mut command(&["show", "-", "-q", query, "--aiger"]), model);
    let shown = show.wait_with_output().unwrap();
    assert!(shown.status.success(), "{}", String::from_utf8_lossy(&shown.stderr));
    let folder = Folder::new();
    let path = folder.path("model.aig");
    std::fs::write(&path, shown.stdout).unwrap();
    let abc = Command::new("berkeley-abc").args(["-c", &format!("read {path}; pdr")]).output();
    String::from_utf8(abc.unwrap().stdout).unwrap()
}

#[test]
#[ignore = "needs ABC"]
fn abc_proves_and_refutes_what_check_does() {
    let counter = "int[-3,9] n = -3; clock x; process P() { state A { x <= 2 }, B; init A;
        trans A -> A { guard n < 7 && x >= 1; assign n += 2, x = 0; }, A -> B { guard x > 2; }; }
        system P;";
    let cases = [
        (counter, "E<> n == 7", true),
        (counter, "E<> n == 4", false),
        (counter, "E<> P.B", false),
        (&counter.replace("n < 7", "n < 70"), "E<> false", true),
        (&fischer(2, 1), MUTEX, true),
    ];
    for (model, query, is_reached) in cases {
        let said = verdict_of_abc(model, query);
        let expected = if is_reached { "was asserted in frame" } else { "Property proved" };
        assert!(said.contains(expected), "{query}: {said}");
    }
}

#[test]
fn a_query_without_a_circuit_is_unsupported() {
    let ran = piped(&fischer(2, 2), &["show", "-", "-q", "A<> P(1).critical", "--aiger"]);
    assert_eq!((ran.status, ran.stdout.as_str()), (3, ""));
    assert!(ran.stderr.contains("needs an `E<>` or `A[]` query"), "{}", ran.stderr);
}
