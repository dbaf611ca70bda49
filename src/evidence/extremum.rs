//! Gets the most out of a run that meets the condition of a `sup` or `inf`: other delays may give a clock
//! a more extreme value, and a part that can be repeated shows that it has no bound.

use rustc_hash::FxHashMap;

use super::delays::{run_along, run_close_to};
use crate::certify::Measurement;
use crate::dbm::{Bound, Clock, Constraint, Dbm, MAX_CONSTANT};
use crate::model::{
    Cancel, ClockEffect, Ending, Extreme, Level, Move, Path, Problem, Run, Step, Time,
};

/// Past every constant, and still within 32 bits.
const LONGEST: i64 = 2 * MAX_CONSTANT as i64;
/// A state is compared with this many earlier visits.
const VISITS: usize = 64;

/// The best that the steps of `run` give for one quantity, if that is better than `run` itself.
pub fn most_extreme(
    problem: &Problem,
    run: &Run,
    measured: &Measurement,
    index: usize,
    cancel: &dyn Cancel,
) -> Option<(Level, Run)> {
    let clock = problem.goal.quantities()[index].clock()?;
    let measure = |run: &Run| Measurement::of(problem, run, cancel).ok();
    let stretched = stretched(problem, run, measured, clock, cancel)?;
    let level = measure(&stretched)?.levels[index];
    if measured.extreme == Extreme::Sup {
        let mut split = with_split_delays(&stretched, largest_constant(measured));
        if let Some(ending) = growth(&measure(&split)?, clock) {
            split.ending = ending;
            if measure(&split)?.levels[index] == Level::UNBOUNDED {
                return Some((Level::UNBOUNDED, split));
            }
        }
    }
    (level > measured.levels[index]).then_some((level, stretched))
}

/// Past this, no constraint of the run tells two values of a clock apart.
fn largest_constant(measured: &Measurement) -> i64 {
    let recurrence = measured.recurrence_from(0);
    let tested = recurrence.constraints.iter().map(|test| test.bound.constant().abs());
    let set = recurrence.resets.iter().map(|reset| reset.offset);
    i64::from(tested.max().unwrap_or(0)) + i64::from(set.max().unwrap_or(0))
}

/// The same steps, with the delays that take the clock furthest.
fn stretched(
    problem: &Problem,
    run: &Run,
    measured: &Measurement,
    clock: Clock,
    cancel: &dyn Cancel,
) -> Option<Run> {
    let edges = std::iter::once(&[][..]).chain(run.moves.iter().map(|step| &step.edges[..]));
    let steps = edges
        .zip(&measured.states)
        .map(|(edges, state)| Step { edges: edges.to_vec(), effect: state.entry.clone() });
    let mut path = Path { initial: run.initial.clone(), steps: steps.collect() };
    path.steps.push(Step::observing(measured.condition.clone()));
    let mut zone = Dbm::origin(problem.network.dimension());
    path.steps.iter().all(|step| step.effect.post(&mut zone)).then_some(())?;
    let (left, right) =
        if measured.extreme == Extreme::Sup { (clock, Clock::ZERO) } else { (Clock::ZERO, clock) };
    let mut most = zone.get(left, right);
    if !most.is_finite() {
        // Then some delay is long enough for every clock to pass all its constants.
        let long = (largest_constant(measured) + 3).saturating_mul(path.steps.len() as i64);
        most = Bound::le(long.min(LONGEST) as i32);
    }
    if most.is_strict() && path.steps.iter().any(|step| step.effect.stops_a_clock()) {
        return run_close_to(problem, &path, Constraint::new(left, right, most), cancel);
    }
    let just_less = Constraint::new(left, right, Bound::from_raw(most.raw() - 1));
    path.steps.push(Step::observing(vec![just_less.negated()]));
    run_along(problem, &path, Ending::Target, cancel)
}

/// Where a delay takes every clock past `largest`, one unit of time after that is a move of its own.
fn with_split_delays(run: &Run, largest: i64) -> Run {
    let first = Time::from_integer(i128::from(largest) + 1);
    let mut moves = Vec::new();
    for Move { delay, edges } in &run.moves {
        let mut rest = *delay;
        if rest >= first + Time::ONE {
            moves.extend([first, Time::ONE].map(|delay| Move { delay, edges: Vec::new() }));
            rest -= first + Time::ONE;
        }
        moves.push(Move { delay: rest, edges: edges.clone() });
    }
    Run { initial: run.initial.clone(), moves, ending: run.ending }
}

fn growth(measured: &Measurement, clock: Clock) -> Option<Ending> {
    let sets = |entry: &ClockEffect| entry.resets.iter().any(|r| r.clock == clock);
    let first = measured.states.iter().rposition(|state| sets(&state.entry)).unwrap_or(0);
    let recurrence = measured.recurrence_from(first);
    let mut visits = FxHashMap::<&[u32], Vec<usize>>::default();
    for (end, state) in measured.states.iter().enumerate().skip(first) {
        let earlier = visits.entry(&state.key).or_default();
        let mut recent = earlier.iter().rev().take(VISITS);
        if let Some(&cycle) = recent.find(|&&cycle| {
            measured.repeats(&recurrence, cycle, end)
                && measured.keeps_growing(clock, &recurrence, cycle, end)
        }) {
            return Some(Ending::Growth { cycle, end });
        }
        earlier.push(end);
    }
    None
}
