//! Symmetry, merged chains and coarse data against the region graph, on networks made for them.

use std::time::Duration;

use crate::oracle::{Crowd, Expected, Features, Kind, Network, Query, decide};
use crate::{is_right, seeds};
use fastrand::Rng;
use tockata::{Model, Options, Outcome, Verdict};

/// A query on a network, with the region graph's answer.
struct Case {
    seed: u64,
    text: String,
    query: Query,
    expected: Expected,
}

impl Case {
    fn new(seed: u64, network: &Network, query: Query) -> Option<Case> {
        Some(Case { seed, text: network.to_xta(), expected: decide(network, &query)?, query })
    }

    fn run(&self, engine: &str, shortest: bool) -> Outcome {
        let Case { text, query, .. } = self;
        let mut model = Model::parse("random.xta", text).unwrap_or_else(|e| panic!("{e}\n{text}"));
        let query = model.query(&query.to_string()).unwrap_or_else(|e| panic!("{e}\n{text}"));
        let mut options = Options::default();
        options.engines = vec![engine.parse().unwrap()];
        options.timeout = Some(Duration::from_secs(60));
        options.shortest = shortest;
        model.check(&query, &options)
    }

    fn judge(&self, outcome: &Outcome) {
        let Case { seed, text, query, expected } = self;
        assert!(
            is_right(outcome, expected),
            "seed {seed}\n{text}\n{query}\nexpected {expected:?}\ngot {outcome:?}"
        );
    }
}

/// A test of a reduction shows nothing unless the reduction applies.
pub fn assert_share(applied: &[bool], percent: usize) {
    let count = applied.iter().filter(|&&applied| applied).count();
    let summary = format!("the reduction applied in {count} of {} cases", applied.len());
    println!("{summary}");
    assert!(100 * count >= percent * applied.len(), "{summary}");
}

#[test]
fn symmetry_keeps_verdicts_and_witnesses() {
    compare_symmetric(Crowd::random, Crowd::query, 240, 35);
}

/// The replay shows that each cycle among representatives was unrolled to a real one.
#[test]
fn symmetry_keeps_maximal_paths() {
    compare_symmetric(Crowd::random, Crowd::liveness_query, 200, 25);
    compare_symmetric(Crowd::staggered, Crowd::liveness_query, 60, 15);
}

#[test]
fn symmetry_keeps_suprema_and_infima() {
    compare_symmetric(Crowd::random, Crowd::extremum_query, 100, 20);
}

#[test]
fn symmetry_after_a_staggered_start_keeps_verdicts_and_witnesses() {
    compare_symmetric(Crowd::staggered, Crowd::query, 120, 25);
}

fn compare_symmetric(
    draw: fn(&mut Rng) -> Crowd,
    ask: fn(&Crowd, &mut Rng) -> Query,
    count: u64,
    percent: usize,
) {
    let mut applied = Vec::new();
    for seed in seeds(count) {
        let mut rng = Rng::with_seed(seed);
        let crowd = draw(&mut rng);
        for engine in ["zones", "zones:order=bfs", "zones:order=dfs"] {
            let Some(case) = Case::new(seed, &crowd.network, ask(&crowd, &mut rng)) else {
                continue;
            };
            let outcome = case.run(engine, false);
            case.judge(&outcome);
            applied.push(outcome.engines[0].statistics.symmetric > 0);
        }
    }
    assert_share(&applied, percent);
}

#[test]
fn merged_chains_keep_verdicts_and_witnesses() {
    let mut applied = Vec::new();
    for seed in seeds(100) {
        let mut rng = Rng::with_seed(seed);
        let prioritised = rng.u32(..100) < 10;
        let features = Features {
            channel_priorities: prioritised,
            process_priorities: prioritised,
            ..Features::ALL
        };
        let plain = Network::random(&mut rng, features);
        let network = plain.with_chains(&mut rng);
        if let Some(case) = Case::new(seed, &network, plain.query_about_chains(&mut rng)) {
            case.judge(&case.run("zones", false));
        }
        let other = if rng.u32(..100) < 25 { Kind::Liveness } else { Kind::Extremum };
        for kind in [Kind::Reachability, Kind::Deadlock, other] {
            // A query about the plain network does not look at the chains.
            let known = if rng.u32(..100) < 70 { &plain } else { &network };
            let query = Query::random(&mut rng, known, kind);
            let Some(case) = Case::new(seed, &network, query) else { continue };
            let outcome = case.run("zones", false);
            case.judge(&outcome);
            if kind == Kind::Reachability {
                // The wish for a shortest witness switches this reduction off, and no other.
                let edges = |outcome: &Outcome| outcome.reduction.map(|sizes| sizes.after.edges);
                applied.push(edges(&outcome) < edges(&case.run("zones", true)));
            }
        }
    }
    assert_share(&applied, 50);
}

#[test]
fn coarse_data_only_proves_what_is_unreachable() {
    let mut applied = Vec::new();
    for seed in seeds(360) {
        let mut rng = Rng::with_seed(seed);
        let plain = Network::random(&mut rng, Features::ALL);
        let Some(network) = plain.with_feeders(&mut rng) else { continue };
        for kind in [Kind::Reachability, Kind::Reachability, Kind::Liveness, Kind::Extremum] {
            let query = Query::random(&mut rng, &plain, kind);
            let Some(case) = Case::new(seed, &network, query) else { continue };
            let outcome = case.run("zones:data=coarse", false);
            let withdrew = outcome.verdict == Verdict::Unsupported
                || outcome.reason.as_ref().is_some_and(|why| why.contains("found no data"));
            if !withdrew {
                case.judge(&outcome);
                assert!(outcome.witness.is_none(), "seed {seed}");
            }
            applied.extend((kind == Kind::Reachability).then_some(!withdrew));
        }
    }
    assert_share(&applied, 8);
}

#[test]
fn free_processes_only_prove_what_is_unreachable() {
    compare_with_free_processes(Network::narrow_query, 3);
}

#[test]
fn free_processes_only_prove_that_there_is_no_maximal_path() {
    compare_with_free_processes(Network::narrow_liveness_query, 1);
}

fn compare_with_free_processes(ask: fn(&Network, &mut Rng) -> Query, percent: usize) {
    let mut applied = Vec::new();
    for seed in seeds(400) {
        let mut rng = Rng::with_seed(seed);
        let network = Network::random_ring(&mut rng);
        let mut model = crate::model(&network);
        let mut options = Options::default();
        options.engines = vec!["zones:data=coarse".parse().unwrap()];
        for _ in 0..6 {
            let query = ask(&network, &mut rng);
            let compiled = model.query(&query.to_string()).unwrap();
            let outcome = model.check(&compiled, &options);
            let is_proved = outcome.reason.is_none();
            if is_proved && let Some(expected) = decide(&network, &query) {
                Case { seed, text: network.text(), query, expected }.judge(&outcome);
            }
            applied.push(is_proved);
        }
    }
    assert_share(&applied, percent);
}
