//! Which variables and clocks a piece of code may read or write.

use rustc_hash::FxHashSet;

use super::{
    Code, Comparison, Conjunct, Edge, Expr, ExprId, Goal, Id, IdVec, LocationId, Network,
    ProcessId, Stmt, VarId,
};
use crate::dbm::{Bound, Clock, Constraint};

/// Collects reads, visiting each shared subexpression once.
pub struct Reads<'a> {
    code: &'a Code,
    visited: FxHashSet<ExprId>,
    /// In the order of first use; may repeat.
    pub variables: Vec<VarId>,
    /// Those that are asked about, which only a query can do.
    pub locations: Vec<(ProcessId, LocationId)>,
}

impl<'a> Reads<'a> {
    pub fn new(code: &'a Code) -> Self {
        Reads { code, visited: FxHashSet::default(), variables: Vec::new(), locations: Vec::new() }
    }

    pub fn expr(&mut self, id: ExprId) {
        if !self.visited.insert(id) {
            return;
        }
        let expr = self.code.expr(id);
        match expr {
            Expr::Var(variable) => self.variables.push(variable),
            Expr::At(process, location) => self.locations.push((process, location)),
            Expr::Element(array, _) => self.variables.extend(array.variables()),
            Expr::Block(block, _) => self.stmts(&self.code.blocks[block]),
            _ => {}
        }
        expr.operands().for_each(|operand| self.expr(operand));
    }

    pub fn stmts(&mut self, stmts: &[Stmt]) {
        Stmt::walk(stmts, &mut |stmt| stmt.exprs().for_each(|expr| self.expr(expr)));
    }

    pub fn edge(&mut self, edge: &Edge) {
        self.tests(&edge.guard);
        self.stmts(&edge.update);
    }

    pub fn tests(&mut self, tests: &[Conjunct]) {
        tests.iter().flat_map(|test| test.exprs()).for_each(|expr| self.expr(expr));
    }
}

/// Every variable that `stmts` may assign, sorted.
pub fn writes(stmts: &[Stmt]) -> Vec<VarId> {
    let mut variables = Vec::new();
    Stmt::walk(stmts, &mut |stmt| match *stmt {
        Stmt::Assign(variable, _) => variables.push(variable),
        Stmt::Store { array, .. } => variables.extend(array.variables()),
        _ => {}
    });
    variables.sort_unstable();
    variables.dedup();
    variables
}

impl Goal {
    /// Those that it reads. They may repeat.
    pub fn variables(&self, code: &Code) -> Vec<VarId> {
        let mut reads = Reads::new(code);
        self.exprs().into_iter().for_each(|expr| reads.expr(expr));
        reads.variables
    }
}

impl Conjunct {
    pub fn exprs(self) -> impl Iterator<Item = ExprId> {
        match self {
            Conjunct::Data(expr) => [Some(expr), None],
            Conjunct::Clock { when, comparison } => [Some(when), Some(comparison.bound)],
        }
        .into_iter()
        .flatten()
    }
}

/// The most that the updates of a network do to a clock.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ClockUpdate {
    None,
    ResetToZero,
    Other,
}

impl Network {
    /// Whether two reductions of one network are the same, apart from code that only their goals use.
    pub fn is_same_reduction(&self, other: &Network) -> bool {
        let mut reads = Reads::new(&self.code);
        self.tests().for_each(|test| reads.tests(&[test]));
        self.edges.iter().for_each(|edge| reads.stmts(&edge.update));
        let is_same = |&id: &ExprId| {
            let expr = self.code.expr(id);
            id.index() < other.code.expr_count()
                && expr == other.code.expr(id)
                && !matches!(expr, Expr::Block(b, _) if self.code.blocks[b] != other.code.blocks[b])
        };
        (&self.variables, &self.clocks, &self.processes, &self.edges, &self.live_ranges)
            == (&other.variables, &other.clocks, &other.processes, &other.edges, &other.live_ranges)
            && reads.visited.iter().all(is_same)
    }

    /// For each clock.
    pub fn clock_updates(&self) -> Vec<ClockUpdate> {
        let mut updates = vec![ClockUpdate::None; self.dimension()];
        for edge in self.edges.iter() {
            Stmt::walk(&edge.update, &mut |stmt| {
                let Stmt::SetClock { clock, source, value } = *stmt else { return };
                let is_zero = source == Clock::ZERO && self.code.as_constant(value) == Some(0);
                let update = if is_zero { ClockUpdate::ResetToZero } else { ClockUpdate::Other };
                updates[clock.index()] = update.max(updates[clock.index()]);
            });
        }
        updates
    }

    /// For each process, whether one of its guards, updates or invariants might fault or hit a limit.
    pub fn fallible_processes(&self) -> IdVec<ProcessId, bool> {
        let test_can_fail = |test: &Conjunct| match *test {
            Conjunct::Data(expr) => self.code.is_fallible(expr),
            Conjunct::Clock { when, comparison } => {
                self.code.is_fallible(when) || self.constant_constraint(comparison).is_none()
            }
        };
        let is_small_constant = |expr| {
            self.code.as_constant(expr).is_some_and(|c| self.limits.check_clock_constant(c).is_ok())
        };
        let mut fallible = (self.processes).map(|process| {
            process.locations.iter().flat_map(|at| &at.invariant).any(test_can_fail)
        });
        for Edge { process, guard, update, .. } in self.edges.iter() {
            let can_fail = &mut fallible[*process];
            *can_fail = *can_fail || guard.iter().any(test_can_fail) || self.code.can_fail(update);
            Stmt::walk(update, &mut |stmt| {
                *can_fail |=
                    matches!(*stmt, Stmt::SetClock { value, .. } if !is_small_constant(value));
            });
        }
        fallible
    }

    /// The constraint, if the comparison has a constant bound that is within the limits.
    pub fn constant_constraint(&self, comparison: Comparison) -> Option<Constraint> {
        let Comparison { left, right, strict, bound } = comparison;
        let constant = self.limits.check_clock_constant(self.code.as_constant(bound)?).ok()?;
        Some(Constraint::new(left, right, Bound::new(constant, strict)))
    }

    /// The constraint, if that is all there is to the test, in every state.
    pub fn fixed_constraint(&self, test: Conjunct) -> Option<Constraint> {
        let Conjunct::Clock { when, comparison } = test else { return None };
        self.code.as_constant(when).filter(|&when| when != 0)?;
        self.constant_constraint(comparison)
    }

    /// The constant clock constraints of a guard, up to the first conjunct that can fail. Where one
    /// of them is false, the edge is neither taken nor does it fail.
    pub fn leading_constraints(&self, edge: &Edge) -> impl Iterator<Item = Constraint> {
        let constraint = |conjunct: &Conjunct| match *conjunct {
            Conjunct::Data(expr) => (!self.code.is_fallible(expr)).then_some(None),
            Conjunct::Clock { when, comparison } => {
                let constraint = self.constant_constraint(comparison)?;
                let is_sure = self.code.as_constant(when).is_some_and(|when| when != 0);
                (!self.code.is_fallible(when)).then_some(is_sure.then_some(constraint))
            }
        };
        edge.guard.iter().map_while(constraint).flatten()
    }
}
