//! Zones over-approximate, so coverage may call an edge reached only if `check` finds a run through it.

use std::collections::HashSet;

use fastrand::Rng;
use tockata::{CancelToken, Checker, Model, Options, Reachability, Verdict};

use super::automata::Network;
use super::check;
use super::grid::reachable;
use crate::{assert_share, seeds};

const MOST_ZONES: usize = 3000;

#[test]
fn no_edge_that_fires_on_the_grid_is_dead_and_each_reached_location_has_a_run() {
    let mut is_decided = Vec::new();
    for seed in seeds(40) {
        let rng = &mut Rng::with_seed(seed);
        let network = Network::random(rng);
        let text = network.text();
        let mut model = Model::parse("random", &text).unwrap();
        let mut checker = Checker::new(&model, Options::default());
        let token = CancelToken::new();
        checker.set_cancel_token(token.clone());
        checker.on_progress(move |progress| {
            let mut counts =
                progress.engines.iter().map(|(_, done)| done.explored.max(done.steps as usize));
            if counts.any(|count| count > 10 * MOST_ZONES) {
                token.cancel();
            }
        });
        let coverage = checker.coverage(&[]).unwrap();
        drop(checker);
        assert!(coverage.bugs.is_empty(), "{text}\n{coverage:?}");

        let steps = reachable(&network).into_iter().flat_map(|state| network.steps(state));
        let fired = steps.flat_map(|(step, _)| [0, 1].map(|process| (process, step[process])));
        let fired = HashSet::<_>::from_iter(fired);
        for process in 0..2 {
            let own = coverage.edges.iter().filter(|edge| edge.process == format!("P{process}"));
            for (index, edge) in own.enumerate() {
                let is_dead = edge.status == Reachability::Unreachable;
                assert!(!is_dead || !fired.contains(&(process, Some(index))), "{text}\n{edge:?}");
                is_decided.push(edge.status != Reachability::Unknown);
            }
        }
        for at in coverage.locations.iter().filter(|at| at.status == Reachability::Reached) {
            let query = format!("E<> {}.{}", at.process, at.location);
            let verdict = check(&mut model, &query, "zones", MOST_ZONES, rng).verdict;
            assert_ne!(verdict, Verdict::NotSatisfied, "{text}\n{at:?}");
        }
    }
    assert_share(&is_decided, 80);
}
