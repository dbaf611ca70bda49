//! Stops an engine once its question no longer needs an answer, or has had its part of the work.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::engine::{Control, Estimates, Range, Usefulness};
use crate::model::{Cancel, Cancelled, Level};

/// Whether some quantity can go beyond its threshold.
pub struct Question<'a> {
    pub thresholds: Vec<Level>,
    known: &'a Estimates,
    /// The changes of `known` that have been looked at.
    seen: AtomicU64,
    /// Work is counted in polls, so that an engine alone repeats itself.
    polls: AtomicU64,
    most_polls: u64,
    is_dropped: AtomicBool,
}

/// One thread's share of the cores, for as long as the question stands.
pub struct QuestionControl<'a> {
    question: &'a Question<'a>,
    control: Box<dyn Control + Send + 'a>,
}

struct Borrowed<'a>(&'a dyn Control);

impl<'a> Question<'a> {
    pub fn new(thresholds: Vec<Level>, known: &'a Estimates, most_polls: u64) -> Self {
        // The estimates may have changed since the thresholds were chosen.
        let seen = u64::MAX.into();
        Question { thresholds, known, seen, polls: 0.into(), most_polls, is_dropped: false.into() }
    }

    pub fn polls(&self) -> u64 {
        self.polls.load(Relaxed)
    }

    pub fn control(&'a self, control: &'a dyn Control) -> QuestionControl<'a> {
        QuestionControl { question: self, control: Box::new(Borrowed(control)) }
    }

    #[inline]
    fn stands(&self) -> bool {
        // Helpers may lose some of each other's counts, which is cheaper than an exact sum.
        let polls = self.polls() + 1;
        self.polls.store(polls, Relaxed);
        if polls > self.most_polls || self.seen.load(Relaxed) != self.known.changes() {
            self.seen.store(self.known.changes(), Relaxed);
            self.is_dropped.fetch_or(polls > self.most_polls || self.is_answered(), Relaxed);
        }
        !self.is_dropped.load(Relaxed)
    }

    /// By another engine.
    fn is_answered(&self) -> bool {
        let ranges = self.known.ranges();
        let mut pairs = ranges.iter().zip(&self.thresholds);
        let is_passed = |(range, &threshold): (&Range, &Level)| range.attained > threshold;
        let is_closed = |(range, &threshold): (&Range, &Level)| {
            range.limit.is_some_and(|limit| limit <= threshold)
        };
        !self.thresholds.is_empty() && (pairs.clone().any(is_passed) || pairs.all(is_closed))
    }
}

impl Cancel for QuestionControl<'_> {
    #[inline]
    fn poll(&self) -> Result<(), Cancelled> {
        self.control.poll()?;
        if self.question.stands() { Ok(()) } else { Err(Cancelled) }
    }
}

impl Control for QuestionControl<'_> {
    fn helper(&self) -> Option<Box<dyn Control + Send + '_>> {
        Some(Box::new(QuestionControl { question: self.question, control: self.control.helper()? }))
    }

    fn dismiss(&self) {
        self.control.dismiss();
    }

    fn end_round(&self, usefulness: Usefulness) {
        self.control.end_round(usefulness);
    }
}

impl Cancel for Borrowed<'_> {
    #[inline]
    fn poll(&self) -> Result<(), Cancelled> {
        self.0.poll()
    }
}

impl Control for Borrowed<'_> {
    fn helper(&self) -> Option<Box<dyn Control + Send + '_>> {
        self.0.helper()
    }

    fn end_round(&self, usefulness: Usefulness) {
        self.0.end_round(usefulness);
    }
}
