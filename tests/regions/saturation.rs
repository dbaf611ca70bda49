//! `bdd` with exact clocks and nothing to fall back on, against the region graph and against `zones`.

use fastrand::Rng;
use tockata::{Options, Outcome, Technique, Techniques, Verdict};

use crate::evidence::{Offers, certify, evidence};
use crate::oracle::{Features, Gossip, Habit, Kind, Network, Query};
use crate::trial::{Judged, Setup, Trial, Wish};
use crate::{assert_share, model, seeds};

const EXACT: &str = "bdd:clocks=exact";
const FEATURES: Features =
    Features { channel_priorities: false, process_priorities: false, ..Features::ALL };

#[test]
fn saturation_decides_reachability_and_deadlock() {
    let kept = Techniques::from(Technique::Saturation);
    let mut are_right = Vec::new();
    for seed in seeds(200) {
        let rng = &mut Rng::with_seed(seed);
        let network = Network::random(rng, FEATURES);
        let kind = [Kind::Reachability, Kind::Deadlock][seed as usize % 2];
        let queries = vec![Query::random(rng, &network, kind)];
        let wish = [Wish::Trace, Wish::Evidence][rng.usize(..2)];
        let setup = Setup { wish, ..Setup::random(rng, EXACT, kept) };
        let trial = Trial { network, queries, setup };
        let judged = trial.judge(seed, &trial.run(), &trial.expected());
        are_right.push(matches!(judged[0], Judged::Right(_)));
    }
    assert_share(&are_right, 90);
}

fn explore(network: &Network, engine: &str, without: Technique) -> Outcome {
    let mut options = Options::default();
    options.engines = vec![engine.parse().unwrap()];
    options.without = Techniques::from(Technique::Symmetry) | Technique::StubbornSets | without;
    let model = model(network);
    let query = model.query("E<> false").unwrap();
    model.check(&query, &options)
}

/// A verdict seldom hangs on one step, but this count does.
#[test]
fn saturation_reaches_the_discrete_states_that_zones_reaches() {
    let mut are_equal = Vec::new();
    for seed in seeds(150) {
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
        let without = [Technique::DeferredResets, Technique::DeadVariables][rng.usize(..2)];
        let [exact, zones] = [EXACT, "zones"].map(|engine| explore(&network, engine, without));
        let count = |outcome: &Outcome| Some(outcome.engines.first()?.statistics.discrete_states);
        if exact.verdict == Verdict::NotSatisfied {
            assert_eq!(zones.verdict, exact.verdict, "seed {seed}\n{}", network.text());
            // With diagonals, extrapolation may add states.
            assert!(count(&exact) >= count(&zones), "seed {seed}\n{}", network.text());
            are_equal.push(count(&exact) == count(&zones) && count(&zones) > Some(0));
        }
    }
    assert!(are_equal.len() * 2 > seeds(150).count());
    assert_share(&are_equal, 90);
}

/// As `no_evidence_certifies_a_false_claim_of_reachability`, with a diagram each time.
#[test]
fn no_diagram_certifies_a_false_claim() {
    let mut offers = Offers::default();
    for seed in seeds(150) {
        let rng = &mut Rng::with_seed(seed);
        let network = Network::random(rng, FEATURES);
        let query =
            Query::random(rng, &network, [Kind::Reachability, Kind::Deadlock][seed as usize % 2]);
        let file = evidence(&network, &query, "bdd", true);
        let Some(file) = file.filter(|file| file["invariants"][0].get("layers").is_some()) else {
            continue;
        };
        assert_eq!(certify(&network, &file), Ok(()), "seed {seed}\n{}\n{query}", network.text());
        offers.for_mutants(rng, &file, &network, &query, 25);
        offers.damaged(rng, &file, &network);
    }
    assert!(offers.false_claims > seeds(150).count() / 10, "{offers:?}");
}
