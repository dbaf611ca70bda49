//! Finds a witness that takes the least time: the infimum of a clock that is never reset, and then
//! a witness within it.

use std::sync::Arc;

use super::search::Driver;
use super::task::Task;
use crate::dbm::Clock;
use crate::model::{Comparison, Extreme, Formula, Goal, Network, Property, Quantity};
use crate::outcome::{Mode, Options, Outcome};

impl Driver {
    /// Replaces the witness of a reachability query. Other outcomes stay as they are.
    pub(super) fn replace_with_fastest_witness(
        &mut self,
        task: &Task,
        mut outcome: Outcome,
    ) -> Outcome {
        let Goal::Reach(target) = task.property.goal() else { return outcome };
        if !outcome.verdict.is_decided() {
            return outcome;
        }
        tracing::info!("looking for a fastest witness");
        match self.fastest_witness(task, target) {
            Some(fastest) if fastest.verdict == outcome.verdict => {
                outcome.trace = fastest.trace;
                outcome.trace_omitted = fastest.trace_omitted;
                outcome.evidence_omitted = fastest.evidence_omitted;
                outcome.witness = fastest.witness;
                outcome.evidence = fastest.evidence;
            }
            _ => outcome.reason = Some("the witness is not known to be a fastest one".into()),
        }
        outcome
    }

    fn fastest_witness(&mut self, task: &Task, target: Formula) -> Option<Outcome> {
        let options =
            &Options { engines: Vec::new(), trace: false, evidence: false, ..task.options.clone() };
        let mut decide = |network: &Network, property: &Property| {
            let network = &Arc::new(network.clone());
            self.decide(&Task { network, options, property, mode: Mode::Check, ..*task })
        };
        let mut timed = (**task.network).clone();
        let elapsed = timed.add_clock(String::new());
        let quantities = vec![(String::new(), Quantity::Clock(elapsed))];
        let infimum =
            Property::Extremum { extreme: Extreme::Inf, condition: target.clone(), quantities };
        let earliest = decide(&timed, &infimum).outcome.bounds.pop()?;
        // No run attains a strict infimum; one within the next time unit is as good as any.
        let bound = timed.code.constant(earliest.value? + i32::from(earliest.strict));
        let in_time =
            Comparison { left: elapsed, right: Clock::ZERO, strict: earliest.strict, bound };
        let in_time = Property::Possibly(Formula::And(vec![target, Formula::Clock(in_time)]));
        let run = decide(&timed, &in_time).run?;
        Some(task.replay_witness(run).outcome)
    }
}
