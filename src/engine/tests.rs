//! Long phases of the engines can be stopped. Polls are counted, so nothing here depends on timing.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::job::StopsAfter;
use super::{EngineOptions, EngineSpec, Estimates, Halt, Job, StatsCell, UnreducedProblem};
use crate::input::testing::problem;
use crate::model::Cancelled;
use crate::reduce::Reduced;

/// Whether the engine polls more than `polls` times before it answers, and then stops.
fn is_cancelled(engine: &str, model: &str, query: &str, polls: usize) -> bool {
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
        deferred_drops: Default::default(),
    };
    let engine = engine.parse::<EngineSpec>().unwrap().build();
    let halt = match catch_unwind(AssertUnwindSafe(|| engine.run(&job))) {
        Ok(result) => result.err(),
        Err(payload) => payload.is::<Cancelled>().then_some(Halt::Cancelled),
    };
    halt == Some(Halt::Cancelled)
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
