//! The simulator in lockstep with the region graph, and the runs behind bounds.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ops::RangeBounds;

use fastrand::Rng;
use num_rational::Rational64;
use tockata::{Delay, EnabledStep, Options, SimulationError, Simulator, Verdict};

use crate::oracle::expression::Symbol;
use crate::oracle::query::Quantity;
use crate::oracle::{Answer, Features, Kind, Layout, Network, Query, State, decide};
use crate::{assert_share, model, seeds};

fn value(simulator: &mut Simulator, expression: &str) -> Rational64 {
    match &*simulator.evaluate(expression).unwrap()[0].1 {
        "true" => 1.into(),
        "false" => 0.into(),
        number => number.parse().unwrap(),
    }
}

/// The states of the region graph that the simulator may be in. The values of variables are not
/// compared, but a wrong one soon enables other steps.
struct Lockstep<'a> {
    layout: Layout<'a>,
    states: Vec<State>,
    /// The slot and the name of each.
    clocks: Vec<(usize, String)>,
}

impl<'a> Lockstep<'a> {
    fn new(network: &'a Network) -> Self {
        let layout = Layout::new(network, &[]);
        let symbols = network.clocks.iter().enumerate().flat_map(|(index, &scope)| {
            network.owners(scope).into_iter().map(move |process| Symbol { index, process })
        });
        let clocks =
            symbols.map(|clock| (layout.clock_slot(clock, 0), clock.clock_name().to_string()));
        Lockstep { clocks: clocks.collect(), states: layout.starts(), layout }
    }

    /// Says whether a region has the simulator's locations, and its clocks after a delay.
    fn matcher(&self, simulator: &Simulator, delay: Rational64) -> impl Fn(&State) -> bool + use<> {
        let values = BTreeMap::from_iter(simulator.state().clocks);
        let halves = self.clocks.iter().map(|(slot, name)| {
            let value = values[name].parse::<Rational64>().unwrap() + delay;
            let above = 2 * self.layout.granularity.ceilings[*slot] + 1;
            (*slot, above, above.min((value.floor() + value.ceil()).to_integer() as i32))
        });
        let (halves, locations) = (Vec::from_iter(halves), locations(simulator, None));
        move |state| {
            state.locations.starts_with(&locations)
                && halves
                    .iter()
                    .all(|&(slot, above, own)| state.region.halves(slot).min(above) == own)
        }
    }

    fn later(&self, state: State) -> impl Iterator<Item = State> {
        let next =
            |state: &State| self.layout.successors(state).delay.filter(|later| later != state);
        std::iter::successors(Some(state), next)
    }
}

/// Now, or after a step.
fn locations(simulator: &Simulator, step: Option<&EnabledStep>) -> Vec<u8> {
    let each = simulator.state().locations.into_iter().map(|(process, at)| {
        let edge = step.and_then(|step| step.edges.iter().find(|edge| edge.process == process));
        edge.map_or(&at, |edge| &edge.target)[1..].parse().unwrap()
    });
    each.collect()
}

/// Tries a delay and one of the steps after it. Gives their number, or `None` where the semantics is open.
fn compare_once(oracle: &mut Lockstep, simulator: &mut Simulator, rng: &mut Rng) -> Option<usize> {
    let span = Rational64::new(rng.i64(0..7) * rng.i64(0..2), rng.i64(1..4));
    let delay: Delay = span.to_string().parse().unwrap();
    let is_there = oracle.matcher(simulator, span);
    let waited = oracle.states.iter().filter_map(|&state| oracle.later(state).find(&is_there));
    let mut waited = Vec::from_iter(waited);
    let mut steps = simulator.enabled().unwrap();
    steps.retain(|step| step.delays.contains(&delay));
    if steps.is_empty() && simulator.wait(delay).is_err() {
        // A region does not tell whether a delay within it is allowed.
        let is_refused =
            |state: &State| oracle.later(*state).skip(1).all(|later| !is_there(&later));
        oracle.states = oracle.states.iter().copied().filter(is_refused).collect();
        return Some(0);
    }
    if waited.iter().any(|state| oracle.layout.successors(state).is_debatable) {
        return None;
    }
    let (failing, taken): (Vec<_>, Vec<_>) = steps.iter().partition(|step| step.failure.is_some());
    let targets = BTreeSet::from_iter(taken.iter().map(|step| locations(simulator, Some(step))));
    let processes = oracle.layout.network.processes.len();
    waited.retain(|state| {
        let found = oracle.layout.successors(state);
        let own = found.actions.iter().map(|(to, _)| to.locations[..processes].to_vec());
        BTreeSet::from_iter(own) == targets && found.failures.is_empty() == failing.is_empty()
    });
    oracle.states = waited;
    if let Some(step) = rng.choice(&taken) {
        simulator.take(step, Some(delay)).unwrap();
        let actions =
            oracle.states.iter().flat_map(|state| oracle.layout.successors(state).actions);
        let after = actions.map(|(to, _)| to).filter(oracle.matcher(simulator, 0.into()));
        oracle.states = Vec::from_iter(HashSet::<_>::from_iter(after));
    } else if let Some(step) = failing.first() {
        assert!(matches!(simulator.take(step, Some(delay)), Err(SimulationError::Fault(_))));
    }
    Some(steps.len())
}

