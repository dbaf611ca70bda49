//! UPPAAL's XML format: from its elements to the syntax tree that XTA also gives.

mod entities;
mod schema;
mod tree;

use rustc_hash::FxHashMap;

use self::schema::Tag;
use self::tree::Element;
use super::diagnostic::{Fallible, RawDiagnostic, RawDiagnostics, fail};
use super::source::{Extract, Source, Span};
use super::syntax::ast::{
    Attributes, Automaton, Edge, EmbeddedQuery, Location, Model, Name, Node, TemplateBody,
};
use super::syntax::{Dialect, Packed, Parser, Symbols};
use crate::model::Urgency;

pub fn parse(
    source: &mut Source,
    symbols: &mut Symbols,
    problems: &mut RawDiagnostics,
) -> Fallible<Model> {
    let extract = source.extract.insert(Extract::default());
    let root = tree::read(&source.text, extract, problems)?;
    if !problems.errors.is_empty() {
        return Err(RawDiagnostic::already_reported(root.span));
    }
    let mut reader = ModelReader(Parser::new(&extract.code, 0, Dialect::Uppaal, symbols, problems));
    let model = reader.model(&root);
    source.regions = reader.0.regions;
    model
}

struct ModelReader<'a>(Parser<'a>);

/// The locations and branchpoints of a template by their `id`.
type Nodes<'a> = FxHashMap<&'a str, Node>;

impl<'a> ModelReader<'a> {
    fn model(&mut self, root: &Element) -> Fallible<Model> {
        for element in &root.children {
            let outcome = match element.tag {
                Tag::Declarations => self.0.whole(element.text, Parser::global_declarations),
                Tag::Template => self.template(element),
                _ => Ok(()),
            };
            self.essential(outcome)?;
        }
        let last = root.all(Tag::Declarations).last().unwrap_or(root);
        let mut model = self.0.take_model(last.span)?;
        for query in root.all(Tag::Queries).flat_map(|queries| queries.all(Tag::Query)) {
            let attributes = |element: &Element| {
                let pairs = element.all(Tag::Attribute).map(|pair| (pair.key, pair.text));
                Attributes { span: element.span, pairs: pairs.collect() }
            };
            model.queries.push(EmbeddedQuery {
                formula: query.child(Tag::Formula)?.map_or(Span::default(), |f| f.text),
                comments: query.all(Tag::Comment).map(|comment| comment.text).collect(),
                expects: query.all(Tag::Expect).map(attributes).collect(),
                results: query.all(Tag::Result).map(attributes).collect(),
            });
        }
        Ok(model)
    }

    /// Goes on after an error in something that later checks would miss.
    fn essential<T>(&mut self, outcome: Fallible<T>) -> Fallible<Option<T>> {
        self.0.incomplete |= outcome.is_err();
        self.0.problems.absorb(outcome)
    }

