//! Splits "the goal is out of reach, and so is every fault" into one proof obligation for the goal and
//! one for each check, so that a check keeps its variables alive only in its own.
//!
//! In an obligation, the other checks clamp their value instead of failing. Up to the first fault, such a
//! network takes the same steps as the model. So the first fault of the model is one of the obligation
//! that keeps its check, and if there is none, every obligation has exactly the model's runs. What an
//! obligation does after a clamp says nothing, so only proofs carry over.

use rustc_hash::{FxHashMap, FxHashSet};

use super::partners::Partners;
use super::ranges::RangeAnalysis;
use crate::model::{
    Cancel, CheckKind, Code, Conjunct, Expr, ExprId, Goal, Id, Network, Op, ProcessId, Site, Stmt,
};

/// The checks at one place of the text, in one process, that ranges do not rule out.
pub struct Suspect {
    pub site: Site,
    checks: Vec<ExprId>,
}

/// Ordered by site. A check that several processes share belongs to the first.
pub fn suspects(network: &Network, goal: &Goal, cancel: &dyn Cancel) -> Vec<Suspect> {
    let failing = RangeAnalysis::of(network, goal, Some(Partners::new(network)), cancel).failing;
    let code = &network.code;
    let mut pending: Vec<(ProcessId, ExprId)> = Vec::new();
    for (id, process) in network.processes.entries() {
        let tests = process.locations.iter().flat_map(|location| &location.invariant);
        pending.extend(tests.flat_map(|test| test.exprs()).map(|expr| (id, expr)));
    }
    for edge in network.edges.iter() {
        pending.extend(edge.guard.iter().flat_map(|test| test.exprs()).map(|e| (edge.process, e)));
        Stmt::walk(&edge.update, &mut |s| pending.extend(s.exprs().map(|e| (edge.process, e))));
    }
    let (mut visited, mut found) = (FxHashSet::default(), Vec::new());
    while let Some((process, id)) = pending.pop() {
        if !code.is_fallible(id) || !visited.insert(id) {
            continue;
        }
        pending.extend(code.expr(id).operands().map(|operand| (process, operand)));
        match code.expr(id) {
            Expr::Block(block, _) => Stmt::walk(&code.blocks[block], &mut |stmt| {
                pending.extend(stmt.exprs().map(|expr| (process, expr)));
            }),
            Expr::Checked(_, check) if can_clamp(check.kind) && failing.contains(id.index()) => {
                found.push((check.site, process, id));
            }
            _ => {}
        }
    }
    found.sort_unstable();
    let groups = found.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1));
    groups.map(|g| Suspect { site: g[0].0, checks: g.iter().map(|c| c.2).collect() }).collect()
}

/// The other kinds are rare, or no faults, and stay in every obligation.
fn can_clamp(kind: CheckKind) -> bool {
    matches!(kind, CheckKind::Range | CheckKind::Index | CheckKind::Assertion)
}

/// The network in which these checks clamp. Every expression keeps its id, so a goal stays valid.
pub fn with_clamps<'a>(network: &Network, clamped: impl Iterator<Item = &'a Suspect>) -> Network {
    let mut network = network.clone();
    let mut clamping = Clamping {
        code: &mut network.code,
        clamped: clamped.flat_map(|suspect| suspect.checks.iter().copied()).collect(),
        copies: FxHashMap::default(),
    };
    for location in network.processes.iter_mut().flat_map(|p| p.locations.iter_mut()) {
        clamping.tests(&mut location.invariant);
    }
    for edge in network.edges.iter_mut() {
        clamping.tests(&mut edge.guard);
        clamping.stmts(&mut edge.update);
    }
    network
}

struct Clamping<'a> {
    code: &'a mut Code,
    clamped: FxHashSet<ExprId>,
    copies: FxHashMap<ExprId, ExprId>,
}

impl Clamping<'_> {
    fn tests(&mut self, tests: &mut [Conjunct]) {
        for test in tests {
            match test {
                Conjunct::Data(expr) => *expr = self.expr(*expr),
                Conjunct::Clock { when, comparison } => {
                    (*when, comparison.bound) = (self.expr(*when), self.expr(comparison.bound));
                }
            }
        }
    }

    fn stmts(&mut self, stmts: &mut [Stmt]) {
        for stmt in stmts {
            match stmt {
                Stmt::Assign(_, e) | Stmt::SetClock { value: e, .. } | Stmt::Eval(e) => {
                    *e = self.expr(*e);
                }
                Stmt::Store { index, value, .. } => {
                    (*index, *value) = (self.expr(*index), self.expr(*value));
                }
                Stmt::If(condition, then, otherwise) => {
                    *condition = self.expr(*condition);
                    self.stmts(then);
                    self.stmts(otherwise);
                }
                Stmt::While(condition, body) => {
                    *condition = self.expr(*condition);
                    self.stmts(body);
                }
            }
        }
    }

    fn expr(&mut self, id: ExprId) -> ExprId {
        if !self.code.is_fallible(id) {
            return id;
        }
        if let Some(&copy) = self.copies.get(&id) {
            return copy;
        }
        let expr = match self.code.expr(id).map_operands(|operand| self.expr(operand)) {
            Expr::Checked(value, check) if self.clamped.contains(&id) => {
                let [min, max] = [check.min, check.max].map(|end| self.code.constant(end));
                Expr::Binary(Op::Min, self.code.add(Expr::Binary(Op::Max, value, min)), max)
            }
            Expr::Block(block, result) => {
                let mut stmts = self.code.blocks[block].clone();
                self.stmts(&mut stmts);
                Expr::Block(self.code.blocks.push(stmts), result)
            }
            expr => expr,
        };
        let copy = self.code.add(expr);
        self.copies.insert(id, copy);
        copy
    }
}
