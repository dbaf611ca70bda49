//! A check that is still under way.

use std::time::Instant;

use super::Statistics;

/// How a check stands. See `Checker::on_progress`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// When the current search runs out of time.
    pub deadline: Option<Instant>,
    /// The engines that still run, each with its name and its counters. Empty before the race.
    pub engines: Vec<(String, Statistics)>,
}
