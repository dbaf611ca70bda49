//! How large an input may be. `docs/language.md` repeats these numbers.

use super::diagnostic::{Fallible, Kind, RawDiagnostic};
use super::source::Span;

pub struct Limit {
    pub max: usize,
    /// Completes "more than `max` …".
    what: &'static str,
}

const fn limit(max: usize, what: &'static str) -> Limit {
    Limit { max, what }
}

pub const FILE_SIZE: Limit = limit(32 << 20, "bytes in one file");
pub const ENTITY_TEXT: Limit = limit(1 << 20, "bytes of text from declared XML entities");
pub const ENTITY_NESTING: Limit = limit(16, "XML entities inside each other");
pub const NAME_LENGTH: Limit = limit(1_000, "characters in a name");
pub const NESTING: Limit = limit(5_000, "levels of nesting");
pub const DEPTH: Limit = limit(20_000, "levels of operators, branches and calls");
pub const TYPE_NESTING: Limit = limit(64, "arrays and records inside each other");
pub const CELLS: Limit = limit(1_000_000, "elements in one array or record");
pub const VARIABLES: Limit = limit(2_000_000, "variables, counting each array element");
pub const CLOCKS: Limit = limit(4_000, "clocks");
pub const CHANNELS: Limit = limit(1_000_000, "channels, counting each array element");
pub const PROCESSES: Limit = limit(10_000, "processes");
pub const SELECTIONS: Limit = limit(1_000_000, "combinations in one `select`");
pub const QUANTIFIED: Limit = limit(1_000_000, "values under one quantifier");
pub const ALTERNATIVES: Limit = limit(4_096, "alternatives over clocks in one guard");
pub const EDGES: Limit = limit(1_000_000, "edges after expansion");
pub const SYNC_PARTS: Limit = limit(4_000_000, "participants in synchronisations");
pub const WORK: Limit =
    limit(10_000_000, "operations after expanding templates, selections, quantifiers and calls");
pub const EVALUATION: Limit = limit(50_000_000, "steps to evaluate constant expressions");

impl Limit {
    #[inline]
    pub fn check(&self, amount: usize, span: Span) -> Fallible<()> {
        if amount <= self.max { Ok(()) } else { Err(self.exceeded(span)) }
    }

    #[cold]
    pub fn exceeded(&self, span: Span) -> Box<RawDiagnostic> {
        RawDiagnostic::new(Kind::Limit, span, self.message())
    }

    pub fn message(&self) -> String {
        format!("limit exceeded: more than {} {}", self.max, self.what)
    }
}
