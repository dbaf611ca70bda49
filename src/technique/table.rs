//! The techniques, each with its name and with what it is not used with, and why.

use std::fmt;
use std::str::FromStr;

use super::Obstacle;

/// Declares [`Technique`] with its names, so that neither list can miss one.
macro_rules! techniques {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)+) => {
        /// A way to search less. None changes a verdict, so each can be switched off.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Technique {
            $($(#[$doc])* $variant,)+
        }

        impl Technique {
            /// In the order in which a query meets them.
            pub const ALL: &[Technique] = &[$(Technique::$variant),+];

            /// As `--without` spells it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Technique::$variant => $name),+
                }
            }
        }
    };
}

techniques! {
    /// Infers an interval for each variable, and folds what that decides.
    Ranges = "ranges",
    /// Lets `Ranges` drop the edges that never find a partner.
    Partners = "partners",
    /// Keeps only the variables and clocks that matter.
    Slicing = "slicing",
    /// Keeps of a variable only its remainder, where nothing depends on more.
    Residues = "residues",
    /// Replaces `deadlock` by false where the edges show that there is none.
    DeadlockFreedom = "deadlock-freedom",
    /// Joins committed or urgent chains of private steps to the edge before them.
    Chains = "chains",
    /// Resets the cells of a queue or stack that are out of use.
    DeadCells = "dead-cells",
    /// Resets a variable wherever it is written before it is read.
    DeadVariables = "dead-variables",
    /// Treats interchangeable processes alike.
    Symmetry = "symmetry",
    /// Lets `Symmetry` hold in all states but some, which a long search of `zones` checks for.
    CheckedSymmetry = "checked-symmetry",
    /// Tries one order of the independent steps of an instant.
    StubbornSets = "stubborn-sets",
    /// Gives each process a time of its own: `zones:time=local`.
    LocalTime = "local-time",
    /// Under local time, first tries one order of all independent steps.
    PersistentSets = "persistent-sets",
    /// Searches a network with fewer tests or processes: `zones:data=coarse`.
    CoarseData = "coarse-data",
    /// Lets `zones:data=coarse` take the partners of a loop in any order, for the sake of `Symmetry`.
    AnyOrder = "any-order",
    /// Lets `lazy` repeat a plain search with ever finer zones, in place of growing one tree.
    CoarseClocks = "coarse-clocks",
    /// For liveness, forgets the clocks after each step: `zones:time=none`.
    Untimed = "untimed",
    /// Proves the query without the checks of the model, and then each check alone: `checks=separate`.
    SeparateChecks = "separate-checks",
    /// Lets `bdd` and `sat` ignore a variable until a trace gets it wrong.
    HiddenVariables = "hidden-variables",
    /// Lets `bdd` keep zones exact, and saturate its diagrams: `bdd:clocks=exact`.
    Saturation = "saturation",
    /// Lets `Saturation` put off the resets of clocks until time passes.
    DeferredResets = "deferred-resets",
    /// Lets `bdd` and `sat` leave out the parts of a synchronisation that cannot block it.
    InertParts = "inert-parts",
    /// Lets `bdd` and `sat` track predicates before a trace calls for them.
    ExtraPredicates = "extra-predicates",
    /// Lets `sat` start from invariants that it guesses, and checks for induction.
    SeedInvariants = "seed-invariants",
    /// Searches for a deadlock with one-sided clock bounds, and raises them where one could hide.
    OneSidedDeadlock = "one-sided-deadlock",
    /// The same for a maximal path, which may end in a time-lock.
    OneSidedLiveness = "one-sided-liveness",
    /// For the `inf` of a clock that is never set, skips the zones after the best value.
    BranchAndBound = "branch-and-bound",
    /// Lets the leads-to queries of one run share their reachable zones.
    SharedZones = "shared-zones",
    /// Remembers what steps do to zones.
    ImageCache = "image-cache",
    /// Gives the clocks of a zone one row if their differences are fixed.
    ClockClasses = "clock-classes",
    /// With stopwatches, first tries a proof in which zones that touch are replaced by their hull.
    Joins = "joins",
}

