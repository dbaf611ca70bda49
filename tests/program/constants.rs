//! `--set` does what an edit of the model's text would.

use serde_json::json;

use crate::folder::Folder;
use crate::{MUTEX, Ran, fischer, piped, tockata};

const FISCHER: &str = "models/fischer.xta";
const KINDS: &str = "const int N = 2; const bool FAST = false; const double RATE = 0.5;
    const int[1,9] LIMIT = 3; const int TWICE = 2 * N; const int COST[2] = {1, 2};
    typedef scalar[N] id_t; typedef int[0,TWICE] count_t;
    count_t count; bool seen[id_t]; int start = N;
    int half() { return fint(RATE * 10); }
    process P(const id_t id) { const int WAIT = 1; clock x; state A { x <= WAIT }, B; init A;
        trans A -> B { guard FAST || x == WAIT; assign count++, seen[id] = true, start = half() + COST[1]; }; }
    process Unused() { const int K = 1; state A; init A; }
    system P;";

fn show(model: &str, set: &[&str]) -> Ran {
    let options = set.iter().flat_map(|assignment| ["-D", assignment]);
    piped(model, &Vec::from_iter(["show", "-", "-q", "E<> count == N"].into_iter().chain(options)))
}

#[test]
fn the_network_is_that_of_the_edited_text() {
    let unchanged = show(KINDS, &[]).stdout;
    for (set, from, to) in [
        ("N=3", "N = 2", "N = 3"),
        (" N = +1 ", "N = 2", "N = 1"),
        ("FAST=true", "FAST = false", "FAST = true"),
        ("FAST=1", "FAST = false", "FAST = true"),
        ("RATE=-1.5", "RATE = 0.5", "RATE = -1.5"),
        ("RATE=2", "RATE = 0.5", "RATE = 2.0"),
        ("TWICE=100000", "2 * N", "100000"),
        ("COST={7, -8}", "{1, 2}", "{7, -8}"),
        ("P.WAIT=5", "WAIT = 1", "WAIT = 5"),
    ] {
        let (ran, edited) = (show(KINDS, &[set]), show(&KINDS.replace(from, to), &[]));
        assert_eq!((ran.status, &ran.stdout), (0, &edited.stdout), "{set}: {}", ran.stderr);
        assert_ne!(ran.stdout, unchanged, "{set}");
    }
}

#[test]
fn a_wrong_name_or_value_says_what_was_meant() {
    for (set, message) in [
        (&["LIMT=1"][..], "did you mean `LIMIT`?"),
        (&["n=1"], "did you mean `N`?"),
        (&["WAIT=1"], "did you mean `P.WAIT`?"),
        (&["P(1).WAIT=1"], "did you mean `P.WAIT`?"),
        (&["nothing=1"], "the constants are N, FAST, RATE"),
        (&["COST[0]=1"], "set the whole array"),
        (&["start=1"], "it is not a constant"),
        (&["P.x=1"], "it is not a constant"),
        (&["id_t=1"], "it is a type"),
        (&["P.id=1"], "it is a parameter"),
        (&["Unused.K=2"], "its template is not in the system"),
        (&["LIMIT=10"], "an integer from 1 to 9"),
        (&["N=4294967298"], "to 2147483647"),
        (&["N=2.5"], "an integer"),
        (&["N=true"], "an integer"),
        (&["FAST=2"], "true or false"),
        (&["COST={1}"], "an array of 2"),
        (&["N=0"], "a size must be at least 1"),
        (&["N=1..3"], "`tockata sweep` takes several"),
        (&["N"], "expected NAME=VALUE"),
        (&["N=1", "N=2"], "set twice"),
    ] {
        let ran = show(KINDS, set);
        assert!(ran.status == 2 && ran.stderr.contains(message), "{set:?}: {}", ran.stderr);
    }
    let ran = tockata(&["check", "models/pipeline.tck", "--labels", "overflow", "--set", "N=1"]);
    assert!(ran.status == 2 && ran.stderr.contains("has no constants"), "{}", ran.stderr);
}

