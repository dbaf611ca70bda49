//! Learns the predicates that remove a spurious path from the Boolean abstraction.
//!
//! The [paper's refinement](super::minterms) works at the first failing step of one sequence of
//! minterms. This one looks at the edges alone, and follows the whole path, which removes every
//! sequence of minterms over them at once. It finds predicates in three ways:
//!
//! - *initial*: an interpolant separates the initial valuation from what can finish the path;
//! - *predecessor*: one separates the successors of the last interpolant from the same;
//! - *empty*: where an implication between them rests on a cycle of more than three constraints,
//!   chords cut the cycle into triangles, which is all that 2-reduction sees.
//!
//! Any predicate is sound to track. The choice decides only whether the path goes, and at what
//! cost.

use super::Predicates;
use super::refinement_selection::latest_simple_conflict;
use crate::dbm::difference::{self, Difference};
use crate::dbm::{Bound, Clock, Constraint, Dbm, minimal_interpolant};
use crate::model::{Cancel, ClockEffect, Path};

/// With more predicates than this, no simple reason is likely to do. Rounds are then saved by
/// learning from every conflict of a path.
const SELECTIVE_UP_TO: usize = 12;

/// How many new predicates each kind of refinement gave.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Refinement {
    pub initial: usize,
    pub predecessor: usize,
    pub empty: usize,
}

/// Splits an effect into operations, which are effects that only test, only reset or only delay.
fn operations(ClockEffect { guard, resets, invariant, delays }: &ClockEffect) -> Vec<ClockEffect> {
    let test = |guard: &[_]| ClockEffect { guard: guard.to_vec(), ..ClockEffect::default() };
    let reset = ClockEffect { resets: resets.clone(), ..ClockEffect::default() };
    let mut operations = vec![test(guard), reset, test(invariant)];
    if *delays {
        let delay = ClockEffect { delays: true, ..ClockEffect::default() };
        operations.extend([delay, test(invariant)]);
    }
    operations.retain(|operation| *operation != ClockEffect::default());
    operations
}

/// An operation, with the valuations after it that can finish the path.
struct Stage<'a> {
    operation: &'a ClockEffect,
    backward_zone: Dbm,
}

impl Stage<'_> {
    /// Whether the constraint holds after the operation if it did before, and is an interpolant
    /// there.
    fn keeps_interpolant(&self, constraint: Constraint) -> bool {
        constraint.before(&self.operation.resets) == constraint
            && !(self.operation.delays && constraint.right == Clock::ZERO)
            && !self.backward_zone.admits(constraint)
    }
}

/// Adds predicates that remove the path. `None` if the path is feasible.
pub fn refine(
    path: &Path,
    dimension: usize,
    predicates: &mut Predicates,
    cancel: &dyn Cancel,
) -> Option<Refinement> {
    let effects: Vec<_> = path.steps.iter().map(|step| &step.effect).collect();
    let is_selective = predicates.len() < SELECTIVE_UP_TO;
    let simple = latest_simple_conflict(&effects, cancel)
        .and_then(|sliced| refine_along(&Vec::from_iter(&sliced), dimension, predicates, cancel));
    if is_selective && simple.is_some() {
        return simple;
    }
    refine_along(&effects, dimension, predicates, cancel)
}

fn refine_along(
    effects: &[&ClockEffect],
    dimension: usize,
    predicates: &mut Predicates,
    cancel: &dyn Cancel,
) -> Option<Refinement> {
    let operations: Vec<_> = effects.iter().copied().flat_map(operations).collect();
    let mut refiner = Refiner { predicates, cancel, dimension, refinement: Refinement::default() };
    let mut zone = Dbm::origin(dimension);
    let mut feasible = true;
    for (index, operation) in operations.iter().enumerate() {
        cancel.poll_or_unwind();
        if !operation.post(&mut zone) {
            refiner.refute(&operations[..=index]);
            // The rest of the path may be impossible for a reason of its own.
            zone = Dbm::universe(dimension);
            feasible = false;
        }
    }
    if feasible {
        return None;
    }
    let Refinement { initial, predecessor, empty } = refiner.refinement;
    tracing::debug!(initial, predecessor, empty, "new predicates, by kind of refinement");
    Some(refiner.refinement)
}

pub(super) struct Refiner<'a, 'p> {
    pub predicates: &'a mut Predicates<'p>,
    pub cancel: &'a dyn Cancel,
    pub dimension: usize,
    pub refinement: Refinement,
}

