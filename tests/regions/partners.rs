//! The range analysis against the region graph, on networks with edges that never find a partner.

use std::time::Duration;

use fastrand::Rng;
use tockata::{Options, Outcome};

use crate::evidence::{certify, evidence};
use crate::oracle::{Features, Kind, Network, Query, decide};
use crate::reductions::assert_share;
use crate::{is_right, model, seeds};

fn check(network: &Network, query: &Query, with_evidence: bool) -> Outcome {
    let mut model = model(network);
    let query = model.query(&query.to_string()).unwrap();
    let mut options = Options::default();
    options.engines = vec!["zones".parse().unwrap()];
    options.timeout = Some(Duration::from_secs(60));
    // The reductions with and without evidence then differ only in what is tested here.
    options.shortest = true;
    options.evidence = with_evidence;
    model.check(&query, &options)
}

#[test]
fn edges_without_partners_go_unless_a_certificate_needs_them() {
    let mut applied = Vec::new();
    for seed in seeds(200) {
        let mut rng = Rng::with_seed(seed);
        let mut plain = Network::random(&mut rng, Features::ALL);
        if rng.u8(..4) == 0 {
            plain = plain.with_hazards(&mut rng);
        }
        let Some(network) = plain.with_partnerless_edges(&mut rng) else { continue };
        let text = network.text();
        let kind = [Kind::Reachability, Kind::Deadlock][rng.usize(..2)];
        let query = Query::random(&mut rng, &network, kind);
        let Some(expected) = decide(&network, &query) else { continue };
        let outcome = check(&network, &query, false);
        assert!(
            is_right(&outcome, &expected),
            "seed {seed}\n{text}\n{query}\nexpected {expected:?}\ngot {outcome:?}"
        );
        let edges = |outcome: &Outcome| outcome.reduction.map(|sizes| sizes.after.edges);
        applied.push(edges(&outcome) < edges(&check(&network, &query, true)));
        for engine in ["zones", "lazy"] {
            let Some(file) = evidence(&network, &query, engine, true) else { continue };
            assert_eq!(certify(&network, &file), Ok(()), "seed {seed}, {engine}\n{text}\n{query}");
        }
    }
    assert_share(&applied, 30);
}
