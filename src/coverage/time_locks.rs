//! Decides whether a time-lock is reachable, and says what stops time.

use std::sync::Arc;

use super::report::{Coverage, TimeLock};
use super::search::{Restrictions, Searcher, at_end_of};
use crate::dbm::Clock;
use crate::driver::Decision;
use crate::engine::TimeLockSearch;
use crate::export::time_stop;
use crate::input::Written;
use crate::model::{
    Conjunct, Evaluator, Expr, Formula, Goal, Id, Move, Network, Problem, Property, Run, Urgency,
    catch_cancelled,
};
use crate::outcome::{Reason, Trace, Verdict};
use crate::reduce::is_strongly_non_zeno;

const OVER_APPROXIMATED: &str =
    "with stopwatches, zones neither rule one out nor show a run to one";

pub fn decide(searcher: &mut Searcher, written: &Written, coverage: &mut Coverage) {
    let on = (searcher.document, searcher.document.network());
    let mut decision = searcher.alone(on, anywhere(), TimeLockSearch, Restrictions::default());
    if !decision.outcome.verdict.is_decided() {
        decision = race_for_deadlock(searcher, decision);
    }
    let Decision { outcome, run, .. } = decision;
    if outcome.verdict == Verdict::Error && coverage.fault.is_none() {
        coverage.fault = outcome.reason.clone();
    }
    match (outcome.verdict, run) {
        (Verdict::Satisfied, Some(run)) => describe(searcher, written, run, coverage),
        _ if coverage.fault.is_some() => {
            coverage.timelock_reason = Some("runs end at the fault".into());
        }
        (Verdict::NotSatisfied, _) => coverage.timelock = TimeLock::None,
        _ => coverage.timelock_reason = outcome.reason,
    }
}

/// True in every state. It mentions `deadlock`, so that every reduction keeps what is impossible.
fn anywhere() -> Formula {
    Formula::Or(vec![Formula::And(Vec::new()), Formula::Deadlock])
}

/// A deadlock in which time is bounded is a time-lock, and all engines can look for one. If no loop can
/// be taken for ever in a bounded time, every time-lock leads to such a deadlock.
fn race_for_deadlock(searcher: &mut Searcher, first: Decision) -> Decision {
    let mut network = Network::clone(searcher.document.network());
    let target = Formula::And(vec![time_is_bounded(&mut network), Formula::Deadlock]);
    let network = &Arc::new(network);
    let mut second = searcher.race((searcher.document, network), &Property::Possibly(target));
    let is_non_zeno = || catch_cancelled(|| is_strongly_non_zeno(network, searcher.cancel_token()));
    let has_urgent_channel = network.syncs.iter().any(|sync| sync.urgent);
    if second.is_proof() && (has_urgent_channel || is_non_zeno() != Ok(true)) {
        second = first;
        if second.outcome.reason_code == Some(Reason::OverApproximation) {
            second.outcome.reason = Some(OVER_APPROXIMATED.into());
        }
    }
    second
}

/// Holds where a location is urgent or committed, or an invariant bounds a clock that runs.
fn time_is_bounded(network: &mut Network) -> Formula {
    let mut stops = vec![Vec::new(); network.dimension()];
    let (mut deadlines, mut bounded) = (stops.clone(), Vec::new());
    for (id, process) in network.processes.entries() {
        for (at, location) in process.locations.entries() {
            let at = network.code.add(Expr::At(id, at));
            bounded.extend((location.urgency != Urgency::Normal).then_some(Formula::Data(at)));
            for &test in &location.invariant {
                let Conjunct::Clock { when, comparison } = test else { continue };
                let applies = Formula::Data(network.code.add(Expr::And(at, when)));
                if comparison.stopped_clock().is_some() {
                    stops[comparison.left.index()].push(applies);
                } else if comparison.right == Clock::ZERO {
                    deadlines[comparison.left.index()].push(applies);
                }
            }
        }
    }
    let of_clock = |(deadlines, stops)| {
        Formula::And(vec![Formula::Or(deadlines), Formula::Or(stops).negated()])
    };
    bounded.extend(deadlines.into_iter().zip(stops).skip(1).map(of_clock));
    Formula::Or(bounded)
}

fn describe(searcher: &Searcher, written: &Written, mut run: Run, coverage: &mut Coverage) {
    let document = searcher.document;
    let problem = &Problem::new(document.network().for_display(), Goal::Reach(anywhere()));
    let stop = |run: &Run| {
        let mut replayer = at_end_of(problem, run);
        (time_stop(problem, &mut replayer).expect("something stops time in a time-lock"), replayer)
    };
    run.moves.extend(stop(&run).0.wait.map(|delay| Move { delay, edges: Vec::new() }));
    let (stop, mut replayer) = stop(&run);
    let at = replayer.cursor.machine.location(stop.process);
    let node = &written.template(stop.process).nodes[at.index()];
    let line = node.invariant_line.filter(|_| replayer.effect().delays).unwrap_or(node.line);
    let is_deadlock = replayer.value(&Formula::Deadlock) == Ok(true);
    let steps = match is_deadlock {
        true => "no step is possible",
        false => "steps are possible, but none lead to where time can go on",
    };
    let reason = format!("{}, and {steps}", stop.text);

    let quote = |site| document.locate(site).excerpt;
    let trace = catch_cancelled(|| Trace::of(problem, &run, "", quote, searcher.cancel_token()));
    coverage.timelock_trace = trace.ok().and_then(Result::ok).map(|mut trace| {
        trace.explanation.retain(|said| *said != stop.text && !said.starts_with("deadlock"));
        trace.explanation.insert(0, format!("time-lock at line {line}: {reason}"));
        trace
    });
    coverage.timelock = TimeLock::Reachable;
    (coverage.timelock_reason, coverage.timelock_line) = (Some(reason), Some(line));
}
