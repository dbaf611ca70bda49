//! Which engines race, and with what share of the time.

use crate::engine::{EngineKind, EngineSpec};
use crate::reduce::Size;

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub spec: EngineSpec,
    /// Relative to the other entries. The largest starts first.
    pub share: f64,
}

pub fn default_mix(_size: Size) -> Vec<Entry> {
    EngineKind::ALL.into_iter().map(|kind| Entry { spec: kind.into(), share: 1.0 }).collect()
}
