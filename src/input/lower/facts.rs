//! What declared ranges say about each expression, so that checks which cannot fail are left out.

use crate::model::{CheckKind, Expr, ExprId, Id, IdVec, Interval, Network, Stmt, TableId, VarId};

#[derive(Clone)]
struct Fact {
    range: Interval,
    /// How deeply its evaluation recurses.
    depth: u32,
    /// Its operations, counting a shared operand at each use, as its evaluation does.
    size: u32,
}

#[derive(Clone, Default)]
pub struct Facts {
    exprs: IdVec<ExprId, Fact>,
    tables: IdVec<TableId, Interval>,
}

impl Facts {
    pub fn range(&self, id: ExprId) -> Interval {
        self.exprs[id].range
    }

    pub fn depth(&self, id: ExprId) -> usize {
        self.exprs[id].depth as usize
    }

    pub fn size(&self, id: ExprId) -> usize {
        self.exprs[id].size as usize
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
            let entries = table.iter().map(|&entry| Interval::exactly(entry));
            self.tables.push(entries.reduce(Interval::join).unwrap_or(Interval::ALL));
        }
        let expr = network.code.expr(ExprId::new(self.exprs.len()));
        let declared = |var: VarId| network.variables[var].range();
        let mut depth = expr.operands().map(|e| self.depth(e)).max().unwrap_or(0);
        let mut size = expr.operands().fold(1u32, |sum, e| sum.saturating_add(self.exprs[e].size));
        let range = match expr {
            Expr::Const(value) => Interval::exactly(value),
            Expr::Var(var) => declared(var),
            // An index selects only among cells of one type, whatever lies between them.
            Expr::Element(array, _) => declared(array.first),
            Expr::Table(table, _) => self.tables[table],
            Expr::At(..) | Expr::Not(_) | Expr::And(..) | Expr::Or(..) => Interval::BOOLEAN,
            Expr::Binary(op, a, b) => Interval::apply(op, self.range(a), self.range(b)),
            Expr::Float(..) => Interval::ALL,
            Expr::If(_, a, b) => self.range(a).join(self.range(b)),
            Expr::Checked(a, check) if check.kind == CheckKind::Divisor => self.range(a),
            Expr::Checked(a, check) => {
                let range = self.range(a);
                let allowed = Interval { min: check.min, max: check.max };
                Interval { min: allowed.nearest(range.min), max: allowed.nearest(range.max) }
            }
            Expr::Block(block, result) => {
                let stmts = &network.code.blocks[block];
                depth = depth.max(self.depth_of_statements(stmts));
                Stmt::walk(stmts, &mut |stmt| {
                    stmt.exprs().for_each(|e| size = size.saturating_add(self.exprs[e].size))
                });
                self.range(result)
            }
        };
        self.exprs.push(Fact { range, depth: depth as u32 + 1, size });
    }
}
