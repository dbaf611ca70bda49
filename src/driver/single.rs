//! Answers one query by itself.

use std::time::Instant;

use super::search::Driver;
use super::task::Task;
use crate::memory::with_deep_stack;
use crate::outcome::Outcome;

impl Driver {
    /// Gives the task its deadline, and decides it.
    pub fn answer(&mut self, task: Task) -> Outcome {
        let started = Instant::now();
        let task = task.with_time_left(std::mem::take(&mut self.time_already_spent));
        tracing::info!(query = task.text, "checking");
        let outcome = with_deep_stack(|| {
            let mut decision = self.decide(&task);
            if decision.run.is_some() && task.options.fastest {
                self.replace_with_fastest_witness(&task, &mut decision.outcome);
            }
            decision.outcome
        });
        let seconds = started.elapsed().as_secs_f64();
        tracing::info!(verdict = ?outcome.verdict, engine = outcome.engine, seconds, "checked");
        Outcome { seconds, ..outcome }
    }
}
