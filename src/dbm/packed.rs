//! Zones at rest, in as few bytes an entry as they fit.

use std::sync::Arc;

use smallvec::SmallVec;

use super::kernel::INFINITY;
use super::{Bound, Dbm};

const BY_CLASSES: u8 = 0;

/// Clones share their entries.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PackedZone {
    /// One, two, four or eight for each pair of clocks, where the largest value stands for no bound; or
    /// the classes. The last byte says which: it is that number, or [`BY_CLASSES`].
    bytes: Arc<[u8]>,
}

impl PackedZone {
    pub fn new(zone: &Dbm) -> PackedZone {
        if zone.is_wide() {
            let mut words = SmallVec::<[u32; 512]>::new();
            if zone.write_classes(&mut words) {
                words.push(BY_CLASSES.into());
                return PackedZone { bytes: bytemuck::cast_slice(&words).into() };
            }
            let entries = zone.pairs().map(|(left, right)| zone.get(left, right).raw());
            return PackedZone { bytes: entries.flat_map(i64::to_ne_bytes).chain([8]).collect() };
        }
        let magnitude = |&entry: &i32| if entry == INFINITY { 0 } else { entry.abs() };
        let bytes = match zone.padded_cells().iter().map(magnitude).fold(0, i32::max) {
            ..0x7f => narrow(zone, |entry| (entry.min(0x7f) as i8).to_ne_bytes()),
            0x7f..0x7fff => narrow(zone, |entry| (entry.min(0x7fff) as i16).to_ne_bytes()),
            _ => narrow(zone, i32::to_ne_bytes),
        };
        PackedZone { bytes }
    }

    /// Overwrites `zone`. `dimension` is that of the zone that was packed.
    pub fn unpack(&self, dimension: usize, zone: &mut Dbm) {
        let form = self.bytes[self.bytes.len() - 1];
        if form == BY_CLASSES {
            return zone.read_classes(dimension, self.bytes.as_chunks().0);
        }
        zone.reshape(dimension);
        let or_endless = |entry: i32, top: i32| if entry == top { INFINITY } else { entry };
        match form {
            1 => self.widen(zone, |b| or_endless(i8::from_ne_bytes(b).into(), 0x7f)),
            2 => self.widen(zone, |b| or_endless(i16::from_ne_bytes(b).into(), 0x7fff)),
            4 => self.widen(zone, i32::from_ne_bytes),
            _ => {
                for ((left, right), &bytes) in zone.pairs().zip(self.bytes.as_chunks().0) {
                    zone.set(left, right, Bound::from_raw(i64::from_ne_bytes(bytes)));
                }
            }
        }
    }

    fn widen<const N: usize>(&self, zone: &mut Dbm, entry: impl Fn([u8; N]) -> i32) {
        let rows = self.bytes.as_chunks().0.chunks_exact(zone.dimension());
        for (left, packed) in zone.clocks().zip(rows) {
            zone.row_mut(left).iter_mut().zip(packed).for_each(|(to, &bytes)| *to = entry(bytes));
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }
}

fn narrow<const N: usize>(zone: &Dbm, bytes: impl Fn(i32) -> [u8; N]) -> Arc<[u8]> {
    let dimension = zone.dimension();
    let mut packed = SmallVec::<[[u8; N]; 256]>::from_elem([N as u8; N], dimension * dimension + 1);
    for (left, row) in zone.clocks().zip(packed.chunks_exact_mut(dimension)) {
        row.iter_mut().zip(zone.row(left)).for_each(|(to, &entry)| *to = bytes(entry));
    }
    packed.as_flattened().into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::Clock;
    use crate::dbm::testing::random_zone;

    #[test]
    fn unpacking_gives_the_zone_back_at_each_width() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let mut zone = random_zone(&mut rng, 5);
            zone.shift(Clock(1), [0, 62, 63, 16_382, 16_383, 1_000_000][rng.usize(..6)]);
            let mut unpacked = Dbm::origin(rng.usize(1..12));
            PackedZone::new(&zone).unpack(5, &mut unpacked);
            assert_eq!(unpacked, zone);
        }
    }
}
