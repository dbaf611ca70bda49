//! Every cut-off that a step can meet, and a fault, in every place and on every engine.
//!
//! Each model needs `value()`, which is 5 but hard to get. An engine may give the exact answer or
//! say that it has none. What it must not do is go on as if the step were impossible.

use std::time::Duration;

use tockata::{Confirmation, EvidenceFile, Limits, Model, Options, Outcome, Verdict};

const ENGINES: [&str; 5] = ["zones", "lazy", "bdd:clocks=predicates", "sat", "sat:mode=pdr"];
const CIRCUITS: &[&str] = &["bdd:clocks=predicates", "sat", "sat:mode=pdr"];

struct Place {
    name: &'static str,
    /// The rest of `process P() {`. It has the clocks `x` and `y`.
    automaton: &'static str,
    /// With the answer if `value()` gives 5. None has a witness that avoids the call.
    queries: &'static [(&'static str, bool)],
}

const PLACES: &[Place] = &[
    Place {
        name: "a guard",
        automaton: "state A, B; init A; trans A -> B { guard x >= value(); };",
        queries: &[("E<> P.B", true), ("E<> P.B && x < 3", false)],
    },
    Place {
        name: "an invariant",
        automaton: "state A, B { x <= value() }; init A; trans A -> B { assign x = 0; };",
        queries: &[("E<> P.B && x > 3", true), ("A[] P.A", false)],
    },
    Place {
        name: "an update",
        automaton: "state A, B; init A; trans A -> B { assign x = value(); };",
        queries: &[("E<> P.B", true), ("A[] P.B imply x > 3", true)],
    },
    Place {
        name: "the offset of a copy",
        automaton: "state A, B; init A; trans A -> B { assign x = y + value(); };",
        queries: &[("E<> P.B", true), ("A[] P.B imply x > 3", true)],
    },
    Place {
        // `B -> C` is never taken. It makes the refining engines learn about `x < 4`.
        name: "the initial state",
        automaton: "state A { x <= value() }, B, C, D; init A; trans \
            A -> B { guard x >= 4; assign n = 0; }, B -> C { guard x < 4; }, B -> D {}, D -> C {};",
        queries: &[("E<> P.C", true), ("E<> P.A && x > 4", true)],
    },
    Place {
        name: "a guard in a deadlock test",
        automaton: "state A; init A; trans A -> A { guard x >= value(); assign x = 0; };",
        queries: &[("A[] not deadlock", true)],
    },
    Place {
        name: "an update in a deadlock test, after a delay",
        automaton: "state A; init A; trans A -> A { guard x >= 2; assign x = value(); };",
        queries: &[("A[] not deadlock", true), ("E<> deadlock && x < 1", false)],
    },
    Place {
        name: "an invariant in a deadlock test",
        automaton: "state A, B { x <= value() }; init A; \
            trans A -> B { assign x = 0; }, B -> A {};",
        queries: &[("A[] not deadlock", true)],
    },
    Place {
        name: "a guard under a priority",
        automaton: "state A, B, Low; init A; \
            trans A -> B { guard x <= value(); sync high!; }, A -> Low { guard x <= 1; };",
        queries: &[("E<> P.Low", false)],
    },
    Place {
        name: "an update under a priority",
        automaton: "state A, B, Low; init A; \
            trans A -> B { sync high!; assign x = value(); }, A -> Low {};",
        queries: &[("E<> P.Low", false)],
    },
    Place {
        name: "an invariant under a priority",
        automaton: "state A, B { x <= value() }, Low; init A; \
            trans A -> B { sync high!; }, A -> Low { guard x <= 1; };",
        queries: &[("E<> P.Low", false)],
    },
    Place {
        name: "the guard of a broadcast's receiver",
        automaton: "state A, B; init A; trans A -> B { guard x <= value(); sync all?; };",
        queries: &[("E<> Q.Sent && P.A && x < 1", false)],
    },
    Place {
        name: "the query",
        automaton: "state A; init A;",
        queries: &[("E<> x > value()", true)],
    },
];

struct Cutoff {
    /// Of `value()`. It reads `n`, which is 200 until `A` is left.
    body: &'static str,
    limits: Limits,
    /// The engines that meet it, and what they say then.
    engines: &'static [&'static str],
    verdict: Verdict,
}

