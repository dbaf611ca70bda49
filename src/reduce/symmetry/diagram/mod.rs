//! Integer functions of a state as decision diagrams, whose nodes compare a term with a constant and
//! whose leaves are terms. After Chaki, Gurfinkel and Strichman, *Decision diagrams for linear
//! arithmetic* (FMCAD 2009).
//!
//! Every operation is exact. Equal functions need not have one diagram, since terms are taken to be
//! independent. But the order in which code counts, searches or adds up leaves no trace.

mod state_set;

use std::panic::resume_unwind;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Port;
use crate::dbm::Clock;
use crate::model::float::FloatOp;
use crate::model::{Cancel, Cancelled, Interner, Interval, Op, VarId};
pub use state_set::StateSet;

const WORK_PER_POLL: usize = 1024;
/// These bound the memory, to some 200 MB.
const MOST_NODES: usize = 3_000_000;
const MOST_REMEMBERED: usize = 800_000;
/// A smaller condition is never [enclosed](Diagrams::enclosed).
const LARGE: usize = 48;

/// An integer that a function may depend on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Atom {
    Variable(VarId),
    /// The position of the edge by which a port joins a synchronisation.
    Choice(Port),
    /// The least bound, strict or not, on the difference of two clocks.
    Difference(Clock, Clock, bool),
    Deadlock,
}

type TermId = usize;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Term {
    Atom(Atom),
    /// Sorted terms that are no sums, each with its factor, and a constant. It wraps.
    Sum(Vec<(TermId, i32)>, i32),
    /// Folds the operands from the left.
    Operation(Op, Vec<TermId>),
    Float(FloatOp, Vec<TermId>),
    /// A condition that is not constant, taken as a whole.
    Condition(Diagram),
}

/// Where tests of a term stand in a diagram: those of one member stay together, which keeps a count over
/// all members small.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// From 1 for the members, and 0 for what they share.
    pub member: u32,
    pub within: u32,
}

struct Facts {
    range: Interval,
    position: Position,
    /// Sorted. `None` if it depends on more than the discrete state.
    variables: Option<Vec<VarId>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Diagram(u32);

/// `term <= limit`
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Test {
    term: u32,
    limit: i32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Leaf(u32),
    /// Where the test holds, its term is not tested again. Elsewhere only against higher limits.
    Branch(Test, [Diagram; 2]),
}

/// What has become of the nodes and terms that one substitution has met.
#[derive(Default)]
pub struct Substituted {
    nodes: FxHashMap<Diagram, Diagram>,
    terms: FxHashMap<TermId, Diagram>,
}

/// Any operation unwinds with [`Cancelled`] once the work is used up. It can be asked for again.
pub struct Diagrams<'a> {
    terms: Interner<Term>,
    facts: Vec<Facts>,
    nodes: Interner<Node>,
    applied: FxHashMap<(Op, Diagram, Diagram), Diagram>,
    selected: FxHashMap<[Diagram; 3], Diagram>,
    /// The member whose code runs. It compares its variables with those of each other member in turn, so
    /// such a term belongs with the other.
    pub running: u32,
    pub work: usize,
    pub most_work: usize,
    cancel: &'a (dyn Cancel + Sync),
}

pub const FALSE: Diagram = Diagram(0);
pub const TRUE: Diagram = Diagram(1);

impl<'a> Diagrams<'a> {
    pub fn new(cancel: &'a (dyn Cancel + Sync)) -> Self {
        let mut diagrams = Diagrams {
            terms: Interner::default(),
            facts: Vec::new(),
            nodes: Interner::default(),
            applied: FxHashMap::default(),
            selected: FxHashMap::default(),
            running: 0,
            work: 0,
            most_work: 0,
            cancel,
        };
        assert!([diagrams.constant(0), diagrams.constant(1)] == [FALSE, TRUE]);
        diagrams
    }

