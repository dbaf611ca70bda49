//! The four ways in which a step can come out.
//!
//! Only an impossible step may be left out of account. A faulty or undetermined one might have been
//! possible, so it rules out a deadlock, keeps its priority, obliges its process to join a
//! broadcast, and stops time if it is urgent. A search that reaches one reports it, unless
//! [`Faults`] says otherwise.

use super::Check;

/// How a step comes out, or one part of it: a guard, an update or an invariant.
///
/// It has no `==`, so that a caller must say what it does in each case.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub enum StepOutcome {
    /// The data lets the step go on. Its clock constraints are reported apart.
    Taken,
    Impossible,
    Faulty(Fault),
    Undetermined(Limit),
}

/// A mistake in the model: a value that does not pass its check.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    pub check: Check,
    pub value: i32,
}

/// The one of our [`Limits`](super::Limits) that an evaluation ran into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Limit {
    LoopIterations,
    ClockConstant,
}

/// Why an evaluation gave no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Failure {
    Fault(Fault),
    Limit(Limit),
}

/// What a search does when it reaches a fault.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Faults {
    #[default]
    Reported,
    /// The run goes no further, and the search goes on. Limits are still reported.
    DeadEnds,
}

impl Faults {
    #[inline]
    pub fn reports(self, failure: Failure) -> bool {
        // What Tockata cannot follow is no mistake of the model's.
        self == Faults::Reported
            || !matches!(failure, Failure::Fault(fault) if !fault.check.kind.is_unsupported())
    }
}

impl StepOutcome {
    pub fn failure(self) -> Option<Failure> {
        match self {
            StepOutcome::Taken | StepOutcome::Impossible => None,
            StepOutcome::Faulty(fault) => Some(Failure::Fault(fault)),
            StepOutcome::Undetermined(limit) => Some(Failure::Limit(limit)),
        }
    }

    /// Whether the step is taken, for a caller that passes failures on.
    pub fn is_taken(self) -> Result<bool, Failure> {
        self.failure().map_or(Ok(matches!(self, StepOutcome::Taken)), Err)
    }
}

impl From<Result<bool, Failure>> for StepOutcome {
    #[inline]
    fn from(holds: Result<bool, Failure>) -> StepOutcome {
        match holds {
            Ok(true) => StepOutcome::Taken,
            Ok(false) => StepOutcome::Impossible,
            Err(Failure::Fault(fault)) => StepOutcome::Faulty(fault),
            Err(Failure::Limit(limit)) => StepOutcome::Undetermined(limit),
        }
    }
}
