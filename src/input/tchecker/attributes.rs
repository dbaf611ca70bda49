//! Checks the attributes of a declaration. The format lets tools add their own, which are ignored.

use crate::input::diagnostic::{Fallible, RawDiagnostic};
use crate::input::source::Span;
use crate::input::syntax::Parser;
use crate::input::vocabulary::Vocabulary;

const WORDS: Vocabulary = Vocabulary(&[
    &["initial", "start"],
    &["committed", "commit"],
    &["urgent", "urgency"],
    &["labels"],
    &["invariant"],
    &["provided", "guard", "condition", "cond", "when", "if", "pre"],
    &[
        "do",
        "od",
        "doo",
        "does",
        "update",
        "assignment",
        "assign",
        "reset",
        "action",
        "effect",
        "statement",
        "stmt",
        "post",
    ],
    &["sync", "synchronisation", "event"],
]);

/// Those that say all by being there.
pub const FLAGS: [&str; 3] = ["initial", "committed", "urgent"];

/// The keyword of the declarations that have it.
fn owner(attribute: &str) -> &'static str {
    if matches!(attribute, "provided" | "do") { "edge" } else { "location" }
}

pub fn check(parser: &mut Parser<'_>, keyword: &str, attributes: &[(Span, Span)]) -> Fallible<()> {
    for &(key, value) in attributes {
        let (name, text) = (parser.text(key), parser.text(value));
        let hint = match WORDS.meant_by(name) {
            None if name.is_empty() && text.is_empty() => continue,
            None if name.is_empty() => format!("there is one `:` too many before `{text}`"),
            None => {
                let message = format!("the attribute `{name}` is ignored");
                parser.problems.warn_once(RawDiagnostic::warning(key, message));
                continue;
            }
            Some("sync") => "edges synchronise by a declaration `sync:P@a:Q@b`".to_owned(),
            Some(meant) if owner(meant) != keyword => {
                format!("`{meant}` belongs to `{}`", owner(meant))
            }
            Some(meant) if meant != name => format!("did you mean `{meant}`?"),
            // `{urgent: false}` would mean the opposite.
            Some(_) if FLAGS.contains(&name) && !matches!(text, "" | "true" | "yes" | "1") => {
                let problem = RawDiagnostic::error(value, format!("`{name}` takes no value"));
                let hint = format!("write `{name}:`, or leave it out");
                parser.problems.record(*problem.with_hint(hint))?;
                continue;
            }
            Some(_) => continue,
        };
        let problem = RawDiagnostic::error(key, format!("`{keyword}` has no attribute `{name}`"));
        parser.problems.record(*problem.with_hint(hint))?;
    }
    Ok(())
}
