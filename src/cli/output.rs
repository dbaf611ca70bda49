//! Results, on streams that may be closed or full.

use std::io::{self, BufWriter, Write};

use serde::Serialize;

use super::Status;
pub use crate::input::plain;
pub use crate::outcome::SCHEMA;
use crate::{Constants, Diagnostic, InputError};

/// The results of a command: printed as they come, or at the end as one JSON document.
#[derive(Serialize)]
pub struct Report<T> {
    schema: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    model: Option<String>,
    #[serde(skip_serializing_if = "Constants::is_empty")]
    pub constants: Constants,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub results: Vec<T>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<Diagnostic>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<Diagnostic>,
    #[serde(skip)]
    is_json: bool,
    #[serde(skip)]
    status: Status,
    #[serde(skip)]
    pub output: Output,
}

impl<T: Serialize> Report<T> {
    pub fn new(is_json: bool) -> Self {
        Report {
            schema: SCHEMA,
            model: None,
            constants: Constants::new(),
            results: Vec::new(),
            errors: Vec::new(),
            warnings: Vec::new(),
            is_json,
            status: Status::Satisfied,
            output: Output::default(),
        }
    }

    pub fn name_model(&mut self, path: &std::path::Path) {
        self.model = Some(path.to_string_lossy().into_owned());
    }

    pub fn add(&mut self, status: Status, result: T, text: impl FnOnce(&T) -> String) {
        self.status = self.status.max(status);
        if !self.is_json {
            self.output.print(&text(&result));
        }
        self.results.push(result);
    }

    /// Replaces an earlier result.
    pub fn amend(
        &mut self,
        index: usize,
        status: Status,
        result: T,
        text: impl FnOnce(&T) -> String,
    ) {
        self.add(status, result, text);
        self.results.swap_remove(index);
    }

    /// On a terminal they come at once, since the search may be long.
    pub fn warn(&mut self, warnings: Vec<Diagnostic>) {
        if !self.is_json {
            warnings.iter().for_each(|warning| complain(&warning.rendered));
        }
        self.warnings.extend(warnings);
    }

    pub fn refuse(&mut self, error: InputError) {
        self.fail(Status::BadInput, error);
    }

    /// The value, unless there is an error to refuse.
    pub fn accept<V>(&mut self, result: Result<V, InputError>) -> Option<V> {
        result.map_err(|error| self.refuse(error)).ok()
    }

    pub fn fail(&mut self, status: Status, error: InputError) {
        self.status = self.status.max(status);
        self.errors.extend(error.diagnostics);
    }

    pub fn finish(self) -> Status {
        self.finish_with(Status::Satisfied, ())
    }

    /// For a command that has more than results: the fields of `further` join the document.
    pub fn finish_with(mut self, status: Status, further: impl Serialize) -> Status {
        #[derive(Serialize)]
        struct Document<R, F> {
            #[serde(flatten)]
            report: R,
            #[serde(flatten)]
            further: F,
        }
        let mut output = std::mem::take(&mut self.output);
        if self.is_json {
            output.print_json(&Document { report: &self, further });
        } else {
            self.errors.iter().for_each(|diagnostic| complain(&diagnostic.rendered));
        }
        // The process is about to end, and freeing large evidence takes longer than that.
        std::mem::forget(self.results);
        output.finish(self.status.max(status))
    }
}

/// Standard output, which remembers its first error in place of a panic.
#[derive(Default)]
pub struct Output {
    error: Option<io::Error>,
}

impl Output {
    pub fn print(&mut self, text: &str) {
        self.stream(|out| out.write_all(text.as_bytes()));
    }

    pub fn stream(&mut self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        if self.error.is_none() {
            let mut stdout = io::stdout().lock();
            self.error = fill(&mut stdout).and_then(|()| stdout.flush()).err();
        }
    }

    pub fn print_json(&mut self, document: &impl serde::Serialize) {
        self.stream(|out| {
            let mut out = BufWriter::with_capacity(1 << 16, out);
            serde_json::to_writer_pretty(&mut out, document)?;
            writeln!(out).and_then(|()| out.flush())
        });
    }

    /// A reader that has seen enough is no error; a result that was lost is.
    pub fn finish(self, status: Status) -> Status {
        match self.error.filter(|error| error.kind() != io::ErrorKind::BrokenPipe) {
            None => status,
            Some(error) => {
                complain(&format!("error: cannot write the result: {error}"));
                status.max(Status::BadInput)
            }
        }
    }
}

pub fn complain(text: &str) {
    let _ = writeln!(io::stderr(), "{}", text.trim_end());
}

pub fn plain_lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    lines.into_iter().map(|line| plain(line.as_ref()) + "\n").collect()
}
