//! Turns the spurious paths that `lazy` meets into predicates for `bdd` and `sat`, ahead of their need.
//!
//! The predicates of `lazy` are many, and each serves a few nodes. But a spurious path that the shared
//! predicates do not refute is one that the symbolic engines must remove too, before they can prove
//! anything. So that path is refined as they would refine it, which spares them a round.

use super::{Pool, Predicates, refine};
use crate::dbm::{Constraint, Dbm};
use crate::model::{Cancel, Path};

/// Only the first few paths that teach something are used. `lazy` meets many that differ in little, and
/// would lose much time on them.
const MOST_LESSONS: usize = 8;

pub struct Scout<'a> {
    predicates: Predicates<'a>,
    lessons: usize,
    /// Paths in a row that taught nothing. As many are skipped before the next is looked at.
    futile: usize,
    skipped: usize,
}

impl<'a> Scout<'a> {
    pub fn new(pool: &'a Pool) -> Self {
        Scout { predicates: Predicates::new(Some(pool)), lessons: 0, futile: 0, skipped: 0 }
    }

    /// Counts a spurious path, and says whether it is worth building for [`Self::learn`].
    pub fn wants_path(&mut self) -> bool {
        self.skipped += 1;
        self.skipped > self.futile && self.lessons < MOST_LESSONS
    }

    pub fn learn(&mut self, path: &Path, dimension: usize, cancel: &dyn Cancel) {
        self.skipped = 0;
        self.predicates.exchange();
        let before = self.predicates.len();
        if !refutes(&self.predicates, path, dimension, cancel) {
            refine(path, dimension, &mut self.predicates, cancel);
        }
        if self.predicates.len() == before {
            self.futile += 1;
        } else {
            self.futile = 0;
            self.lessons += 1;
            self.predicates.exchange();
        }
    }
}

/// Whether the path is impossible even if only the predicates are remembered after each step.
fn refutes(predicates: &Predicates, path: &Path, dimension: usize, cancel: &dyn Cancel) -> bool {
    let mut zone = Dbm::origin(dimension);
    for step in &path.steps {
        cancel.poll_or_unwind();
        if !step.effect.post(&mut zone) {
            return true;
        }
        let sides = predicates.iter().flat_map(|predicate| [predicate, predicate.negated()]);
        let known: Vec<Constraint> = sides.filter(|&side| zone.satisfies(side)).collect();
        zone = Dbm::from_constraints(dimension, &known).expect("it contains the zone");
    }
    false
}
