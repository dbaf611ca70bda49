//! How to check.

use std::num::NonZeroUsize;
use std::time::Duration;

use crate::engine::EngineSpec;
use crate::portfolio::Profile;
use crate::technique::Techniques;

/// When a race ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// At the first answer.
    Check,
    /// When every engine has ended and its evidence has been checked.
    Crosscheck,
}

/// Settings for a check.
///
/// None of them turns `satisfied` into `not_satisfied` or the reverse. Limits can make a verdict
/// `unknown`, and a choice of engines can make it `unknown` or `unsupported`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The engines to race, with equal shares. Empty lets Tockata choose by the model.
    pub engines: Vec<EngineSpec>,
    /// Chooses the engines if none are named. Models that it has no class for get the built-in one.
    pub profile: Option<Profile>,
    /// At most this many threads work at once. `None` means the cores available.
    pub threads: Option<NonZeroUsize>,
    /// The time allowed for each query. It cuts the reductions, the race and the replay short. A
    /// witness that was found in time gets a further 200 ms to be replayed.
    pub timeout: Option<Duration>,
    /// The bytes that the whole process may hold. `None` means most of what is free.
    pub memory: Option<u64>,
    /// Whether engines share the predicates that they learn.
    pub share: bool,
    /// Whether the network is reduced, before the search and during it.
    pub reduce: bool,
    /// The techniques that are switched off.
    pub without: Techniques,
    /// Whether outcomes carry their witness or counterexample.
    pub trace: bool,
    /// Whether an `E<>` that fails gets a lead, which takes further searches.
    pub lead: bool,
    /// Whether a witness of reachability must have the fewest steps.
    pub shortest: bool,
    /// Whether a witness of reachability must take the least time. With `shortest` as well, it has
    /// the fewest steps among those that do.
    pub fastest: bool,
    /// Whether outcomes carry evidence, to be saved in an `EvidenceFile`.
    pub evidence: bool,
    /// Whether a proof waits for the checker. Otherwise that gets 10 ms or a tenth of the search's time.
    pub certify: bool,
    /// Seeds every random choice. One engine on one thread repeats its counts and its trace.
    pub seed: u64,
}

impl Options {
    pub(crate) fn switched_off(&self) -> Techniques {
        if self.reduce { self.without } else { self.without | Techniques::reductions() }
    }
}

impl Default for Options {
    fn default() -> Options {
        Options {
            engines: Vec::new(),
            profile: None,
            threads: None,
            timeout: None,
            memory: None,
            share: true,
            reduce: true,
            without: Techniques::default(),
            trace: false,
            lead: false,
            shortest: false,
            fastest: false,
            evidence: false,
            certify: false,
            seed: 0,
        }
    }
}
