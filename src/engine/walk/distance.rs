//! An estimate of how far a discrete state is from satisfying a formula, to guide a search.
//!
//! A location counts by its distance in its process's graph (Edelkamp, Leue and Lluch-Lafuente, "Directed
//! explicit-state model checking in the validation of communication protocols", STTT 2004). A comparison counts by
//! how far its sides are apart, the "branch distance" of search-based testing. A conjunction adds its operands up,
//! so that it gives a gradient, and a disjunction takes the least.
//!
//! Clocks and `deadlock` count as satisfied. So a state whose distance is not zero is no target, and
//! nothing else may be concluded.

use std::collections::VecDeque;

use crate::model::{
    EdgesAt, Evaluator, Expr, ExprId, Formula, IdVec, LocationId, Machine, Network, Op, ProcessId,
    Reads, Stmt, VarId,
};

/// What a condition that is false counts at most.
const FAR: u64 = 1024;
/// Shared subexpressions can make a formula exponentially large. The rest then counts as a whole.
const MOST_TERMS: usize = 20_000;
/// Each location of the formula costs a search of its process. After this many locations and edges in
/// all, the rest count as far or there.
const MOST_SEARCHED: usize = 2_000_000;

enum Term {
    Sum(Vec<Term>),
    Least(Vec<Term>),
    Location(ProcessId, IdVec<LocationId, u64>),
    /// `left op right` should have the truth value `wanted`.
    Comparison {
        op: Op,
        left: ExprId,
        right: ExprId,
        wanted: bool,
    },
    /// Only whether it has that truth value is known.
    Opaque {
        expr: ExprId,
        wanted: bool,
    },
}

pub struct Distance {
    summands: Vec<Term>,
    /// For each variable, the summands that read it.
    readers: IdVec<VarId, Vec<u32>>,
    /// What a machine must be able to evaluate.
    pub exprs: Vec<ExprId>,
}

/// The distance of a state that changes a few variables at a time.
#[derive(Clone)]
pub struct Tracker {
    summands: Vec<u64>,
    pub total: u64,
    stale: Vec<u32>,
}

/// Grows with the gap, from over a third of [`FAR`] towards all of it.
fn scaled(gap: u64) -> u64 {
    if gap == 0 { 0 } else { FAR - 2 * FAR / (gap + 2) }
}

impl Term {
    fn of(&self, state: &mut Machine) -> u64 {
        match *self {
            Term::Sum(ref terms) => terms.iter().map(|term| term.of(state)).sum(),
            Term::Least(ref terms) => terms.iter().map(|term| term.of(state)).min().unwrap_or(FAR),
            Term::Location(process, ref distances) => distances[state.location(process)],
            // A failure may be what the search should report, so it must not be ruled out.
            Term::Opaque { expr, wanted } => state
                .value(expr)
                .map_or(0, |value| if (value != 0) == wanted { 0 } else { FAR / 2 }),
            Term::Comparison { op, left, right, wanted } => {
                let (Ok(a), Ok(b)) = (state.value(left), state.value(right)) else { return 0 };
                let gap = u64::from(a.abs_diff(b));
                match (op, wanted) {
                    _ if (op.apply(a, b) != 0) == wanted => 0,
                    // Integers often stand for sets of bits.
                    (Op::Eq, true) | (Op::Ne, false) => {
                        (scaled(gap) + scaled((a ^ b).count_ones().into())) / 2
                    }
                    _ => scaled(gap + 1),
                }
            }
        }
    }

    fn visit_leaves(&self, visit: &mut impl FnMut(&Term)) {
        match self {
            Term::Sum(terms) | Term::Least(terms) => {
                terms.iter().for_each(|t| t.visit_leaves(visit))
            }
            leaf => visit(leaf),
        }
    }

    /// Joins operands, flattening those of the same kind.
    fn join(is_sum: bool, operands: impl IntoIterator<Item = Term>) -> Term {
        let mut terms = Vec::new();
        for operand in operands {
            match operand {
                Term::Sum(inner) if is_sum && terms.is_empty() => terms = inner,
                Term::Sum(inner) if is_sum => terms.extend(inner),
                other => terms.push(other),
            }
        }
        if is_sum { Term::Sum(terms) } else { Term::Least(terms) }
    }
}

const SATISFIED: Term = Term::Sum(Vec::new());

struct Builder<'a> {
    network: &'a Network,
    entering: EdgesAt,
    terms: usize,
    searched: usize,
}

