//! Stopwatches have no region graph, so two other oracles stand in for it.

mod automata;
mod bounds;
mod coverage;
mod grid;
mod response_times;

use std::num::NonZeroUsize;
use std::time::Duration;

use fastrand::Rng;
use serde_json::Value;
use tockata::{Confirmation, EvidenceFile, Limits, Model, Options, Outcome};

use crate::check_until;
use crate::trial::has_broken_down;

/// With random options. Some of these searches never end, so each stops after about `most_zones`.
fn check(
    model: &mut Model,
    query: &str,
    engine: &str,
    most_zones: usize,
    rng: &mut Rng,
) -> Outcome {
    let mut options = Options::default();
    options.engines = vec![engine.parse().unwrap()];
    options.timeout = Some(Duration::from_secs(120));
    (options.reduce, options.evidence, options.trace) =
        (rng.u8(..4) > 0, rng.u8(..4) > 0, rng.bool());
    // Classes and joins then start at once, and not only in a large search.
    let early = Limits { expansions_per_thread: 1, rows_saved_by_classes: 1, ..Limits::default() };
    model.set_limits(if rng.u8(..4) > 0 { early } else { Limits::default() });
    options.threads = NonZeroUsize::new(1);
    let query = model.query(query).unwrap();
    let outcome = check_until(model, &query, options, move |done| {
        done.explored > most_zones || done.steps > 10 * most_zones as u64
    });
    assert!(!has_broken_down(&outcome), "{outcome:?}");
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