    pub fn spend(&mut self, work: usize) {
        if (self.work + work) / WORK_PER_POLL > self.work / WORK_PER_POLL {
            self.cancel.poll_or_unwind();
            if self.applied.len() + self.selected.len() > MOST_REMEMBERED {
                self.applied.clear();
                self.selected.clear();
            }
        }
        self.work += work;
        if self.is_exhausted() {
            resume_unwind(Box::new(Cancelled));
        }
    }

    pub fn is_exhausted(&self) -> bool {
        self.work > self.most_work || self.nodes.len() > MOST_NODES
    }

    fn node(&self, diagram: Diagram) -> Node {
        self.nodes[diagram.0 as usize]
    }

    fn add(&mut self, node: Node) -> Diagram {
        Diagram(self.nodes.insert_full(node).0 as u32)
    }

    fn leaf(&mut self, term: TermId) -> Diagram {
        self.add(Node::Leaf(term as u32))
    }

    pub fn constant(&mut self, value: i32) -> Diagram {
        let term = self.sum(Vec::new(), value);
        self.leaf(term)
    }

    /// An atom keeps the range and the position that it first had.
    pub fn atom(&mut self, atom: Atom, range: Interval, position: Position) -> Diagram {
        let variables = if let Atom::Variable(id) = atom { Some(vec![id]) } else { None };
        let term = self.term(Term::Atom(atom), |_| Facts { range, position, variables });
        self.leaf(term)
    }

    fn term(&mut self, term: Term, facts: impl FnOnce(&Self) -> Facts) -> TermId {
        let (id, is_new) = self.terms.insert_full(term);
        if is_new {
            self.facts.push(facts(self));
        }
        match self.facts[id].range.single() {
            Some(value) if !matches!(&self.terms[id], Term::Sum(parts, _) if parts.is_empty()) => {
                self.sum(Vec::new(), value)
            }
            _ => id,
        }
    }

    fn compound(&mut self, term: Term, operands: &[TermId], range: Interval) -> TermId {
        let is_enclosed = matches!(term, Term::Condition(_));
        self.term(term, |this| {
            let facts = operands.iter().map(|&operand| &this.facts[operand]);
            let positions = facts.clone().map(|facts| facts.position);
            let is_other = |at: &Position| ![0, this.running].contains(&at.member);
            let position = positions
                .max_by_key(|at| (is_other(at), *at))
                .filter(|_| !is_enclosed)
                .unwrap_or_default();
            let lists: Option<Vec<_>> = facts.map(|facts| facts.variables.as_deref()).collect();
            let variables = lists.map(|lists| {
                let mut all = lists.concat();
                all.sort_unstable();
                all.dedup();
                all
            });
            Facts { range, position, variables }
        })
    }

    /// `None` if the sum may wrap.
    fn range_of_sum(&self, parts: &[(TermId, i32)], constant: i32) -> Option<Interval> {
        let (mut min, mut max) = (i128::from(constant), i128::from(constant));
        for &(term, factor) in parts {
            let range = self.facts[term].range;
            let [a, b] = [range.min, range.max].map(|end| i128::from(end) * i128::from(factor));
            (min, max) = (min + a.min(b), max + a.max(b));
        }
        Interval::new(min.try_into().ok()?, max.try_into().ok()?)
    }

    fn sum(&mut self, parts: Vec<(TermId, i32)>, constant: i32) -> TermId {
        if let ([(term, 1)], 0) = (&parts[..], constant) {
            return *term;
        }
        let range = self.range_of_sum(&parts, constant).unwrap_or(Interval::ALL);
        let operands = Vec::from_iter(parts.iter().map(|&(term, _)| term));
        self.compound(Term::Sum(parts, constant), &operands, range)
    }

    /// The sum of these multiples.
    fn combination(&mut self, multiples: &[(TermId, i32)]) -> TermId {
        let (mut parts, mut constant) = (Vec::new(), 0_i32);
        for &(term, factor) in multiples {
            match &self.terms[term] {
                Term::Sum(inner, offset) => {
                    parts.extend(inner.iter().map(|&(term, by)| (term, by.wrapping_mul(factor))));
                    constant = constant.wrapping_add(offset.wrapping_mul(factor));
                }
                _ => parts.push((term, factor)),
            }
        }
        self.spend(parts.len());
        parts.sort_unstable();
        let alike = parts.chunk_by(|a, b| a.0 == b.0);
        let merged = alike.map(|run| (run[0].0, run.iter().fold(0, |n, p| p.1.wrapping_add(n))));
        self.sum(merged.filter(|&(_, factor)| factor != 0).collect(), constant)
    }

