//! Which elements and labels UPPAAL's format has, where they stand, and what a stray one may mean.

use crate::input::vocabulary::Vocabulary;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tag {
    Nta,
    /// Declarations, instances or the system line.
    Declarations,
    Template,
    Name,
    Parameters,
    Location,
    Branchpoint,
    Urgent,
    Committed,
    Init,
    Transition,
    Source,
    Target,
    Nail,
    Invariant,
    Select,
    Guard,
    Synchronisation,
    Assignment,
    Queries,
    Query,
    Formula,
    /// That of a query.
    Comment,
    Expect,
    Result,
    /// Of `Expect` or `Result`, with its name as the key and its value as the text.
    Attribute,
}

/// A child without a tag bears on no verdict, and is skipped.
type Children = &'static [(&'static str, Option<Tag>)];

impl Tag {
    fn children(self) -> Children {
        match self {
            Tag::Nta => &[
                ("declaration", Some(Tag::Declarations)),
                ("instantiation", Some(Tag::Declarations)),
                ("system", Some(Tag::Declarations)),
                ("template", Some(Tag::Template)),
                ("queries", Some(Tag::Queries)),
                ("imports", None),
                ("lsc", None),
            ],
            Tag::Template => &[
                ("name", Some(Tag::Name)),
                ("parameter", Some(Tag::Parameters)),
                ("declaration", Some(Tag::Declarations)),
                ("location", Some(Tag::Location)),
                ("branchpoint", Some(Tag::Branchpoint)),
                ("init", Some(Tag::Init)),
                ("transition", Some(Tag::Transition)),
            ],
            Tag::Location => &[
                ("name", Some(Tag::Name)),
                ("urgent", Some(Tag::Urgent)),
                ("committed", Some(Tag::Committed)),
            ],
            Tag::Transition => &[
                ("source", Some(Tag::Source)),
                ("target", Some(Tag::Target)),
                ("nail", Some(Tag::Nail)),
            ],
            Tag::Queries => &[("query", Some(Tag::Query)), ("option", None)],
            Tag::Query => &[
                ("formula", Some(Tag::Formula)),
                ("comment", Some(Tag::Comment)),
                ("option", None),
                ("expect", Some(Tag::Expect)),
                ("resource", None),
                ("result", Some(Tag::Result)),
            ],
            _ => &[],
        }
    }

    fn labels(self) -> &'static [(&'static str, Tag)] {
        match self {
            Tag::Location => &[("invariant", Tag::Invariant)],
            Tag::Transition => &[
                ("select", Tag::Select),
                ("guard", Tag::Guard),
                ("synchronisation", Tag::Synchronisation),
                ("assignment", Tag::Assignment),
            ],
            _ => &[],
        }
    }

    pub fn child(self, name: &str) -> Option<Option<Tag>> {
        let known = self.children().iter().find(|(known, _)| *known == name);
        known.map(|&(_, tag)| tag).or(matches!(name, "comment" | "comments").then_some(None))
    }

    pub fn label(self, kind: &str) -> Option<Option<Tag>> {
        let is_skipped = kind.starts_with("testcode")
            || matches!(kind, "comments" | "comment" | "exponentialrate" | "probability");
        let known = self.labels().iter().find(|(known, _)| *known == kind);
        known.map(|&(_, tag)| Some(tag)).or(is_skipped.then_some(None))
    }

    pub fn has_labels(self) -> bool {
        !self.labels().is_empty()
    }

    pub fn has_children(self) -> bool {
        !self.children().is_empty()
    }

    /// Whether it says all by being there, and by its attributes.
    pub fn is_empty(self) -> bool {
        use Tag::*;
        matches!(self, Branchpoint | Urgent | Committed | Init | Source | Target | Nail)
    }

    /// What this element can hold, as advice.
    pub fn contents(self) -> String {
        let elements = self.children().iter().map(|(name, _)| format!("`<{name}>`"));
        let labels = self.labels().iter().map(|(kind, _)| label(kind));
        format!("it can hold {}", elements.chain(labels).collect::<Vec<_>>().join(", "))
    }

    /// How to write what `name` probably stands for in this element, and where.
    pub fn advice(self, name: &str) -> Option<String> {
        let word = WORDS.meant_by(name)?;
        if word == "label" && self.has_labels() {
            return Some(self.contents());
        }
        let own = OWNERS.iter().filter(|(owner, _)| *owner == self);
        own.chain(&OWNERS).find_map(|&(owner, place)| {
            let form = match owner.label(word) {
                Some(_) => label(word),
                None if word == "label" && owner.has_labels() => {
                    return Some(
                        "a `<label>` belongs in `<location>` or `<transition>`".to_owned(),
                    );
                }
                None => owner.child(word).map(|_| format!("`<{word}>`"))?,
            };
            Some(match owner == self {
                true => format!("did you mean {form}?"),
                false => format!("{form} belongs in `<{place}>`"),
            })
        })
    }
}

fn label(kind: &str) -> String {
    format!("`<label kind=\"{kind}\">`")
}

const OWNERS: [(Tag, &str); 6] = [
    (Tag::Nta, "nta"),
    (Tag::Template, "template"),
    (Tag::Location, "location"),
    (Tag::Transition, "transition"),
    (Tag::Queries, "queries"),
    (Tag::Query, "query"),
];

/// Those that bear on a verdict.
const WORDS: Vocabulary = Vocabulary(&[
    &["declaration", "globals", "variables", "clocks"],
    &["instantiation", "instances"],
    &["system"],
    &["template", "process", "automaton"],
    &["queries"],
    &["query", "property"],
    &["formula"],
    &["expect", "expected", "expectation"],
    &["name"],
    &["parameter", "params", "arguments"],
    &["location", "state"],
    &["branchpoint"],
    &["init", "initial"],
    &["transition", "edge"],
    &["urgent", "urgency"],
    &["committed", "commit"],
    &["source", "from"],
    &["target", "to"],
    &["label"],
    &["invariant"],
    &["select", "selection"],
    &["guard", "condition", "provided"],
    &["synchronisation", "sync", "channel"],
    &["assignment", "update", "reset", "do"],
]);

/// Whether an element of this name bears on a verdict, where it stands in its place.
pub fn is_meaningful(name: &str) -> bool {
    WORDS.0.iter().any(|names| names[0] == name)
}
