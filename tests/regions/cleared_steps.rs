//! The depth to which an `unknown` rules out a witness, against the region graph's shortest one.

use std::num::NonZeroUsize;
use std::time::Duration;

use fastrand::Rng;
use tockata::Options;

use crate::oracle::{Features, Kind, Network, Query, decide};
use crate::{model, seeds};

const SEEDS: u64 = 800;

#[test]
fn sat_never_clears_a_depth_at_which_there_is_a_witness() {
    let mut claims = 0;
    for seed in seeds(SEEDS) {
        let mut rng = Rng::with_seed(seed);
        let features = [Features::BASIC, Features::ALL][rng.usize(..2)];
        let network = Network::random(&mut rng, features);
        let kind = [Kind::Reachability, Kind::Deadlock][rng.usize(..2)];
        let formula = Query::random(&mut rng, &network, kind);
        let fewest = decide(&network, &formula).and_then(|expected| expected.fewest_steps);
        let Some(fewest) = fewest else { continue };
        let model = model(&network);
        let query = model.query(&formula.to_string()).unwrap();
        for engine in ["sat", "sat:mode=bmc", "sat:mode=pdr"] {
            let mut options = Options::default();
            options.engines = vec![engine.parse().unwrap()];
            options.threads = NonZeroUsize::new(1);
            options.timeout = Some(Duration::from_secs(60));
            options.reduce = rng.bool();
            let outcome = model.check(&query, &options);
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
}
