//! What a search remembers of a zone: the constraints of one domain, and all about the *exact* clocks.
//!
//! It starts with neither. Spurious paths add interpolants to the domain, and a clock that keeps needing
//! more becomes exact. A zone only ever grows by this, so any choice is sound.
//!
//! A search keeps the invariant of each zone too. Interpolants come with their images under symmetry. A clock that
//! five refinements have touched becomes exact, and after 64 refinements all do.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::{Domain, Predicates};
use crate::dbm::{Bound, Clock, Constraint, Dbm, minimal_interpolant};
use crate::model::{Cancel, ClockEffect, Interner, Path};
use crate::reduce::Transposition;
use crate::technique::thresholds::coarse_clocks::MOST_ROUNDS_PER_CLOCK;

pub struct CoarseClocks {
    domain: Domain,
    /// For each clock, the refinements that have given it a constraint.
    refinements: Vec<usize>,
}

impl CoarseClocks {
    pub fn new(dimension: usize) -> CoarseClocks {
        CoarseClocks { domain: Domain::default(), refinements: vec![0; dimension] }
    }

    fn is_exact(&self, clock: Clock) -> bool {
        self.refinements[clock.index()] > MOST_ROUNDS_PER_CLOCK
    }

    /// Whether zones stay as they are.
    pub fn are_all_exact(&self) -> bool {
        (1..self.refinements.len()).all(|clock| self.is_exact(Clock::new(clock)))
    }

    /// Forgets the rest of a zone. `clocks` has the clock of each of its rows, in ascending order. The
    /// result need not lie within the invariant, or be closed under delays.
    pub fn widen(&self, zone: &mut Dbm, clocks: &[Clock]) {
        let to_rows = |Constraint { left, right, bound }| {
            let row = |clock| clocks.binary_search(&clock).ok().map(Clock::new);
            Some(Constraint::new(row(left)?, row(right)?, bound))
        };
        let kept = self.domain.tightest(|c| to_rows(c).is_some_and(|c| zone.satisfies(c)));
        let kept: SmallVec<[Constraint; 32]> = kept.filter_map(to_rows).collect();
        if clocks.iter().any(|&clock| self.is_exact(clock)) {
            let rows = zone.clocks().skip(1);
            rows.filter(|row| !self.is_exact(clocks[row.index()])).for_each(|row| zone.free(row));
        } else {
            *zone = Dbm::universe(clocks.len());
        }
        assert!(zone.constrain_all(&kept), "the zone only grew");
    }

    /// What a search makes of the exact successors by a step.
    fn abstraction(&self, mut zone: Dbm, effect: &ClockEffect) -> Dbm {
        let clocks = Vec::from_iter(zone.clocks());
        self.widen(&mut zone, &clocks);
        assert!(zone.constrain_all(&effect.invariant), "the zone only grew");
        if effect.delays {
            zone.delay(&effect.invariant);
        }
        zone
    }

    /// Removes a spurious path and its images under symmetry. Returns whether anything was learned.
    pub fn refine(
        &mut self,
        path: &Path,
        predicates: &mut Predicates,
        symmetry: &[Transposition],
        cancel: &dyn Cancel,
    ) -> bool {
        let mut learned = self.add_interpolants(path, predicates, cancel);
        let mut next = 0;
        while let Some(&constraint) = learned.get_index(next) {
            cancel.poll_or_unwind();
            self.domain.add(constraint);
            learned.extend(symmetry.iter().map(|swap| swap.constraint(constraint)));
            next += 1;
        }
        let clocks = BTreeSet::from_iter(learned.iter().flat_map(|c| [c.left, c.right]));
        for clock in clocks.into_iter().filter(|&clock| clock != Clock::ZERO) {
            self.refinements[clock.index()] += 1;
        }
        !learned.is_empty()
    }

