//! Every engine against the region graph, on seeded random networks.
//!
//! `TOCKATA_SEEDS=from..to` runs other seeds than the quick default.

mod checked_symmetry;
mod cleared_steps;
mod coverage;
mod evidence;
mod gossip;
mod hidden_deadlocks;
mod language;
mod oracle;
mod oracle_self_check;
mod rare_cases;
mod reduced_evidence;
mod saturation;
mod scaling;
mod shortening;
mod simulator;
mod stopwatches;
mod symbolic;
mod techniques;
mod threads;
mod trial;
mod walk;
mod xtr;

use std::collections::BTreeMap;

use oracle::{Answer, Expected, Features, Kind, Network, Query};
use tockata::{
    CancelToken, Checker, EngineReport, Limits, Model, Options, Outcome, Reason, Statistics,
    Techniques, Verdict,
};
use trial::{BUILT_IN, Judged, Setup, Trial, Wish, has_broken_down};

const PREDICATES: &str = "bdd:clocks=predicates";
const REFINING: [&str; 10] = [
    "lazy",
    "lazy:domain=location",
    "lazy:domain=global",
    "lazy:domain=node",
    PREDICATES,
    "bdd:refine=minterm",
    "sat",
    "sat:refine=minterm",
    "sat:mode=pdr",
    "lazy,bdd:clocks=predicates,sat",
];
const ZONES: [&str; 4] =
    ["zones", "zones:order=bfs", "zones:order=dfs", "zones:order=random:seed=5"];

fn seeds(default: u64) -> std::ops::Range<u64> {
    let chosen = std::env::var("TOCKATA_SEEDS").ok().and_then(|range| {
        let (from, to) = range.split_once("..")?;
        Some(from.parse().ok()?..to.parse().ok()?)
    });
    chosen.unwrap_or(0..default)
}

/// The network as the product reads it, with the same limits.
fn model(network: &Network) -> Model {
    let text = network.text();
    let mut model = Model::parse("random", &text).unwrap_or_else(|e| panic!("{e}\n{text}"));
    model.set_limits(limits(network));
    model
}

fn limits(network: &Network) -> Limits {
    network.limits.map_or_else(Limits::default, |limits| Limits {
        loop_iterations: limits.rounds as u32,
        clock_constant: limits.clock_constant,
        unrolling: Network::MIDDLING_LOOP as usize - 2,
        ..Limits::default()
    })
}

/// Stops a search that may never end by its counts, so that a busy machine gets as far.
fn check_until(
    model: &Model,
    query: &tockata::Query,
    options: Options,
    is_enough: impl Fn(&Statistics) -> bool + Send + 'static,
) -> Outcome {
    let mut checker = Checker::new(model, options);
    let token = CancelToken::new();
    checker.set_cancel_token(token.clone());
    checker.on_progress(move |progress| {
        if progress.engines.iter().any(|(_, statistics)| is_enough(statistics)) {
            token.cancel();
        }
    });
    checker.check(query)
}

/// A test shows nothing unless what it is about happens.
#[track_caller]
fn assert_share(happened: &[bool], percent: usize) {
    let count = happened.iter().filter(|&&happened| happened).count();
    let summary = format!("it happened in {count} of {} cases", happened.len());
    println!("{summary}");
    assert!(count > 0 && 100 * count >= percent * happened.len(), "{summary}");
}

