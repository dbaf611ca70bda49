//! Coverage, its reasons, time-locks and vacuity against the region graph, under random techniques.

use std::collections::BTreeMap;

use fastrand::Rng;
use tockata::{Checker, Coverage, Limits, Model, Reachability, Techniques, TimeLock, Verdict};

use crate::oracle::coverage::{Covered, Part, vacuity};
use crate::oracle::{Crowd, Features, Gossip, Habit, Kind, Network, Query};
use crate::trial::{BUILT_IN, Setup, Trial};
use crate::{assert_share, model, seeds};

/// What a trial has shown.
type Seen = Vec<&'static str>;

fn cover(trial: &Trial) -> Coverage {
    let mut model = model(&trial.network);
    model.set_limits(Limits { expansions_per_thread: 1, ..Limits::default() });
    let queries =
        Vec::from_iter(trial.queries.iter().map(|q| model.query(&q.to_string()).unwrap()));
    Checker::new(&model, trial.setup.options()).coverage(&queries).unwrap()
}

fn require(holds: bool, what: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(what()) }
}

fn judge(trial: &Trial) -> Result<Seen, String> {
    let Some(covered) = Covered::of(&trial.network) else { return Ok(Vec::new()) };
    let coverage = cover(trial);
    let mut seen = Vec::new();
    let mut judged = || {
        require(coverage.bugs.is_empty(), || "a bug".into())?;
        require(coverage.fault.is_some() == covered.can_fail, || "the fault is wrong".into())?;
        judge_parts(&trial.network, &covered, &coverage, &mut seen)?;
        judge_reasons(&trial.network, &covered, &coverage, &mut seen)?;
        judge_time_lock(&covered, &coverage, &mut seen)?;
        judge_vacuity(trial, &covered, &coverage, &mut seen)
    };
    judged().map(|()| seen).map_err(|what| format!("{what}\n{coverage:#?}"))
}

fn parts(network: &Network, count: fn(&Network, usize) -> usize) -> Vec<Part> {
    let of = |process| (0..count(network, process)).map(move |index| (process, index));
    (0..network.processes.len()).flat_map(of).collect()
}

fn edges(network: &Network) -> Vec<Part> {
    parts(network, |network, process| network.template_of(process).edges.len())
}

fn judge_parts(
    network: &Network,
    covered: &Covered,
    coverage: &Coverage,
    seen: &mut Seen,
) -> Result<(), String> {
    let locations = parts(network, |network, process| network.template_of(process).locations.len());
    let locations = locations.iter().map(|part| covered.locations.contains(part));
    let is_reached =
        Vec::from_iter(locations.chain(edges(network).iter().map(|e| covered.fired.contains(e))));
    let statuses = coverage.locations.iter().map(|location| location.status);
    let statuses = Vec::from_iter(statuses.chain(coverage.edges.iter().map(|edge| edge.status)));
    require(statuses.len() == is_reached.len(), || "a part is missing".into())?;
    for (index, (&status, is_reached)) in statuses.iter().zip(is_reached).enumerate() {
        let is_right = match status {
            Reachability::Reached => is_reached,
            Reachability::Unreachable => !is_reached,
            Reachability::Unknown => !is_reached && covered.can_fail,
        };
        require(is_right, || format!("part {index} is not {status:?}"))?;
    }
    let dead = statuses.iter().filter(|&&status| status == Reachability::Unreachable).count();
    let listed = coverage.findings.iter().flat_map(|f| f.consequences.iter().chain([&f.cause]));
    let listed: usize = listed.map(|part| part.processes.len()).sum();
    seen.extend((dead > 0).then_some("a dead part"));
    seen.extend(covered.can_fail.then_some("a fault"));
    require(listed == dead, || "the findings do not list each dead part once".into())
}

