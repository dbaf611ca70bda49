//! What the engines of a race learn from each other, and from the last query of the same model.
//!
//! All of it only says what is worth tracking. An engine is sound whatever it tracks, so nothing here
//! can change a verdict.
//!
//! - `bdd` and `sat` give each other all their predicates and revealed variables.
//! - `lazy` takes one of their predicates only if it refutes the path at hand.
//! - The next query of a run takes their predicates once a refinement needs one of them, and drops them otherwise.
//!
//! A new predicate in the pool shows that the abstraction without it has a spurious path, so no round on that
//! abstraction can end in a proof. An engine that is *overtaken* in this way gives up its round and takes the
//! predicates. Its lost time counts fourfold, which moves the cores to the engine that finds the counterexamples.
//!
//! The zones of `zones` and the predicates of `lazy` are not given to `bdd` or `sat`. As candidates for
//! interpolants they saved at most a tenth of the refinements, and tracked at once at most a sixth; the further
//! predicates cost as much time as that saved. PDR's lemmas are not given to `bdd`: with the same predicates, every
//! state that `bdd` reaches satisfies them already. Nor do the states of random runs go to PDR: to reject the lemmas
//! that exclude one gave 0.98× on 17 searches.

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
