//! Types, variables, functions and parameter lists.

use std::sync::Arc;

use super::ast::{
    BaseType, Declaration, Declarator, Dimension, Function, Initialiser, Name, Operator, Parameter,
    TypeExpr, Variables,
};
use super::lexer::Token;
use super::packed::Packed;
use super::parser::Parser;
use super::symbols::word;
use crate::input::diagnostic::{Fallible, fail};

const AMPERSAND: Token = Token::Operator(Operator::BitAnd);

impl Parser<'_> {
    /// The declarations of a template, up to the end of the text or its list of locations.
    pub fn local_declarations(&mut self) -> Fallible<Vec<Packed<Declaration>>> {
        let mut declarations = Vec::new();
        while !self.at_end() && !self.at_mark(b'}') && !self.at_locations() {
            if !self.eat_mark(b';') {
                declarations.extend(self.declaring(Self::declaration)?.as_ref().map(Packed::new));
            }
        }
        Ok(declarations)
    }

    fn at_locations(&self) -> bool {
        self.peek() == Token::Name(word::STATE) && !self.type_names.contains(&word::STATE)
    }

    /// Recovers from an error in something that declares names.
    pub(super) fn declaring<T>(
        &mut self,
        rule: impl FnOnce(&mut Self) -> Fallible<T>,
    ) -> Fallible<Option<T>> {
        let result = self.recovering(rule)?;
        self.incomplete |= result.is_none();
        Ok(result)
    }

    pub(super) fn declaration(&mut self) -> Fallible<Declaration> {
        match (self.peek(), self.peek_at(1), self.peek_at(2)) {
            (Token::Name(word::IMPORT), Token::Text, _) => return self.external_functions(),
            (Token::Name(word::CHAN), Token::Name(word::PRIORITY), Token::Name(_)) => {
                return self.channel_priorities();
            }
            (Token::Name(word::BEFORE_UPDATE | word::AFTER_UPDATE), Token::Mark(b'{'), _) => {
                let name = self.word()?;
                let update = self.enclosed(b"{}", |parser| parser.exprs_before(b'}'))?;
                return Ok(Declaration::UpdateHook(name, update));
            }
            (Token::Name(word::TYPEDEF), ..) => return self.typedef(),
            _ if self.at_untyped_constant() => return self.untyped_constants(),
            _ => {}
        }
        let ty = self.type_expr()?;
        if self.peek_at(1) != Token::Mark(b'(') {
            return self.declarators(ty).map(Declaration::Variables);
        }
        let name = self.name()?;
        let mut parameters = self.enclosed(b"()", Self::parameters)?;
        parameters.shrink_to_fit();
        let body = Packed::new(&self.block()?);
        Ok(Declaration::Function(Arc::new(Function { result: ty, name, parameters, body })))
    }

    fn typedef(&mut self) -> Fallible<Declaration> {
        self.advance();
        let types = self.variables()?;
        self.type_names.extend(types.declarators.iter().map(|declarator| declarator.name.symbol));
        Ok(Declaration::Types(types))
    }

    /// The old syntax has `const N 5;` and the parameter `const id`.
    fn at_untyped_constant(&self) -> bool {
        let (Token::Name(word::CONST), Token::Name(symbol)) = (self.peek(), self.peek_at(1)) else {
            return false;
        };
        let typed_declarator = matches!(
            (self.peek_at(2), self.peek_at(3)),
            (Token::Name(_), Token::Assign(None) | Token::Mark(b'[' | b'(')) | (AMPERSAND, _)
        );
        !typed_declarator && !self.keyword_begins_type(1) && !self.type_names.contains(&symbol)
    }

    fn untyped_constant(&mut self) -> TypeExpr {
        self.model.system.old_syntax = true;
        TypeExpr { base: BaseType::Int, constant: true, meta: false, span: self.advance() }
    }

    fn untyped_constants(&mut self) -> Fallible<Declaration> {
        let ty = self.untyped_constant();
        let declarators = self.list(|parser| {
            let mut declarator = parser.declarator()?;
            if declarator.initialiser.is_none() {
                declarator.initialiser = Some(parser.initialiser()?);
            }
            Ok(declarator)
        })?;
        self.expect_mark(b';')?;
        Ok(Declaration::Variables(Variables { ty, declarators }))
    }

    fn variables(&mut self) -> Fallible<Variables> {
        let ty = self.type_expr()?;
        self.declarators(ty)
    }

    fn declarators(&mut self, ty: TypeExpr) -> Fallible<Variables> {
        let declarators = self.list(Self::declarator)?;
        self.expect_mark(b';')?;
        Ok(Variables { ty, declarators })
    }

    fn declarator(&mut self) -> Fallible<Declarator> {
        let name = self.name()?;
        let dimensions = self.dimensions()?;
        let initialiser = self.eat(Token::Assign(None)).then(|| self.initialiser()).transpose()?;
        Ok(Declarator { name, dimensions, initialiser })
    }

    fn dimensions(&mut self) -> Fallible<Vec<Dimension>> {
        let mut dimensions = Vec::new();
        while self.at_mark(b'[') {
            dimensions.push(self.enclosed(b"[]", |parser| {
                if parser.keyword_begins_type(0) {
                    parser.type_expr().map(Dimension::Range)
                } else {
                    parser.expr().map(Dimension::Size)
                }
            })?);
        }
        Ok(dimensions)
    }

    fn initialiser(&mut self) -> Fallible<Initialiser> {
        if !self.at_mark(b'{') {
            return self.expr().map(Initialiser::Value);
        }
        let start = self.span();
        let items = self.enclosed(b"{}", |parser| {
            let mut items = vec![parser.list_item()?];
            while parser.eat_mark(b',') && !parser.at_mark(b'}') {
                items.push(parser.list_item()?);
            }
            Ok(items)
        })?;
        Ok(Initialiser::List(items, self.since(start)))
    }

    fn list_item(&mut self) -> Fallible<Initialiser> {
        if !matches!((self.peek(), self.peek_at(1)), (Token::Name(_), Token::Mark(b':'))) {
            return self.initialiser();
        }
        let field = self.word()?;
        self.advance();
        Ok(Initialiser::Field(field, Box::new(self.initialiser()?)))
    }

    fn keyword_begins_type(&self, distance: usize) -> bool {
        let Token::Name(symbol) = self.peek_at(distance) else { return false };
        let next = self.peek_at(distance + 1);
        match symbol {
            word::INT | word::BOOL | word::CLOCK | word::CHAN => true,
            word::VOID | word::STRUCT | word::CONST => true,
            word::URGENT | word::BROADCAST | word::META | word::HYBRID => {
                matches!(next, Token::Name(_)) && !self.type_names.contains(&symbol)
            }
            word::SCALAR => next == Token::Mark(b'['),
            _ => false,
        }
    }

    /// Whether a type and a name follow, as opposed to an expression.
    pub(super) fn at_typed_name(&self) -> bool {
        let is_name = |token| matches!(token, Token::Name(symbol) if !symbol.is_reserved());
        let next = self.peek_at(1);
        self.keyword_begins_type(0)
            || (is_name(self.peek())
                && is_name(next)
                && next != Token::Name(word::XOR)
                && self.peek() != Token::Name(word::SPAWN))
    }

    pub(super) fn type_expr(&mut self) -> Fallible<TypeExpr> {
        let start = self.span();
        let mut constant = false;
        let mut meta = false;
        let mut urgent = false;
        let mut broadcast = false;
        let mut hybrid = false;
        while self.keyword_begins_type(0) {
            match self.peek() {
                Token::Name(word::CONST) => constant = true,
                Token::Name(word::URGENT) => urgent = true,
                Token::Name(word::BROADCAST) => broadcast = true,
                Token::Name(word::HYBRID) => hybrid = true,
                Token::Name(word::META) => meta = true,
                _ => break,
            }
            self.advance();
        }
        let base = match (self.base_type()?, urgent || broadcast, hybrid) {
            (BaseType::Channel { .. }, _, false) => BaseType::Channel { urgent, broadcast },
            (BaseType::Named { name, .. }, _, false) => BaseType::Named { name, urgent, broadcast },
            (BaseType::Clock, false, true) => BaseType::HybridClock,
            (base, false, false) => base,
            _ => {
                let message = "`urgent` and `broadcast` go with `chan`, and `hybrid` with `clock`";
                return fail(self.since(start), message);
            }
        };
        Ok(TypeExpr { base, constant, meta, span: self.since(start) })
    }

    fn base_type(&mut self) -> Fallible<BaseType> {
        let symbol = match self.peek() {
            Token::Name(symbol) if !symbol.is_reserved() || self.keyword_begins_type(0) => symbol,
            _ => return Err(self.unexpected("a type")),
        };
        let span = self.advance();
        Ok(match symbol {
            word::VOID => BaseType::Void,
            word::BOOL => BaseType::Bool,
            word::CLOCK => BaseType::Clock,
            word::CHAN => BaseType::Channel { urgent: false, broadcast: false },
            word::INT if self.at_mark(b'[') => self.enclosed(b"[]", |parser| {
                let min = parser.expr()?;
                parser.expect_mark(b',')?;
                Ok(BaseType::Range(Box::new([min, parser.expr()?])))
            })?,
            word::INT => BaseType::Int,
            word::SCALAR if self.at_mark(b'[') => {
                BaseType::Scalar(Box::new(self.enclosed(b"[]", Self::expr)?))
            }
            word::STRUCT => self.enclosed(b"{}", |parser| {
                let mut fields = vec![parser.variables()?];
                while !parser.at_mark(b'}') {
                    fields.push(parser.variables()?);
                }
                Ok(BaseType::Record(fields))
            })?,
            _ => BaseType::Named { name: Name { symbol, span }, urgent: false, broadcast: false },
        })
    }

    /// In the old syntax, `;` separates groups of parameters that share a type.
    pub fn parameters(&mut self) -> Fallible<Vec<Parameter>> {
        let mut parameters: Vec<Parameter> = Vec::new();
        while !self.at_end() && !self.at_mark(b')') {
            let ends_name =
                |token| matches!(token, Token::Mark(b',' | b';' | b')' | b'[') | Token::End);
            let lacks_type = !self.keyword_begins_type(0) && ends_name(self.peek_at(1));
            let ty = match parameters.last() {
                Some(previous) if lacks_type => {
                    self.model.system.old_syntax = true;
                    Arc::clone(&previous.ty)
                }
                _ if self.at_untyped_constant() && ends_name(self.peek_at(2)) => {
                    Arc::new(self.untyped_constant())
                }
                _ => Arc::new(self.type_expr()?),
            };
            let by_reference = self.eat(AMPERSAND);
            let name = self.name()?;
            parameters.push(Parameter { ty, by_reference, name, dimensions: self.dimensions()? });
            if self.eat_mark(b';') {
                self.model.system.old_syntax = true;
            } else if !self.eat_mark(b',') {
                break;
            }
        }
        Ok(parameters)
    }

    fn channel_priorities(&mut self) -> Fallible<Declaration> {
        let start = self.span();
        self.skip(2);
        let levels = self.priority_levels(|parser| {
            if parser.eat_word(word::DEFAULT) { Ok(None) } else { parser.postfixed().map(Some) }
        })?;
        Ok(Declaration::ChannelPriorities(levels, self.since(start)))
    }

    /// `a, b < c;`
    pub(super) fn priority_levels<T>(
        &mut self,
        rule: impl Fn(&mut Self) -> Fallible<T> + Copy,
    ) -> Fallible<Vec<Vec<T>>> {
        let mut levels = vec![self.list(rule)?];
        while self.eat(Token::Operator(Operator::Lt)) {
            levels.push(self.list(rule)?);
        }
        self.expect_mark(b';')?;
        Ok(levels)
    }

    fn external_functions(&mut self) -> Fallible<Declaration> {
        self.skip(2);
        let mut names = Vec::new();
        if self.eat_mark(b'{') {
            while !self.eat_mark(b'}') {
                names.push(self.external_function()?);
            }
        } else {
            names.push(self.external_function()?);
        }
        Ok(Declaration::ExternalFunctions(names))
    }

    fn external_function(&mut self) -> Fallible<Name> {
        let alias = (self.peek_at(1) == Token::Assign(None)).then(|| self.name()).transpose()?;
        self.eat(Token::Assign(None));
        self.type_expr()?;
        let name = self.name()?;
        self.enclosed(b"()", Self::parameters)?;
        self.expect_mark(b';')?;
        Ok(alias.unwrap_or(name))
    }
}
