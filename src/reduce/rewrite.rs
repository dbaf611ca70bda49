//! Copies a network, folding what a [`RangeAnalysis`] decides or leaving out what lies outside a
//! [`Cone`].

use super::{Cone, RangeAnalysis, Reduced, ReductionMap};
use crate::dbm::Clock;
use crate::model::{
    Code, Comparison, Conjunct, Edge, EdgeId, Expr, ExprId, Formula, Goal, Id, IdVec, Interval,
    Location, Network, Op, Process, Quantity, Role, Stmt, VarId, Variable,
};

pub struct Rewriter<'a> {
    old: &'a Network,
    facts: Option<&'a RangeAnalysis>,
    cone: Option<&'a Cone>,
    code: Code,
    copies: IdVec<ExprId, Option<ExprId>>,
    /// The old number of each clock that stays.
    clocks: Vec<Clock>,
}

impl<'a> Rewriter<'a> {
    pub fn folding(old: &'a Network, facts: &'a RangeAnalysis) -> Self {
        Rewriter::new(old, Some(facts), None)
    }

    pub fn slicing(old: &'a Network, cone: &'a Cone) -> Self {
        Rewriter::new(old, None, Some(cone))
    }

    fn new(old: &'a Network, facts: Option<&'a RangeAnalysis>, cone: Option<&'a Cone>) -> Self {
        let mut code = Code::default();
        code.tables = old.code.tables.clone();
        let stays = |&clock: &usize| cone.is_none_or(|cone| cone.clocks[clock]);
        let clocks = (0..old.dimension()).filter(stays).map(Clock::new).collect();
        Rewriter { old, facts, cone, code, copies: old.code.ids().map(|_| None).collect(), clocks }
    }

    pub fn apply(mut self, goal: &Goal) -> Reduced {
        let old = self.old;
        let (origins, edges): (Vec<_>, Vec<_>) = self.edges().into_iter().unzip();
        let processes = old.processes.entries().map(|(id, process)| {
            let locations = process.locations.entries().map(|(at, location)| {
                let reachable = self.facts.is_none_or(|facts| facts.reachable[id][at]);
                let invariant = self.tests(if reachable { &location.invariant } else { &[] });
                Location { name: String::new(), invariant, ..*location }
            });
            let locations = locations.collect();
            let initial = process.initial.clone();
            Process { name: String::new(), locations, initial, ..*process }
        });
        let processes = processes.collect();
        let goal = self.goal(goal);
        let network = Network {
            faults: Default::default(),
            variables: old.variables.entries().map(|(id, v)| self.variable(id, v)).collect(),
            clocks: vec![String::new(); self.clocks.len() - 1],
            processes,
            edges: edges.into_iter().collect(),
            syncs: old.syncs.clone(),
            internal_priority: old.internal_priority,
            code: self.code,
            limits: old.limits,
            ..Network::default()
        };
        let edges = origins.into_iter().map(|edge| vec![edge]).collect();
        Reduced { network, goal, origin: ReductionMap::new(edges, self.clocks) }
    }

    /// Names are dropped throughout, since only `show` needs them: see [`Reduced::copy_names`].
    fn variable(&self, id: VarId, variable: &Variable) -> Variable {
        let Interval { min, max } = self.facts.map_or(variable.range(), |facts| facts.ranges[id]);
        let leaves = variable.role == Role::Data && !self.keeps(id);
        let role = if leaves { Role::Scratch } else { variable.role };
        Variable { name: String::new(), min, max, role, initial: variable.initial }
    }

    fn keeps(&self, variable: VarId) -> bool {
        self.cone.is_none_or(|cone| cone.variables[variable])
    }

