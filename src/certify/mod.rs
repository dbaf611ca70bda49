//! All that is trusted to confirm what engines claim, on the network as the user wrote it.

mod bounds;
mod claim;
mod cover;
mod delay_interval;
pub mod format;
mod formula;
mod lookup;
mod measurement;
mod region_equivalence;
mod replay;
mod saved_run;
mod start;

use crate::dbm::Overflow;
use crate::model::{Cancel, Cancelled, Failure, Goal, Limit, Network};
pub use bounds::check_bounds;
pub use claim::{Certificate, Claim, Conclusion, Question};
pub use format::{Covering, Invariant, Reference, SavedBound, SavedRun};
pub use lookup::UniqueNames;
pub use measurement::{Measurement, Unmeasured};
pub use replay::{Finding, Replayer};
pub use start::BadStart;

/// Why something is no evidence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rejection(pub String);

/// Why evidence was not confirmed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unconfirmed {
    Rejected(Rejection),
    /// The check could not be finished, for this reason.
    Open(String),
}

impl From<Rejection> for Unconfirmed {
    fn from(rejection: Rejection) -> Self {
        Unconfirmed::Rejected(rejection)
    }
}

impl From<Cancelled> for Unconfirmed {
    fn from(_: Cancelled) -> Self {
        Unconfirmed::Open("out of time".into())
    }
}

impl Unconfirmed {
    /// A limit is ours, so it says nothing against the evidence.
    fn at_limit(limit: Limit, network: &Network) -> Unconfirmed {
        Unconfirmed::Open(network.limits.describe(limit))
    }

    /// For an initial state whose invariants have no value.
    fn at_start(failure: Failure, network: &Network) -> Unconfirmed {
        match failure {
            Failure::Fault(_) => Rejection("the initial state has a fault".into()).into(),
            Failure::Limit(limit) => Unconfirmed::at_limit(limit, network),
        }
    }
}

fn require(holds: bool, otherwise: &str) -> Result<(), Rejection> {
    if holds { Ok(()) } else { Err(Rejection(otherwise.to_owned())) }
}

impl Invariant {
    /// A simulation needs diagonals that keep their truth in a delay.
    fn takes_stopwatches(&self, network: &Network, goal: &Goal) -> bool {
        matches!((self, goal), (Invariant::Zones(_), Goal::Reach(_)))
            && !network.has_drifting_diagonal(goal)
    }

    /// Confirms that no run of the network meets the goal, or a fault on the way.
    pub fn check(
        &self,
        network: &Network,
        goal: &Goal,
        cancel: &dyn Cancel,
    ) -> Result<(), Unconfirmed> {
        let fits = match goal {
            Goal::Reach(_) => true,
            Goal::MaximalPath { .. } => self.has_ranking(),
            Goal::Extremum { .. } => false,
        };
        require(fits, "this invariant says nothing on this kind of query")?;
        if network.has_stopwatches() && !self.takes_stopwatches(network, goal) {
            return Err(Unconfirmed::Open(
                "this evidence cannot be checked with stopwatches".into(),
            ));
        }
        let check = || match self {
            Invariant::Zones(cover) => cover::check(cover, network, goal, cancel),
            Invariant::Formula(formula) => formula::check(formula, network, goal, cancel),
        };
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(check)).unwrap_or_else(|payload| {
            if !payload.is::<Overflow>() {
                std::panic::resume_unwind(payload);
            }
            Err(Unconfirmed::Open(Overflow::ADVICE.into()))
        })
    }
}
