//! Symmetry against the region graph, on networks that each need one way of proving it.

use std::time::Duration;

use fastrand::Rng;
use tockata::Options;

use crate::assert_share;
use crate::evidence::{certify, evidence};
use crate::oracle::{Gossip, Habit, decide};
use crate::{ZONES, is_right, model, seeds};

const NETWORKS: u64 = 50;
const QUERIES_PER_NETWORK: usize = 4;

/// All members must trade places in `percent` of the searches of networks without a flaw.
fn compare(habit: Habit, percent: usize) {
    let mut applied = Vec::new();
    for seed in seeds(NETWORKS) {
        let mut rng = Rng::with_seed(seed);
        let gossip = Gossip::random(&mut rng, habit);
        let network = &gossip.network;
        let text = network.text();
        let model = model(network);
        for round in 0..QUERIES_PER_NETWORK {
            let formula = gossip.query(&mut rng);
            let expected = decide(network, &formula).expect("the generator has explored it");
            let query = model.query(&formula.to_string()).unwrap_or_else(|e| panic!("{e}\n{text}"));
            let engine = ZONES[rng.usize(..ZONES.len())];
            let mut options = Options::default();
            options.engines = vec![engine.parse().unwrap()];
            options.timeout = Some(Duration::from_secs(60));
            options.trace = rng.bool();
            let outcome = model.check(&query, &options);
            assert!(
                is_right(&outcome, &expected),
                "seed {seed}, {engine}\n{text}\n{formula}\nexpected {expected:?}\ngot {:?} {:?}",
                outcome.verdict,
                outcome.reason,
            );
            let statistics = &outcome.engines[0].statistics;
            let is_reordered = habit != Habit::Lockstep || statistics.stubborn > 0;
            if !gossip.is_flawed {
                applied.push(statistics.symmetric == network.processes.len() && is_reordered);
            }
            if round == 0 {
                let file = evidence(network, &formula, "zones", true).expect("it is due");
                assert_eq!(certify(network, &file), Ok(()), "seed {seed}\n{text}\n{formula}");
            }
        }
    }
    assert_share(&applied, percent);
}

#[test]
fn sets_of_names_move_with_the_members() {
    compare(Habit::Sets, 40);
}

#[test]
fn statements_that_commute_may_run_in_any_order() {
    compare(Habit::Loop, 40);
}

#[test]
fn receivers_that_commute_may_join_in_any_order() {
    compare(Habit::Broadcast, 40);
}

#[test]
fn ranges_may_differ_if_the_start_is_symmetric() {
    compare(Habit::Peer, 40);
}

#[test]
fn a_dead_store_tells_no_member_apart() {
    compare(Habit::Reset, 40);
}

#[test]
fn a_channel_may_carry_a_set() {
    compare(Habit::Message, 40);
}

#[test]
fn symmetry_and_stubborn_sets_work_together() {
    compare(Habit::Lockstep, 20);
}
