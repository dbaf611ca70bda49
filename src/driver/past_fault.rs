//! A witness without a fault decides. So after a fault the search goes on with faulty steps as dead
//! ends, and the verdict does not depend on which of the two an engine meets first.

use std::time::Duration;

use super::engine_selection::named;
use super::options::Mode;
use super::search::Driver;
use super::task::{Decision, Task};
use crate::engine::EngineSpec;
use crate::model::Cancel;
use crate::outcome::{EngineOutcome, Outcome, Reason, Verdict};
use crate::technique::Needs;

const LEAST_TIME: Duration = Duration::from_secs(2);

impl Driver {
    /// `elapsed` is what it took to find the fault.
    pub(super) fn search_past_fault(
        &mut self,
        task: &Task,
        mut fault: Decision,
        elapsed: Duration,
    ) -> Decision {
        tracing::info!("a fault is reachable; looking for a witness without one");
        // The engines start anew, so they need that time once more to get as far as they were.
        let task = task.within((2 * elapsed).max(LEAST_TIME));
        let task = &Task { mode: Mode::Check, ..task };
        let mut second = self.search_with_dead_ends(task, &named(["zones"]));
        let is_ruled_out = second.is_proof();
        for report in &mut second.outcome.engines {
            if is_ruled_out && report.outcome == EngineOutcome::Finished(second.outcome.verdict) {
                report.outcome = EngineOutcome::Finished(Verdict::Error);
                report.reason = Some("it ruled out a run without a fault".into());
            }
        }
        fault.outcome.engines.append(&mut second.outcome.engines);
        if second.outcome.inconsistent || second.outcome.verdict.is_decided() && !is_ruled_out {
            second.outcome.engines = fault.outcome.engines;
            second.outcome.faults.extend(fault.outcome.reason);
            second.outcome.take_bugs(fault.outcome.bugs);
            return second;
        }
        fault.outcome.witness_ruled_out = Some(is_ruled_out);
        fault
    }

    /// Searches with faulty steps as dead ends. An abstraction may take such a step for an impossible one,
    /// so the `exact` engines, which never do, stand in.
    pub(super) fn search_with_dead_ends(&mut self, task: &Task, exact: &[EngineSpec]) -> Decision {
        let task = Task { needs: Needs { past_faults: true, ..task.needs }, ..*task };
        let first = self.search(&task);
        let has_failed = first.is_fault() || first.outcome.reason_code == Some(Reason::GaveUp);
        if !has_failed || task.engines == exact || task.poll().is_err() {
            return first;
        }
        let mut second = self.search(&Task { engines: exact, ..task });
        second.outcome.engines.splice(..0, first.outcome.engines);
        second
    }
}

/// Adds to the description of a fault what the search past it has shown.
pub fn say_if_ruled_out(task: &Task, outcome: &mut Outcome) {
    if let Some((reason, is_ruled_out)) = outcome.reason.as_mut().zip(outcome.witness_ruled_out) {
        let run = if task.property.verdict_if_reached() { "witness" } else { "counterexample" };
        let not = if is_ruled_out { "" } else { "not " };
        *reason += &format!("; a {run} without a fault was {not}ruled out");
    }
}
