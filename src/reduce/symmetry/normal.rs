//! Normal forms of code under a swap.
//!
//! Equal normal forms mean equal behaviour. Operands are sorted only where none of them can fail.

use rustc_hash::FxHashMap;

use super::Swap;
use super::commutation::statement_levels;
use super::scalarsets::{Kind, Scalarsets, bit_test, split_index};
use crate::model::float::FloatOp;
use crate::model::{
    Array, Cancel, Check, CheckKind, Comparison, Conjunct, Edge, EdgeId, Expr, ExprId, Formula,
    Goal, Interner, Interval, LabelId, Network, Op, ProcessId, Quantity, Stmt,
};

/// Chains of one operator are flattened up to this many operands.
const LONGEST_CHAIN: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Tag {
    Const,
    Var,
    At,
    Element,
    Table,
    Not,
    NonZero,
    Bit,
    Binary(Op),
    Float(FloatOp),
    Connective(bool),
    Choice,
    Checked(CheckKind),
    Block,
    Comparison,
    Deadlock,
    Assign,
    SetClock,
    Eval,
    While,
    List,
}

/// The number of a normal form.
pub type Term = i32;
pub type Terms = Interner<(Tag, Vec<Term>)>;

/// Writes the normal form of what code becomes under a swap.
pub struct Writer<'a> {
    network: &'a Network,
    names: &'a Scalarsets<'a>,
    swap: &'a Swap,
    terms: &'a mut Terms,
    cancel: &'a dyn Cancel,
    memo: FxHashMap<(ExprId, Option<Kind>), Term>,
    /// Some check or array tells two swapped names apart.
    pub is_broken: bool,
}

impl<'a> Writer<'a> {
    pub(super) fn new(
        network: &'a Network,
        names: &'a Scalarsets<'a>,
        swap: &'a Swap,
        terms: &'a mut Terms,
        cancel: &'a dyn Cancel,
    ) -> Self {
        Writer { network, names, swap, terms, cancel, memo: FxHashMap::default(), is_broken: false }
    }

    fn node(&mut self, tag: Tag, parts: Vec<Term>) -> Term {
        self.cancel.poll_or_unwind();
        self.terms.insert_full((tag, parts)).0 as Term
    }

    fn operation(&mut self, tag: Tag, mut parts: Vec<Term>, commutes: bool) -> Term {
        if commutes {
            parts.sort_unstable();
        }
        self.node(tag, parts)
    }

    pub fn process(&mut self, id: ProcessId) -> Term {
        let process = &self.network.processes[id];
        let locations =
            process.locations.iter().flat_map(|l| [l.urgency as Term, self.tests(&l.invariant)]);
        let parts = locations.chain([process.priority]).collect();
        self.node(Tag::List, parts)
    }

    pub fn edge(&mut self, edge: &Edge) -> (Option<LabelId>, Term) {
        let process = self.swap.processes.image(edge.process);
        let port = edge.label.map(|label| self.swap.labels.image((edge.process, label)));
        self.is_broken |= port.is_some_and(|(owner, _)| owner != process);
        (port.map(|(_, label)| label), self.unlabelled_edge(edge))
    }

    pub fn unlabelled_edge(&mut self, edge: &Edge) -> Term {
        let process = self.swap.processes.image(edge.process);
        let ends = [process.0, edge.source.0, edge.target.0].map(|number| number as Term);
        let code = [self.tests(&edge.guard), self.stmts(&edge.update)];
        self.node(Tag::List, ends.into_iter().chain(code).collect())
    }

    pub fn unlabelled_edges(&mut self, edges: &[EdgeId]) -> Term {
        let parts = edges.iter().map(|&id| self.unlabelled_edge(&self.network.edges[id])).collect();
        self.operation(Tag::List, parts, true)
    }

    fn comparison(&mut self, Comparison { left, right, strict, bound }: Comparison) -> Term {
        let [left, right] = [left, right].map(|clock| self.swap.clocks.image(clock).0 as Term);
        let parts = vec![left, right, strict.into(), self.value(bound, None)];
        self.node(Tag::Comparison, parts)
    }

    pub fn tests(&mut self, tests: &[Conjunct]) -> Term {
        let mut parts = Vec::new();
        for &test in tests {
            match test {
                Conjunct::Data(expr) => {
                    let conjuncts = self.chain(expr, |e| matches!(e, Expr::And(..)));
                    parts.extend(conjuncts.into_iter().map(|conjunct| self.truth(conjunct)));
                }
                Conjunct::Clock { when, comparison } => {
                    let pair = vec![self.truth(when), self.comparison(comparison)];
                    parts.push(self.node(Tag::Comparison, pair));
                }
            }
        }
        let commutes = self.cannot_fail(tests.iter().flat_map(|test| test.exprs()));
        self.operation(Tag::List, parts, commutes)
    }