impl Builder<'_> {
    fn formula(&mut self, formula: &Formula, wanted: bool) -> Term {
        match formula {
            Formula::Data(expr) => self.expr(*expr, wanted),
            Formula::Clock(_) | Formula::Deadlock => SATISFIED,
            Formula::Not(inner) => self.formula(inner, !wanted),
            Formula::And(operands) | Formula::Or(operands) => {
                let mut terms = Vec::new();
                for operand in operands {
                    let is_safe =
                        terms.is_empty() || operand.exprs().all(|e| self.network.code.is_total(e));
                    terms.push(if is_safe { self.formula(operand, wanted) } else { SATISFIED });
                }
                Term::join(matches!(formula, Formula::And(_)) == wanted, terms)
            }
        }
    }

    fn expr(&mut self, id: ExprId, wanted: bool) -> Term {
        self.terms += 1;
        let expr = self.network.code.expr(id);
        match expr {
            _ if self.terms > MOST_TERMS => Term::Opaque { expr: id, wanted },
            Expr::Not(inner) => self.expr(inner, !wanted),
            Expr::At(process, location) if wanted && self.searched < MOST_SEARCHED => {
                Term::Location(process, self.distances_to(process, location))
            }
            Expr::And(a, b) | Expr::Or(a, b) if self.network.code.is_total(b) => {
                let operands = [self.expr(a, wanted), self.expr(b, wanted)];
                Term::join(matches!(expr, Expr::And(..)) == wanted, operands)
            }
            Expr::Binary(op, left, right) if op.is_comparison() => {
                Term::Comparison { op, left, right, wanted }
            }
            Expr::Block(block, value) => {
                let code = &self.network.code;
                let Expr::Var(result) = code.expr(value) else {
                    return Term::Opaque { expr: id, wanted };
                };
                self.returns(&code.blocks[block], result, wanted)
                    .unwrap_or(Term::Opaque { expr: id, wanted })
            }
            _ => Term::Opaque { expr: id, wanted },
        }
    }

    /// For a function that is a tree of `if`s with `result` assigned at each leaf, as a loop with an
    /// early `return` becomes. `None` for other code.
    fn returns(&mut self, stmts: &[Stmt], result: VarId, wanted: bool) -> Option<Term> {
        let code = &self.network.code;
        let is_unwanted = |stmts: &[Stmt]| {
            matches!(*stmts, [Stmt::Assign(variable, value)]
                if variable == result && code.as_constant(value).is_some_and(|v| (v != 0) != wanted))
        };
        match stmts {
            [Stmt::Assign(variable, value)] if *variable == result && code.is_total(*value) => {
                Some(self.expr(*value, wanted))
            }
            [Stmt::If(condition, then, otherwise)] if code.is_total(*condition) => {
                let mut branches = Vec::new();
                for (branch, truth) in [(then, true), (otherwise, false)] {
                    if !is_unwanted(branch) {
                        let rest = self.returns(branch, result, wanted)?;
                        branches.push(Term::join(true, [rest, self.expr(*condition, truth)]));
                    }
                }
                Some(if branches.len() == 1 { branches.remove(0) } else { Term::Least(branches) })
            }
            _ => None,
        }
    }

    fn distances_to(&mut self, process: ProcessId, target: LocationId) -> IdVec<LocationId, u64> {
        let mut steps = self.network.processes[process].locations.map(|_| None);
        self.searched += steps.len();
        let mut queue = VecDeque::from([(target, 0)]);
        while let Some((location, count)) = queue.pop_front() {
            self.searched += 1;
            if steps[location].is_none() {
                steps[location] = Some(count);
                let edges = self.entering[process][location].iter();
                queue.extend(edges.map(|&edge| (self.network.edges[edge].source, count + 1)));
            }
        }
        // From some locations there is no way back, and no other progress makes up for that.
        steps.map(|steps| steps.map_or(FAR * FAR, scaled))
    }
}

impl Distance {
    pub fn new(network: &Network, target: &Formula) -> Distance {
        let entering = network.edges_at(|edge| edge.target);
        let mut builder = Builder { network, entering, terms: 0, searched: 0 };
        let summands = match builder.formula(target, true) {
            Term::Sum(terms) => terms,
            other => vec![other],
        };
        let mut exprs = Vec::new();
        let mut readers = network.variables.map(|_| Vec::new());
        for (summand, number) in summands.iter().zip(0..) {
            let first = exprs.len();
            let mut processes = Vec::new();
            summand.visit_leaves(&mut |leaf| match *leaf {
                Term::Location(process, _) => processes.push(process),
                Term::Comparison { left, right, .. } => exprs.extend([left, right]),
                Term::Opaque { expr, .. } => exprs.push(expr),
                Term::Sum(_) | Term::Least(_) => {}
            });
            let mut reads = Reads::new(&network.code);
            exprs[first..].iter().for_each(|&expr| reads.expr(expr));
            let locations =
                processes.iter().chain(reads.locations.iter().map(|(process, _)| process));
            let locations = locations.map(|&process| network.processes[process].variable);
            for variable in locations.chain(reads.variables.iter().copied()) {
                readers[variable].push(number);
            }
        }
        readers.iter_mut().for_each(Vec::dedup);
        exprs.sort_unstable();
        exprs.dedup();
        Distance { summands, readers, exprs }
    }

    pub fn tracker(&self, state: &mut Machine) -> Tracker {
        let summands: Vec<_> = self.summands.iter().map(|summand| summand.of(state)).collect();
        Tracker { total: summands.iter().sum(), summands, stale: Vec::new() }
    }
}

impl Tracker {
    fn find_stale(&mut self, distance: &Distance, state: &Machine) {
        self.stale.clear();
        self.stale.extend(state.written().flat_map(|variable| &distance.readers[variable]));
        self.stale.sort_unstable();
        self.stale.dedup();
    }

    /// The distance after the writes in the machine's log.
    pub fn peek(&mut self, distance: &Distance, state: &mut Machine) -> u64 {
        self.find_stale(distance, state);
        self.stale.iter().map(|&number| number as usize).fold(self.total, |total, number| {
            total - self.summands[number] + distance.summands[number].of(state)
        })
    }

    /// Takes in the writes in the machine's log.
    pub fn update(&mut self, distance: &Distance, state: &mut Machine) {
        self.find_stale(distance, state);
        for number in self.stale.iter().map(|&number| number as usize) {
            let new = distance.summands[number].of(state);
            self.total = self.total - std::mem::replace(&mut self.summands[number], new) + new;
        }
    }
}
