//! Stubborn sets against the region graph, on networks made for them.

use std::num::NonZeroUsize;
use std::time::Duration;

use fastrand::Rng;
use tockata::{Limits, Options};

use crate::oracle::{Network, decide};
use crate::reductions::assert_share;
use crate::{ZONES, is_right, model, seeds};

const QUERIES_PER_NETWORK: usize = 8;

#[test]
fn stubborn_sets_keep_verdicts_and_faults() {
    let mut applied = Vec::new();
    for seed in seeds(1000) {
        let mut rng = Rng::with_seed(seed);
        let network = Network::random_simultaneous(&mut rng);
        let text = network.text();
        let mut model = model(&network);
        model.set_limits(Limits { expansions_per_thread: 1, ..Limits::default() });
        for _ in 0..QUERIES_PER_NETWORK {
            let formula = network.narrow_query(&mut rng);
            let Some(expected) = decide(&network, &formula) else { break };
            let query = model.query(&formula.to_string()).unwrap_or_else(|e| panic!("{e}\n{text}"));
            let engine = ZONES[rng.usize(..ZONES.len())];
            let threads = rng.usize(1..3);
            let mut options = Options::default();
            options.engines = vec![engine.parse().unwrap()];
            options.timeout = Some(Duration::from_secs(60));
            options.threads = NonZeroUsize::new(threads);
            options.trace = rng.bool();
            let outcome = model.check(&query, &options);
            assert!(
                is_right(&outcome, &expected),
                "seed {seed}, {engine}, {threads} threads\n{text}\n{formula}\nexpected {expected:?}\ngot {:?} {:?}",
                outcome.verdict,
                outcome.reason,
            );
            applied.push(outcome.engines.iter().any(|engine| engine.statistics.stubborn > 0));
        }
    }
    assert_share(&applied, 25);
}
