//! Which symmetry ordinary code gets, and what the advice says where it gets none. The random networks for
//! this are in `techniques`.

use tockata::{Checker, Limits, Model, Options, Outcome, Technique, Techniques, Verdict};

use crate::check_until;

const HEAD: &str = "typedef int[0,3] id_t; int[0,2] level[id_t]; int[0,4] count; id_t asker;";

/// Four processes that go round, and do `more` on the way.
fn rounds(declarations: &str, more: &str) -> String {
    format!(
        "{HEAD} {declarations}
         process P(const id_t id) {{ state A, B, C; init A; trans
           A -> B {{ assign level[id] = 1; }}, B -> C {{ assign level[id] = 2; }},
           {more}; }}
         system P;"
    )
}

fn options() -> Options {
    let mut options = Options::default();
    options.engines = vec!["zones".parse().unwrap()];
    options.threads = std::num::NonZeroUsize::new(1);
    options
}

/// Gives the number of interchangeable processes, and the outcome. The verdict is that of a search without symmetry.
fn search(text: &str, query: &str, mut options: Options) -> (usize, Outcome) {
    let mut model = Model::parse("rounds", text).unwrap();
    model.set_limits(Limits { expansions_per_thread: 1, ..Limits::default() });
    let query = model.query(query).unwrap();
    let outcome = model.check(&query, &options);
    options.without = Technique::Symmetry.into();
    assert_eq!(outcome.verdict, model.check(&query, &options).verdict);
    assert!(outcome.bugs.is_empty() && outcome.techniques.contains(Technique::CheckedSymmetry));
    (outcome.engines[0].statistics.symmetric, outcome)
}

const ALL_IS_WELL: &str = "A[] count != 4 || exists (i : id_t) level[i] != 1";

#[test]
fn a_loop_may_end_early_or_look_for_the_largest() {
    let code = "bool all() { for (i : id_t) if (level[i] == 0) return false; return true; }
                void largest() { count = 0; for (i : id_t) if (level[i] > count) count = level[i]; }";
    let text = rounds(code, "C -> A { guard all(); assign level[id] = 0, largest(); }");
    assert_eq!(search(&text, "A[] count != 1 || !deadlock", options()).0, 4);
}

#[test]
fn receivers_may_count_in_the_cell_of_the_sender() {
    let text = rounds(
        "broadcast chan ask; int[0,4] votes[id_t];",
        "C -> A { sync ask!; assign asker = id, votes[id] = 1; },
         B -> A { sync ask?; assign votes[asker]++, votes[id] = 0; }",
    );
    let mut options = options();
    options.certify = true;
    let (members, outcome) =
        search(&text, "A[] (sum (i : id_t) votes[i]) <= 16 || deadlock", options);
    assert_eq!((members, outcome.verdict, outcome.checked), (4, Verdict::Satisfied, true));
    assert_eq!(outcome.engines.last().unwrap().statistics.symmetric, 4);
}

#[test]
fn asymmetric_code_counts_only_if_it_is_reached() {
    let members = |rare: &str| {
        let code =
            format!("void act(id_t id) {{ if ({rare}) count = 4 - level[3]; level[id] = 0; }}");
        search(&rounds(&code, "C -> A { assign act(id); }"), ALL_IS_WELL, options())
    };
    assert_eq!(members("level[id] == 1").0, 4);
    assert_eq!(members("forall (i : int[0,2]) level[i] == 2").0, 3);
}

#[test]
fn an_array_may_have_a_cell_for_each_pair() {
    let text = "typedef int[0,2] id_t; bool met[id_t][id_t]; chan link[id_t][id_t];
                bool is_open(id_t i) { for (j : id_t) if (j != i && !met[i][j]) return true; return false; }
                process P(const id_t id) { state A; init A; trans
                  A -> A { select j : id_t; guard j != id && is_open(id); sync link[id][j]!; },
                  A -> A { select j : id_t; guard !met[j][id]; sync link[j][id]?; assign met[j][id] = true; }; }
                system P;";
    let (members, outcome) =
        search(text, "A[] deadlock imply forall (i : id_t) !is_open(i)", options());
    // There are 16 directed graphs on three nodes, of 64 with names.
    assert_eq!(members, 3);
    assert!((16..24).contains(&outcome.engines[0].statistics.states));
}

