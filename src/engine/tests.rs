//! What an engine does alone, and that its long phases can be stopped. Polls are counted, so nothing here depends on timing.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::job::StopsAfter;
use super::{EngineOptions, EngineSpec, Estimates, Halt, Job, StatsCell, UnreducedProblem};
use crate::input::testing::problem;
use crate::model::Cancelled;
use crate::outcome::Statistics;
use crate::reduce::Reduced;
use crate::technique::Technique;

/// Why the engine gave no answer within so many polls, if it gave none, and its counts.
fn run(engine: &str, model: &str, query: &str, polls: usize) -> (Option<Halt>, Statistics) {
    let problem = &problem(model, query);
    let Reduced { goal, origin, .. } = Reduced::unchanged(&problem.network, &problem.goal);
    let job = Job {
        problem,
        pool: None,
        estimates: &Estimates::new(0),
        reached: None,
        control: &StopsAfter(polls.into()),
        stats: &StatsCell::default(),
        original: &UnreducedProblem { network: problem.network.clone(), goal, origin },
        options: EngineOptions::default(),
        obligations: &Default::default(),
        deferred_drops: Default::default(),
    };
    let engine = engine.parse::<EngineSpec>().unwrap().build();
    let halt = match catch_unwind(AssertUnwindSafe(|| engine.run(&job))) {
        Ok(result) => result.err(),
        Err(payload) => payload.is::<Cancelled>().then_some(Halt::Cancelled),
    };
    (halt, job.stats.read())
}

/// Whether the engine polls more than `polls` times before it answers, and then stops.
fn is_cancelled(engine: &str, model: &str, query: &str, polls: usize) -> bool {
    run(engine, model, query, polls).0 == Some(Halt::Cancelled)
}

#[test]
fn lazy_needs_one_zone_for_each_discrete_state_where_clocks_do_not_matter() {
    let model = "process P(const int[2, 5] i) {
        clock x; state A { x <= i }, B { x <= i + 4 }, C; init A;
        trans A -> B { guard x >= 1; }, B -> A { guard x >= i + 1; assign x = 0; };
    } system P;";
    let counts = |engine| run(engine, model, "E<> P(2).C", usize::MAX).1;
    let (lazy, exact) = (counts("lazy"), counts("zones"));
    assert_eq!((lazy.states, lazy.refinements), (16, 0));
    assert!(exact.states > 2 * lazy.states, "{exact:?}");
}

#[test]
fn lazy_goes_on_exactly_or_withdraws_where_each_discrete_state_has_one_zone() {
    let model = "int[0, 50000] n; process P() {
        clock x; state A { x <= 1 }; init A; trans A -> A { guard x == 1 && n < 40000; assign n++, x = 0; };
    } system P;";
    let run = |engine| run(engine, model, "E<> n > 40000", usize::MAX);
    let (halt, counts) = run("lazy");
    assert_eq!((halt, counts.states), (None, 40_001));
    assert!(!counts.techniques.contains(Technique::CoarseClocks));
    assert!(matches!(run("lazy:clocks=coarse").0, Some(Halt::GaveUp(_))));
}

#[test]
fn lazy_returns_to_its_rounds_where_discrete_states_have_many_zones() {
    // `y` takes a hundred values for each of `n`, and never keeps a step from happening.
    let model = "int[0, 50000] n; process P() {
        clock x, y; state A { x <= 1 && y <= 100 }; init A;
        trans A -> A { guard x == 1; assign x = 0; }, A -> A { guard y == 100; assign y = 0; },
            A -> A { guard y == 100 && n < 30000; assign n++, y = 0; };
    } system P;";
    let (halt, counts) = run("lazy", model, "E<> n > 30000", usize::MAX);
    assert_eq!((halt, counts.states), (None, 30_001));
    assert!(counts.explored > counts.states + 4096, "{counts:?}");
}

#[test]
fn lazy_polls_between_the_cases_of_a_deadlock() {
    // One state with twelve steps, and 4096 ways for all of their guards to be false.
    let model = "process P(const int[1, 12] i) {
        clock x, y; state A; init A; trans A -> A { guard x <= 1 && y <= 1; };
    } system P;";
    assert!(is_cancelled("lazy:domain=location", model, "E<> deadlock", 2000));
}

#[test]
fn the_symbolic_engines_poll_while_they_spell_out_a_broadcast() {
    // Too many combinations of receivers, which shows only after thousands have been listed.
    let model = "broadcast chan c;
        process S() { state A; init A; trans A -> A { sync c!; }; }
        process R(const int[1, 16] i) {
            clock x; state A, B { x <= 1 }; init A; trans A -> B { sync c?; }, A -> A { sync c?; };
        }
        system S, R;";
    for engine in ["bdd:clocks=predicates", "sat"] {
        assert!(is_cancelled(engine, model, "E<> deadlock", 5000), "{engine}");
    }
}

#[test]
fn the_symbolic_engines_poll_between_the_pairs_of_clocks_of_a_path() {
    // The spurious path has one step, and its 201 clocks make 20,301 pairs that could be in conflict.
    let model = "process P(const int[1, 200] i) { clock x; state A { x <= 5 }; init A; }
        process Q() { clock y; state A, B; init A; trans A -> B { guard y > 6; }; } system P, Q;";
    for engine in ["bdd:clocks=predicates", "sat"] {
        assert!(is_cancelled(engine, model, "E<> Q.B", 15_000), "{engine}");
    }
}
