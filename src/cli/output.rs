//! Writing to streams that may be closed or full.

use std::io::{self, Write};

use super::Status;

/// Standard output, which remembers its first error in place of a panic.
#[derive(Default)]
pub struct Output {
    error: Option<io::Error>,
}

impl Output {
    pub fn print(&mut self, text: &str) {
        if self.error.is_none() {
            let mut stdout = io::stdout().lock();
            self.error = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()).err();
        }
    }

    pub fn print_json(&mut self, document: &impl serde::Serialize) {
        let text = serde_json::to_string_pretty(document).expect("documents have only string keys");
        self.print(&(text + "\n"));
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

/// The user's text, with nothing left in it that a terminal would obey.
pub fn plain(text: &str) -> String {
    let escape =
        |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(escape).collect()
}