    fn edges(&mut self) -> Vec<(EdgeId, Edge)> {
        let old = self.old;
        let facts = self.facts;
        let reachable = old.edges.entries().filter(|(_, edge)| {
            facts.is_none_or(|facts| facts.reachable[edge.process][edge.source])
        });
        let mut edges: Vec<_> = reachable
            .map(|(id, edge)| {
                let enabled = facts.is_none_or(|facts| facts.enabled.contains(id.index()));
                let mut guard = self.tests(&edge.guard);
                if !enabled {
                    guard.push(Conjunct::Data(self.code.constant(0)));
                }
                let taken = facts.is_none_or(|facts| facts.taken.contains(id.index()));
                let update = self.stmts(if taken { &edge.update } else { &[] });
                (id, taken, Edge { guard, update, selection: String::new(), ..*edge })
            })
            .collect();
        // An edge that is never taken still makes its partners evaluate their guards.
        let can_fail = |edge: &Edge| {
            edge.guard.iter().flat_map(|test| test.exprs()).any(|e| self.code.is_fallible(e))
        };
        let partners_can_fail = edges.iter().any(|(.., e)| e.label.is_some() && can_fail(e));
        edges.retain(|(_, taken, edge)| {
            *taken || can_fail(edge) || (edge.label.is_some() && partners_can_fail)
        });
        edges.into_iter().map(|(id, _, edge)| (id, edge)).collect()
    }

    fn clock(&self, old: Clock) -> Option<Clock> {
        self.clocks.binary_search(&old).ok().map(Clock::new)
    }

    fn needed_clock(&self, old: Clock) -> Clock {
        self.clock(old).expect("the cone holds every clock that is read")
    }

    fn comparison(&mut self, old: Comparison) -> Comparison {
        let left = self.needed_clock(old.left);
        let right = self.needed_clock(old.right);
        Comparison { left, right, strict: old.strict, bound: self.expr(old.bound) }
    }

    fn tests(&mut self, tests: &[Conjunct]) -> Vec<Conjunct> {
        let mut copied = Vec::new();
        for &test in tests {
            match test {
                Conjunct::Data(expr) => {
                    let expr = self.expr(expr);
                    if self.code.as_constant(expr).is_none_or(|value| value == 0) {
                        copied.push(Conjunct::Data(expr));
                    }
                }
                Conjunct::Clock { when, comparison } => {
                    let when = self.expr(when);
                    let stops_sliced_clock =
                        comparison.stopped_clock().is_some_and(|clock| self.clock(clock).is_none());
                    if self.code.as_constant(when) != Some(0) && !stops_sliced_clock {
                        copied.push(Conjunct::Clock {
                            when,
                            comparison: self.comparison(comparison),
                        });
                    }
                }
            }
        }
        copied
    }

    fn expr(&mut self, id: ExprId) -> ExprId {
        if let Some(copy) = self.copies[id] {
            return copy;
        }
        let known = self.facts.and_then(|facts| facts.values[id]?.single());
        let expr = match (self.old.code.expr(id), known) {
            (_, Some(value)) if !self.old.code.is_fallible(id) => Expr::Const(value),
            (Expr::At(process, location), _)
                if self.facts.is_some_and(|facts| !facts.reachable[process][location]) =>
            {
                Expr::Const(0)
            }
            (expr, _) => {
                let copy = self.with_copied_operands(expr);
                self.as_test_for_nobody(copy).unwrap_or(copy)
            }
        };
        let mut copy = match expr {
            Expr::Checked(operand, _)
                if self.facts.is_some_and(|facts| !facts.failing.contains(id.index())) =>
            {
                operand
            }
            _ => self.code.add(expr),
        };
        if let Some(value) = known.filter(|_| !self.code.is_fallible(copy)) {
            copy = self.code.constant(value);
        }
        *self.copies[id].insert(copy)
    }

    /// `owner >= 0` is `owner != -1` where nothing is less. Only in that form does [`symmetry`](super::symmetry)
    /// take `owner` for a name.
    fn as_test_for_nobody(&mut self, expr: Expr) -> Option<Expr> {
        const NOBODY: i32 = -1;
        let Expr::Binary(op, a, b) = expr else { return None };
        let (op, name) = match (op, self.code.as_constant(a), self.code.as_constant(b)) {
            (Op::Le, Some(0), _) | (Op::Lt, Some(NOBODY), _) => (Op::Ne, b),
            (Op::Lt, _, Some(0)) | (Op::Le, _, Some(NOBODY)) => (Op::Eq, a),
            _ => return None,
        };
        let ranges = &self.facts?.ranges;
        let is_name = |id| self.old.variables[id].role == Role::Data && ranges[id].min == NOBODY;
        let holds_names = match self.code.expr(name) {
            Expr::Var(variable) => is_name(variable),
            Expr::Element(array, _) => array.variables().all(is_name),
            _ => false,
        };
        holds_names.then(|| Expr::Binary(op, name, self.code.constant(NOBODY)))
    }

