//! The evidence that an outcome carries until it is saved.

use std::sync::Arc;

use crate::certify::{Invariant, SavedBound, SavedRun};
use crate::input::Constants;

#[derive(Clone, Debug)]
pub enum Evidence {
    Trace(Arc<SavedRun>),
    /// Shared by all the queries that one search settled.
    Invariant(Arc<Invariant>),
    Bounds(Arc<BoundsProof>),
}

/// Why the values of a `sup` or `inf` are what they are.
#[derive(Debug)]
pub struct BoundsProof {
    pub bounds: Vec<SavedBound>,
    pub invariant: Arc<Invariant>,
}

#[derive(Clone, Debug)]
pub struct LabelledEvidence {
    /// The TChecker labels that were asked for, if the query was no formula.
    pub labels: Option<Vec<String>>,
    /// Those that the model was read with.
    pub constants: Constants,
    pub evidence: Evidence,
}
