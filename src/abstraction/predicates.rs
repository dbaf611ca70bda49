//! One engine's predicates.

use std::collections::BTreeSet;

use super::Pool;
use crate::dbm::{Bound, Constraint, Dbm, Separator, separators};
use crate::model::Interner;

/// Constraints in both orientations, so that each is found from either side.
#[derive(Default)]
struct Index(BTreeSet<Constraint>);

impl Index {
    fn insert(&mut self, constraint: Constraint) {
        self.0.extend([constraint, constraint.negated()]);
    }

    fn weakest_within(&self, separator: Separator) -> Option<Constraint> {
        let weakest = Constraint { bound: separator.weakest, ..separator.strongest };
        self.0.range(separator.strongest..=weakest).next_back().copied()
    }
}

/// How little a predicate adds to the cost of the abstraction, the dearest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Familiarity {
    New,
    InPool,
    Tracked,
}

/// The constraints whose truth one engine tracks.
#[derive(Default)]
pub struct Predicates<'a> {
    pool: Option<&'a Pool>,
    /// Oriented, in the order of their arrival.
    list: Interner<Constraint>,
    own: Index,
    /// The inherited predicates, and the first `read` of the pool.
    offered: Index,
    read: usize,
    pub found: usize,
    pub imported: usize,
}

impl<'a> Predicates<'a> {
    pub fn new(pool: Option<&'a Pool>) -> Self {
        let mut offered = Index::default();
        pool.iter().flat_map(|pool| &pool.inherited).for_each(|&old| offered.insert(old));
        Predicates { pool, offered, ..Predicates::default() }
    }

    pub fn iter(&self) -> impl Iterator<Item = Constraint> {
        self.list.iter().copied()
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// Whether the truth of the constraint is tracked, or needs no tracking.
    pub fn knows(&self, constraint: Constraint) -> bool {
        constraint.truth().is_some() || self.own.0.contains(&constraint)
    }

    /// Tracks the constraint from now on. Returns whether it is new.
    pub fn adopt(&mut self, constraint: Constraint) -> bool {
        if self.knows(constraint) {
            return false;
        }
        let oriented = constraint.oriented().0;
        self.list.insert(oriented);
        self.own.insert(oriented);
        if self.offered.0.contains(&oriented) {
            self.imported += 1;
        } else {
            self.found += 1;
        }
        true
    }

    /// Publishes all predicates, and tracks all that others have published.
    pub fn exchange(&mut self) {
        self.pool.inspect(|pool| pool.publish(self.iter()));
        // They are read again, since `separator` reads them without tracking them.
        self.read = 0;
        for predicate in self.read_pool() {
            self.adopt(predicate);
        }
    }

    fn read_pool(&mut self) -> Vec<Constraint> {
        let news = self.pool.map(|pool| pool.predicates_after(self.read)).unwrap_or_default();
        news.iter().for_each(|&predicate| self.offered.insert(predicate));
        self.read += news.len();
        news
    }

    /// A query that needs one of the last query's predicates is likely to need the others.
    pub fn inherit_if_useful(&mut self) {
        let Some(Pool { inherited, .. }) = self.pool else { return };
        if inherited.iter().any(|&predicate| self.own.0.contains(&predicate)) {
            for &predicate in inherited {
                self.adopt(predicate);
            }
        }
    }

    /// An interpolant of one constraint, if there is one. Each predicate costs, so one that is
    /// tracked already goes first, then one from the pool; `merit` decides among equals.
    pub fn separator(
        &mut self,
        inside: &Dbm,
        outside: &Dbm,
        merit: impl Fn(Constraint) -> usize,
    ) -> Option<Constraint> {
        self.read_pool();
        let candidates = separators(inside, outside).map(|separator| {
            let (familiarity, constraint) = if let Some(own) = self.own.weakest_within(separator) {
                (Familiarity::Tracked, own)
            } else if let Some(offered) = self.offered.weakest_within(separator) {
                (Familiarity::InPool, offered)
            } else {
                (Familiarity::New, preferred_separator(separator))
            };
            let slack = separator.weakest.raw() - separator.strongest.bound.raw();
            ((familiarity, merit(constraint), slack), constraint)
        });
        candidates.max().map(|(_, constraint)| constraint)
    }
}

/// Chooses the bound. `x - y ≤ 0` says only that `x` was reset no earlier than `y`, which holds on
/// many paths. Failing that, the weakest bound depends least on the path at hand, and keeps
/// constants from growing for ever.
fn preferred_separator(Separator { strongest, weakest }: Separator) -> Constraint {
    let orders = strongest.is_diagonal() && (strongest.bound..=weakest).contains(&Bound::LE_ZERO);
    Constraint { bound: if orders { Bound::LE_ZERO } else { weakest }, ..strongest }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::Clock;

    #[test]
    fn a_predicate_is_imported_only_if_it_refutes_the_path_at_hand() {
        let at_most = |c| Constraint::new(Clock(1), Clock::ZERO, Bound::le(c));
        let zone = |constraint| Dbm::from_constraints(2, &[constraint]).unwrap();
        let pool = Pool::default();
        let mut teacher = Predicates::new(Some(&pool));
        let mut pupil = Predicates::new(Some(&pool));
        teacher.adopt(at_most(4));
        teacher.adopt(at_most(50));
        teacher.exchange();

        let separator = pupil.separator(&zone(at_most(2)), &zone(at_most(9).negated()), |_| 0);
        assert_eq!(separator, Some(at_most(4)));
        pupil.adopt(at_most(4));
        assert_eq!((pupil.found, pupil.imported, pupil.len()), (0, 1, 1));
    }
}