    pub fn goal(&mut self, goal: &Goal) -> Term {
        let mut parts: Vec<_> = goal.formulas().into_iter().map(|f| self.formula(f)).collect();
        parts.extend(goal.quantities().iter().map(|quantity| match *quantity {
            Quantity::Data(expr) => self.value(expr, None),
            Quantity::Clock(clock) => self.swap.clocks.image(clock).0 as Term,
        }));
        self.node(Tag::List, parts)
    }

    fn formula(&mut self, formula: &Formula) -> Term {
        let (tag, parts) = match formula {
            Formula::Data(expr) => return self.truth(*expr),
            Formula::Clock(comparison) => return self.comparison(*comparison),
            Formula::Deadlock => (Tag::Deadlock, Vec::new()),
            Formula::Not(inner) => (Tag::Not, vec![self.formula(inner)]),
            Formula::And(operands) | Formula::Or(operands) => {
                let tag = Tag::Connective(matches!(formula, Formula::And(_)));
                (tag, operands.iter().map(|operand| self.formula(operand)).collect())
            }
        };
        self.operation(tag, parts, self.cannot_fail(formula.exprs()))
    }

    fn cannot_fail(&self, exprs: impl IntoIterator<Item = ExprId>) -> bool {
        exprs.into_iter().all(|expr| !self.network.code.is_fallible(expr))
    }

    /// Statements that commute are sorted, so a loop over all names may run in any order.
    fn stmts(&mut self, stmts: &[Stmt]) -> Term {
        let levels = statement_levels(self.network, stmts);
        let terms = stmts.iter().map(|stmt| self.stmt(stmt));
        let mut parts: Vec<_> = levels.into_iter().zip(terms).collect();
        parts.sort_unstable();
        self.node(Tag::List, parts.into_iter().map(|(_, term)| term).collect())
    }

    fn stmt(&mut self, stmt: &Stmt) -> Term {
        let (tag, parts) = match *stmt {
            Stmt::Assign(variable, value) => {
                let image = self.swap.variables.image(variable).0 as Term;
                (Tag::Assign, vec![image, self.value(value, self.names.kind(variable))])
            }
            Stmt::Store { array, index, value } => {
                let kind = self.names.kind(array.first);
                (Tag::Element, vec![self.element(array, index), self.value(value, kind)])
            }
            Stmt::SetClock { clock, source, value } => {
                let [clock, source] = [clock, source].map(|c| self.swap.clocks.image(c).0 as Term);
                (Tag::SetClock, vec![clock, source, self.value(value, None)])
            }
            Stmt::Eval(expr) => (Tag::Eval, vec![self.truth(expr)]),
            Stmt::If(condition, ref then, ref otherwise) => {
                (Tag::Choice, vec![self.truth(condition), self.stmts(then), self.stmts(otherwise)])
            }
            Stmt::While(condition, ref body) => {
                (Tag::While, vec![self.truth(condition), self.stmts(body)])
            }
        };
        self.node(tag, parts)
    }

    fn truth(&mut self, id: ExprId) -> Term {
        let kind = self.names.kind_of(&[id]);
        let parts = vec![self.value(id, kind), self.swap.name(kind, 0)];
        self.node(Tag::NonZero, parts)
    }

