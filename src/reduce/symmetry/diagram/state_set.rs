//! Conditions on the discrete state, copied out of their [`Diagrams`] so that a search can test them after those
//! are freed.

use rustc_hash::FxHashMap;

use super::{Atom, Diagram, Diagrams, FALSE, Node, TRUE, Term, TermId, Test};
use crate::model::VarId;

const OUTSIDE: usize = usize::MAX;
const INSIDE: usize = usize::MAX - 1;

/// The discrete states that meet one of some conditions.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct StateSet {
    terms: Vec<Term>,
    nodes: Vec<(Test, [usize; 2])>,
    roots: Vec<usize>,
}

impl StateSet {
    pub fn is_empty(&self) -> bool {
        self.roots.iter().all(|&root| root == OUTSIDE)
    }

    pub fn contains(&self, state: &impl Fn(VarId) -> i32) -> bool {
        self.roots.iter().any(|&root| self.holds(root, state))
    }

    fn holds(&self, mut at: usize, state: &impl Fn(VarId) -> i32) -> bool {
        while let Some(&(Test { term, limit }, sides)) = self.nodes.get(at) {
            at = sides[usize::from(self.value(term as TermId, state) > limit)];
        }
        at == INSIDE
    }

    fn value(&self, term: TermId, state: &impl Fn(VarId) -> i32) -> i32 {
        match &self.terms[term] {
            Term::Atom(Atom::Variable(id)) => state(*id),
            Term::Condition(Diagram(root)) => self.holds(*root as usize, state).into(),
            Term::Atom(_) => unreachable!("a projection leaves only variables"),
            Term::Sum(parts, constant) => parts.iter().fold(*constant, |sum, &(term, factor)| {
                sum.wrapping_add(self.value(term, state).wrapping_mul(factor))
            }),
            Term::Operation(op, terms) => {
                let values = terms.iter().map(|&term| self.value(term, state));
                values.reduce(|a, b| op.apply(a, b)).expect("it has operands")
            }
            Term::Float(op, terms) => {
                op.apply(std::array::from_fn(|at| self.value(terms[at], state)))
            }
        }
    }
}

impl Diagrams<'_> {
    /// Copies out conditions that have been projected.
    pub fn export(&self, conditions: &[Diagram]) -> StateSet {
        let mut copier = Copier::default();
        copier.nodes.extend([(FALSE, OUTSIDE), (TRUE, INSIDE)]);
        copier.set.roots = conditions.iter().map(|&root| copier.node(self, root)).collect();
        copier.set
    }
}

#[derive(Default)]
struct Copier {
    set: StateSet,
    terms: FxHashMap<TermId, TermId>,
    nodes: FxHashMap<Diagram, usize>,
}

impl Copier {
    fn node(&mut self, from: &Diagrams, diagram: Diagram) -> usize {
        if let Some(&copy) = self.nodes.get(&diagram) {
            return copy;
        }
        let Node::Branch(test, sides) = from.node(diagram) else { unreachable!("it is 0 or 1") };
        let test = Test { term: self.term(from, test.term as TermId) as u32, ..test };
        let sides = sides.map(|side| self.node(from, side));
        self.set.nodes.push((test, sides));
        *self.nodes.entry(diagram).or_insert(self.set.nodes.len() - 1)
    }

    fn term(&mut self, from: &Diagrams, id: TermId) -> TermId {
        if let Some(&copy) = self.terms.get(&id) {
            return copy;
        }
        let mut term = from.terms[id].clone();
        let mut copy = |operand: &mut TermId| *operand = self.term(from, *operand);
        match &mut term {
            Term::Atom(_) => {}
            Term::Condition(inner) => *inner = Diagram(self.node(from, *inner) as u32),
            Term::Sum(parts, _) => parts.iter_mut().for_each(|(operand, _)| copy(operand)),
            Term::Operation(_, terms) | Term::Float(_, terms) => terms.iter_mut().for_each(copy),
        }
        self.set.terms.push(term);
        *self.terms.entry(id).or_insert(self.set.terms.len() - 1)
    }
}