    fn operation(&mut self, op: Op, a: TermId, b: TermId) -> TermId {
        let mut operands = vec![a, b];
        if matches!(op, Op::Mul | Op::Min | Op::Max | Op::BitAnd | Op::BitOr | Op::BitXor) {
            let flat = [a, b].into_iter().flat_map(|term| match &self.terms[term] {
                Term::Operation(inner, operands) if *inner == op => operands.clone(),
                _ => vec![term],
            });
            let value = |term: &TermId| self.facts[*term].range.single();
            let (constants, rest): (Vec<_>, Vec<_>) = flat.partition(|t| value(t).is_some());
            let constant = constants.iter().filter_map(value).reduce(|a, b| op.apply(a, b));
            operands = rest;
            operands.extend(constant.map(|value| self.sum(Vec::new(), value)));
            operands.sort_unstable();
            if !matches!(op, Op::Mul | Op::BitXor) {
                operands.dedup();
            }
        }
        self.spend(operands.len());
        if let [only] = operands[..] {
            return only;
        }
        let ranges = operands.iter().map(|&operand| self.facts[operand].range);
        let range = ranges.reduce(|a, b| Interval::apply(op, a, b)).expect("it has operands");
        self.compound(Term::Operation(op, operands.clone()), &operands, range)
    }

    /// A sum is tested without its constant, and with a positive first factor, unless it may wrap.
    fn at_most(&mut self, term: TermId, limit: i32) -> Diagram {
        let range = self.facts[term].range;
        if range.max <= limit || range.min > limit {
            return if range.max <= limit { TRUE } else { FALSE };
        }
        if let Term::Sum(parts, constant) = &self.terms[term]
            && (*constant != 0 || parts[0].1 < 0)
            && self.range_of_sum(parts, *constant).is_some()
            && self.range_of_sum(parts, 0).is_some_and(|range| range.min > i32::MIN)
            && parts.iter().all(|&(_, factor)| factor > i32::MIN)
        {
            let (sign, limit) = (parts[0].1.signum(), limit - constant);
            let bare = self.sum(parts.iter().map(|&(term, by)| (term, by * sign)).collect(), 0);
            let holds = self.at_most(bare, if sign > 0 { limit } else { -limit - 1 });
            return if sign > 0 { holds } else { self.not(holds) };
        }
        self.add(Node::Branch(Test { term: term as u32, limit }, [TRUE, FALSE]))
    }

    fn apply_to_terms(&mut self, op: Op, a: TermId, b: TermId) -> Diagram {
        let [left, right] = [a, b].map(|term| self.facts[term].range);
        let term = match (op, left.single(), right.single()) {
            (_, Some(a), Some(b)) => return self.constant(op.apply(a, b)),
            (Op::Add, ..) => self.combination(&[(a, 1), (b, 1)]),
            (Op::Sub, ..) => self.combination(&[(a, 1), (b, -1)]),
            (Op::Mul, Some(factor), _) => self.combination(&[(b, factor)]),
            (Op::Mul, _, Some(factor)) => self.combination(&[(a, factor)]),
            (Op::Eq | Op::Ne, ..) => {
                let difference = self.combination(&[(a, 1), (b, -1)]);
                let [negative, not_positive] = [-1, 0].map(|end| self.at_most(difference, end));
                let is_zero = self.select(negative, FALSE, not_positive);
                return if op == Op::Eq { is_zero } else { self.not(is_zero) };
            }
            (Op::Lt, ..) => {
                let is_at_least = self.apply_to_terms(Op::Le, b, a);
                return self.not(is_at_least);
            }
            (Op::Le, _, Some(limit)) => return self.at_most(a, limit),
            (Op::Le, ..) if Interval::apply(Op::Sub, left, right) != Interval::ALL => {
                let difference = self.combination(&[(a, 1), (b, -1)]);
                return self.at_most(difference, 0);
            }
            (Op::Le, ..) => {
                let holds = self.operation(op, a, b);
                let fails = self.at_most(holds, 0);
                return self.not(fails);
            }
            _ => self.operation(op, a, b),
        };
        self.leaf(term)
    }

