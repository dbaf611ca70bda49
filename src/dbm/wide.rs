//! Matrices with bounds past 30 bits, as a model in nanoseconds has.
//!
//! A matrix starts narrow, which is what the vector kernels take, and turns wide when a bound is written
//! that does not fit. These plain loops go on from wherever a kernel has stopped.

use super::{Bound, Clock, Constraint, Dbm};

impl Dbm {
    #[cold]
    pub(super) fn tighten_wide(&mut self, Constraint { left, right, bound }: Constraint) {
        for from in self.clocks() {
            let detour = self.get(from, left) + bound;
            for to in self.clocks() {
                self.set(from, to, self.get(from, to).min(detour + self.get(right, to)));
            }
        }
    }

    #[cold]
    pub(super) fn delay_wide(&mut self, invariant: impl Iterator<Item = Constraint> + Clone) {
        for clock in self.clocks().skip(1) {
            let deadlines = invariant.clone().filter(|limit| limit.is_upper());
            let latest = deadlines.map(|limit| self.get(clock, limit.left) + limit.bound).min();
            self.set(clock, Clock::ZERO, latest.unwrap_or(Bound::INFINITY));
        }
    }

    #[cold]
    pub(super) fn gather_wide(&mut self, source: &Dbm, origins: &[Clock]) {
        for (left, right) in self.pairs() {
            self.set(left, right, source.get(origins[left.index()], origins[right.index()]));
        }
    }

    /// Row by row.
    pub fn pairs(&self) -> impl Iterator<Item = (Clock, Clock)> + use<> {
        let clocks = self.clocks();
        clocks.clone().flat_map(move |left| clocks.clone().map(move |right| (left, right)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::testing::{random_constraint, random_zone};
    use crate::dbm::{ClockBounds, MAX_CONSTANT, PackedZone, Reset, Simulation, Width, kernel};

    const DIMENSION: usize = 4;

    fn scaled(constraint: Constraint, factor: i32) -> Constraint {
        let raw = constraint.bound.raw();
        Constraint {
            bound: Bound::from_raw((raw & !1) * i64::from(factor) + (raw & 1)),
            ..constraint
        }
    }

    fn scaled_zone(zone: &Dbm, factor: i32) -> Dbm {
        let entries: Vec<_> = zone.entries().map(|entry| scaled(entry, factor)).collect();
        Dbm::from_constraints(zone.dimension(), &entries).unwrap()
    }

    /// Around the limits of the kernels, of a narrow entry, and of a constant.
    fn random_factor(rng: &mut fastrand::Rng) -> i32 {
        (MAX_CONSTANT / 3) >> rng.u32(..5)
    }

    #[test]
    fn operations_commute_with_scaling() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut wide = 0;
        for _ in 0..5000 {
            let factor = random_factor(&mut rng);
            let zone = random_zone(&mut rng, DIMENSION);
            let [guard, limit] = [(); 2].map(|()| random_constraint(&mut rng, DIMENSION));
            let (clock, source, offset) =
                (Clock(rng.u32(1..4)), Clock(rng.u32(..4)), rng.i32(0..3));
            let origins = [0, rng.u32(..4), rng.u32(..4), rng.u32(..4)].map(Clock);
            let step = |factor| {
                let mut zone = scaled_zone(&zone, factor).constrained(&[scaled(guard, factor)])?;
                zone.reset(Reset { clock, source, offset: offset * factor });
                let mut zone = zone.constrained(&[scaled(limit, factor)])?;
                zone.delay(&[scaled(limit, factor)]);
                let mut gathered = Dbm::origin(1);
                gathered.gather(&zone, &origins);
                PackedZone::new(&gathered).unpack(DIMENSION, &mut zone);
                Some(zone)
            };
            let large = step(factor);
            wide += usize::from(large.as_ref().is_some_and(Dbm::is_wide));
            assert_eq!(large, step(1).map(|small| scaled_zone(&small, factor)));
        }
        assert!(wide > 200, "{wide}");
    }

    #[test]
    fn signatures_order_scaled_zones_as_simulation_orders_the_small_ones() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..20_000 {
            let factor = random_factor(&mut rng);
            let bounds = [(); DIMENSION].map(|()| [rng.i32(-1..4), rng.i32(-1..4)]);
            let [small, large] = [1, factor].map(|factor| {
                let mut simulation = Simulation::default();
                let scale = |[lower, upper]: [i32; 2]| ClockBounds {
                    lower: lower * factor,
                    upper: upper * factor,
                };
                simulation.set_bounds(&bounds.map(scale));
                simulation
            });
            let zones = [(); 2].map(|()| random_zone(&mut rng, DIMENSION));
            let [a, b] = zones.each_ref().map(|zone| {
                let mut signature = Vec::new();
                large.signature(&scaled_zone(zone, factor), Width::Wide, &mut signature);
                signature
            });
            assert_eq!(
                kernel::compare(Width::Wide, &a, &b).at_most,
                small.holds(&zones[0], &zones[1])
            );
        }
    }
}
