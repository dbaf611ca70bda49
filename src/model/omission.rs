//! Takes out of an update all that depends on values which are left out of the state.
//!
//! Such values are variables whose value at the start of the update is unknown. [`needed`] tells
//! whether they may be left out, and [`without`] does so. Both follow a value through statements in the
//! same way: outside loops, an assignment to a single variable ends its earlier value.

use rustc_hash::FxHashSet;

use super::{Check, CheckKind, Code, Expr, ExprId, Reads, Stmt, VarId, writes};

pub type Variables = FxHashSet<VarId>;

/// The variables that are not kept, and whose values at the start bear on a variable that is, on a
/// clock or on an assertion.
pub fn needed(code: &Code, update: &[Stmt], is_kept: &dyn Fn(VarId) -> bool) -> Variables {
    let mut live = Variables::default();
    Liveness { code, is_kept }.before(update, &mut live, false);
    live
}

struct Liveness<'a> {
    code: &'a Code,
    is_kept: &'a dyn Fn(VarId) -> bool,
}

impl Liveness<'_> {
    /// Turns what is live after the statements into what is before them. True if one of them matters.
    fn before(&self, stmts: &[Stmt], live: &mut Variables, in_loop: bool) -> bool {
        stmts.iter().rev().fold(false, |any, stmt| self.before_one(stmt, live, in_loop) | any)
    }

    fn before_one(&self, stmt: &Stmt, live: &mut Variables, in_loop: bool) -> bool {
        let is_kept = self.is_kept;
        let mut known = live.len();
        let matters = match stmt {
            Stmt::Assign(to, _) if in_loop => is_kept(*to) || live.contains(to),
            Stmt::Assign(to, _) => is_kept(*to) || live.remove(to),
            Stmt::Store { array, .. } => {
                array.variables().any(|to| is_kept(to) || live.contains(&to))
            }
            Stmt::SetClock { .. } => true,
            Stmt::Eval(id) => {
                matches!(self.code.expr(*id), Expr::Checked(_, c) if c.kind == CheckKind::Assertion)
            }
            Stmt::If(_, then, otherwise) => {
                let mut other = live.clone();
                let matters =
                    self.before(then, live, in_loop) | self.before(otherwise, &mut other, in_loop);
                live.extend(other);
                matters
            }
            Stmt::While(_, body) => self.before(body, live, true),
        };
        if matters {
            let mut reads = Reads::new(self.code);
            stmt.exprs().for_each(|expr| reads.expr(expr));
            live.extend(reads.variables.into_iter().filter(|&variable| !is_kept(variable)));
        }
        // The outermost loop repeats for those inside it.
        if matches!(stmt, Stmt::While(..)) && !in_loop {
            while std::mem::replace(&mut known, live.len()) < live.len() {
                self.before_one(stmt, live, true);
            }
        }
        matters
    }
}

pub struct Remainder {
    pub stmts: Vec<Stmt>,
    /// No check was dropped or made uncertain.
    pub keeps_all_faults: bool,
}

/// The update without what depends on `unknown`, none of which is [`needed`].
///
/// A check of an unknown value is dropped. One that is reached only under an unknown condition is
/// made without that condition, as [`CheckKind::Uncertain`]. All others stay.
pub fn without(code: &mut Code, update: &[Stmt], unknown: Variables) -> Remainder {
    let mut omission =
        Omission { code, unknown, in_loop: false, is_uncertain: false, keeps_all_faults: true };
    let stmts = omission.stmts(update);
    Remainder { stmts, keeps_all_faults: omission.keeps_all_faults }
}

struct Omission<'a> {
    code: &'a mut Code,
    unknown: Variables,
    in_loop: bool,
    /// Whether control gets here depends on an unknown value.
    is_uncertain: bool,
    keeps_all_faults: bool,
}

