//! Witnesses: paths with clock constraints, and the runs with exact delays that follow them.

use super::{ClockEffect, EdgeId, LocationId, Step};
use crate::dbm::difference::{self, Difference};
use crate::dbm::{Clock, Constraint};

pub type Time = num_rational::Ratio<i128>;

/// A sequence of steps from an initial state. The first step has no edges: it enters that state.
/// Later steps without edges only constrain the clocks on the way.
#[derive(Clone, Debug, Default)]
pub struct Path {
    pub initial: Vec<LocationId>,
    pub steps: Vec<Step>,
}

/// A path whose steps from `start` on can be repeated for ever. The goal's formula holds from step
/// `since` on.
#[derive(Clone, Debug)]
pub struct Cycle {
    pub path: Path,
    pub since: usize,
    pub start: usize,
}

/// A delay, then the edges of one step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Move {
    pub delay: Time,
    /// Empty for a delay that no step follows.
    pub edges: Vec<EdgeId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    pub initial: Vec<LocationId>,
    pub moves: Vec<Move>,
    pub ending: Ending,
}

/// What a run shows. In a maximal path, the formula holds from the start of move `since` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    /// Its last state satisfies the goal.
    Target,
    /// Evaluating the goal, or some step, fails in its last state.
    Failure,
    /// The moves from `cycle` on can be repeated for ever, perhaps with other delays.
    Lasso { since: usize, cycle: usize },
    /// Time can pass for ever.
    Idle { since: usize },
    /// No step is possible, now or later.
    Deadlock { since: usize },
    /// As `Target`, and the moves from `cycle` to before `end` can be repeated any number of times,
    /// each time for a unit of time or more. So a clock that is not set from `cycle` on has no bound.
    Growth { cycle: usize, end: usize },
}

impl Ending {
    /// The positions of moves that it names.
    pub fn marks(&mut self) -> Vec<&mut usize> {
        match self {
            Ending::Lasso { since, cycle } => vec![since, cycle],
            Ending::Growth { cycle, end } => vec![cycle, end],
            Ending::Idle { since } | Ending::Deadlock { since } => vec![since],
            Ending::Target | Ending::Failure => Vec::new(),
        }
    }
}

impl Step {
    /// No edges: just a condition on the clocks, after which no time passes.
    pub fn observing(constraints: Vec<Constraint>) -> Step {
        Step {
            edges: Vec::new(),
            effect: ClockEffect { guard: constraints, ..ClockEffect::default() },
        }
    }
}

impl Path {
    /// One move per step, each as early as possible on the coarsest grid that allows a run.
    /// `None` if the path is infeasible.
    pub fn schedule(&self, dimension: usize) -> Option<Vec<Move>> {
        // Step `i` happens at instant `i`. A clock reads `now - instant + offset`.
        let mut origins = vec![(0usize, 0i64); dimension];
        let mut system = Vec::new();
        let mut demand = |constraints: &[Constraint], origins: &[(usize, i64)], now: usize| {
            let origin = |c: Clock| if c == Clock::ZERO { (now, 0) } else { origins[c.index()] };
            system.extend(constraints.iter().map(|constraint| {
                let left = origin(constraint.left);
                let right = origin(constraint.right);
                let constant = i64::from(constraint.bound.constant()) - left.1 + right.1;
                let strict = constraint.bound.is_strict();
                Difference { left: right.0, right: left.0, constant, strict }
            }));
        };
        let mut order = Vec::new();
        let not_after = |left, right| Difference { left, right, constant: 0, strict: false };
        for (now, Step { effect, .. }) in self.steps.iter().enumerate() {
            demand(&effect.guard, &origins, now);
            for reset in &effect.resets {
                origins[0] = (now, 0);
                let (instant, offset) = origins[reset.source.index()];
                origins[reset.clock.index()] = (instant, offset + i64::from(reset.offset));
            }
            demand(&effect.invariant, &origins, now);
            demand(&effect.invariant, &origins, now + 1);
            order.push(not_after(now, now + 1));
            if !effect.delays {
                order.push(not_after(now + 1, now));
            }
        }
        system.append(&mut order);
        let (instants, denominator) = difference::solve_simply(self.steps.len() + 1, &system)?;
        let moves = self.steps.iter().enumerate().map(|(now, step)| {
            let delay = instants[now] - instants[now.saturating_sub(1)];
            Move { delay: Time::new(delay, denominator.into()), edges: step.edges.clone() }
        });
        Some(moves.collect())
    }
}

impl Constraint {
    /// `clocks[0]` is the reference clock's zero.
    pub fn holds_at(self, clocks: &[Time]) -> bool {
        let (left, right) = (clocks[self.left.index()], clocks[self.right.index()]);
        // Most values are whole, and need no common denominator.
        let difference = match left.is_integer() && right.is_integer() {
            true => Time::from_integer(left.numer() - right.numer()),
            false => left - right,
        };
        let constant = Time::from_integer(self.bound.constant().into());
        if self.bound.is_strict() { difference < constant } else { difference <= constant }
    }
}

impl Run {
    /// The same run, with each bare delay joined to the next move where the ending allows.
    pub fn tidied(&self) -> Run {
        let mut ending = self.ending;
        let marks = ending.marks();
        let mut moves = Vec::new();
        let mut positions = Vec::new();
        let mut waited = Time::ZERO;
        for index in 0..=self.moves.len() {
            let is_boundary = index == self.moves.len() || marks.iter().any(|mark| **mark == index);
            if is_boundary && waited != Time::ZERO {
                moves.push(Move { delay: std::mem::take(&mut waited), edges: Vec::new() });
            }
            positions.push(moves.len());
            let Some(Move { delay, edges }) = self.moves.get(index) else { break };
            waited += delay;
            if !edges.is_empty() {
                moves.push(Move { delay: std::mem::take(&mut waited), edges: edges.clone() });
            }
        }
        marks.into_iter().for_each(|mark| *mark = positions[*mark]);
        Run { initial: self.initial.clone(), moves, ending }
    }
}
