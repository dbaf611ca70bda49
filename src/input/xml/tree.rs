//! The elements of an XML file that matter for verification, with their text as spans of code.

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::entities::Entities;
use crate::input::diagnostic::{Fallible, RawDiagnostic};
use crate::input::source::{Extract, Span};
use crate::input::syntax::ast::Point;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tag {
    Nta,
    /// Declarations, instances or the system line.
    Declarations,
    Template,
    Name,
    Parameters,
    Location,
    Branchpoint,
    Urgent,
    Committed,
    Init,
    Transition,
    Source,
    Target,
    Nail,
    Invariant,
    Select,
    Guard,
    Synchronisation,
    Assignment,
    Queries,
    Query,
    Formula,
}

pub struct Element {
    pub tag: Tag,
    /// Begins at the start tag and covers everything inside.
    pub span: Span,
    /// The attribute `id`, or for an element that points at another, `ref`.
    pub key: Span,
    /// Empty unless the element is a leaf.
    pub text: Span,
    pub position: Option<Point>,
    pub children: Box<[Element]>,
}

impl Element {
    pub fn all(&self, tag: Tag) -> impl Iterator<Item = &Element> {
        self.children.iter().filter(move |child| child.tag == tag)
    }

    pub fn child(&self, tag: Tag) -> Option<&Element> {
        self.all(tag).next()
    }
}

pub fn read(text: &str, extract: &mut Extract) -> Fallible<Element> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    extract.code.reserve(text.len());
    TreeReader { reader, extract, entities: Entities::default(), offset: 0 }.document()
}

/// Coordinates bear on no verdict, so bad ones count as none.
fn position(tag: Tag, start: &BytesStart<'_>) -> Option<Point> {
    let coordinate = |name| start.try_get_attribute(name).ok()??.value.trim().parse().ok();
    let is_drawn = matches!(tag, Tag::Location | Tag::Branchpoint | Tag::Nail);
    is_drawn.then(|| Some([coordinate("x")?, coordinate("y")?]))?
}

struct TreeReader<'a> {
    reader: Reader<&'a [u8]>,
    extract: &'a mut Extract,
    entities: Entities,
    /// Where the latest event began in the file.
    offset: usize,
}

impl<'a> TreeReader<'a> {
    fn error(&mut self, message: String) -> Box<RawDiagnostic> {
        RawDiagnostic::error(self.extract.piece("<", self.offset), message)
    }

    fn malformed(&mut self, reason: impl std::fmt::Display) -> Box<RawDiagnostic> {
        self.error(format!("malformed XML: {reason}"))
    }

