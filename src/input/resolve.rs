//! Checks every name of a model once, before instantiation, and notes what code can write.
//!
//! Lowering skips code that constants rule out; this pass does not.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::diagnostic::{Fallible, RawDiagnostic, RawDiagnostics};
use super::lower::is_builtin;
use super::shadowing::Shadowing;
use super::syntax::ast::{
    Automaton, BaseType, Binder, Declaration, Dimension, Expr, ExprKind, Function, Initialiser,
    Name, Operator, Parameter, Statement, System, Template, TemplateBody, TypeExpr, Variables,
};
use super::syntax::{Symbol, Symbols, returns};

/// Facts about declarations, each known by the offset of its name.
#[derive(Clone, Default)]
pub struct Usage {
    assigned: FxHashSet<u32>,
    writing_outer_variables: FxHashSet<u32>,
    called: FxHashSet<u32>,
}

impl Usage {
    pub fn is_assigned(&self, declared: Name) -> bool {
        self.assigned.contains(&declared.span.start)
    }

    pub fn is_called(&self, function: &Function) -> bool {
        self.called.contains(&function.name.span.start)
    }

    /// Whether a call leaves everything as it is that the caller can see.
    pub fn is_pure(&self, function: &Function) -> bool {
        !self.writing_outer_variables.contains(&function.name.span.start)
            && !function.parameters.iter().any(|parameter| self.writes_through(parameter))
    }

    fn writes_through(&self, parameter: &Parameter) -> bool {
        // A clock is passed by reference with or without `&`.
        (parameter.by_reference || matches!(parameter.ty.base, BaseType::Clock))
            && self.is_assigned(parameter.name)
    }
}

pub fn check(system: &System, symbols: &Symbols, problems: &mut RawDiagnostics) -> Fallible<Usage> {
    let mut resolver = NameResolver {
        symbols,
        problems,
        usage: Usage::default(),
        bindings: Shadowing::new(),
        scope_start: 0,
        function: None,
    };
    for declaration in &system.declarations {
        resolver.declaration(&declaration.unpack())?;
    }
    let mut unchecked = FxHashMap::default();
    for template in &system.templates {
        if unchecked.insert(template.name.symbol, template).is_some() {
            resolver.duplicate(template.name)?;
        }
    }
    // What the system line does not lead to may be unfinished.
    let mut wanted: Vec<Name> = system.processes.iter().flatten().rev().copied().collect();
    while let Some(name) = wanted.pop() {
        if let Some(template) = unchecked.remove(&name.symbol) {
            resolver.scoped(|resolver| resolver.template(template))?;
            if let TemplateBody::Instance(inner, _) = template.body {
                wanted.push(inner);
            }
        }
    }
    Ok(resolver.usage)
}

struct NameResolver<'a> {
    symbols: &'a Symbols,
    problems: &'a mut RawDiagnostics,
    usage: Usage,
    bindings: Shadowing<(Name, Option<Arc<Function>>)>,
    scope_start: usize,
    /// The function being checked, and where its own bindings begin.
    function: Option<(Name, usize)>,
}