impl Technique {
    /// What it is not used with.
    pub(crate) fn obstacles(self) -> &'static [Obstacle] {
        use Obstacle::*;
        match self {
            // Each gives a bisimilar network, with the same faults and time-locks.
            Technique::Ranges
            | Technique::Partners
            | Technique::Slicing
            | Technique::DeadCells
            | Technique::DeadVariables => &[],
            // So does this, but a cover lists values, and cannot say that others are congruent.
            Technique::Residues => &[Certificate],
            // Its argument needs a delay to move all clocks. Where the only step faults, `deadlock` has no value.
            Technique::DeadlockFreedom => &[Liveness, Bound, Stopwatches, PastFaults],
            // The state before a skipped step is no deadlock, and a step of a lower priority would have
            // to wait for it. A fault in a link would hide the state before it.
            Technique::Chains => &[SeesProgress, Priorities, Shortest, PastFaults, Certificate],
            // For a certificate, the checker must confirm it first.
            Technique::Symmetry => &[],
            // Likewise. It confirms only one that holds in all states within the ranges, and has no way to
            // say that a variable belongs to two members.
            Technique::CheckedSymmetry => &[],
            // As for chains. The states that are left are not inductive.
            Technique::StubbornSets => {
                &[SeesProgress, Priorities, Stopwatches, Shortest, PastFaults, Certificate]
            }
            // It keeps the reachable states, but not the order of steps, which a path's formula sees. So it serves
            // only to find where a premise holds. Priorities and urgent channels depend on all processes at one
            // instant. A bound is a series of targets.
            Technique::LocalTime => &[NoPremise, Bound, Priorities, UrgentChannels, Stopwatches],
            // It looks for nothing but the target. A committed location or a listener depends on steps
            // that a set knows nothing of.
            Technique::PersistentSets => {
                &[Liveness, Deadlock, Failures, Committed, Broadcasts, Shortest, Certificate]
            }
            // More steps can remove a deadlock. A bound is a series of targets.
            Technique::CoarseData => &[Deadlock, Bound, Stopwatches, PastFaults],
            // The state before a pick is no deadlock, and a priority could bar the pick. Its own checks must end
            // the search. A certificate cannot state variables that the model lacks.
            Technique::AnyOrder => {
                &[Bound, SeesProgress, Priorities, Stopwatches, PastFaults, Certificate]
            }
            // A path is confirmed by exact zones.
            Technique::CoarseClocks => &[Liveness, Bound, Stopwatches],
            // Larger zones only add runs and deadlocks.
            Technique::Untimed => &[Stopwatches, PastFaults],
            // The race keeps what is proved of one target, and a bound is a series of them. A certificate is
            // one invariant, and here each check has its own.
            Technique::SeparateChecks => &[Bound, Stopwatches, PastFaults, Certificate],
            Technique::HiddenVariables => &[],
            // The zones are the same.
            Technique::ClockClasses => &[],
            // A hull has values that no run attains, and no path. Zones that are kept for their length
            // would wait beside those that subsume them.
            Technique::Joins => &[Liveness, Bound, Shortest],
            // Its steps are local, and a priority is not. It follows no step past a failure.
            Technique::Saturation => &[Liveness, Priorities, Stopwatches, PastFaults],
            // Its zones hold values that the clocks no longer have.
            Technique::DeferredResets => &[Certificate],
            // A step that is left out may be the one that fails.
            Technique::BranchAndBound => &[Failures],
            // A priority depends on what is impossible, too. A nearer deadlock may hide.
            Technique::OneSidedDeadlock => &[Liveness, Bound, Priorities, Stopwatches, Shortest],
            // Steps and endless waits carry over to a valuation that can do more. What is impossible
            // does not.
            Technique::OneSidedLiveness => &[Deadlock, TimedPath, Priorities, Stopwatches],
            // The zones would depend on the query.
            Technique::SharedZones => &[TimedQuery, Certificate],
            // The monitor gains steps whenever its counter grows, and those might break a seed.
            Technique::SeedInvariants => &[Liveness],
            // These leave the steps, or the runs of the abstraction, as they are.
            Technique::InertParts | Technique::ExtraPredicates | Technique::ImageCache => &[],
        }
    }

    /// Whether `--no-reduce` switches it off: the search then no longer covers the network as it is
    /// written, state for state.
    pub(crate) fn is_reduction(self) -> bool {
        self <= Technique::HiddenVariables
    }
}

/// Text that names no technique.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown technique {0:?}: choose from {all}", all = super::Techniques::all())]
pub struct ParseTechniqueError(String);

impl FromStr for Technique {
    type Err = ParseTechniqueError;

    fn from_str(text: &str) -> Result<Technique, ParseTechniqueError> {
        let named = Technique::ALL.iter().find(|technique| technique.name() == text.trim());
        named.copied().ok_or_else(|| ParseTechniqueError(text.to_owned()))
    }
}

impl fmt::Display for Technique {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_has_the_same_table() {
        let manual = include_str!("../../docs/queries.md");
        let rows = manual.lines().skip_while(|line| !line.starts_with("| Technique |")).skip(2);
        let written = rows.take_while(|line| line.starts_with('|')).map(|row| {
            let cells: Vec<_> = row.split('|').map(str::trim).collect();
            (cells[1].to_owned(), cells[3].to_owned())
        });
        let coded = Technique::ALL.iter().map(|technique| {
            let obstacles = Vec::from_iter(technique.obstacles().iter().map(Obstacle::to_string));
            (format!("`{technique}`"), obstacles.join(", "))
        });
        assert_eq!(Vec::from_iter(written), Vec::from_iter(coded));
    }
}
