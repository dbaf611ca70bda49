//! The values that runs come arbitrarily close to, where regions cannot say so because clocks stop.
//!
//! The constraints on the delays of one sequence of steps are linear. Take a run, and other delays that satisfy
//! the same constraints with `≤` for `<`. Every point between the two, but the second itself, is then a run.
//! The other delays are guessed by rounding, so evidence needs only a run that is close to them.

use super::measurement::State;
use crate::dbm::Constraint;
use crate::model::Time;

/// Instants are rounded to this many parts of a unit of time.
const GRID: i128 = 12;

/// Values of the clocks that runs by the same steps approach, and within `condition` too. `states` are those of
/// a run that ends within it.
pub fn limit_of(states: &[State], condition: &[Constraint]) -> Option<Vec<Time>> {
    let rounded = |state: &State| (state.elapsed * GRID).round() / GRID;
    let demand = |constraints: &[Constraint], clocks: &[Time]| {
        constraints.iter().all(|constraint| constraint.closed().holds_at(clocks)).then_some(())
    };
    let mut clocks = states[0].clocks.clone();
    for (before, after) in states.iter().zip(&states[1..]) {
        // Rounding keeps the order of instants, and keeps equal ones equal.
        let delay = rounded(after) - rounded(before);
        let runs = before.entry.running_clocks(clocks.len());
        clocks.iter_mut().zip(runs).filter(|(_, runs)| *runs).for_each(|(x, _)| *x += delay);
        demand(&before.entry.invariant, &clocks)?;
        demand(&after.entry.guard, &clocks)?;
        for reset in &after.entry.resets {
            clocks[reset.clock.index()] = clocks[reset.source.index()] + i128::from(reset.offset);
        }
        demand(&after.entry.invariant, &clocks)?;
    }
    demand(condition, &clocks)?;
    Some(clocks)
}
