//! Random networks against their runs on a grid of halves. What those reach is reachable, so no verdict
//! may deny it. A witness must be a run of the same independent semantics.

use std::collections::HashSet;

use fastrand::Rng;
use serde_json::Value;
use tockata::{Model, Outcome, Verdict};

use super::automata::{Atom, CLOCKS, LOCATIONS, Network, State};
use super::{certifies, check, evidence, is_certified};
use crate::assert_share;
use crate::evidence::damaged;
use crate::seeds;

const MOST_ZONES: usize = 3000;
/// In halves. The search leaves out states in which a clock is larger.
const LARGEST: i64 = 9;
/// Divides by the denominators of all the delays that the engines choose for such small networks.
const FINE_UNIT: i64 = (1 << 13) * 27 * 25 * 7 * 11 * 13;

fn initial(unit: i64) -> State {
    State { at: [0; 2], value: 0, clocks: [0; CLOCKS], unit }
}

fn successors(network: &Network, state: State) -> impl Iterator<Item = State> {
    let steps = network.steps(state).into_iter().map(|(_, next)| next);
    let all = steps.chain(network.wait(state, 1));
    all.filter(|next| next.clocks.iter().all(|&ticks| ticks <= LARGEST))
}

/// The states that are reached without leaving those that `is_allowed` selects.
fn reach(
    network: &Network,
    from: Vec<State>,
    is_allowed: impl Fn(&State) -> bool,
) -> HashSet<State> {
    let mut reached = HashSet::new();
    let mut pending = from;
    while let Some(state) = pending.pop() {
        if is_allowed(&state) && reached.insert(state) {
            pending.extend(successors(network, state));
        }
    }
    reached
}

pub fn reachable(network: &Network) -> HashSet<State> {
    reach(network, vec![initial(2)], |_| true)
}

/// A process at a location, perhaps with some tests of clocks, and `deadlock` or its negation.
struct Target {
    process: usize,
    location: usize,
    atoms: Vec<Atom>,
    deadlock: Option<bool>,
}

impl Target {
    fn location(rng: &mut Rng) -> Target {
        let (process, location) = (rng.usize(..2), rng.usize(..LOCATIONS));
        Target { process, location, atoms: Vec::new(), deadlock: None }
    }

    fn random(rng: &mut Rng) -> Target {
        let atoms = (0..rng.usize(..4)).map(|_| Atom::random(rng, false)).collect();
        let deadlock = [None, None, Some(true), Some(false)][rng.usize(..4)];
        Target { atoms, deadlock, ..Target::location(rng) }
    }

    fn holds(&self, network: &Network, state: &State) -> bool {
        state.at[self.process] == self.location
            && self.atoms.iter().all(|atom| atom.holds(state))
            && self.deadlock.is_none_or(|wanted| network.is_deadlock(*state) == wanted)
    }

    fn text(&self) -> String {
        let at = format!("P{}.L{}", self.process, self.location);
        let deadlock = self.deadlock.map(|is| if is { "deadlock" } else { "!deadlock" }.to_owned());
        let parts = [at].into_iter().chain(self.atoms.iter().map(Atom::text)).chain(deadlock);
        Vec::from_iter(parts).join(" && ")
    }
}

/// The last state of a saved trace, if it is a run.
fn replay(network: &Network, trace: &Value) -> Option<State> {
    let index = |name: &Value| name.as_str()?[1..].parse::<usize>().ok();
    let mut state = initial(FINE_UNIT);
    for step in trace["steps"].as_array()? {
        let delay = step["delay"].as_str()?;
        let (numerator, denominator) = delay.split_once('/').unwrap_or((delay, "1"));
        let [numerator, denominator] = [numerator, denominator].map(|n| n.parse::<i64>().unwrap());
        assert_eq!(FINE_UNIT % denominator, 0);
        state = network.wait(state, FINE_UNIT / denominator * numerator)?;
        let mut wanted = [None; 2];
        for edge in step["edges"].as_array()? {
            let process = index(&edge["process"])?;
            let ends = [index(&edge["source"])?, index(&edge["target"])?];
            wanted[process] =
                Some(network.edge(process, ends, edge["number"].as_u64()? as usize)?);
        }
        if wanted != [None; 2] {
            state = network.steps(state).into_iter().find(|(step, _)| *step == wanted)?.1;
        }
    }
    Some(state)
}

fn case(seed: u64) -> (Rng, Network, Model) {
    let mut rng = Rng::with_seed(seed);
    let network = Network::random(&mut rng);
    let model = read(&network);
    (rng, network, model)
}

fn read(network: &Network) -> Model {
    Model::parse("random", network.text()).unwrap_or_else(|e| panic!("{e}\n{}", network.text()))
}

#[track_caller]
fn expect(holds: bool, seed: u64, network: &Network, outcome: &Outcome) {
    assert!(holds, "seed {seed}\n{}\n{outcome:?}", network.text());
}

