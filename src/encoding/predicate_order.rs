//! The predicates on each difference of two clocks, in order, and what they imply.

use std::collections::BTreeMap;

use super::Predicate;
use crate::circuit::{AigLit, Atom, Graph, Word};
use crate::dbm::{Bound, Clock};
use crate::model::{Cancel, Op};

/// An upper bound on a difference, and the literal that says that it holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct UpperBound {
    bound: Bound,
    holds: AigLit,
}

/// The bounds on one difference, the tightest first, so that each implies the next.
type Chain = Vec<UpperBound>;

/// What the predicates say about an atom.
pub struct Truth {
    /// They imply it.
    pub surely: AigLit,
    /// They allow it.
    pub possibly: AigLit,
}

/// Holds each pair in both orientations, and `x ≥ 0` as a predicate that is always true.
pub struct PredicateOrder(BTreeMap<(Clock, Clock), Chain>);

impl PredicateOrder {
    pub fn new(predicates: &[Predicate]) -> PredicateOrder {
        let mut chains = BTreeMap::<_, Chain>::new();
        for &Predicate { constraint, lit, .. } in predicates {
            for (side, lit) in [(constraint, lit), (constraint.negated(), !lit)] {
                chains
                    .entry((side.left, side.right))
                    .or_default()
                    .push(UpperBound { bound: side.bound, holds: lit });
            }
        }
        let clocks: Vec<_> = chains.keys().map(|&(left, _)| left).collect();
        for clock in clocks.into_iter().filter(|&clock| clock != Clock::ZERO) {
            for (left, right) in [(Clock::ZERO, clock), (clock, Clock::ZERO)] {
                chains.entry((left, right)).or_default().extend(sign(left, right));
            }
        }
        for chain in chains.values_mut() {
            chain.sort_unstable();
            chain.dedup();
        }
        PredicateOrder(chains)
    }

    pub fn decide(&self, graph: &mut Graph, atom: &Atom) -> Truth {
        let fallback = Chain::from_iter(sign(atom.left, atom.right));
        let chain = self.0.get(&(atom.left, atom.right)).unwrap_or(&fallback);
        if let Some(constraint) = atom.as_constraint() {
            if let Some(truth) = constraint.truth() {
                let truth = AigLit::constant(truth);
                return Truth { surely: truth, possibly: truth };
            }
            let stronger = chain.iter().rfind(|upper| upper.bound <= constraint.bound);
            let weaker = chain.iter().find(|upper| upper.bound >= constraint.bound);
            return Truth {
                surely: stronger.map_or(AigLit::FALSE, |upper| upper.holds),
                possibly: weaker.map_or(AigLit::TRUE, |upper| upper.holds),
            };
        }
        let mut surely = AigLit::FALSE;
        let mut possibly = AigLit::TRUE;
        // A path to a failure can mention an atom whose bound is out of range. It must still refine.
        let own = atom.bound.unchecked();
        for &UpperBound { bound, holds } in chain {
            let bound = Word::constant(bound.raw_word());
            let stronger = graph.compare(Op::Le, &bound, &own);
            let weaker = graph.compare(Op::Le, &own, &bound);
            let proves = graph.and(stronger, holds);
            let allows = graph.implies(weaker, holds);
            surely = graph.or(surely, proves);
            possibly = graph.and(possibly, allows);
        }
        Truth { surely, possibly }
    }

    /// The 2-reduction: clauses that forbid every negative cycle of two or three predicates.
    pub fn two_reduction(&self, graph: &mut Graph, cancel: &dyn Cancel) -> Vec<AigLit> {
        let mut clauses = Vec::new();
        for (&(x, y), first) in self.0.iter().filter(|((x, y), _)| x < y) {
            clauses
                .extend(first.windows(2).map(|pair| graph.implies(pair[0].holds, pair[1].holds)));
            let onward = self.0.range((y, Clock(x.0 + 1))..(Clock(y.0 + 1), Clock::ZERO));
            for (&(_, z), second) in onward {
                let Some(direct) = self.0.get(&(x, z)) else { continue };
                for a in first {
                    cancel.poll_or_unwind();
                    for b in second {
                        if let Some(implied) =
                            direct.iter().find(|upper| upper.bound >= a.bound + b.bound)
                        {
                            clauses.push(graph.any([!a.holds, !b.holds, implied.holds]));
                        }
                    }
                }
            }
        }
        clauses
    }
}

/// What the sign of a clock says about a difference, if it is one with the reference clock.
fn sign(left: Clock, right: Clock) -> Option<UpperBound> {
    match (left == Clock::ZERO, right == Clock::ZERO) {
        (true, _) => Some(UpperBound { bound: Bound::LE_ZERO, holds: AigLit::TRUE }),
        (_, true) => Some(UpperBound { bound: Bound::LE_ZERO.negated(), holds: AigLit::FALSE }),
        _ => None,
    }
}
