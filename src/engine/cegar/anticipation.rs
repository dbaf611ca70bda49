//! Predicates that no trace has called for yet, but that later ones are likely to. Each batch spares a
//! round for each of its members.

use crate::abstraction::Predicates;
use crate::circuit::Circuit;
use crate::dbm::Constraint;
use crate::model::Interner;
use crate::reduce::Transposition;
use crate::technique::thresholds::extra_predicates::{MOST_IMAGES, TELLING_PREDICATES};

/// Symmetric processes have the same spurious paths, so they need the same predicates. Adds the images
/// of all from `first` on.
pub fn add_images(predicates: &mut Predicates, first: usize, transpositions: &[Transposition]) {
    for predicate in Vec::from_iter(predicates.iter().skip(first)) {
        for image in orbit(predicate, transpositions).unwrap_or_default() {
            predicates.adopt(image);
        }
    }
}

fn orbit(predicate: Constraint, transpositions: &[Transposition]) -> Option<Interner<Constraint>> {
    let mut images = Interner::from_iter([predicate]);
    let mut next = 0;
    while let Some(&known) = images.get_index(next) {
        images.extend(transpositions.iter().map(|swap| swap.constraint(known).oriented().0));
        next += 1;
        if images.len() > MOST_IMAGES {
            return None;
        }
    }
    Some(images)
}

/// If refinement has found nothing but the model's own bounds on single clocks, adds the rest of them.
pub fn add_model_bounds(predicates: &mut Predicates, circuit: &Circuit) {
    if predicates.len() < TELLING_PREDICATES || predicates.iter().any(Constraint::is_diagonal) {
        return;
    }
    let mut bounds = circuit.fixed_constraints();
    bounds.retain(|test| !test.is_diagonal());
    if predicates.iter().all(|predicate| bounds.contains(&predicate)) {
        for bound in bounds {
            predicates.adopt(bound);
        }
    }
}