    fn order(&self, Test { term, limit }: Test) -> (Position, u32, i32) {
        (self.facts[term as usize].position, term, limit)
    }

    fn first_test(&self, diagrams: &[Diagram]) -> Option<Test> {
        let tests = diagrams.iter().filter_map(|&diagram| match self.node(diagram) {
            Node::Branch(test, _) => Some(test),
            Node::Leaf(_) => None,
        });
        tests.min_by_key(|&test| self.order(test))
    }

    /// What is left where the test holds, and where it fails. The diagram has no earlier test.
    fn cofactors(&self, diagram: Diagram, test: Test) -> [Diagram; 2] {
        match self.node(diagram) {
            Node::Branch(own, both) if own == test => both,
            Node::Branch(own, [then, _]) if own.term == test.term => [then, diagram],
            _ => [diagram; 2],
        }
    }

    /// Neither side has an earlier test.
    fn branch(&mut self, test: Test, [then, otherwise]: [Diagram; 2]) -> Diagram {
        if self.cofactors(otherwise, test)[0] == then {
            return otherwise;
        }
        self.add(Node::Branch(test, [then, otherwise]))
    }

    /// As [`Diagrams::branch`], for any sides.
    fn join(&mut self, test: Test, [then, otherwise]: [Diagram; 2]) -> Diagram {
        let is_after = |side: Diagram, limit: i32| {
            let first = self.first_test(&[side]);
            first.is_none_or(|first| self.order(first) > self.order(Test { limit, ..test }))
        };
        if is_after(then, i32::MAX) && is_after(otherwise, test.limit) {
            return self.branch(test, [then, otherwise]);
        }
        let condition = self.add(Node::Branch(test, [TRUE, FALSE]));
        self.select(condition, then, otherwise)
    }

    /// The condition is 0 or 1, as are the operands of `not`, `and` and `or`.
    pub fn select(&mut self, condition: Diagram, then: Diagram, otherwise: Diagram) -> Diagram {
        let all = [condition, then, otherwise];
        match all {
            [TRUE, ..] => return then,
            [FALSE, ..] => return otherwise,
            [_, TRUE, FALSE] => return condition,
            _ if then == otherwise => return then,
            _ => {}
        }
        if let Some(&known) = self.selected.get(&all) {
            return known;
        }
        self.spend(1);
        let test = self.first_test(&all).expect("a condition that is not constant has a test");
        let [c, a, b] = all.map(|diagram| self.cofactors(diagram, test));
        let sides = [0, 1].map(|side| self.select(c[side], a[side], b[side]));
        let result = self.branch(test, sides);
        self.selected.insert(all, result);
        result
    }

    pub fn not(&mut self, a: Diagram) -> Diagram {
        self.select(a, FALSE, TRUE)
    }

    pub fn and(&mut self, a: Diagram, b: Diagram) -> Diagram {
        self.select(a, b, FALSE)
    }

    pub fn or(&mut self, a: Diagram, b: Diagram) -> Diagram {
        self.select(a, TRUE, b)
    }

    pub fn apply(&mut self, op: Op, a: Diagram, b: Diagram) -> Diagram {
        if a == b && op.is_comparison() {
            return if op.apply(0, 0) == 1 { TRUE } else { FALSE };
        }
        if let Some(&known) = self.applied.get(&(op, a, b)) {
            return known;
        }
        self.spend(1);
        let result = if let [Node::Leaf(a), Node::Leaf(b)] = [a, b].map(|side| self.node(side)) {
            self.apply_to_terms(op, a as TermId, b as TermId)
        } else {
            let test = self.first_test(&[a, b]).expect("one is no leaf");
            let [a, b] = [a, b].map(|diagram| self.cofactors(diagram, test));
            let sides = [0, 1].map(|side| self.apply(op, a[side], b[side]));
            self.join(test, sides)
        };
        self.applied.insert((op, a, b), result);
        result
    }

