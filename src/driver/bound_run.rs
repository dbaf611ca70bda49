//! The run behind a `sup` or `inf`: a witness of the question whether the bound is reached.

use std::sync::Arc;

use super::options::{Mode, Options};
use super::search::Driver;
use super::task::Task;
use crate::model::{ExtremumValue, Level, Network, Property, Run};
use crate::outcome::{Bound, Outcome, Reason, Trace, Verdict};

/// Asks for a state in which one expression has its bound. Where no state has, its value lies
/// between the bound and the next integer.
struct Attainment {
    index: usize,
    network: Arc<Network>,
    property: Property,
    options: Options,
}

impl Attainment {
    /// For the first expression that has a bound.
    fn of(task: &Task, bounds: &[Bound]) -> Option<Attainment> {
        let Property::Extremum { extreme, condition, quantities } = task.property else {
            return None;
        };
        let (index, bound) = bounds.iter().enumerate().find(|(_, bound)| bound.value.is_some())?;
        let Level(level) =
            extreme.level(ExtremumValue::Finite { value: bound.value?, strict: bound.strict });
        let mut network = Network::clone(task.network);
        let just_below = [(quantities[index].1, Level(level - 1))];
        let property = Property::Possibly(extreme.beyond(condition, just_below, &mut network.code));
        let options = Options { evidence: false, certify: false, ..task.options.clone() };
        Some(Attainment { index, network: network.into(), property, options })
    }

    fn task<'a>(&'a self, task: &Task<'a>) -> Task<'a> {
        let Attainment { network, property, options, .. } = self;
        Task { network, property, options, mode: Mode::Check, ..*task }
    }

    fn explained(&self, mut trace: Trace, bounds: &[Bound]) -> Trace {
        let Bound { expression, upper, value, strict, .. } = &bounds[self.index];
        let (extreme, value) = (if *upper { "supremum" } else { "infimum" }, value.unwrap_or(0));
        let line = match strict {
            false => format!("`{expression}` reaches its {extreme}, {value}"),
            true => format!(
                "no run takes `{expression}` to its {extreme}, {value}; this one comes within 1 of it"
            ),
        };
        trace.explanation.insert(0, line);
        trace
    }
}

impl Task<'_> {
    /// With stopwatches a second search may miss the run that established a bound, so that run is
    /// kept. Other runs are sought anew, which makes them short. `runs` go by expression.
    pub(super) fn trace_of_known_run(
        &self,
        bounds: &[Bound],
        runs: Vec<Option<Run>>,
    ) -> Option<Trace> {
        if !self.options.trace || self.needs.certificate || !self.network.has_stopwatches() {
            return None;
        }
        let attainment = Attainment::of(self, bounds)?;
        let run = runs.into_iter().nth(attainment.index)??;
        let replayed = attainment.task(self).replay_witness(run).outcome;
        let trace = replayed.trace.filter(|_| replayed.verdict == Verdict::Satisfied)?;
        Some(attainment.explained(trace, bounds))
    }
}

impl Driver {
    /// Gives an outcome with bounds its trace, or the reason why it has none.
    pub(super) fn add_run_behind_bound(&mut self, task: &Task, outcome: &mut Outcome) {
        let Some(first) = outcome.bounds.first() else { return };
        if outcome.trace.is_some() && !task.options.shortest && !task.options.fastest {
            return;
        }
        let Some(attainment) = Attainment::of(task, &outcome.bounds) else {
            let why = match first.empty {
                true => "no run leads to such a state".into(),
                false => {
                    format!("whatever `{}` is in one run, another exceeds it", first.expression)
                }
            };
            outcome.reason.get_or_insert(format!("there is no trace: {why}"));
            return;
        };
        tracing::info!("looking for a run to the bound");
        let found = self.outcome(&attainment.task(task));
        outcome.take_bugs(found.bugs);
        match (found.verdict, found.trace) {
            (Verdict::Satisfied, Some(trace)) => {
                outcome.trace = Some(attainment.explained(trace, &outcome.bounds));
                outcome.shortened_from = found.shortened_from;
                outcome.reason = outcome.reason.take().or(found.reason);
            }
            (Verdict::NotSatisfied | Verdict::Error, _) => {
                let bug = "a bug in Tockata: a search for a run contradicts the bound";
                outcome.take_bugs(vec![bug.into()]);
            }
            _ if outcome.trace.is_some() => {
                let caveat = "the run is not known to be a shortest or a fastest one";
                outcome.reason.get_or_insert(caveat.into());
            }
            _ => {
                outcome.trace_omitted = found.trace_omitted.or(found.reason_code);
                outcome.inconsistent |= found.reason_code == Some(Reason::Bug);
            }
        }
    }
}
