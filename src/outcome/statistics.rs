//! The counters of an engine.

use serde::Serialize;

use crate::model::Site;
use crate::technique::Techniques;

/// What an engine has done so far. Counts that do not apply to it stay zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// Predicates that the engine learned itself.
    pub predicates_found: usize,
    /// Predicates that it took from other engines.
    pub predicates_imported: usize,
    /// Spurious paths that it removed.
    pub refinements: usize,
    /// Symbolic states that it holds.
    pub states: usize,
    /// Symbolic states whose successors it computed.
    pub explored: usize,
    /// Zones that `zones` has yet to explore, roughly.
    pub waiting: usize,
    /// The discrete states that its zones belong to.
    pub discrete_states: usize,
    /// The size of the circuit that `bdd` or `sat` began with.
    pub gates: usize,
    /// Unless this is zero, `sat` has shown that no run of so many steps or fewer reaches its target.
    pub cleared_steps: usize,
    /// Images of `bdd`; frames or unrolled steps of `sat`.
    pub depth: usize,
    /// Processes, or groups of them, that it proved interchangeable with others.
    pub symmetric: usize,
    /// Why two processes that look alike are not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asymmetry: Option<Asymmetry>,
    #[serde(skip)]
    pub(crate) culprit: Option<Culprit>,
    /// Explored states in which it took only the steps of a stubborn set.
    pub stubborn: usize,
    /// Steps that `walk` took.
    pub steps: u64,
    /// A counter is on its way out of its range.
    #[serde(skip)]
    pub(crate) is_pumping: bool,
    /// Threads of `zones` or `walk` that did some work.
    pub threads: usize,
    /// The techniques that changed its search, apart from the reductions before the race.
    #[serde(default, skip_serializing_if = "Techniques::is_empty")]
    pub techniques: Techniques,
    /// The most memory that it has held. The program counts it; in the library it is an estimate.
    pub bytes: usize,
}

/// What tells two processes apart that have the same locations and edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Asymmetry {
    /// The query treats them differently.
    Query,
    /// Their invariants differ, or the order in which those are evaluated can hide a fault.
    Invariants,
    /// A guard or an update, their own or another process's, treats them differently.
    Edges,
    /// They have other partners, or the order in which they join a broadcast matters.
    Synchronisations,
    /// The variables that would trade places have other ranges.
    Ranges,
}

/// The code that tells two processes apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Culprit {
    Guard(Site),
    Update(Site),
}

impl Asymmetry {
    /// What tells the processes apart, for people.
    pub(crate) fn cause(self) -> &'static str {
        match self {
            Asymmetry::Query => "the query",
            Asymmetry::Invariants => "their invariants",
            Asymmetry::Edges => "a guard or an update",
            Asymmetry::Synchronisations => "their partners, or their order in a broadcast",
            Asymmetry::Ranges => "the ranges of their variables",
        }
    }
}
