//! `walk` against the region graph: all that it finds is there, and it finds nearly all that is.

use std::num::NonZeroUsize;
use std::time::Duration;

use fastrand::Rng;
use tockata::{Options, Outcome, TraceEnd, Verdict};

use crate::oracle::{Answer, Expected, Features, Kind, Network, Query, decide};
use crate::trial::has_broken_down;
use crate::{check_until, is_right, model, seeds};

/// How many steps it gets for a witness. A count, so that a busy machine finds as many.
const STEPS: u64 = 30_000;
/// A fault is reported only after much further search, so only one case in this many waits for it.
const FAULT_PERIOD: u64 = 7;
const LEAST_PERCENT_FOUND: usize = 97;

#[derive(Default)]
struct Tally {
    /// The runs in which there was a witness to find.
    chances: usize,
    missed: Vec<String>,
    endings: Vec<TraceEnd>,
}

impl Tally {
    #[track_caller]
    fn demand(&self, ending: TraceEnd) {
        assert!(self.endings.contains(&ending), "no run ends in {ending:?}");
    }
}

/// Each family in turn.
fn network(seed: u64, rng: &mut Rng) -> Network {
    let with_priorities = Features {
        broadcast: true,
        urgent_channels: true,
        channel_priorities: true,
        process_priorities: true,
        ..Features::BASIC
    };
    match seed % 8 {
        0 => Network::random(rng, Features::BASIC),
        1 => Network::random(rng, with_priorities),
        2 => Network::random(rng, Features::ALL).with_hazards(rng),
        3 => Network::random(rng, Features { faults: false, ..Features::ALL }).with_copies(rng),
        4 => Network::random_tchecker(rng),
        5 => Network::random_tchecker(rng).with_hazards(rng),
        _ => Network::random(rng, Features::ALL),
    }
}

fn has_witness(formula: &Query, expected: &Expected) -> bool {
    let asks_for_a_run = matches!(formula, Query::Possibly(_) | Query::PotentiallyAlways(_));
    expected.answer == Answer::Holds(asks_for_a_run)
}

/// It may stop without a verdict, but has no verdict without a run.
fn is_sound(outcome: &Outcome, expected: &Expected) -> bool {
    match outcome.verdict {
        Verdict::Unknown => !has_broken_down(outcome),
        Verdict::Error => is_right(outcome, expected),
        _ => is_right(outcome, expected) && outcome.witness.is_some(),
    }
}

fn compare(kind: Kind, count: u64) -> Tally {
    let mut tally = Tally::default();
    let mut wrong = Vec::new();
    for seed in seeds(count) {
        let mut rng = Rng::with_seed(seed);
        let network = network(seed, &mut rng);
        let formula = Query::random(&mut rng, &network, kind);
        let Some(expected) = decide(&network, &formula) else { continue };
        let model = model(&network);
        let query = model.query(&formula.to_string()).unwrap();
        // It gives up at the first limit that it meets.
        let must_find = has_witness(&formula, &expected) && !expected.limit_reachable;
        let awaits_fault = expected.hinges_on_fault && seed.is_multiple_of(FAULT_PERIOD);
        let steps = if expected.fault_reachable { 100 * STEPS } else { STEPS };
        let reductions = if must_find { vec![false, true] } else { vec![rng.bool()] };
        for reduce in reductions {
            let mut options = Options::default();
            options.engines = vec!["walk".parse().unwrap()];
            options.threads = NonZeroUsize::new(1);
            options.timeout = Some(Duration::from_secs(120));
            options.seed = seed;
            options.reduce = reduce;
            options.trace = rng.bool();
            let outcome = check_until(&model, &query, options, move |done| {
                // Where there is nothing to find, it would run for ever.
                !(must_find || awaits_fault) || done.steps > steps
            });
            let describe = || {
                let Outcome { verdict, reason, .. } = &outcome;
                let text = network.text();
                format!("seed {seed}, reduce {reduce}: {verdict:?} {reason:?}\n{text}{formula}\n")
            };
            if !is_sound(&outcome, &expected) {
                wrong.push(format!("{}expected {expected:?}\n", describe()));
            }
            if must_find && outcome.verdict == Verdict::Unknown {
                tally.missed.push(describe());
            }
            tally.chances += usize::from(must_find);
            tally.endings.extend(outcome.witness);
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    let found = tally.chances - tally.missed.len();
    println!("{}\n{kind:?}: found {found} of {}", tally.missed.join("\n"), tally.chances);
    assert!(2 * tally.chances >= seeds(count).count(), "too few cases have a witness");
    assert!(100 * found >= LEAST_PERCENT_FOUND * tally.chances, "too many witnesses were missed");
    tally
}

#[test]
fn walk_finds_targets_and_faults() {
    let tally = compare(Kind::Reachability, 300);
    tally.demand(TraceEnd::Target);
    tally.demand(TraceEnd::Fault);
}

#[test]
fn walk_finds_deadlocks() {
    compare(Kind::Deadlock, 200).demand(TraceEnd::Target);
}

#[test]
fn walk_finds_maximal_paths() {
    let tally = compare(Kind::Liveness, 600);
    tally.demand(TraceEnd::Lasso);
    tally.demand(TraceEnd::ZenoLasso);
    tally.demand(TraceEnd::Idle);
    tally.demand(TraceEnd::Deadlock);
    tally.demand(TraceEnd::Fault);
}
