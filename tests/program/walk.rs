//! `walk` never ends by itself where there is no witness, so the race must end it.

use serde_json::Value;

use super::{MUTEX, fischer, piped};

/// Only so that a race that does not end fails the test.
const TIMEOUT: &str = "--timeout=60";

fn assert_walk_was_ended(result: &Value) {
    let engines = result["engines"].as_array().unwrap();
    let walk = engines.iter().find(|engine| engine["name"] == "walk").unwrap();
    assert!(walk["reason"].as_str().unwrap().contains("found no witness"), "{result}");
    assert!(walk["steps"].as_u64() > Some(0), "{result}");
    assert_eq!(walk["threads"], 1);
}

#[test]
fn a_race_ends_soon_after_the_other_engines_have_given_up() {
    // The loop is too long for a circuit, and no walk gets to it.
    let model = "clock x; int[0,9999] k = 9999;
        bool slow() { int i = k; while (i > 0) i--; return i == 0; }
        process P() { state A { x <= 1 }, B, C; init A;
          trans A -> A { assign x = 0; }, A -> B { guard x > 1; },
                B -> B { guard k > 0; assign k--; }, B -> C { guard slow(); }; }
        system P;";
    let options =
        ["--engines=bdd:clocks=predicates,walk", "--threads=1", "--no-reduce", "--json", TIMEOUT];
    let ran = piped(model, &[&["check", "-", "-q", "E<> P.C"], &options[..]].concat());
    assert_eq!(ran.status, 3, "{}", ran.stdout);
    assert_walk_was_ended(&ran.json()["results"][0]);
}

#[test]
fn a_crosscheck_of_a_safe_model_ends() {
    let options = ["--engines=zones,walk", "--threads=1", "--json", TIMEOUT];
    let ran = piped(&fischer(3, 2), &[&["crosscheck", "-", "-q", MUTEX], &options[..]].concat());
    assert_eq!(ran.status, 0, "{}", ran.stdout);
    assert_eq!(ran.column("verdict"), ["satisfied"]);
    assert_walk_was_ended(&ran.json()["results"][0]);
}
