//! Decides under which symmetry a search runs.
//!
//! It starts with the one that normal forms prove. If similar processes are left over and the search goes on
//! for long, it pauses for the costlier proof of a [`CheckedSymmetry`], and starts again if that finds more.
//! Once that proof looks promising, the search ends, so that its threads do not take the proof's time.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

use super::lu_bounds::LuBounds;
use super::symmetry::{AsymmetricState, announce, blame, is_usable, keeps_bounds, symmetry_for};
use crate::engine::{Answer, Control, Halt, Job, StatsCell};
use crate::model::{Cancel, Cancelled, Network, Problem, catch_cancelled};
use crate::reduce::{CheckedSymmetry, Symmetry};
use crate::technique::Technique;
use crate::technique::thresholds::checked_symmetry::{
    FIRST_PERIODS, FIRST_WORK, MOST_BLIND_WORK, MOST_RESTARTS, MOST_WORK, POLL_GROWTH,
    SAMPLED_STATES, STUBBORN_SHARE, WORK_GROWTH,
};

pub fn with_symmetry(
    job: &Job,
    search: impl Fn(&Job, &Symmetry) -> Result<Answer, Halt>,
) -> Result<Answer, Halt> {
    let proved = symmetry_for(job);
    if proved.obstruction.is_none() || !job.allows(Technique::CheckedSymmetry) {
        return search(job, &proved);
    }

    // An earlier search may have been of another network.
    job.stats.sample.keys().clear();
    let watch = Watch::new(job, &proved);
    let watched = Job { control: &watch, deferred_drops: Default::default(), ..*job };
    let answer = catch_cancelled(|| search(&watched, &proved));
    job.drop_later(watched.deferred_drops.take());
    let answer = answer.unwrap_or(Err(Halt::Cancelled));
    let Watch { attempts, larger, .. } = watch;
    let prover = attempts.into_inner().unwrap_or_else(PoisonError::into_inner).prover;
    let (Err(Halt::Cancelled), Some(mut prover), Some(found)) =
        (&answer, prover, larger.into_inner())
    else {
        return answer;
    };
    let prove = |prover: &mut CheckedSymmetry, work| {
        job.stats.update(|statistics| statistics.waiting = 0);
        let found = catch_cancelled(|| prover.find(work)).ok();
        job.poll().map(|()| found.inspect(|found| blame(job.stats, found)))
    };
    let mut larger = if found.is_some() { found } else { prove(&mut prover, MOST_WORK)? };

    // Tests that decide nothing can keep a clock active in one member alone.
    let bounds = LuBounds::new(job.problem);
    let is_better = |found: &Symmetry| {
        found.is_larger_than(&proved)
            && keeps_bounds(found, &bounds, &job.problem.network)
            && is_usable(job, found)
    };
    for _ in 0..MOST_RESTARTS {
        let Some(symmetry) = larger.take().filter(is_better) else { break };
        tracing::info!(members = symmetry.members(), "starting again under a checked symmetry");
        announce(job.stats, &symmetry);
        job.stats.used.note(Technique::CheckedSymmetry);
        match catch_unwind(AssertUnwindSafe(|| search(job, &symmetry))).map_err(|e| e.downcast()) {
            Ok(answer) => return answer,
            Err(Err(other)) => resume_unwind(other),
            Err(Ok(state)) => {
                let AsymmetricState(values) = *state;
                prover.known.push(values);
            }
        }
        tracing::info!("the search has met an asymmetric state");
        larger = prove(&mut prover, 2 * MOST_WORK)?;
    }
    drop(prover);
    job.stats.update(|statistics| statistics.symmetric = proved.members());
    search(job, &proved)
}