#[test]
fn every_command_that_checks_takes_it() {
    for (command, status) in [("check", 1), ("crosscheck", 0)] {
        let ran = tockata(&[command, FISCHER, "-q", MUTEX, "-DWAIT=1", "--set", "N=2", "--json"]);
        assert_eq!((ran.status, ran.column("verdict")), (status, vec![json!("not_satisfied")]));
        assert_eq!(ran.json()["constants"], json!({"N": 2, "WAIT": 1}));
    }
    let ran = tockata(&["verifyta", FISCHER, "--query-index=0", "--set", "WAIT=1", "--set=N=2"]);
    assert!(ran.stdout.contains("NOT satisfied"), "{}", ran.stderr);
}

#[test]
fn evidence_records_the_values_and_certify_applies_them() {
    let folder = Folder::new();
    folder.write("m.xta", &fischer(3, 1));
    folder.shell(&format!("tockata check m.xta -q '{MUTEX}' -D N=2 -D WAIT=2 --evidence e.json"));
    let ran = folder.shell("tockata certify m.xta e.json");
    assert!(ran.status == 0 && ran.stdout.starts_with("with N=2 WAIT=2\n"), "{}", ran.stdout);
    let ran = folder.shell("tockata certify m.xta e.json --set WAIT=1 --json");
    assert_eq!((ran.status, &ran.json()["constants"]), (1, &json!({"N": 2, "WAIT": 1})));
    assert!(ran.stdout.contains("found for the model with N=2 WAIT=2"), "{}", ran.stdout);
}

#[test]
fn stored_files_with_constants_still_open() {
    let ran = tockata(&["certify", FISCHER, "tests/fixtures/evidence-4.json", "--json"]);
    assert_eq!((ran.status, &ran.json()["constants"]), (0, &json!({"N": 2, "WAIT": 1})));
    let folder = Folder::new();
    tockata(&["report", "tests/fixtures/results-2.jsonl", "--csv", &folder.path("r.csv")]);
    assert!(folder.read("r.csv").contains(",N=2 WAIT=1\n"));
}

#[test]
fn a_column_makes_one_file_a_family() {
    let folder = Folder::new();
    folder.write("m.xta", &fischer(4, 2));
    let rows = [("", "satisfied"), ("WAIT=1", "not_satisfied"), ("N = 3, WAIT = 3", "satisfied")];
    let rows = rows.map(|(set, expected)| format!("m.xta\t{set}\t{MUTEX}\t{expected}\n"));
    folder.write("t.tsv", &format!("model\tset\tquery\texpected\n{}", rows.concat()));
    for _resumed in 0..2 {
        let ran = folder.shell("tockata bench t.tsv --engines zones -D N=2 --out r.jsonl");
        assert!(ran.status == 0 && ran.stdout.contains("3 of 3 decided"), "{}", ran.stderr);
    }
    let constants = folder.rows("r.jsonl").into_iter().map(|row| row["constants"].clone());
    let expected = [json!({"N": 2}), json!({"N": 2, "WAIT": 1}), json!({"N": 3, "WAIT": 3})];
    assert_eq!(Vec::from_iter(constants), expected);
    let ran = folder.shell("tockata tune r.jsonl --out p.toml");
    assert!(ran.stdout.contains("3 models"), "{}", ran.stdout);
}

#[test]
fn a_trace_names_the_values_and_the_simulator_applies_them() {
    let folder = Folder::new();
    let [json, text] = ["t.json", "t.txt"].map(|name| folder.path(name));
    for file in [&json, &text] {
        let set = ["-DN=3", "-DWAIT=7", "--trace-file", file];
        tockata(&[&["check", FISCHER, "-q", "E<> P(1).critical"][..], &set].concat());
    }
    assert!(folder.read("t.txt").contains("WAIT"), "{}", folder.read("t.txt"));
    let ran = piped("print WAIT\n", &["simulate", FISCHER, "--from", &json]);
    assert!(ran.status == 0 && ran.stdout.contains("WAIT = 7"), "{}{}", ran.stdout, ran.stderr);
}
