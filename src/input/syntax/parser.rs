//! The parser's cursor over tokens, and its recovery from errors.

use rustc_hash::FxHashSet;

use super::ast::{Expr, ExprKind, Model, Name};
use super::lexer::{Dialect, Lexeme, Token, tokenize};
use super::symbols::{Symbol, Symbols, word};
use crate::input::diagnostic::{Fallible, Kind, RawDiagnostic, RawDiagnostics};
use crate::input::limits;
use crate::input::source::{Region, Span};

/// How many tokens of a model are held at once.
const WINDOW: usize = 1024;
/// More than any rule for models looks ahead.
const LOOKAHEAD: usize = 16;

pub struct Parser<'a> {
    code: &'a str,
    /// The offset of `code` among the document's sources.
    base: u32,
    pub(super) dialect: Dialect,
    pub symbols: &'a mut Symbols,
    pub problems: &'a mut RawDiagnostics,
    /// A window on the tokens. The last window ends with [`Token::End`], which is never passed.
    lexemes: Vec<Lexeme>,
    /// The code behind the window.
    unread: Span,
    at: usize,
    nesting: usize,
    pub(super) type_names: FxHashSet<Symbol>,
    pub(super) model: Model,
    /// The model has something of its own that is called `assert`.
    pub(super) hides_assert: bool,
    /// An error has cost a declaration, so that checking names would only add false errors.
    pub incomplete: bool,
    pub regions: Vec<Region>,
}

