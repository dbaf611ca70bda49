//! UPPAAL's expressions, by precedence climbing.

use super::ast::{BaseType, Binder, Connective, Expr, ExprKind, Name, Operator};
use super::lexer::{Dialect, Token};
use super::parser::Parser;
use super::symbols::{Symbol, word};
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail};
use crate::input::source::Span;

#[derive(Clone, Copy, PartialEq)]
enum Infix {
    Assign(Option<Operator>),
    Conditional,
    Imply,
    Xor,
    Junction(Connective),
    Operator(Operator),
}

/// The operator that a token stands for between operands, and how tightly it binds.
#[inline]
fn infix(token: Token) -> Option<(Infix, u8)> {
    use Operator::*;
    Some(match token {
        Token::Assign(operator) => (Infix::Assign(operator), 0),
        Token::Mark(b'?') => (Infix::Conditional, 1),
        Token::Name(word::IMPLY) => (Infix::Imply, 2),
        Token::Name(word::XOR) => (Infix::Xor, 2),
        Token::Or | Token::Name(word::OR) => (Infix::Junction(Connective::Or), 2),
        Token::And | Token::Name(word::AND) => (Infix::Junction(Connective::And), 3),
        Token::Operator(operator) => {
            let strength = match operator {
                BitOr => 4,
                BitXor => 5,
                BitAnd => 6,
                Eq | Ne => 7,
                Lt | Le | Gt | Ge => 8,
                Min | Max => 9,
                Shl | Shr => 10,
                Add | Sub => 11,
                Mul | Div | Rem => 12,
                Pow => 13,
            };
            (Infix::Operator(operator), strength)
        }
        _ => return None,
    })
}

fn negation(operand: Expr) -> Fallible<Expr> {
    let span = operand.span;
    Expr::new(ExprKind::Not(Box::new(operand)), span)
}

