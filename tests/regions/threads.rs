//! The parallel zone search against the region graph.

use std::num::NonZeroUsize;
use std::time::Duration;

use fastrand::Rng;
use tockata::{Limits, Options, Profile};

use crate::oracle::{Features, Kind, Network, Query, decide};
use crate::{is_right, model, seeds};

const THREADS: [usize; 3] = [1, 2, 4];
/// Without slow guards, a search of so few states is over before a second thread has started.
const ROUNDS: i32 = 2_000;
/// How many searches must have used all the threads that they were allowed.
const FULL_SEARCHES: usize = 5;

/// In a race, the threads of `zones` lose and regain their cores in the middle of the search.
const RACE: &str = "format = 'tockata-profile'\nversion = 1\n[[class]]\nname = 'all'
    shares = { zones = 100, walk = 1, 'walk:seed=1' = 1, 'walk:seed=2' = 1 }";

#[derive(Clone, Copy, PartialEq)]
enum Company {
    Alone,
    InARace,
}

/// For each of [`THREADS`], how many of them expanded a state.
fn compare(seed: u64, kinds: &[Kind], company: Company) -> Option<[usize; 3]> {
    let mut rng = Rng::with_seed(seed);
    let network = Network::random(&mut rng, Features::ALL);
    let kind = kinds[seed as usize % kinds.len()];
    let formula = Query::random(&mut rng, &network, kind);
    let expected = decide(&network, &formula)?;
    let mut model = model(&network.with_slow_guards(ROUNDS));
    model.set_limits(Limits { expansions_per_thread: 1, ..Limits::default() });
    let query = model.query(&formula.to_string()).unwrap();
    let mut options = Options::default();
    options.engines = vec![["zones", "zones:order=bfs"][rng.usize(..2)].parse().unwrap()];
    if company == Company::InARace {
        options.engines.clear();
        options.profile = Some(Profile::parse("race", RACE).unwrap());
    }
    options.timeout = Some(Duration::from_secs(60));
    options.reduce = rng.bool();
    Some(THREADS.map(|threads| {
        options.threads = NonZeroUsize::new(threads);
        let outcome = model.check(&query, &options);
        assert!(
            is_right(&outcome, &expected),
            "seed {seed}, {threads} threads\n{}\n{formula}\nexpected {expected:?}\ngot {outcome:?}",
            network.text()
        );
        let zones = outcome.engines.iter().filter(|engine| engine.name.starts_with("zones"));
        zones.map(|engine| engine.statistics.threads).max().unwrap_or(0)
    }))
}

#[test]
fn reachability_agrees_on_one_two_and_four_threads() {
    compare_until_all_threads_ran(&[Kind::Reachability, Kind::Deadlock], Company::Alone);
}

#[test]
fn liveness_and_bounds_agree_on_one_two_and_four_threads() {
    compare_until_all_threads_ran(
        &[Kind::Liveness, Kind::Liveness, Kind::Extremum],
        Company::Alone,
    );
}

#[test]
fn the_verdicts_are_the_same_when_the_threads_take_turns_in_a_race() {
    let kinds = [Kind::Reachability, Kind::Deadlock, Kind::Liveness, Kind::Extremum];
    compare_until_all_threads_ran(&kinds, Company::InARace);
}

fn compare_until_all_threads_ran(kinds: &[Kind], company: Company) {
    let seeds = seeds(60);
    let mut full = [0; THREADS.len()];
    // The system decides when a thread runs, so a busy machine may need further seeds.
    for seed in seeds.start..seeds.end + 1000 {
        if seed >= seeds.end && full.iter().all(|&count| count >= FULL_SEARCHES) {
            println!("searches on all threads: {full:?} in {seed} seeds");
            return;
        }
        let Some(used) = compare(seed, kinds, company) else { continue };
        for ((count, used), allowed) in full.iter_mut().zip(used).zip(THREADS) {
            *count += usize::from(used >= allowed);
            assert!(allowed > 1 || used <= 1, "seed {seed}: {used} threads ran instead of one");
        }
    }
    panic!("of the searches on {THREADS:?} threads, only {full:?} used them all");
}
