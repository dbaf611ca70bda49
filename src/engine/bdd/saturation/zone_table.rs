//! The zones that occur, each with a number, and what steps and delays do to them.

use rustc_hash::FxHashMap;

use super::{Budget, Stop};
use crate::dbm::{Bound, Clock, ClockBounds, Constraint, Dbm, PackedZone, Reset};
use crate::model::{Cancel, Interner};

/// What happens to the valuations of a zone.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Effect {
    Step {
        guard: Vec<Constraint>,
        resets: Vec<Reset>,
        invariant: Vec<Constraint>,
    },
    /// An evaluation fails where the guard holds.
    Failure {
        guard: Vec<Constraint>,
    },
    /// Keeps the whole zone, if some of it satisfies the constraints.
    Meets(Vec<Constraint>),
    Future,
    Past,
    /// A delay if `delays`, then extrapolation, both within the invariant. The diagonals that hold are kept.
    Settle {
        delays: bool,
        invariant: Vec<Constraint>,
        bounds: Vec<ClockBounds>,
        diagonals: std::rc::Rc<[Constraint]>,
    },
}

impl Effect {
    /// The number of the effect that changes nothing.
    pub const NONE: u32 = 0;

    pub fn guard(guard: Vec<Constraint>) -> Effect {
        Effect::Step { guard, resets: Vec::new(), invariant: Vec::new() }
    }
}

pub struct ZoneTable {
    zones: Vec<Dbm>,
    numbers: FxHashMap<PackedZone, u32>,
    effects: Interner<Effect>,
    /// By zone and effect. `None` if it is empty.
    images: FxHashMap<(u32, u32), Option<u32>>,
    /// Of all matrices.
    entries: usize,
    budget: Budget,
}

impl ZoneTable {
    pub fn new(budget: Budget) -> ZoneTable {
        ZoneTable {
            zones: Vec::new(),
            numbers: FxHashMap::default(),
            effects: Interner::from_iter([Effect::guard(Vec::new())]),
            images: FxHashMap::default(),
            entries: 0,
            budget,
        }
    }

    pub fn len(&self) -> usize {
        self.zones.len()
    }

    pub fn get(&self, zone: u32) -> &Dbm {
        &self.zones[zone as usize]
    }

    pub fn number(&mut self, zone: Dbm) -> Result<u32, Stop> {
        let next = self.zones.len() as u32;
        let number = *self.numbers.entry(PackedZone::new(&zone)).or_insert(next);
        if number == next {
            self.entries += zone.dimension().pow(2);
            self.zones.push(zone);
        }
        if self.zones.len() > self.budget.zones || self.entries > self.budget.zone_entries {
            return Err(Stop::Unsuited("the model has too many distinct zones"));
        }
        Ok(number)
    }

    pub fn effect(&mut self, effect: Effect) -> u32 {
        self.effects.insert_full(effect).0 as u32
    }

    pub fn includes(&self, large: u32, small: u32) -> bool {
        self.get(large).includes(self.get(small))
    }

    /// Whether each valuation of the zone lies in one of the others.
    pub fn is_covered(
        &self,
        zone: u32,
        others: impl Iterator<Item = u32>,
        cancel: &dyn Cancel,
    ) -> bool {
        let mut pieces = vec![self.get(zone).clone()];
        for other in others {
            let constraints = self.get(other).constraints();
            for mut piece in std::mem::take(&mut pieces) {
                cancel.poll_or_unwind();
                for &constraint in &constraints {
                    if !piece.satisfies(constraint) {
                        pieces.extend(piece.clone().constrained(&[constraint.negated()]));
                        if !piece.constrain(constraint) {
                            break;
                        }
                    }
                }
            }
        }
        pieces.is_empty()
    }