/// A witness may come before a failure, and a reduction may remove a limit. Whatever verdict is
/// given then must be the one that holds without limits.
fn is_right(outcome: &Outcome, expected: &Expected) -> bool {
    let bound = outcome.bounds.first().map(|bound| (bound.empty, bound.value, bound.strict));
    match (outcome.verdict, &expected.answer) {
        _ if has_broken_down(outcome) => false,
        (Verdict::Error, _) if expected.has_witness => {
            // The search past the fault has two seconds, and stops at a limit.
            let is_cut_short = |engine: &EngineReport| {
                matches!(engine.reason_code, Some(Reason::Timeout | Reason::Limit))
            };
            outcome.witness_ruled_out == Some(false) && outcome.engines.iter().any(is_cut_short)
        }
        (Verdict::Error, _) => expected.fault_reachable,
        _ if !outcome.faults.is_empty() && !expected.fault_reachable => false,
        (Verdict::Unknown, _) => expected.limit_reachable,
        _ if expected.hinges_on_fault => false,
        (Verdict::Satisfied, Answer::Holds(true))
        | (Verdict::NotSatisfied, Answer::Holds(false)) => true,
        (_, Answer::Bound { value, strict }) => bound == Some((false, *value, *strict)),
        (_, Answer::NoState) => bound == Some((true, None, false)),
        _ => false,
    }
}

/// Returns how often each judgement was made.
fn compare(
    features: Features,
    kind: Kind,
    mixes: &[&'static str],
    count: u64,
) -> BTreeMap<Judged, usize> {
    let mut judged = Vec::new();
    for seed in seeds(count) {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let network = Network::random(rng, features);
        let queries = vec![Query::random(rng, &network, kind)];
        let mut expected = None;
        for mix in mixes {
            let setup = Setup::random(rng, mix, Techniques::default());
            let trial = Trial { network: network.clone(), queries: queries.clone(), setup };
            let expected = expected.get_or_insert_with(|| trial.expected());
            judged.extend(trial.judge(seed, &trial.run(), expected));
        }
    }
    // A bound on a clock beside `deadlock` is common only in random liveness formulas.
    let percent = if kind == Kind::Liveness { 80 } else { 90 };
    assert_share(&Vec::from_iter(judged.iter().map(|j| matches!(j, Judged::Right(_)))), percent);
    let mut counts = BTreeMap::new();
    judged.into_iter().for_each(|judged| *counts.entry(judged).or_default() += 1);
    counts
}

#[test]
fn the_built_in_profile_finds_shortest_and_fastest_witnesses() {
    for kind in [Kind::Reachability, Kind::Deadlock] {
        let counts = compare(Features::ALL, kind, &[BUILT_IN; 2], 300);
        for wish in [Wish::Shortest, Wish::Fastest, Wish::Evidence] {
            let met = counts.get(&Judged::Right(wish));
            assert!(met >= Some(&(seeds(300).count() / 30)), "{wish:?} in {counts:?}");
        }
    }
}

#[test]
fn the_built_in_profile_decides_liveness_and_bounds() {
    compare(Features::ALL, Kind::Liveness, &[BUILT_IN], 200);
    compare(Features::ALL, Kind::Extremum, &[BUILT_IN], 200);
}

#[test]
fn refining_engines_decide_reachability() {
    compare(Features::BASIC, Kind::Reachability, &REFINING, 150);
}

#[test]
fn refining_engines_decide_reachability_in_the_whole_language() {
    compare(Features::ALL, Kind::Reachability, &REFINING, 200);
}

#[test]
fn refining_engines_decide_deadlock() {
    let engines = ["lazy", "lazy:domain=location", PREDICATES, "sat"];
    compare(Features::ALL, Kind::Deadlock, &engines, 250);
}

#[test]
fn symbolic_engines_decide_liveness() {
    compare(Features::ALL, Kind::Liveness, &["bdd", "sat", "bdd,sat,zones"], 300);
}

#[test]
fn refining_engines_find_suprema_and_infima() {
    compare(Features::ALL, Kind::Extremum, &["lazy", PREDICATES, "sat", "walk,bdd,sat"], 150);
}

#[test]
fn zones_decides_reachability() {
    compare(Features::ALL, Kind::Reachability, &ZONES, 400);
}

#[test]
fn zones_decides_deadlock() {
    compare(Features::ALL, Kind::Deadlock, &ZONES, 300);
}

#[test]
fn zones_decides_liveness() {
    compare(Features::ALL, Kind::Liveness, &ZONES[..2], 400);
}

#[test]
fn zones_finds_suprema_and_infima() {
    compare(Features::ALL, Kind::Extremum, &ZONES[..2], 400);
}
