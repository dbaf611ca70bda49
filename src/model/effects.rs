//! The variables that code mentions, and the constraints that need no code.

use rustc_hash::FxHashSet;

use super::{
    Code, Comparison, Conjunct, Expr, ExprId, Id, LocationId, Network, ProcessId, Stmt, VarId,
};
use crate::dbm::{Bound, Constraint};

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
                && match expr {
                    Expr::Block(block, _) => self.code.blocks[block] == other.code.blocks[block],
                    Expr::Table(table, _) => self.code.tables[table] == other.code.tables[table],
                    _ => true,
                }
        };
        // Names, synchronisations and limits are those of the original.
        let Network {
            variables,
            clocks,
            processes,
            edges,
            live_ranges,
            faults,
            code: _,
            labels: _,
            syncs: _,
            internal_priority: _,
            limits: _,
            unread_rates: _,
            omitted_meta: _,
        } = self;
        (variables, clocks, processes, edges, live_ranges, faults)
            == (
                &other.variables,
                &other.clocks,
                &other.processes,
                &other.edges,
                &other.live_ranges,
                &other.faults,
            )
            && reads.visited.iter().all(is_same)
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
}
