//! Exact delays for a path on which clocks stop.
//!
//! A stopwatch reads the sum of the stretches in which it ran, so the constraints on the instants are
//! no longer differences: they are a [linear program](linear_program).

mod linear_program;

use crate::dbm::{Bound, Clock, Constraint, Reset};
use crate::model::{Cancel, ClockEffect, Ending, Move, Path, Problem, Run, Time};
use linear_program::{LinearProgram, Row, Terms};

/// A run that is close to a bound misses it by at most one part in this many of a unit of time.
const CLOSENESS: i64 = 128;

/// The run that follows `path`, if one is found. Unwinds if it is cancelled.
pub fn run_along(
    problem: &Problem,
    path: &Path,
    ending: Ending,
    cancel: &dyn Cancel,
) -> Option<Run> {
    if !path.steps.iter().any(|step| step.effect.stops_a_clock()) {
        return problem.run_along(path, ending);
    }
    solve(problem, path, None, ending, cancel)
}

/// A run along a path on which clocks stop. It ends so close to a strict bound that the checker finds the
/// limit of such runs.
pub fn run_close_to(
    problem: &Problem,
    path: &Path,
    bound: Constraint,
    cancel: &dyn Cancel,
) -> Option<Run> {
    solve(problem, path, Some(bound), Ending::Target, cancel)
}

fn solve(
    problem: &Problem,
    path: &Path,
    close_to: Option<Constraint>,
    ending: Ending,
    cancel: &dyn Cancel,
) -> Option<Run> {
    let mut timing = Timing::new(problem.network.dimension());
    let positions: Vec<_> = path.steps.iter().map(|step| timing.add(&step.effect)).collect();
    close_to.into_iter().for_each(|bound| timing.demand_nearly(bound.negated()));
    let instants = timing.solve(cancel)?;
    let moves = path.steps.iter().enumerate().map(|(index, step)| Move {
        delay: instants[positions[index]] - instants[positions[index.saturating_sub(1)]],
        edges: step.edges.clone(),
    });
    Some(Run { initial: path.initial.clone(), moves: moves.collect(), ending })
}

/// A clock reads the sum of `terms` and `offset`, and of the current instant if it runs.
#[derive(Clone, Default)]
struct Reading {
    terms: Terms,
    offset: i64,
    runs: bool,
}

/// The constraints of a path so far. Unknown 0 is time zero, and each delay ends at the next.
struct Timing {
    now: usize,
    clocks: Vec<Reading>,
    /// An upper bound that each clock must satisfy now. Clocks only grow, so it needs no row for as
    /// long as the invariants demand it again.
    uppers: Vec<Bound>,
    program: LinearProgram,
}

impl Timing {
    fn new(dimension: usize) -> Self {
        Timing {
            now: 0,
            clocks: vec![Reading::default(); dimension],
            uppers: vec![Bound::INFINITY; dimension],
            program: LinearProgram::default(),
        }
    }

    /// Gives the instant of the step.
    fn add(&mut self, effect: &ClockEffect) -> usize {
        let instant = self.now;
        effect.guard.iter().for_each(|&constraint| self.demand(constraint));
        effect.resets.iter().for_each(|&reset| self.reset(reset));
        effect.invariant.iter().for_each(|&constraint| self.demand(constraint));
        if effect.delays {
            self.delay(effect);
        }
        instant
    }

    fn demand(&mut self, constraint: Constraint) {
        if constraint.is_upper() {
            let upper = &mut self.uppers[constraint.left.index()];
            *upper = constraint.bound.min(*upper);
        } else if constraint.truth() != Some(true) {
            self.add_constraint(constraint);
        }
    }

    fn add_upper_bound(&mut self, clock: Clock) {
        let upper = std::mem::replace(&mut self.uppers[clock.index()], Bound::INFINITY);
        if upper.is_finite() {
            self.add_constraint(Constraint::new(clock, Clock::ZERO, upper));
        }
    }

    fn reset(&mut self, Reset { clock, source, offset }: Reset) {
        self.add_upper_bound(clock);
        let mut reading = self.clocks[source.index()].clone();
        reading.offset += i64::from(offset);
        self.clocks[clock.index()] = reading;
    }

    fn delay(&mut self, state: &ClockEffect) {
        let runs = state.running_clocks(self.clocks.len());
        for (index, runs) in runs.into_iter().enumerate() {
            let clock = Clock::new(index);
            let upper = Constraint::new(clock, Clock::ZERO, self.uppers[index]);
            if runs && !upper.follows_from(&state.invariant) {
                self.add_upper_bound(clock);
            }
            let reading = &mut self.clocks[index];
            if std::mem::replace(&mut reading.runs, runs) != runs {
                reading.terms.push((self.now, if runs { -1 } else { 1 }));
            }
        }
        self.now += 1;
        self.program
            .add(vec![(self.now - 1, 1), (self.now, -1)], Row { constant: 0, is_strict: false });
        state.invariant.iter().for_each(|&constraint| self.demand(constraint));
    }

    fn add_constraint(&mut self, constraint: Constraint) {
        let (terms, row) = self.row(constraint);
        self.program.add(terms, row);
    }

    fn demand_nearly(&mut self, constraint: Constraint) {
        let (mut terms, row) = self.row(constraint);
        terms.iter_mut().for_each(|(_, factor)| *factor *= CLOSENESS);
        self.program.add(terms, Row { constant: CLOSENESS * row.constant + 1, ..row });
    }

    fn row(&self, Constraint { left, right, bound }: Constraint) -> (Terms, Row) {
        let mut terms = Terms::new();
        let mut constant = i64::from(bound.constant());
        for (clock, sign) in [(left, 1), (right, -1)] {
            let reading = &self.clocks[clock.index()];
            let all = reading.terms.iter().copied().chain(reading.runs.then_some((self.now, 1)));
            terms.extend(all.map(|(instant, factor)| (instant, sign * factor)));
            constant -= sign * reading.offset;
        }
        (terms, Row { constant, is_strict: bound.is_strict() })
    }

    /// The time of each instant.
    fn solve(mut self, cancel: &dyn Cancel) -> Option<Vec<Time>> {
        (0..self.clocks.len()).for_each(|index| self.add_upper_bound(Clock::new(index)));
        self.program.solve(self.now + 1, cancel)
    }
}
