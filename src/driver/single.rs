//! Answers one query by itself.

use std::sync::Arc;
use std::time::Instant;

use super::search::Driver;
use super::task::Task;
use crate::memory::with_deep_stack;
use crate::outcome::{Outcome, Reason};

impl Driver {
    /// Gives the task its deadline, and decides it.
    pub fn answer(&mut self, task: Task) -> Outcome {
        let started = Instant::now();
        let task = task.with_time_left(std::mem::take(&mut self.time_already_spent));
        tracing::info!(query = task.text, "checking");
        let mut outcome = self.outcome(&task);
        // Whether a step faults can depend on a `meta` variable that was left out.
        if outcome.engines.iter().any(|engine| engine.reason_code == Some(Reason::Unsupported))
            && !outcome.verdict.is_decided()
            && let network = &with_deep_stack(|| task.network.with_meta(|_| true))
            && !Arc::ptr_eq(network, task.network)
        {
            tracing::info!("searching again with all meta variables");
            outcome = self.outcome(&Task { network, ..task });
        }
        let seconds = started.elapsed().as_secs_f64();
        tracing::info!(verdict = ?outcome.verdict, engine = outcome.engine, seconds, "checked");
        Outcome { seconds, ..outcome }
    }

    pub(super) fn outcome(&mut self, task: &Task) -> Outcome {
        with_deep_stack(|| {
            let mut decision = self.decide(task);
            if decision.run.is_some() && task.options.fastest {
                self.replace_with_fastest_witness(task, &mut decision.outcome);
            }
            if task.options.trace {
                self.add_run_behind_bound(task, &mut decision.outcome);
            }
            decision.outcome
        })
    }
}
