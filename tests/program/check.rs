//! `check` and `crosscheck`: exit codes, JSON, and where queries come from.

use super::{MUTEX, fischer, piped, tockata};

#[test]
fn the_exit_status_is_the_first_of_2_1_3_0_that_applies() {
    let status = |model: &str, queries: &[&str]| {
        let queries = queries.iter().flat_map(|query| ["-q", query]);
        piped(model, &["check", "-"].into_iter().chain(queries).collect::<Vec<_>>()).status
    };
    assert_eq!(status(&fischer(2, 2), &[MUTEX]), 0);
    assert_eq!(status(&fischer(2, 1), &[MUTEX, "E<> true"]), 1);
    assert_eq!(status(&fischer(2, 2), &["E<> false", "E<> 1 / turn == 7"]), 2);
    for (other, expected) in [("E<> true", 3), ("E<> false", 1), ("E<> misspelt", 2)] {
        assert_eq!(status(&fischer(2, 2), &[other, "Pr[<=10](<> turn == 1)"]), expected);
    }
    assert_eq!(status("process P( {", &["E<> true"]), 2);
}

#[test]
fn json_names_the_winner_and_every_engine() {
    let ran = piped(
        &fischer(3, 2),
        &["check", "-", "-q", MUTEX, "--json", "--engines", "bdd:clocks=predicates,lazy"],
    );
    let (document, result) = (ran.json(), &ran.json()["results"][0]);
    assert_eq!((&document["schema"], &result["query"]), (&1.into(), &MUTEX.into()));
    let [winner, loser] = &result["engines"].as_array().unwrap()[..] else { panic!("{result}") };
    assert_eq!((&winner["name"], &winner["outcome"]), (&result["engine"], &"satisfied".into()));
    assert!(winner["predicates_found"].as_u64() > Some(0) || winner["predicates_imported"] != 0);
    assert_eq!(loser["outcome"], "cancelled");
    assert_eq!(ran.stderr, "");
}

#[test]
fn bad_input_is_located_in_text_and_in_json() {
    let model = "clock x;\nprocess P() { state A { y <= 1 }; init A; }\nsystem P;";
    let error = &piped(model, &["check", "-", "-q", "E<> true", "--json"]).json()["errors"][0];
    assert_eq!((&error["line"], &error["column"]), (&2.into(), &25.into()));
    assert!(piped(model, &["check", "-", "-q", "E<> true"]).stderr.contains("<stdin>:2:25"));
}

#[test]
fn queries_come_from_the_option_then_a_file_then_the_model_then_its_sibling() {
    let queries =
        |arguments: &[&str]| tockata(&[&["check", "--json"], arguments].concat()).column("query");
    assert_eq!(
        queries(&["models/fischer.xta", "models/fischer.q", "-q", "E<> true"]),
        ["E<> true"]
    );
    assert_eq!(
        queries(&["models/fischer.xta"]),
        queries(&["models/fischer.xta", "models/fischer.q"])
    );
    let embedded = queries(&["models/crossing.xml"]);
    assert_eq!(queries(&["models/crossing.xml", "--query-index", "1-2"]), embedded[1..3]);
    assert_eq!(queries(&["models/pipeline.tck", "--labels", "overflow"]), ["labels overflow"]);
}

#[test]
fn the_example_models_say_what_their_comments_do() {
    assert_eq!(tockata(&["check", "models/crossing.xml"]).status, 0);
    assert_eq!(tockata(&["check", "models/fischer.xta"]).status, 0);
    assert_eq!(tockata(&["check", "models/pipeline.tck", "--labels", "overflow"]).status, 1);
}

#[test]
fn an_engine_that_cannot_decide_a_kind_of_query_names_one_that_can() {
    let ran = piped(&fischer(2, 2), &["check", "-", "-q", "A<> turn == 1", "--engines", "lazy"]);
    assert_eq!(ran.status, 3);
    assert!(ran.stdout.contains("unsupported") && ran.stdout.contains("`zones`"), "{}", ran.stdout);
}

#[test]
fn bounded_model_checking_never_says_safe() {
    let options =
        ["check", "-", "-q", MUTEX, "--json", "--engines", "sat:mode=bmc", "--timeout", "1"];
    assert_eq!(piped(&fischer(2, 2), &options).column("verdict"), ["unknown"]);
    assert_eq!(piped(&fischer(2, 1), &options[..7]).column("verdict"), ["not_satisfied"]);
}

