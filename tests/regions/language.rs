//! Faults, limits, clock copies and TChecker's own constructs, with and without reductions.

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use tockata::{Options, Outcome};

use crate::oracle::Failure::{Fault, LargeConstant, LongLoop};
use crate::oracle::{Event, Expected, Features, Kind, Network, Query, Site, decide};
use crate::trial::has_withdrawn;
use crate::{is_right, model, seeds};

const KINDS: [Kind; 4] = [Kind::Reachability, Kind::Deadlock, Kind::Liveness, Kind::Extremum];
/// In percent of all runs. A third of the hazards are loops, which `bdd` and `sat` cannot unroll.
const LOOP_WITHDRAWALS: usize = 18;

/// How often things happened in the cases that were compared.
#[derive(Debug, Default)]
struct Tally {
    cases: usize,
    events: BTreeMap<Event, usize>,
    runs: usize,
    withdrawals: usize,
}

impl Tally {
    /// A comparison shows nothing about a feature that no run meets.
    fn demand(&self, event: Event, per_mille: usize) {
        let count = self.events.get(&event).copied().unwrap_or(0);
        assert!(1000 * count >= per_mille * self.cases, "too few of {event:?} in {self:#?}");
    }

    fn allow_withdrawals(&self, percent: usize) {
        assert!(100 * self.withdrawals <= percent * self.runs, "too many withdrew in {self:#?}");
    }
}

/// With nothing reduced, `zones` evaluates every step, so no failure can pass it by.
fn overlooks_failure(outcome: &Outcome, expected: &Expected, engine: &str, reduce: bool) -> bool {
    engine == "zones" && !reduce && expected.hinges_on_failure && outcome.verdict.is_decided()
}

fn compare(count: u64, kinds: &[Kind], generate: impl Fn(&mut Rng) -> Network) -> Tally {
    let mut tally = Tally::default();
    let mut wrong = Vec::new();
    for seed in seeds(count) {
        let mut rng = Rng::with_seed(seed);
        let network = generate(&mut rng);
        let kind = kinds[seed as usize % kinds.len()];
        let aimed = if kind == Kind::Extremum { network.bound_of_a_copy(&mut rng) } else { None };
        let formula = aimed.unwrap_or_else(|| Query::random(&mut rng, &network, kind));
        let Some(expected) = decide(&network, &formula) else { continue };
        tally.cases += 1;
        expected.events.iter().for_each(|&event| *tally.events.entry(event).or_default() += 1);

        let text = network.text();
        let model = model(&network);
        let query = model.query(&formula.to_string()).unwrap_or_else(|e| panic!("{e}\n{text}"));
        let engines: &[&str] = match kind {
            Kind::Reachability | Kind::Deadlock => {
                &["zones", "lazy", "bdd", crate::PREDICATES, "sat"]
            }
            Kind::Liveness | Kind::Extremum => &["zones"],
        };
        for (engine, reduce) in engines.iter().flat_map(|&e| [(e, false), (e, true)]) {
            let mut options = Options::default();
            options.engines = vec![engine.parse().unwrap()];
            options.timeout = Some(Duration::from_secs(120));
            options.reduce = reduce;
            let outcome = model.check(&query, &options);
            tally.runs += 1;
            if has_withdrawn(&outcome, &network) {
                tally.withdrawals += 1;
            } else if !is_right(&outcome, &expected)
                || overlooks_failure(&outcome, &expected, engine, reduce)
            {
                let Outcome { verdict, reason, bounds, .. } = outcome;
                println!("seed {seed}\n{text}{formula}\nexpected {expected:?}");
                wrong.push(format!(
                    "seed {seed}, {engine}, reduce {reduce}: {verdict:?} {reason:?} {bounds:?}"
                ));
            }
        }
    }
    println!("{tally:?}");
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(3 * tally.cases >= 2 * seeds(count).count(), "too few are decided in {tally:#?}");
    tally
}

#[test]
fn no_failing_step_is_taken_for_an_impossible_one() {
    let kinds =
        [Kind::Deadlock, Kind::Reachability, Kind::Deadlock, Kind::Liveness, Kind::Extremum];
    let tally = compare(250, &kinds, |rng| Network::random(rng, Features::ALL).with_hazards(rng));
    for failure in [Fault, LongLoop, LargeConstant] {
        for site in [Site::Guard, Site::Update, Site::Invariant, Site::Start] {
            tally.demand(Event::Fails(failure, site), 12);
        }
    }
    tally.demand(Event::OpenDeadlock, 100);
    tally.allow_withdrawals(LOOP_WITHDRAWALS);
}

#[test]
fn a_failing_step_keeps_its_priority_and_its_partners() {
    let allowed = Features {
        broadcast: true,
        urgent_channels: true,
        channel_priorities: true,
        process_priorities: true,
        instances: true,
        ..Features::BASIC
    };
    let tally = compare(150, &KINDS[..3], |rng| {
        loop {
            let network = Network::random(rng, allowed);
            let has_priorities =
                network.features.channel_priorities || network.features.process_priorities;
            if has_priorities && network.channels.iter().any(|channel| channel.broadcast) {
                return network.with_hazards(rng);
            }
        }
    });
    for failure in [Fault, LongLoop, LargeConstant] {
        tally.demand(Event::Fails(failure, Site::OptionalGuard), 8);
    }
    tally.demand(Event::FailureBlocks, 50);
    tally.allow_withdrawals(LOOP_WITHDRAWALS);
}

fn network_with_copies(rng: &mut Rng) -> Network {
    Network::random(rng, Features { faults: false, ..Features::ALL }).with_copies(rng)
}

#[test]
fn copied_clocks_keep_verdicts() {
    let tally = compare(90, &KINDS[..3], network_with_copies);
    tally.demand(Event::Copy, 300);
    tally.demand(Event::CopyWithOffset, 300);
    tally.allow_withdrawals(2);
}

#[test]
fn copied_clocks_have_exact_bounds() {
    let tally = compare(250, &[Kind::Extremum], network_with_copies);
    tally.demand(Event::Copy, 300);
    tally.demand(Event::CopyWithOffset, 300);
}

#[test]
fn tchecker_systems_keep_their_semantics() {
    let tally = compare(160, &KINDS, |rng| {
        let network = Network::random_tchecker(rng);
        if rng.u32(..100) < 35 { network.with_hazards(rng) } else { network }
    });
    tally.demand(Event::SeveralStarts, 300);
    tally.demand(Event::WeakJoins, 200);
    tally.demand(Event::WeakStays, 200);
    tally.demand(Event::Fails(Fault, Site::OptionalGuard), 8);
    tally.allow_withdrawals(2);
}
