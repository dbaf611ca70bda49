//! Matrices with several reference clocks, each of which advances on its own.
//!
//! They take the first rows. Against the reference clock `r`, clock `x` reads `x - r`.

use smallvec::SmallVec;

use super::kernel;
use super::{Bound, Clock, Dbm, overflow};

impl Dbm {
    /// Lets any amount of time pass for one reference clock alone.
    pub fn advance(&mut self, reference: Clock) {
        for clock in self.clocks().filter(|&clock| clock != reference) {
            self.set(clock, reference, Bound::INFINITY);
        }
    }

    /// Whether every valuation of `other` is one of this zone. Both have the same dimension.
    pub fn includes(&self, other: &Dbm) -> bool {
        if self.is_wide() || other.is_wide() {
            return self.entries().all(|entry| other.satisfies(entry));
        }
        self.padded_cells().iter().zip(other.padded_cells()).all(|(own, other)| own >= other)
    }

    /// Becomes the part of `local` in which its first `references` clocks agree, as a zone with one
    /// reference clock. That part must not be empty. Unwinds if a bound is past 30 bits.
    pub fn synchronise(&mut self, local: &Dbm, references: usize) {
        if local.is_wide() {
            overflow();
        }
        // Merging the reference clocks gives one with the tightest of their bounds. A shortest path
        // passes it at most once.
        let mut merged = SmallVec::<[i32; 64]>::from_slice(&local.row(Clock::ZERO)[references..]);
        for reference in local.clocks().take(references).skip(1) {
            let row = &local.row(reference)[references..];
            merged.iter_mut().zip(row).for_each(|(least, &entry)| *least = entry.min(*least));
        }
        self.reshape(merged.len() + 1);
        self.set(Clock::ZERO, Clock::ZERO, Bound::LE_ZERO);
        self.row_mut(Clock::ZERO)[1..].copy_from_slice(&merged);
        for (clock, source) in self.clocks().skip(1).zip(local.clocks().skip(references)) {
            let (uppers, direct) = local.row(source).split_at(references);
            let upper = Bound::from_narrow(uppers.iter().copied().fold(kernel::INFINITY, i32::min));
            self.set(clock, Clock::ZERO, upper);
            let row = &mut self.row_mut(clock)[1..];
            row.copy_from_slice(direct);
            if upper.is_finite() {
                for (entry, &onward) in row.iter_mut().zip(&merged) {
                    let through = (upper + Bound::from_narrow(onward)).to_narrow();
                    *entry = through.unwrap_or_else(|| overflow()).min(*entry);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::Constraint;
    use crate::dbm::testing::random_zone;

    #[test]
    fn synchronising_equals_equating_the_reference_clocks_and_keeping_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut compared = 0;
        for _ in 0..5000 {
            let mut local = random_zone(&mut rng, 6);
            local.advance(Clock(rng.u32(..3)));
            assert!(local.is_canonical());
            let cycle =
                [0, 1, 2].map(|r| Constraint::new(Clock(r), Clock((r + 1) % 3), Bound::LE_ZERO));
            let Some(equated) = local.clone().constrained(&cycle) else { continue };
            let mut expected = Dbm::origin(1);
            expected.gather(&equated, &[0, 3, 4, 5].map(Clock));
            let mut found = Dbm::origin(9);
            found.synchronise(&local, 3);
            assert_eq!(found, expected);
            compared += 1;
        }
        assert!(compared > 200, "{compared}");
    }
}
