//! An abstract domain: the constraints that an abstract zone may be made of.

use crate::dbm::{Constraint, Dbm};

/// Sorted, so that the bounds on one difference stand together, the tightest first.
#[derive(Default)]
pub struct Domain(Vec<Constraint>);

impl Domain {
    /// Returns whether the constraint is new.
    pub fn add(&mut self, constraint: Constraint) -> bool {
        let missing = self.0.binary_search(&constraint).err();
        missing.inspect(|&position| self.0.insert(position, constraint)).is_some()
    }

    /// For each difference, the tightest bound that `holds`.
    pub fn tightest(&self, holds: impl Fn(Constraint) -> bool) -> impl Iterator<Item = Constraint> {
        let differences = self.0.chunk_by(|a, b| (a.left, a.right) == (b.left, b.right));
        differences.filter_map(move |bounds| bounds.iter().copied().find(|&bound| holds(bound)))
    }

    /// The smallest zone that contains `zone` and is made of the domain's constraints.
    pub fn abstraction(&self, zone: &Dbm) -> Box<[Constraint]> {
        self.tightest(|constraint| zone.satisfies(constraint)).collect()
    }
}
