//! The elements of an XML file that matter for verification, with their text as spans of code.

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use super::entities::Entities;
use super::schema::{Tag, is_meaningful};
use crate::input::diagnostic::{Fallible, RawDiagnostic, RawDiagnostics};
use crate::input::source::{Extract, Span};
use crate::input::syntax::ast::Point;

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

    /// The child with this tag, of which there may be only one.
    pub fn child(&self, tag: Tag) -> Fallible<Option<&Element>> {
        let mut all = self.all(tag);
        let first = all.next();
        all.next().map_or(Ok(first), |second| Err(second.repeated()))
    }

    pub fn repeated(&self) -> Box<RawDiagnostic> {
        RawDiagnostic::error(self.span, "this is the second element of its kind here")
    }
}

pub fn read(text: &str, extract: &mut Extract, problems: &mut RawDiagnostics) -> Fallible<Element> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    extract.code.reserve(text.len());
    TreeReader { reader, extract, problems, entities: Entities::default(), offset: 0 }.document()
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
    problems: &'a mut RawDiagnostics,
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

    /// Recursion is bounded, since no element of the schema can be inside itself.
    fn element(&mut self, tag: Tag, start: &BytesStart<'_>) -> Fallible<Element> {
        let opening = self.extract.piece("<", self.offset);
        let key = match tag {
            Tag::Location | Tag::Branchpoint => self.key(start, "id")?,
            Tag::Init | Tag::Source | Tag::Target => self.key(start, "ref")?,
            _ => Span::default(),
        };
        if matches!(tag, Tag::Expect | Tag::Result) {
            return self.attributes_only(tag, opening, start);
        }
        // A comment is free text, so nothing in it is an error.
        let is_comment = tag == Tag::Comment;
        if !is_comment {
            self.check_attributes(tag, start)?;
        }
        let is_leaf = !tag.has_children() && !tag.is_empty();
        let text_start = self.extract.code.len();
        let mut children = Vec::new();
        loop {
            match self.next()? {
                Event::Start(child) if is_comment => {
                    _ = self.reader.read_to_end(child.name()).map_err(|e| self.malformed(e))?;
                }
                Event::Start(child) if is_leaf => {
                    let problem = self.malformed(format!("unexpected `<{}>`", child.name().0));
                    return Err(problem.with_hint("in XML, `<` is written `&lt;`"));
                }
                Event::Start(child) => {
                    if let Some(tag) = self.classify(tag, start, &child)? {
                        children.push(self.element(tag, &child)?);
                    }
                }
                Event::Text(text) if is_leaf => self.extract.push(&text, self.offset),
                Event::CData(text) if is_leaf => {
                    self.extract.push(&text, self.offset + "<![CDATA[".len());
                }
                Event::GeneralRef(name) if is_leaf => {
                    self.extract.push("", self.offset);
                    let expanded = self.entities.expand(&name, 0, &mut self.extract.code);
                    match expanded {
                        Err(_) if is_comment => self.extract.code += &format!("&{};", &*name),
                        _ => expanded.map_err(|message| self.error(message))?,
                    }
                }
                Event::Text(text) => self.stray_text(tag, start, &text)?,
                Event::CData(text) => self.stray_text(tag, start, &text)?,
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

    /// For an element whose content, such as a plot, is of no use.
    fn attributes_only(
        &mut self,
        tag: Tag,
        span: Span,
        start: &BytesStart<'_>,
    ) -> Fallible<Element> {
        let element = |tag, key, text, children: Vec<Element>| Element {
            tag,
            span,
            key,
            text,
            position: None,
            children: children.into(),
        };
        let mut pairs = Vec::new();
        for attribute in start.attributes() {
            let attribute = attribute.map_err(|error| self.malformed(error))?;
            let value = unescape(&attribute.value).unwrap_or_else(|_| attribute.value.clone());
            let [key, text] =
                [attribute.key.0, value.trim()].map(|text| self.extract.piece(text, self.offset));
            pairs.push(element(Tag::Attribute, key, text, Vec::new()));
        }
        self.skip_element(start)?;
        Ok(element(tag, Span::default(), Span::default(), pairs))
    }

    fn truncated(&mut self) -> Box<RawDiagnostic> {
        self.malformed("the file ends before `</nta>`")
    }

    /// Fails if a part of the model would be lost with it. Scenarios have such parts of their own.
    fn skip_element(&mut self, start: &BytesStart<'_>) -> Fallible<()> {
        let outer = start.name().0;
        let mut may_lose_parts = start.local_name().as_ref() != "lsc";
        let mut depth = 1usize;
        while depth > 0 {
            match self.next()? {
                Event::Start(inner) => {
                    depth += 1;
                    if may_lose_parts && is_meaningful(inner.local_name().as_ref()) {
                        may_lose_parts = false;
                        let message =
                            format!("a `<{}>` cannot stand in `<{outer}>`", inner.name().0);
                        self.refuse(message, format!("take it out of `<{outer}>`"))?;
                    }
                }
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

    /// Records an error and goes on, so that one run reports several.
    fn refuse(&mut self, message: String, hint: String) -> Fallible<()> {
        let problem = self.error(message).with_hint(hint);
        self.problems.record(*problem)
    }

    fn warn(&mut self, message: String) {
        let place = self.extract.piece("<", self.offset);
        self.problems.warn_once(RawDiagnostic::warning(place, message));
    }

    /// Skips the child and gives `None` unless it bears on a verdict.
    fn classify(
        &mut self,
        tag: Tag,
        parent: &BytesStart<'_>,
        child: &BytesStart<'_>,
    ) -> Fallible<Option<Tag>> {
        let (owner, name) = (parent.name().0, child.local_name().into_inner());
        let is_label = name == "label" && tag.has_labels();
        let word = if is_label { self.attribute(child, "kind")? } else { name.into() };
        match if is_label { tag.label(&word) } else { tag.child(name) } {
            Some(Some(tag)) => return Ok(Some(tag)),
            Some(None) => {}
            None => {
                let what = if is_label {
                    format!("label of kind `{word}`")
                } else {
                    format!("element `<{name}>`")
                };
                // Whatever stands in a location or an edge may be meant to restrict it.
                match tag.advice(&word).or_else(|| tag.has_labels().then(|| tag.contents())) {
                    Some(advice) => self.refuse(format!("`<{owner}>` has no {what}"), advice)?,
                    None => self.warn(format!("the {what} is ignored")),
                }
            }
        }
        self.skip_element(child).map(|()| None)
    }

    /// Editors add attributes of their own, so only those that look like a part of the model count.
    fn check_attributes(&mut self, tag: Tag, start: &BytesStart<'_>) -> Fallible<()> {
        let owner = start.name().0;
        for attribute in start.attributes() {
            let name = attribute.map_err(|error| self.malformed(error))?.key.0;
            let advice = match (tag, name) {
                (_, "x" | "y" | "id" | "ref" | "kind" | "color") | (Tag::Nta | Tag::Query, _) => {
                    None
                }
                (Tag::Urgent | Tag::Committed, _) if !name.starts_with("xmlns") => {
                    Some(marker(owner))
                }
                (Tag::Location, "type") => Some(tag.contents()),
                _ => tag.advice(name),
            };
            if let Some(advice) = advice {
                self.refuse(format!("`<{owner}>` has no attribute `{name}`"), advice)?;
            }
        }
        Ok(())
    }

    fn stray_text(&mut self, tag: Tag, start: &BytesStart<'_>, text: &str) -> Fallible<()> {
        let Some(first) = text.find(char::is_alphanumeric) else { return Ok(()) };
        self.offset += first;
        let owner = start.name().0;
        let advice = match tag {
            Tag::Urgent | Tag::Committed => marker(owner),
            Tag::Location | Tag::Transition | Tag::Queries | Tag::Query => tag.contents(),
            _ => {
                self.warn(format!("text in `<{owner}>` is ignored"));
                return Ok(());
            }
        };
        self.refuse(format!("`<{owner}>` has no text of its own"), advice)
    }
}

fn marker(name: &str) -> String {
    format!("write `<{name}/>`, or leave it out")
}
