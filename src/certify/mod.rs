//! All that is trusted to confirm what engines claim, on the network as the user wrote it.

mod bounds;
mod claim;
mod coarsening;
mod cover;
mod deadlock;
mod delay_interval;
pub mod format;
mod formula;
mod group;
mod guards;
mod limit;
mod lookup;
mod measurement;
mod region_equivalence;
mod replay;
mod saved_run;
mod start;
mod threads;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::dbm::Overflow;
use crate::model::{
    Cancel, Cancelled, Failure, Faults, Formula, Goal, Interval, IntervalInterpreter, Limit,
    Network, Observer, Role, writes,
};
pub use bounds::check_bounds;
pub use claim::{Certificate, Claim, Conclusion, Question};
pub use coarsening::Coarsening;
pub use cover::check_premises;
pub use deadlock::excludes_deadlock;
pub use delay_interval::Window;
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

type Checked<T> = Result<T, Unconfirmed>;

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

    /// A fault refutes the evidence, with this complaint.
    fn at_failure(failure: Failure, complaint: &str, network: &Network) -> Unconfirmed {
        match failure {
            Failure::Fault(_) => Rejection(complaint.into()).into(),
            Failure::Limit(limit) => Unconfirmed::at_limit(limit, network),
        }
    }

    /// For an initial state whose invariants have no value.
    fn at_start(failure: Failure, network: &Network) -> Unconfirmed {
        Unconfirmed::at_failure(failure, "the initial state has a fault", network)
    }
}

fn require(holds: bool, otherwise: &str) -> Result<(), Rejection> {
    if holds { Ok(()) } else { Err(Rejection(otherwise.to_owned())) }
}

/// Stands for every reachable state: a variable lies anywhere in its type, unless no edge writes it.
fn anywhere<O: Observer>(network: &Network, observer: O) -> IntervalInterpreter<'_, O> {
    let mut interpreter = IntervalInterpreter::new(network, observer);
    for (id, variable) in network.variables.entries().filter(|(_, v)| v.role == Role::Data) {
        interpreter.values[id] = Interval::exactly(variable.initial);
    }
    for id in network.edges.iter().flat_map(|edge| writes(&edge.update)) {
        interpreter.values[id] = network.variables[id].range();
    }
    interpreter
}

/// Catches the two ways in which a check unwinds.
fn caught(check: impl FnOnce() -> Checked<()>) -> Checked<()> {
    catch_unwind(AssertUnwindSafe(check)).unwrap_or_else(|payload| {
        if payload.is::<Overflow>() {
            Err(Unconfirmed::Open(Overflow::ADVICE.into()))
        } else if payload.is::<Cancelled>() {
            Err(Cancelled.into())
        } else {
            resume_unwind(payload)
        }
    })
}

impl Invariant {
    /// A simulation needs diagonals that keep their truth in a delay.
    fn takes_stopwatches(&self, network: &Network, goal: &Goal) -> bool {
        matches!((self, goal), (Invariant::Zones(_), Goal::Reach(_)))
            && !network.has_drifting_diagonal(goal)
    }

    /// Confirms that no run of the network meets the goal, or a fault on the way. Only the calling
    /// thread, of at most `threads`, polls `cancel`.
    pub fn check(
        &self,
        network: &Network,
        goal: &Goal,
        threads: usize,
        cancel: &dyn Cancel,
    ) -> Checked<()> {
        assert_eq!(network.faults, Faults::Reported, "an invariant must exclude every fault");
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
        caught(|| {
            let mut goal = goal.clone();
            if let Goal::Reach(target) = &mut goal
                && target.mentions_deadlock()
                && excludes_deadlock(network)
            {
                target.replace_deadlock(&Formula::Or(Vec::new()));
            }
            match self {
                Invariant::Zones(cover) => cover::check(cover, network, &goal, threads, cancel),
                Invariant::Layers(cover) => cover::layers::check(cover, network, &goal, cancel),
                Invariant::Formula(formula) => {
                    formula::check(formula, network, &goal, threads, cancel)
                }
                Invariant::Coarse { by, invariant } => {
                    let by = Coarsening::resolve(by, network)?;
                    by.confirm(network, &goal, cancel)?;
                    invariant.check(&by.apply(network), &goal, threads, cancel)
                }
            }
        })
    }
}
