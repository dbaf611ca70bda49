//! Suprema and infima.
//!
//! Zones are exact, so every value that one shows is attained or approached. But subsumption keeps
//! a clock exact only up to its bound: a dropped zone may have had a more extreme value beyond it.
//! So the search runs with a guess at the bound, and again with a larger one for as long as the
//! result lies beyond the guess.
//!
//! A clock that is never set only grows. So the search for its infimum takes the earliest zones first,
//! and expands none that begins after the best value so far, unless one of those could show a fault.
//!
//! With stopwatches the results are only limits, which the [series](crate::engine::series) tries to attain.

use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};

use super::exploration::{Exploration, explore};
use super::lu_bounds::LuBounds;
use super::objective::{Inspection, Objective};
use super::partial_order::Independence;
use super::successors::{Successors, ZoneGraph};
use super::unbounded::is_unbounded;
use super::waiting::Order;
use crate::analysis::{ClockUpdate, clock_updates};
use crate::dbm::{Bound, Clock, ClockBounds, Dbm, MAX_CONSTANT};
use crate::engine::{Answer, Estimates, Halt, Job};
use crate::model::{Cancel, Case, Evaluator, Extreme, ExtremumValue, Failure, Formula, Quantity};
use crate::reduce::Symmetry;
use crate::technique::Technique;
use crate::technique::thresholds::zones::CHEAP_ROUNDS;

#[derive(Clone, Copy)]
pub struct Extremum<'a> {
    pub extreme: Extreme,
    pub condition: &'a Formula,
    pub quantities: &'a [Quantity],
}

/// The most extreme value of each quantity so far.
struct Record<'a> {
    query: Extremum<'a>,
    values: Mutex<Vec<ExtremumValue>>,
    /// `None` if zones hold values that no run attains.
    estimates: Option<&'a Estimates>,
    /// The only quantity, if zones that begin after its best value can be left alone.
    growing: Option<Clock>,
}

impl Extremum<'_> {
    pub fn search(
        self,
        job: &Job,
        plain: &LuBounds,
        order: Order,
        symmetry: &Symmetry,
    ) -> Result<Answer, Halt> {
        let mut guesses = vec![plain.largest(); self.quantities.len()];
        let mut values = vec![ExtremumValue::Empty; self.quantities.len()];
        let independence = Independence::new(job);
        let growing = self.growing_clock(job);
        let order = growing.filter(|_| order == Order::Ranked).map_or(order, Order::Earliest);
        let growing = growing.filter(|_| job.allows(Technique::BranchAndBound));
        for round in 1.. {
            let bounds = &self.bounds_for(plain, &guesses);
            let graph = ZoneGraph::unreduced(job, bounds).with_symmetry(symmetry);
            let graph =
                ZoneGraph { independence: independence.as_ref(), filters_blockers: true, ..graph };
            let estimates = (!graph.has_stopwatches).then_some(job.estimates);
            let record = Record { query: self, values: values.into(), estimates, growing };
            let passed = match explore(job, graph, order, &record)? {
                Exploration::Complete(passed) => passed,
                failure => return failure.answer(job),
            };
            values = record.values.into_inner().unwrap_or_else(PoisonError::into_inner);
            let inexact: Vec<_> = (0..values.len())
                .filter_map(|i| Some((i, self.beyond(self.quantities[i], values[i], guesses[i])?)))
                .collect();
            if inexact.is_empty() {
                job.drop_later(passed);
                break;
            }
            drop(passed);
            for &(index, (clock, value)) in &inexact {
                if self.extreme == Extreme::Sup
                    && round == CHEAP_ROUNDS
                    && (graph.has_stopwatches || is_unbounded(job, plain, self.condition, clock)?)
                {
                    values[index] = ExtremumValue::Unbounded;
                } else if value >= MAX_CONSTANT {
                    return Err(Halt::give_up(
                        "the bound is past the largest constant that zones can hold; try a coarser unit of time",
                    ));
                } else {
                    guesses[index] = (2 * value + 1).min(MAX_CONSTANT);
                }
            }
            if inexact.iter().all(|&(index, _)| values[index] == ExtremumValue::Unbounded) {
                break;
            }
        }
        Ok(Answer::Extrema(values, None, Vec::new()))
    }

    fn growing_clock(self, job: &Job) -> Option<Clock> {
        let (Extreme::Inf, &[Quantity::Clock(clock)]) = (self.extreme, self.quantities) else {
            return None;
        };
        (clock_updates(&job.problem.network)[clock.index()] == ClockUpdate::None).then_some(clock)
    }

    /// Bounds under which subsumption loses no extreme value up to each clock's guess.
    fn bounds_for(self, plain: &LuBounds, guesses: &[i32]) -> LuBounds {
        let mut bounds = plain.clone();
        for (quantity, &guess) in self.quantities.iter().zip(guesses) {
            let needed = match self.extreme {
                Extreme::Sup => ClockBounds { lower: guess, ..ClockBounds::UNUSED },
                Extreme::Inf => ClockBounds { upper: guess, ..ClockBounds::UNUSED },
            };
            if let Quantity::Clock(clock) = *quantity {
                bounds.raise(clock, needed);
            }
        }
        bounds
    }

    /// The clock and its value, if that lies beyond the guess, and so may not be the extremum.
    fn beyond(self, quantity: Quantity, found: ExtremumValue, guess: i32) -> Option<(Clock, i32)> {
        let ExtremumValue::Finite { value, strict } = found else { return None };
        let is_beyond = value > guess || (value == guess && strict && self.extreme == Extreme::Inf);
        Some((quantity.clock().filter(|_| is_beyond)?, value))
    }

    /// The extremum of one quantity over `part`, which is a part of the current zone.
    fn value_in(
        self,
        quantity: Quantity,
        successors: &mut Successors,
        part: &Dbm,
    ) -> Result<ExtremumValue, Failure> {
        let row = match quantity {
            Quantity::Clock(clock) => successors.state().subsumption.clocks.row(clock),
            Quantity::Data(expr) => {
                let value = successors.machine().value(expr)?;
                return Ok(ExtremumValue::Finite { value, strict: false });
            }
        };
        let (bound, sign) = match self.extreme {
            Extreme::Sup => (part.get(row, Clock::ZERO), 1),
            Extreme::Inf => (part.get(Clock::ZERO, row), -1),
        };
        Ok(match bound {
            Bound::INFINITY => ExtremumValue::Unbounded,
            _ => {
                ExtremumValue::Finite { value: sign * bound.constant(), strict: bound.is_strict() }
            }
        })
    }

    fn more_extreme(self, a: ExtremumValue, b: ExtremumValue) -> ExtremumValue {
        std::cmp::max_by_key(a, b, |&value| self.extreme.level(value))
    }
}

