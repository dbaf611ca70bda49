//! Files that Tockata writes and reads back: whole or not at all, and with a format and a version.

mod kind;
mod writing;

use std::io;
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::input::{InputError, decode_text};
pub use kind::Kind;
#[cfg(all(feature = "cli", unix))]
pub use writing::discard_drafts;
#[cfg(feature = "cli")]
pub use writing::{Target, check, is_same_file};
pub use writing::{holds, write};

pub struct Format {
    pub name: &'static str,
    /// The newest that this release reads, and the one that it writes.
    pub version: u32,
}

#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<u32>,
}

impl Format {
    /// Why a document with this header cannot be read, if so.
    fn objection(&self, header: &Header) -> Option<String> {
        match header.version.filter(|_| header.format.as_deref() == Some(self.name)) {
            None | Some(0) => Some(format!("this is not in the format `{}`", self.name)),
            Some(version) if version > self.version => Some(format!(
                "version {version} of `{}` needs a newer Tockata; this one reads up to version {}",
                self.name, self.version
            )),
            Some(_) => None,
        }
    }

    /// `text` starts on line `line` of the file `name`.
    pub fn parse_json<T: DeserializeOwned>(
        &self,
        name: &str,
        line: usize,
        text: &[u8],
    ) -> Result<T, InputError> {
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
        let located = |error| json_error(name, line, &format!("valid `{}`", self.name), error);
        match self.objection(&serde_json::from_slice(text).map_err(located)?) {
            Some(objection) => Err(InputError::at(name, (line, 1), objection)),
            None => serde_json::from_slice(text).map_err(located),
        }
    }

    pub fn parse_toml<T: DeserializeOwned>(
        &self,
        name: &str,
        bytes: &[u8],
    ) -> Result<T, InputError> {
        let text = &*decode_text(name, bytes)?;
        let located = |error: toml::de::Error| {
            let before = &text[..text.floor_char_boundary(error.span().unwrap_or_default().start)];
            let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
            InputError::at(
                name,
                (before.matches('\n').count() + 1, column),
                error.message().to_owned(),
            )
        };
        match self.objection(&toml::from_str(text).map_err(located)?) {
            Some(objection) => Err(InputError::at(name, (1, 1), objection)),
            None => toml::from_str(text).map_err(located),
        }
    }
}

/// For a text that starts on line `line` of the file `name`, and is not what was `expected`.
pub fn json_error(name: &str, line: usize, expected: &str, error: serde_json::Error) -> InputError {
    let message = match error.to_string().rsplit_once(" at line ") {
        _ if error.is_eof() => "the file is cut short".to_owned(),
        parts => format!("this is not {expected}: {}", parts.unwrap_or_default().0),
    };
    InputError::at(name, (line - 1 + error.line().max(1), error.column().max(1)), message)
}

pub fn read(path: &Path) -> Result<Vec<u8>, InputError> {
    let is_device = std::fs::metadata(path).is_ok_and(|about| is_device(&about));
    let bytes =
        if is_device { Err(io::Error::other("it is a device")) } else { std::fs::read(path) };
    bytes.map_err(|error| {
        InputError::unreadable(&path.to_string_lossy(), format!("cannot read the file: {error}"))
    })
}

#[cfg_attr(not(unix), allow(unused_variables))]
fn is_device(about: &std::fs::Metadata) -> bool {
    #[cfg(unix)]
    return std::os::unix::fs::FileTypeExt::is_char_device(&about.file_type());
    #[cfg(not(unix))]
    return false;
}

pub fn unwritable(path: &Path, why: impl std::fmt::Display) -> InputError {
    InputError::unreadable(&path.to_string_lossy(), format!("cannot write the file: {why}"))
}