/// Counts the polls of the search's first thread, tries the proof in some of them, and stops the search
/// once that has found a larger symmetry.
struct Watch<'a> {
    control: &'a dyn Control,
    problem: &'a Problem,
    original: &'a Network,
    stats: &'a StatsCell,
    proved: &'a Symmetry,
    polls_left: AtomicUsize,
    /// Helpers are not watched, so once there is one, a poll counts twice.
    poll_weight: AtomicUsize,
    attempts: Mutex<Attempts<'a>>,
    /// Set once the search must end. `None` if the proof has yet to be finished.
    larger: OnceLock<Option<Symmetry>>,
}

struct Attempts<'a> {
    prover: Option<CheckedSymmetry<'a>>,
    polls: usize,
    work: usize,
}

impl<'a> Watch<'a> {
    fn new(job: &Job<'a>, proved: &'a Symmetry) -> Self {
        let Job { control, problem, stats, .. } = *job;
        let polls = FIRST_PERIODS * problem.network.limits.expansions_per_thread;
        let attempts = Attempts { prover: None, polls, work: FIRST_WORK }.into();
        Watch {
            control,
            problem,
            original: &job.original.network,
            stats,
            proved,
            polls_left: polls.into(),
            poll_weight: 1.into(),
            attempts,
            larger: OnceLock::new(),
        }
    }

    fn sample(&self) -> Vec<Vec<i32>> {
        let keys = self.stats.sample.keys();
        let mut cursor = self.problem.cursor();
        let values = keys.iter().step_by(keys.len() / SAMPLED_STATES + 1).map(|key| {
            cursor.go_to(key);
            self.problem.network.variables.ids().map(|id| cursor.machine.get(id)).collect()
        });
        values.collect()
    }

    /// Gives the number of polls until the next attempt.
    #[cold]
    fn attempt(&self) -> Result<usize, Cancelled> {
        let mut attempts = self.attempts.lock().unwrap_or_else(PoisonError::into_inner);
        let Attempts { prover, polls, work } = &mut *attempts;
        let Problem { network, goal, .. } = self.problem;
        let found = catch_cancelled(|| {
            let prover = prover.get_or_insert_with(|| {
                CheckedSymmetry::new(network, goal, self.original, self.control)
            });
            prover.known = self.sample();
            prover.find(*work)
        });
        self.control.poll()?;
        let statistics = self.stats.read();
        let needs_stubborn_sets = statistics.stubborn * STUBBORN_SHARE > statistics.explored;
        let is_promising = prover.as_ref().is_some_and(CheckedSymmetry::is_promising);
        match found {
            Ok(found) if !found.is_larger_than(self.proved) => blame(self.stats, &found),
            Ok(found) if found.asymmetric.is_empty() || !needs_stubborn_sets => {
                self.larger.get_or_init(|| Some(found));
                return Err(Cancelled);
            }
            Err(Cancelled) if is_promising && !needs_stubborn_sets && *work < MOST_WORK => {
                self.larger.get_or_init(|| None);
                return Err(Cancelled);
            }
            Err(Cancelled) if is_promising && *work < MOST_WORK => {
                *work = MOST_WORK;
                return Ok(0);
            }
            Err(Cancelled) if *work < MOST_BLIND_WORK => {
                (*polls, *work) = (*polls * POLL_GROWTH, *work * WORK_GROWTH);
                return Ok(*polls);
            }
            _ => {}
        }
        *prover = None;
        Ok(usize::MAX)
    }
}

impl Cancel for Watch<'_> {
    #[inline]
    fn poll(&self) -> Result<(), Cancelled> {
        self.control.poll()?;
        let left = match self.polls_left.load(Relaxed) {
            0 if self.larger.get().is_some() => return Err(Cancelled),
            0 => self.attempt()?,
            left => left.saturating_sub(self.poll_weight.load(Relaxed)),
        };
        self.polls_left.store(left, Relaxed);
        Ok(())
    }
}

impl Control for Watch<'_> {
    fn helper(&self) -> Option<Box<dyn Control + Send + '_>> {
        self.control.helper().inspect(|_| self.poll_weight.store(2, Relaxed))
    }
}
