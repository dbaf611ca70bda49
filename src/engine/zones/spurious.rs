//! With stopwatches, zones hold valuations that no run reaches, so a path of zones may be *spurious*.
//!
//! A search that finds nothing is still a proof. A finding counts only if its path has exact delays.
//! If it has none, the search goes on, but can no longer end in a proof.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::engine::{Answer, Halt};
use crate::evidence::run_along;
use crate::model::{Cancel, Ending, Path, Problem};
use crate::technique::thresholds::zones::{EXPANSIONS_PER_STEP, FREE_STEPS};

/// The run that follows the path. Without stopwatches there always is one.
pub fn answer(
    problem: &Problem,
    path: &Path,
    ending: Ending,
    cancel: &dyn Cancel,
) -> Result<Answer, Halt> {
    let run = run_along(problem, path, ending, cancel);
    assert!(run.is_some() || problem.network.has_stopwatches(), "zones are exact");
    run.map(Answer::Found).ok_or(Halt::Spurious)
}

/// The findings of one exploration that were not confirmed.
#[derive(Default)]
pub struct Doubts {
    exist: AtomicBool,
    steps_tried: AtomicUsize,
}

impl Doubts {
    pub fn exist(&self) -> bool {
        self.exist.load(Ordering::Relaxed)
    }

    /// The run along a finding's path, if it has one. Most of the time must go to the search, so the
    /// path is not always tried.
    pub fn confirm(
        &self,
        problem: &Problem,
        explored: usize,
        path: impl FnOnce() -> Path,
        ending: Ending,
        cancel: &dyn Cancel,
    ) -> Option<Answer> {
        let allowed = FREE_STEPS + explored / EXPANSIONS_PER_STEP;
        let answer = (self.steps_tried.load(Ordering::Relaxed) <= allowed).then(|| {
            let path = path();
            self.steps_tried.fetch_add(path.steps.len(), Ordering::Relaxed);
            answer(problem, &path, ending, cancel).ok()
        });
        let answer = answer.flatten();
        self.exist.fetch_or(answer.is_none(), Ordering::Relaxed);
        answer
    }
}
