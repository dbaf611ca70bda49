//! Shortens a witness that someone will look at.

use std::time::{Duration, Instant};

use super::task::{Decision, Task};
use super::witness::Allowance;
use crate::engine::UnreducedProblem;
use crate::evidence::{Shortener, Stem};
use crate::model::{Cycle, Goal, Problem, Run, catch_cancelled};

/// The shortener counts steps, but one step may run a long loop.
const MAX_TIME: Duration = Duration::from_secs(2);

impl Task<'_> {
    /// The decision on a shortened run. `None` if the engine's own run should be replayed.
    pub(super) fn replay_shortened(
        &self,
        run: &Run,
        searched: &Problem,
        original: &UnreducedProblem,
    ) -> Option<Decision> {
        let options = self.options;
        let is_optimised =
            (options.shortest || options.fastest) && matches!(searched.goal, Goal::Reach(_));
        if is_optimised || !self.should_shorten(searched) {
            return None;
        }
        let mut shortener = Shortener::new(searched, run);
        let is_finished =
            catch_cancelled(|| shortener.search(&Allowance::new(self.for_shortening())));
        let shortened = original.origin.restore(&shortener.into_run()?);
        let before = steps(&original.origin.restore(run));
        let after = steps(&shortened);
        tracing::info!(before, after, finished = is_finished.is_ok(), "shortened");
        // Other receivers of a broadcast may bring longer merged chains.
        if after > before {
            return None;
        }
        let mut decision = self.for_shortening().replay(shortened);
        let is_same_finding = decision.run.as_ref().is_some_and(|new| new.ending == run.ending);
        decision.outcome.shortened_from = (after != before).then_some(before);
        is_same_finding.then_some(decision)
    }

    /// The decision on a lasso with a shorter stem. `None` if the engine's own should be closed.
    pub(super) fn close_with_shortened_stem(
        &self,
        cycle: &Cycle,
        searched: &Problem,
        original: &UnreducedProblem,
    ) -> Option<Decision> {
        if !self.should_shorten(searched) {
            return None;
        }
        let stem = Stem::of(searched, cycle)?;
        let mut shortener = stem.shortener();
        let _ = catch_cancelled(|| shortener.search(&Allowance::new(self.for_shortening())));
        let shortened = stem.replaced(shortener)?;
        let edge_steps =
            |cycle: &Cycle| cycle.path.steps.iter().filter(|step| !step.edges.is_empty()).count();
        let removed = edge_steps(cycle) - edge_steps(&shortened);
        tracing::info!(removed, "shortened the stem");
        let mut decision = self.for_shortening().close_lasso(shortened, searched, original);
        let run = decision.run.as_ref().filter(|_| decision.outcome.verdict.is_decided())?;
        decision.outcome.shortened_from = Some(steps(run) + removed);
        Some(decision)
    }

    /// The shortener finds new delays from differences of instants, which stopwatches are not.
    pub(super) fn should_shorten(&self, searched: &Problem) -> bool {
        (self.options.trace || self.options.evidence) && !searched.network.has_stopwatches()
    }

    /// Leaves half of the time for the trace.
    fn for_shortening(&self) -> Self {
        let left = self.deadline.map(|end| end.saturating_duration_since(Instant::now()));
        self.within(left.map_or(MAX_TIME, |left| MAX_TIME.min(left / 2)))
    }
}

fn steps(run: &Run) -> usize {
    run.moves.iter().filter(|step| !step.edges.is_empty()).count()
}