    fn with_copied_operands(&mut self, expr: Expr) -> Expr {
        match expr {
            Expr::Block(block, result) => {
                let stmts = self.stmts(&self.old.code.blocks[block]);
                Expr::Block(self.code.blocks.push(stmts), self.expr(result))
            }
            _ => expr.map_operands(|operand| self.expr(operand)),
        }
    }

    fn stmts(&mut self, stmts: &[Stmt]) -> Vec<Stmt> {
        let mut out = Vec::new();
        for stmt in stmts {
            if self.stmt(stmt, &mut out).is_none() {
                let exprs: Vec<_> =
                    stmt.exprs().flat_map(|e| self.old.code.fallible_parts(e)).collect();
                let exprs: Vec<_> = exprs.into_iter().map(|expr| self.expr(expr)).collect();
                out.extend(exprs.into_iter().filter(|&e| self.code.is_fallible(e)).map(Stmt::Eval));
            }
        }
        out
    }

    /// `None` if nothing but its checks must stay.
    fn stmt(&mut self, stmt: &Stmt, out: &mut Vec<Stmt>) -> Option<()> {
        let copy = match *stmt {
            Stmt::Assign(variable, value) if self.keeps(variable) => {
                Stmt::Assign(variable, self.expr(value))
            }
            Stmt::Store { array, index, value } if array.variables().any(|v| self.keeps(v)) => {
                let index = self.expr(index);
                let value = self.expr(value);
                match self.code.as_constant(index).and_then(|index| u32::try_from(index).ok()) {
                    Some(index) if index < array.len => Stmt::Assign(array.at(index), value),
                    _ => Stmt::Store { array, index, value },
                }
            }
            Stmt::Assign(..) | Stmt::Store { .. } | Stmt::Eval(_) => return None,
            Stmt::SetClock { clock, source, value } => Stmt::SetClock {
                clock: self.clock(clock)?,
                source: self.needed_clock(source),
                value: self.expr(value),
            },
            Stmt::If(condition, ref then, ref otherwise) => {
                let then = self.stmts(then);
                let otherwise = self.stmts(otherwise);
                if then.is_empty() && otherwise.is_empty() {
                    return None;
                }
                let condition = self.expr(condition);
                if let Some(value) = self.code.as_constant(condition) {
                    out.extend(if value != 0 { then } else { otherwise });
                    return Some(());
                }
                Stmt::If(condition, then, otherwise)
            }
            Stmt::While(condition, ref body) => {
                let condition = self.expr(condition);
                (self.code.as_constant(condition) != Some(0))
                    .then(|| Stmt::While(condition, self.stmts(body)))?
            }
        };
        out.push(copy);
        Some(())
    }

    fn formula(&mut self, formula: &Formula) -> Formula {
        match formula {
            Formula::Data(expr) => Formula::Data(self.expr(*expr)),
            Formula::Clock(comparison) => Formula::Clock(self.comparison(*comparison)),
            Formula::Deadlock => Formula::Deadlock,
            Formula::Not(inner) => match self.formula(inner) {
                Formula::Data(expr) => Formula::Data(self.code.add(Expr::Not(expr))),
                inner => inner.negated(),
            },
            Formula::And(operands) => {
                Formula::And(operands.iter().map(|f| self.formula(f)).collect())
            }
            Formula::Or(operands) => {
                Formula::Or(operands.iter().map(|f| self.formula(f)).collect())
            }
        }
    }

    fn goal(&mut self, goal: &Goal) -> Goal {
        match goal {
            Goal::Reach(target) => Goal::Reach(self.formula(target)),
            Goal::MaximalPath { from, throughout } => Goal::MaximalPath {
                from: from.as_ref().map(|from| self.formula(from)),
                throughout: self.formula(throughout),
            },
            Goal::Extremum { extreme, condition, quantities } => Goal::Extremum {
                extreme: *extreme,
                condition: self.formula(condition),
                quantities: (quantities.iter())
                    .map(|quantity| match *quantity {
                        Quantity::Data(expr) => Quantity::Data(self.expr(expr)),
                        Quantity::Clock(clock) => Quantity::Clock(self.needed_clock(clock)),
                    })
                    .collect(),
            },
        }
    }
}
