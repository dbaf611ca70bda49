//! The top level of a model: processes in XTA's notation, instances and the system line.

use rustc_hash::FxHashMap;

use super::ast::{
    Automaton, Binder, Direction, Edge, EmbeddedQuery, Expr, Location, Model, Name, Node, Operator,
    Parameter, Template, TemplateBody,
};
use super::lexer::Token;
use super::packed::Packed;
use super::parser::Parser;
use super::symbols::{Symbol, word};
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail};
use crate::input::source::{Region, Span};
use crate::model::Urgency;

type Nodes = FxHashMap<Symbol, Node>;

impl Parser<'_> {
    pub fn xta(&mut self) -> Fallible<Model> {
        self.whole(self.all_code(), Self::global_declarations)?;
        self.take_model(self.span())
    }

    pub fn global_declarations(&mut self) -> Fallible<()> {
        while !self.at_end() {
            if !self.eat_mark(b';') {
                self.declaring(Self::global_declaration)?;
            }
        }
        Ok(())
    }

    pub fn add_template(&mut self, name: Name, parameters: Vec<Parameter>, body: TemplateBody) {
        self.model.system.templates.push(Template { name, parameters, body });
    }

    fn global_declaration(&mut self) -> Fallible<()> {
        let keyword = match self.peek() {
            Token::Name(symbol) if !self.type_names.contains(&symbol) => Some(symbol),
            _ => None,
        };
        match (keyword, self.peek_at(1)) {
            (Some(word::PROCESS), Token::Name(_)) => self.process()?,
            (Some(word::SYSTEM), Token::Name(_) | Token::Mark(b';')) => self.system_line()?,
            (Some(word::DYNAMIC), Token::Name(_)) => {
                self.model.dynamic_template = Some(self.advance());
                self.name()?;
                self.optional_parameters()?;
                self.expect_mark(b';')?;
            }
            (Some(word::PROGRESS | word::GANTT | word::QUERY), Token::Mark(b'{')) => {
                self.advance();
                let inside = self.skip_braces()?;
                if keyword == Some(word::QUERY) {
                    let query = EmbeddedQuery { formula: inside, ..EmbeddedQuery::default() };
                    self.model.queries.push(query);
                }
            }
            (Some(word::IO), Token::Name(_)) if self.peek_at(2) == Token::Mark(b'{') => {
                let construct = "a declaration of inputs and outputs, which belongs to ECDAR,";
                self.problems.record(*RawDiagnostic::unsupported(self.span(), construct))?;
                self.skip(2);
                self.skip_braces()?;
            }
            (Some(_), Token::Assign(None) | Token::Mark(b'(')) => self.instance()?,
            _ => {
                let declaration = self.declaration()?;
                self.model.system.declarations.push(Packed::new(&declaration));
            }
        }
        Ok(())
    }

    fn system_line(&mut self) -> Fallible<()> {
        let start = self.advance();
        if !self.model.system.processes.is_empty() {
            return fail(start, "the model already has a system line");
        }
        self.model.system.processes = self.priority_levels(Self::word)?;
        Ok(())
    }

    fn optional_parameters(&mut self) -> Fallible<Vec<Parameter>> {
        if self.at_mark(b'(') { self.enclosed(b"()", Self::parameters) } else { Ok(Vec::new()) }
    }

    fn instance(&mut self) -> Fallible<()> {
        let name = self.name()?;
        let parameters = self.optional_parameters()?;
        self.model.system.old_syntax |= self.text(self.span()) == ":=";
        if !self.eat(Token::Assign(None)) {
            return Err(self.unexpected("`=`").with_hint("a function begins with its result type"));
        }
        let hint = "outside functions, `=` instantiates a template, as in `P1 = P(1);`";
        let template = self.word().map_err(|problem| problem.with_hint(hint))?;
        let arguments = if self.at_mark(b';') { Vec::new() } else { self.arguments()? };
        self.expect_mark(b';')?;
        self.add_template(name, parameters, TemplateBody::Instance(template, arguments));
        Ok(())
    }

    fn process(&mut self) -> Fallible<()> {
        let start = self.advance();
        let name = self.name()?;
        let parameters = self.optional_parameters()?;
        let automaton = self.enclosed(b"{}", Self::automaton);
        let title = self.symbols.text(name.symbol).to_owned();
        self.add_region("template", start.to(self.span()), title);
        self.add_template(name, parameters, TemplateBody::Automaton(automaton?.into()));
        Ok(())
    }

    fn automaton(&mut self) -> Fallible<Automaton> {
        if self.at_mark(b'}') {
            let name = Name { symbol: self.symbols.intern("_"), span: self.span() };
            let only = Location { name, urgency: Urgency::Normal, invariant: None, position: None };
            return Ok(Automaton {
                locations: vec![only],
                initial: vec![0],
                ..Automaton::default()
            });
        }
        let declarations = self.local_declarations()?;
        let mut automaton = Automaton { declarations, ..Automaton::default() };
        let mut nodes = Nodes::default();
        let start = self.span();
        self.expect_word(word::STATE)?;
        automaton.locations = self.list(Self::location)?;
        self.expect_mark(b';')?;
        for (index, location) in automaton.locations.iter().enumerate() {
            nodes.insert(location.name.symbol, Node::Location(index));
        }
        while !self.at_mark(b'}') {
            self.section(&mut automaton, &mut nodes)?;
            self.expect_mark(b';')?;
        }
        if automaton.initial.len() != 1 {
            return fail(start, "a process needs exactly one `init` location");
        }
        Ok(automaton)
    }

    fn section(&mut self, automaton: &mut Automaton, nodes: &mut Nodes) -> Fallible<()> {
        if self.eat_word(word::BRANCHPOINT) {
            for name in self.list(Self::word)? {
                let node = Node::Branchpoint(automaton.branchpoints.len());
                automaton.branchpoints.push(None);
                if nodes.insert(name.symbol, node).is_some() {
                    return fail(name.span, "this name is already taken");
                }
            }
        } else if self.eat_word(word::INIT) {
            automaton.initial.push(self.known_location(nodes)?);
        } else if self.eat_word(word::TRANS) {
            let mut source = None;
            automaton
                .edges
                .extend(self.list(|parser| Ok(Packed::new(&parser.edge(nodes, &mut source)?)))?);
        } else {
            let urgency = match self.peek() {
                Token::Name(word::COMMIT) => Urgency::Committed,
                Token::Name(word::URGENT) => Urgency::Urgent,
                _ => return Err(self.unexpected("`commit`, `urgent`, `init`, `trans` or `}`")),
            };
            self.advance();
            for index in self.list(|parser| parser.known_location(nodes))? {
                let location = &mut automaton.locations[index];
                location.urgency = location.urgency.max(urgency);
            }
        }
        Ok(())
    }

    fn location(&mut self) -> Fallible<Location> {
        let name = self.word()?;
        let mut invariant = None;
        if self.eat_mark(b'{') {
            if !self.at_mark(b';') && !self.at_mark(b'}') {
                invariant = Some(self.condition()?);
            }
            // The rate of an exponential delay, which only statistical queries use.
            while (self.eat_mark(b';') || self.eat_mark(b':')) && !self.at_mark(b'}') {
                self.expr()?;
            }
            self.expect_mark(b'}')?;
        }
        Ok(Location { name, urgency: Urgency::Normal, invariant, position: None })
    }

    fn known_node(&mut self, nodes: &Nodes) -> Fallible<Node> {
        let name = self.word()?;
        nodes.get(&name.symbol).copied().ok_or_else(|| {
            let known = nodes.keys().map(|&symbol| self.symbols.text(symbol));
            RawDiagnostic::unknown(name.span, "location", self.symbols.text(name.symbol), known)
        })
    }

    fn known_location(&mut self, nodes: &Nodes) -> Fallible<usize> {
        let span = self.span();
        match self.known_node(nodes)? {
            Node::Location(index) => Ok(index),
            Node::Branchpoint(_) => fail(span, "a branchpoint is not a location"),
        }
    }

    /// An edge that names no source has that of the edge before it.
    fn edge(&mut self, nodes: &Nodes, last_source: &mut Option<Node>) -> Fallible<Edge> {
        let start = self.span();
        let source = match *last_source {
            Some(source) if !matches!(self.peek(), Token::Name(_)) => source,
            _ => self.known_node(nodes)?,
        };
        *last_source = Some(source);
        if self.eat(Token::Operator(Operator::Sub)) {
            self.expect_word(word::UNCONTROLLABLE)?;
        }
        if !self.eat(Token::Arrow) {
            return Err(self.unexpected("`->`"));
        }
        let target = self.known_node(nodes)?;
        let mut edge = Edge::new(source, target, self.since(start));
        if self.eat_mark(b'{') {
            while !self.eat_mark(b'}') {
                self.recovering(|parser| parser.edge_label(&mut edge))?;
            }
        }
        Ok(edge)
    }

    fn edge_label(&mut self, edge: &mut Edge) -> Fallible<()> {
        if edge.select.is_empty() && self.eat_word(word::SELECT) {
            edge.select = self.selection()?;
        } else if edge.guard.is_none() && self.eat_word(word::GUARD) {
            edge.guard = Some(self.condition()?);
        } else if edge.sync.is_none() && self.eat_word(word::SYNC) {
            edge.sync = Some(self.synchronisation()?);
        } else if edge.update.is_empty() && self.eat_word(word::ASSIGN) {
            edge.update = self.exprs()?;
        } else if self.eat_word(word::PROBABILITY) {
            self.expr()?;
        } else {
            return Err(self.unexpected("`select`, `guard`, `sync` or `assign`, each at most once"));
        }
        self.expect_mark(b';')
    }

    pub fn selection(&mut self) -> Fallible<Vec<Binder>> {
        let binders = self.list(Self::binder);
        self.incomplete |= binders.is_err();
        binders
    }

    /// The update of an XML edge, where people also write `;` and leave a last separator.
    pub fn update(&mut self) -> Fallible<Vec<Expr>> {
        let mut update = vec![self.expr()?];
        while (self.eat_mark(b',') || self.eat_mark(b';')) && !self.at_end() {
            update.push(self.expr()?);
        }
        Ok(update)
    }

    pub fn synchronisation(&mut self) -> Fallible<(Expr, Direction)> {
        let channel = self.expr()?;
        if self.eat_mark(b'!') {
            Ok((channel, Direction::Send))
        } else if self.eat_mark(b'?') {
            Ok((channel, Direction::Receive))
        } else {
            Err(self.unexpected("`!` or `?` after the channel"))
        }
    }

    pub fn add_region(&mut self, kind: &'static str, span: Span, title: String) {
        self.regions.push(Region { span, kind, title });
    }
}
