//! Which statements, and which parts of a synchronisation, can run in any order.
//!
//! Two pieces of code commute if all that both touch is only read, or only accumulated in one way.
//! They then give the same state in either order, and fault in one exactly if they do in the other.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::dbm::Clock;
use crate::model::{CheckKind, Code, Edge, EdgeId, Expr, ExprId, Network, Op, Reads, Stmt, VarId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Resource {
    Variable(VarId),
    Clock(Clock),
    /// Code that can fault reads it. Code that can end its step in another way, and so hide a later
    /// fault, writes it.
    Outcome,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Read,
    Write,
    /// `v = v op e`, for an operation that is associative and commutative.
    Accumulate(Op),
}

impl Access {
    fn commutes_with(self, other: Access) -> bool {
        self == other && self != Access::Write
    }
}

type Accesses = Vec<(Resource, Access)>;

/// Puts each piece of code one level above the highest before it that it does not commute with.
#[derive(Default)]
struct Levels {
    highest: FxHashMap<Resource, Vec<(Access, u32)>>,
}

impl Levels {
    fn place(&mut self, accesses: &Accesses) -> u32 {
        let above = |&(resource, access): &(Resource, Access)| {
            let earlier = self.highest.get(&resource)?.iter();
            earlier.filter(|(other, _)| !access.commutes_with(*other)).map(|(_, at)| at + 1).max()
        };
        let level = accesses.iter().filter_map(above).max().unwrap_or(0);
        for &(resource, access) in accesses {
            let earlier = self.highest.entry(resource).or_default();
            match earlier.iter_mut().find(|(other, _)| *other == access) {
                Some((_, highest)) => *highest = level.max(*highest),
                None => earlier.push((access, level)),
            }
        }
        level
    }
}

/// The statements do the same when run level by level, and in any order within a level. This is the
/// Foata normal form.
pub fn statement_levels(network: &Network, stmts: &[Stmt]) -> Vec<u32> {
    if stmts.len() < 2 {
        return vec![0; stmts.len()];
    }
    let mut levels = Levels::default();
    stmts.chunks(1).map(|stmt| levels.place(&accesses(network, stmt))).collect()
}

/// Whether the parts of a synchronisation, each given by its edges, can run in any order.
pub fn parts_commute(network: &Network, parts: &[&Vec<EdgeId>]) -> bool {
    let code = &network.code;
    let mut levels = Levels::default();
    parts.iter().all(|edges| {
        let mut all = Accesses::new();
        for Edge { guard, update, .. } in edges.iter().map(|&edge| &network.edges[edge]) {
            let mut tested = guard.iter().flat_map(|test| test.exprs());
            if can_end_otherwise(code, update) || tested.any(|expr| code.is_fallible(expr)) {
                return false;
            }
            all.extend(accesses(network, update));
        }
        levels.place(&all) == 0
    })
}

fn accesses(network: &Network, stmts: &[Stmt]) -> Accesses {
    let code = &network.code;
    let mut accesses = Accesses::new();
    let mut reads = Reads::new(code);
    Stmt::walk(stmts, &mut |stmt| match *stmt {
        Stmt::Assign(variable, value) => {
            let (access, operand) = assignment(code, Expr::Var(variable), value);
            accesses.push((Resource::Variable(variable), access));
            reads.expr(operand);
        }
        Stmt::Store { array, index, value } => {
            let (access, operand) = assignment(code, Expr::Element(array, index), value);
            accesses.extend(array.variables().map(|cell| (Resource::Variable(cell), access)));
            reads.expr(index);
            reads.expr(operand);
        }
        Stmt::SetClock { clock, source, value } => {
            accesses.push((Resource::Clock(clock), Access::Write));
            accesses.push((Resource::Clock(source), Access::Read));
            let is_within_limit = |value| network.limits.check_clock_constant(value).is_ok();
            if !code.as_constant(value).is_some_and(is_within_limit) {
                accesses.push((Resource::Outcome, Access::Write));
            }
            reads.expr(value);
        }
        Stmt::Eval(expr) | Stmt::If(expr, ..) | Stmt::While(expr, _) => reads.expr(expr),
    });
    accesses.extend(reads.variables.into_iter().map(|v| (Resource::Variable(v), Access::Read)));
    if code.can_fail(stmts) {
        let access = if can_end_otherwise(code, stmts) { Access::Write } else { Access::Read };
        accesses.push((Resource::Outcome, access));
    }
    accesses
}

/// What `target = value` does to the target, and what else it evaluates. A value that is checked
/// does not accumulate: whether it leaves its range on the way can depend on the order.
fn assignment(code: &Code, target: Expr, value: ExprId) -> (Access, ExprId) {
    match code.expr(value) {
        Expr::Binary(op @ (Op::Add | Op::Min | Op::Max | Op::BitAnd | Op::BitOr), old, operand)
            if code.expr(old) == target =>
        {
            (Access::Accumulate(op), operand)
        }
        _ => (Access::Write, value),
    }
}

/// Whether the update may disable its step or hit a limit, either of which would hide a later fault.
fn can_end_otherwise(code: &Code, update: &[Stmt]) -> bool {
    let mut pending = Vec::new();
    let mut found = false;
    let mut scan = |stmts: &[Stmt], pending: &mut Vec<ExprId>| {
        Stmt::walk(stmts, &mut |stmt| {
            found |= matches!(stmt, Stmt::While(..));
            pending.extend(stmt.exprs());
        });
    };
    scan(update, &mut pending);
    let mut visited = FxHashSet::default();
    while let Some(id) = pending.pop() {
        if code.is_fallible(id) && visited.insert(id) {
            match code.expr(id) {
                Expr::Checked(_, check) if check.kind == CheckKind::Disabling => return true,
                Expr::Block(block, _) => scan(&code.blocks[block], &mut pending),
                _ => {}
            }
            pending.extend(code.expr(id).operands());
        }
    }
    found
}
