//! Turns a cycle of zones into a lasso that a replay can confirm.

use crate::certify::Replayer;
use crate::model::{Cancel, Cycle, EdgeId, Ending, Path, Problem, Run};

/// The most steps to which a cycle is unrolled.
const MAX_UNROLLED: usize = 1 << 20;
/// With stopwatches, values must repeat exactly, and may never do so.
const MAX_ROUNDS_WITH_STOPWATCHES: usize = 64;

/// Repeats the cycle until two rounds begin in the same state and region of the original network,
/// where variables that the search left out can take many rounds to recur. `run_along` gives the
/// original's run for a path, or nothing to give up, and `moves_in` how many of its moves a step
/// becomes. Unwinds if it is cancelled.
pub fn close_lasso(
    original: &Problem,
    cycle: Cycle,
    run_along: impl Fn(&Path) -> Option<Run>,
    moves_in: impl Fn(&[EdgeId]) -> usize,
    cancel: &dyn Cancel,
) -> Option<Run> {
    let Cycle { mut path, since, start } = cycle;
    let period = path.steps.len() - start;
    let [since, first, end] = [since, start, start + period]
        .map(|position| path.steps[..position].iter().map(|step| moves_in(&step.edges)).sum());
    let most = if original.network.has_stopwatches() {
        period * MAX_ROUNDS_WITH_STOPWATCHES
    } else {
        MAX_UNROLLED
    };
    while path.steps.len() - start < most {
        cancel.poll_or_unwind();
        path.steps.extend_from_within(start..);
        let mut run = run_along(&path)?;
        let mut replayer = Replayer::new(original).with_cancel(cancel);
        if let Some((cycle, end)) = replayer.find_recurrence(&run, first, end - first) {
            run.moves.truncate(end);
            return Some(Run { ending: Ending::Lasso { since, cycle }, ..run });
        }
    }
    None
}
