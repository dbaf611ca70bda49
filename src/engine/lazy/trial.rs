//! Runs a search for as long as a condition holds.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::engine::{Control, Halt, Job};
use crate::model::{Cancel, Cancelled, catch_cancelled};

/// The condition is tested once in this many polls.
const POLLS_PER_TEST: usize = 16;

/// Only the first thread polls it. Its helpers leave when that does.
struct Trial<'a, F> {
    control: &'a dyn Control,
    goes_on: F,
    polls: AtomicUsize,
    is_over: AtomicBool,
}

/// `None` if the search was stopped. `goes_on` is given the work so far, which is counted in polls so that an
/// engine alone repeats itself.
pub fn run_while<T>(
    job: &Job,
    goes_on: impl Fn(usize) -> bool + Sync,
    search: impl FnOnce(&Job) -> Result<T, Halt>,
) -> Result<Option<T>, Halt> {
    let control = &Trial { control: job.control, goes_on, polls: 0.into(), is_over: false.into() };
    let trial = Job { control, deferred_drops: Default::default(), ..*job };
    match catch_cancelled(|| search(&trial)).unwrap_or(Err(Halt::Cancelled)) {
        Err(Halt::Cancelled) if control.is_over.load(Relaxed) => Ok(None),
        result => {
            job.drop_later(trial.deferred_drops);
            result.map(Some)
        }
    }
}

impl<F: Fn(usize) -> bool> Cancel for Trial<'_, F> {
    #[inline]
    fn poll(&self) -> Result<(), Cancelled> {
        self.control.poll()?;
        let polls = self.polls.load(Relaxed) + 1;
        self.polls.store(polls, Relaxed);
        if polls.is_multiple_of(POLLS_PER_TEST) && !(self.goes_on)(polls) {
            self.is_over.store(true, Relaxed);
        }
        if self.is_over.load(Relaxed) { Err(Cancelled) } else { Ok(()) }
    }
}

impl<F: Fn(usize) -> bool + Sync> Control for Trial<'_, F> {
    fn helper(&self) -> Option<Box<dyn Control + Send + '_>> {
        self.control.helper()
    }
}