fn judge_reasons(
    network: &Network,
    covered: &Covered,
    coverage: &Coverage,
    seen: &mut Seen,
) -> Result<(), String> {
    for (part, edge) in
        edges(network).into_iter().zip(&coverage.edges).filter(|_| !covered.can_fail)
    {
        let mut findings = coverage.findings.iter().filter(|finding| {
            (finding.cause.line, finding.cause.target.is_some()) == (edge.line, true)
                && finding.cause.processes.contains(&edge.process)
        });
        let Some(finding) = findings.next() else { continue };
        let written = &network.template_of(part.0).edges[part.1];
        require(covered.locations.contains(&(part.0, written.source)), || {
            format!("{finding:?} is no cause")
        })?;
        let reason = finding.reason.as_ref().ok_or_else(|| format!("{finding:?} has no reason"))?;
        let (is_enabled, is_ready) =
            (covered.may_hold(part, &written.guard), covered.ready.contains(&part));
        let quoted = reason.split('`').nth(1).unwrap_or_default();
        let blamed =
            written.guard.iter().rposition(|test| test.to_string() == format!("({quoted})"));
        let (kind, is_true) = match blamed {
            _ if reason.contains("partner") && !reason.contains("blocked") => {
                ("a partner", is_enabled && !is_ready)
            }
            _ if reason.contains("invariant") => ("an invariant", is_ready),
            _ if reason.contains("blocked") => ("another obstacle", is_ready),
            Some(at) if reason.contains("together") => {
                ("two parts", !covered.may_hold(part, &written.guard[..=at]))
            }
            Some(at) => ("one part", !covered.may_hold(part, &written.guard[at..=at])),
            None => ("a guard", !is_enabled),
        };
        require(is_true, || format!("the reason of {finding:?} is false"))?;
        seen.push(kind);
    }
    Ok(())
}

fn judge_time_lock(covered: &Covered, coverage: &Coverage, seen: &mut Seen) -> Result<(), String> {
    let Some(locks) = covered.time_locks() else { return Ok(()) };
    let is_right = match (coverage.timelock, &coverage.timelock_trace) {
        (TimeLock::None, _) => locks.is_empty(),
        (TimeLock::Unknown, _) => covered.can_fail,
        (TimeLock::Reachable, None) => false,
        (TimeLock::Reachable, Some(trace)) => {
            let last = trace.steps.last().map_or(trace.initial.clone(), |step| step.state.clone());
            locks.contains(&Vec::from_iter(
                last.locations.iter().map(|(_, at)| at[1..].parse().unwrap()),
            ))
        }
    };
    seen.push(match &coverage.timelock_reason {
        None => "no time-lock",
        Some(reason) if reason.contains("steps are possible") => "a Zeno time-lock",
        Some(reason) if reason.contains("no step") => "a deadlock that stops time",
        Some(_) => "an open time-lock",
    });
    require(is_right, || format!("the time-locks are at {locks:?}"))
}

fn judge_vacuity(
    trial: &Trial,
    covered: &Covered,
    coverage: &Coverage,
    seen: &mut Seen,
) -> Result<(), String> {
    for (query, outcome) in trial.queries.iter().zip(&coverage.results) {
        let holds = outcome.verdict == Verdict::Satisfied;
        require(holds || outcome.vacuous.is_none(), || "a query that fails is vacuous".into())?;
        let has_start = !covered.locations.is_empty();
        let Some((has_dead_premise, has_idle_part)) = (holds && has_start && !covered.can_fail)
            .then(|| vacuity(&trial.network, query))
            .flatten()
        else {
            continue;
        };
        let blames_premise = outcome.vacuity.as_ref().is_some_and(|why| why.contains("premise"));
        require(
            (outcome.vacuous, blames_premise)
                == (Some(has_dead_premise || has_idle_part), has_dead_premise),
            || {
                format!(
                    "{query}: a dead premise: {has_dead_premise}, an idle part: {has_idle_part}"
                )
            },
        )?;
        seen.push(match (has_dead_premise, has_idle_part) {
            (true, _) => "a dead premise",
            (false, true) => "an idle part",
            (false, false) => "no vacuity",
        });
    }
    Ok(())
}

