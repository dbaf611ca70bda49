//! The refinement of Roussanaly, Sankur and Markey (CAV 2019, section 4.5), which the settings call
//! `refine=minterm`. It removes one sequence of minterms, at the first step that cannot be taken.
//!
//! The paper tracks all guards from the start. Here those of a trace are added when it is first met.
//!
//! It follows the trace's minterms to the first that is empty or cannot be entered, and treats a delay and a reset
//! each in its own way. Where it finds no new predicate, the engine falls back on `refine=path`.

use super::Predicates;
use super::refine::{Refinement, Refiner};
use crate::dbm::{Constraint, Dbm, minimal_interpolant};
use crate::model::{Cancel, ClockEffect, Path};

/// The minterms that a trace has in one discrete state: each predicate, or its negation.
pub struct Minterms {
    pub entered: Vec<Constraint>,
    pub delayed: Vec<Constraint>,
}

/// Step `i` of the path enters `minterms[i]`. Gives the new predicates, of which there may be none: an
/// interpolant can be tracked already where 2-reduction does not see that it applies.
pub fn refine_minterms(
    path: &Path,
    minterms: &[Minterms],
    dimension: usize,
    predicates: &mut Predicates,
    cancel: &dyn Cancel,
) -> Refinement {
    let mut refiner = Refiner { predicates, cancel, dimension, refinement: Refinement::default() };
    for step in &path.steps {
        refiner.refinement.initial += refiner.adopt(&step.effect.guard);
        refiner.refinement.initial += refiner.adopt(&step.effect.invariant);
    }
    if refiner.refinement.initial > 0 {
        return refiner.refinement;
    }
    let mut reached = Dbm::origin(dimension);
    let mut before = reached.clone();
    let delay = ClockEffect { delays: true, ..ClockEffect::default() };
    for (step, Minterms { entered, delayed }) in path.steps.iter().zip(minterms) {
        let reset = ClockEffect { resets: step.effect.resets.clone(), ..ClockEffect::default() };
        let delay = step.effect.delays.then_some((&delay, delayed));
        for (operation, minterm) in [(&reset, entered)].into_iter().chain(delay) {
            cancel.poll_or_unwind();
            let Some(after) = Dbm::from_constraints(dimension, minterm) else {
                refiner.cut_into_triangles(minterm.clone());
                return refiner.refinement;
            };
            let mut next = reached.clone();
            if !(operation.post(&mut next) && next.constrain_all(minterm)) {
                let interpolant = interpolant(operation, &reached, before, after);
                refiner.refinement.predecessor += refiner.adopt(&interpolant.unwrap_or_default());
                return refiner.refinement;
            }
            (reached, before) = (next, after);
        }
    }
    refiner.refinement
}

/// `reached` is the part of the minterm `before` that the trace really gets to. The operation takes none
/// of it into the minterm `after`.
fn interpolant(
    operation: &ClockEffect,
    reached: &Dbm,
    mut before: Dbm,
    mut after: Dbm,
) -> Option<Vec<Constraint>> {
    let mut predecessors = after.clone();
    let has_predecessors = operation.pre(&mut predecessors);
    if has_predecessors && predecessors.intersects(&before) {
        return minimal_interpolant(&predecessors, reached);
    }
    // The abstract step is spurious from the whole minterm.
    if operation.delays {
        before.delay(&[]);
        return minimal_interpolant(&before, &predecessors);
    }
    let source = before.clone();
    for reset in &operation.resets {
        before.free(reset.clock);
        after.free(reset.clock);
    }
    // The paper has neither offsets nor copies, which can tell the two apart by a clock that is set.
    minimal_interpolant(&before, &after)
        .or_else(|| has_predecessors.then(|| minimal_interpolant(&source, &predecessors))?)
}
