//! What a search that was cut short has learned all the same.

use serde::Serialize;

/// How far a search got, why the states are many, and what to try.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Diagnosis {
    /// Zones whose successors `zones` computed.
    pub explored: usize,
    /// Zones that it had yet to explore, roughly.
    pub waiting: usize,
    /// Zones that it held.
    pub zones: usize,
    /// The discrete states that those belong to.
    pub discrete_states: usize,
    /// For `E<>` and `A[]`: no run of so many steps or fewer is a witness or a counterexample.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cleared_steps: Option<usize>,
    /// The number of explored states in the sample that `causes` rests on.
    pub sampled: usize,
    /// The parts of the state that vary most in that sample, the worst first.
    pub causes: Vec<Cause>,
    /// Sentences for people. Their wording may change between releases.
    pub advice: Vec<String>,
}

/// A part of the discrete state that takes many values.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Cause {
    /// As in the model, with `*` for an index or an argument that varies: `Node(*).queue[*]`.
    pub name: String,
    /// Whether it names processes, whose locations vary, and not variables.
    pub is_process: bool,
    /// How many cells or processes of this name vary.
    pub count: usize,
    /// How many combinations of their values the sample has.
    pub values: usize,
}
