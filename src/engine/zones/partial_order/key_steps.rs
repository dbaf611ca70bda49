//! Tells the key steps among the [stubborn](super::stubborn) ones.

use super::Independence;
use crate::engine::zones::image::Successor;
use crate::engine::zones::refinement::Refinement;
use crate::engine::zones::successors::{Successors, ZoneGraph};
use crate::model::ClockEffect;

/// Those of one zone.
pub struct KeySteps<'a> {
    facts: &'a Independence,
    /// With one-sided bounds, and then with the invariant of the state.
    refinement: Option<(&'a Refinement<'a>, ClockEffect)>,
}

impl<'a> KeySteps<'a> {
    /// Finds a stubborn set for the current zone of `successors`, if there is one worth taking.
    pub fn find(graph: &ZoneGraph<'a>, successors: &mut Successors) -> Option<KeySteps<'a>> {
        let facts = graph.independence.filter(|_| successors.find_stubborn_set())?;
        let refinement = graph.refinement.map(|bounds| (bounds, successors.invariant()));
        Some(KeySteps { facts, refinement })
    }

    #[inline]
    pub fn contain(&self, successor: &Successor) -> bool {
        successor.step.edges.iter().all(|&edge| !self.facts.is_visible[edge])
            && successor.is_possible_throughout(&ClockEffect::default())
            && (self.refinement.as_ref())
                .is_none_or(|(bounds, here)| bounds.keeps_possible(successor.step, &here.invariant))
    }
}