fn model(place: &Place, cutoff: &Cutoff) -> Model {
    // The edge to `Late` keeps `n` a variable, and any reduction from working `value()` out.
    let text = format!(
        "clock x, y; int[0,200] n = 200; broadcast chan high, all; chan priority default < high;
        int[0,5] value() {{ {} }}
        process P() {{ {} }}
        process Q() {{ state Idle, Sent, Late; init Idle; trans {}
            Idle -> Late {{ guard y > 1 && y < 1; assign n = 0; }}; }}
        system P, Q;",
        cutoff.body,
        place.automaton,
        if place.automaton.contains("all?") { "Idle -> Sent { sync all!; }," } else { "" },
    );
    // Priorities take other paths through the circuit, so only the models that need one have it.
    let has_priority = place.automaton.contains("high!");
    let text = if has_priority { text } else { text.replace("chan priority default < high;", "") };
    let mut model = Model::parse("cutoff.xta", &text).unwrap_or_else(|e| panic!("{e}\n{text}"));
    model.set_limits(cutoff.limits);
    model
}

fn check(model: &mut Model, query: &str, engine: &str, reduce: bool) -> Outcome {
    let query = model.query(query).unwrap();
    let mut options = Options::default();
    options.engines = vec![engine.parse().unwrap()];
    options.timeout = Some(Duration::from_secs(60));
    options.reduce = reduce;
    model.check(&query, &options)
}

fn verdict_of(holds: bool) -> Verdict {
    if holds { Verdict::Satisfied } else { Verdict::NotSatisfied }
}

