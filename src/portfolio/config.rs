//! What a race is started with.

use std::sync::Arc;
use std::time::Instant;

use crate::abstraction::Pool;
use crate::engine::{Engine, EngineOptions, EngineSpec, ReachedZones};

#[derive(Clone, Copy, Default)]
pub struct RaceConfig {
    /// At most this many threads have a turn at once.
    pub threads: usize,
    pub share_predicates: bool,
    pub engine_options: EngineOptions,
    /// Each engine goes on to check its invariant, within its share of the time.
    pub audit: bool,
    pub deadline: Option<Instant>,
    /// `None` asks the system, once the race has lasted long enough for it to matter.
    pub memory: Option<u64>,
}

/// What earlier queries of the model have left for this one, and what it leaves for later ones.
#[derive(Default)]
pub struct Knowledge {
    pub pool: Pool,
    pub reached: Option<Arc<ReachedZones>>,
}

/// One engine of a race.
pub struct Entrant {
    pub engine: Box<dyn Engine>,
    /// Of the time, relative to the others.
    pub share: f64,
    pub spec: EngineSpec,
}

impl Entrant {
    pub fn new(spec: &EngineSpec, share: f64) -> Entrant {
        Entrant { engine: spec.build(), share, spec: spec.clone() }
    }
}
