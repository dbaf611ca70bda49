//! Queries that are derived from another by its syntax, since lowering folds the parts of a formula.
//! Each is text that a user could have written.

use super::written::conjuncts;
use crate::input::diagnostic::RawDiagnostics;
use crate::input::source::{Span, shortened};
use crate::input::syntax::ast::{Connective, Expr, ExprKind, Query};
use crate::input::syntax::{Dialect, Parser, Symbols};

/// A query about one part of another.
pub struct Variant {
    pub part: String,
    pub query: String,
}

#[derive(Default)]
pub struct Variants {
    /// Each asks whether a premise of `imply` or `-->` is ever true.
    pub premises: Vec<Variant>,
    /// Each has the constant in place of one atom that makes the query hardest to satisfy.
    pub strengthened: Vec<(Variant, bool)>,
    /// The operands of the `&&` that `E<>` asks for.
    pub conjuncts: Vec<String>,
}

impl Variants {
    /// None if the text is no query. Needs a deep stack.
    pub fn of(text: &str) -> Variants {
        let (mut symbols, mut problems) = (Symbols::new(), RawDiagnostics::default());
        let mut parser = Parser::new(text, 0, Dialect::Query, &mut symbols, &mut problems);
        let mut walk = Walk { text, binders: Vec::new(), variants: Variants::default() };
        match parser.whole(Span::new(0, text.len()), Parser::query) {
            Ok(Query::LeadsTo(premise, response)) => {
                walk.premise(&premise);
                walk.formula(&premise, false);
                // In a cyclic system most responses come without their premise too, which is no fault.
                walk.variants.strengthened.clear();
                walk.whole_formula(&response);
            }
            Ok(Query::Possibly(target)) => {
                let parts = conjuncts(&target).into_iter();
                walk.variants.conjuncts =
                    parts.map(|part| text[part.span.range()].into()).collect();
                walk.whole_formula(&target);
            }
            Ok(Query::Invariantly(p) | Query::PotentiallyAlways(p) | Query::Eventually(p)) => {
                walk.whole_formula(&p);
            }
            Ok(Query::Extremum { .. }) | Err(_) => {}
        }
        walk.variants
    }
}

struct Walk<'a> {
    text: &'a str,
    /// Those of the quantifiers around the current part.
    binders: Vec<&'a str>,
    variants: Variants,
}

impl Walk<'_> {
    fn whole_formula(&mut self, formula: &Expr) {
        self.formula(formula, true);
        // Without its only atom, a formula is false.
        if self.variants.strengthened.len() == 1 {
            self.variants.strengthened.clear();
        }
    }

    fn formula(&mut self, formula: &Expr, is_positive: bool) {
        match &formula.kind {
            ExprKind::Not(inner) => self.formula(inner, !is_positive),
            ExprKind::Junction(connective, operands) => {
                if *connective == Connective::Or && formula.is_implication() {
                    self.premise(&operands[0]);
                }
                operands.iter().for_each(|operand| self.formula(operand, is_positive));
            }
            ExprKind::Quantified(Some(_), binder, body) => {
                self.binders.push(&self.text[binder.name.span.to(binder.range.span).range()]);
                self.formula(body, is_positive);
                self.binders.pop();
            }
            _ => self.atom(formula.span, is_positive),
        }
    }

    fn premise(&mut self, premise: &Expr) {
        let part = &self.text[premise.span.range()];
        let binders = String::from_iter(self.binders.iter().map(|b| format!("exists ({b}) ")));
        let query = format!("E<> {binders}({part})");
        self.variants.premises.push(Variant { part: shortened(part), query });
    }

    fn atom(&mut self, span: Span, is_positive: bool) {
        /// Each variant has the whole text, so a machine-written query gets only so many.
        const MOST_BYTES: usize = 1 << 24;
        let part = &self.text[span.range()];
        if ["true", "false"].contains(&part) {
            return;
        }
        let mut query = String::new();
        if self.variants.strengthened.len() * self.text.len() <= MOST_BYTES {
            query = self.text.to_owned();
            query.replace_range(span.range(), &format!(" {} ", !is_positive));
        }
        self.variants.strengthened.push((Variant { part: shortened(part), query }, !is_positive));
    }
}
