//! The evidence that an outcome carries until it is saved.

use std::sync::Arc;

use crate::certify::{Invariant, SavedRun};
use crate::engine::BoundsProof;

#[derive(Clone, Debug)]
pub enum Evidence {
    Trace(Arc<SavedRun>),
    /// Shared by all the queries that one search settled.
    Invariant(Arc<Invariant>),
    Bounds(Arc<BoundsProof>),
}

#[derive(Clone, Debug)]
pub struct LabelledEvidence {
    /// The TChecker labels that were asked for, if the query was no formula.
    pub labels: Option<Vec<String>>,
    pub evidence: Evidence,
}
