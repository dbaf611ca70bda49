//! Why a query or an engine ended without `satisfied` or `not_satisfied`.

use serde::Serialize;

use super::Verdict;

/// For programs; the text beside it is for people, and its wording may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
// Where engines end for different reasons, the query has the first of them in this order.
pub enum Reason {
    /// Tockata went wrong.
    Bug,
    /// The check was cancelled.
    Interrupted,
    /// With stopwatches, zones reach the target, but no run to it was found.
    OverApproximation,
    /// The time ran out.
    Timeout,
    /// The memory ran out.
    Memory,
    /// A step ran into a cut-off of Tockata's, such as the number of rounds of a loop.
    Limit,
    /// The method cannot decide this model.
    GaveUp,
    /// Tockata, or the chosen engines, do not take this kind of query or model.
    Unsupported,
    /// The model has a reachable fault.
    Fault,
    /// The query is malformed.
    BadQuery,
}

impl Reason {
    pub(crate) fn verdict(self) -> Verdict {
        use Reason::*;
        match self {
            Bug | Interrupted | OverApproximation | Timeout | Memory | Limit | GaveUp => {
                Verdict::Unknown
            }
            Unsupported => Verdict::Unsupported,
            Fault | BadQuery => Verdict::Error,
        }
    }

    /// What to tell people if no more is known.
    pub(crate) fn text(self) -> &'static str {
        match self {
            Reason::Bug => "a bug in Tockata",
            Reason::Interrupted => "interrupted",
            Reason::OverApproximation => {
                "the target may be reachable: with stopwatches zones only over-approximate, and no path that was tried has exact delays"
            }
            Reason::Timeout => "out of time; try a longer --timeout",
            Reason::Memory => "out of memory; try a larger --memory",
            Reason::Limit => "a step ran into a limit",
            Reason::GaveUp => "no engine can decide it",
            Reason::Unsupported => "unsupported",
            Reason::Fault => "the model has a fault",
            Reason::BadQuery => "the query is malformed",
        }
    }
}
