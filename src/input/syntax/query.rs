//! Queries: the symbolic ones in full, and enough of the others to name them.

use super::ast::{Expr, Operator, Query};
use super::lexer::Token;
use super::parser::Parser;
use super::symbols::word;
use crate::input::diagnostic::{Fallible, RawDiagnostic};
use crate::model::Extreme;

impl Parser<'_> {
    pub fn query(&mut self) -> Fallible<Query> {
        if let Some(construct) = self.foreign_query() {
            return Err(RawDiagnostic::unsupported(self.span(), construct));
        }
        let query = self.symbolic_query()?;
        if self.peek() == Token::Name(word::UNDER) {
            return Err(RawDiagnostic::unsupported(self.span(), "a query under a strategy"));
        }
        self.eat_mark(b';');
        Ok(query)
    }

    fn symbolic_query(&mut self) -> Fallible<Query> {
        if let Some(quantified) = self.path_quantifier() {
            self.skip(3);
            let query = quantified(self.expr()?);
            if let Query::Possibly(formula) = &query
                && formula.is_implication()
            {
                let message =
                    "this holds as soon as a state is reached in which the left side is false";
                let hint = "for a state with both sides, write `&&`; for all states, `A[]`";
                self.problems.warn(RawDiagnostic::warning(formula.span, message).with_hint(hint));
            }
            return Ok(query);
        }
        match (self.peek(), self.peek_at(1)) {
            (Token::Name(word::SUP), Token::Mark(b'{' | b':')) => {
                return self.extremum(Extreme::Sup);
            }
            (Token::Name(word::INF), Token::Mark(b'{' | b':')) => {
                return self.extremum(Extreme::Inf);
            }
            _ => {}
        }
        let start = self.span();
        let premise = self.expr()?;
        if self.eat(Token::LeadsTo) {
            Ok(Query::LeadsTo(premise, self.expr()?))
        } else if self.at_end() {
            let problem =
                RawDiagnostic::error(self.since(start), "this is a condition, not a query");
            Err(problem.with_hint("put `E<>` or `A[]` before it"))
        } else {
            Err(self.unexpected("`-->`"))
        }
    }

    /// The kind of query that the next three tokens begin.
    pub(super) fn path_quantifier(&self) -> Option<fn(Expr) -> Query> {
        let always = match (self.peek_at(1), self.peek_at(2)) {
            (Token::Mark(b'['), Token::Mark(b']')) => true,
            (Token::Operator(Operator::Lt), Token::Operator(Operator::Gt)) => false,
            _ => return None,
        };
        match (self.peek(), always) {
            (Token::Name(word::SOME_PATH), false) => Some(Query::Possibly),
            (Token::Name(word::SOME_PATH), true) => Some(Query::PotentiallyAlways),
            (Token::Name(word::ALL_PATHS), false) => Some(Query::Eventually),
            (Token::Name(word::ALL_PATHS), true) => Some(Query::Invariantly),
            _ => None,
        }
    }

    fn extremum(&mut self, extreme: Extreme) -> Fallible<Query> {
        self.advance();
        let condition = self.at_mark(b'{').then(|| self.enclosed(b"{}", Self::expr)).transpose()?;
        self.expect_mark(b':')?;
        let quantities = self.list(|parser| {
            let start = parser.span();
            let quantity = parser.expr()?;
            let words: Vec<&str> = parser.text(parser.since(start)).split_whitespace().collect();
            Ok((words.join(" "), quantity))
        })?;
        Ok(Query::Extremum { extreme, condition, quantities })
    }

    /// Names a query of UPPAAL's statistical, game and other extensions.
    fn foreign_query(&self) -> Option<&'static str> {
        const GAME: &str = "a game query (controller synthesis)";
        let text = |distance| match self.peek_at(distance) {
            Token::Name(symbol) => self.symbols.text(symbol),
            _ => "",
        };
        if self.path_quantifier().is_some() {
            return (text(3) == "control" && self.peek_at(4) == Token::Mark(b':')).then_some(GAME);
        }
        // Only a symbolic query has `-->`, and there these words are names.
        let mut tokens = (0..).map(|at| self.peek_at(at)).take_while(|&token| token != Token::End);
        if tokens.any(|token| token == Token::LeadsTo) && self.peek_at(1) != Token::Mark(b':') {
            return None;
        }
        Some(match (text(0), self.peek_at(1)) {
            ("Pr" | "Pmax" | "simulate", _) | ("E", Token::Mark(b'[')) => "a statistical query",
            ("control" | "control_t", _) | ("A", Token::Mark(b'[')) => GAME,
            _ if self.at_mark(b'{') => GAME,
            ("minE" | "maxE" | "minPr" | "maxPr", _) => "a learning query",
            ("strategy" | "saveStrategy" | "loadStrategy", _) => "a strategy query",
            ("bounds", Token::Mark(b'{' | b':')) => "a `bounds` query",
            (
                "refinement" | "consistency" | "specification" | "implementation",
                Token::Mark(b':'),
            ) => "a query of ECDAR",
            ("sat", Token::Mark(b':')) => "a scenario query",
            _ => return None,
        })
    }
}