    pub fn apply_constant(&mut self, op: Op, a: Diagram, b: i32) -> Diagram {
        let b = self.constant(b);
        self.apply(op, a, b)
    }

    pub fn float(&mut self, op: FloatOp, operands: [Diagram; 4]) -> Diagram {
        self.spend(1);
        if let Some(test) = self.first_test(&operands) {
            let both = operands.map(|operand| self.cofactors(operand, test));
            let sides = [0, 1].map(|side| self.float(op, both.map(|pair| pair[side])));
            return self.join(test, sides);
        }
        let terms = operands.map(|operand| match self.node(operand) {
            Node::Leaf(term) => term as TermId,
            Node::Branch(..) => unreachable!("none has a test"),
        });
        let term = self.compound(Term::Float(op, terms.into()), &terms, Interval::ALL);
        self.leaf(term)
    }

    /// The tested term of each node.
    fn tested(&mut self, diagram: Diagram) -> Vec<TermId> {
        let (mut seen, mut pending, mut terms) = (FxHashSet::default(), vec![diagram], Vec::new());
        while let Some(next) = pending.pop() {
            if let Node::Branch(test, sides) = self.node(next)
                && seen.insert(next)
            {
                terms.push(test.term as TermId);
                pending.extend(sides);
            }
        }
        self.spend(terms.len() / 4);
        terms
    }

    /// The same condition as a single test, if it is large. Conditions on the same variables then no longer
    /// multiply each other's sizes, but what one implies of another is lost.
    pub fn enclosed(&mut self, condition: Diagram) -> Diagram {
        self.enclosed_from(LARGE, condition)
    }

    fn enclosed_from(&mut self, least_size: usize, condition: Diagram) -> Diagram {
        let tested = self.tested(condition);
        if tested.len() < least_size {
            return condition;
        }
        let term = self.compound(Term::Condition(condition), &tested, Interval::BOOLEAN);
        let fails = self.at_most(term, 0);
        self.not(fails)
    }

    /// Puts `image` of each atom in its place. That must stay within the atom's range.
    pub fn substitute(
        &mut self,
        diagram: Diagram,
        done: &mut Substituted,
        image: &impl Fn(&mut Self, Atom) -> Diagram,
    ) -> Diagram {
        if let Some(&known) = done.nodes.get(&diagram) {
            return known;
        }
        self.spend(1);
        let result = match self.node(diagram) {
            Node::Leaf(term) => self.substitute_in_term(term as TermId, done, image),
            Node::Branch(Test { term, limit }, sides) => {
                let tested = self.substitute_in_term(term as TermId, done, image);
                let holds = self.apply_constant(Op::Le, tested, limit);
                let [then, otherwise] = sides.map(|side| self.substitute(side, done, image));
                self.select(holds, then, otherwise)
            }
        };
        done.nodes.insert(diagram, result);
        result
    }

    fn substitute_in_term(
        &mut self,
        term: TermId,
        done: &mut Substituted,
        image: &impl Fn(&mut Self, Atom) -> Diagram,
    ) -> Diagram {
        if let Some(&known) = done.terms.get(&term) {
            return known;
        }
        let mut inner = |this: &mut Self, term| this.substitute_in_term(term, done, image);
        let result = match self.terms[term].clone() {
            Term::Atom(atom) => image(self, atom),
            Term::Sum(parts, constant) => {
                parts.into_iter().fold(self.constant(constant), |sum, (term, factor)| {
                    let operand = inner(self, term);
                    let multiple = self.apply_constant(Op::Mul, operand, factor);
                    self.apply(Op::Add, sum, multiple)
                })
            }
            Term::Operation(op, terms) => {
                terms[1..].iter().fold(inner(self, terms[0]), |result, &term| {
                    let operand = inner(self, term);
                    self.apply(op, result, operand)
                })
            }
            Term::Float(op, terms) => {
                let operands = std::array::from_fn(|at| inner(self, terms[at]));
                self.float(op, operands)
            }
            Term::Condition(inner) => {
                let condition = self.substitute(inner, done, image);
                self.enclosed_from(1, condition)
            }
        };
        done.terms.insert(term, result);
        result
    }

