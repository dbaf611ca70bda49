//! From the bytes of a file to its text, whichever way an editor saved it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use quick_xml::Reader;
use quick_xml::events::Event;

use super::error::InputError;
use super::limits;
use super::source::Source;

pub fn decode(name: &str, bytes: &[u8]) -> Result<Source, InputError> {
    if bytes.len() > limits::FILE_SIZE.max {
        return Err(InputError::unreadable(name, limits::FILE_SIZE.message()));
    }
    let encoding = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(InputError::unreadable(
                name,
                "the file is UTF-32; save it as UTF-8".into(),
            ));
        }
        [1..=0x7f, 0, _, 0, ..] => UTF_16LE,
        [0, 1..=0x7f, 0, ..] => UTF_16BE,
        // Editors convert a file and leave its declaration, so the bytes count for more.
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        // Code is ASCII, so a wrong guess can only garble a comment.
        _ => declared(bytes).filter(|&encoding| encoding != UTF_8).unwrap_or(WINDOWS_1252),
    };
    // A byte-order mark overrides `encoding`.
    let (text, ..) = encoding.decode(bytes);
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    Ok(Source::new(name, text.to_owned()))
}

/// The encoding that an XML declaration names.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let Event::Decl(declaration) = Reader::from_reader(bytes).read_event().ok()? else {
        return None;
    };
    let label = declaration.encoding()?.ok()?;
    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible())
}