    /// The one child with this tag that holds more than comments, parsed.
    fn part<T>(
        &mut self,
        parent: &Element,
        tag: Tag,
        rule: fn(&mut Parser<'a>) -> Fallible<T>,
    ) -> Fallible<Option<T>> {
        let mut found = None;
        for child in parent.all(tag) {
            let unless_empty =
                |parser: &mut Parser<'a>| (!parser.at_end()).then(|| rule(parser)).transpose();
            if let Some(parsed) = self.0.whole(child.text, unless_empty)?
                && found.replace(parsed).is_some()
            {
                return Err(child.repeated());
            }
        }
        Ok(found)
    }

    fn label<T>(
        &mut self,
        parent: &Element,
        tag: Tag,
        rule: fn(&mut Parser<'a>) -> Fallible<T>,
    ) -> Fallible<Option<T>> {
        let parsed = self.part(parent, tag, rule);
        Ok(self.0.problems.absorb(parsed)?.flatten())
    }

    fn template(&mut self, element: &Element) -> Fallible<()> {
        let name = self.part(element, Tag::Name, Parser::word)?;
        let name =
            name.ok_or_else(|| RawDiagnostic::error(element.span, "this template has no name"))?;
        self.0.add_region("template", element.span, self.0.symbols.text(name.symbol).to_owned());
        let parameters = self.part(element, Tag::Parameters, Parser::parameters);
        let parameters = self.essential(parameters)?.flatten().unwrap_or_default();
        let declarations = self.part(element, Tag::Declarations, Parser::local_declarations);
        let declarations = self.essential(declarations)?.flatten().unwrap_or_default();
        let mut automaton = Automaton { declarations, ..Automaton::default() };
        let nodes = self.nodes(element, &mut automaton)?;
        // A template that lacks an initial location is an error only once it is instantiated.
        for init in element.all(Tag::Init) {
            match self.node(init, &nodes)? {
                Node::Location(index) if automaton.initial.is_empty() => {
                    automaton.initial.push(index)
                }
                _ => {
                    return fail(init.span, "exactly one location can be initial");
                }
            }
        }
        for transition in element.all(Tag::Transition) {
            let edge = self.edge(transition, &nodes, &automaton.locations);
            automaton.edges.extend(self.0.problems.absorb(edge)?.as_ref().map(Packed::new));
        }
        self.0.add_template(name, parameters, TemplateBody::Automaton(automaton.into()));
        Ok(())
    }

    fn nodes(&mut self, template: &Element, automaton: &mut Automaton) -> Fallible<Nodes<'a>> {
        let mut nodes = Nodes::default();
        for element in &template.children {
            let node = match element.tag {
                Tag::Location => {
                    automaton.locations.push(self.location(element)?);
                    Node::Location(automaton.locations.len() - 1)
                }
                Tag::Branchpoint => {
                    automaton.branchpoints.push(element.position);
                    Node::Branchpoint(automaton.branchpoints.len() - 1)
                }
                _ => continue,
            };
            let id = self.0.text(element.key);
            if nodes.insert(id, node).is_some() {
                return fail(element.span, format!("the id `{id}` is used twice"));
            }
        }
        Ok(nodes)
    }

    fn location(&mut self, element: &Element) -> Fallible<Location> {
        let name = self.label(element, Tag::Name, Parser::word)?.unwrap_or_else(|| {
            let invented = format!("_{}", self.0.text(element.key).escape_debug());
            Name { symbol: self.0.symbols.intern(&invented), span: element.span }
        });
        self.0.add_region("location", element.span, self.0.symbols.text(name.symbol).to_owned());
        let urgency = match (element.all(Tag::Committed).next(), element.all(Tag::Urgent).next()) {
            (Some(_), _) => Urgency::Committed,
            (None, Some(_)) => Urgency::Urgent,
            (None, None) => Urgency::Normal,
        };
        let invariant = self.label(element, Tag::Invariant, Parser::condition)?;
        Ok(Location { name, urgency, invariant, position: element.position })
    }

    fn node(&self, reference: &Element, nodes: &Nodes<'_>) -> Fallible<Node> {
        let id = self.0.text(reference.key);
        let unknown =
            || RawDiagnostic::error(reference.span, format!("no location has the id `{id}`"));
        nodes.get(id).copied().ok_or_else(unknown)
    }

    fn edge(
        &mut self,
        element: &Element,
        nodes: &Nodes<'_>,
        locations: &[Location],
    ) -> Fallible<Edge> {
        let (Some(source), Some(target)) =
            (element.child(Tag::Source)?, element.child(Tag::Target)?)
        else {
            return fail(element.span, "an edge needs a `<source>` and a `<target>`");
        };
        let mut edge =
            Edge::new(self.node(source, nodes)?, self.node(target, nodes)?, element.span);
        let name = |node| match node {
            Node::Location(index) => self.0.symbols.text(locations[index].name.symbol),
            Node::Branchpoint(_) => "(branchpoint)",
        };
        let title = [name(edge.source), name(edge.target)].join(" -> ");
        self.0.add_region("edge", element.span, title);
        edge.select = self.label(element, Tag::Select, Parser::selection)?.unwrap_or_default();
        edge.guard = self.label(element, Tag::Guard, Parser::condition)?;
        edge.sync = self.label(element, Tag::Synchronisation, Parser::synchronisation)?;
        edge.update = self.label(element, Tag::Assignment, Parser::update)?.unwrap_or_default();
        edge.nails = element.all(Tag::Nail).filter_map(|nail| nail.position).collect();
        Ok(edge)
    }
}