    fn next(&mut self) -> Fallible<Event<'a>> {
        self.offset = self.reader.buffer_position() as usize;
        self.reader.read_event().map_err(|error| {
            self.offset = self.offset.max(self.reader.error_position() as usize);
            self.malformed(error)
        })
    }

    fn document(&mut self) -> Fallible<Element> {
        let mut root = None;
        loop {
            match self.next()? {
                Event::DocType(doctype) => self.entities.declare(&doctype),
                Event::Start(_) if root.is_some() => {
                    return Err(self.malformed("an element follows `</nta>`"));
                }
                Event::Start(start) if start.local_name().as_ref() == "nta" => {
                    root = Some(self.element(Tag::Nta, &start)?);
                }
                Event::Start(start) => {
                    let name = start.name().0;
                    return Err(
                        self.error(format!("a UPPAAL model is an `<nta>`, not a `<{name}>`"))
                    );
                }
                Event::Eof => return root.ok_or_else(|| self.malformed("there is no `<nta>`")),
                _ => {}
            }
        }
    }

    /// Recursion is bounded, since no tag that `classify` knows can be inside itself.
    fn element(&mut self, tag: Tag, start: &BytesStart<'_>) -> Fallible<Element> {
        let opening = self.extract.piece("<", self.offset);
        let key = match tag {
            Tag::Location | Tag::Branchpoint => self.key(start, "id")?,
            Tag::Init | Tag::Source | Tag::Target => self.key(start, "ref")?,
            _ => Span::default(),
        };
        let is_leaf = !matches!(
            tag,
            Tag::Nta
                | Tag::Template
                | Tag::Location
                | Tag::Transition
                | Tag::Queries
                | Tag::Query
                | Tag::Nail
        );
        let text_start = self.extract.code.len();
        let mut children = Vec::new();
        loop {
            match self.next()? {
                Event::Start(child) if is_leaf => {
                    let problem = self.malformed(format!("unexpected `<{}>`", child.name().0));
                    return Err(problem.with_hint("in XML, `<` is written `&lt;`"));
                }
                Event::Start(child) => match self.classify(tag, &child)? {
                    Some(tag) => children.push(self.element(tag, &child)?),
                    None => self.skip_element()?,
                },
                Event::Text(text) if is_leaf => self.extract.push(&text, self.offset),
                Event::CData(text) if is_leaf => {
                    self.extract.push(&text, self.offset + "<![CDATA[".len());
                }
                Event::GeneralRef(name) if is_leaf => {
                    self.extract.push("", self.offset);
                    let expanded = self.entities.expand(&name, 0, &mut self.extract.code);
                    expanded.map_err(|message| self.error(message))?;
                }
                Event::End(_) => break,
                Event::Eof => return Err(self.truncated()),
                _ => {}
            }
        }
        let inside = self.extract.close(text_start);
        let text = if is_leaf { inside } else { Span::default() };
        Ok(Element {
            tag,
            span: opening.to(inside),
            key,
            text,
            position: position(tag, start),
            children: children.into(),
        })
    }

    fn truncated(&mut self) -> Box<RawDiagnostic> {
        self.malformed("the file ends before `</nta>`")
    }

    fn skip_element(&mut self) -> Fallible<()> {
        let mut depth = 1usize;
        while depth > 0 {
            match self.next()? {
                Event::Start(_) => depth += 1,
                Event::End(_) => depth -= 1,
                Event::Eof => return Err(self.truncated()),
                _ => {}
            }
        }
        Ok(())
    }

    fn attribute<'s>(
        &mut self,
        start: &'s BytesStart<'_>,
        name: &str,
    ) -> Fallible<std::borrow::Cow<'s, str>> {
        match start.try_get_attribute(name) {
            Ok(Some(attribute)) => Ok(attribute.value),
            Ok(None) => {
                Err(self.error(format!("`<{}>` lacks the attribute `{name}`", start.name().0)))
            }
            Err(error) => Err(self.malformed(error)),
        }
    }

    fn key(&mut self, start: &BytesStart<'_>, name: &str) -> Fallible<Span> {
        let value = self.attribute(start, name)?;
        Ok(self.extract.piece(value.trim(), self.offset))
    }

    /// `None` for comments, test code, rates, weights, results and scenarios.
    fn classify(&mut self, parent: Tag, start: &BytesStart<'_>) -> Fallible<Option<Tag>> {
        Ok(Some(match (parent, start.local_name().as_ref()) {
            (Tag::Nta, "declaration" | "instantiation" | "system") => Tag::Declarations,
            (Tag::Nta, "template") => Tag::Template,
            (Tag::Nta, "queries") => Tag::Queries,
            (Tag::Template | Tag::Location, "name") => Tag::Name,
            (Tag::Template, "parameter") => Tag::Parameters,
            (Tag::Template, "declaration") => Tag::Declarations,
            (Tag::Template, "location") => Tag::Location,
            (Tag::Template, "branchpoint") => Tag::Branchpoint,
            (Tag::Template, "init") => Tag::Init,
            (Tag::Template, "transition") => Tag::Transition,
            (Tag::Location, "urgent") => Tag::Urgent,
            (Tag::Location, "committed") => Tag::Committed,
            (Tag::Transition, "source") => Tag::Source,
            (Tag::Transition, "target") => Tag::Target,
            (Tag::Transition, "nail") => Tag::Nail,
            (Tag::Location | Tag::Transition, "label") => return self.label(parent, start),
            (Tag::Queries, "query") => Tag::Query,
            (Tag::Query, "formula") => Tag::Formula,
            _ => return Ok(None),
        }))
    }

    /// A label of an unknown kind is an error: it may be a misspelt guard.
    fn label(&mut self, parent: Tag, start: &BytesStart<'_>) -> Fallible<Option<Tag>> {
        let kind = self.attribute(start, "kind")?;
        Ok(Some(match (parent, kind.trim()) {
            (Tag::Location, "invariant") => Tag::Invariant,
            (Tag::Transition, "select") => Tag::Select,
            (Tag::Transition, "guard") => Tag::Guard,
            (Tag::Transition, "synchronisation" | "synchronization") => Tag::Synchronisation,
            (Tag::Transition, "assignment") => Tag::Assignment,
            (_, "comments" | "comment" | "exponentialrate" | "probability") => return Ok(None),
            (_, kind) if kind.starts_with("testcode") => return Ok(None),
            (_, kind) => {
                let (owner, kinds) = match parent {
                    Tag::Location => ("a location", "`invariant`"),
                    _ => ("an edge", "`select`, `guard`, `synchronisation` and `assignment`"),
                };
                let problem = self.error(format!("{owner} has no label of kind `{kind}`"));
                return Err(problem.with_hint(format!("it can have {kinds}")));
            }
        }))
    }
}
