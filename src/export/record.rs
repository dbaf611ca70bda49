//! Makes the trace of a run.

use super::explanation::explain;
use super::fault::failing_step;
use crate::certify::{Finding, Rejection, Replayer};
use crate::model::{Cancel, Ending, Problem, Run, Site};
use crate::outcome::{Changes, Trace, TraceEnd, TraceSteps};

impl Trace {
    /// Replays the run, and records what each step changes. `quote` gives the source text at a site. Unwinds if
    /// it is cancelled.
    pub(crate) fn of(
        problem: &Problem,
        run: &Run,
        query: &str,
        mut quote: impl FnMut(Site) -> String,
        cancel: &dyn Cancel,
    ) -> Result<Trace, Rejection> {
        let mut replayer = Replayer::new(problem).with_cancel(cancel);
        let (finding, changes) =
            Changes::record(&problem.network, &mut replayer, run.tidied(), &mut quote)?;
        let run = &changes.run;
        let explanation = match finding {
            Finding::Witness => explain(problem, &mut replayer, run, query, &mut quote),
            Finding::Failure(failure) => {
                Vec::from_iter(failing_step(problem, &mut replayer, failure, cancel))
            }
        };
        let loop_start =
            if let Ending::Lasso { cycle, .. } = run.ending { Some(cycle) } else { None };
        let (initial, end) = (changes.initial.clone(), TraceEnd::of(run));
        Ok(Trace { initial, steps: TraceSteps::new(changes), end, loop_start, explanation })
    }
}