impl NameResolver<'_> {
    fn scoped(&mut self, inside: impl FnOnce(&mut Self) -> Fallible<()>) -> Fallible<()> {
        let outer = std::mem::replace(&mut self.scope_start, self.bindings.height());
        inside(self)?;
        self.bindings.truncate(self.scope_start);
        self.scope_start = outer;
        Ok(())
    }

    fn duplicate(&mut self, name: Name) -> Fallible<()> {
        let message = format!("`{}` is declared twice", self.symbols.text(name.symbol));
        self.problems.record(*RawDiagnostic::error(name.span, message))
    }

    fn declare(&mut self, name: Name, function: Option<Arc<Function>>) -> Fallible<()> {
        if self.bindings.get(name.symbol).is_some_and(|(at, _)| at >= self.scope_start) {
            self.duplicate(name)?;
        }
        self.bindings.push(name.symbol, (name, function));
        Ok(())
    }

    fn mention(&mut self, name: Name, what: &str) -> Fallible<()> {
        if self.bindings.get(name.symbol).is_some() {
            return Ok(());
        }
        let text = self.symbols.text(name.symbol);
        if is_builtin(text) {
            return Ok(());
        }
        let problem = match self.function {
            Some((function, _)) if function.symbol == name.symbol => RawDiagnostic::error(
                name.span,
                format!("`{text}` calls itself, and recursion is not allowed"),
            ),
            _ if text == "cost" => RawDiagnostic::error(name.span, "unknown name `cost`")
                .with_hint("it is predefined only in UPPAAL CORA, whose prices are not supported"),
            _ => {
                let known = self.bindings.symbols().map(|symbol| self.symbols.text(symbol));
                RawDiagnostic::unknown(
                    name.span,
                    what,
                    text,
                    known.chain(["true", "false", "int", "bool"]),
                )
            }
        };
        self.problems.record(*problem)
    }

    fn template(&mut self, template: &Template) -> Fallible<()> {
        self.parameters(&template.parameters)?;
        match &template.body {
            TemplateBody::Instance(_, arguments) => self.exprs(arguments),
            TemplateBody::Automaton(automaton) => {
                self.note_hidden_parameters(&template.parameters, automaton);
                self.scoped(|resolver| resolver.automaton(automaton))
            }
        }
    }

    fn note_hidden_parameters(&mut self, parameters: &[Parameter], automaton: &Automaton) {
        let parameters: FxHashSet<_> = parameters.iter().map(|p| p.name.symbol).collect();
        for declaration in &automaton.declarations {
            let Declaration::Variables(group) = declaration.unpack() else { continue };
            let names = group.declarators.iter().map(|declarator| declarator.name);
            for Name { symbol, span } in names.filter(|name| parameters.contains(&name.symbol)) {
                let name = self.symbols.text(symbol);
                let message =
                    format!("`{name}` hides the template's parameter, so its argument is not used");
                self.problems.warn(RawDiagnostic::warning(span, message));
            }
        }
    }

    /// Expressions whose values are dropped. Generators write a constant where there is nothing to do.
    fn effects(&mut self, exprs: &[Expr]) -> Fallible<()> {
        for expr in exprs.iter().filter(|e| !e.may_write && !matches!(e.kind, ExprKind::Int(_))) {
            let warning = RawDiagnostic::warning(expr.span, "this has no effect");
            self.problems.warn(match expr.kind {
                ExprKind::Binary(Operator::Eq, _) => warning.with_hint("to assign, write `=`"),
                _ => warning,
            });
        }
        self.exprs(exprs)
    }

    fn automaton(&mut self, automaton: &Automaton) -> Fallible<()> {
        for declaration in &automaton.declarations {
            self.declaration(&declaration.unpack())?;
        }
        let mut locations: FxHashSet<Symbol> = FxHashSet::default();
        for location in &automaton.locations {
            if !locations.insert(location.name.symbol) {
                self.duplicate(location.name)?;
            }
            self.exprs(&location.invariant)?;
        }
        for edge in &automaton.edges {
            let edge = edge.unpack();
            self.scoped(|resolver| {
                edge.select.iter().try_for_each(|binder| resolver.binder(binder))?;
                resolver.exprs(&edge.guard)?;
                resolver.exprs(edge.sync.iter().map(|(channel, _)| channel))?;
                resolver.effects(&edge.update)
            })?;
        }
        Ok(())
    }

    fn declaration(&mut self, declaration: &Declaration) -> Fallible<()> {
        match declaration {
            Declaration::Variables(group) | Declaration::Types(group) => {
                self.variables(group, true)
            }
            Declaration::Function(function) => self.function(function),
            Declaration::ExternalFunctions(names) => {
                names.iter().try_for_each(|&name| self.declare(name, None))
            }
            Declaration::ChannelPriorities(levels, _) => {
                self.exprs(levels.iter().flatten().flatten())
            }
            Declaration::UpdateHook(_, update) => self.exprs(update),
        }
    }

    fn variables(&mut self, variables: &Variables, declares: bool) -> Fallible<()> {
        self.type_expr(&variables.ty)?;
        for declarator in &variables.declarators {
            self.dimensions(&declarator.dimensions)?;
            declarator.initialiser.iter().try_for_each(|value| self.initialiser(value))?;
            if declares {
                self.declare(declarator.name, None)?;
            }
        }
        Ok(())
    }

    fn initialiser(&mut self, initialiser: &Initialiser) -> Fallible<()> {
        match initialiser {
            Initialiser::Value(value) => self.expr(value),
            Initialiser::Field(_, value) => self.initialiser(value),
            Initialiser::List(items, _) => items.iter().try_for_each(|item| self.initialiser(item)),
        }
    }

    fn type_expr(&mut self, ty: &TypeExpr) -> Fallible<()> {
        match &ty.base {
            BaseType::Named { name, .. } => self.mention(*name, "type"),
            BaseType::Record(fields) => fields.iter().try_for_each(|f| self.variables(f, false)),
            base => self.exprs(base.bounds()),
        }
    }

    fn dimensions(&mut self, dimensions: &[Dimension]) -> Fallible<()> {
        dimensions.iter().try_for_each(|dimension| match dimension {
            Dimension::Size(size) => self.expr(size),
            Dimension::Range(range) => self.type_expr(range),
        })
    }

    fn parameters(&mut self, parameters: &[Parameter]) -> Fallible<()> {
        let mut previous = None;
        for parameter in parameters {
            // A group of the old syntax shares its type.
            if previous.replace(parameter.ty.span) != Some(parameter.ty.span) {
                self.type_expr(&parameter.ty)?;
            }
            self.dimensions(&parameter.dimensions)?;
            self.declare(parameter.name, None)?;
        }
        Ok(())
    }

    fn binder(&mut self, binder: &Binder) -> Fallible<()> {
        self.type_expr(&binder.range)?;
        self.declare(binder.name, None)
    }

    fn function(&mut self, function: &Arc<Function>) -> Fallible<()> {
        self.type_expr(&function.result)?;
        self.function = Some((function.name, self.bindings.height()));
        let body = function.body.unpack();
        self.scoped(|resolver| {
            resolver.parameters(&function.parameters)?;
            resolver.block(&body)
        })?;
        self.function = None;
        if !matches!(function.result.base, BaseType::Void) && !body.iter().any(returns) {
            let name = self.symbols.text(function.name.symbol);
            let message = format!("`{name}` can reach its end without returning a value");
            self.problems.record(*RawDiagnostic::error(function.name.span, message))?;
        }
        self.declare(function.name, Some(function.clone()))
    }

    fn block(&mut self, statements: &[Statement]) -> Fallible<()> {
        self.scoped(|resolver| statements.iter().try_for_each(|s| resolver.statement(s)))
    }

    fn statement(&mut self, statement: &Statement) -> Fallible<()> {
        match statement {
            Statement::Declaration(declaration) => self.declaration(declaration),
            Statement::Exprs(exprs) => self.effects(exprs),
            Statement::Block(statements) => self.block(statements),
            Statement::If(arms, otherwise) => {
                for (condition, then) in arms {
                    self.expr(condition)?;
                    self.statement(then)?;
                }
                otherwise.iter().try_for_each(|otherwise| self.statement(otherwise))
            }
            Statement::Loop(repeated) => {
                self.expr(&repeated.condition)?;
                self.effects(&repeated.step)?;
                self.statement(&repeated.body)
            }
            Statement::ForEach(binder, body) => self.scoped(|resolver| {
                resolver.binder(binder)?;
                resolver.statement(body)
            }),
            Statement::Return(value, _) => self.exprs(value),
            Statement::Break(_) | Statement::Continue(_) => Ok(()),
        }
    }

    fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Fallible<()> {
        exprs.into_iter().try_for_each(|expr| self.expr(expr))
    }

    fn expr(&mut self, expr: &Expr) -> Fallible<()> {
        match &expr.kind {
            &ExprKind::Name(symbol) => {
                return self.mention(Name { symbol, span: expr.span }, "name");
            }
            ExprKind::Quantified(_, binder, body) => {
                return self.scoped(|resolver| {
                    resolver.binder(binder)?;
                    resolver.expr(body)
                });
            }
            ExprKind::Assign(_, operands) => self.write(&operands[0]),
            ExprKind::PostStep(_, target) => self.write(target),
            ExprKind::Call(list) => self.call(&list[0], &list[1..]),
            _ => {}
        }
        self.exprs(expr.kind.operands())
    }

    fn call(&mut self, callee: &Expr, arguments: &[Expr]) {
        let ExprKind::Name(symbol) = callee.kind else { return };
        let binding = self.bindings.get(symbol).map(|(_, binding)| binding.clone());
        let Some((name, Some(function))) = binding else { return };
        self.usage.called.insert(name.span.start);
        if self.usage.writing_outer_variables.contains(&name.span.start) {
            self.write_outer_variable();
        }
        for (parameter, argument) in function.parameters.iter().zip(arguments) {
            if self.usage.writes_through(parameter) {
                self.write(argument);
            }
        }
    }

    fn write(&mut self, target: &Expr) {
        match &target.kind {
            &ExprKind::Name(symbol) => {
                let Some((at, (declared, _))) = self.bindings.get(symbol) else { return };
                self.usage.assigned.insert(declared.span.start);
                if self.function.is_some_and(|(_, own_from)| at < own_from) {
                    self.write_outer_variable();
                }
            }
            ExprKind::Index(operands) => self.write(&operands[0]),
            ExprKind::Field(record, _) => self.write(record),
            ExprKind::Conditional(operands) => operands[1..].iter().for_each(|e| self.write(e)),
            // The target of an inner assignment is noted when that assignment is.
            _ => {}
        }
    }

    fn write_outer_variable(&mut self) {
        self.usage.writing_outer_variables.extend(self.function.map(|(name, _)| name.span.start));
    }
}
