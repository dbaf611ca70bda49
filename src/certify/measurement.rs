//! What a run shows about the quantities of a `sup` or `inf`.

use super::limit::limit_of;
use super::region_equivalence::Recurrence;
use super::{Rejection, Replayer, require};
use crate::dbm::{Clock, Constraint};
use crate::model::{
    Cancel, ClockEffect, Ending, Evaluator, Extreme, Failure, Goal, Level, Move, Problem, Quantity,
    Run, Time,
};

pub struct Measurement {
    pub extreme: Extreme,
    /// For each quantity, a level that it reaches where the condition holds.
    pub levels: Vec<Level>,
    /// The initial state, and the one after each move.
    pub states: Vec<State>,
    /// The condition holds in the last discrete state wherever these do.
    pub condition: Vec<Constraint>,
}

pub struct State {
    pub key: Vec<u32>,
    /// What the move before it did to the clocks.
    pub entry: ClockEffect,
    pub(super) clocks: Vec<Time>,
    pub(super) elapsed: Time,
}

pub enum Unmeasured {
    Rejected(Rejection),
    /// The query cannot be evaluated in the last state.
    Failure(Failure),
}

impl From<Rejection> for Unmeasured {
    fn from(rejection: Rejection) -> Self {
        Unmeasured::Rejected(rejection)
    }
}

impl From<Failure> for Unmeasured {
    fn from(failure: Failure) -> Self {
        Unmeasured::Failure(failure)
    }
}

impl Measurement {
    /// Unwinds if it is cancelled.
    pub fn of(problem: &Problem, run: &Run, cancel: &dyn Cancel) -> Result<Self, Unmeasured> {
        let Goal::Extremum { extreme, ref condition, ref quantities } = problem.goal else {
            return Err(Rejection("the query asks for no bound".into()).into());
        };
        let ends_in_a_state = matches!(run.ending, Ending::Target | Ending::Growth { .. });
        require(ends_in_a_state, "the run ends in a way that says nothing on a bound")?;
        let mut replayer = Replayer::new(problem).with_cancel(cancel);
        let mut states = Vec::new();
        let mut elapsed = Time::ZERO;
        let record = |replayer: &Replayer, last: Option<&Move>| {
            let mut entry = replayer.effect.clone();
            if last.is_some_and(|last| last.edges.is_empty()) {
                entry = ClockEffect { guard: Vec::new(), resets: Vec::new(), ..entry };
            }
            elapsed += last.map_or(Time::ZERO, |last| last.delay);
            let key = replayer.cursor.key.clone();
            states.push(State { key, entry, clocks: replayer.clocks.clone(), elapsed });
        };
        replayer.follow(run, record)?.map_or(Ok(()), Err)?;
        let case = replayer.case_here(condition).filter(|case| case.value != Ok(false));
        let case =
            case.ok_or_else(|| Rejection("the condition does not hold at the end".into()))?;
        case.value?;
        // A fraction stands for its whole region only if no clock stops. Otherwise it may be the extremum.
        let stops = states.iter().any(|state| state.entry.stops_a_clock());
        let level_of_clock = |clock: Clock| {
            let value = replayer.clocks[clock.index()];
            let (reached, next) = match extreme {
                Extreme::Sup => (value.floor(), value.ceil()),
                Extreme::Inf => (value.ceil(), value.floor()),
            };
            let approaches_next =
                || limit_of(&states, &case.constraints).is_some_and(|x| x[clock.index()] == next);
            let counts = !stops || value.is_integer() || approaches_next();
            extreme.level_of(if counts { value } else { reached })
        };
        let levels = quantities.iter().map(|quantity| {
            Ok(match *quantity {
                Quantity::Clock(clock) => level_of_clock(clock),
                Quantity::Data(expr) => extreme
                    .level_of(Time::from_integer(replayer.cursor.machine.value(expr)?.into())),
            })
        });
        let levels = levels.collect::<Result<_, Failure>>()?;
        let mut measured = Measurement { extreme, levels, states, condition: case.constraints };
        if let Ending::Growth { cycle, end } = run.ending {
            measured.grow(quantities, cycle, end)?;
        }
        Ok(measured)
    }

    fn grow(&mut self, quantities: &[Quantity], cycle: usize, end: usize) -> Result<(), Rejection> {
        require(self.extreme == Extreme::Sup, "no clock falls without bound")?;
        require(cycle < end && end < self.states.len(), "the loop is misplaced")?;
        let recurrence = self.recurrence_from(cycle);
        require(self.repeats(&recurrence, cycle, end), "the loop cannot be repeated")?;
        for (index, quantity) in quantities.iter().enumerate() {
            if quantity.clock().is_some_and(|x| self.keeps_growing(x, &recurrence, cycle, end)) {
                self.levels[index] = Level::UNBOUNDED;
            }
        }
        Ok(())
    }

    /// Whether a loop that [repeats](Measurement::repeats) takes the clock past every bound. If the clock
    /// stops in it, the loop must be repeated with the same delays: with others, it could gain ever less.
    pub fn keeps_growing(
        &self,
        clock: Clock,
        recurrence: &Recurrence,
        cycle: usize,
        end: usize,
    ) -> bool {
        let [a, b] = [cycle, end].map(|position| &self.states[position].clocks);
        let runs = |state: &State| state.entry.stopped_clocks().all(|other| other != clock);
        recurrence.resets.iter().all(|reset| reset.clock != clock)
            && a[clock.index()] < b[clock.index()]
            && (self.states[cycle..=end].iter().all(runs) || recurrence.same_values(a, b))
    }

    /// All that the run tests and sets once it is in this state.
    pub fn recurrence_from(&self, first: usize) -> Recurrence {
        let mut recurrence = Recurrence::default();
        recurrence
            .constraints
            .extend(self.states[first].entry.invariant.iter().chain(&self.condition));
        for State { entry, .. } in &self.states[first + 1..] {
            recurrence.constraints.extend(entry.guard.iter().chain(&entry.invariant));
            recurrence.resets.extend(&entry.resets);
        }
        recurrence
    }

    /// Whether the moves between two states can be repeated at will before the rest of the run, each
    /// time for a unit of time or more. A further clock that is reset in both states would be in the same
    /// region too, and could guard the loop with `≥ 1`.
    pub fn repeats(&self, recurrence: &Recurrence, cycle: usize, end: usize) -> bool {
        let [a, b] = [cycle, end].map(|position| &self.states[position]);
        a.key == b.key
            && b.elapsed - a.elapsed >= Time::ONE
            && recurrence.same_region(&a.clocks, &b.clocks)
    }
}
