//! Whether the clocks let a cycle of steps be repeated for ever.
//!
//! The valuations that can go round `n` times form a zone, which shrinks as `n` grows. If it stops
//! shrinking, each of its valuations can go round and be in it again.

use crate::dbm::Dbm;
use crate::model::{Cancel, Step};

/// A cycle that ends only after more rounds would need about as many predicates.
const MOST_ROUNDS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repetition {
    ForEver,
    /// This many rounds are impossible.
    EndsBefore(usize),
    Unknown,
}

/// The cycle is `steps[start..]`, and follows the steps before it.
pub fn repetition(
    steps: &[Step],
    start: usize,
    dimension: usize,
    cancel: &dyn Cancel,
) -> Repetition {
    let (stem, cycle) = steps.split_at(start);
    let mut reached = Dbm::origin(dimension);
    if !stem.iter().all(|step| step.effect.post(&mut reached)) {
        return Repetition::EndsBefore(0);
    }
    let mut able = Dbm::universe(dimension);
    for rounds in 1..=MOST_ROUNDS {
        cancel.poll_or_unwind();
        let before = able.clone();
        if !cycle.iter().rev().all(|step| step.effect.pre(&mut able)) || !able.intersects(&reached)
        {
            return Repetition::EndsBefore(rounds);
        }
        if able == before {
            return Repetition::ForEver;
        }
    }
    Repetition::Unknown
}