#[test]
fn processes_that_the_query_names_trade_places_while_no_image_of_the_target_is_met() {
    let fischer = include_str!("../../models/fischer.xta").replace("N = 4", "N = 12");
    let check = |text: &str, without: Techniques| {
        let mut model = Model::parse("fischer", text).unwrap();
        model.set_limits(Limits { expansions_per_thread: 1, ..Limits::default() });
        let mut options = options();
        options.without = without;
        let query = model.query("A[] not (P(3).critical && P(7).critical)").unwrap();
        let outcome = model.check(&query, &options);
        (outcome.verdict, outcome.engines[0].statistics.states)
    };
    let (verdict, states) = check(&fischer, Techniques::default());
    let (_, states_without) = check(&fischer, Technique::CheckedSymmetry.into());
    assert_eq!(verdict, Verdict::Satisfied);
    assert!(5 * states < states_without, "{states} of {states_without}");
    let broken = fischer.replace("WAIT = 2", "WAIT = 1");
    assert_eq!(check(&broken, Techniques::default()).0, Verdict::NotSatisfied);
}

#[test]
fn the_advice_quotes_the_code_that_tells_processes_apart() {
    let cases = [
        ("C -> A { guard level[0] > 0; assign ticks++; }", "the guard `level[0] > 0` at rounds:4"),
        ("C -> A { assign ticks += id; }", "the update `ticks += id` at rounds:4"),
        (
            "C -> A { sync go!; },\nB -> A { sync go?; assign ticks = 2 * ticks % 999983 + level[id]; }",
            "the order in which they run the update `ticks = 2 * ticks % 999983 + level[id]` at rounds:5",
        ),
    ];
    for (edges, culprit) in cases {
        // The counters keep the waiting list growing.
        let edges = format!("{edges}, A -> A {{ assign x++; }}, A -> A {{ assign y++; }}");
        let text = rounds("int[0,9999999] ticks; int x, y; broadcast chan go;", &edges);
        let model = Model::parse("rounds", &text).unwrap();
        let query =
            model.query("E<> ticks + x + y + (sum (i : id_t) level[i]) == 1060000").unwrap();
        let outcome = check_until(&model, &query, options(), |counts| counts.explored > 0);
        let advice = outcome.diagnosis.unwrap().advice;
        assert!(advice.iter().any(|line| line.ends_with(culprit)), "{advice:?}");
    }
}

#[test]
fn zones_that_were_not_tested_for_asymmetry_are_not_shared() {
    let text = "const int N = 20000; int[0,N] count; int n[2]; int[0,2] ready;
        process P(const int[0,1] id) { state I, W; urgent I; init I; trans
          I -> W { assign n[id] = 2 - id, ready++; },
          W -> I { guard ready == 2 && count > 0 && n[0] == 0 && n[1] == 0; }; }
        process M() { state S, Run, Bad, Done; urgent S, Run; init S; trans
          S -> Run { guard ready == 2; }, Run -> Run { guard count < N; assign count++; },
          Run -> Bad { guard count == N && n[0] + n[1] == 3; },
          Run -> Done { guard count == N && n[0] + n[1] != 3; }; }
        system P, M;";
    let model = Model::parse("shared", text).unwrap();
    let queries = ["M.Done --> !M.Run", "M.Run && count == 0 --> M.Done"];
    let (queries, mut verdicts) = (queries.map(|query| model.query(query).unwrap()), Vec::new());
    Checker::new(&model, options()).check_all(&queries, |outcome| verdicts.push(outcome.verdict));
    assert_eq!(verdicts, [Verdict::Satisfied, Verdict::NotSatisfied]);
}

#[test]
fn a_name_may_be_compared_with_zero_to_tell_it_from_nobody() {
    for is_taken in ["owner >= 0", "owner > -1", "!(owner < 0)", "!(owner <= -1)"] {
        let edges = format!(
            "C -> A {{ guard !({is_taken}); assign owner = id; }},
             A -> A {{ guard owner == id; assign owner = -1, count = {is_taken} ? 4 : 1; }}"
        );
        let model = Model::parse("rounds", rounds("int[-1,3] owner = -1;", &edges)).unwrap();
        let check = |query| model.check(&model.query(query).unwrap(), &options());
        assert_eq!(check("E<> count == 1").verdict, Verdict::Satisfied, "{is_taken}");
        let proof = check("A[] count != 4 || owner == -1 && deadlock");
        assert_eq!(proof.verdict, Verdict::Satisfied, "{is_taken}");
        assert_eq!(proof.engines[0].statistics.symmetric, 4, "{is_taken}");
    }
}