#[test]
fn predicates_are_imported_unless_sharing_is_off() {
    let imported = |more: &[&str]| -> u64 {
        let common = [
            "crosscheck",
            "-",
            "-q",
            MUTEX,
            "--json",
            "--engines",
            "lazy,bdd:clocks=predicates,sat",
        ];
        let ran = piped(&fischer(3, 2), &[&common[..], more].concat());
        assert_eq!(ran.status, 0);
        let engines = ran.column("engines")[0].as_array().unwrap().clone();
        engines.iter().map(|engine| engine["predicates_imported"].as_u64().unwrap()).sum()
    };
    assert!(imported(&[]) > 0);
    assert_eq!(imported(&["--no-share"]), 0);
}

#[test]
fn safety_queries_share_one_search() {
    let pairs = (2..=5).map(|other| format!("A[] not (P(1).critical && P({other}).critical)"));
    let queries: Vec<_> = pairs.chain(["E<> P(5).critical".to_owned()]).collect();
    let options = ["check", "-", "--json", "--engines", "zones"].into_iter();
    let arguments: Vec<_> = options.chain(queries.iter().flat_map(|query| ["-q", query])).collect();
    let ran = piped(&fischer(5, 2), &arguments);
    assert_eq!(ran.status, 0);
    let races = ran.column("engines");
    assert!(races[..4].iter().all(|race| *race == races[0]) && races[4] != races[0]);
}

#[test]
fn a_shortest_trace_has_the_fewest_steps_and_exact_delays() {
    let ran = piped(&fischer(4, 1), &["check", "-", "-q", MUTEX, "--shortest", "--json"]);
    let steps = ran.column("trace")[0]["steps"].as_array().unwrap().clone();
    assert_eq!(steps.len(), 6);
    assert_eq!(steps[5]["state"]["locations"]["P(2)"], "critical");
    assert!(steps.iter().any(|step| step["delay"] != "0"));
}

/// `--shortest` relies on it. The edge to `Late` makes it track the clock.
#[test]
fn bmc_prefers_one_step_after_a_delay_to_two_without() {
    let model = "clock x; process P() { state A, B, Goal, Late; init A; trans A -> B { },
        A -> Late { guard x >= 2; }, B -> Goal { }, A -> Goal { guard x >= 2; }; } system P;";
    let query = "E<> P.Goal || P.Late && x < 2";
    let ran =
        piped(model, &["check", "-", "-q", query, "--engines=sat:mode=bmc", "--trace", "--json"]);
    assert_eq!(ran.column("trace")[0]["steps"].as_array().unwrap().len(), 1);
    assert!(ran.column("shortened_from")[0].is_null());
}

#[test]
fn the_output_says_how_a_maximal_path_ends() {
    let ending = |process: &str| {
        let model = format!("clock x; process P() {{ {process} }} system P;");
        piped(&model, &["check", "-", "-q", "E[] true", "--json"]).column("witness").remove(0)
    };
    assert_eq!(ending("state A; init A;"), "idle");
    assert_eq!(ending("state A { x <= 1 }; init A;"), "deadlock");
    assert_eq!(ending("state A { x <= 1 }; init A; trans A -> A { };"), "zeno_lasso");
    let ticking = "state A { x <= 1 }; init A; trans A -> A { guard x == 1; assign x = 0; };";
    assert_eq!(ending(ticking), "lasso");
}

#[test]
fn warnings_go_to_stderr_or_into_the_document_and_keep_the_status() {
    let model =
        "int n; process P() { state A; init A; trans A -> A { assign n == 1; }; } system P;";
    let run = |flags: &[&str]| piped(model, &[&["check", "-", "-q", "A[] n == 0"], flags].concat());
    let text = run(&[]);
    assert!(text.status == 0 && text.stderr.starts_with("warning: this has no effect"));
    let json = run(&["--json"]);
    assert_eq!((json.stderr.as_str(), &json.json()["warnings"][0]["column"]), ("", &61.into()));
    assert_eq!(run(&["--no-warnings"]).stderr, "");
}

#[test]
fn one_bad_query_does_not_stop_the_others() {
    let ran = piped(&fischer(2, 2), &["check", "-", "-q", "E<> nobody", "-q", MUTEX, "--json"]);
    assert_eq!((ran.status, ran.column("verdict")), (2, vec!["error".into(), "satisfied".into()]));
}