    /// A weaker condition, which tests only terms of the discrete state whose variables `keeps` accepts.
    pub fn project(&mut self, condition: Diagram, keeps: &dyn Fn(&[VarId]) -> bool) -> Diagram {
        self.project_with(condition, keeps, &mut FxHashMap::default())
    }

    fn project_with(
        &mut self,
        condition: Diagram,
        keeps: &dyn Fn(&[VarId]) -> bool,
        done: &mut FxHashMap<Diagram, Diagram>,
    ) -> Diagram {
        let Node::Branch(test, sides) = self.node(condition) else { return condition };
        if let Some(&known) = done.get(&condition) {
            return known;
        }
        self.spend(1);
        let sides = sides.map(|side| self.project_with(side, keeps, done));
        let is_kept = self.facts[test.term as usize].variables.as_deref().is_some_and(keeps);
        let result = if is_kept { self.branch(test, sides) } else { self.or(sides[0], sides[1]) };
        done.insert(condition, result);
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::NeverCancel;
    use crate::model::interval::tests::{OPS, random_interval, random_member};

    /// Each function comes with its value in one state, and in that state with two variables exchanged.
    #[test]
    fn diagrams_have_the_values_of_their_operations() {
        for seed in 0..500 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut diagrams = Diagrams::new(&NeverCancel);
            diagrams.most_work = usize::MAX;
            let [shared, other] = [(); 2].map(|()| random_interval(&mut rng));
            let ranges = [shared, shared, other];
            let state = ranges.map(|range| random_member(&mut rng, range));
            let input = |diagrams: &mut Diagrams, at: usize| {
                let position = Position { member: at as u32, within: 0 };
                diagrams.atom(Atom::Variable(VarId(at as u32)), ranges[at], position)
            };
            let exchanged = [1, 0, 2];
            let variables =
                (0..3).map(|at| (input(&mut diagrams, at), [state[at], state[exchanged[at]]]));
            let mut pool = Vec::from_iter(variables);
            for constant in [rng.i32(-3..4), random_interval(&mut rng).min] {
                pool.push((diagrams.constant(constant), [constant; 2]));
            }
            let mut done = Substituted::default();
            for _ in 0..12 {
                let [a, b, c] = [(); 3].map(|()| pool[rng.usize(..pool.len())]);
                let any = rng.choice(OPS).unwrap();
                let op = rng.choice([any, Op::Sub, Op::Le]).unwrap();
                let mut result = diagrams.apply(op, a.0, b.0);
                let mut values = [0, 1].map(|at| op.apply(a.1[at], b.1[at]));
                if op.is_comparison() && rng.u8(..4) == 0 {
                    result = diagrams.enclosed_from(1, result);
                }
                if op.is_comparison() && rng.bool() {
                    result = diagrams.select(result, c.0, a.0);
                    values = [0, 1].map(|at| if values[at] == 1 { c.1[at] } else { a.1[at] });
                }
                pool.push((result, values));
                let image = diagrams.substitute(result, &mut done, &|diagrams, atom| {
                    let Atom::Variable(id) = atom else { unreachable!() };
                    input(diagrams, exchanged[id.0 as usize])
                });
                for (diagram, value) in [result, image].into_iter().zip(values) {
                    let [is, is_not] =
                        [Op::Eq, Op::Ne].map(|op| diagrams.apply_constant(op, diagram, value));
                    let weaker = diagrams.project(is, &|variables| variables.len() < 2);
                    let found = [is, weaker, is_not]
                        .map(|set| diagrams.export(&[set]).contains(&|id| state[id.0 as usize]));
                    assert_eq!(found, [true, true, false], "seed {seed}");
                }
            }
        }
    }
}
