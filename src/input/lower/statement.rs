//! Statements: blocks, branches and loops.

use super::Lowerer;
use super::jumps::Label;
use super::object::{Object, Storage};
use super::types::{Size, Sort, Type};
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail};
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::ast::{self, Binder, Loop, Statement};
use crate::model::{Expr, Interval, Op, Stmt};

/// Whether control can reach the end of a statement.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    Continues,
    Jumps,
}

const BREAK: usize = 0;
const CONTINUE: usize = 1;

impl Lowerer<'_> {
    /// `span` is what to blame for an exceeded limit.
    pub(super) fn block(&mut self, statements: &[Statement], span: Span) -> Fallible<Flow> {
        self.scoped(|this| {
            for statement in statements {
                if this.statement(statement, span)? == Flow::Jumps {
                    return Ok(Flow::Jumps);
                }
            }
            Ok(Flow::Continues)
        })
    }

    fn statement(&mut self, statement: &Statement, span: Span) -> Fallible<Flow> {
        self.with_depth(span, |this| {
            match statement {
                Statement::Block(statements) => return this.block(statements, span),
                Statement::If(arms, otherwise) => {
                    return this.if_chain(arms, otherwise.as_deref(), span);
                }
                Statement::ForEach(binder, body) => return this.for_each(binder, body),
                Statement::Declaration(declaration) => this.local_declaration(declaration)?,
                Statement::Exprs(exprs) => this.effects(exprs)?,
                Statement::Loop(repeated) => this.conditional_loop(repeated)?,
                Statement::Return(value, span) => {
                    return this.return_statement(value.as_ref(), *span).map(|()| Flow::Jumps);
                }
                Statement::Break(span) => return this.leave_loop(BREAK, *span),
                Statement::Continue(span) => return this.leave_loop(CONTINUE, *span),
            }
            Ok(Flow::Continues)
        })
    }

    /// Captures code that may or may not run.
    fn branch<T>(&mut self, f: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<(Vec<Stmt>, T)> {
        self.frame.iter_mut().for_each(|frame| frame.conditions += 1);
        let result = self.capture(f);
        self.frame.iter_mut().for_each(|frame| frame.conditions -= 1);
        result
    }

    #[inline(never)]
    fn if_chain<'s>(
        &mut self,
        arms: &'s [(ast::Expr, Statement)],
        mut otherwise: Option<&'s Statement>,
        span: Span,
    ) -> Fallible<Flow> {
        // For each arm that constants leave open: what runs before its test, the test, the branch.
        let mut open = Vec::new();
        let mut before = Vec::new();
        let mut flow = Flow::Jumps;
        for (condition, then) in arms {
            let (stmts, test) = self.capture(|this| this.int_expr(condition))?;
            before.extend(stmts);
            match self.as_constant(test) {
                Some(0) => continue,
                Some(_) => {
                    otherwise = Some(then);
                    break;
                }
                None => {}
            }
            limits::DEPTH.check(self.budget.depth + open.len(), condition.span)?;
            let (then, then_flow) = self.branch(|this| this.statement(then, span))?;
            flow = if then_flow == Flow::Jumps { flow } else { Flow::Continues };
            open.push((std::mem::take(&mut before), test, then));
        }
        let last =
            |this: &mut Self| otherwise.map_or(Ok(Flow::Continues), |s| this.statement(s, span));
        let (stmts, last_flow) =
            if open.is_empty() { self.capture(last)? } else { self.branch(last)? };
        let mut rest = before;
        rest.extend(stmts);
        for (before, test, then) in open.into_iter().rev() {
            let otherwise = std::mem::replace(&mut rest, before);
            let emit = |this: &mut Self| {
                this.emit_if(test, then, otherwise);
                Ok(())
            };
            rest.extend(self.capture(emit)?.0);
        }
        self.check_depth_of_chain(&rest, arms.len(), span)?;
        self.out.extend(rest);
        Ok(if last_flow == Flow::Jumps { flow } else { Flow::Continues })
    }

    /// Chains nest without recursion here, so nothing else bounds chains within chains.
    fn check_depth_of_chain(&mut self, stmts: &[Stmt], arms: usize, span: Span) -> Fallible<()> {
        const SHORT: usize = 4;
        if arms <= SHORT {
            return Ok(());
        }
        let mut count = 0;
        Stmt::walk(stmts, &mut |_| count += 1);
        self.charge_work(count / 16, span)?;
        self.check_depth(stmts, span)
    }

    fn leave_loop(&mut self, which: usize, span: Span) -> Fallible<Flow> {
        let Some(mut labels) = self.frame.as_ref().and_then(|frame| frame.loop_labels) else {
            return fail(span, "there is no loop around this");
        };
        self.jump(&mut labels[which]);
        self.replace_loop_labels(Some(labels));
        Ok(Flow::Jumps)
    }

    fn replace_loop_labels(&mut self, labels: Option<[Label; 2]>) -> Option<[Label; 2]> {
        std::mem::replace(&mut self.frame.as_mut()?.loop_labels, labels)
    }

    /// Emits one pass through the body of a loop whose `break` goes to `exit`.
    fn iteration(&mut self, body: &Statement, exit: &mut Label, span: Span) -> Fallible<Flow> {
        let outer = self.replace_loop_labels(Some([*exit, Label::default()]));
        let lowered = self.branch(|this| this.statement(body, span));
        let labels = self.replace_loop_labels(outer).unwrap_or_default();
        let (stmts, flow) = lowered?;
        *exit = labels[BREAK];
        let resolved = self.resolve_jumps(stmts, labels[CONTINUE], span)?;
        self.out.extend(resolved.stmts);
        Ok(if labels[CONTINUE].is_unused() { flow } else { Flow::Continues })
    }

    /// Emits the loop that `f` builds. True if it has a `break`.
    fn breakable(
        &mut self,
        span: Span,
        f: impl FnOnce(&mut Self, &mut Label) -> Fallible<()>,
    ) -> Fallible<bool> {
        let mut exit = Label::default();
        let (stmts, ()) = self.capture(|this| f(this, &mut exit))?;
        let resolved = self.resolve_jumps(stmts, exit, span)?;
        self.out.extend(resolved.stmts);
        Ok(!exit.is_unused())
    }

    #[inline(never)]
    fn conditional_loop(&mut self, repeated: &Loop) -> Fallible<()> {
        let span = repeated.condition.span;
        let build = |this: &mut Self, exit: &mut Label| {
            let (mut testing, test) = this.capture(|this| this.int_expr(&repeated.condition))?;
            if repeated.tests_first && this.as_constant(test) == Some(0) {
                this.out.extend(testing);
                return Ok(());
            }
            let (mut body, ()) = this.capture(|this| {
                this.iteration(&repeated.body, exit, span)?;
                this.effects(&repeated.step)
            })?;
            if repeated.tests_first && testing.is_empty() {
                this.emit(Stmt::While(test, body));
                return Ok(());
            }
            let again = this.scratch(Interval::BOOLEAN);
            this.emit_constant(again, 1);
            testing.push(Stmt::Assign(again, this.truth(test)));
            let again = this.add(Expr::Var(again));
            if repeated.tests_first {
                testing.push(Stmt::If(again, body, Vec::new()));
                this.emit(Stmt::While(again, testing));
            } else {
                body.extend(testing);
                this.emit(Stmt::While(again, body));
            }
            Ok(())
        };
        self.breakable(span, build).map(|_| ())
    }

    #[inline(never)]
    fn for_each(&mut self, binder: &Binder, body: &Statement) -> Fallible<Flow> {
        const MOST_VALUES: usize = 32;
        const MOST_COPIES: usize = 256;
        let span = binder.range.span;
        let range = self.resolve_range(&binder.range)?;
        let outer = self.budget.extra_copies;
        let copies = range.count().saturating_mul(outer + 1);
        let unrolls = range.count() <= MOST_VALUES
            && copies <= MOST_COPIES
            && !self.program.usage.is_assigned(binder.name);
        if !unrolls {
            self.breakable(span, |this, exit| this.counting_loop(binder, range, body, exit))?;
            return Ok(Flow::Continues);
        }
        let mut flow = Flow::Continues;
        self.budget.extra_copies = copies - 1;
        let breaks = self.breakable(span, |this, exit| {
            for value in range.values() {
                flow = this.scoped(|this| {
                    this.bind_constant(binder.name, value);
                    this.iteration(body, exit, span)
                })?;
                if flow == Flow::Jumps {
                    break;
                }
            }
            Ok(())
        });
        self.budget.extra_copies = outer;
        Ok(if breaks? { Flow::Continues } else { flow })
    }

    /// The counter goes one past the range, so the body sees a copy that does not.
    fn counting_loop(
        &mut self,
        binder: &Binder,
        range: Interval,
        body: &Statement,
        exit: &mut Label,
    ) -> Fallible<()> {
        let span = binder.range.span;
        let endless =
            || RawDiagnostic::error(span, "a loop cannot count up to the largest 32-bit integer");
        let counter =
            self.scratch(Interval { max: range.max.checked_add(1).ok_or_else(endless)?, ..range });
        let copy = self.scratch(range);
        self.emit_constant(counter, range.min);
        let count = self.add(Expr::Var(counter));
        let (stmts, ()) = self.capture(|this| {
            this.emit(Stmt::Assign(copy, count));
            let current = this.add(Expr::Var(copy));
            let next = this.with_constant(Op::Add, current, 1);
            this.emit(Stmt::Assign(counter, next));
            this.scoped(|this| {
                let object = Object::new(
                    Type::Int(range),
                    Size::only(Sort::Data, copy.0),
                    Storage::Writable,
                );
                this.locals.push(binder.name.symbol, object.into());
                this.iteration(body, exit, span).map(|_| ())
            })
        })?;
        let test = self.with_constant(Op::Le, count, range.max);
        self.emit(Stmt::While(test, stmts));
        Ok(())
    }
}