#[test]
fn no_reached_state_is_called_unreachable_and_each_witness_is_a_run() {
    let (mut decided, mut walked) = (Vec::new(), Vec::new());
    for seed in seeds(500) {
        let (mut rng, network, mut model) = case(seed);
        let target = Target::random(&mut rng);
        let is_reached = reachable(&network).iter().any(|state| target.holds(&network, state));
        let engines = ["zones", "zones:order=dfs"].into_iter().chain(is_reached.then_some("walk"));
        for engine in engines {
            let outcome =
                check(&mut model, &format!("E<> {}", target.text()), engine, MOST_ZONES, &mut rng);
            let is_right = match outcome.verdict {
                Verdict::Satisfied => evidence(&outcome).is_none_or(|file| {
                    let end = replay(&network, &file["claims"][0]["evidence"]["trace"]);
                    end.is_some_and(|state| target.holds(&network, &state))
                }),
                verdict => {
                    verdict == Verdict::Unknown || (verdict == Verdict::NotSatisfied && !is_reached)
                }
            };
            expect(
                is_right && is_certified(&mut model, &outcome) != Some(false),
                seed,
                &network,
                &outcome,
            );
            let tally = if engine == "walk" { &mut walked } else { &mut decided };
            tally.push(outcome.verdict != Verdict::Unknown);
        }
    }
    assert_share(&decided, 85);
    assert_share(&walked, 85);
}

#[test]
fn no_reached_value_lies_beyond_a_bound_or_an_estimate() {
    let mut decided = Vec::new();
    for seed in seeds(300) {
        let (mut rng, network, mut model) = case(seed);
        let (condition, clock, is_sup) =
            (Target::location(&mut rng), rng.usize(..CLOCKS), rng.bool());
        let query =
            format!("{}{{{}}}: x[{clock}]", if is_sup { "sup" } else { "inf" }, condition.text());
        let outcome = check(&mut model, &query, "zones", MOST_ZONES, &mut rng);
        let allows = |halves: i64| {
            let is_within = |limit: Option<i32>, strict: bool| {
                limit.is_none_or(|limit| {
                    let room = 2 * i64::from(limit) - halves;
                    (if is_sup { room } else { -room }) >= i64::from(strict)
                })
            };
            outcome.bounds.iter().all(|bound| !bound.empty && is_within(bound.value, bound.strict))
                && (outcome.estimates.iter()).all(|known| {
                    is_within(if is_sup { known.at_most } else { known.at_least }, false)
                })
        };
        let mut states = reachable(&network).into_iter().filter(|s| condition.holds(&network, s));
        let is_right = states.all(|state| allows(state.clocks[clock]));
        expect(
            is_right && is_certified(&mut model, &outcome) != Some(false),
            seed,
            &network,
            &outcome,
        );
        decided.push(outcome.verdict == Verdict::Satisfied);
    }
    assert_share(&decided, 90);
}

/// Whether some path among the states waits for ever, ends in a deadlock, or goes round a cycle.
fn has_maximal_path(network: &Network, mut states: HashSet<State>) -> bool {
    if states.iter().any(|&state| network.can_wait_for_ever(state) || network.is_deadlock(state)) {
        return true;
    }
    loop {
        let goes_on =
            |state: &State| successors(network, *state).any(|next| states.contains(&next));
        let kept: HashSet<_> = states.iter().copied().filter(goes_on).collect();
        if kept.len() == states.len() {
            return !kept.is_empty();
        }
        states = kept;
    }
}

#[test]
fn no_liveness_property_is_proved_that_a_path_on_the_grid_breaks() {
    let (mut proved, mut refuted) = (Vec::new(), Vec::new());
    for seed in seeds(1000) {
        let (mut rng, network, mut model) = case(seed);
        let staying = Target::location(&mut rng);
        let atoms = (0..rng.usize(..2)).map(|_| Atom::random(&mut rng, false)).collect();
        let premise = Target { atoms, ..staying };
        let starts = reachable(&network).into_iter().filter(|state| premise.holds(&network, state));
        let within = reach(&network, starts.collect(), |state| staying.holds(&network, state));
        let query = format!("{} --> not {}", premise.text(), staying.text());
        let outcome = check(&mut model, &query, "zones", MOST_ZONES, &mut rng);
        let is_proved = outcome.verdict == Verdict::Satisfied;
        proved.push(is_proved && !within.is_empty());
        refuted.push(outcome.verdict == Verdict::NotSatisfied);
        let is_right = !(is_proved && has_maximal_path(&network, within));
        expect(
            is_right && is_certified(&mut model, &outcome) != Some(false),
            seed,
            &network,
            &outcome,
        );
    }
    assert_share(&proved, 1);
    assert_share(&refuted, 10);
}

#[test]
fn no_evidence_certifies_a_false_claim() {
    let mut false_claims = 0;
    for seed in seeds(400) {
        let (mut rng, network, mut model) = case(seed);
        let target = Target::random(&mut rng);
        let outcome =
            check(&mut model, &format!("E<> {}", target.text()), "zones", MOST_ZONES, &mut rng);
        let Some(file) = evidence(&outcome) else { continue };
        for mutant in Vec::from_iter((0..4).map(|_| network.mutant(&mut rng))) {
            let mut model = read(&mutant);
            let is_reached = reachable(&mutant).iter().any(|state| target.holds(&mutant, state));
            for file in [damaged(&file, &mut rng), damaged(&file, &mut rng), file.clone()] {
                let is_false = match &file["claims"][0]["evidence"]["trace"] {
                    Value::Null => is_reached,
                    trace => replay(&mutant, trace).is_none_or(|end| !target.holds(&mutant, &end)),
                };
                false_claims += usize::from(is_false);
                let is_accepted = is_false && certifies(&mut model, &file);
                assert!(!is_accepted, "seed {seed}\n{}\n{file}", mutant.text());
            }
        }
    }
    assert!(2 * false_claims > seeds(400).count(), "{false_claims}");
}
