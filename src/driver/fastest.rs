//! Finds a witness that takes the least time: the infimum of a clock that is never reset, and then
//! a witness within it.

use std::sync::Arc;

use super::engine_selection::named;
use super::options::{Mode, Options};
use super::search::Driver;
use super::task::Task;
use crate::dbm::Clock;
use crate::model::{Comparison, Extreme, Formula, Goal, Property, Quantity};
use crate::outcome::Outcome;

impl Driver {
    /// Replaces the witness of a reachability query. Other outcomes stay as they are.
    pub(super) fn replace_with_fastest_witness(&mut self, task: &Task, outcome: &mut Outcome) {
        let Goal::Reach(target) = task.property.goal() else { return };
        if !outcome.verdict.is_decided() {
            return;
        }
        tracing::info!("looking for a fastest witness");
        match self.fastest_witness(task, target) {
            Some(fastest) if fastest.verdict == outcome.verdict => outcome.take_run_of(fastest),
            _ => outcome.reason = Some("the witness is not known to be a fastest one".into()),
        }
    }

    fn fastest_witness(&mut self, task: &Task, target: Formula) -> Option<Outcome> {
        let options =
            &Options { trace: false, evidence: false, certify: false, ..task.options.clone() };
        let own = Task { options, engines: &[], mode: Mode::Check, ..*task };
        let mut timed = (**task.network).clone();
        let elapsed = timed.add_clock(String::new());
        let quantities = vec![(String::new(), Quantity::Clock(elapsed))];
        let infimum =
            Property::Extremum { extreme: Extreme::Inf, condition: target.clone(), quantities };
        let measuring = Task { network: &Arc::new(timed.clone()), property: &infimum, ..own };
        let mut measured = self.search(&measuring);
        if measured.is_fault() {
            let engines = &named(["zones"]);
            measured = self.search_with_dead_ends(&Task { engines, ..measuring }, engines);
        }
        let earliest = measured.outcome.bounds.pop()?;
        // No run attains a strict infimum; one within the next time unit is as good as any.
        let bound = timed.code.constant(earliest.value? + i32::from(earliest.strict));
        let in_time =
            Comparison { left: elapsed, right: Clock::ZERO, strict: earliest.strict, bound };
        let in_time = Property::Possibly(Formula::And(vec![target, Formula::Clock(in_time)]));
        let run = self.decide(&Task { network: &Arc::new(timed), property: &in_time, ..own }).run?;
        Some(task.replay_witness(run).outcome)
    }
}
