//! Leads-to queries that share one exploration, against the region graph.

use std::time::Duration;

use fastrand::Rng;
use tockata::{Checker, Model, Options, Verdict};

use crate::oracle::{Crowd, Network, Query, decide};
use crate::reductions::assert_share;
use crate::{is_right, model, seeds};

#[test]
fn a_query_takes_the_zones_of_an_earlier_one_and_keeps_its_verdict() {
    let mut applied = Vec::new();
    for seed in seeds(150) {
        let mut rng = Rng::with_seed(seed);
        let (network, queries): (_, [Query; 6]) = if seed % 3 == 0 {
            let crowd = Crowd::random(&mut rng);
            let queries = std::array::from_fn(|_| crowd.liveness_query(&mut rng));
            (crowd.network, queries)
        } else {
            let network = match seed % 3 {
                1 => Network::random_ring(&mut rng),
                _ => Network::random_simultaneous(&mut rng),
            };
            let queries = std::array::from_fn(|_| network.narrow_liveness_query(&mut rng));
            (network, queries)
        };
        let mut model = model(&network);
        let compiled = queries.each_ref().map(|query| model.query(&query.to_string()).unwrap());
        let mut options = Options::default();
        options.engines = vec!["zones".parse().unwrap()];
        options.timeout = Some(Duration::from_secs(60));
        let mut shared = Vec::new();
        Checker::new(&model, options.clone()).check_all(&compiled, |outcome| shared.push(outcome));
        for ((query, compiled), outcome) in queries.iter().zip(&compiled).zip(shared) {
            let Some(expected) = decide(&network, query) else { continue };
            assert!(
                is_right(&outcome, &expected),
                "seed {seed}\n{}\n{query}\nexpected {expected:?}\ngot {outcome:?}",
                network.text()
            );
            let alone = model.check(compiled, &options);
            applied.push(
                outcome.engines[0].statistics.explored < alone.engines[0].statistics.explored,
            );
        }
    }
    assert_share(&applied, 3);
}

#[test]
fn queries_that_read_the_same_variables_can_still_get_different_networks() {
    // Only the first query lets `n > 0` be folded in `f`, and `m` be sliced away.
    let text = "int[0,1] m, n, k; void f() { if (n > 0) k = 1; else k = m; }
        process P() { state A, B, C; urgent A, B; init A;
          trans A -> B { assign m = 1, n = 1; }, B -> C { guard n == 1 && k == 0; assign f(); }; }
        system P;";
    let mut model = Model::parse("model", text).unwrap();
    let queries = ["n == 0 --> n == 1", "n > 0 --> n == 0"].map(|text| model.query(text).unwrap());
    let mut options = Options::default();
    options.engines = vec!["zones".parse().unwrap()];
    let mut verdicts = Vec::new();
    Checker::new(&model, options).check_all(&queries, |outcome| verdicts.push(outcome.verdict));
    assert_eq!(verdicts, [Verdict::Satisfied, Verdict::NotSatisfied]);
}
