//! Evidence from searches under reductions: it certifies, and never a false claim.

use fastrand::Rng;
use serde_json::Value;

use crate::evidence::{Offers, certify, evidence};
use crate::oracle::query::Formula;
use crate::oracle::{Crowd, Features, Gossip, Habit, Kind, Network, Query, decide};
use crate::seeds;

/// The engine's evidence, which must hold, if it has an invariant with this part.
fn invariant_with(part: &str, network: &Network, query: &Query, engine: &str) -> Option<Value> {
    let file = evidence(network, query, engine, true)?;
    assert_eq!(certify(network, &file), Ok(()), "{}\n{query}\n{file}", network.text());
    file.pointer(&format!("/invariants/0{part}")).is_some().then_some(file)
}

fn seeded(count: u64) -> impl Iterator<Item = Rng> {
    seeds(count).inspect(|seed| println!("seed {seed}")).map(Rng::with_seed)
}

/// `count` networks must have given at least this many false claims in a hundred.
fn assert_tested(offers: &Offers, count: u64, percent: usize) {
    println!("{offers:?}");
    assert!(100 * offers.false_claims >= percent * seeds(count).count(), "{offers:?}");
    assert!(offers.noticed_damages > offers.damages / 5, "{offers:?}");
}

/// A mutant in which one member differs has the same representatives, or nearly so. Only the check of the
/// generators stands in the way of its false claim.
fn offer_symmetric(
    offers: &mut Offers,
    rng: &mut Rng,
    network: &Network,
    ask: impl Fn(&mut Rng) -> Query,
) {
    for _ in 0..4 {
        let query = ask(rng);
        let Some(file) = invariant_with("/zones/symmetry", network, &query, "zones") else {
            continue;
        };
        offers.damaged(rng, &file, network);
        for _ in 0..4 {
            for mutant in
                [network.mutated_for_one(rng), network.mutated_for_one(rng), network.mutated(rng)]
            {
                offers.for_mutant(rng, &file, &mutant, &query);
            }
        }
        // Another query may tell the members apart.
        let other = ask(rng);
        if std::mem::discriminant(&other) == std::mem::discriminant(&query) {
            let mut file = file.clone();
            file["claims"][0]["query"] = other.to_string().into();
            offers.for_mutant(rng, &file, network, &other);
        }
    }
}

fn offer_crowds(ask: fn(&Crowd, &mut Rng) -> Query, count: u64, percent: usize) {
    let mut offers = Offers::default();
    for mut rng in seeded(count) {
        let crowd =
            if rng.u8(..4) == 0 { Crowd::staggered(&mut rng) } else { Crowd::random(&mut rng) };
        offer_symmetric(&mut offers, &mut rng, &crowd.network, |rng| ask(&crowd, rng));
    }
    assert_tested(&offers, count, percent);
}

#[test]
fn no_symmetry_certifies_a_false_claim_of_reachability() {
    offer_crowds(Crowd::query, 60, 15);
}

#[test]
fn no_symmetry_certifies_a_false_claim_of_liveness() {
    offer_crowds(Crowd::liveness_query, 60, 15);
}

#[test]
fn no_symmetry_certifies_a_false_bound() {
    offer_crowds(Crowd::extremum_query, 40, 10);
}

#[test]
fn no_symmetry_of_sets_or_receivers_certifies_a_false_claim() {
    let mut offers = Offers::default();
    for mut rng in seeded(40) {
        let habits =
            [Habit::Sets, Habit::Loop, Habit::Broadcast, Habit::Peer, Habit::Reset, Habit::Message];
        let habit = habits[rng.usize(..habits.len())];
        let gossip = Gossip::random(&mut rng, habit);
        offer_symmetric(&mut offers, &mut rng, &gossip.network, |rng| gossip.query(rng));
    }
    assert_tested(&offers, 40, 10);
}

#[test]
fn no_local_time_certifies_a_false_claim() {
    let mut offers = Offers::default();
    for mut rng in seeded(100) {
        let network = Network::random_asynchronous(&mut rng);
        let kind = if rng.u8(..4) == 0 { Kind::Deadlock } else { Kind::Reachability };
        let query = Query::random(&mut rng, &network, kind);
        let Some(file) = invariant_with("/zones", &network, &query, "zones:time=local") else {
            continue;
        };
        offers.damaged(&mut rng, &file, &network);
        offers.for_mutants(&mut rng, &file, &network, &query, 10);
    }
    assert_tested(&offers, 100, 5);
}