    /// The operands, in order, of nested uses of one associative operator.
    fn chain(&self, root: ExprId, is_link: impl Fn(Expr) -> bool) -> Vec<ExprId> {
        let mut operands = Vec::new();
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            let expr = self.network.code.expr(id);
            if is_link(expr) && operands.len() < LONGEST_CHAIN {
                pending.extend(expr.operands().collect::<Vec<_>>().into_iter().rev());
            } else {
                operands.push(id);
            }
        }
        operands
    }

    fn element(&mut self, array: Array, index: ExprId) -> Term {
        let swap = self.swap;
        self.lookup(Tag::Element, array.len, index, |i| swap.variables.image(array.at(i)).0 as Term)
    }

    /// If the index is a name, the entries move with it.
    fn lookup(&mut self, tag: Tag, len: u32, index: ExprId, entry: impl Fn(u32) -> Term) -> Term {
        let (base, offset) = split_index(&self.network.code, index);
        let kind = self.names.kind_of(&[base]);
        let mut parts = vec![self.index(index, kind)];
        for position in 0..len as i32 {
            let from =
                self.swap.name(kind, position.wrapping_sub(offset)).wrapping_add(offset) as u32;
            self.is_broken |= from >= len;
            parts.push(entry(from.min(len - 1)));
        }
        self.node(tag, parts)
    }

    fn index(&mut self, id: ExprId, kind: Option<Kind>) -> Term {
        let code = &self.network.code;
        let (base, offset) = split_index(code, id);
        match code.expr(id) {
            Expr::Checked(inner, check) => {
                let inner = self.index(inner, kind);
                self.checked(inner, check, kind, offset)
            }
            Expr::Binary(op, inner, constant) if id != base => {
                let parts = vec![self.index(inner, kind), self.value(constant, None)];
                self.node(Tag::Binary(op), parts)
            }
            _ => self.value(id, kind),
        }
    }

    fn checked(&mut self, value: Term, check: Check, kind: Option<Kind>, offset: i32) -> Term {
        let range = Interval { min: check.min, max: check.max };
        self.is_broken |= !self.swap.keeps(kind, range, offset);
        self.node(Tag::Checked(check.kind), vec![value, check.min, check.max])
    }

    /// `kind` is that of the names among which the value is, if it is no number.
    fn value(&mut self, id: ExprId, kind: Option<Kind>) -> Term {
        if let Some(&term) = self.memo.get(&(id, kind)) {
            return term;
        }
        let code = &self.network.code;
        let swap = self.swap;
        let commutes = !code.is_fallible(id);
        let term = match code.expr(id) {
            Expr::Const(value) => self.node(Tag::Const, vec![swap.name(kind, value)]),
            Expr::Var(v) => self.node(Tag::Var, vec![swap.variables.image(v).0 as Term]),
            Expr::At(process, at) => {
                self.node(Tag::At, vec![swap.processes.image(process).0 as Term, at.0 as Term])
            }
            Expr::Element(array, index) => self.element(array, index),
            Expr::Table(table, index) => {
                let entries = &code.tables[table];
                let entry = |position: u32| swap.name(kind, entries[position as usize]);
                self.lookup(Tag::Table, entries.len() as u32, index, entry)
            }
            Expr::Not(a) => {
                let parts = vec![self.truth(a)];
                self.node(Tag::Not, parts)
            }
            Expr::Binary(op @ (Op::Eq | Op::Ne), a, b) => {
                let parts = [a, b].map(|side| self.value(side, self.names.kind_of(&[a, b])));
                self.operation(Tag::Binary(op), parts.into(), commutes)
            }
            expr if let Some((set, position)) = bit_test(code, expr) => {
                let kind = self.names.kind_of(&[set]);
                let parts = vec![self.value(set, kind), swap.name(kind, 1 << position)];
                self.node(Tag::Bit, parts)
            }
            Expr::Binary(op @ (Op::Add | Op::Min | Op::Max | Op::BitAnd | Op::BitOr), ..) => {
                let is_link = |e| {
                    matches!(e, Expr::Binary(same, ..) if same == op) && bit_test(code, e).is_none()
                };
                let kind = kind.filter(|_| matches!(op, Op::BitAnd | Op::BitOr));
                let operands = self.chain(id, is_link);
                let parts = operands.into_iter().map(|operand| self.value(operand, kind)).collect();
                self.operation(Tag::Binary(op), parts, commutes)
            }
            Expr::Binary(op, a, b) => {
                let kind = kind.filter(|_| op == Op::BitXor);
                let parts = vec![self.value(a, kind), self.value(b, kind)];
                self.node(Tag::Binary(op), parts)
            }
            expr @ (Expr::And(..) | Expr::Or(..)) => {
                let same = |e: Expr| std::mem::discriminant(&e) == std::mem::discriminant(&expr);
                let parts = self.chain(id, same).into_iter().map(|e| self.truth(e)).collect();
                self.operation(Tag::Connective(matches!(expr, Expr::And(..))), parts, commutes)
            }
            Expr::Float(op, operands) => {
                let parts = operands.map(|operand| self.value(operand, None));
                self.node(Tag::Float(op), parts.into())
            }
            Expr::If(condition, a, b) => {
                let parts = vec![self.truth(condition), self.value(a, kind), self.value(b, kind)];
                self.node(Tag::Choice, parts)
            }
            Expr::Checked(inner, check) => {
                let inner = self.value(inner, kind);
                self.checked(inner, check, kind, 0)
            }
            Expr::Block(block, result) => {
                let parts = vec![self.stmts(&code.blocks[block]), self.value(result, kind)];
                self.node(Tag::Block, parts)
            }
        };
        self.memo.insert((id, kind), term);
        term
    }
}
