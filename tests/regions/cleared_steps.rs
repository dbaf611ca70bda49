//! The depth to which an `unknown` rules out a witness, and the length of BMC's, against the region graph's
//! shortest one.

use std::num::NonZeroUsize;
use std::time::Duration;

use fastrand::Rng;
use tockata::Options;

use crate::oracle::{Features, Kind, Network, Query, decide};
use crate::{model, seeds};

const SEEDS: u64 = 800;

#[test]
fn sat_never_passes_a_depth_at_which_there_is_a_witness() {
    let (mut claims, mut witnesses) = (0, 0);
    for seed in seeds(SEEDS) {
        let mut rng = Rng::with_seed(seed);
        let features = [Features::BASIC, Features::ALL][rng.usize(..2)];
        let network = Network::random(&mut rng, features);
        let kind = [Kind::Reachability, Kind::Deadlock][rng.usize(..2)];
        let formula = Query::random(&mut rng, &network, kind);
        let Some(expected) = decide(&network, &formula) else { continue };
        let Some(fewest) = expected.fewest_steps else { continue };
        let can_fail = expected.fault_reachable || expected.limit_reachable;
        let model = model(&network);
        let query = model.query(&formula.to_string()).unwrap();
        for engine in ["sat", "sat:mode=bmc", "sat:mode=pdr"] {
            let mut options = Options::default();
            options.engines = vec![engine.parse().unwrap()];
            options.threads = NonZeroUsize::new(1);
            options.timeout = Some(Duration::from_secs(60));
            options.reduce = rng.bool();
            // Chains count several steps as one.
            options.trace = engine == "sat:mode=bmc" && !options.reduce && !can_fail;
            let outcome = model.check(&query, &options);
            if let Some(trace) = &outcome.trace {
                let steps = trace.steps.iter().filter(|step| !step.edges.is_empty()).count();
                let found = outcome.shortened_from.unwrap_or(steps);
                assert_eq!(found, fewest, "seed {seed}\n{}\n{formula}", network.text());
                witnesses += 1;
            }
            let counts = outcome.engines.iter().map(|report| report.statistics.cleared_steps);
            let Some(cleared) = counts.max().filter(|&steps| steps > 0) else { continue };
            assert!(
                cleared < fewest,
                "seed {seed}, {engine}: cleared {cleared} of {fewest}\n{}\n{formula}",
                network.text()
            );
            claims += 1;
        }
    }
    assert!(claims > seeds(SEEDS).count() / 50, "only {claims} searches cleared any depth");
    assert!(witnesses > seeds(SEEDS).count() / 50, "only {witnesses} witnesses were counted");
}