/// Each of `floors` must be seen in so many of a hundred trials.
fn compare(count: u64, draw: fn(&mut Rng) -> (Network, Vec<Query>), floors: &[(&str, usize)]) {
    let mut counts = BTreeMap::<_, usize>::new();
    for seed in seeds(count) {
        let rng = &mut Rng::with_seed(seed);
        let (network, queries) = draw(rng);
        let setup = Setup::random(rng, BUILT_IN, Techniques::default());
        let trial = Trial { network: Network { limits: None, ..network }, queries, setup };
        let seen = judge(&trial).unwrap_or_else(|complaint| {
            let (small, complaint) = trial.clone().shrunk(complaint, |trial| judge(trial).err());
            panic!("seed {seed}, shrunk:\n{small}\n{complaint}")
        });
        seen.into_iter().for_each(|what| *counts.entry(what).or_default() += 1);
    }
    println!("{counts:?}");
    for (what, percent) in floors {
        let least = (percent * seeds(count).count() / 100).max(1);
        assert!(counts.get(what) >= Some(&least), "{what} in {counts:?}");
    }
}

#[test]
fn in_the_whole_language() {
    let draw = |rng: &mut Rng| {
        let network = match rng.u8(..8) {
            0 => Network::random_tchecker(rng),
            1 => Network::random(rng, Features::ALL).with_copies(rng),
            2 => Network::random(rng, Features::ALL).with_chains(rng),
            _ => Network::random(rng, Features::ALL),
        };
        (network, Vec::new())
    };
    let floors = [
        ("a dead part", 30),
        ("a fault", 1),
        ("one part", 5),
        ("two parts", 5),
        ("a partner", 5),
        ("an invariant", 1),
        ("another obstacle", 1),
        ("no time-lock", 10),
        ("a Zeno time-lock", 2),
        ("a deadlock that stops time", 10),
    ];
    compare(200, draw, &floors);
}

fn with_few_time_locks(rng: &mut Rng) -> Network {
    let network = match rng.u8(..3) {
        0 => Network::random_timeouts(rng),
        1 => Network::random_simultaneous(rng),
        _ => Network::random(rng, Features { faults: false, ..Features::ALL }),
    };
    let unlocked = network.without_time_lock(rng).unwrap_or(network);
    if rng.bool() { unlocked.mutated(rng) } else { unlocked }
}

#[test]
fn where_time_locks_are_rare() {
    let draw = |rng: &mut Rng| (with_few_time_locks(rng), Vec::new());
    compare(100, draw, &[("no time-lock", 20), ("a Zeno time-lock", 2)]);
}

#[test]
fn with_symmetry() {
    let draw = |rng: &mut Rng| {
        let network = match rng.u8(..4) {
            0 => Crowd::staggered(rng).network,
            1 => Gossip::random(rng, Habit::Sets).network,
            _ => Crowd::random(rng).network,
        };
        (network, Vec::new())
    };
    compare(100, draw, &[("a dead part", 10), ("no time-lock", 5)]);
}

#[test]
fn of_queries() {
    let draw = |rng: &mut Rng| {
        let network = Network::random(rng, Features { faults: false, ..Features::ALL });
        let kinds = [Kind::Reachability, Kind::Deadlock, Kind::Liveness, Kind::Extremum];
        let queries = kinds.map(|kind| Query::random(rng, &network, kind)).into();
        (network, queries)
    };
    compare(60, draw, &[("a dead premise", 3), ("an idle part", 10), ("no vacuity", 30)]);
}

/// A clock that stands still and bears on nothing changes no time-lock, but takes away the exact method.
#[test]
fn beside_a_stopwatch() {
    const IDLE: &str =
        "process S() { clock s; state A { s' == 0 }; init A; trans A -> A { guard s > 1; }; }";
    let mut is_proved = Vec::new();
    for seed in seeds(40) {
        let rng = &mut Rng::with_seed(seed);
        let network = with_few_time_locks(rng);
        let Some(covered) =
            Covered::of(&network).filter(|covered| !covered.can_fail && network.vectors.is_none())
        else {
            continue;
        };
        let Some(locks) = covered.time_locks() else { continue };
        let text = format!("{IDLE}\n{}", network.text().replace("system ", "system S, "));
        let model = Model::parse("random", &text).unwrap();
        let options = Setup::random(rng, "zones", Techniques::default()).options();
        let found = Checker::new(&model, options).coverage(&[]).unwrap();
        let wrong = if locks.is_empty() { TimeLock::Reachable } else { TimeLock::None };
        assert!(found.timelock != wrong && found.bugs.is_empty(), "seed {seed}\n{text}\n{found:?}");
        is_proved.extend(locks.is_empty().then_some(found.timelock == TimeLock::None));
    }
    assert_share(&is_proved, 50);
}
