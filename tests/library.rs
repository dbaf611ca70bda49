//! The library does what the program does.

use std::sync::mpsc;

use tockata::{CancelToken, Checker, Constants, Model, Options, TraceFormat, Verdict};

const COUNTER: &str = "const int N = 1000000000; int[0,N] n;
    process P() { state A; init A; trans A -> A { guard n < N; assign n++; }; }
    system P;";

#[test]
fn a_query_is_parsed_and_checked_while_another_check_runs() {
    let model = Model::parse("counter.xta", COUNTER).unwrap();
    let (token, (running, has_started)) = (CancelToken::new(), mpsc::channel());
    std::thread::scope(|scope| {
        let long = scope.spawn(|| {
            let mut options = Options::default();
            options.engines = vec!["zones".parse().unwrap()];
            let mut checker = Checker::new(&model, options);
            checker.set_cancel_token(token.clone());
            checker.on_progress(move |_| _ = running.send(()));
            let first = checker.check(&model.query("E<> n == N").unwrap()).verdict;
            checker.set_cancel_token(CancelToken::new());
            [first, checker.check(&model.query("E<> n * 3 == 6").unwrap()).verdict]
        });
        has_started.recv().unwrap();
        let short = model.check(&model.query("A[] n + 7 < 9").unwrap(), &Options::default());
        token.cancel();
        assert_eq!(short.verdict, Verdict::NotSatisfied);
        assert_eq!(long.join().unwrap(), [Verdict::Unknown, Verdict::Satisfied]);
    });
}

#[test]
fn the_constants_are_listed_with_the_values_in_force() {
    let text =
        "const int N = 1, TWICE = 2 * N; const double RATE = 0.5; const bool ON = true; int n;
        const struct { int a[2]; double b; } R = {{1, 2}, 1.5};
        process P(const int[1,N] id) { const int OWN = 10 * id; state A; init A; } system P;";
    let set = Constants::new()
        .with("N", 2)
        .with("R", "{{3,4},2.5}".parse::<tockata::ConstantValue>().unwrap());
    let listed = Model::parse_with("m", text, &set).unwrap().constants().to_string();
    let expected =
        "N=2 ON=1 P(1).OWN=10 P(1).id=1 P(2).OWN=20 P(2).id=2 R={{3,4},2.5} RATE=0.5 TWICE=4";
    assert_eq!(listed, expected);
}

#[test]
fn a_trace_is_written_only_by_its_own_model() {
    let read = || Model::parse_with("m", COUNTER, &Constants::new().with("N", 2)).unwrap();
    let (model, mut options) = (read(), Options::default());
    let query = model.query("E<> n == N").unwrap();
    let without = model.check(&query, &options);
    assert!(model.write_trace(&without, TraceFormat::Text, Vec::new()).is_err());
    options.trace = true;
    let outcome = model.check(&query, &options);
    assert!(read().write_trace(&outcome, TraceFormat::Xtr, Vec::new()).is_err());
    for (format, part) in [
        (TraceFormat::Text, "P: A -> A"),
        (TraceFormat::Json, "\"N\": 2"),
        (TraceFormat::Html, "m with N=2"),
        (TraceFormat::Xtr, "\n.\n"),
    ] {
        let mut bytes = Vec::new();
        model.write_trace(&outcome, format, &mut bytes).unwrap();
        assert!(String::from_utf8(bytes).unwrap().contains(part), "{format:?}");
    }
}
