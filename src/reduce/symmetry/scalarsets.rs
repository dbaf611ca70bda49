//! Infers scalarsets: variables whose values are only names. They are copied, compared for equality
//! and used as indices, and never computed with. Only such values can be permuted.
//!
//! Values that also meet in bitwise operations are sets of names, with a bit for each. Those
//! operations treat all positions alike, so the bits can be permuted.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use crate::model::{Array, Code, Conjunct, Expr, ExprId, Goal, Network, Op, Role, Stmt, VarId};

/// A set of variables among which names are passed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Kind {
    root: u32,
    /// Its values are sets of names.
    pub is_set: bool,
}

pub struct Scalarsets<'a> {
    network: &'a Network,
    /// One element more than there are variables: what is joined with it holds numbers.
    sets: UnionFind<u32>,
    /// For the root of each of `sets`, whether its values meet in bitwise operations.
    is_bitwise: Vec<bool>,
    visited: FxHashSet<(ExprId, u32)>,
    /// Arrays with a variable that indexes them, and what is added to it.
    pub indexed: Vec<(Array, VarId, i32)>,
}

/// An index as an expression plus a constant, checks aside.
pub fn split_index(code: &Code, index: ExprId) -> (ExprId, i32) {
    match code.expr(index) {
        Expr::Checked(inner, _) => split_index(code, inner),
        Expr::Binary(op @ (Op::Add | Op::Sub), inner, b) if let Some(b) = code.as_constant(b) => {
            let (base, offset) = split_index(code, inner);
            (base, op.apply(offset, b))
        }
        _ => (index, 0),
    }
}

/// The set and the position in `(set >> position) & 1`.
pub fn bit_test(code: &Code, expr: Expr) -> Option<(ExprId, i32)> {
    let Expr::Binary(Op::BitAnd, shifted, mask) = expr else { return None };
    let Expr::Binary(Op::Shr, set, position) = code.expr(shifted) else { return None };
    let position = code.as_constant(position).filter(|position| (0..32).contains(position))?;
    (code.as_constant(mask)? == 1).then_some((set, position))
}

/// A variable whose value the expression may pass on as it is.
fn carrier(code: &Code, id: ExprId) -> Option<VarId> {
    match code.expr(id) {
        Expr::Var(variable) | Expr::Element(Array { first: variable, .. }, _) => Some(variable),
        Expr::Checked(inner, _) | Expr::Block(_, inner) => carrier(code, inner),
        Expr::If(_, then, otherwise) => carrier(code, then).or_else(|| carrier(code, otherwise)),
        expr if bit_test(code, expr).is_some() => None,
        Expr::Binary(Op::BitAnd | Op::BitOr | Op::BitXor, a, b) => {
            carrier(code, if code.as_constant(a).is_some() { b } else { a })
        }
        _ => None,
    }
}

impl<'a> Scalarsets<'a> {
    pub fn of(network: &'a Network, goal: &Goal) -> Self {
        let sets = UnionFind::new(network.variables.len() + 1);
        let is_bitwise = vec![false; network.variables.len() + 1];
        let mut names = Scalarsets {
            network,
            sets,
            is_bitwise,
            visited: FxHashSet::default(),
            indexed: Vec::new(),
        };
        for test in network.tests() {
            match test {
                Conjunct::Data(expr) => names.compared(&[expr]),
                Conjunct::Clock { when, comparison } => {
                    names.compared(&[when]);
                    names.flow(comparison.bound, None);
                }
            }
        }
        network.edges.iter().for_each(|edge| names.stmts(&edge.update));
        for formula in goal.formulas() {
            formula.exprs().for_each(|expr| names.compared(&[expr]));
            formula.comparisons().for_each(|comparison| names.flow(comparison.bound, None));
        }
        for measured in goal.quantities().iter().filter_map(|quantity| quantity.expr()) {
            names.flow(measured, None);
        }
        names
    }

    pub fn kind(&self, variable: VarId) -> Option<Kind> {
        let set = self.sets.find(variable.0);
        (set != self.sets.find(self.numbers()))
            .then(|| Kind { root: set, is_set: self.is_bitwise[set as usize] })
    }

    /// Gives two variables that may trade places one kind, though no name passes between them.
    pub fn unite(&mut self, a: VarId, b: VarId) {
        if self.kind(a).is_some() && self.kind(b).is_some() {
            self.union(a.0, b.0);
        }
    }

