//! From the system line through instances and their arguments to processes.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowerer;
use super::automaton::{combination_count, combinations};
use super::constant::{Evaluation, Variables};
use super::object::Storage;
use super::scope::Entity;
use super::types::{Qualified, Type};
use super::value::Value;
use crate::input::diagnostic::{Fallible, Kind, RawDiagnostic, fail};
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::Symbol;
use crate::input::syntax::ast::{
    self, Automaton, ExprKind, Name, Parameter, System, Template, TemplateBody,
};
use crate::model::{Id, Interval, ProcessId};

struct Templates<'a> {
    by_name: FxHashMap<Symbol, &'a Template>,
    old_syntax: bool,
}

struct Argument {
    value: Value,
    evaluation: Evaluation,
    span: Span,
}

impl Lowerer<'_> {
    pub fn uppaal_system(&mut self, system: System) -> Fallible<()> {
        for declaration in system.declarations {
            self.declaration(&declaration.unpack())?;
        }
        let by_name =
            system.templates.iter().map(|template| (template.name.symbol, template)).collect();
        let templates = Templates { by_name, old_syntax: system.old_syntax };
        let mut listed = FxHashSet::default();
        for (level, priority) in system.processes.iter().zip(0..) {
            for &name in level {
                self.attempt(|this| {
                    if listed.insert(name.symbol) {
                        this.listed_template(&templates, name, priority)
                    } else {
                        fail(name.span, "this process is listed twice")
                    }
                })?;
            }
        }
        self.connect_channels()?;
        self.settle_clocks()?;
        self.look_for_mistakes();
        self.network.omit_meta(std::mem::take(&mut self.meta));
        Ok(())
    }

    fn template<'t>(&self, templates: &Templates<'t>, name: Name) -> Fallible<&'t Template> {
        templates.by_name.get(&name.symbol).copied().ok_or_else(|| {
            let known = templates.by_name.keys().map(|&symbol| self.text(symbol));
            RawDiagnostic::unknown(name.span, "template", self.text(name.symbol), known)
        })
    }

    /// Makes a process for each combination of values of the template's parameters.
    fn listed_template(
        &mut self,
        templates: &Templates<'_>,
        name: Name,
        priority: i32,
    ) -> Fallible<()> {
        let template = self.template(templates, name)?;
        let mut ranges = Vec::new();
        for parameter in &template.parameters {
            ranges.push(self.free_parameter(parameter, name)?);
        }
        limits::PROCESSES.check(combination_count(&ranges), name.span)?;
        let first = ProcessId::new(self.network.processes.len());
        self.program.scopes.instances.insert(name.symbol, (ranges.clone(), first));
        for values in combinations(&ranges) {
            let mut arguments = Vec::new();
            for &value in &values {
                arguments.push(self.argument(&ast::Expr::leaf(ExprKind::Int(value), name.span))?);
            }
            let process_name = process_name(self.text(name.symbol), &values);
            self.instantiate(templates, template, arguments, process_name, priority)?;
        }
        Ok(())
    }

    fn free_parameter(&mut self, parameter: &Parameter, listed: Name) -> Fallible<Interval> {
        let ty = self.parameter_type(parameter)?.ty;
        let is_unbounded =
            matches!(parameter.ty.base, ast::BaseType::Int) || ty == Type::Int(Interval::ALL);
        match ty.range() {
            Some(range) if !parameter.by_reference && !is_unbounded => Ok(range),
            _ => {
                let template = self.text(listed.symbol);
                let name = self.text(parameter.name.symbol);
                let message = format!("the parameter `{name}` of `{template}` needs an argument");
                let hint = format!(
                    "give it a bounded type, or list an instance: `{template}1 = {template}(…);`"
                );
                Err(RawDiagnostic::error(listed.span, message).with_hint(hint))
            }
        }
    }

    fn argument(&mut self, expr: &ast::Expr) -> Fallible<Argument> {
        let prepare = |this: &mut Self| this.prepare(expr, Variables::Refused);
        let (mut value, mut evaluation) = match self.with_doubles(prepare) {
            Err(problem) if problem.kind == Kind::Unsupported => prepare(self)?,
            computed => computed?,
        };
        if let Value::Object(object) = value {
            value = Value::Object(self.pin(&mut evaluation, object)?);
        }
        Ok(Argument { value, evaluation, span: expr.span })
    }

    fn instantiate<'t>(
        &mut self,
        templates: &Templates<'t>,
        mut template: &'t Template,
        mut arguments: Vec<Argument>,
        name: String,
        priority: i32,
    ) -> Fallible<()> {
        for _ in 0..templates.by_name.len() {
            let (inner_name, inner_arguments) = match &template.body {
                TemplateBody::Instance(inner, arguments) => (*inner, arguments),
                TemplateBody::Automaton(automaton) => {
                    let process = self.add_process(name, automaton, priority, template.name)?;
                    return self.viewing(Some((process, 0)), |this| {
                        for (parameter, argument) in template.parameters.iter().zip(arguments) {
                            let may_change = this.program.usage.is_assigned(parameter.name);
                            let entity = this.attempt(|this| {
                                this.bind(parameter, argument, may_change, templates)
                            })?;
                            this.define_parameter(
                                process,
                                parameter.name.symbol,
                                entity.unwrap_or(Entity::Broken),
                            );
                        }
                        this.process_body(process, automaton)
                    });
                }
            };
            self.charge_work(1, inner_name.span)?;
            let inner = self.template(templates, inner_name)?;
            self.check_arity(
                inner_name,
                inner.parameters.len(),
                inner_arguments.len(),
                inner_name.span,
            )?;
            arguments = self.scoped(|this| {
                for (parameter, argument) in template.parameters.iter().zip(arguments) {
                    let entity = this.bind(parameter, argument, false, templates)?;
                    this.locals.push(parameter.name.symbol, entity);
                }
                inner_arguments
                    .iter()
                    .map(|argument| this.argument(argument))
                    .collect::<Fallible<_>>()
            })?;
            template = inner;
        }
        let message = format!("`{}` is an instance of itself", self.text(template.name.symbol));
        fail(template.name.span, message)
    }

    fn process_body(&mut self, process: ProcessId, automaton: &Automaton) -> Fallible<()> {
        for declaration in &automaton.declarations {
            self.declaration(&declaration.unpack())?;
        }
        self.invariants(process, automaton)?;
        self.edges(process, automaton)
    }

    /// What a parameter of a template stands for. One that never changes becomes a constant.
    fn bind(
        &mut self,
        parameter: &Parameter,
        Argument { value, mut evaluation, span }: Argument,
        may_change: bool,
        templates: &Templates<'_>,
    ) -> Fallible<Entity> {
        let declared = self.parameter_type(parameter)?;
        let Qualified { ty, constant, meta } = declared.clone();
        let (is_lasting, is_variable) = match &value {
            Value::Object(object) => {
                (!self.is_temporary(object), object.storage == Storage::Writable)
            }
            _ => (false, false),
        };
        let implied_reference = templates.old_syntax && is_variable && !constant;
        if !ty.is_plain() || is_lasting && (parameter.by_reference || implied_reference) {
            return self.reference(&declared, value, span).map(Entity::from);
        }
        if parameter.by_reference && may_change {
            return Err(value.mismatch("a variable, which this template assigns to", span));
        }
        if is_variable && !matches!(ty, Type::Real | Type::Text) {
            let name = self.text(parameter.name.symbol);
            let problem = RawDiagnostic::error(
                span,
                format!("`{name}` is passed by value, so this must be a constant"),
            );
            return Err(problem
                .with_hint(format!("to share the variable, declare the parameter as `&{name}`")));
        }
        let mut contents = self.contents(ty, constant || !may_change, span)?;
        let whole = contents.object();
        self.fill(&mut contents, &whole, value, &mut evaluation, span)?;
        if !constant && !may_change && !parameter.by_reference {
            self.note_fixed_parameter(&contents, parameter.name)?;
        }
        self.realise(contents, parameter.name, meta).map(Entity::Value)
    }
}

/// `Gate`, `Train(1)`, `Link(0,2)`.
pub fn process_name(template: &str, arguments: &[i32]) -> String {
    if arguments.is_empty() {
        return template.to_owned();
    }
    let arguments: Vec<String> = arguments.iter().map(i32::to_string).collect();
    format!("{template}({})", arguments.join(","))
}
