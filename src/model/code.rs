//! Expressions and statements over 32-bit integers, with every function inlined.
//!
//! Expressions are shared: equal ones have one [`ExprId`], and operands have smaller ids than what
//! uses them. Evaluation runs left to right and changes no state. Only [`Expr::Checked`] can fail.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::float::FloatOp;
use super::{BlockId, ExprId, IdVec, LocationId, ProcessId, Site, TableId, VarId};
use crate::dbm::Clock;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Const(i32),
    Var(VarId),
    /// 1 if the process is at the location. Occurs in queries only.
    At(ProcessId, LocationId),
    /// The operand is known to lie in `0..len`, if need be because it is `Checked`.
    Element(Array, ExprId),
    /// An entry of a constant array; the index is in range as for `Element`.
    Table(TableId, ExprId),
    Not(ExprId),
    Binary(Op, ExprId, ExprId),
    Float(FloatOp, [ExprId; 4]),
    /// 0 or 1. The second operand is evaluated only if the first does not decide.
    And(ExprId, ExprId),
    Or(ExprId, ExprId),
    /// Evaluates only the chosen branch.
    If(ExprId, ExprId, ExprId),
    /// The operand's value, provided that it passes the check.
    Checked(ExprId, Check),
    /// Runs the block, then evaluates the result. The block sets no clock and writes only scratch
    /// variables that nothing outside this expression reads.
    Block(BlockId, ExprId),
}

/// The variables `first`, `first + stride`, …: `len` of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Array {
    pub first: VarId,
    pub stride: u32,
    pub len: u32,
}

impl Array {
    pub fn at(self, index: u32) -> VarId {
        VarId(self.first.0 + self.stride * index)
    }

    pub fn variables(self) -> impl Iterator<Item = VarId> + Clone {
        (0..self.len).map(move |index| self.at(index))
    }
}

/// Total operations. Arithmetic wraps at 32 bits and division truncates, as in C.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Shl,
    Shr,
    BitAnd,
    BitOr,
    BitXor,
    Min,
    Max,
    Eq,
    Ne,
    Lt,
    Le,
}

impl Op {
    /// A zero divisor or a negative shift count is caught by a [`Check`] before it gets here.
    #[inline]
    pub fn apply(self, a: i32, b: i32) -> i32 {
        match self {
            Op::Add => a.wrapping_add(b),
            Op::Sub => a.wrapping_sub(b),
            Op::Mul => a.wrapping_mul(b),
            Op::Div | Op::Rem if b == 0 => 0,
            Op::Div => a.wrapping_div(b),
            Op::Rem => a.wrapping_rem(b),
            Op::Shl => a.wrapping_shl(b as u32),
            Op::Shr => a.wrapping_shr(b as u32),
            Op::BitAnd => a & b,
            Op::BitOr => a | b,
            Op::BitXor => a ^ b,
            Op::Min => a.min(b),
            Op::Max => a.max(b),
            Op::Eq => i32::from(a == b),
            Op::Ne => i32::from(a != b),
            Op::Lt => i32::from(a < b),
            Op::Le => i32::from(a <= b),
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(self, Op::Eq | Op::Ne | Op::Lt | Op::Le)
    }
}

/// Demands a value in `min..=max`, or for [`CheckKind::Divisor`] one outside `0..=0`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Check {
    pub kind: CheckKind,
    pub min: i32,
    pub max: i32,
    pub site: Site,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CheckKind {
    /// An assigned value, an argument or a returned value.
    Range,
    Index,
    Divisor,
    ShiftCount,
    ClockValue,
    Assertion,
    /// That a double, or a power, can be an integer.
    Conversion,
    /// Failing is no mistake of the model, but makes it unsupported.
    Rate,
    /// Failing would be a fault, if a value that is [left out](super::omission) lets control get here.
    /// So it too makes the model unsupported.
    Uncertain,
    /// Failing is no fault: it disables the step, as an assignment out of range does in TChecker.
    /// Occurs in updates only.
    Disabling,
}

impl CheckKind {
    /// Whether failing makes the model unsupported, and is no fault.
    pub fn is_unsupported(self) -> bool {
        matches!(self, CheckKind::Rate | CheckKind::Uncertain)
    }
}

impl Check {
    #[inline]
    pub fn passes(&self, value: i32) -> bool {
        (self.min..=self.max).contains(&value) != (self.kind == CheckKind::Divisor)
    }

