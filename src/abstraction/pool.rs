//! What the engines of a race learn from each other, and from the last query of the same model.
//!
//! All of it only says what is worth tracking. An engine is sound whatever it tracks, so nothing here
//! can change a verdict.

use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::dbm::Constraint;
use crate::model::{Interner, VarId};

#[derive(Default)]
pub struct Pool {
    /// What `bdd` and `sat` track: oriented, and in the order of their arrival.
    predicates: Mutex<Interner<Constraint>>,
    /// What they tracked for the last query.
    pub inherited: Vec<Constraint>,
    /// The variables that they could not leave hidden.
    revealed: Mutex<BTreeSet<VarId>>,
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pool {
    pub fn new(inherited: Vec<Constraint>) -> Pool {
        Pool { inherited, ..Pool::default() }
    }

    pub fn publish(&self, predicates: impl IntoIterator<Item = Constraint>) {
        let proper = predicates.into_iter().filter(|predicate| predicate.truth().is_none());
        lock(&self.predicates).extend(proper.map(|predicate| predicate.oriented().0));
    }

    pub fn published(&self) -> usize {
        lock(&self.predicates).len()
    }

    /// All but the first `known`.
    pub fn predicates_after(&self, known: usize) -> Vec<Constraint> {
        lock(&self.predicates).iter().skip(known).copied().collect()
    }

    /// Adds to the variables that matter, and gives them all.
    pub fn exchange_variables(&self, variables: &mut BTreeSet<VarId>) {
        let mut revealed = lock(&self.revealed);
        revealed.append(variables);
        variables.clone_from(&revealed);
    }
}
