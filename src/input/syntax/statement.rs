//! The statements in the bodies of functions.

use super::ast::{Declaration, Expr, ExprKind, Loop, Statement};
use super::lexer::Token;
use super::parser::Parser;
use super::symbols::word;
use crate::input::diagnostic::{Fallible, fail};

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Fallible<Vec<Statement>> {
        self.enclosed(b"{}", |parser| {
            let mut statements = Vec::new();
            while !parser.at_mark(b'}') && !parser.at_end() {
                statements.extend(parser.declaring(Self::declaration_or_statement)?);
            }
            Ok(statements)
        })
    }

    fn declaration_or_statement(&mut self) -> Fallible<Statement> {
        if self.at_assertion()
            || (!self.at_typed_name() && self.peek() != Token::Name(word::TYPEDEF))
        {
            return self.statement();
        }
        let start = self.span();
        match self.declaration()? {
            local @ (Declaration::Variables(_) | Declaration::Types(_)) => {
                Ok(Statement::Declaration(Box::new(local)))
            }
            _ => fail(start, "a function can only declare variables and types"),
        }
    }

    fn at_assertion(&self) -> bool {
        self.peek() == Token::Name(word::ASSERT) && !self.hides_assert
    }

    fn body(&mut self) -> Fallible<Statement> {
        self.nested(Self::statement)
    }

    fn statement(&mut self) -> Fallible<Statement> {
        let start = self.span();
        let alone = self.peek_at(1) == Token::Mark(b';');
        let statement = match self.peek() {
            Token::Mark(b'{') => return self.block().map(Statement::Block),
            Token::Name(word::IF) => return self.if_chain(),
            Token::Name(word::FOR) if self.binder_follows() => {
                self.advance();
                let binder = self.enclosed(b"()", Self::binder)?;
                return Ok(Statement::ForEach(Box::new(binder), Box::new(self.body()?)));
            }
            Token::Name(word::FOR) => return self.for_loop(),
            Token::Name(word::WHILE) => {
                self.advance();
                let condition = self.enclosed(b"()", Self::sequence)?;
                let body = self.body()?;
                let step = Vec::new();
                return Ok(Statement::Loop(Box::new(Loop {
                    condition,
                    tests_first: true,
                    body,
                    step,
                })));
            }
            Token::Name(word::DO) => {
                self.advance();
                let body = self.body()?;
                self.expect_word(word::WHILE)?;
                let condition = self.enclosed(b"()", Self::sequence)?;
                Statement::Loop(Box::new(Loop {
                    condition,
                    tests_first: false,
                    body,
                    step: Vec::new(),
                }))
            }
            Token::Name(word::RETURN) => {
                self.advance();
                let value = (!alone).then(|| self.expr()).transpose()?;
                Statement::Return(value, self.since(start))
            }
            _ if self.at_assertion() => {
                let function = Expr::leaf(ExprKind::Name(word::ASSERT), self.advance());
                let call = ExprKind::Call(vec![function, self.expr()?]);
                Statement::Exprs(vec![self.node(call, start)?])
            }
            Token::Name(word::BREAK) if alone => Statement::Break(self.advance()),
            Token::Name(word::CONTINUE) if alone => Statement::Continue(self.advance()),
            _ => Statement::Exprs(self.exprs_before(b';')?),
        };
        self.expect_mark(b';')?;
        Ok(statement)
    }

    fn if_chain(&mut self) -> Fallible<Statement> {
        let mut arms = Vec::new();
        while self.eat_word(word::IF) {
            arms.push((self.enclosed(b"()", Self::sequence)?, self.body()?));
            if !self.eat_word(word::ELSE) {
                return Ok(Statement::If(arms, None));
            }
        }
        Ok(Statement::If(arms, Some(Box::new(self.body()?))))
    }

    fn for_loop(&mut self) -> Fallible<Statement> {
        self.advance();
        self.expect_mark(b'(')?;
        let setup = self.nested(Self::declaration_or_statement)?;
        let condition = if self.at_mark(b';') {
            Expr::leaf(ExprKind::Int(1), self.span())
        } else {
            self.sequence()?
        };
        self.expect_mark(b';')?;
        let step = self.exprs_before(b')')?;
        self.expect_mark(b')')?;
        let repeated = Loop { condition, tests_first: true, body: self.body()?, step };
        Ok(Statement::Block(vec![setup, Statement::Loop(Box::new(repeated))]))
    }
}