#[test]
fn no_dead_cell_certifies_a_false_claim() {
    let mut offers = Offers::default();
    for mut rng in seeded(120) {
        let network = Network::random_queue(&mut rng);
        let engine = ["zones", "zones", "lazy", "bdd", "sat"][rng.usize(..5)];
        let query = network.narrow_query(&mut rng);
        let Some(file) = invariant_with("", &network, &query, engine) else {
            continue;
        };
        offers.damaged(&mut rng, &file, &network);
        offers.for_mutants(&mut rng, &file, &network, &query, 10);
    }
    assert_tested(&offers, 120, 3);
}

#[test]
fn no_edge_without_a_partner_certifies_a_false_claim() {
    let mut offers = Offers::default();
    for mut rng in seeded(150) {
        let plain = Network::random(&mut rng, Features::ALL);
        let Some(network) = plain.with_partnerless_edges(&mut rng) else { continue };
        let kind = [Kind::Reachability, Kind::Deadlock, Kind::Liveness][rng.usize(..3)];
        let query = Query::random(&mut rng, &plain, kind);
        let engine = ["zones", "zones", "zones", "lazy", "bdd", "sat"][rng.usize(..6)];
        let Some(file) = invariant_with("", &network, &query, engine) else { continue };
        offers.damaged(&mut rng, &file, &network);
        offers.for_mutant(&mut rng, &file, &plain, &query);
        offers.for_mutants(&mut rng, &file, &network, &query, 10);
    }
    assert_tested(&offers, 150, 3);
}

#[test]
fn no_untested_variable_certifies_a_false_claim() {
    let mut offers = Offers::default();
    for mut rng in seeded(300) {
        let plain = Network::random(&mut rng, Features::ALL);
        let Some(network) = plain.with_feeders(&mut rng) else { continue };
        let query = Query::random(&mut rng, &plain, Kind::Reachability);
        let part = "/coarse/by/untested";
        let Some(file) = invariant_with(part, &network, &query, "zones:data=coarse") else {
            continue;
        };
        offers.damaged(&mut rng, &file, &network);
        offers.for_mutants(&mut rng, &file, &network, &query, 25);
    }
    assert_tested(&offers, 300, 1);
}

/// The evidence is for a network whose later processes have no updates, so that they are wrongly called free.
#[test]
fn no_free_process_certifies_a_false_claim() {
    let mut offers = Offers::default();
    for mut rng in seeded(300) {
        let network = Network::random_ring(&mut rng);
        let mut idle = network.clone();
        let edges = idle.templates.iter_mut().skip(1).flat_map(|template| &mut template.edges);
        edges.for_each(|edge| edge.update.clear());
        for source in [&network, &idle] {
            let query = network.narrow_query(&mut rng);
            let part = "/coarse/by/kept";
            let Some(file) = invariant_with(part, source, &query, "zones:data=coarse") else {
                continue;
            };
            offers.damaged(&mut rng, &file, source);
            offers.for_mutant(&mut rng, &file, &network, &query);
            for _ in 0..5 {
                for mutant in [network.mutated(&mut rng), network.with_hazards(&mut rng)] {
                    offers.for_mutant(&mut rng, &file, &mutant, &query);
                }
            }
        }
    }
    assert_tested(&offers, 300, 3);
}

/// The formula `true` is an invariant of every network, so all rests on the checker's view of `deadlock`.
#[test]
fn no_local_argument_hides_a_deadlock() {
    let query = Query::Invariantly(Formula::Deadlock.negated());
    let file = serde_json::json!({
        "format": "tockata-evidence", "version": 3, "invariants": [{"formula": {"nodes": [], "root": 1}}],
        "claims": [{"query": query.to_string(), "verdict": "satisfied", "evidence": {"invariant": 0}}],
    });
    let (mut offers, mut free) = (Offers::default(), 0);
    for mut rng in seeded(600) {
        let network = Network::random_timeouts(&mut rng);
        if decide(&network, &query).is_some() && certify(&network, &file).is_ok() {
            free += 1;
            assert!(invariant_with("", &network, &query, "zones").is_some());
            offers.for_mutant(&mut rng, &file, &network, &query);
            offers.for_mutants(&mut rng, &file, &network, &query, 20);
        }
    }
    let least = seeds(600).count() / 50;
    assert!(free >= least && offers.false_claims >= least, "{free} free, {offers:?}");
}