    /// The fault that a value is if it does not pass.
    pub fn describe(&self, value: i32) -> String {
        let Check { min, max, .. } = self;
        match self.kind {
            CheckKind::Range | CheckKind::Disabling => {
                format!("value {value} is outside [{min},{max}]")
            }
            CheckKind::Index => format!("index {value} is outside [{min},{max}]"),
            CheckKind::Divisor => "division by zero".to_owned(),
            CheckKind::ShiftCount => format!("shift by the negative count {value}"),
            CheckKind::ClockValue => format!("a clock is set to the negative value {value}"),
            CheckKind::Assertion => "the assertion fails".to_owned(),
            CheckKind::Conversion => "the value is no 32-bit integer".to_owned(),
            CheckKind::Rate => format!("a clock whose rate is neither 0 nor 1, but {value},"),
            CheckKind::Uncertain => {
                "a fault under a condition on a double or a `meta` variable".to_owned()
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Stmt {
    /// The value is known to lie in the variable's range, if need be because it is `Checked`.
    Assign(VarId, ExprId),
    /// Evaluates the index, then the value. Both are in range as for `Element` and `Assign`.
    Store {
        array: Array,
        index: ExprId,
        value: ExprId,
    },
    /// `clock := source + value`, where the value is known not to be negative.
    SetClock {
        clock: Clock,
        source: Clock,
        value: ExprId,
    },
    /// Evaluates the expression for its checks alone.
    Eval(ExprId),
    If(ExprId, Vec<Stmt>, Vec<Stmt>),
    While(ExprId, Vec<Stmt>),
}

/// The arena that a network's expressions live in.
#[derive(Clone, Debug, Default)]
pub struct Code {
    exprs: IdVec<ExprId, Expr>,
    traits: IdVec<ExprId, Traits>,
    interned: FxHashMap<Expr, ExprId>,
    pub blocks: IdVec<BlockId, Vec<Stmt>>,
    pub tables: IdVec<TableId, Vec<i32>>,
}

#[derive(Clone, Copy, Debug)]
struct Traits {
    fallible: bool,
    total: bool,
    boolean: bool,
}

impl Code {
    /// Whether an evaluation may end in what Tockata cannot follow.
    pub fn has_unsupported_check(&self) -> bool {
        self.exprs
            .iter()
            .any(|expr| matches!(expr, Expr::Checked(_, check) if check.kind.is_unsupported()))
    }

    pub fn expr(&self, id: ExprId) -> Expr {
        self.exprs[id]
    }

    pub fn expr_count(&self) -> usize {
        self.exprs.len()
    }

    pub fn constant(&mut self, value: i32) -> ExprId {
        self.add(Expr::Const(value))
    }

    pub fn as_constant(&self, id: ExprId) -> Option<i32> {
        match self.exprs[id] {
            Expr::Const(value) => Some(value),
            _ => None,
        }
    }

    /// Whether evaluation might fail a check or never end.
    pub fn is_fallible(&self, id: ExprId) -> bool {
        self.traits[id].fallible
    }

    /// The parts of an expression whose value is of no use, in the order of evaluation: those that can fail,
    /// with the conditions in front of them.
    pub fn fallible_parts(&self, id: ExprId) -> Vec<ExprId> {
        let (mut pending, mut seen, mut parts) = (vec![id], FxHashSet::default(), Vec::new());
        while let Some(id) = pending.pop() {
            match self.expr(id) {
                _ if !self.is_fallible(id) || !seen.insert(id) => {}
                Expr::Element(_, a) | Expr::Table(_, a) | Expr::Not(a) => pending.push(a),
                Expr::Binary(_, a, b) => pending.extend([b, a]),
                _ => parts.push(id),
            }
        }
        parts
    }

    /// Whether it can be evaluated in any state, if only to a fault. An index without a check may rely
    /// on the conditions in front of it, and a loop may end only thanks to them.
    pub fn is_total(&self, id: ExprId) -> bool {
        self.traits[id].total
    }

    /// Whether the form of the expression shows that it is 0 or 1.
    fn is_boolean(&self, id: ExprId) -> bool {
        self.traits[id].boolean
    }

    /// Adds an expression, folded where its constant operands decide it.
    pub fn add(&mut self, expr: Expr) -> ExprId {
        if let Some(folded) = self.fold(expr) {
            return folded;
        }
        if let Some(&id) = self.interned.get(&expr) {
            return id;
        }
        let traits = self.traits_of(expr);
        self.traits.push(traits);
        let id = self.exprs.push(expr);
        self.interned.insert(expr, id);
        id
    }

    /// 1 where `id` is not zero, else 0.
    pub fn truth(&mut self, id: ExprId) -> ExprId {
        if self.is_boolean(id) {
            return id;
        }
        let zero = self.constant(0);
        self.add(Expr::Binary(Op::Ne, id, zero))
    }

    /// Each rule here is one that interval evaluation also sees, which certificates rely on.
    fn fold(&mut self, expr: Expr) -> Option<ExprId> {
        match expr {
            Expr::Element(array, index) => {
                let index = u32::try_from(self.as_constant(index)?).ok()?;
                (index < array.len).then(|| self.add(Expr::Var(array.at(index))))
            }
            Expr::Table(table, index) => {
                let index = usize::try_from(self.as_constant(index)?).ok()?;
                let value = *self.tables[table].get(index)?;
                Some(self.constant(value))
            }
            Expr::Not(a) => match self.exprs[a] {
                Expr::Const(value) => Some(self.constant(i32::from(value == 0))),
                Expr::Not(inner) => Some(self.truth(inner)),
                _ => None,
            },
            Expr::Binary(op, a, b) => match (op, self.as_constant(a), self.as_constant(b)) {
                (_, Some(a), Some(b)) => Some(self.constant(op.apply(a, b))),
                (Op::Add | Op::Sub, _, Some(0)) | (Op::Mul, _, Some(1)) => Some(a),
                (Op::Add, Some(0), _) | (Op::Mul, Some(1), _) => Some(b),
                _ => None,
            },
            Expr::Float(op, operands) => {
                let [a, b, c, d] = operands.map(|operand| self.as_constant(operand));
                Some(self.constant(op.apply([a?, b?, c?, d?])))
            }
            Expr::And(a, b) => self.fold_connective(a, b, false),
            Expr::Or(a, b) => self.fold_connective(a, b, true),
            Expr::If(condition, then, otherwise) => {
                Some(if self.as_constant(condition)? != 0 { then } else { otherwise })
            }
            Expr::Checked(a, check) => {
                let passes = match self.as_constant(a) {
                    Some(value) => check.passes(value),
                    None => self.is_boolean(a) && check.passes(0) && check.passes(1),
                };
                passes.then_some(a)
            }
            Expr::Block(block, result) => self.blocks[block].is_empty().then_some(result),
            Expr::Const(_) | Expr::Var(_) | Expr::At(..) => None,
        }
    }

    fn fold_connective(&mut self, a: ExprId, b: ExprId, deciding: bool) -> Option<ExprId> {
        let decides = |id| self.as_constant(id).map(|value| (value != 0) == deciding);
        match (decides(a), decides(b)) {
            (Some(true), _) => Some(self.constant(i32::from(deciding))),
            (Some(false), _) => Some(self.truth(b)),
            (None, Some(false)) => Some(self.truth(a)),
            (None, Some(true)) if !self.is_fallible(a) => Some(self.constant(i32::from(deciding))),
            _ => None,
        }
    }

    fn traits_of(&self, expr: Expr) -> Traits {
        let fallible = expr.operands().any(|operand| self.is_fallible(operand))
            || match expr {
                Expr::Checked(..) => true,
                Expr::Block(block, _) => self.can_fail(&self.blocks[block]),
                _ => false,
            };
        let boolean = match expr {
            Expr::Const(value) => value == 0 || value == 1,
            Expr::At(..) | Expr::Not(_) | Expr::And(..) | Expr::Or(..) => true,
            Expr::Binary(Op::BitAnd | Op::BitOr | Op::BitXor, a, b) | Expr::If(_, a, b) => {
                self.is_boolean(a) && self.is_boolean(b)
            }
            Expr::Binary(op, ..) => op.is_comparison(),
            Expr::Checked(a, _) | Expr::Block(_, a) => self.is_boolean(a),
            Expr::Var(_) | Expr::Element(..) | Expr::Table(..) | Expr::Float(..) => false,
        };
        let mut total = expr.operands().all(|operand| self.is_total(operand));
        match expr {
            Expr::Element(_, index) | Expr::Table(_, index) => {
                total &=
                    matches!(self.exprs[index], Expr::Checked(_, c) if c.kind == CheckKind::Index);
            }
            Expr::Block(block, _) => Stmt::walk(&self.blocks[block], &mut |stmt| {
                total &= !matches!(stmt, Stmt::While(..) | Stmt::Store { .. })
                    && stmt.exprs().all(|expr| self.is_total(expr));
            }),
            _ => {}
        }
        Traits { fallible, total, boolean }
    }

    /// Whether running `stmts` might fail a check or never end.
    fn can_fail(&self, stmts: &[Stmt]) -> bool {
        let mut fallible = false;
        Stmt::walk(stmts, &mut |stmt| {
            fallible |=
                matches!(stmt, Stmt::While(..)) || stmt.exprs().any(|e| self.is_fallible(e));
        });
        fallible
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = ExprId> + use<> {
        self.exprs.ids()
    }
}

impl Expr {
    /// The direct operands, without those inside a block's statements.
    pub fn operands(self) -> impl Iterator<Item = ExprId> {
        let mut operands = SmallVec::<[ExprId; 4]>::new();
        self.map_operands(|operand| {
            operands.push(operand);
            operand
        });
        operands.into_iter()
    }

    /// The same operation on other [operands](Self::operands).
    pub fn map_operands(self, mut f: impl FnMut(ExprId) -> ExprId) -> Expr {
        match self {
            Expr::Const(_) | Expr::Var(_) | Expr::At(..) => self,
            Expr::Element(array, index) => Expr::Element(array, f(index)),
            Expr::Table(table, index) => Expr::Table(table, f(index)),
            Expr::Float(op, operands) => Expr::Float(op, operands.map(f)),
            Expr::Not(a) => Expr::Not(f(a)),
            Expr::Binary(op, a, b) => Expr::Binary(op, f(a), f(b)),
            Expr::And(a, b) => Expr::And(f(a), f(b)),
            Expr::Or(a, b) => Expr::Or(f(a), f(b)),
            Expr::If(a, b, c) => Expr::If(f(a), f(b), f(c)),
            Expr::Checked(a, check) => Expr::Checked(f(a), check),
            Expr::Block(block, result) => Expr::Block(block, f(result)),
        }
    }
}

impl Stmt {
    /// The statement's own expressions, without those of nested statements.
    pub fn exprs(&self) -> impl Iterator<Item = ExprId> + use<> {
        let exprs = match *self {
            Stmt::Store { index, value, .. } => [Some(index), Some(value)],
            Stmt::Assign(_, e)
            | Stmt::SetClock { value: e, .. }
            | Stmt::Eval(e)
            | Stmt::If(e, ..)
            | Stmt::While(e, _) => [Some(e), None],
        };
        exprs.into_iter().flatten()
    }

    /// Visits every statement, nested ones included, but none inside an [`Expr::Block`].
    pub fn walk<'a>(stmts: &'a [Stmt], visit: &mut impl FnMut(&'a Stmt)) {
        for stmt in stmts {
            visit(stmt);
            match stmt {
                Stmt::If(_, then, otherwise) => {
                    Stmt::walk(then, visit);
                    Stmt::walk(otherwise, visit);
                }
                Stmt::While(_, body) => Stmt::walk(body, visit),
                _ => {}
            }
        }
    }
}
