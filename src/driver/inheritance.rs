//! Carries from one query of a model to the next the predicates of `bdd` and `sat`, and the zones that
//! a leads-to query has explored.

use std::sync::Arc;

use crate::abstraction::Pool;
use crate::dbm::{Clock, Constraint};
use crate::engine::ReachedZones;
use crate::reduce::ReductionMap;

#[derive(Default)]
pub struct Inheritance {
    /// Over the original clocks, since each query reduces the network in its own way.
    predicates: Vec<Constraint>,
    /// Only while there are leads-to queries that can share it.
    pub reached: Option<Arc<ReachedZones>>,
}

impl Inheritance {
    pub fn pool(&self, origin: &ReductionMap) -> Pool {
        let reduced = |clock| origin.clocks.iter().position(|&own| own == clock).map(Clock::new);
        let kept = self.predicates.iter().filter_map(|&Constraint { left, right, bound }| {
            Some(Constraint::new(reduced(left)?, reduced(right)?, bound).oriented().0)
        });
        Pool::new(kept.collect())
    }

    /// Predicates that the race did without are dropped, unless it needed none at all.
    pub fn update(&mut self, pool: &Pool, origin: &ReductionMap) {
        let tracked = pool.predicates_after(0);
        let original = |clock: Clock| origin.clocks[clock.index()];
        if !tracked.is_empty() {
            let lifted =
                |c: Constraint| Constraint::new(original(c.left), original(c.right), c.bound);
            self.predicates = tracked.into_iter().map(lifted).collect();
        }
    }
}
