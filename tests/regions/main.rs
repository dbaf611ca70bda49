//! Every engine against the region graph, on seeded random networks.
//!
//! `TOCKATA_SEEDS=from..to` runs other seeds than the quick default.

mod cleared_steps;
mod evidence;
mod gossip;
mod language;
mod leads_to;
mod local_time;
mod oracle;
mod oracle_self_check;
mod partial_order;
mod partners;
mod reduced_evidence;
mod reductions;
mod rewrites;
mod scaling;
mod shortening;
mod stopwatches;
mod symbolic;
mod threads;
mod walk;
mod xtr;

use std::num::NonZeroUsize;
use std::time::Duration;

use oracle::{Answer, Expected, Features, Kind, Network, Query, decide};
use tockata::{EngineOutcome, Limits, Model, Options, Outcome, Verdict};

const REFINING: [&str; 9] = [
    "lazy",
    "lazy:domain=global",
    "lazy:domain=node",
    "bdd",
    "bdd:refine=minterm",
    "sat",
    "sat:refine=minterm",
    "sat:mode=pdr",
    "lazy,bdd,sat",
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
    if let Some(limits) = network.limits {
        model.set_limits(Limits {
            loop_iterations: limits.rounds as u32,
            clock_constant: limits.clock_constant,
            unrolling: Network::MIDDLING_LOOP as usize - 2,
            ..Limits::default()
        });
    }
    model
}

/// A witness may come before a failure, and a reduction may remove a limit. Whatever verdict is
/// given then must be the one that holds without limits.
fn is_right(outcome: &Outcome, expected: &Expected) -> bool {
    let bound = outcome.bounds.first().map(|bound| (bound.empty, bound.value, bound.strict));
    let panicked = outcome.engines.iter().any(|e| e.outcome == EngineOutcome::Panicked);
    match (outcome.verdict, &expected.answer) {
        _ if panicked || outcome.inconsistent => false,
        (Verdict::Error, _) => expected.fault_reachable,
        (Verdict::Unknown, _) => expected.limit_reachable,
        _ if expected.hinges_on_fault => false,
        (Verdict::Satisfied, Answer::Holds(true))
        | (Verdict::NotSatisfied, Answer::Holds(false)) => true,
        (_, Answer::Bound { value, strict }) => bound == Some((false, *value, *strict)),
        (_, Answer::NoState) => bound == Some((true, None, false)),
        _ => false,
    }
}

/// Whether a symbolic engine has met one of its documented limits.
fn has_withdrawn(outcome: &Outcome) -> bool {
    let says = |text| outcome.reason.as_ref().is_some_and(|reason| reason.contains(text));
    says("too large as") || says("on a clock through a delay")
}

fn compare(features: Features, kind: Kind, mixes: &[&str], count: u64) {
    let mut withdrawals = 0;
    for seed in seeds(count) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let network = Network::random(&mut rng, features);
        let formula = Query::random(&mut rng, &network, kind);
        let Some(expected) = decide(&network, &formula) else { continue };
        let text = network.to_xta();
        let mut model = model(&network);
        let query = model.query(&formula.to_string()).unwrap_or_else(|e| panic!("{e}\n{text}"));
        for mix in mixes {
            let mut options = Options::default();
            options.engines = mix.split(',').map(|spec| spec.parse().unwrap()).collect();
            options.timeout = Some(Duration::from_secs(60));
            options.threads = NonZeroUsize::new(rng.usize(1..3));
            (options.reduce, options.share, options.trace) = (rng.bool(), rng.bool(), rng.bool());
            let outcome = model.check(&query, &options);
            if has_withdrawn(&outcome) {
                withdrawals += 1;
                continue;
            }
            assert!(
                is_right(&outcome, &expected),
                "seed {seed}, {mix}, reduce {}\n{text}\n{formula}\nexpected {expected:?}\ngot {:?} {:?} {:?}",
                options.reduce,
                outcome.verdict,
                outcome.reason,
                outcome.bounds,
            );
        }
    }
    // A bound on a clock beside `deadlock` is common only in random liveness formulas.
    let percent = if kind == Kind::Liveness { 15 * mixes.len() } else { 2 };
    assert!(100 * withdrawals <= percent * seeds(count).count(), "{withdrawals} withdrawals");
}

#[test]
fn refining_engines_decide_reachability() {
    compare(Features::BASIC, Kind::Reachability, &REFINING, 150);
}

#[test]
fn refining_engines_decide_reachability_in_the_whole_language() {
    compare(Features::ALL, Kind::Reachability, &REFINING, 400);
}

#[test]
fn refining_engines_decide_deadlock() {
    compare(Features::ALL, Kind::Deadlock, &["lazy", "bdd", "sat"], 400);
}

#[test]
fn symbolic_engines_decide_liveness() {
    compare(Features::ALL, Kind::Liveness, &["bdd", "sat", "bdd,sat,zones"], 600);
}

#[test]
fn refining_engines_find_suprema_and_infima() {
    compare(Features::ALL, Kind::Extremum, &["lazy", "bdd", "sat", "walk,bdd,sat"], 300);
}

#[test]
fn zones_decides_reachability() {
    compare(Features::ALL, Kind::Reachability, &ZONES, 600);
}

#[test]
fn zones_decides_deadlock() {
    compare(Features::ALL, Kind::Deadlock, &ZONES, 400);
}

#[test]
fn zones_decides_liveness() {
    compare(Features::ALL, Kind::Liveness, &ZONES[..2], 1000);
}

#[test]
fn zones_finds_suprema_and_infima() {
    compare(Features::ALL, Kind::Extremum, &ZONES[..2], 1000);
}
