//! Bounds that no run attains, of clocks that stop on the way.

use tockata::{Checker, Model, Options, Outcome, Verdict};

use super::is_certified;

fn ask(model: &str, query: &str) -> Outcome {
    let mut model = Model::parse("model", model).unwrap();
    let mut options = Options::default();
    options.engines = vec!["zones".parse().unwrap()];
    options.evidence = true;
    let query = model.query(query).unwrap();
    let outcome = Checker::new(&model, options).check(&query);
    let is_decided = outcome.verdict == Verdict::Satisfied;
    assert_eq!(is_certified(&mut model, &outcome), is_decided.then_some(true), "{outcome:?}");
    outcome
}

fn bound(model: &str, query: &str) -> Option<(Option<i32>, bool)> {
    ask(model, query).bounds.first().map(|bound| (bound.value, bound.strict))
}

#[test]
fn a_strict_bound_is_found_whichever_delay_approaches_it() {
    let model = "clock t, w;
        process P() {
            state A { t <= 2 }, B { w' == 0 && t <= 4 }, C { t < 5 }, D { w' == 0 }; init A;
            trans A -> B { guard t > 1; }, B -> C { guard t > 3; }, C -> D { guard w < 3; };
        }
        system P;";
    assert_eq!(bound(model, "sup{P.C}: w"), Some((Some(4), true)));
    assert_eq!(bound(model, "sup{P.D}: w"), Some((Some(3), true)));
    assert_eq!(bound(model, "inf{P.D}: w"), Some((Some(1), true)));
}

#[test]
fn a_bound_of_one_half_is_not_taken_for_a_strict_one() {
    // With `w` at `d` in B, `v` is `1 - d`, and goes on to `1` while `w` goes on to `2d`.
    let model = "clock t, v, w, first;
        process P() {
            state A { v' == 0 && t <= 1 }, B { w' == 0 && first' == 0 && t <= 1 },
                C { first' == 0 && v <= 1 }, D { first' == 0 }; init A;
            trans A -> B {}, B -> C { guard t == 1; }, C -> D { guard v == 1 && w <= 1; };
        }
        system P;";
    assert_eq!(bound(model, "sup{P.D}: first"), None);
}

#[test]
fn a_clock_that_stops_in_its_loop_has_no_bound() {
    let model = "clock t, w;
        process P() {
            state A { t <= 1 }, B { w' == 0 && t <= 2 }; init A;
            trans A -> B { guard t == 1; }, B -> A { guard t == 2; assign t = 0; };
        }
        system P;";
    assert_eq!(bound(model, "sup: w").map(|(value, _)| value), Some(None));
}

#[test]
fn a_clock_that_may_have_no_bound_gets_no_advice_on_units() {
    let model = "clock w, copy;
        process P() {
            state A, B { w' == 0 && copy' == 0 }; init A;
            trans A -> B { assign copy = w; };
        }
        system P;";
    let reason = ask(model, "sup{P.B}: copy").reason.unwrap();
    assert!(reason.contains("may have no bound") && !reason.contains("coarser"), "{reason}");
}
