//! What a kind of query asks of an exploration.

use std::sync::atomic::AtomicBool;

use super::successors::Successors;
use crate::engine::Halt;
use crate::model::{Cancel, Case, ExprId, Step};

/// What an exploration is for.
pub trait Objective: Sync {
    /// What it knows about a finding, besides the part of the zone.
    type Detail: Send + Sync;

    /// One for each worker. An inspector that works for long must poll `cancel`, and may return
    /// `None` early once `is_over` is set.
    fn inspector<'a>(
        &'a self,
        cancel: &'a dyn Cancel,
        is_over: &'a AtomicBool,
    ) -> impl FnMut(&mut Successors) -> Inspection<Self::Detail>;

    /// Sees each step that a zone can take.
    #[inline]
    fn note(&self, _: &Step) {}

    /// False if nothing of interest can come after the zone, which has been inspected.
    fn is_worth_expanding(&self, _: &mut Successors) -> bool {
        true
    }

    /// A condition on data. States that satisfy it are expanded first.
    fn priority_target(&self) -> Option<ExprId> {
        None
    }

    /// Whether a zone without a deadlock can go uninspected.
    fn needs_deadlock(&self) -> bool {
        false
    }
}

/// An inspector sees each zone before it is expanded, and ends the exploration with a finding.
pub type Inspection<D> = Result<Option<Finding<D>>, Halt>;

pub struct Finding<D> {
    /// A part of the zone. Its value is a failure if a step or a formula fails there.
    pub case: Case,
    pub detail: Option<D>,
}

impl<D> From<Case> for Finding<D> {
    fn from(case: Case) -> Self {
        Finding { case, detail: None }
    }
}
