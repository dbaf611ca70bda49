//! What an engine says of itself, which is all that a race knows of it.

/// What an engine can do, whatever the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capabilities {
    pub finds_witnesses: bool,
    /// It can show that there is no witness.
    pub proves: bool,
    /// Its method suits only some models.
    pub is_partial: bool,
    /// Without a witness it runs until it is stopped.
    pub is_endless: bool,
    /// It can use more than one core.
    pub is_parallel: bool,
    /// Its counts and its sample are those of the problem's own zone graph, not of an abstraction. Its
    /// memory then follows from what it has explored.
    pub explores_zone_graph: bool,
}

impl Capabilities {
    /// Those of an engine that refines an abstraction on one thread.
    pub const REFINING: Capabilities = Capabilities {
        finds_witnesses: true,
        proves: true,
        is_partial: false,
        is_endless: false,
        is_parallel: false,
        explores_zone_graph: false,
    };

    /// Whether it can give either verdict, given the time and the memory.
    pub fn is_complete(self) -> bool {
        self.finds_witnesses && self.proves && !self.is_partial
    }
}

/// What an engine makes of the change in its own counters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trend {
    /// None has changed.
    Stalled,
    /// It has done work of a kind that can go on without an end in sight.
    Busy,
    /// It has reached a milestone, such as a refinement.
    Advancing,
    /// It has so many frames and refinements, each of which brings an answer nearer.
    Deepening { milestones: usize },
    /// It tries single runs, which say nothing of how near an answer is.
    Sampling,
    /// It moves steadily towards an end that it can see.
    Approaching,
    /// It explores states, and ends when none waits.
    Exploring { explored: usize, waiting: usize },
}

impl Trend {
    pub fn advancing_if(has_advanced: bool) -> Trend {
        if has_advanced { Trend::Advancing } else { Trend::Stalled }
    }
}