impl Record<'_> {
    /// Takes in the current zone. `known` has what this worker has already recorded, which saves it
    /// the lock. Gives the part of the zone in which the query cannot be evaluated, if there is one.
    fn update(&self, successors: &mut Successors, known: &mut [ExtremumValue]) -> Option<Case> {
        let query = self.query;
        for case in successors.cases(query.condition) {
            if case.value == Ok(false) {
                continue;
            }
            let Some(part) = successors.state().zone().constrained(&case.constraints) else {
                continue;
            };
            for (index, &quantity) in query.quantities.iter().enumerate() {
                let value =
                    match case.value.and_then(|_| query.value_in(quantity, successors, &part)) {
                        Ok(value) => query.more_extreme(value, known[index]),
                        Err(failure) => return Some(Case { value: Err(failure), ..case }),
                    };
                if value != known[index] {
                    known[index] = value;
                    self.estimates.inspect(|known| known.attain(index, query.extreme.level(value)));
                    let mut values = self.values.lock().unwrap_or_else(PoisonError::into_inner);
                    values[index] = query.more_extreme(value, values[index]);
                }
            }
        }
        None
    }
}

impl Objective for Record<'_> {
    type Detail = ();

    fn inspector<'a>(
        &'a self,
        _: &'a dyn Cancel,
        _: &'a AtomicBool,
    ) -> impl FnMut(&mut Successors) -> Inspection<()> {
        let mut known = vec![ExtremumValue::Empty; self.query.quantities.len()];
        move |successors| Ok(self.update(successors, &mut known).map(Into::into))
    }

    fn is_worth_expanding(&self, successors: &mut Successors) -> bool {
        let Some(clock) = self.growing else { return true };
        let zone = successors.state().matrix.clone();
        let earliest = self.query.value_in(Quantity::Clock(clock), successors, &zone);
        let best = self.values.lock().unwrap_or_else(PoisonError::into_inner)[0];
        let level = |value| self.query.extreme.level(value);
        earliest.is_ok_and(|earliest| level(earliest) > level(best))
    }
}