#[test]
fn a_variable_can_choose_the_process() {
    let queries = ["A[] turn > 0 && P(turn).critical imply P(turn).x >= 2", "E<> P(turn).critical"];
    let ran = piped(&fischer(3, 2), &["check", "-", "-q", queries[0], "-q", queries[1], "--json"]);
    assert_eq!(ran.column("verdict"), ["satisfied", "satisfied"]);
    assert!(ran.column("faults")[1][0].as_str().unwrap().contains("0 is outside"));
}

#[test]
fn a_technique_is_reported_until_it_is_switched_off() {
    let model = fischer(4, 2);
    let check = |more: &[&str]| {
        piped(&model, &[&["check", "-", "-q", MUTEX, "--json", "--engines=zones"], more].concat())
    };
    let search = |more: &[&str]| {
        let result = check(more).json()["results"][0].take();
        let used = result["techniques"].as_array().unwrap();
        (used.contains(&"symmetry".into()), result["engines"][0]["states"].as_u64().unwrap())
    };
    let (with, without) = (search(&[]), search(&["--without", "chains,symmetry"]));
    assert!(with.0 && !without.0 && with.1 < without.1, "{with:?} {without:?}");

    let misspelt = check(&["--without=simmetry"]);
    assert_eq!(misspelt.status, 2);
    assert!(misspelt.stderr.contains("symmetry, stubborn-sets, "), "{}", misspelt.stderr);
}

#[test]
fn coarse_data_finds_no_deadlock_where_the_model_has_none() {
    let verdicts = |query| {
        let model = "tests/regressions/finished-process-beside-ticker.xta";
        let options = ["--json", "--engines=zones:data=coarse"];
        tockata(&[&["check", model, "-q", query], &options[..]].concat()).column("verdict")
    };
    assert_eq!(verdicts("E<> Job.Done && !deadlock"), ["unknown"]);
    assert_eq!(verdicts("E<> Job.Done && deadlock"), ["not_satisfied"]);
}

#[test]
fn a_second_model_gets_one_line_and_an_unused_query_file_a_warning() {
    for more in [&[][..], &["-q", "E<> true"]] {
        let ran =
            tockata(&[&["check", "models/fischer.xta", "models/crossing.xml"], more].concat());
        assert_eq!((ran.status, &*ran.stdout, ran.stderr.lines().count()), (2, "", 1));
        assert!(ran.stderr.contains("crossing.xml: this is a second model"), "{}", ran.stderr);
    }
    let ran = tockata(&["check", "models/fischer.xta", "models/fischer.q", "-q", "E<> true"]);
    assert!(ran.status == 0 && ran.stderr.contains("fischer.q: its queries are not checked"));
}

#[test]
fn labels_on_an_unsupported_model_are_unsupported() {
    let model = "import \"libm.so\" { int rand(); }; int n;
        process P() { state A; init A; trans A -> A { assign n = rand(); }; } system P;";
    let ran = piped(model, &["check", "-", "--labels", "goal", "--json"]);
    assert_eq!((ran.status, ran.column("verdict")), (3, vec!["unsupported".into()]));
}

#[test]
#[cfg(unix)]
fn no_character_that_reorders_a_line_reaches_the_terminal() {
    let folder = super::folder::Folder::new();
    folder.write("a\u{202e}.xta", &fischer(2, 2).replace("turn = id", "turn = id + 1"));
    folder.write("a\u{202e}.q", "A[] true\n");
    for line in ["check a*.xta -v --trace", "verifyta a*.xta", "check a*.q", "check m --seed a*.q"]
    {
        let ran = folder.shell(&format!("tockata {line} 2>&1"));
        assert!(!ran.stdout.contains('\u{202e}'), "{line}: {}", ran.stdout);
        assert!(ran.stdout.contains(r"a\u{202e}."), "{line}: {}", ran.stdout);
    }
}

#[test]
fn a_size_needs_its_unit() {
    for (size, status) in [("8G", 0), ("1.5 GiB", 0), ("900mb", 0), ("512", 2), ("0M", 2)] {
        let ran = tockata(&["check", "models/fischer.xta", "-q", "E<> true", "--memory", size]);
        assert_eq!(ran.status, status, "{size}");
    }
}
