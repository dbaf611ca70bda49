//! The text of the user's files, and the way from a span of code back to a line and a column.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

/// A stretch of code. The sources of a document share one range of offsets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end.max(self.start) }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Where something stands in the user's file. Lines and columns count from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub file: String,
    pub line: usize,
    pub column: usize,
    /// The text there, on one line and shortened.
    pub excerpt: String,
}

/// A template, location or edge, for messages about the code in it.
#[derive(Debug)]
pub struct Region {
    pub span: Span,
    pub kind: &'static str,
    pub title: String,
}

/// Code gathered from an XML file, with its entities replaced.
#[derive(Debug, Default)]
pub struct Extract {
    pub code: String,
    /// Offsets into `code` and into the file from which both run in step.
    anchors: Vec<(u32, u32)>,
}

impl Extract {
    pub fn push(&mut self, code: &str, file_offset: usize) {
        self.anchors.push((self.code.len() as u32, file_offset as u32));
        self.code.push_str(code);
    }

    /// Ends the piece that began at `start`, so that its end does not map to the next piece.
    pub fn close(&mut self, start: usize) -> Span {
        self.code.push('\n');
        Span::new(start, self.code.len() - 1)
    }

    /// A piece of its own.
    pub fn piece(&mut self, code: &str, file_offset: usize) -> Span {
        let start = self.code.len();
        self.push(code, file_offset);
        self.close(start)
    }

    fn file_offset(&self, offset: usize) -> usize {
        let after = self.anchors.partition_point(|&(code, _)| code as usize <= offset);
        self.anchors[..after]
            .last()
            .map_or(0, |&(code, file)| file as usize + offset - code as usize)
    }
}

#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    /// Absent where the whole text is code.
    pub extract: Option<Extract>,
    pub regions: Vec<Region>,
    line_starts: OnceLock<Vec<usize>>,
}

/// A span as a part of one line of the file.
pub struct Line<'a> {
    pub number: usize,
    pub text: &'a str,
    pub marked: Range<usize>,
}

impl Line<'_> {
    pub fn column(&self) -> usize {
        self.text[..self.marked.start].chars().count() + 1
    }
}

impl Source {
    pub fn new(name: &str, text: String) -> Source {
        let name = name.to_owned();
        Source { name, text, extract: None, regions: Vec::new(), line_starts: OnceLock::new() }
    }

    pub fn code(&self) -> &str {
        self.extract.as_ref().map_or(&self.text, |extract| &extract.code)
    }

    fn file_offset(&self, offset: u32) -> usize {
        let offset = offset as usize;
        let offset = self.extract.as_ref().map_or(offset, |extract| extract.file_offset(offset));
        self.text.floor_char_boundary(offset)
    }

    fn line_starts(&self) -> &[usize] {
        self.line_starts.get_or_init(|| {
            let bytes = self.text.as_bytes();
            let ends_line = |&at: &usize| {
                bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'))
            };
            std::iter::once(0).chain((0..bytes.len()).filter(ends_line).map(|at| at + 1)).collect()
        })
    }

    pub fn line(&self, span: Span) -> Line<'_> {
        let offset = self.file_offset(span.start);
        let starts = self.line_starts();
        let number = starts.partition_point(|&start| start <= offset);
        let start = starts[number - 1];
        let end = starts.get(number).copied().unwrap_or(self.text.len());
        let text = self.text[start..end].trim_end_matches(['\r', '\n']);
        let within = |offset: usize| (offset - start).min(text.len());
        let marked = within(offset)..within(self.file_offset(span.end).max(offset));
        Line { number, text, marked }
    }

    pub fn place(&self, span: Span) -> Place {
        let line = self.line(span);
        let text = match self.regions.iter().find(|region| region.span == span) {
            Some(region) => &region.title,
            None => self.code().get(span.range()).unwrap_or_default(),
        };
        let excerpt = shortened(text);
        Place { file: self.name.clone(), line: line.number, column: line.column(), excerpt }
    }

    /// The regions around a span, outermost first: "in template `P`, edge `A -> B`".
    pub fn context(&self, span: Span) -> Option<String> {
        let encloses =
            |region: &&Region| (region.span.start..=region.span.end).contains(&span.start);
        let mut around: Vec<&Region> = self.regions.iter().filter(encloses).collect();
        around.sort_by_key(|region| region.span.start);
        let parts: Vec<String> =
            around.iter().map(|region| format!("{} `{}`", region.kind, region.title)).collect();
        (!parts.is_empty()).then(|| format!("in {}", parts.join(", ")))
    }
}

/// The beginning of the text, on one line.
pub fn shortened(text: &str) -> String {
    const LONGEST: usize = 80;
    let words = text.split_whitespace().flat_map(|word| " ".chars().chain(word.chars()));
    let mut characters = words.skip(1).filter(|c| !c.is_control());
    let mut excerpt: String = characters.by_ref().take(LONGEST).collect();
    excerpt.extend(characters.next().map(|_| '…'));
    excerpt
}

/// A model's source, then those of its queries, each with the offset at which its spans begin.
#[derive(Clone, Debug)]
pub struct Sources(Vec<(u32, Arc<Source>)>);

impl Sources {
    pub fn new(model: Arc<Source>) -> Sources {
        Sources(vec![(0, model)])
    }

    pub fn model(&self) -> &Arc<Source> {
        &self.0[0].1
    }

    /// The offset of a source, which is added if it is new. `None` once offsets run out.
    pub fn include(&mut self, source: &Arc<Source>) -> Option<u32> {
        if let Some((base, _)) = self.0.iter().rfind(|(_, known)| Arc::ptr_eq(known, source)) {
            return Some(*base);
        }
        let (last_base, last) = self.0.last()?;
        let base = *last_base as usize + last.code().len() + 1;
        u32::try_from(base + source.code().len()).ok()?;
        self.0.push((base as u32, Arc::clone(source)));
        Some(base as u32)
    }

    /// The source of a span, and the span within it.
    pub fn resolve(&self, span: Span) -> (&Source, Span) {
        let (base, source) = &self.0[self.0.partition_point(|(base, _)| *base <= span.start) - 1];
        (source, Span { start: span.start - base, end: span.end - base })
    }

    pub fn place(&self, span: Span) -> Place {
        let (source, span) = self.resolve(span);
        source.place(span)
    }
}
