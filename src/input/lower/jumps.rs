//! Turns `return`, `break` and `continue` into branches, since the network has no jumps.
//!
//! A jump is first emitted as an assignment to the flag of its label. Once the statements up to the
//! label are complete, what follows a jump moves into the branch that does not jump. Only where
//! that would copy code does the flag stay, and guard the rest.

use super::Lowerer;
use super::facts::Interval;
use crate::input::limits;
use crate::input::problem::Fallible;
use crate::input::source::Span;
use crate::model::{Expr, Stmt, VarId};

/// Where jumps go: the end of a function, of a loop, or of a loop's body.
#[derive(Clone, Copy, Default)]
pub struct Label(Option<VarId>);

impl Label {
    pub fn is_unused(self) -> bool {
        self.0.is_none()
    }
}

pub struct Resolved {
    pub stmts: Vec<Stmt>,
    pub needs_flag: bool,
}

struct Resolver {
    flag: VarId,
    needs_flag: bool,
    visited: usize,
    span: Span,
}

impl Resolver {
    fn is_jump(&self, stmt: &Stmt) -> bool {
        matches!(stmt, Stmt::Assign(var, _) if *var == self.flag)
    }

    fn may_jump(&mut self, stmt: &Stmt) -> bool {
        self.visited += 1;
        match stmt {
            Stmt::If(_, a, b) => a.iter().chain(b).any(|stmt| self.may_jump(stmt)),
            Stmt::While(_, body) => body.iter().any(|stmt| self.may_jump(stmt)),
            _ => self.is_jump(stmt),
        }
    }

    /// Nothing is lowered after a statement that always jumps, so the last one tells.
    fn always_jumps(&mut self, stmts: &[Stmt]) -> bool {
        self.visited += 1;
        match stmts.last() {
            Some(Stmt::If(_, a, b)) => self.always_jumps(a) && self.always_jumps(b),
            last => last.is_some_and(|stmt| self.is_jump(stmt)),
        }
    }
}

impl Lowerer<'_> {
    pub(super) fn jump(&mut self, label: &mut Label) {
        let flag = *label.0.get_or_insert_with(|| self.scratch(Interval::BOOL));
        self.emit_constant(flag, 1);
    }

    /// Takes the statements that end at the label.
    pub(super) fn resolve_jumps(
        &mut self,
        stmts: Vec<Stmt>,
        label: Label,
        span: Span,
    ) -> Fallible<Resolved> {
        let Some(flag) = label.0 else { return Ok(Resolved { stmts, needs_flag: false }) };
        let mut resolver = Resolver { flag, needs_flag: false, visited: 0, span };
        let mut stmts = self.resolve(&mut resolver, stmts, false, 0)?;
        if resolver.needs_flag {
            stmts.insert(0, Stmt::Assign(flag, self.constant(0)));
        }
        Ok(Resolved { stmts, needs_flag: resolver.needs_flag })
    }

    /// With `flagged`, code after these statements needs to know whether they jumped.
    fn resolve(
        &mut self,
        resolver: &mut Resolver,
        mut stmts: Vec<Stmt>,
        flagged: bool,
        depth: usize,
    ) -> Fallible<Vec<Stmt>> {
        let first = stmts.iter().position(|stmt| resolver.may_jump(stmt));
        // Moving and visiting a statement are far cheaper than making one.
        self.spend((std::mem::take(&mut resolver.visited) + stmts.len()) / 16, resolver.span)?;
        limits::DEPTH.check(depth, resolver.span)?;
        let Some(first) = first else { return Ok(stmts) };
        let mut rest = stmts.split_off(first + 1);
        let flag = self.add(Expr::Var(resolver.flag));
        let not_jumped = self.add(Expr::Not(flag));
        match stmts.pop() {
            Some(Stmt::If(condition, mut a, mut b)) => {
                if !rest.is_empty() && resolver.always_jumps(&a) {
                    b.append(&mut rest);
                } else if !rest.is_empty() && resolver.always_jumps(&b) {
                    a.append(&mut rest);
                }
                let flagged = flagged || !rest.is_empty();
                let a = self.resolve(resolver, a, flagged, depth + 1)?;
                let b = self.resolve(resolver, b, flagged, depth + 1)?;
                stmts.push(Stmt::If(condition, a, b));
            }
            Some(Stmt::While(condition, body)) => {
                let condition = self.add(Expr::And(not_jumped, condition));
                stmts.push(Stmt::While(condition, self.resolve(resolver, body, true, depth + 1)?));
            }
            jump => {
                resolver.needs_flag |= flagged;
                stmts.extend(jump.filter(|_| flagged));
                return Ok(stmts);
            }
        }
        if !rest.is_empty() {
            let rest = self.resolve(resolver, rest, flagged, depth + 1)?;
            stmts.push(Stmt::If(not_jumped, rest, Vec::new()));
        }
        Ok(stmts)
    }
}
