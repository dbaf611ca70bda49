//! Deadlocks and time-locks under one-sided clock bounds: those that hide are found, and the rest cost no
//! more than safety.

use tockata::{Model, Options, Outcome, Technique, Verdict};

const CAN: &str = include_str!("../traps/can-sporadic.xta");

fn check(text: &str, query: &str, certify: bool) -> Outcome {
    let model = Model::parse("model.xta", text).unwrap();
    let query = model.query(query).unwrap();
    let mut options = Options::default();
    options.engines = vec!["zones".parse().unwrap()];
    options.threads = std::num::NonZeroUsize::new(1);
    options.certify = certify;
    model.check(&query, &options)
}

fn stored(outcome: &Outcome) -> usize {
    assert_eq!(outcome.verdict, Verdict::Satisfied, "{:?}", outcome.reason);
    outcome.engines[0].statistics.states
}

#[test]
fn a_deadlock_is_found_behind_a_zone_that_can_do_more() {
    // `B` is entered with `y - x` at 0 or at 2. The first zone simulates the second, which is stuck.
    let text = "process P() {
        clock x, y; state A { x <= 2 }, M { x <= 2 }, B { x <= 1 }, C; init A;
        trans A -> B { guard x == 0; }, A -> M { guard x == 2; }, M -> B { assign x = 0; },
          B -> C { guard y <= 1; }, C -> C { };
    } system P;";
    for query in ["A[] !(P.B && deadlock)", "A<> P.C", "P.B --> P.C"] {
        assert_eq!(check(text, query, false).verdict, Verdict::NotSatisfied, "{query}");
    }
}

#[test]
fn deadlock_takes_the_zones_of_safety_and_is_certified() {
    let safety = check(CAN, "A[] !Node(4).Missed", false);
    let deadlock = check(CAN, "A[] not deadlock", true);
    assert!(stored(&deadlock) <= stored(&safety));
    assert!(deadlock.checked && deadlock.techniques.contains(Technique::OneSidedDeadlock));
}

#[test]
fn bounds_are_raised_only_for_the_clocks_that_a_deadlock_depends_on() {
    // A frame now ends only because `y` is never behind `x`.
    let text = CAN.replace("clock x;", "clock x, y;");
    let text = text.replace("Tx -> Free { guard x >= TXMIN;", "Tx -> Free { guard y >= TXMIN;");
    let text = text.replace("arbitrate(), x = 0;", "arbitrate(), x = 0, y = 0;");
    assert_eq!(text.matches('y').count(), CAN.matches('y').count() + 3);
    let safety = check(&text, "A[] !Node(4).Missed", false);
    assert!(stored(&check(&text, "A[] not deadlock", false)) <= 2 * stored(&safety));
}

#[test]
fn a_deadlock_does_not_hide_in_a_process_whose_image_has_larger_bounds() {
    // The last edge never fires, but it makes the bounds of `x` two-sided in P(1) alone.
    let text = "int[0,1] done, a, b; bool lock;
    process P(const int[0,1] id) {
        clock x; int[0, 3 * id] n; state A, I, B; urgent A, I, B; init I;
        trans I -> A { guard !lock; assign lock = true, x = 1; },
          I -> A { guard !lock && done == 0; assign lock = true, x = 5; }, A -> B { guard lock; },
          B -> I { guard x <= 3; assign lock = false, done = 1, a = 1 - a, b = 1 - b; },
          B -> I { guard a != b && x >= n; assign lock = false; };
    } system P;";
    let model = Model::parse("model.xta", text).unwrap();
    let mut options = Options::default();
    options.engines = vec!["zones".parse().unwrap()];
    options.without = Technique::Ranges.into();
    for query in ["A[] not deadlock", "A<> done == 1"] {
        let outcome = model.check(&model.query(query).unwrap(), &options);
        assert_eq!((outcome.verdict, outcome.bugs.len()), (Verdict::NotSatisfied, 0), "{query}");
        assert!(outcome.techniques.contains(Technique::Symmetry), "{query}");
    }
}
