//! `bdd` with exact clocks and nothing to fall back on, against the region graph and against `zones`.

use fastrand::Rng;
use tockata::{Options, Outcome, Technique, Techniques, Verdict};

use crate::oracle::{Features, Gossip, Habit, Kind, Network};
use crate::{assert_share, compare, model, seeds};

const EXACT: &str = "bdd:clocks=exact";
const FEATURES: Features =
    Features { channel_priorities: false, process_priorities: false, ..Features::ALL };

#[test]
fn saturation_decides_reachability_deadlock_and_bounds() {
    compare(FEATURES, Kind::Reachability, &[EXACT], 400);
    compare(FEATURES, Kind::Deadlock, &[EXACT], 400);
    compare(FEATURES, Kind::Extremum, &[EXACT], 100);
}

fn explore(network: &Network, engine: &str) -> Outcome {
    let mut options = Options::default();
    options.engines = vec![engine.parse().unwrap()];
    options.without = Techniques::from(Technique::Symmetry) | Technique::StubbornSets;
    let mut model = model(network);
    let query = model.query("E<> false").unwrap();
    model.check(&query, &options)
}

/// A verdict seldom hangs on one step, but this count does.
#[test]
fn saturation_reaches_the_discrete_states_that_zones_reaches() {
    let mut are_equal = Vec::new();
    for seed in seeds(1000) {
        let rng = &mut Rng::with_seed(seed);
        let network = match rng.u8(..8) {
            0 => Network::random_tchecker(rng),
            1 => Network::random_simultaneous(rng),
            2 => Network::random_queue(rng),
            3 => Gossip::random(rng, Habit::Lockstep).network,
            _ => Network::random(rng, FEATURES),
        };
        let can_pass = network.vectors.is_none() && rng.bool();
        let network = can_pass.then(|| network.with_passed_value(rng)).flatten().unwrap_or(network);
        let [exact, zones] = [EXACT, "zones"].map(|engine| explore(&network, engine));
        let count = |outcome: &Outcome| Some(outcome.engines.first()?.statistics.discrete_states);
        if exact.verdict == Verdict::NotSatisfied {
            assert_eq!(zones.verdict, exact.verdict, "seed {seed}\n{}", network.text());
            // With diagonals, extrapolation may add states.
            assert!(count(&exact) >= count(&zones), "seed {seed}\n{}", network.text());
            are_equal.push(count(&exact) == count(&zones) && count(&zones) > Some(0));
        }
    }
    assert!(are_equal.len() * 2 > seeds(1000).count());
    assert_share(&are_equal, 90);
}