impl Omission<'_> {
    fn stmts(&mut self, stmts: &[Stmt]) -> Vec<Stmt> {
        let mut out = Vec::new();
        stmts.iter().for_each(|stmt| self.stmt(stmt, &mut out));
        out
    }

    fn stmt(&mut self, stmt: &Stmt, out: &mut Vec<Stmt>) {
        if matches!(stmt, Stmt::While(..)) && !self.in_loop {
            return self.outermost_loop(stmt, out);
        }
        let mut checks = Vec::new();
        let known: Vec<_> = stmt.exprs().map(|expr| self.expr(expr, &mut checks)).collect();
        match (stmt, &known[..]) {
            (&Stmt::Assign(to, _), &[Some(value)]) => {
                if !self.in_loop {
                    self.unknown.remove(&to);
                }
                out.push(Stmt::Assign(to, value));
            }
            (&Stmt::Store { array, .. }, &[Some(index), Some(value)]) => {
                out.push(Stmt::Store { array, index, value });
            }
            (&Stmt::SetClock { clock, source, .. }, &[Some(value)]) => {
                out.push(Stmt::SetClock { clock, source, value });
            }
            (Stmt::If(_, then, otherwise), &[Some(test)]) => {
                let before = self.unknown.clone();
                let then = self.stmts(then);
                let after_then = std::mem::replace(&mut self.unknown, before);
                let otherwise = self.stmts(otherwise);
                self.unknown.extend(after_then);
                branch(test, then, otherwise, checks, out);
            }
            (Stmt::While(_, body), &[Some(test)]) => out.push(Stmt::While(test, self.stmts(body))),
            (Stmt::If(test, then, otherwise), _) => {
                out.append(&mut checks);
                self.perhaps(*test, true, then, out);
                self.perhaps(*test, false, otherwise, out);
            }
            (Stmt::While(test, body), _) => {
                out.append(&mut checks);
                self.unknown.extend(writes(body));
                self.perhaps(*test, true, body, out);
            }
            _ => {
                out.append(&mut checks);
                self.unknown.extend(writes(std::slice::from_ref(stmt)));
            }
        }
    }

    /// What one pass makes unknown is so at the start of the next.
    fn outermost_loop(&mut self, stmt: &Stmt, out: &mut Vec<Stmt>) {
        let mark = out.len();
        self.in_loop = true;
        loop {
            let known = self.unknown.len();
            self.stmt(stmt, out);
            if self.unknown.len() == known {
                break;
            }
            out.truncate(mark);
        }
        self.in_loop = false;
    }

    /// Statements that run if an unknown test has the truth value `holds`.
    fn perhaps(&mut self, test: ExprId, holds: bool, stmts: &[Stmt], out: &mut Vec<Stmt>) {
        if has_checks(self.code, stmts) {
            let outer = std::mem::replace(&mut self.is_uncertain, true);
            let possible = self.implied(test, holds);
            let rest = self.stmts(stmts);
            self.is_uncertain = outer;
            if has_checks(self.code, &rest) {
                out.push(Stmt::If(possible, rest, Vec::new()));
            }
        }
        self.unknown.extend(writes(stmts));
    }

    /// A known condition that follows if an unknown test has the truth value `holds`.
    fn implied(&mut self, test: ExprId, holds: bool) -> ExprId {
        match (self.code.expr(test), holds) {
            (Expr::Not(a), _) => self.implied(a, !holds),
            (Expr::And(a, b), true) | (Expr::Or(a, b), false) => {
                let both = Expr::And(self.implied(a, holds), self.implied(b, holds));
                self.code.add(both)
            }
            _ if self.is_unknown(test) => self.code.constant(1),
            _ => {
                let known = self.expr(test, &mut Vec::new()).expect("it reads nothing unknown");
                if holds { known } else { self.code.add(Expr::Not(known)) }
            }
        }
    }

    fn is_unknown(&self, id: ExprId) -> bool {
        let mut reads = Reads::new(self.code);
        reads.expr(id);
        reads.variables.iter().any(|variable| self.unknown.contains(variable))
    }

    /// The expression, unless its value is unknown. Either way, `checks` gains what is left of its checks.
    fn expr(&mut self, id: ExprId, checks: &mut Vec<Stmt>) -> Option<ExprId> {
        let mark = checks.len();
        let id = self.with_known_operands(id, checks).map(|expr| self.code.add(expr))?;
        checks.truncate(mark);
        checks.extend(self.code.is_fallible(id).then_some(Stmt::Eval(id)));
        Some(id)
    }

    fn with_known_operands(&mut self, id: ExprId, checks: &mut Vec<Stmt>) -> Option<Expr> {
        let expr = self.code.expr(id);
        Some(match expr {
            Expr::Const(_) | Expr::At(..) => expr,
            Expr::Var(variable) => (!self.unknown.contains(&variable)).then_some(expr)?,
            Expr::Element(array, index) => {
                let index = self.expr(index, checks)?;
                let is_known = array.variables().all(|cell| !self.unknown.contains(&cell));
                is_known.then_some(Expr::Element(array, index))?
            }
            Expr::Table(table, index) => Expr::Table(table, self.expr(index, checks)?),
            Expr::Not(a) => Expr::Not(self.expr(a, checks)?),
            Expr::Binary(op, a, b) => {
                let [a, b] = [a, b].map(|operand| self.expr(operand, checks));
                Expr::Binary(op, a?, b?)
            }
            Expr::Float(op, operands) => {
                let [a, b, c, d] = operands.map(|operand| self.expr(operand, checks));
                Expr::Float(op, [a?, b?, c?, d?])
            }
            Expr::And(a, b) => {
                let no = self.code.constant(0);
                self.choice([a, b, no], checks).map(|[a, b, _]| Expr::And(a, b))?
            }
            Expr::Or(a, b) => {
                let yes = self.code.constant(1);
                self.choice([a, yes, b], checks).map(|[a, _, b]| Expr::Or(a, b))?
            }
            Expr::If(test, a, b) => {
                self.choice([test, a, b], checks).map(|[t, a, b]| Expr::If(t, a, b))?
            }
            Expr::Checked(a, check) => {
                let a = self.expr(a, checks);
                self.keeps_all_faults &= a.is_some() && !self.is_uncertain;
                match self.is_uncertain {
                    true => self.uncertain(a?, check),
                    false => Expr::Checked(a?, check),
                }
            }
            Expr::Block(..) => unreachable!("an update has statements in place of blocks"),
        })
    }

    /// The value, after an uncertain check that passes where `check` does.
    fn uncertain(&mut self, value: ExprId, check: Check) -> Expr {
        let uncertain = Check { kind: CheckKind::Uncertain, ..check };
        if check.kind != CheckKind::Divisor {
            return Expr::Checked(value, uncertain);
        }
        let is_divisor = self.code.truth(value);
        let passes =
            self.code.add(Expr::Checked(is_divisor, Check { min: 1, max: 1, ..uncertain }));
        Expr::If(passes, value, self.code.constant(1))
    }

    fn choice(&mut self, [test, a, b]: [ExprId; 3], checks: &mut Vec<Stmt>) -> Option<[ExprId; 3]> {
        let mut own = Vec::new();
        let Some(test) = self.expr(test, &mut own) else {
            checks.append(&mut own);
            for (operand, holds) in [(a, true), (b, false)] {
                self.perhaps(test, holds, &[Stmt::Eval(operand)], checks);
            }
            return None;
        };
        let (mut then, mut otherwise) = (Vec::new(), Vec::new());
        let (a, b) = (self.expr(a, &mut then), self.expr(b, &mut otherwise));
        branch(test, then, otherwise, own, checks);
        Some([test, a?, b?])
    }
}

/// Adds an `if`, or where it would be empty, the checks of its test.
fn branch(
    test: ExprId,
    then: Vec<Stmt>,
    otherwise: Vec<Stmt>,
    checks: Vec<Stmt>,
    out: &mut Vec<Stmt>,
) {
    if then.is_empty() && otherwise.is_empty() {
        out.extend(checks);
    } else {
        out.push(Stmt::If(test, then, otherwise));
    }
}

pub fn has_checks(code: &Code, stmts: &[Stmt]) -> bool {
    let mut found = false;
    Stmt::walk(stmts, &mut |stmt| found |= stmt.exprs().any(|expr| code.is_fallible(expr)));
    found
}
