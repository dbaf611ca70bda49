//! What profiles tell problems apart by.

use serde::{Deserialize, Serialize};

use crate::model::Goal;

/// The kinds of query that take different searches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum QueryKind {
    /// `E<>` and `A[]` without `deadlock`.
    Reachability,
    /// `E<>` and `A[]` with `deadlock`.
    Deadlock,
    /// `A<>`, `E[]` and `-->`.
    Liveness,
    /// `sup` and `inf`.
    Extremum,
}

impl QueryKind {
    pub(crate) fn of(goal: &Goal) -> QueryKind {
        match goal {
            Goal::Reach(_) if goal.mentions_deadlock() => QueryKind::Deadlock,
            Goal::Reach(_) => QueryKind::Reachability,
            Goal::MaximalPath { .. } => QueryKind::Liveness,
            Goal::Extremum { .. } => QueryKind::Extremum,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            QueryKind::Reachability => "reachability",
            QueryKind::Deadlock => "deadlock",
            QueryKind::Liveness => "liveness",
            QueryKind::Extremum => "extremum",
        }
    }
}

/// A number by which a profile tells classes of problems apart. Each is of the network as it is
/// searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Measure {
    /// Clocks.
    Clocks,
    /// Integer and Boolean cells that can change.
    Variables,
    /// Bits of discrete state.
    Bits,
    /// Processes.
    Processes,
    /// Variables for each clock.
    VariablesPerClock,
    /// The most receivers that one broadcast can have.
    FanOut,
    /// The part of the processes that the query depends on through variables and clocks.
    NearQuery,
    /// Clocks that can stop.
    StoppedClocks,
    /// Seen in a race: the size of the circuit of `bdd` and `sat`.
    Gates,
    /// Seen in a race: the part of the processes that are interchangeable with others.
    Symmetry,
    /// Seen in a race: the zones for each discrete state, in the opening of `zones`.
    ZonesPerState,
    /// Seen in a race: the zones that wait for each one explored, in that opening.
    Frontier,
    /// Seen in a race: the part of that opening in which stubborn sets were enough.
    Stubborn,
}

impl Measure {
    /// Those that follow from a [`Size`]. Version 1 of profiles has no others.
    pub(crate) const OF_SIZE: [Measure; 5] = {
        use Measure::*;
        [Clocks, Variables, Bits, Processes, VariablesPerClock]
    };
    pub(crate) const OF_STRUCTURE: [Measure; 3] =
        [Measure::FanOut, Measure::NearQuery, Measure::StoppedClocks];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Measure::Clocks => "clocks",
            Measure::Variables => "variables",
            Measure::Bits => "bits",
            Measure::Processes => "processes",
            Measure::VariablesPerClock => "variables per clock",
            Measure::FanOut => "fan-out",
            Measure::NearQuery => "near query",
            Measure::StoppedClocks => "stopped clocks",
            Measure::Gates => "gates",
            Measure::Symmetry => "symmetry",
            Measure::ZonesPerState => "zones per state",
            Measure::Frontier => "frontier",
            Measure::Stubborn => "stubborn",
        }
    }
}