impl Parser<'_> {
    pub fn expr(&mut self) -> Fallible<Expr> {
        self.binding_at_least(0)
    }

    pub fn exprs(&mut self) -> Fallible<Vec<Expr>> {
        self.list(Self::expr)
    }

    /// A guard or an invariant. The old syntax joins its conjuncts with commas.
    pub fn condition(&mut self) -> Fallible<Expr> {
        let start = self.span();
        let mut conjuncts = self.exprs()?;
        if conjuncts.len() == 1 {
            return Ok(conjuncts.remove(0));
        }
        self.model.system.old_syntax = true;
        self.node(ExprKind::Junction(Connective::And, conjuncts), start)
    }

    fn binding_at_least(&mut self, weakest: u8) -> Fallible<Expr> {
        let start = self.span();
        let starts_with_not = self.peek() == Token::Name(word::NOT);
        let mut left = self.prefixed()?;
        if starts_with_not && matches!(self.peek(), Token::Operator(_)) {
            let message = "`not` applies only to the operand next to it, though in UPPAAL 4.0 it reached further";
            let hint = "write `not (a == b)`, or `(not a) == b`";
            self.problems.warn(RawDiagnostic::warning(self.since(start), message).with_hint(hint));
        }
        while let Some((operator, strength)) = infix(self.peek())
            && strength >= weakest
            && !self.at_receive_mark()
        {
            let spelling = self.advance();
            if matches!(operator, Infix::Operator(Operator::Le | Operator::Ge)) {
                self.note_old_spelling(spelling);
            }
            let kind = self.operation(left, operator, strength)?;
            left = self.node(kind, start)?;
        }
        Ok(left)
    }

    fn note_old_spelling(&mut self, operator: Span) {
        let text = self.text(operator);
        if text == "=>" && !self.model.system.old_syntax {
            let warning = RawDiagnostic::warning(operator, "`=>` is the old spelling of `>=`");
            self.problems.warn(warning.with_hint("an implication is written `imply`"));
        }
        self.model.system.old_syntax |= text.starts_with('=');
    }

    /// The condition of an `if` or a loop.
    pub(super) fn sequence(&mut self) -> Fallible<Expr> {
        let start = self.span();
        let mut exprs = self.exprs()?;
        if exprs.len() == 1 {
            Ok(exprs.remove(0))
        } else {
            self.node(ExprKind::Sequence(exprs), start)
        }
    }

    /// A `?` that ends a label is the direction of a synchronisation.
    fn at_receive_mark(&self) -> bool {
        self.at_mark(b'?') && matches!(self.peek_at(1), Token::Mark(b';' | b'}') | Token::End)
    }

    fn operation(&mut self, left: Expr, operator: Infix, strength: u8) -> Fallible<ExprKind> {
        let tighter = strength + 1;
        Ok(match operator {
            Infix::Assign(operator) => {
                ExprKind::Assign(operator, Box::new([left, self.nested(Self::expr)?]))
            }
            Infix::Conditional => {
                let then = self.nested(Self::expr)?;
                self.expect_mark(b':')?;
                // UPPAAL's grammar, unlike its manual, lets the last branch be an assignment.
                let otherwise = self.nested(Self::expr)?;
                ExprKind::Conditional(Box::new([left, then, otherwise]))
            }
            Infix::Imply => {
                let operands = vec![negation(left)?, self.binding_at_least(tighter)?];
                ExprKind::Junction(Connective::Or, operands)
            }
            Infix::Xor => {
                let right = self.binding_at_least(tighter)?;
                ExprKind::binary(Operator::Ne, negation(left)?, negation(right)?)
            }
            Infix::Junction(connective) => {
                let mut operands = vec![left, self.binding_at_least(tighter)?];
                while infix(self.peek()) == Some((operator, strength)) {
                    self.advance();
                    operands.push(self.binding_at_least(tighter)?);
                }
                ExprKind::Junction(connective, operands)
            }
            Infix::Operator(operator) => {
                ExprKind::binary(operator, left, self.binding_at_least(tighter)?)
            }
        })
    }

    fn prefixed(&mut self) -> Fallible<Expr> {
        let start = self.span();
        let operand = |parser: &mut Self| {
            parser.advance();
            parser.nested(Self::prefixed)
        };
        let kind = match self.peek() {
            Token::Mark(b'!') | Token::Name(word::NOT) => ExprKind::Not(Box::new(operand(self)?)),
            Token::Operator(Operator::Add) => return operand(self),
            Token::Operator(Operator::Sub) if self.peek_at(1) == Token::Int(1 << 31) => {
                self.skip(2);
                ExprKind::Int(i32::MIN)
            }
            Token::Operator(Operator::Sub) => ExprKind::negative(operand(self)?),
            Token::Step(operator) => {
                let one = Expr::leaf(ExprKind::Int(1), start);
                ExprKind::Assign(Some(operator), Box::new([operand(self)?, one]))
            }
            Token::Name(word::FORALL) => self.quantified(Some(Connective::And))?,
            Token::Name(word::EXISTS) => self.quantified(Some(Connective::Or))?,
            Token::Name(word::SUM | word::FOREACH) if self.binder_follows() => {
                self.quantified(None)?
            }
            // A model that spawns is unsupported as a whole, so this only has to parse.
            Token::Name(word::SPAWN) if self.model.dynamic_template.is_some() => {
                return operand(self);
            }
            _ => return self.postfixed(),
        };
        self.node(kind, start)
    }

    /// Whether the next word is followed by `(name :`.
    pub(super) fn binder_follows(&self) -> bool {
        self.peek_at(1) == Token::Mark(b'(') && self.peek_at(3) == Token::Mark(b':')
    }

    fn quantified(&mut self, connective: Option<Connective>) -> Fallible<ExprKind> {
        self.advance();
        let binder = self.enclosed(b"()", Self::binder)?;
        Ok(ExprKind::Quantified(connective, Box::new(binder), Box::new(self.nested(Self::expr)?)))
    }

    pub fn binder(&mut self) -> Fallible<Binder> {
        let name = self.name()?;
        self.expect_mark(b':')?;
        let range = self.type_expr()?;
        if let BaseType::Record(_) = range.base {
            return fail(range.span, "expected a range of integers, found a record");
        }
        Ok(Binder { name, range })
    }

    pub(super) fn postfixed(&mut self) -> Fallible<Expr> {
        let start = self.span();
        let mut operand = self.primary()?;
        loop {
            let kind = match self.peek() {
                Token::Mark(b'[') => {
                    ExprKind::Index(Box::new([operand, self.enclosed(b"[]", Self::expr)?]))
                }
                Token::Mark(b'(') => {
                    let mut list = self.arguments()?;
                    list.insert(0, operand);
                    ExprKind::Call(list)
                }
                Token::Mark(b'.') => {
                    self.advance();
                    ExprKind::Field(Box::new(operand), self.field_name()?)
                }
                Token::Mark(b'\'') => {
                    self.advance();
                    ExprKind::Rate(Box::new(operand))
                }
                Token::Step(operator) => {
                    self.advance();
                    ExprKind::PostStep(operator, Box::new(operand))
                }
                _ => return Ok(operand),
            };
            operand = self.node(kind, start)?;
        }
    }

    /// A name of TChecker can have digits after a dot: `P.wait.1`.
    fn field_name(&mut self) -> Fallible<Name> {
        if self.dialect != Dialect::Query || !matches!(self.peek(), Token::Int(_) | Token::Real) {
            return self.word();
        }
        let span = self.advance();
        Ok(Name { symbol: self.symbols.intern(self.text(span)), span })
    }

    pub(super) fn arguments(&mut self) -> Fallible<Vec<Expr>> {
        self.enclosed(b"()", |parser| parser.exprs_before(b')'))
    }

    /// A list that may be empty.
    pub(super) fn exprs_before(&mut self, end: u8) -> Fallible<Vec<Expr>> {
        if self.at_mark(end) { Ok(Vec::new()) } else { self.exprs() }
    }

    fn primary(&mut self) -> Fallible<Expr> {
        let kind = match self.peek() {
            Token::Mark(b'(') => return self.enclosed(b"()", Self::expr),
            Token::Int(value) => integer(value, self.span())?,
            Token::Real => ExprKind::Real(self.text(self.span()).parse().unwrap_or(f64::NAN)),
            Token::Text => ExprKind::Text(self.symbols.intern(self.text(self.span()))),
            Token::Name(word::TRUE) => ExprKind::Int(1),
            Token::Name(word::FALSE) => ExprKind::Int(0),
            Token::Name(symbol) if !symbol.is_reserved() => self.named(symbol)?,
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(Expr::leaf(kind, self.advance()))
    }

    fn named(&self, symbol: Symbol) -> Fallible<ExprKind> {
        if self.dialect != Dialect::Query {
            return Ok(ExprKind::Name(symbol));
        }
        if self.path_quantifier().is_some() {
            let problem =
                RawDiagnostic::error(self.span(), "a path quantifier can only begin a query");
            return Err(problem.with_hint("write `A[] (p imply A<> q)` as `p --> q`"));
        }
        Ok(if symbol == word::DEADLOCK { ExprKind::Deadlock } else { ExprKind::Name(symbol) })
    }
}

pub fn integer(value: u32, span: Span) -> Fallible<ExprKind> {
    let too_large = |_| RawDiagnostic::error(span, "this number does not fit in 32 bits");
    i32::try_from(value).map(ExprKind::Int).map_err(too_large)
}
