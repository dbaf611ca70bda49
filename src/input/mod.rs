//! Readers: from the text of UPPAAL XML, XTA, TChecker and query files to a flat network.
//!
//! `xml` and `syntax` parse UPPAAL's formats into one tree, `resolve` checks the names in it, and
//! `lower` instantiates it. `tchecker` parses its own format and shares `lower`.
//!
//! Templates and `select` are expanded, every function is inlined, and arrays and records become integer cells.
//! Expressions are shared, so a huge machine-written guard costs its distinct parts once. Channels, broadcasts and
//! TChecker's vectors all become one kind of synchronisation, with required and optional parts. Syntax is kept
//! packed between passes, which bounds the memory of reading.

mod annotations;
mod charset;
mod constants;
mod diagnostic;
mod document;
mod error;
mod expectation;
mod limits;
mod lower;
mod query_text;
mod resolve;
mod shadowing;
mod source;
mod syntax;
mod tchecker;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod vocabulary;
mod xml;

pub use constants::{ConstantValue, Constants, ParseConstantError};
#[cfg(feature = "cli")]
pub use constants::{split_assignment, split_outside_braces};
#[cfg(feature = "cli")]
pub use document::NodeKind;
pub use document::{
    Compiled, Document, Drawing, DrawnEdge, Format, Outline, Variant, Variants, Written,
};
pub use error::{Diagnostic, InputError, plain};
pub use expectation::{Comparison, Expectation};
pub use query_text::QueryText;
pub use source::shortened;

pub const MAX_FILE_BYTES: usize = limits::FILE_SIZE.max;

/// The text of a file that people edit, in whichever encoding they saved it.
pub fn decode_text(name: &str, bytes: &[u8]) -> Result<String, InputError> {
    Ok(charset::decode(name, bytes)?.text)
}
