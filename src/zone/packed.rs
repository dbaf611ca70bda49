//! Zones at rest: only the clocks that matter, in 16 bits an entry where they fit.

use super::kernel::INFINITY;
use super::{Bound, Clock, Dbm};

#[derive(Clone, Default)]
pub struct PackedZone {
    /// One entry per pair of kept clocks, or two halves of one if some entry is too large.
    halves: Box<[i16]>,
}

impl PackedZone {
    /// Keeps `clocks`, which are sorted and start with the reference clock.
    pub fn new(zone: &Dbm, clocks: &[Clock]) -> PackedZone {
        let mut halves = vec![0; clocks.len() * clocks.len()];
        let mut fits = true;
        for (&left, packed) in clocks.iter().zip(halves.chunks_exact_mut(clocks.len())) {
            let row = zone.row(left);
            for (right, half) in clocks.iter().zip(packed) {
                let entry = row[right.index()];
                fits &= (entry == INFINITY) | (entry.abs() < i32::from(i16::MAX));
                *half = entry.min(i32::from(i16::MAX)) as i16;
            }
        }
        if !fits {
            let entries = clocks.iter().flat_map(|&l| clocks.iter().map(move |&r| zone.get(l, r)));
            halves = entries.flat_map(|e| bytemuck::cast::<i32, [i16; 2]>(e.raw())).collect();
        }
        PackedZone { halves: halves.into_boxed_slice() }
    }

    /// Overwrites `zone`, leaving free the clocks that were not kept.
    pub fn unpack(&self, clocks: &[Clock], zone: &mut Dbm) {
        let narrow = self.halves.len() == clocks.len() * clocks.len();
        let entry = |index: usize| match narrow {
            true if self.halves[index] == i16::MAX => INFINITY,
            true => i32::from(self.halves[index]),
            false => bytemuck::cast([self.halves[2 * index], self.halves[2 * index + 1]]),
        };
        let mut kept = 0;
        for left in zone.clocks() {
            let row = zone.row_mut(left);
            if clocks.get(kept) == Some(&left) {
                let start = kept * clocks.len();
                row.fill(entry(start));
                for (column, right) in clocks.iter().enumerate() {
                    row[right.index()] = entry(start + column);
                }
                kept += 1;
            } else {
                row.fill(INFINITY);
                row[left.index()] = Bound::LE_ZERO.raw();
            }
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.halves)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::zone::Reset;
    use crate::zone::testing::random_zone;

    #[test]
    fn unpacking_frees_exactly_the_clocks_left_out() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let mut zone = random_zone(&mut rng, 5);
            let offset = [0, 16_382, 16_383, 1_000_000][rng.usize(..4)];
            zone.reset(Reset { clock: Clock(1), source: Clock(1), offset });
            let (kept, dropped): (Vec<_>, Vec<_>) =
                zone.clocks().partition(|&clock| clock == Clock::ZERO || rng.bool());
            let mut unpacked = Dbm::origin(5);
            PackedZone::new(&zone, &kept).unpack(&kept, &mut unpacked);
            dropped.into_iter().for_each(|clock| zone.free(clock));
            assert_eq!(unpacked, zone);
        }
    }
}
