//! The clock constraints that a simulation must preserve in each state of a cover.
//!
//! They are not taken from the certificate. The checker collects what the steps of each state test,
//! and hands each demand back along the steps until nothing changes.

use std::collections::VecDeque;

use crate::certify::{Checked, Unconfirmed};
use crate::dbm::{Bound, Clock, ClockBounds, Constraint, Dbm, Reset, Simulation};
use crate::model::{Cancel, Interner, intern};

const MAX_DIAGONALS: usize = 4000;

/// What one thread has found in one state.
#[derive(Default)]
pub struct Demands {
    pub constraints: Vec<Constraint>,
    /// Each step's target, the permutation on the way there, and the number of its resets.
    steps: Vec<(usize, Option<u32>, usize)>,
    resets: Vec<Reset>,
}

impl Demands {
    pub fn link(&mut self, resets: &[Reset], permutation: Option<u32>, to: usize) {
        self.steps.push((to, permutation, resets.len()));
        self.resets.extend(resets);
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Link {
    permutation: Option<u32>,
    from: u32,
    resets: u32,
}

pub struct PreservedConstraints {
    dimension: usize,
    /// State by state.
    bounds: Vec<ClockBounds>,
    diagonals: Vec<Vec<Constraint>>,
    entering: Vec<Vec<Link>>,
    resets: Interner<Vec<Reset>>,
}

impl PreservedConstraints {
    pub fn new(states: usize, dimension: usize) -> PreservedConstraints {
        PreservedConstraints {
            dimension,
            bounds: vec![ClockBounds::UNUSED; states * dimension],
            diagonals: vec![Vec::new(); states],
            entering: vec![Vec::new(); states],
            resets: Interner::default(),
        }
    }

    /// Empties `demands`.
    pub fn absorb(&mut self, state: usize, demands: &mut Demands) {
        for constraint in demands.constraints.drain(..) {
            self.add(state, constraint);
        }
        let mut rest = &demands.resets[..];
        for (to, permutation, count) in demands.steps.drain(..) {
            let resets = intern(&mut self.resets, &rest[..count]);
            rest = &rest[count..];
            let link = Link { permutation, from: state as u32, resets };
            if self.entering[to].last() != Some(&link) {
                self.entering[to].push(link);
            }
        }
        demands.resets.clear();
    }

    /// Returns whether the demand is new.
    fn add(&mut self, state: usize, constraint: Constraint) -> bool {
        if constraint.truth().is_some() {
            return false;
        }
        if constraint.is_diagonal() {
            let is_new = !self.diagonals[state].contains(&constraint);
            if is_new {
                self.diagonals[state].push(constraint);
            }
            return is_new;
        }
        let (clock, demanded) = ClockBounds::demanded_by(constraint);
        let bounds = &mut self.bounds[state * self.dimension + clock.index()];
        !std::mem::replace(bounds, bounds.join(demanded)).covers(demanded)
    }

    fn bounds(&self, state: usize) -> &[ClockBounds] {
        &self.bounds[state * self.dimension..][..self.dimension]
    }

    /// `origins` gives, for a permutation, the clock whose value each clock takes.
    pub fn propagate(
        &mut self,
        origins: impl Fn(u32) -> Vec<Clock>,
        cancel: &dyn Cancel,
    ) -> Checked<()> {
        let entering = std::mem::take(&mut self.entering);
        let mut pending: VecDeque<_> = (0..entering.len()).rev().collect();
        let mut is_pending = vec![true; entering.len()];
        while let Some(state) = pending.pop_front() {
            is_pending[state] = false;
            let demands = self.constraints(state)?;
            for &Link { permutation, from, resets } in &entering[state] {
                cancel.poll()?;
                let origins = permutation.map(&origins);
                let origin =
                    |clock: Clock| origins.as_ref().map_or(clock, |all| all[clock.index()]);
                for &Constraint { left, right, bound } in &demands {
                    let demand = Constraint::new(origin(left), origin(right), bound);
                    if self.add(from as usize, demand.before(&self.resets[resets as usize]))
                        && !std::mem::replace(&mut is_pending[from as usize], true)
                    {
                        pending.push_back(from as usize);
                    }
                }
            }
        }
        Ok(())
    }

    fn constraints(&self, state: usize) -> Checked<Vec<Constraint>> {
        let mut all = self.diagonals[state].clone();
        if all.len() > MAX_DIAGONALS {
            return Err(Unconfirmed::Open("the simulation needs too many diagonals".into()));
        }
        for (&ClockBounds { lower, upper }, clock) in
            self.bounds(state).iter().zip((0..).map(Clock))
        {
            if lower >= 0 {
                all.push(Constraint::new(Clock::ZERO, clock, Bound::lt(-lower)));
            }
            if upper >= 0 {
                all.push(Constraint::new(clock, Clock::ZERO, Bound::le(upper)));
            }
        }
        Ok(all)
    }

    pub fn focus(&self, state: usize, simulation: &mut Simulation) {
        simulation.set_bounds(self.bounds(state));
        simulation.diagonals.clone_from(&self.diagonals[state]);
    }

    /// Whether no zone with this constraint simulates `zone`. It only saves time, and false is safe.
    pub fn rules_out(&self, state: usize, constraint: Constraint, zone: &Dbm) -> bool {
        let of = |clock: Clock| match clock {
            Clock::ZERO => ClockBounds { lower: 0, upper: 0 },
            _ => self.bounds(state)[clock.index()],
        };
        !zone.satisfies(constraint) && {
            let (lower, upper) = (of(constraint.left).lower, of(constraint.right).upper);
            let least = zone.get(Clock::ZERO, constraint.right);
            lower.min(upper) >= 0
                && least >= Bound::le(-upper)
                && constraint.bound + Bound::lt(-lower) < least
        }
    }
}
