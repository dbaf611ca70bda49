//! A query on the first line, and a model below it. No engine may panic or contradict another.

#![no_main]

use std::time::Duration;

use tockata::{Checker, Model, Options};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Some((query, model)) = text.split_once('\n') else { return };
    let Ok(mut model) = Model::parse("model", model) else { return };
    let Ok(query) = model.query(query) else { return };
    let outcomes = [true, false].map(|reduce| {
        let mut options = Options::default();
        (options.reduce, options.trace) = (reduce, true);
        options.timeout = Some(Duration::from_millis(100));
        let mut checker = Checker::new(&model, options);
        [checker.check(&query), checker.crosscheck(&query)]
    });
    let outcomes = outcomes.as_flattened();
    assert!(outcomes.iter().all(|outcome| !outcome.inconsistent), "{outcomes:#?}");
    // A fault may be reported in place of a witness, and nothing else may differ.
    let mut answers = outcomes
        .iter()
        .filter(|outcome| outcome.verdict.is_decided() || outcome.witness.is_some())
        .map(|outcome| (outcome.witness.is_some(), &outcome.bounds));
    let first = answers.next();
    assert!(answers.all(|answer| Some(answer) == first), "{outcomes:#?}");
});
