//! Whether a model means what its author thinks: its dead parts, its time-locks, and the queries that
//! hold for a trivial reason.
//!
//! One search over zones notes every edge that fires. It uses only the techniques that keep all steps. Under
//! symmetry it notes an edge's whole orbit, and if the initial state is not symmetric, a search without symmetry
//! confirms those. A second search proves the reasons. A third asks for each zone whether one unit of time can pass
//! from all of it, unless the edges alone show that. What these leave open goes to the race, as ordinary queries.

mod causes;
mod lead;
#[cfg(feature = "cli")]
pub mod page;
mod parts;
mod reach;
mod reasons;
mod report;
mod search;
mod time_locks;
mod vacuity;

use std::time::Instant;

pub use lead::add_lead;
use parts::Parts;
use reach::Reach;
pub use report::{
    Coverage, DeadPart, EdgeCoverage, Finding, LocationCoverage, Reachability, TimeLock,
};
pub use search::Searcher;
pub use vacuity::{add_vacuity, remark_on_premises};

use crate::input::InputError;

/// All but the results of queries. Calls `interim` whenever more is known. Needs a deep stack.
pub fn cover(
    searcher: &mut Searcher,
    interim: &mut dyn FnMut(&Coverage),
) -> Result<Coverage, InputError> {
    let parts = &Parts::of(searcher.document)?;
    let mut reach = Reach::unknown(parts);
    let mut coverage = Coverage::new();
    reach.write(parts, &mut coverage);
    interim(&coverage);

    let started = Instant::now();
    searcher.start_phase(None);
    reach.explore(searcher, parts);
    reach.write(parts, &mut coverage);
    coverage.findings = causes::Causes::new(parts, &reach, &Default::default()).findings();
    interim(&coverage);

    searcher.start_phase(Some(reasons::time_allowed(started.elapsed())));
    let reasons = reasons::find(searcher, parts, &reach);
    coverage.findings = causes::Causes::new(parts, &reach, &reasons).findings();
    interim(&coverage);

    searcher.start_phase(None);
    time_locks::decide(searcher, &parts.written, &mut coverage);
    coverage.bugs = std::mem::take(&mut searcher.bugs);
    Ok(coverage)
}
