//! What to make of a feasible trace that stays pending without an end: a real lasso, one that refinement
//! can remove, or just more steps than were counted.
//!
//! An abstract cycle is repeated on exact zones. If the valuations that can go round stop shrinking, it is a real
//! lasso. If none is left, the unrolled cycle is a spurious path, and is refined like any other. The engine
//! withdraws if that takes too many rounds.

use super::{Cegar, encode};
use crate::abstraction::{Repetition, repetition};
use crate::circuit::Monitor;
use crate::encoding::AbstractTrace;
use crate::engine::{Answer, Halt};
use crate::model::{Cycle, Path};

/// Past this the counter outweighs any model.
const MOST_COUNTED: usize = 1 << 12;

/// Two positions of a trace.
#[derive(Clone, Copy)]
struct Loop {
    from: usize,
    to: usize,
}

impl Cegar<'_> {
    /// The trace has the real values of all variables, and `path` is its path.
    pub(super) fn close_or_refine(
        &mut self,
        mut path: Path,
        trace: &AbstractTrace,
    ) -> Result<Option<Answer>, Halt> {
        let since = self.encoding.pending_since(trace);
        let counted = self.encoding.circuit.monitor.as_ref().map_or(0, Monitor::counted);
        let counter = self.encoding.circuit.bits.len() - counted..self.encoding.circuit.bits.len();
        let dimension = self.job.problem.network.dimension();
        let state = |position: usize| &trace.steps[position].state[..];
        let loops = |is_compared: &dyn Fn(usize) -> bool| {
            let nearest = |to: usize| {
                let pairs = state(to).iter().enumerate();
                let is_same = |from: &usize| {
                    pairs
                        .clone()
                        .all(|(latch, bit)| state(*from)[latch] == *bit || !is_compared(latch))
                };
                let from = (since - 1..to).rfind(is_same)?;
                Some(Loop { from, to })
            };
            Vec::from_iter((since..trace.steps.len()).filter_map(nearest))
        };
        let repeat =
            |Loop { from, to }| repetition(&path.steps[..=to], from + 1, dimension, self.job);

        // The predicates need not come back for the steps to be repeated.
        let of_data = loops(&|latch| latch < counter.start);
        let of_states = loops(&|latch| !counter.contains(&latch));
        let mut candidates = of_data.iter().chain(&of_states);
        if let Some(&Loop { from, to }) = candidates.find(|&&l| repeat(l) == Repetition::ForEver) {
            path.steps.truncate(to + 1);
            return Ok(Some(Answer::Cycle(Cycle { path, since, start: from + 1 })));
        }
        if let Some(&spurious @ Loop { from, to }) = of_states.first() {
            let Repetition::EndsBefore(rounds) = repeat(spurious) else {
                return Err(Halt::give_up("a cycle takes too many rounds to show whether it ends"));
            };
            path.steps.truncate(to + 1);
            (1..rounds).for_each(|_| path.steps.extend_from_within(from + 1..=to));
            self.refine_clocks(&path, None);
            return Ok(None);
        }
        let is_visible =
            |latch| !counter.contains(&latch) && self.encoding.stand_in(latch).is_none();
        match loops(&is_visible).first() {
            Some(&Loop { from, to }) => {
                self.reveal(self.encoding.hidden_differences(state(from), state(to)));
            }
            None => self.count_further(counted)?,
        }
        Ok(None)
    }

    /// The new bits of the counter come between the old ones and the predicates.
    fn count_further(&mut self, counted: usize) -> Result<(), Halt> {
        assert!(counted > 0, "without a counter, a trace ends or closes a cycle");
        if counted >= MOST_COUNTED {
            return Err(Halt::GaveUp(format!(
                "a path stays within the formula for {counted} steps"
            )));
        }
        tracing::info!(counted = 2 * counted, "counting more steps");
        let hidden = self.encoding.hidden_variables();
        self.encoding = encode(self.job, 2 * counted)?;
        self.encoding.reveal(|variable| !hidden.contains(&variable), self.job);
        self.encoding.track(self.predicates.iter(), self.job);
        Ok(())
    }
}
