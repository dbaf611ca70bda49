//! Traces and invariants as they are stored. `docs/evidence.md` describes each field.
//!
//! Everything is in the user's names, and nothing is valid until a checker has looked at it.

use std::collections::BTreeMap;
use std::sync::Arc;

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
    Zones(Box<Cover>),
    Layers(Box<LayeredCover>),
    Formula(Diagram),
    /// An invariant of a network that has more runs.
    Coarse {
        by: SavedCoarsening,
        invariant: Arc<Invariant>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SavedCoarsening {
    /// Guards do not test this variable.
    Untested(String),
    /// All other processes are free.
    Kept(Vec<String>),
}

impl Invariant {
    pub fn names_variable(&self, name: &str) -> bool {
        match self {
            Invariant::Zones(cover) => cover.names_variable(name),
            Invariant::Layers(cover) => cover.scope.names_variable(name),
            Invariant::Formula(diagram) => diagram.nodes.iter().any(|node| {
                matches!(node, DiagramNode::Bit(own, _) | DiagramNode::Within(own, ..) if own == name)
            }),
            Invariant::Coarse { invariant, .. } => invariant.names_variable(name),
        }
    }

    pub fn has_symmetry(&self) -> bool {
        match self {
            Invariant::Zones(cover) => cover.symmetry.is_some(),
            Invariant::Layers(_) | Invariant::Formula(_) => false,
            Invariant::Coarse { invariant, .. } => invariant.has_symmetry(),
        }
    }

    pub fn has_ranking(&self) -> bool {
        match self {
            Invariant::Zones(cover) => cover.ranking.is_some(),
            Invariant::Formula(diagram) => diagram.ranking.is_some(),
            Invariant::Layers(_) | Invariant::Coarse { .. } => false,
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
    /// Processes, each with a location at which no state has it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unreachable: Vec<(String, String)>,
    /// Those that matter. No step may test another.
    pub clocks: Vec<String>,
    pub tests: Vec<ClockTest>,
    /// Tests along which a successor may be split, to be covered piece by piece.
    pub splitters: Vec<u32>,
    /// Each a conjunction of tests.
    pub zones: Vec<Vec<u32>>,
    /// Runs of values. If there are any, a state has their numbers in place of its values.
    #[serde(default)]
    pub pieces: Vec<Vec<Option<i32>>>,
    pub states: Vec<CoveredState>,
    /// States, each with a zone from which no maximal path starts. The position is the rank.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ranking: Option<Vec<(u32, u32)>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub symmetry: Option<SavedSymmetry>,
}

impl Cover {
    fn names_variable(&self, name: &str) -> bool {
        self.variables.iter().any(|own| own == name) || self.ranges.contains_key(name)
    }
}

/// A cover by inclusion whose states are the paths of a decision diagram. They start at the first node of the
/// first layer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LayeredCover {
    /// Has the columns, the ranges and the zones, but no states.
    pub scope: Cover,
    /// One for each column.
    pub layers: Vec<Layer>,
    /// The nodes below the last layer, each a list of zones.
    pub leaves: Vec<Vec<u32>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layer {
    pub column: usize,
    /// Each lists values, as a state has them, with the nodes of the next layer that they lead to.
    pub nodes: Vec<Vec<(Option<i32>, u32)>>,
}

/// With this, a state is also covered if an image of it is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedSymmetry {
    pub orbits: Vec<SavedOrbit>,
    /// Processes, each with a location. No state in which one is there has an image, nor at an unreachable one.
    pub excluded: Vec<(String, String)>,
    /// Variables that only one process reads, each with it and with the locations at which its value does not
    /// matter.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dead: Vec<(String, String, Vec<String>)>,
    /// Each has, for every orbit, the member that goes to each place.
    pub permutations: Vec<Vec<Vec<usize>>>,
    /// The permutations to try: on the initial states, on the successors of each zone of each state, and then
    /// on those of each entry of the ranking.
    pub hints: Vec<Vec<u32>>,
}

/// Members that can be put in any order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedOrbit {
    pub members: Vec<SavedMember>,
    /// One for each kind of name.
    pub holders: Vec<SavedHolders>,
    /// The labels that change, each with its image: when the first two members trade places, and when each
    /// takes the place of the one before it.
    pub labels: [Vec<[SavedPort; 2]>; 2],
}

/// A process, and a label of its edges.
pub type SavedPort = (String, String);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedMember {
    pub processes: Vec<String>,
    pub variables: Vec<String>,
    pub clocks: Vec<String>,
    /// The values by which variables refer to it.
    pub names: Vec<i32>,
}

/// The variables that refer to members by one kind of name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedHolders {
    pub variables: Vec<String>,
    /// Each is a set of members, whose names are the positions of their bits.
    pub are_sets: bool,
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