fn run_table(cutoff: &Cutoff) {
    let mut wrong = Vec::new();
    for place in PLACES {
        let mut model = model(place, cutoff);
        for &(query, holds) in place.queries {
            for (engine, reduce) in ENGINES.into_iter().flat_map(|e| [(e, false), (e, true)]) {
                let outcome = check(&mut model, query, engine, reduce);
                let is_exact = outcome.verdict == verdict_of(holds);
                let is_right = if cutoff.engines.contains(&engine) {
                    // A reduction may remove the need for the value, but never a fault.
                    let may_be_exact = reduce && cutoff.verdict == Verdict::Unknown;
                    outcome.verdict == cutoff.verdict || (may_be_exact && is_exact)
                } else {
                    is_exact
                };
                if !is_right || outcome.inconsistent {
                    wrong.push(format!(
                        "in {}, `{query}`, {engine}, reduce {reduce}: {:?} {:?}",
                        place.name, outcome.verdict, outcome.reason
                    ));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

const COUNTS_TO_N: &str = "int i = 0; while (i < n) { i++; } return i / 40;";

#[test]
fn within_the_limits_every_answer_is_exact() {
    run_table(&Cutoff {
        body: "return n / 40;",
        limits: Limits { clock_constant: 5, ..Limits::default() },
        engines: &[],
        verdict: Verdict::Unknown,
    });
}

#[test]
fn a_fault_is_an_error() {
    run_table(&Cutoff {
        body: "return n / 20;",
        limits: Limits::default(),
        engines: &ENGINES,
        verdict: Verdict::Error,
    });
}

#[test]
fn too_many_loop_iterations_leave_the_answer_unknown() {
    run_table(&Cutoff {
        body: COUNTS_TO_N,
        limits: Limits { loop_iterations: 50, ..Limits::default() },
        engines: &ENGINES,
        verdict: Verdict::Unknown,
    });
}

#[test]
fn too_large_a_clock_constant_leaves_the_answer_unknown() {
    run_table(&Cutoff {
        body: "return n / 40;",
        limits: Limits { clock_constant: 4, ..Limits::default() },
        engines: &ENGINES,
        verdict: Verdict::Unknown,
    });
}

#[test]
fn a_loop_that_is_not_fully_unrolled_leaves_the_answer_unknown() {
    run_table(&Cutoff {
        body: COUNTS_TO_N,
        limits: Limits::default(),
        engines: CIRCUITS,
        verdict: Verdict::Unknown,
    });
}

/// The cut-offs on the gates and on the statements of a circuit share one exit.
#[test]
fn too_large_a_circuit_leaves_the_answer_unknown() {
    run_table(&Cutoff {
        body: "int[-2147483647 - 1, 2147483647] h = n; \
            for (i : int[1,600]) { h = h * h + h + i; } return h == 0 ? 0 : 5;",
        limits: Limits::default(),
        engines: CIRCUITS,
        verdict: Verdict::Unknown,
    });
}

/// Deadlocks and priorities need each way to join a broadcast spelled out if some could block it: here
/// 4 to the 8th.
#[test]
fn too_many_combinations_leave_the_answer_unknown() {
    let cases =
        [("", "A[] not deadlock", true), ("chan priority default < c;", "E<> S.Low", false)];
    for (priority, query, holds) in cases {
        let text = format!(
            "broadcast chan c; {priority} int[0,2] n;
            process S() {{ state A, Low; init A;
                trans A -> A {{ sync c!; assign n = (n + 1) % 3; }}, A -> Low {{}}, Low -> A {{}}; }}
            process R(const int[0,7] id) {{ int[0,2] last; state A {{ last <= 2 - n + last * n }}; init A;
                trans A -> A {{ select i : int[0,2]; guard n == i; sync c?; assign last = i; }}; }}
            system S, R;"
        );
        let mut model = Model::parse("combinations.xta", text).unwrap();
        for engine in ENGINES {
            let exact = verdict_of(holds);
            let expected = if CIRCUITS.contains(&engine) { Verdict::Unknown } else { exact };
            let outcome = check(&mut model, query, engine, false);
            assert_eq!(outcome.verdict, expected, "`{query}`, {engine}");
        }
    }
}

/// Only the first 4,096 initial states are looked at before the engines start.
#[test]
fn a_fault_in_a_late_initial_state_is_not_passed_by() {
    for faulty in [0, 12] {
        let mut text = String::from("system:starts\nint:1:0:1:0:n\nevent:e\n");
        for process in 0..13 {
            let invariant = if process == faulty { " : invariant: 1 / n == 1" } else { "" };
            text += &format!(
                "process:P{process}\nlocation:P{process}:A{{initial:}}\n\
                location:P{process}:B{{initial:{invariant}}}\n"
            );
        }
        let mut model = Model::parse("starts.tck", text).unwrap();
        for (engine, reduce) in ENGINES.into_iter().flat_map(|e| [(e, false), (e, true)]) {
            let verdict = check(&mut model, "E<> n == 1", engine, reduce).verdict;
            assert!(!verdict.is_decided(), "P{faulty}, {engine}, reduce {reduce}: {verdict:?}");
        }
    }
}

/// The evidence that `engine` finds in a model, if it decides the query.
fn evidence(model: &mut Model, query: &str, engine: &str) -> Option<(Verdict, EvidenceFile)> {
    let query = model.query(query).unwrap();
    let mut options = Options::default();
    (options.engines, options.evidence) = (vec![engine.parse().unwrap()], true);
    let outcome = model.check(&query, &options);
    outcome.verdict.is_decided().then(|| (outcome.verdict, EvidenceFile::new([&outcome])))
}

/// Evidence comes from mutants that lack an edge or have another value. The model that it is offered for
/// is at a limit of the checker, or just past it.
#[test]
fn no_limit_lets_evidence_for_a_mutant_certify_a_false_claim() {
    let cutoff = |body, limits| Cutoff { body, limits, engines: &[], verdict: Verdict::Unknown };
    let plain = Limits::default();
    let mut cutoffs = vec![
        cutoff("int i = 0; while (i < n / 50) { i++; } return i + 1;", plain),
        cutoff("int i = 0; while (i < n / 40) { i++; } return i;", plain),
    ];
    cutoffs.extend(
        [200, 199].map(|most| cutoff(COUNTS_TO_N, Limits { loop_iterations: most, ..plain })),
    );
    cutoffs.extend(
        [5, 4].map(|most| cutoff("return n / 40;", Limits { clock_constant: most, ..plain })),
    );
    let mut offered = 0;
    for place in PLACES {
        let exact = cutoff("return n / 40;", plain);
        let stuck = place
            .automaton
            .replace("guard ", "guard n < 0 && ")
            .replace("{ assign", "{ guard n < 0; assign");
        let mutants = [
            model(place, &cutoff("return n / 200;", plain)),
            model(&Place { automaton: stuck.leak(), ..*place }, &exact),
        ];
        let liveness = ["A<> x > value()", "P.A --> x > value()", "E[] value() == 5 && P.A"];
        let queries = place.queries.iter().map(|&(query, _)| query).chain(liveness);
        let mut limited = Vec::from_iter(cutoffs.iter().map(|cutoff| model(place, cutoff)));
        for mut mutant in mutants {
            for (query, engine) in queries.clone().flat_map(|q| [(q, "zones"), (q, "bdd")]) {
                let truth = check(&mut model(place, &exact), query, "zones", false).verdict;
                let found = evidence(&mut mutant, query, engine);
                let Some((_, file)) = found.filter(|(verdict, _)| *verdict != truth) else {
                    continue;
                };
                for (model, cutoff) in limited.iter_mut().zip(&cutoffs) {
                    let judged = model.certify(&file, None).remove(0).evidence;
                    let case = (place.name, query, engine, cutoff.body, cutoff.limits);
                    assert_ne!(judged, Confirmation::Holds, "{case:?}");
                    offered += 1;
                }
            }
        }
    }
    assert!(offered > 200, "{offered}");
}
