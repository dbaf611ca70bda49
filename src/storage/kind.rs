//! Tells from its first bytes what a file is, so that an output replaces only one of its own kind.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// Enough to get past the declarations of a model.
const HEAD_BYTES: u64 = 1 << 20;

/// What Tockata writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Evidence,
    Profile,
    JsonTrace,
    TextTrace,
    TracePage,
    Xtr,
    XmlTrace,
    ReportPage,
    CoveragePage,
    Csv,
    Markdown,
    Plot,
    Junit,
    SweepCsv,
    SweepPage,
}

/// What an existing file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Blank,
    Output(Kind),
    /// With its description.
    Other(&'static str),
    /// Text in which nothing was recognised.
    Text,
}

impl Kind {
    /// What messages call it, and its usual extension.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Kind::Evidence => ("evidence", "json"),
            Kind::Profile => ("a profile", "toml"),
            Kind::JsonTrace => ("a trace as JSON", "json"),
            Kind::TextTrace => ("a trace as text", "txt"),
            Kind::TracePage => ("the page of a trace", "html"),
            Kind::Xtr => ("a trace for UPPAAL's simulator", "xtr"),
            Kind::XmlTrace => ("a trace as XML", "xml"),
            Kind::ReportPage => ("the page of a report", "html"),
            Kind::CoveragePage => ("the page of coverage", "html"),
            Kind::Csv => ("results as CSV", "csv"),
            Kind::Markdown => ("tables in Markdown", "md"),
            Kind::Plot => ("a plot", "svg"),
            Kind::SweepCsv => ("a sweep as CSV", "csv"),
            Kind::SweepPage => ("the page of a sweep", "html"),
            Kind::Junit => ("a JUnit report", "xml"),
        }
    }

    /// Why this must not replace the file at `path`, if so. Where the content says nothing, as in
    /// a damaged file, the extension decides.
    pub(super) fn objection(self, path: &Path) -> io::Result<Option<String>> {
        let (name, extension) = self.names();
        let has_extension = path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension));
        let found = match Content::of_file(path)? {
            Content::Blank => return Ok(None),
            Content::Output(kind) if kind == self => return Ok(None),
            Content::Text if has_extension => return Ok(None),
            Content::Output(kind) => kind.names().0,
            Content::Other(description) => description,
            Content::Text => "other text",
        };
        Ok(Some(format!("it holds {found}, not {name}; remove it, or choose another name")))
    }
}

impl Content {
    pub(super) fn of_file(path: &Path) -> io::Result<Content> {
        let mut head = Vec::new();
        File::open(path)?.take(HEAD_BYTES).read_to_end(&mut head)?;
        Ok(Content::of(encoding_rs::UTF_8.decode(&head).0.trim()))
    }

    fn of(text: &str) -> Content {
        match text.chars().next() {
            None => Content::Blank,
            _ if text.contains('\0') => Content::Other("binary data"),
            Some('{') if text.contains('"') => Content::of_json(text),
            Some('<') => Content::of_markup(text),
            _ => Content::of_lines(text),
        }
    }

    fn of_json(text: &str) -> Content {
        let compact: String = text.split_whitespace().collect();
        if compact.contains(r#""format":"tockata-evidence""#) {
            Content::Output(Kind::Evidence)
        } else if compact.contains(r#""format":"tockata-result""#) {
            Content::Other("results of `bench`")
        } else if compact.starts_with(r#"{"schema":1,"query":"#) {
            Content::Output(Kind::JsonTrace)
        } else {
            Content::Other("another JSON document")
        }
    }

    fn of_markup(text: &str) -> Content {
        let mut tags = text.split('<').filter(|tag| tag.starts_with(char::is_alphabetic));
        let root = tags.next().and_then(|tag| tag.split(|c: char| !c.is_alphabetic()).next());
        match root.unwrap_or_default() {
            "nta" => Content::Other("a model"),
            "trace" => Content::Output(Kind::XmlTrace),
            "testsuites" if text.contains(r#"<testsuites name="tockata""#) => {
                Content::Output(Kind::Junit)
            }
            "testsuites" | "testsuite" => Content::Other("the test results of another tool"),
            "svg" => Content::Output(Kind::Plot),
            "html" if text.contains("<title>Tockata sweep") => Content::Output(Kind::SweepPage),
            "html" if text.contains("<title>Tockata benchmark") => {
                Content::Output(Kind::ReportPage)
            }
            "html" if text.contains("<title>Tockata coverage") => {
                Content::Output(Kind::CoveragePage)
            }
            "html" if text.contains("<title>Tockata") => Content::Output(Kind::TracePage),
            "html" => Content::Other("another page"),
            _ if text.starts_with("<?xml") => Content::Other("another XML document"),
            _ => Content::Text,
        }
    }

    fn of_lines(text: &str) -> Content {
        let has_line = |starts: &[&str]| {
            text.lines().any(|line| starts.iter().any(|start| line.trim_start().starts_with(start)))
        };
        let second_line = text.lines().nth(1).unwrap_or_default();
        if text.starts_with("model,sha256,") {
            Content::Output(Kind::Csv)
        } else if text
            .lines()
            .take(1)
            .any(|titles| titles.contains(",index,query,comment,verdict,"))
        {
            Content::Output(Kind::SweepCsv)
        } else if text.starts_with("| Table |") {
            Content::Output(Kind::Markdown)
        } else if second_line == "." {
            Content::Output(Kind::Xtr)
        } else if ["  satisfied", "  not satisfied", "  error", "  simulated"]
            .contains(&second_line)
        {
            Content::Output(Kind::TextTrace)
        } else if has_line(&["format"]) && text.contains("tockata-profile") {
            Content::Output(Kind::Profile)
        } else if has_line(&["system:", "system ", "process "]) || text.contains("} system ") {
            Content::Other("a model")
        } else if has_line(&["E<>", "A[]", "E[]", "A<>", "sup:", "sup{", "inf:", "inf{"])
            || text.contains(" --> ")
        {
            Content::Other("queries")
        } else if text.parse::<toml::Table>().is_ok_and(|table| !table.is_empty()) {
            Content::Other("other settings")
        } else if text.lines().take(2).filter(|line| line.contains(',')).count() == 2 {
            Content::Other("another table")
        } else {
            Content::Text
        }
    }
}