impl Refiner<'_, '_> {
    /// Explains why the last operation cannot follow the others, going back no further than needed.
    fn refute(&mut self, operations: &[ClockEffect]) {
        let mut stages = Vec::new();
        let mut backward_zone = Some(Dbm::universe(self.dimension));
        for operation in operations.iter().rev() {
            self.cancel.poll_or_unwind();
            let Some(mut zone) = backward_zone.take() else { break };
            stages.push(Stage { operation, backward_zone: zone.clone() });
            backward_zone = operation.pre(&mut zone).then_some(zone);
        }
        stages.reverse();

        // The abstract states on the path satisfy one of these, and none of them can finish it.
        let mut known = vec![Constraint::TRUE];
        if let Some(backward_zone) = backward_zone {
            let origin = Dbm::origin(self.dimension);
            let separator = self
                .predicates
                .separator(&origin, &backward_zone, |c| steps_still_interpolant(c, &stages));
            known = vec![separator.expect("a point outside a zone breaks one of its constraints")];
            self.refinement.initial += self.adopt(&known);
        }
        for index in 0..stages.len() {
            known =
                known.into_iter().flat_map(|fact| self.propagate(fact, &stages[index..])).collect();
            known.sort_unstable_by(|a, b| b.cmp(a));
            known.dedup_by_key(|fact| (fact.left, fact.right));
        }
    }

    /// Takes a fact across the first stage, and gives facts of which one holds afterwards.
    ///
    /// Where no single constraint will do, the interpolant is read off the backward zone and
    /// negated. Its constants are then bounded, whereas those of forward zones can grow for ever.
    fn propagate(&mut self, fact: Constraint, stages: &[Stage]) -> Vec<Constraint> {
        self.cancel.poll_or_unwind();
        let Stage { operation, backward_zone } = &stages[0];
        let rest = &stages[1..];
        if stages[0].keeps_interpolant(fact) {
            return vec![fact];
        }
        let mut reached = Dbm::from_constraints(self.dimension, &[fact]).expect("a fact can hold");
        let mut facts = vec![fact];
        facts.extend_from_slice(&operation.guard);
        if !operation.post(&mut reached) {
            self.expose_contradiction(facts);
            return Vec::new();
        }
        let after = match self
            .predicates
            .separator(&reached, backward_zone, |c| steps_still_interpolant(c, rest))
        {
            Some(separator) => vec![separator],
            None => (minimal_interpolant(backward_zone, &reached).expect("the zones are disjoint"))
                .into_iter()
                .map(|c| Constraint { bound: backward_zone.get(c.left, c.right), ..c }.negated())
                .collect(),
        };
        self.refinement.predecessor += self.adopt(&after);
        let before = after.iter().map(|constraint| constraint.before(&operation.resets));
        if before.clone().all(|constraint| constraint.truth() != Some(true)) {
            facts.extend(before.map(Constraint::negated));
            self.expose_contradiction(facts);
        }
        after
    }

    pub fn adopt(&mut self, constraints: &[Constraint]) -> usize {
        constraints.iter().filter(|&&constraint| self.predicates.adopt(constraint)).count()
    }

    /// Adds predicates until 2-reduction sees that the facts cannot hold together.
    fn expose_contradiction(&mut self, facts: Vec<Constraint>) {
        let opposed = |a: &Constraint, b: &Constraint| {
            (a.left, a.right) == (b.right, b.left) && a.bound + b.bound < Bound::LE_ZERO
        };
        let tracked = facts.iter().filter(|&&fact| self.predicates.knows(fact));
        if tracked.clone().any(|a| facts.iter().any(|b| opposed(a, b))) {
            return;
        }
        self.cut_into_triangles(facts);
    }

    /// Tracks a negative cycle among the facts, and chords from its first clock to the others.
    pub fn cut_into_triangles(&mut self, mut facts: Vec<Constraint>) {
        let non_negative = |clock| Constraint::new(Clock::ZERO, Clock::new(clock), Bound::LE_ZERO);
        facts.extend((1..self.dimension).map(non_negative));
        let system: Vec<Difference> = facts.iter().map(|&fact| fact.into()).collect();
        let cycle = difference::contradiction(self.dimension, &system).expect("the zone was empty");
        let cycle: Vec<_> = cycle.into_iter().map(|index| facts[index]).collect();
        // The two sides of a shorter cycle contradict each other, so one predicate decides both.
        let sides = if cycle.len() > 2 { &cycle[..] } else { &cycle[..1] };
        self.refinement.predecessor += self.adopt(sides);
        let mut chord = cycle[0];
        for side in cycle.iter().take(cycle.len().saturating_sub(2)).skip(1) {
            chord = Constraint::new(chord.left, side.right, chord.bound + side.bound);
            self.refinement.empty += self.adopt(&[chord]);
        }
    }
}

/// For how many of the coming operations the constraint would remain an interpolant.
fn steps_still_interpolant(constraint: Constraint, stages: &[Stage]) -> usize {
    stages.iter().take_while(|stage| stage.keeps_interpolant(constraint)).count()
}
