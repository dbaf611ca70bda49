//! Local-time zones against the region graph.

use std::num::NonZeroUsize;
use std::time::Duration;

use fastrand::Rng;
use tockata::{Limits, Model, Options, Outcome, Verdict};

use crate::oracle::{Features, Kind, Network, Query, decide};
use crate::reductions::assert_share;
use crate::{ZONES, is_right, model, seeds};

const QUERIES_PER_NETWORK: usize = 6;

fn check(model: &mut Model, formula: &str, engine: &str, threads: usize) -> Outcome {
    let query = model.query(formula).unwrap();
    let mut options = Options::default();
    options.engines = vec![engine.parse().unwrap()];
    options.timeout = Some(Duration::from_secs(60));
    options.threads = NonZeroUsize::new(threads);
    model.check(&query, &options)
}

fn explored(outcome: &Outcome) -> usize {
    outcome.engines[0].statistics.explored
}

fn withdrew(outcome: &Outcome) -> bool {
    let reasons = ["need one time for all", "are independent"];
    outcome.reason.as_ref().is_some_and(|why| reasons.iter().any(|reason| why.contains(reason)))
}

/// Returns whether the engine took part. A witness counts only if its replay succeeds.
fn compare(seed: u64, rng: &mut Rng, network: &Network, model: &mut Model, query: &Query) -> bool {
    let engine = format!("{}:time=local", ZONES[rng.usize(..ZONES.len())]);
    let threads = rng.usize(1..3);
    let outcome = check(model, &query.to_string(), &engine, threads);
    if withdrew(&outcome) {
        return false;
    }
    let Some(expected) = decide(network, query) else { return false };
    assert!(
        is_right(&outcome, &expected),
        "seed {seed}, {engine}, {threads} threads\n{}\n{query}\nexpected {expected:?}\ngot {:?} {:?}",
        network.text(),
        outcome.verdict,
        outcome.reason,
    );
    true
}

#[test]
fn local_time_keeps_verdicts_and_faults() {
    let mut merged_zones = Vec::new();
    for seed in seeds(400) {
        let mut rng = Rng::with_seed(seed);
        let network = Network::random_asynchronous(&mut rng);
        let mut model = model(&network);
        model.set_limits(Limits { expansions_per_thread: 1, ..Limits::default() });
        for _ in 0..QUERIES_PER_NETWORK {
            let query = network.narrow_query(&mut rng);
            compare(seed, &mut rng, &network, &mut model, &query);
        }
        let [local, global] = ["zones:time=local", "zones"]
            .map(|engine| check(&mut model, "E<> deadlock && not deadlock", engine, 1));
        merged_zones
            .push(local.verdict == Verdict::NotSatisfied && explored(&local) < explored(&global));
    }
    assert_share(&merged_zones, 7);
}

#[test]
fn persistent_sets_keep_verdicts() {
    let mut skipped_states = Vec::new();
    for seed in seeds(150) {
        let mut rng = Rng::with_seed(seed);
        let network = Network::random_ring(&mut rng);
        let mut model = model(&network);
        for _ in 0..QUERIES_PER_NETWORK {
            let query = network.narrow_query(&mut rng);
            if compare(seed, &mut rng, &network, &mut model, &query) {
                let [local, global] = ["zones:time=local", "zones:order=bfs"]
                    .map(|engine| check(&mut model, &query.to_string(), engine, 1));
                skipped_states.push(2 * explored(&local) < explored(&global));
            }
        }
    }
    assert_share(&skipped_states, 5);
}

#[test]
fn local_time_is_right_or_withdraws_in_the_whole_language() {
    let mut took_part = Vec::new();
    for seed in seeds(1500) {
        let mut rng = Rng::with_seed(seed);
        let network = Network::random(&mut rng, Features::ALL);
        let kind = if rng.bool() { Kind::Reachability } else { Kind::Deadlock };
        let query = Query::random(&mut rng, &network, kind);
        took_part.push(compare(seed, &mut rng, &network, &mut model(&network), &query));
    }
    assert_share(&took_part, 4);
}

#[test]
fn local_time_finds_suprema_and_infima() {
    let mut took_part = Vec::new();
    for seed in seeds(300) {
        let mut rng = Rng::with_seed(seed);
        let network = Network::random_asynchronous(&mut rng);
        let query = Query::random(&mut rng, &network, Kind::Extremum);
        took_part.push(compare(seed, &mut rng, &network, &mut model(&network), &query));
    }
    assert_share(&took_part, 10);
}

#[test]
fn timelines_that_drift_past_all_bounds_leave_the_ordinary_search() {
    let text = "process P(const int[0, 1] i) {
        clock x; state A { x <= 5000000 }; init A; trans A -> A { guard x >= 1; assign x = 0; };
    } system P;";
    let mut model = Model::parse("drift.xta", text).unwrap();
    let outcome = check(&mut model, "E<> P(0).x > 5000000", "zones:time=local", 1);
    assert_eq!(outcome.verdict, Verdict::NotSatisfied, "{:?}", outcome.reason);
}
