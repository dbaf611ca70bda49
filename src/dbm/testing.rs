//! Random zones, and a grid of points on which to check what an operation means.

use super::{Bound, Clock, Constraint, Dbm, Reset};

/// Points count in this many parts of a time unit: enough to meet every region of two clocks.
pub const SCALE: i32 = 3;

pub fn random_constraint(rng: &mut fastrand::Rng, dimension: usize) -> Constraint {
    let left = rng.usize(..dimension);
    let right = (left + rng.usize(1..dimension)) % dimension;
    Constraint::new(Clock::new(left), Clock::new(right), Bound::new(rng.i32(-3..=3), rng.bool()))
}

pub fn random_zone(rng: &mut fastrand::Rng, dimension: usize) -> Dbm {
    let mut zone = Dbm::universe(dimension);
    for _ in 0..rng.usize(..3 * dimension) {
        let constraint = random_constraint(rng, dimension);
        if zone.admits(constraint) {
            assert!(zone.constrain(constraint));
        }
    }
    zone
}

/// One in which some clocks have fixed differences.
pub fn random_zone_with_classes(rng: &mut fastrand::Rng, dimension: usize) -> Dbm {
    let mut zone = random_zone(rng, dimension);
    for _ in 0..rng.usize(..dimension) {
        let [clock, source] = [1, 0].map(|least| Clock::new(rng.usize(least..dimension)));
        zone.reset(Reset { clock, source, offset: rng.i32(0..2) });
    }
    zone
}

/// Valuations up to 8, with the reference clock's zero first.
pub fn grid(dimension: usize) -> Vec<Vec<i32>> {
    (1..dimension).fold(vec![vec![0]], |points, _| {
        let extend = |point: Vec<i32>| (0..=8 * SCALE).map(move |v| [&point[..], &[v]].concat());
        points.into_iter().flat_map(extend).collect()
    })
}

pub fn holds(Constraint { left, right, bound }: Constraint, point: &[i32]) -> bool {
    let difference = point[left.index()] - point[right.index()];
    difference + i32::from(bound.is_strict()) <= bound.constant() * SCALE
}

pub fn contains(zone: &Dbm, point: &[i32]) -> bool {
    zone.entries().all(|constraint| holds(constraint, point))
}
