//! Redundant edges, deadlock freedom and dead cells against the region graph.

use fastrand::Rng;
use tockata::{Options, Outcome, QueryKind};

use crate::oracle::{Formula, Network, Query, decide};
use crate::reductions::assert_share;
use crate::{is_right, model, seeds};

/// The outcomes with these reductions, and without them. The wish for a shortest witness switches
/// them off.
fn compare(seed: u64, network: &Network, query: &Query) -> [Outcome; 2] {
    let mut model = model(network);
    let compiled = model.query(&query.to_string()).unwrap();
    let outcomes = [false, true].map(|shortest| {
        let mut options = Options::default();
        options.engines = vec!["zones".parse().unwrap()];
        options.shortest = shortest;
        model.check(&compiled, &options)
    });
    if let Some(expected) = decide(network, query) {
        let (text, outcome) = (network.text(), &outcomes[0]);
        assert!(
            is_right(outcome, &expected),
            "seed {seed}\n{text}\n{query}\nexpected {expected:?}\ngot {outcome:?}"
        );
    }
    outcomes
}

#[test]
fn redundant_edges_and_deadlock_freedom_keep_verdicts() {
    let mut dropped_edges = Vec::new();
    let mut proved_free = Vec::new();
    for seed in seeds(600) {
        let mut rng = Rng::with_seed(seed);
        let network = Network::random_timeouts(&mut rng);
        let [outcome, _] = compare(seed, &network, &Query::Possibly(Formula::Deadlock));
        proved_free.push(outcome.kind == Some(QueryKind::Reachability));
        let [with, without] = compare(seed, &network, &network.narrow_query(&mut rng))
            .map(|outcome| outcome.reduction.map(|sizes| sizes.after.edges));
        dropped_edges.push(with < without);
    }
    assert_share(&dropped_edges, 25);
    assert_share(&proved_free, 3);
}

#[test]
fn dead_cells_keep_verdicts() {
    let mut merged_states = Vec::new();
    for seed in seeds(250) {
        let mut rng = Rng::with_seed(seed);
        let network = Network::random_queue(&mut rng);
        for _ in 0..4 {
            compare(seed, &network, &network.narrow_query(&mut rng));
        }
        let never = Query::Possibly(Formula::Deadlock.and(Formula::Deadlock.negated()));
        let [with, without] = compare(seed, &network, &never)
            .map(|outcome| outcome.engines.first().map(|engine| engine.statistics.states));
        merged_states.push(with < without);
    }
    assert_share(&merged_states, 15);
}