    /// `None` if it is empty.
    pub fn image(&mut self, zone: u32, effect: u32) -> Result<Option<u32>, Stop> {
        if let Some(&known) = self.images.get(&(zone, effect)) {
            return Ok(known);
        }
        let source = self.get(zone);
        // Most tests leave a zone whole or leave nothing, which needs no copy of it.
        let image = match &self.effects[effect as usize] {
            Effect::Meets(constraints) => source.meets(constraints).then_some(zone),
            Effect::Step { guard, .. } if !source.admits_each(guard) => None,
            Effect::Step { guard, resets, invariant }
                if resets.is_empty()
                    && guard.iter().chain(invariant).all(|&c| source.satisfies(c)) =>
            {
                Some(zone)
            }
            effect => apply(effect, source.clone())?.map(|image| self.number(image)).transpose()?,
        };
        self.images.insert((zone, effect), image);
        Ok(image)
    }

    pub fn bytes(&self) -> usize {
        self.entries * 6 + self.images.len() * 20
    }
}

fn apply(effect: &Effect, mut zone: Dbm) -> Result<Option<Dbm>, Stop> {
    match effect {
        Effect::Step { guard, resets, invariant } => {
            if !zone.constrain_all(guard) {
                return Ok(None);
            }
            resets.iter().for_each(|&reset| zone.reset(reset));
            return Ok(zone.constrained(invariant));
        }
        Effect::Failure { guard } => {
            return if zone.meets(guard) { Err(Stop::Found) } else { Ok(None) };
        }
        Effect::Meets(constraints) => return Ok(zone.meets(constraints).then_some(zone)),
        Effect::Future => zone.delay(&[]),
        Effect::Past => zone.undo_delay(),
        Effect::Settle { delays, invariant, bounds, diagonals } => {
            if !zone.constrain_all(invariant) {
                return Ok(None);
            }
            if *delays {
                zone.delay(invariant);
            }
            let is_active = |clock: Clock| bounds[clock.index()].is_active();
            let holding = diagonals.iter().copied().filter(|&diagonal| {
                is_active(diagonal.left) && is_active(diagonal.right) && zone.satisfies(diagonal)
            });
            let kept = Vec::from_iter(holding.chain(invariant.iter().copied()));
            return Ok(extrapolated(&zone, bounds).constrained(&kept));
        }
    }
    Ok(Some(zone))
}

/// Extra⁺ for LU bounds, of Behrmann, Bouyer, Larsen and Pelánek, "Lower and upper bounds in zone-based
/// abstractions of timed automata". Whatever the bounds, the result includes the zone.
fn extrapolated(zone: &Dbm, bounds: &[ClockBounds]) -> Dbm {
    let least = |clock| -zone.get(Clock::ZERO, clock).wide_constant();
    let widened = |entry: Constraint| {
        let Constraint { left, right, bound } = entry;
        let lower = i64::from(bounds[left.index()].lower);
        let upper = bounds[right.index()].upper;
        let is_past_upper = right != Clock::ZERO && least(right) > i64::from(upper);
        if left == Clock::ZERO {
            Some(if is_past_upper {
                Constraint { bound: Bound::lt(-upper), ..entry }
            } else {
                entry
            })
        } else {
            let matters = bound.wide_constant() <= lower && least(left) <= lower && !is_past_upper;
            matters.then_some(entry)
        }
    };
    if zone.entries().all(|entry| widened(entry) == Some(entry)) {
        return zone.clone();
    }
    let kept = Vec::from_iter(zone.entries().filter_map(widened));
    Dbm::from_constraints(zone.dimension(), &kept).expect("it only grew")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::Simulation;
    use crate::dbm::testing::random_zone;

    #[test]
    fn extrapolation_adds_only_valuations_that_the_zone_simulates() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut grown = 0;
        for _ in 0..2000 {
            let zone = random_zone(&mut rng, 4);
            let bounds =
                [(); 4].map(|()| ClockBounds { lower: rng.i32(-1..4), upper: rng.i32(-1..4) });
            let wider = extrapolated(&zone, &bounds);
            let mut simulation = Simulation::default();
            simulation.set_bounds(&bounds);
            assert!(wider.includes(&zone) && simulation.holds(&wider, &zone));
            grown += usize::from(wider != zone);
        }
        assert!(grown > 500, "{grown}");
    }
}
