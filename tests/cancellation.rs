//! A caller of the library can follow a check, and stop it.

use std::sync::mpsc::channel;
use std::time::Duration;

use tockata::{CancelToken, Checker, Model, Options, Query, Verdict};

/// A search of a billion states.
fn long_search() -> (Model, Query) {
    let text = "int[0,1000000000] n;
        process P() { state A; init A; trans A -> A { guard n < 1000000000; assign n++; }; }
        system P;";
    let model = Model::parse("counter.xta", text).unwrap();
    let query = model.query("E<> n == 1000000000").unwrap();
    (model, query)
}

#[test]
fn another_thread_follows_a_race_and_cancels_it() {
    let (model, query) = long_search();
    let mut options = Options::default();
    options.engines = vec!["zones".parse().unwrap()];
    options.timeout = Some(Duration::from_secs(60));
    let mut checker = Checker::new(&model, options);
    let token = CancelToken::new();
    checker.set_cancel_token(token.clone());
    let (sender, reports) = channel();
    checker.on_progress(move |progress| _ = sender.send(progress));
    std::thread::spawn(move || {
        let mut engines = reports.iter().flat_map(|progress| progress.engines);
        if engines.any(|(name, statistics)| name == "zones" && statistics.explored > 0) {
            token.cancel();
        }
    });

    let outcome = checker.check(&query);
    assert_eq!(outcome.verdict, Verdict::Unknown);
    assert!(outcome.reason.unwrap().starts_with("zones: interrupted"));

    let mut later = Vec::new();
    checker.check_all(&[query.clone(), query], |outcome| later.push(outcome.reason.unwrap()));
    assert_eq!(later, ["interrupted", "interrupted"]);
}

#[test]
fn the_timeout_cuts_the_reductions() {
    let (model, query) = long_search();
    let mut options = Options::default();
    options.timeout = Some(Duration::ZERO);
    let outcome = model.check(&query, &options);
    assert_eq!((outcome.verdict, outcome.reduction), (Verdict::Unknown, None));
    assert!(outcome.reason.unwrap().starts_with("out of time"));
}
