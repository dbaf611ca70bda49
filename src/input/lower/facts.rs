//! What declared ranges say about each expression, so that checks which cannot fail are left out.

use crate::model::{CheckKind, Expr, ExprId, Id, IdVec, Network, Op, Stmt, TableId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interval {
    pub min: i32,
    pub max: i32,
}

impl Interval {
    pub const ALL: Interval = Interval { min: i32::MIN, max: i32::MAX };
    pub const BOOL: Interval = Interval { min: 0, max: 1 };
    pub const NON_NEGATIVE: Interval = Interval { min: 0, max: i32::MAX };

    pub fn point(value: i32) -> Interval {
        Interval { min: value, max: value }
    }

    pub fn contains(self, value: i32) -> bool {
        (self.min..=self.max).contains(&value)
    }

    pub fn includes(self, other: Interval) -> bool {
        self.min <= other.min && other.max <= self.max
    }

    pub fn count(self) -> usize {
        usize::try_from(i64::from(self.max) - i64::from(self.min) + 1).unwrap_or(usize::MAX)
    }

    pub fn values(self) -> std::ops::RangeInclusive<i32> {
        self.min..=self.max
    }

    pub fn nearest(self, value: i32) -> i32 {
        value.clamp(self.min, self.max)
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    /// Arithmetic wraps, so a result that leaves 32 bits can be anything.
    fn spanning(values: &[i64]) -> Interval {
        let points =
            values.iter().map(|&v| i32::try_from(v).map_or(Interval::ALL, Interval::point));
        points.reduce(Interval::hull).unwrap_or(Interval::ALL)
    }

    fn apply(op: Op, a: Interval, b: Interval) -> Interval {
        let [a_min, a_max, b_min, b_max] = [a.min, a.max, b.min, b.max].map(i64::from);
        let corners = |f: fn(i64, i64) -> i64| {
            Interval::spanning(&[
                f(a_min, b_min),
                f(a_min, b_max),
                f(a_max, b_min),
                f(a_max, b_max),
            ])
        };
        let shifts_plainly = Interval { min: 0, max: 31 }.includes(b);
        match op {
            Op::Add => corners(|a, b| a + b),
            Op::Sub => corners(|a, b| a - b),
            Op::Mul => corners(|a, b| a * b),
            Op::Min => corners(i64::min),
            Op::Max => corners(i64::max),
            Op::Div if !b.contains(0) => corners(|a, b| a / b),
            Op::Div if b.min >= 0 => a.hull(Interval::point(0)),
            Op::Div => Interval::spanning(&[a_min, a_max, -a_min, -a_max]),
            Op::Rem => {
                let largest = (b_min.abs().max(b_max.abs()) - 1).max(0);
                Interval::spanning(&[a_min.clamp(-largest, 0), a_max.clamp(0, largest)])
            }
            Op::Shl if shifts_plainly => corners(|a, b| a << b),
            Op::Shr if shifts_plainly => corners(|a, b| a >> b),
            Op::Shr => a.hull(Interval::point(0)),
            Op::BitAnd if a.min >= 0 || b.min >= 0 => {
                let cap = |side: Interval| if side.min >= 0 { side.max } else { i32::MAX };
                Interval { min: 0, max: cap(a).min(cap(b)) }
            }
            Op::BitOr | Op::BitXor if a.min >= 0 && b.min >= 0 => {
                Interval::spanning(&[0, (1 << (32 - (a.max | b.max).leading_zeros())) - 1])
            }
            Op::Shl | Op::BitAnd | Op::BitOr | Op::BitXor => Interval::ALL,
            Op::Eq | Op::Ne | Op::Lt | Op::Le => Interval::BOOL,
        }
    }
}

#[derive(Default)]
pub struct Facts {
    /// The range of each expression, and how deeply its evaluation recurses.
    exprs: IdVec<ExprId, (Interval, usize)>,
    tables: IdVec<TableId, Interval>,
}

impl Facts {
    pub fn range(&self, id: ExprId) -> Interval {
        self.exprs[id].0
    }

    pub fn depth(&self, id: ExprId) -> usize {
        self.exprs[id].1
    }

    pub fn depth_of_statements(&self, stmts: &[Stmt]) -> usize {
        let depth = |stmt: &Stmt| {
            let nested = match stmt {
                Stmt::If(_, a, b) => self.depth_of_statements(a).max(self.depth_of_statements(b)),
                Stmt::While(_, body) => self.depth_of_statements(body),
                _ => 0,
            };
            1 + stmt.exprs().map(|e| self.depth(e)).fold(nested, usize::max)
        };
        stmts.iter().map(depth).max().unwrap_or(0)
    }

    /// Catches up with the expressions that the network has gained.
    #[inline]
    pub fn update(&mut self, network: &Network) {
        while self.exprs.len() < network.code.expr_count() {
            self.learn(network);
        }
    }

    fn learn(&mut self, network: &Network) {
        for table in network.code.tables.iter().skip(self.tables.len()) {
            let entries = table.iter().map(|&entry| Interval::point(entry));
            self.tables.push(entries.reduce(Interval::hull).unwrap_or(Interval::ALL));
        }
        let expr = network.code.expr(ExprId::new(self.exprs.len()));
        let declared = |var| {
            let variable = &network.variables[var];
            Interval { min: variable.min, max: variable.max }
        };
        let mut depth = expr.operands().map(|e| self.depth(e)).max().unwrap_or(0);
        let range = match expr {
            Expr::Const(value) => Interval::point(value),
            Expr::Var(var) => declared(var),
            // An index selects only among cells of one type, whatever lies between them.
            Expr::Element(array, _) => declared(array.first),
            Expr::Table(table, _) => self.tables[table],
            Expr::At(..) | Expr::Not(_) | Expr::And(..) | Expr::Or(..) => Interval::BOOL,
            Expr::Binary(op, a, b) => Interval::apply(op, self.range(a), self.range(b)),
            Expr::If(_, a, b) => self.range(a).hull(self.range(b)),
            Expr::Checked(a, check) if check.kind == CheckKind::Divisor => self.range(a),
            Expr::Checked(a, check) => {
                let (range, allowed) = (self.range(a), Interval { min: check.min, max: check.max });
                Interval { min: allowed.nearest(range.min), max: allowed.nearest(range.max) }
            }
            Expr::Block(block, result) => {
                depth = depth.max(self.depth_of_statements(&network.code.blocks[block]));
                self.range(result)
            }
        };
        self.exprs.push((range, depth + 1));
    }
}
