//! The features of a goal, a network or a request that rule a technique out.

use std::fmt;

use super::Technique;
use crate::analysis::{Failures, goal_can_fail};
use crate::model::{Formula, Goal, Network, Urgency};

/// What is wanted of a search besides its verdict.
#[derive(Clone, Copy, Debug, Default)]
pub struct Needs {
    /// An answer that no run shows must come with an invariant.
    pub certificate: bool,
    /// A witness must have the fewest steps.
    pub shortest: bool,
    /// A fault is known already, so faulty steps are dead ends.
    pub past_faults: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    SwitchedOff,
    Liveness,
    /// A maximal path is sought from the initial states alone.
    NoPremise,
    Bound,
    Deadlock,
    /// The goal can hold, or fail, because a state is no deadlock.
    SeesProgress,
    /// The formula that must hold along a maximal path depends on the clocks.
    TimedPath,
    TimedQuery,
    /// A step or the goal might fault or hit a limit.
    Failures,
    Priorities,
    UrgentChannels,
    Committed,
    Broadcasts,
    Stopwatches,
    Shortest,
    PastFaults,
    Certificate,
}

/// The first reason why the technique would not be sound, if there is one.
pub fn obstacle(
    technique: Technique,
    network: &Network,
    goal: &Goal,
    needs: Needs,
) -> Option<Obstacle> {
    technique.obstacles().iter().copied().find(|obstacle| obstacle.is_present(network, goal, needs))
}

impl Technique {
    /// False if the kind of goal rules it out, whatever the network.
    pub(crate) fn suits(self, goal: &Goal) -> bool {
        !self.obstacles().iter().any(|obstacle| obstacle.is_kind_of(goal))
    }
}

impl Obstacle {
    fn is_kind_of(self, goal: &Goal) -> bool {
        let kind = match goal {
            Goal::Reach(_) => None,
            Goal::MaximalPath { .. } => Some(Obstacle::Liveness),
            Goal::Extremum { .. } => Some(Obstacle::Bound),
        };
        kind == Some(self)
            || self == Obstacle::Deadlock && goal.mentions_deadlock()
            || self == Obstacle::NoPremise && matches!(goal, Goal::MaximalPath { from: None, .. })
    }

    fn is_present(self, network: &Network, goal: &Goal, needs: Needs) -> bool {
        let Needs { certificate, shortest, past_faults } = needs;
        let mut locations = network.processes.iter().flat_map(|process| process.locations.iter());
        let mut parts = network.syncs.iter().flat_map(|sync| &sync.parts);
        match self {
            Obstacle::SwitchedOff => false,
            Obstacle::Liveness | Obstacle::NoPremise | Obstacle::Bound | Obstacle::Deadlock => {
                self.is_kind_of(goal)
            }
            Obstacle::SeesProgress => {
                let mut leaves = goal.formulas().into_iter().flat_map(Formula::leaves);
                let sees_both =
                    || Obstacle::Liveness.is_kind_of(goal) || goal_can_fail(goal, network);
                leaves.any(|(leaf, is_positive)| {
                    *leaf == Formula::Deadlock && (!is_positive || sees_both())
                })
            }
            Obstacle::TimedPath => {
                matches!(goal, Goal::MaximalPath { throughout, .. } if throughout.is_timed())
            }
            Obstacle::TimedQuery => goal.formulas().into_iter().any(Formula::is_timed),
            Obstacle::Failures => goal_can_fail(goal, network) || !Failures::are_none_in(network),
            Obstacle::Priorities => network.has_priorities(),
            Obstacle::UrgentChannels => network.syncs.iter().any(|sync| sync.urgent),
            Obstacle::Committed => locations.any(|at| at.urgency == Urgency::Committed),
            Obstacle::Broadcasts => parts.any(|part| part.optional),
            Obstacle::Stopwatches => network.has_stopwatches(),
            Obstacle::Shortest => shortest,
            Obstacle::PastFaults => past_faults,
            Obstacle::Certificate => certificate,
        }
    }
}

/// Completes "it is not used with …".
impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Obstacle::SwitchedOff => "`--without` or `--no-reduce`",
            Obstacle::Liveness => "liveness",
            Obstacle::NoPremise => "`E[]` and `A<>`",
            Obstacle::Bound => "bounds in one pass",
            Obstacle::Deadlock => "`deadlock`",
            Obstacle::SeesProgress => "negated `deadlock`",
            Obstacle::TimedPath => "clocks in the path's formula",
            Obstacle::TimedQuery => "clocks in the query",
            Obstacle::Failures => "possible faults",
            Obstacle::Priorities => "priorities",
            Obstacle::UrgentChannels => "urgent channels",
            Obstacle::Committed => "committed locations",
            Obstacle::Broadcasts => "broadcasts",
            Obstacle::Stopwatches => "stopwatches",
            Obstacle::Shortest => "`--shortest`",
            Obstacle::PastFaults => "the search past a fault",
            Obstacle::Certificate => "certificates",
        })
    }
}
