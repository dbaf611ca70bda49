//! Stopwatches have no region graph, so two other oracles stand in for it.

mod automata;
mod grid;
mod response_times;

use std::time::Duration;

use fastrand::Rng;
use serde_json::Value;
use tockata::{Confirmation, EngineOutcome, EvidenceFile, Model, Options, Outcome};

/// With random options.
fn check(
    model: &mut Model,
    query: &str,
    engine: &str,
    timeout: Duration,
    rng: &mut Rng,
) -> Outcome {
    let mut options = Options::default();
    options.engines = vec![engine.parse().unwrap()];
    options.timeout = Some(timeout);
    (options.reduce, options.evidence, options.trace) =
        (rng.u8(..4) > 0, rng.u8(..4) > 0, rng.bool());
    let query = model.query(query).unwrap();
    let outcome = model.check(&query, &options);
    let has_panicked = outcome.engines.iter().any(|e| e.outcome == EngineOutcome::Panicked);
    assert!(!has_panicked && !outcome.inconsistent, "{outcome:?}");
    outcome
}

fn evidence(outcome: &Outcome) -> Option<Value> {
    let file = serde_json::to_value(EvidenceFile::new([outcome])).unwrap();
    file["claims"][0]["evidence"].get("none").is_none().then_some(file)
}

fn certifies(model: &mut Model, file: &Value) -> bool {
    let file = EvidenceFile::parse("evidence", file.to_string());
    file.is_ok_and(|file| model.certify(&file, None)[0].evidence == Confirmation::Holds)
}

/// `None` if the outcome has no evidence.
fn is_certified(model: &mut Model, outcome: &Outcome) -> Option<bool> {
    evidence(outcome).map(|file| certifies(model, &file))
}
