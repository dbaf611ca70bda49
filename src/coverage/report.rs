//! What coverage found, as plain data. It serialises to the JSON of `--json`.

use serde::Serialize;

use crate::export::listed;
use crate::outcome::{Outcome, Trace};

/// Whether some run comes to a location, or takes an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Reachability {
    /// Some run does.
    Reached,
    /// It is proved that none does.
    Unreachable,
    /// A limit or a fault of the model left it open.
    Unknown,
}

/// Whether some reachable state has no run in which time diverges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TimeLock {
    /// It is proved that there is no such state.
    None,
    /// A run to one was replayed.
    Reachable,
    /// A limit or a fault of the model left it open.
    Unknown,
}

/// What a model can and cannot do.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// Those of each process, in the model's order.
    pub locations: Vec<LocationCoverage>,
    /// Likewise. An edge stands for all the values of its `select`.
    pub edges: Vec<EdgeCoverage>,
    /// Every unreachable location and edge is in one of these.
    pub findings: Vec<Finding>,
    /// Whether time can stop for good.
    pub timelock: TimeLock,
    /// For a time-lock, what stops time. For `unknown`, why it is open.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timelock_reason: Option<String>,
    /// The line of the invariant or the location that stops time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timelock_line: Option<usize>,
    /// The run into the time-lock.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timelock_trace: Option<Trace>,
    /// Why some locations or edges are `unknown`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// A reachable fault of the model. What lies beyond it is `unknown`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fault: Option<String>,
    /// Bugs in Tockata that a search came across.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bugs: Vec<String>,
    /// One for each query, with its vacuity.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub results: Vec<Outcome>,
}

/// One location of one process.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LocationCoverage {
    /// `Gate`, `Train(1)`.
    pub process: String,
    /// Its name.
    pub location: String,
    /// Where it is declared.
    pub line: usize,
    /// Whether the process ever is there.
    pub status: Reachability,
}

/// One edge of one process, as it is written.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EdgeCoverage {
    /// `Gate`, `Train(1)`.
    pub process: String,
    /// The location or branchpoint that it leaves.
    pub source: String,
    /// The one that it enters.
    pub target: String,
    /// Where it begins.
    pub line: usize,
    /// Whether it ever fires, be it as a receiver.
    pub status: Reachability,
}

/// A dead edge or location, and all that is dead only because of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The first cause.
    #[serde(flatten)]
    pub cause: DeadPart,
    /// Why it is dead, for people. `None` if a limit left that open.
    pub reason: Option<String>,
    /// In the order in which they follow from it.
    pub consequences: Vec<DeadPart>,
}

/// A location or an edge of a template, with the instances in which it is dead for one cause.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DeadPart {
    /// The template's name.
    pub template: String,
    /// The instances.
    pub processes: Vec<String>,
    /// The location, or the source of the edge.
    pub location: String,
    /// The target of the edge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
    /// Where it is written.
    pub line: usize,
    /// Whether the template has no other instance.
    #[serde(skip)]
    pub(crate) is_every_instance: bool,
}

impl Coverage {
    /// Whether some location or edge is `unknown`.
    pub fn has_unknown_parts(&self) -> bool {
        let statuses = self.locations.iter().map(|location| location.status);
        statuses
            .chain(self.edges.iter().map(|edge| edge.status))
            .any(|s| s == Reachability::Unknown)
    }

    /// `13 of 16 locations are reached, and 17 of 20 edges fire`
    pub(crate) fn summary(&self) -> String {
        let count = |statuses: Vec<Reachability>, what: &str| {
            let count = |wanted| statuses.iter().filter(|&&status| status == wanted).count();
            let unknown = match count(Reachability::Unknown) {
                0 => String::new(),
                unknown => format!(" ({unknown} unknown)"),
            };
            format!("{} of {} {what}{unknown}", count(Reachability::Reached), statuses.len())
        };
        let locations = self.locations.iter().map(|location| location.status).collect();
        let edges = self.edges.iter().map(|edge| edge.status).collect();
        format!("{}, and {}", count(locations, "locations are reached"), count(edges, "edges fire"))
    }

    pub(super) fn new() -> Coverage {
        Coverage {
            locations: Vec::new(),
            edges: Vec::new(),
            findings: Vec::new(),
            timelock: TimeLock::Unknown,
            timelock_reason: None,
            timelock_line: None,
            timelock_trace: None,
            reason: None,
            fault: None,
            bugs: Vec::new(),
            results: Vec::new(),
        }
    }
}

/// `P(0), P(2) to P(9)`
pub(super) fn instances(names: &[String]) -> String {
    fn numbered(name: &str) -> Option<(&str, i64)> {
        let (template, argument) = name.strip_suffix(')')?.split_once('(')?;
        Some((template, argument.parse().ok()?))
    }
    let follows = |a: &String, b: &String| {
        numbered(a).is_some_and(|(template, number)| numbered(b) == Some((template, number + 1)))
    };
    let runs = names.chunk_by(follows).flat_map(|run| match run {
        [first, _, .., last] => vec![format!("{first} to {last}")],
        short => short.to_vec(),
    });
    listed(runs.collect()).unwrap_or_default()
}

impl DeadPart {
    /// `every Node`, `Node(0), Node(2)`.
    fn owners(&self) -> String {
        match &self.processes[..] {
            [_, _, ..] if self.is_every_instance => format!("every {}", self.template),
            some => instances(some),
        }
    }
}

/// `in every Node, Wait -> BusOff never fires`
impl std::fmt::Display for DeadPart {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (location, owners) = (&self.location, self.owners());
        match &self.target {
            Some(target) => write!(f, "in {owners}, {location} -> {target} never fires"),
            None => write!(f, "in {owners}, {location} is never reached"),
        }
    }
}