fn network(seed: u64, rng: &mut Rng) -> Network {
    if seed.is_multiple_of(4) {
        Network::random_tchecker(rng)
    } else {
        Network::random(rng, Features::ALL)
    }
}

#[test]
fn after_any_delay_the_enabled_steps_are_those_of_the_region_graph() {
    let mut had_steps = Vec::new();
    for seed in seeds(200) {
        let rng = &mut Rng::with_seed(seed);
        let network = network(seed, rng);
        let mut model = model(&network);
        let Ok(mut simulator) = model.simulator() else { continue };
        let mut oracle = Lockstep::new(&network);
        for _ in 0..15 {
            let Some(steps) = compare_once(&mut oracle, &mut simulator, rng) else { break };
            had_steps.push(steps > 0);
            assert!(
                !oracle.states.is_empty(),
                "seed {seed}:\n{}{:?}",
                network.text(),
                &simulator.trace().steps[..]
            );
        }
    }
    assert_share(&had_steps, 25);
}

#[test]
fn a_random_run_is_loaded_again_and_each_of_its_states_is_found_by_going_back() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut is_long = Vec::new();
    for seed in seeds(200) {
        let rng = &mut Rng::with_seed(seed);
        let mut model = model(&network(seed, rng));
        let Ok(mut simulator) = model.simulator() else { continue };
        simulator.restart(rng.usize(..simulator.initial_states())).unwrap();
        let ran = simulator.run_at_random(20);
        assert!(matches!(ran, Ok(_) | Err(SimulationError::Fault(_))), "seed {seed}: {ran:?}");
        let trace = simulator.trace();
        is_long.push(trace.steps.len() == 20);
        std::fs::write(&file, serde_json::to_string(&trace).unwrap()).unwrap();
        simulator.restart(0).unwrap();
        simulator.load(&file, None).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert_eq!(simulator.trace().steps[..], trace.steps[..], "seed {seed}");
        for (index, step) in trace.steps.iter().enumerate().rev().step_by(3) {
            simulator.go_to(index + 1).unwrap();
            assert_eq!(simulator.state(), step.state, "seed {seed}");
        }
    }
    assert_share(&is_long, 20);
}

#[test]
fn the_run_behind_a_bound_ends_at_the_value_of_the_region_graph() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut had_run = Vec::new();
    for seed in seeds(100) {
        let rng = &mut Rng::with_seed(seed);
        let network = Network::random(rng, Features { faults: false, ..Features::ALL });
        let formula = Query::random(rng, &network, Kind::Extremum);
        let Some(expected) = decide(&network, &formula) else { continue };
        let mut model = model(&network);
        let mut options = Options::default();
        (options.trace, options.shortest, options.fastest) =
            (true, rng.u8(..4) == 0, rng.u8(..4) == 0);
        let query = model.query(&formula.to_string()).unwrap();
        let outcome = model.check(&query, &options);
        assert!(!outcome.inconsistent, "seed {seed}: {outcome:?}");
        let (Verdict::Satisfied, Answer::Bound { value: Some(bound), strict }) =
            (outcome.verdict, expected.answer)
        else {
            had_run.push(false);
            continue;
        };
        let trace = outcome.trace.unwrap_or_else(|| panic!("seed {seed}: no trace"));
        std::fs::write(&file, serde_json::to_string(&trace).unwrap()).unwrap();
        let mut simulator = model.simulator().unwrap();
        simulator.load(&file, None).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let Query::Extremum(_, condition, quantity) = &formula else { unreachable!() };
        condition
            .iter()
            .for_each(|it| assert_ne!(value(&mut simulator, &it.to_string()), 0.into()));
        let reached = match quantity {
            Quantity::Clock(clock) => value(&mut simulator, &clock.clock_name().to_string()),
            Quantity::Int(expr) => value(&mut simulator, &expr.to_string()),
        };
        let rounded = if outcome.bounds[0].upper { reached.ceil() } else { reached.floor() };
        assert_eq!(
            (rounded, reached.is_integer()),
            (i64::from(bound).into(), !strict),
            "seed {seed}"
        );
        had_run.push(true);
    }
    assert_share(&had_run, 40);
}
