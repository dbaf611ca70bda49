//! `bdd` and `sat` against the region graph, with deadlocks and with inherited predicates.

use std::time::Duration;

use fastrand::Rng;
use tockata::{Checker, Options, Outcome};

use crate::assert_share;
use crate::evidence::{certify, evidence};
use crate::oracle::{Expected, Features, Formula, Kind, Network, Query, decide};
use crate::trial::has_withdrawn;
use crate::{is_right, model, seeds};

const ENGINES: [&str; 2] = [crate::PREDICATES, "sat"];

fn options(mix: &str) -> Options {
    let mut options = Options::default();
    options.engines = mix.split(',').map(|spec| spec.parse().unwrap()).collect();
    options.timeout = Some(Duration::from_secs(60));
    options
}

/// Gives the region graph's answer, unless the engines withdrew or the graph is too large.
fn judge(seed: u64, network: &Network, query: &Query, outcome: &Outcome) -> Option<Expected> {
    if has_withdrawn(outcome, network) {
        return None;
    }
    let expected = decide(network, query)?;
    assert!(
        is_right(outcome, &expected),
        "seed {seed}\n{}\n{query}\nexpected {expected:?}\ngot {outcome:?}",
        network.text()
    );
    Some(expected)
}

/// Checks the verdict of one engine, and its evidence. `None` as for [`judge`].
fn compare(seed: u64, network: &Network, query: &Query) -> Option<Outcome> {
    let engine = ENGINES[seed as usize % ENGINES.len()];
    let model = model(network);
    let compiled = model.query(&query.to_string()).unwrap();
    let outcome = model.check(&compiled, &options(engine));
    // A reduction may remove a limit that the checker still meets.
    if !judge(seed, network, query, &outcome)?.limit_reachable
        && let Some(file) = evidence(network, query, engine, true)
    {
        assert_eq!(certify(network, &file), Ok(()), "seed {seed}\n{}\n{query}", network.text());
    }
    Some(outcome)
}

/// The circuit then looks only for the deadlocks in which waiting has come to an end.
#[test]
fn a_deadlock_that_the_query_lets_wait_is_found() {
    let mut found = Vec::new();
    for seed in seeds(300) {
        let mut rng = Rng::with_seed(seed);
        let network = match rng.u8(..6) {
            0 => Network::random_tchecker(&mut rng),
            1 => Network::random_timeouts(&mut rng),
            2 => Network::random_simultaneous(&mut rng),
            3 => Network::random(&mut rng, Features::ALL).with_hazards(&mut rng),
            _ => Network::random(&mut rng, Features::ALL),
        };
        let process = rng.usize(..network.processes.len());
        let location = rng.usize(..network.template_of(process).locations.len());
        let query = match rng.bool() {
            true => Query::Invariantly(Formula::Deadlock.negated()),
            false => Query::Possibly(Formula::Deadlock.and(Formula::At { process, location })),
        };
        found.push(compare(seed, &network, &query).map(|outcome| outcome.witness.is_some()));
    }
    for answer in [Some(true), Some(false)] {
        assert_share(&Vec::from_iter(found.iter().map(|&found| found == answer)), 20);
    }
}

#[test]
fn a_query_inherits_predicates_and_keeps_its_verdict() {
    let mut judged = Vec::new();
    for seed in seeds(100) {
        let mut rng = Rng::with_seed(seed);
        let network = Network::random(&mut rng, Features::ALL);
        let kinds =
            [Kind::Reachability, Kind::Deadlock, Kind::Liveness, Kind::Extremum, Kind::Deadlock];
        let queries = kinds.map(|kind| Query::random(&mut rng, &network, kind));
        let model = model(&network);
        let compiled = queries.each_ref().map(|query| model.query(&query.to_string()).unwrap());
        let mut open = queries.iter();
        Checker::new(&model, options("bdd:clocks=predicates,sat")).check_all(
            &compiled,
            |outcome| {
                judged.push(judge(seed, &network, open.next().unwrap(), &outcome).is_some());
            },
        );
        assert_eq!(open.len(), 0);
    }
    assert_share(&judged, 80);
}
