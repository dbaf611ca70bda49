//! What a query is required to give.

use std::cmp::Ordering;
use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expectation {
    /// Whether the query is satisfied.
    Truth(bool),
    /// For `sup` and `inf`: one for each expression. If either list has one item, it pairs with all of
    /// the other's.
    Bounds(Vec<Comparison>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Comparison {
    sign: &'static str,
    /// How a bound may relate to `value`.
    pub allowed: &'static [Ordering],
    pub value: i64,
}

impl Expectation {
    pub const FORMS: &str =
        "write `satisfied`, `not satisfied`, or for `sup` and `inf` a comparison such as `<= 30`";

    pub fn parse(text: &str) -> Option<Expectation> {
        let text = text.trim().trim_end_matches(['.', ';']).to_lowercase().replace('_', " ");
        match Vec::from_iter(text.split_whitespace())[..] {
            ["satisfied"] => Some(Expectation::Truth(true)),
            ["not", "satisfied"] => Some(Expectation::Truth(false)),
            _ => text.split(',').map(Comparison::parse).collect::<Option<_>>().map(Self::Bounds),
        }
    }

    /// What requires both, unless they contradict or compete.
    pub fn and(self, other: Expectation) -> Option<Expectation> {
        match (self, other) {
            (bounds @ Expectation::Bounds(_), Expectation::Truth(true))
            | (Expectation::Truth(true), bounds @ Expectation::Bounds(_)) => Some(bounds),
            (one, other) => (one == other).then_some(one),
        }
    }

    /// Why it says nothing of a query with so many bounds, if so.
    pub fn misfit(&self, bounds: usize) -> Option<String> {
        match (self, bounds) {
            (Expectation::Truth(false), 1..) => Some(
                "`sup` and `inf` are always satisfied; compare the bound, as in `<= 30`".into(),
            ),
            (Expectation::Bounds(_), 0) => {
                Some("only `sup` and `inf` have a bound to compare".into())
            }
            (Expectation::Bounds(list), 2..) if ![1, bounds].contains(&list.len()) => {
                Some(format!("there are {} comparisons for {bounds} expressions", list.len()))
            }
            _ => None,
        }
    }
}

impl Comparison {
    fn parse(text: &str) -> Option<Comparison> {
        use Ordering::*;
        const SIGNS: [(&str, &[Ordering]); 5] = [
            ("<=", &[Less, Equal]),
            (">=", &[Greater, Equal]),
            ("==", &[Equal]),
            ("<", &[Less]),
            (">", &[Greater]),
        ];
        let text = text.trim().replace('≤', "<=").replace('≥', ">=");
        SIGNS.into_iter().find_map(|(sign, allowed)| {
            Some(Comparison { sign, allowed, value: text.strip_prefix(sign)?.trim().parse().ok()? })
        })
    }
}

impl fmt::Display for Expectation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Expectation::Truth(true) => f.write_str("satisfied"),
            Expectation::Truth(false) => f.write_str("not satisfied"),
            Expectation::Bounds(list) => {
                let each = list.iter().map(|c| format!("{} {}", c.sign, c.value));
                f.write_str(&Vec::from_iter(each).join(", "))
            }
        }
    }
}
