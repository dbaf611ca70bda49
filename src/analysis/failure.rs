//! The ways in which a piece of code may stop short of its end.

use rustc_hash::FxHashSet;

use crate::dbm::Constraint;
use crate::model::{
    CheckKind, Conjunct, Edge, Expr, ExprId, Goal, IdVec, Interval, Network, ProcessId, Stmt,
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Failures {
    /// A check may find a mistake in the model.
    pub may_fault: bool,
    /// A loop may repeat too often, or a clock meet too large a value: the step is then undetermined.
    pub may_hit_limit: bool,
    /// A check may make the step impossible after its guards have held.
    pub may_disable: bool,
}

impl Failures {
    pub fn of<'a>(
        network: &Network,
        tests: impl IntoIterator<Item = &'a Conjunct>,
        stmts: impl IntoIterator<Item = &'a Stmt>,
    ) -> Failures {
        let mut scan = Scan::new(network);
        for test in tests {
            test.exprs().for_each(|expr| scan.expr(expr));
            if let Conjunct::Clock { comparison, .. } = test {
                scan.clock_value(comparison.bound);
            }
        }
        stmts.into_iter().for_each(|stmt| scan.stmts(std::slice::from_ref(stmt)));
        scan.found
    }

    pub fn of_update(network: &Network, update: &[Stmt]) -> Failures {
        Failures::of(network, [], update)
    }

    /// All the guards, updates and invariants of each.
    pub fn of_processes(network: &Network) -> IdVec<ProcessId, Failures> {
        super::by_process(network, |tests, stmts| Failures::of(network, tests, stmts))
    }

    /// Whether the code always runs to its end.
    pub fn are_none(self) -> bool {
        self == Failures::default()
    }

    /// Whether no code of the network can stop short.
    pub fn are_none_in(network: &Network) -> bool {
        Failures::of_processes(network).iter().all(|failures| failures.are_none())
    }
}

/// Whether evaluating the goal might fault or hit a limit.
pub fn goal_can_fail(goal: &Goal, network: &Network) -> bool {
    let mut scan = Scan::new(network);
    goal.exprs().into_iter().for_each(|expr| scan.expr(expr));
    goal.comparisons().for_each(|comparison| scan.clock_value(comparison.bound));
    !scan.found.are_none()
}

struct Scan<'a> {
    network: &'a Network,
    visited: FxHashSet<ExprId>,
    found: Failures,
}

impl<'a> Scan<'a> {
    fn new(network: &'a Network) -> Self {
        Scan { network, visited: FxHashSet::default(), found: Failures::default() }
    }

    fn expr(&mut self, id: ExprId) {
        let code = &self.network.code;
        if !code.is_fallible(id) || !self.visited.insert(id) {
            return;
        }
        match code.expr(id) {
            Expr::Checked(_, c) if c.kind == CheckKind::Disabling => self.found.may_disable = true,
            Expr::Checked(..) => self.found.may_fault = true,
            Expr::Block(block, _) => self.stmts(&code.blocks[block]),
            _ => {}
        }
        code.expr(id).operands().for_each(|operand| self.expr(operand));
    }

    fn stmts(&mut self, stmts: &[Stmt]) {
        Stmt::walk(stmts, &mut |stmt| {
            match *stmt {
                Stmt::While(..) => self.found.may_hit_limit = true,
                Stmt::SetClock { value, .. } => self.clock_value(value),
                _ => {}
            }
            stmt.exprs().for_each(|expr| self.expr(expr));
        });
    }

    fn clock_value(&mut self, expr: ExprId) {
        let Interval { min, max } = range_of(self.network, expr);
        let most = self.network.limits.clock_constant;
        self.found.may_hit_limit |= min < -most || max > most;
    }
}

/// Holds every value of the expression, by the ranges of the variables under its top few operations.
pub(super) fn range_of(network: &Network, id: ExprId) -> Interval {
    fn within(network: &Network, id: ExprId, depth: u32) -> Option<Interval> {
        let inner = |operand| within(network, operand, depth.checked_sub(1)?);
        let declared = |variable| network.variables[variable].range();
        match network.code.expr(id) {
            Expr::Const(value) => Some(Interval::exactly(value)),
            Expr::Var(variable) => Some(declared(variable)),
            Expr::Element(array, _) => array.variables().map(declared).reduce(Interval::join),
            Expr::Table(table, _) => {
                let entries = network.code.tables[table].iter();
                entries.map(|&entry| Interval::exactly(entry)).reduce(Interval::join)
            }
            Expr::Binary(op, a, b) => Some(Interval::apply(op, inner(a)?, inner(b)?)),
            Expr::If(_, then, otherwise) => Some(inner(then)?.join(inner(otherwise)?)),
            Expr::Checked(operand, check) => inner(operand)?.checked(&check).0,
            Expr::Block(_, result) => inner(result),
            Expr::At(..) | Expr::Not(_) | Expr::And(..) | Expr::Or(..) => Some(Interval::BOOLEAN),
            Expr::Float(..) => None,
        }
    }
    within(network, id, 6).unwrap_or(Interval::ALL)
}

/// The fixed clock constraints of a guard, up to the first conjunct that can fail. Where one of them
/// is false, the edge is neither taken nor does it fail.
pub fn leading_constraints(network: &Network, edge: &Edge) -> impl Iterator<Item = Constraint> {
    let safe = edge.guard.iter().take_while(|&test| Failures::of(network, [test], []).are_none());
    safe.filter_map(|&test| network.fixed_constraint(test))
}
