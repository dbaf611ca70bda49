//! Turns a path of local zones into a real run: finds a time for each step, and sorts them by it.

use super::timelines::{TimelineEffect, Timelines};
use crate::dbm::difference::{self, Difference};
use crate::dbm::{Clock, Constraint};
use crate::model::{Cancel, Ending, Id, Move, Path, Problem, Run, Time};

/// Constraints on the times of a path's steps. Step `i` happens at instant `i`.
struct Schedule {
    /// A clock reads `now - instant + offset`.
    origins: Vec<(usize, i64)>,
    /// For each timeline, what its last step demands of the next.
    waits: Vec<Wait>,
    system: Vec<Difference>,
}

#[derive(Clone, Default)]
struct Wait {
    since: usize,
    is_stopped: bool,
    invariant: Vec<Constraint>,
}

/// `None` if no local run follows the path. Its first and last steps must have no edges.
pub fn run_along(
    problem: &Problem,
    timelines: &Timelines,
    path: &Path,
    ending: Ending,
    cancel: &dyn Cancel,
) -> Option<Run> {
    let mut machine = problem.machine();
    machine.set_locations(&path.initial);
    let mut stepper = problem.stepper();
    let mut effect = TimelineEffect::default();
    let mut schedule = Schedule {
        origins: vec![(0, 0); problem.network.dimension()],
        waits: vec![Wait::default(); timelines.count()],
        system: Vec::new(),
    };
    for (now, step) in path.steps.iter().enumerate() {
        cancel.poll_or_unwind();
        stepper.force(&step.edges, &mut machine).ok()??;
        timelines.effect_of(&problem.network, &step.edges, &mut machine, &mut effect);
        machine.commit();
        schedule.end_waits(&effect, now);
        schedule.demand(&step.effect.guard, now);
        for reset in &step.effect.resets {
            let (instant, offset) = schedule.origin(reset.source, now);
            schedule.origins[reset.clock.index()] = (instant, offset + i64::from(reset.offset));
        }
        schedule.begin_waits(&effect, now);
    }

    let (instants, denominator) = difference::solve_simply(path.steps.len(), &schedule.system)?;
    let mut timed: Vec<_> = instants.iter().zip(&path.steps).collect();
    timed.sort_by_key(|&(instant, _)| instant);
    let mut previous = instants[0];
    let moves = timed.into_iter().map(|(&instant, step)| {
        let delay = instant - std::mem::replace(&mut previous, instant);
        Move { delay: Time::new(delay, denominator.into()), edges: step.edges.clone() }
    });
    Some(Run { initial: path.initial.clone(), moves: moves.collect(), ending })
}

impl Schedule {
    fn origin(&self, clock: Clock, now: usize) -> (usize, i64) {
        if clock == Clock::ZERO { (now, 0) } else { self.origins[clock.index()] }
    }

    fn demand(&mut self, constraints: &[Constraint], now: usize) {
        for Constraint { left, right, bound } in constraints {
            let (left_instant, left_offset) = self.origin(*left, now);
            let (right_instant, right_offset) = self.origin(*right, now);
            self.system.push(Difference {
                left: right_instant,
                right: left_instant,
                constant: i64::from(bound.constant()) - left_offset + right_offset,
                strict: bound.is_strict(),
            });
        }
    }

    fn demand_order(&mut self, earlier: usize, later: usize) {
        self.system.push(Difference { left: earlier, right: later, constant: 0, strict: false });
    }

    fn end_waits(&mut self, effect: &TimelineEffect, now: usize) {
        for timeline in effect.touched.iter() {
            let wait = std::mem::take(&mut self.waits[timeline.index()]);
            self.demand_order(wait.since, now);
            if wait.is_stopped {
                self.demand_order(now, wait.since);
            }
            self.demand(&wait.invariant, now);
        }
    }

    fn begin_waits(&mut self, effect: &TimelineEffect, now: usize) {
        for timeline in effect.touched.iter() {
            let is_stopped = effect.stopped.contains(timeline);
            self.waits[timeline.index()] = Wait { since: now, is_stopped, invariant: Vec::new() };
        }
        for &(timeline, constraint) in &effect.invariants {
            self.demand(&[constraint], now);
            self.waits[timeline.index()].invariant.push(constraint);
        }
    }
}
