//! What a race is started with.

use std::sync::Arc;
use std::time::Instant;

use crate::abstraction::Pool;
use crate::engine::{Engine, EngineOptions, Estimates, Obligations, ReachedZones};
use crate::model::Problem;
use crate::reduce::UnreducedProblem;

#[derive(Clone, Copy, Default)]
pub struct RaceConfig {
    /// At most this many threads have a turn at once.
    pub threads: usize,
    pub deadline: Option<Instant>,
    /// `None` asks the system, once the process holds enough for it to matter.
    pub memory: Option<u64>,
    /// The race ends a [`check_budget`](super::check_budget) after its first certificate, checked or not.
    pub limits_checks: bool,
}

/// A problem after its reductions, and all that the engines which search it have in common.
pub struct SearchSpace {
    pub problem: Problem,
    pub original: UnreducedProblem,
    pub options: EngineOptions,
    /// `None` if the engines share nothing.
    pub pool: Option<Pool>,
    pub estimates: Estimates,
    pub obligations: Obligations,
    pub reached: Option<Arc<ReachedZones>>,
}

/// One engine of a race.
pub struct Entrant {
    pub name: String,
    /// The name without its settings. Engines of one kind are no second opinion on each other.
    pub kind: &'static str,
    pub engine: Box<dyn Engine>,
    /// Of the time, relative to the others.
    pub share: f64,
    pub space: Arc<SearchSpace>,
}
