//! Tells the workers of an exploration when no zone is left, by counting with credit (Mattern,
//! "Global quiescence detection based on credit distribution and recovery").
//!
//! An empty waiting list is not enough: another worker may be about to add to it. So zones are
//! counted while they are *unfinished*, that is, waiting or being expanded. To keep workers off the
//! shared counter, each holds some credit. The invariant is
//!
//! ```text
//! counter = unfinished zones + the credit of all workers
//! ```
//!
//! A worker pays for new zones before it publishes them, and is repaid for a zone only when that is
//! finished. So the counter is zero only if no zone is unfinished, and none can then appear. A worker
//! that finds no work returns its credit, so the counter does reach zero.

use std::sync::atomic::{AtomicUsize, Ordering};

/// A worker that runs out of credit takes this much more than it needs, and one that has
/// twice this returns half. So the counter stays near the number of unfinished zones.
const SPARE_CREDIT: usize = 64;

#[derive(Default)]
pub struct Termination {
    counter: AtomicUsize,
}

/// One worker's credit.
pub struct Credit<'a> {
    counter: &'a AtomicUsize,
    held: usize,
}

impl Termination {
    pub fn credit(&self) -> Credit<'_> {
        Credit { counter: &self.counter, held: 0 }
    }

    /// The number of unfinished zones, and a little more for each worker.
    pub fn upper_bound(&self) -> usize {
        self.counter.load(Ordering::Relaxed)
    }
}

impl Credit<'_> {
    /// Call before the new zones can be seen by another worker.
    #[inline]
    pub fn add_zones(&mut self, count: usize) {
        if self.held < count {
            self.counter.fetch_add(count + SPARE_CREDIT, Ordering::SeqCst);
            self.held += count + SPARE_CREDIT;
        }
        self.held -= count;
    }

    /// Call after the zone's successors were added.
    #[inline]
    pub fn finish_zone(&mut self) {
        self.held += 1;
        if self.held >= 2 * SPARE_CREDIT {
            self.counter.fetch_sub(SPARE_CREDIT, Ordering::SeqCst);
            self.held -= SPARE_CREDIT;
        }
    }

    /// Returns the credit, and says whether the exploration is complete.
    pub fn is_complete(&mut self) -> bool {
        let held = std::mem::take(&mut self.held);
        self.counter.fetch_sub(held, Ordering::SeqCst) == held
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_counter_follows_the_unfinished_zones_down_as_well_as_up() {
        let mut rng = fastrand::Rng::with_seed(1);
        let termination = Termination::default();
        let mut credits = [termination.credit(), termination.credit()];
        let mut unfinished = 5000;
        credits[0].add_zones(unfinished);
        while unfinished > 0 {
            let credit = &mut credits[rng.usize(..2)];
            let successors = if rng.u8(..4) == 0 { 3 } else { 0 };
            credit.add_zones(successors);
            credit.finish_zone();
            unfinished = unfinished + successors - 1;
            assert!(
                (unfinished..unfinished + 4 * SPARE_CREDIT).contains(&termination.upper_bound())
            );
            assert!(unfinished == 0 || rng.u16(..2000) > 0 || !credit.is_complete());
        }
        assert_eq!(credits.map(|mut credit| credit.is_complete()), [false, true]);
    }
}
