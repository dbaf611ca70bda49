//! From conditions to lists of tests, each of which describes a convex set of clock values.

use super::{Context, Lowerer};
use crate::input::diagnostic::{Fallible, fail};
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::ast;
use crate::model::{Comparison, Conjunct, Expr, ExprId, Formula, Op};

/// A disjunction of conjunctions.
pub type Alternatives = Vec<Vec<Conjunct>>;

impl Lowerer<'_> {
    /// No alternative is left of a guard that constants make false.
    pub(super) fn guard(&mut self, guard: Option<&ast::Expr>) -> Fallible<Alternatives> {
        guard.map_or(Ok(vec![Vec::new()]), |guard| self.alternatives_of(Context::Guard, guard))
    }

    /// Rates that make it a disjunction are harmless as long as nothing reads their clocks.
    pub(super) fn invariant(&mut self, invariant: &ast::Expr) -> Fallible<Vec<Conjunct>> {
        self.convex(Context::Invariant, invariant).or_else(|problem| {
            self.convex(Context::InvariantWithoutRates, invariant).map_err(|_| problem)
        })
    }

    fn convex(&mut self, context: Context, invariant: &ast::Expr) -> Fallible<Vec<Conjunct>> {
        let mut alternatives = self.alternatives_of(context, invariant)?;
        if alternatives.len() > 1 {
            let message = "an invariant cannot be a disjunction of conditions on clocks";
            return fail(invariant.span, message);
        }
        Ok(alternatives.pop().unwrap_or_else(|| vec![Conjunct::Data(self.constant(0))]))
    }

    pub(super) fn condition(&mut self, context: Context, expr: &ast::Expr) -> Fallible<Formula> {
        self.with_doubles_if_needed(|this| {
            let value = this.without_effects(context, expr)?;
            this.formula(value, expr.span)
        })
    }

    fn alternatives_of(
        &mut self,
        context: Context,
        condition: &ast::Expr,
    ) -> Fallible<Alternatives> {
        let formula = self.condition(context, condition)?;
        let mut alternatives = self.alternatives(&formula, true, condition.span)?;
        alternatives.retain_mut(|tests| self.simplify(tests));
        Ok(alternatives)
    }

    /// Drops tests that are true or never reached. False if the rest can neither hold nor fail.
    fn simplify(&self, tests: &mut Vec<Conjunct>) -> bool {
        let known = |test: &Conjunct| match *test {
            Conjunct::Data(id) => self.as_constant(id).map(|value| value != 0),
            Conjunct::Clock { when, .. } => (self.as_constant(when) == Some(0)).then_some(true),
        };
        tests.retain(|test| known(test) != Some(true));
        let Some(false_at) = tests.iter().position(|test| known(test) == Some(false)) else {
            return true;
        };
        tests.truncate(false_at + 1);
        tests.iter().flat_map(|test| test.exprs()).any(|id| self.is_fallible(id))
    }

    /// The alternatives under which the formula has the truth value `holds`.
    fn alternatives(
        &mut self,
        formula: &Formula,
        holds: bool,
        span: Span,
    ) -> Fallible<Alternatives> {
        self.charge_work(1, span)?;
        match formula {
            &Formula::Data(id) => {
                let id = if holds { id } else { self.add(Expr::Not(id)) };
                Ok(vec![self.conjuncts(id, span)?])
            }
            Formula::Clock(comparison) if !holds && comparison.stopped_clock().is_some() => {
                fail(span, "a rate cannot be negated")
            }
            &Formula::Clock(comparison) => {
                let comparison = if holds { comparison } else { self.opposite(comparison) };
                Ok(vec![vec![Conjunct::Clock { when: self.constant(1), comparison }]])
            }
            Formula::Deadlock => fail(span, "`deadlock` belongs in queries"),
            Formula::Not(inner) => self.alternatives(inner, !holds, span),
            Formula::And(parts) if holds => self.all(parts, holds, span),
            Formula::Or(parts) if !holds => self.all(parts, holds, span),
            Formula::And(parts) | Formula::Or(parts) => self.any(parts, holds, span),
        }
    }

    fn conjuncts(&mut self, id: ExprId, span: Span) -> Fallible<Vec<Conjunct>> {
        let mut tests = Vec::new();
        let mut pending = vec![id];
        while let Some(id) = pending.pop() {
            self.charge_work(1, span)?;
            match self.network.code.expr(id) {
                Expr::And(a, b) => pending.extend([b, a]),
                _ => tests.push(Conjunct::Data(id)),
            }
        }
        Ok(tests)
    }

    fn opposite(&mut self, Comparison { left, right, strict, bound }: Comparison) -> Comparison {
        let zero = self.constant(0);
        Comparison {
            left: right,
            right: left,
            strict: !strict,
            bound: self.binary(Op::Sub, zero, bound),
        }
    }

    fn all(&mut self, parts: &[Formula], holds: bool, span: Span) -> Fallible<Alternatives> {
        let mut product = vec![Vec::new()];
        for part in parts {
            let choices = self.alternatives(part, holds, span)?;
            self.conjoin(&mut product, &choices, span)?;
        }
        Ok(product)
    }

    pub(super) fn conjoin(
        &mut self,
        product: &mut Alternatives,
        choices: &[Vec<Conjunct>],
        span: Span,
    ) -> Fallible<()> {
        limits::ALTERNATIVES.check(product.len() * choices.len(), span)?;
        let size =
            |alternatives: &[Vec<Conjunct>]| alternatives.iter().map(Vec::len).sum::<usize>();
        self.charge_work(product.len() * size(choices), span)?;
        if let [only] = choices {
            product.iter_mut().for_each(|tests| tests.extend(only));
            return Ok(());
        }
        self.charge_work(size(product) * choices.len(), span)?;
        let pairs =
            product.iter().flat_map(|tests| choices.iter().map(move |more| [&tests[..], more]));
        *product = pairs.map(|pair| pair.concat()).collect();
        Ok(())
    }

    /// The operands without clocks come first: if one of them holds, the clocks are free.
    fn any(&mut self, parts: &[Formula], holds: bool, span: Span) -> Fallible<Alternatives> {
        let mut data = Vec::new();
        let mut timed = Vec::new();
        for part in parts {
            match *part {
                Formula::Data(id) => data.push(if holds { id } else { self.add(Expr::Not(id)) }),
                _ => timed.extend(self.alternatives(part, holds, span)?),
            }
            limits::ALTERNATIVES.check(timed.len(), span)?;
        }
        self.charge_work(timed.iter().map(Vec::len).sum(), span)?;
        let excused = self.combine(&data, 0, Expr::Or);
        let demanded = self.add(Expr::Not(excused));
        if let [only] = &mut timed[..] {
            for test in only {
                match test {
                    Conjunct::Data(id) => *id = self.add(Expr::Or(excused, *id)),
                    Conjunct::Clock { when, .. } => *when = self.add(Expr::And(demanded, *when)),
                }
            }
        } else if !data.is_empty() {
            timed.iter_mut().for_each(|tests| tests.insert(0, Conjunct::Data(demanded)));
            timed.insert(0, vec![Conjunct::Data(excused)]);
        }
        Ok(timed)
    }
}