impl<'a> Parser<'a> {
    pub fn new(
        code: &'a str,
        base: u32,
        dialect: Dialect,
        symbols: &'a mut Symbols,
        problems: &'a mut RawDiagnostics,
    ) -> Parser<'a> {
        Parser {
            code,
            base,
            dialect,
            symbols,
            problems,
            lexemes: Vec::new(),
            unread: Span::default(),
            at: 0,
            nesting: 0,
            type_names: FxHashSet::default(),
            model: Model::default(),
            hides_assert: false,
            incomplete: false,
            regions: Vec::new(),
        }
    }

    pub(super) fn all_code(&self) -> Span {
        Span::new(0, self.code.len())
    }

    /// Parses a stretch of this parser's code to its end.
    pub fn whole<T>(
        &mut self,
        span: Span,
        rule: impl FnOnce(&mut Self) -> Fallible<T>,
    ) -> Fallible<T> {
        self.unread.end = self.base + span.end;
        self.start_at(self.base + span.start);
        let result = rule(self)?;
        if self.at_end() { Ok(result) } else { Err(self.unexpected("nothing more")) }
    }

    fn start_at(&mut self, offset: u32) {
        self.lexemes.clear();
        self.at = 0;
        self.unread.start = offset;
        self.move_window();
    }

    /// Keeps the token that was taken last.
    fn move_window(&mut self) {
        let passed = self.at.saturating_sub(1);
        self.lexemes.drain(..passed);
        self.at -= passed;
        let most = if self.dialect == Dialect::Query { usize::MAX } else { WINDOW };
        let (code, start) = (self.text(self.unread), self.unread.start);
        let read = tokenize(code, start, self.dialect, self.symbols, &mut self.lexemes, most);
        self.unread.start += read as u32;
        if read == code.len() {
            let end = self.lexemes.last().map_or(start, |last| last.span.end);
            let span = Span { start: end, end };
            self.lexemes.push(Lexeme { token: Token::End, span, starts_line: true });
        }
    }

    pub fn peek(&self) -> Token {
        self.lexemes[self.at].token
    }

    pub fn peek_at(&self, distance: usize) -> Token {
        self.lexemes.get(self.at + distance).map_or(Token::End, |lexeme| lexeme.token)
    }

    pub fn at_end(&self) -> bool {
        self.peek() == Token::End
    }

    pub fn span(&self) -> Span {
        self.lexemes[self.at].span
    }

    /// From `start` to the last token that was taken.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.lexemes[self.at.saturating_sub(1)].span)
    }

    pub fn text(&self, span: Span) -> &'a str {
        &self.code[(span.start - self.base) as usize..(span.end - self.base) as usize]
    }

    pub fn advance(&mut self) -> Span {
        let span = self.span();
        self.skip(1);
        span
    }

    pub fn skip(&mut self, count: usize) {
        self.at = (self.at + count).min(self.lexemes.len() - 1);
        if self.at + LOOKAHEAD >= self.lexemes.len() && self.unread.start < self.unread.end {
            self.move_window();
        }
    }

    pub fn eat(&mut self, token: Token) -> bool {
        let found = self.peek() == token;
        self.skip(usize::from(found));
        found
    }

    pub fn at_mark(&self, mark: u8) -> bool {
        self.peek() == Token::Mark(mark)
    }

    pub fn eat_mark(&mut self, mark: u8) -> bool {
        self.eat(Token::Mark(mark))
    }

    pub fn eat_word(&mut self, word: Symbol) -> bool {
        self.eat(Token::Name(word))
    }

    pub fn expect_mark(&mut self, mark: u8) -> Fallible<()> {
        if self.eat_mark(mark) {
            return Ok(());
        }
        let mut problem = self.unexpected(&format!("`{}`", char::from(mark)));
        // What is missing at the end of a line is shown there, not on the next line with code.
        if mark == b';' && self.at > 0 && self.lexemes[self.at].starts_line {
            let end = self.lexemes[self.at - 1].span.end;
            problem.span = Span { start: end, end };
        }
        Err(problem)
    }

    pub fn expect_word(&mut self, word: Symbol) -> Fallible<()> {
        if self.eat_word(word) {
            return Ok(());
        }
        Err(self.unexpected(&format!("`{}`", self.symbols.text(word))))
    }

    /// Any word, for places where no keyword can stand.
    pub fn word(&mut self) -> Fallible<Name> {
        match self.peek() {
            Token::Name(symbol) => Ok(Name { symbol, span: self.advance() }),
            _ => Err(self.unexpected("a name")),
        }
    }

    pub fn name(&mut self) -> Fallible<Name> {
        self.hides_assert |= self.peek() == Token::Name(word::ASSERT);
        match self.peek() {
            Token::Name(symbol) if symbol.is_reserved() => Err(self.unexpected("a name")),
            _ => self.word(),
        }
    }

    /// The expression that began at `start` and has just ended.
    pub fn node(&self, kind: ExprKind, start: Span) -> Fallible<Expr> {
        Expr::new(kind, self.since(start))
    }

    #[cold]
    pub fn unexpected(&self, expected: &str) -> Box<RawDiagnostic> {
        let span = self.span();
        let message = match self.peek() {
            Token::End => format!("expected {expected}, but the text ends here"),
            Token::OpenComment => "this comment is never closed".to_owned(),
            Token::Stray if !self.text(span).is_ascii() => {
                format!("`{}` is not ASCII, so it can only stand in a comment", self.text(span))
            }
            Token::LongName => limits::NAME_LENGTH.message(),
            _ => format!("expected {expected}, found `{}`", self.text(span)),
        };
        RawDiagnostic::error(span, message)
    }

    /// Runs a rule that may call itself.
    pub fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<T> {
        limits::NESTING.check(self.nesting, self.span())?;
        self.nesting += 1;
        let result = rule(self);
        self.nesting -= 1;
        result
    }

    /// One or more items with commas between them.
    pub fn list<T>(&mut self, mut rule: impl FnMut(&mut Self) -> Fallible<T>) -> Fallible<Vec<T>> {
        let mut items = vec![rule(self)?];
        while self.eat_mark(b',') {
            items.push(rule(self)?);
        }
        Ok(items)
    }

    pub fn enclosed<T>(
        &mut self,
        [open, close]: &[u8; 2],
        rule: impl FnOnce(&mut Self) -> Fallible<T>,
    ) -> Fallible<T> {
        self.expect_mark(*open)?;
        let inside = self.nested(rule)?;
        self.expect_mark(*close)?;
        Ok(inside)
    }

    /// Passes over `{ … }` and gives the span between the braces.
    pub(super) fn skip_braces(&mut self) -> Fallible<Span> {
        let start = self.span().end;
        self.expect_mark(b'{')?;
        let mut depth = 1;
        while depth > 0 {
            match self.peek() {
                Token::Mark(b'{') => depth += 1,
                Token::Mark(b'}') => depth -= 1,
                Token::End => return Err(self.unexpected("`}`")),
                _ => {}
            }
            self.advance();
        }
        Ok(Span { start, end: self.lexemes[self.at - 1].span.start })
    }

    /// Runs a rule for something that ends in `;` or `}`. After an error, resumes behind that end.
    pub(super) fn recovering<T>(
        &mut self,
        rule: impl FnOnce(&mut Self) -> Fallible<T>,
    ) -> Fallible<Option<T>> {
        let start = self.span().start;
        let result = match rule(self) {
            Err(problem) if problem.kind == Kind::AlreadyReported => return Err(problem),
            result => self.problems.absorb(result)?,
        };
        if result.is_none() {
            let failed_at = self.span().start;
            self.start_at(start);
            self.skip_construct(failed_at);
            if self.at_end() {
                // Whatever encloses this would complain of the same end.
                self.incomplete = true;
                return Err(RawDiagnostic::already_reported(self.span()));
            }
        }
        Ok(result)
    }

    fn skip_construct(&mut self, failed_at: u32) {
        let start = self.span().start;
        let mut depth = 0usize;
        loop {
            let ends = match self.peek() {
                Token::End => return,
                Token::Mark(b'}') if depth == 0 && self.span().start > start => return,
                Token::Mark(b'{') => {
                    depth += 1;
                    false
                }
                Token::Mark(b'}') => {
                    depth = depth.saturating_sub(1);
                    !matches!(self.peek_at(1), Token::Mark(b';' | b','))
                }
                token => token == Token::Mark(b';'),
            };
            self.advance();
            if ends && depth == 0 && self.span().start > failed_at {
                return;
            }
        }
    }

    /// The model that has been parsed, unless errors left it unfit for further checks.
    pub fn take_model(&mut self, end: Span) -> Fallible<Model> {
        if self.incomplete {
            return Err(RawDiagnostic::already_reported(end));
        }
        if self.model.system.processes.is_empty() {
            let problem = RawDiagnostic::error(end, "the model has no system line");
            return Err(problem.with_hint("list its processes, as in `system P, Q;`"));
        }
        Ok(std::mem::take(&mut self.model))
    }
}
