//! Clock comparisons as inputs of the graph. Bounds are words, so `x <= n` is one atom whatever
//! the range of `n`.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::{AigLit, Graph, Word};
use crate::dbm::{Bound, Clock, Constraint};
use crate::model::Op;

/// `left - right ≺ bound`, with the bound in the raw form of [`Bound`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Atom {
    pub left: Clock,
    pub right: Clock,
    pub bound: Word,
}

/// An atom that must hold where `when` does.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Demand {
    pub when: AigLit,
    pub atom: Atom,
}

/// A clock after a step: the clock numbered `source` before it, plus `offset`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClockValue {
    pub source: Word,
    pub offset: Word,
}

impl From<Constraint> for Atom {
    fn from(Constraint { left, right, bound }: Constraint) -> Atom {
        Atom { left, right, bound: Word::constant(bound.raw_word()) }
    }
}

impl Atom {
    pub fn is_upper(&self) -> bool {
        self.right == Clock::ZERO && self.left != Clock::ZERO
    }

    pub fn is_strict(&self) -> bool {
        self.bound.bit(0) != AigLit::TRUE
    }

    pub fn negated(&self, graph: &mut Graph) -> Atom {
        let bound = graph.apply(Op::Sub, &Word::constant(1), &self.bound);
        Atom { left: self.right, right: self.left, bound }
    }

    pub fn constraint(&self, holds: impl FnMut(AigLit) -> bool) -> Constraint {
        Constraint::new(self.left, self.right, Bound::from_raw(self.bound.value(holds)))
    }

    pub fn as_constraint(&self) -> Option<Constraint> {
        Some(Constraint::new(self.left, self.right, Bound::from_raw(self.bound.range.single()?)))
    }

    /// What must hold before `resets` for this to hold after them, in cases that exclude each
    /// other.
    pub fn before(&self, graph: &mut Graph, resets: &[(Clock, ClockValue)]) -> Vec<Demand> {
        let mut bound = self.bound.clone();
        let mut sources = |clock: Clock, op: Op| {
            let Some((_, value)) = resets.iter().find(|(reset, _)| *reset == clock) else {
                return vec![(AigLit::TRUE, clock)];
            };
            let twice = graph.apply(Op::Shl, &value.offset, &Word::constant(1));
            bound = graph.apply(op, &bound, &twice);
            (value.source.range.min..=value.source.range.max)
                .map(|source| (graph.equals(&value.source, source), Clock(source as u32)))
                .filter(|&(when, _)| when != AigLit::FALSE)
                .collect()
        };
        let lefts = sources(self.left, Op::Sub);
        let rights = sources(self.right, Op::Add);
        let mut cases = Vec::new();
        for (when_left, left) in lefts {
            for &(when_right, right) in &rights {
                let atom = Atom { left, right, bound: bound.clone() };
                cases.push(Demand { when: graph.and(when_left, when_right), atom });
            }
        }
        cases
    }
}

/// The input that stands for each atom, with the larger clock on the left.
#[derive(Clone, Default)]
pub struct Atoms(IndexMap<Atom, AigLit, FxBuildHasher>);

impl Atoms {
    pub fn lit(&mut self, graph: &mut Graph, atom: &Atom) -> AigLit {
        if let Some(truth) = atom.as_constraint().and_then(Constraint::truth) {
            return AigLit::constant(truth);
        }
        if atom.left == atom.right {
            return graph.compare(Op::Le, &Word::constant(Bound::LE_ZERO.raw_word()), &atom.bound);
        }
        if atom.left < atom.right {
            let negated = atom.negated(graph);
            return !self.lit(graph, &negated);
        }
        *self.0.entry(atom.clone()).or_insert_with(|| graph.input())
    }

    pub fn all(&mut self, graph: &mut Graph, demands: &[Demand]) -> AigLit {
        demands.iter().fold(AigLit::TRUE, |all, Demand { when, atom }| {
            let holds = self.lit(graph, atom);
            let met = graph.implies(*when, holds);
            graph.and(all, met)
        })
    }

    /// In the order of their inputs.
    pub fn iter(&self) -> impl Iterator<Item = (&Atom, AigLit)> {
        self.0.iter().map(|(atom, &lit)| (atom, lit))
    }

    pub fn atom_of(&self, input: AigLit) -> Option<&Atom> {
        let index = self.0.binary_search_by(|_, lit| lit.cmp(&input.positive())).ok()?;
        self.0.get_index(index).map(|(atom, _)| atom)
    }
}