    /// Follows the path with abstract zones, and keeps each away from what can finish it. Gives the
    /// constraints that this took.
    fn add_interpolants(
        &mut self,
        path: &Path,
        predicates: &mut Predicates,
        cancel: &dyn Cancel,
    ) -> Interner<Constraint> {
        let dimension = self.refinements.len();
        let backward_zones = backward_zones(path, dimension, cancel);
        let first = path.steps.len() - backward_zones.len();
        let mut zone = if first == 0 { Dbm::origin(dimension) } else { Dbm::universe(dimension) };
        let mut learned = Interner::default();
        for (index, step) in path.steps[first..].iter().enumerate() {
            cancel.poll_or_unwind();
            if !step.effect.post(&mut zone) {
                break;
            }
            let ahead = &backward_zones[index..];
            let mut widened = self.abstraction(zone.clone(), &step.effect);
            if widened.intersects(&ahead[0]) {
                for constraint in interpolant(zone.clone(), ahead, predicates) {
                    predicates.adopt(constraint);
                    learned.extend(self.domain.add(constraint).then_some(constraint));
                }
                widened = self.abstraction(zone, &step.effect);
            }
            zone = widened;
        }
        learned
    }
}

/// For each of the last steps, the valuations after it that can finish the path, now or after a delay. It
/// goes back to the start, or to a step that leads to none of them.
fn backward_zones(path: &Path, dimension: usize, cancel: &dyn Cancel) -> Vec<Dbm> {
    let mut zones = Vec::new();
    let mut zone = Dbm::universe(dimension);
    for effect in path.steps.iter().rev().map(|step| &step.effect) {
        cancel.poll_or_unwind();
        let mut sooner = zone.clone().constrained(&effect.invariant).filter(|_| effect.delays);
        sooner.iter_mut().for_each(Dbm::undo_delay);
        let sooner = sooner.and_then(|sooner| sooner.constrained(&effect.invariant));
        zones.push(sooner.unwrap_or_else(|| zone.clone()));
        if !effect.pre(&mut zone) {
            break;
        }
    }
    zones.reverse();
    zones
}

/// Separates the zone from the first of the backward zones, and if it can from the next ones too.
fn interpolant(mut zone: Dbm, ahead: &[Dbm], predicates: &mut Predicates) -> Vec<Constraint> {
    let outside = &ahead[0];
    // A clock that the rest of the path does not read may be inactive, and a search then ignores it.
    for clock in outside.clocks().skip(1) {
        let is_free = |other| {
            outside.get(clock, other) == Bound::INFINITY
                && outside.get(other, clock) == outside.get(other, Clock::ZERO)
        };
        if outside.clocks().filter(|&other| other != clock).all(is_free) {
            zone.free(clock);
        }
    }
    let steps_still_interpolant = |c| ahead.iter().take_while(|zone| !zone.admits(c)).count();
    match predicates.separator(&zone, outside, steps_still_interpolant) {
        Some(separator) => vec![separator],
        None => minimal_interpolant(&zone, outside).expect("the path is spurious"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{NeverCancel, Step};

    #[test]
    fn one_refinement_removes_a_spurious_path_and_zones_only_grow() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut refined = 0;
        for _ in 0..300 {
            let mut clocks = CoarseClocks::new(4);
            let mut predicates = Predicates::default();
            for _ in 0..20 {
                let effects = (0..rng.usize(1..6)).map(|_| ClockEffect::random(&mut rng, 4));
                let steps = effects.map(|effect| Step { edges: Vec::new(), effect }).collect();
                let path = Path { initial: Vec::new(), steps };
                let is_abstract_path = |clocks: &CoarseClocks| {
                    let mut zone = Dbm::origin(4);
                    path.steps.iter().all(|Step { effect, .. }| {
                        let exists = effect.post(&mut zone);
                        if exists {
                            let widened = clocks.abstraction(zone.clone(), effect);
                            assert!(widened.includes(&zone));
                            zone = widened;
                        }
                        exists
                    })
                };
                if is_abstract_path(&clocks) && path.schedule(4).is_none() {
                    assert!(clocks.refine(&path, &mut predicates, &[], &NeverCancel));
                    assert!(!is_abstract_path(&clocks), "{path:?}");
                    refined += 1;
                }
            }
        }
        assert!(refined > 200, "{refined}");
    }
}
