//! Traces and invariants as they are stored. `docs/evidence.md` describes each field.
//!
//! Everything is in the user's names, and nothing is valid until a checker has looked at it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::model::Ending;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedRun {
    /// Each process with its location.
    pub initial: BTreeMap<String, String>,
    pub steps: Vec<SavedStep>,
    pub end: Ending,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedStep {
    pub delay: String,
    pub edges: Vec<SavedEdge>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedEdge {
    pub process: String,
    pub source: String,
    pub target: String,
    /// Counts the process's edges between these two locations, from 0.
    pub number: usize,
}

/// The supremum or infimum of one expression, as in a result.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedBound {
    pub value: Option<i32>,
    pub strict: bool,
    pub empty: bool,
    /// Attains the value, comes within less than one of a strict one, or shows growth without bound.
    pub run: Option<SavedRun>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Invariant {
    Zones(Cover),
    Formula(Diagram),
}

impl Invariant {
    pub fn has_ranking(&self) -> bool {
        match self {
            Invariant::Zones(cover) => cover.ranking.is_some(),
            Invariant::Formula(diagram) => diagram.ranking.is_some(),
        }
    }
}

/// `left - right < bound`, or `≤`. A missing clock is the constant zero.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ClockTest {
    pub left: Option<String>,
    pub right: Option<String>,
    pub bound: i32,
    pub strict: bool,
}

/// When a listed zone stands for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Covering {
    Inclusion,
    Simulation,
}

/// Discrete states with zones, among which every step stays.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cover {
    pub covering: Covering,
    /// Each process with its locations.
    pub processes: Vec<(String, Vec<String>)>,
    /// Those that states give values to.
    pub variables: Vec<String>,
    /// Where a variable lies whenever it has no value; by default, anywhere in its type.
    pub ranges: BTreeMap<String, (i32, i32)>,
    /// Those that matter. No step may test another.
    pub clocks: Vec<String>,
    pub tests: Vec<ClockTest>,
    /// Tests along which a successor may be split, to be covered piece by piece.
    pub splitters: Vec<u32>,
    /// Each a conjunction of tests.
    pub zones: Vec<Vec<u32>>,
    pub states: Vec<CoveredState>,
    /// States, each with a zone from which no maximal path starts. The position is the rank.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ranking: Option<Vec<(u32, u32)>>,
}

/// A location for each process and a value for each variable; then its zones. If there is a third part,
/// the values are for those columns only, and the others are as in the state before.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CoveredState(
    pub Vec<Option<i32>>,
    pub Vec<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")] pub Option<Vec<u32>>,
);

/// A node of a [`Diagram`] by its number, or its negation by the negative number. Node 1 is true.
pub type Reference = i32;

/// A formula as a shared graph. Node `n` is `nodes[n - 2]`, and refers to earlier ones only.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Diagram {
    pub nodes: Vec<DiagramNode>,
    pub root: Reference,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ranking: Option<Ranking>,
}

/// A formula over a state and a rank: no path from the state has more steps, and none is maximal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ranking {
    pub root: Reference,
    /// The rank with which paths start.
    pub highest: i32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DiagramNode {
    /// A process, and a location.
    At(String, String),
    /// A variable, and a position in its 32-bit two's complement.
    Bit(String, u32),
    /// A variable, and its least and greatest value.
    Within(String, i32, i32),
    Clock(ClockTest),
    /// The rank is at least this.
    Rank(i32),
    If(Reference, Reference, Reference),
}