    fn union(&mut self, a: u32, b: u32) {
        let is_bitwise = [a, b].iter().any(|&one| self.is_bitwise[self.sets.find(one) as usize]);
        self.sets.union(a, b);
        self.is_bitwise[self.sets.find_mut(a) as usize] = is_bitwise;
    }

    /// The kind of name, if any, that these are compared as.
    pub fn kind_of(&self, exprs: &[ExprId]) -> Option<Kind> {
        self.kind(exprs.iter().find_map(|&expr| carrier(&self.network.code, expr))?)
    }

    pub fn holders(&self, kind: Kind) -> impl Iterator<Item = VarId> {
        let state = self.network.variables.entries().filter(|(_, v)| v.role == Role::Data);
        state.map(|(id, _)| id).filter(move |&id| self.kind(id) == Some(kind))
    }

    fn numbers(&self) -> u32 {
        self.network.variables.len() as u32
    }

    /// With each other, or one alone with zero.
    fn compared(&mut self, exprs: &[ExprId]) {
        let into = exprs.iter().find_map(|&expr| carrier(&self.network.code, expr));
        exprs.iter().for_each(|&expr| self.flow(expr, into));
    }

    fn access(&mut self, array: Array, index: ExprId) {
        array.variables().for_each(|cell| self.union(array.first.0, cell.0));
        let (base, offset) = split_index(&self.network.code, index);
        self.compared(&[base]);
        self.indexed.extend(carrier(&self.network.code, base).map(|by| (array, by, offset)));
    }

    /// The value goes to a variable of the set of `into`, or else is used as a number.
    fn flow(&mut self, id: ExprId, into: Option<VarId>) {
        let code = &self.network.code;
        let set = into.map_or(self.numbers(), |variable| variable.0);
        // By the root, or a circuit of bitwise operations would be walked for each variable it feeds.
        if !self.visited.insert((id, self.sets.find_mut(set))) {
            return;
        }
        let expr = code.expr(id);
        let mut source = self.numbers();
        match expr {
            Expr::Const(_) => return,
            Expr::Table(_, index) => return self.compared(&[split_index(code, index).0]),
            Expr::Checked(inner, _) => return self.flow(inner, into),
            Expr::Block(block, result) => {
                self.stmts(&code.blocks[block]);
                return self.flow(result, into);
            }
            Expr::If(condition, then, otherwise) => {
                self.compared(&[condition]);
                self.flow(then, into);
                return self.flow(otherwise, into);
            }
            Expr::Var(variable) => source = variable.0,
            Expr::Element(array, index) => {
                self.access(array, index);
                source = array.first.0;
            }
            Expr::Binary(Op::Eq | Op::Ne, a, b) => self.compared(&[a, b]),
            _ if let Some((operand, _)) = bit_test(code, expr) => {
                self.flow_bitwise(operand, carrier(code, operand));
            }
            Expr::Binary(Op::BitAnd | Op::BitOr | Op::BitXor, a, b) => {
                self.flow_bitwise(a, into);
                return self.flow_bitwise(b, into);
            }
            Expr::Binary(..) | Expr::Float(..) => {
                expr.operands().for_each(|operand| self.flow(operand, None))
            }
            Expr::At(..) | Expr::Not(_) | Expr::And(..) | Expr::Or(..) => {
                expr.operands().for_each(|operand| self.compared(&[operand]));
            }
        }
        self.union(source, set);
    }

    fn flow_bitwise(&mut self, id: ExprId, into: Option<VarId>) {
        if let Some(variable) = into {
            self.is_bitwise[self.sets.find_mut(variable.0) as usize] = true;
        }
        self.flow(id, into);
    }

    fn stmts(&mut self, stmts: &[Stmt]) {
        Stmt::walk(stmts, &mut |stmt| match *stmt {
            Stmt::Assign(variable, value) => self.flow(value, Some(variable)),
            Stmt::Store { array, index, value } => {
                self.access(array, index);
                self.flow(value, Some(array.first));
            }
            Stmt::SetClock { value, .. } => self.flow(value, None),
            Stmt::Eval(expr) | Stmt::If(expr, ..) | Stmt::While(expr, _) => self.compared(&[expr]),
        });
    }
}
