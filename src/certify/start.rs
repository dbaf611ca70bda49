//! The initial states of a network.

use crate::dbm::Dbm;
use crate::input::Format;
use crate::model::{Cursor, Failure, LocationId, Problem};

/// There can be exponentially many. An engine or the check of an invariant meets the later ones.
const CHECKED_IN_ADVANCE: usize = 4096;

/// Why a model cannot start.
pub enum BadStart {
    /// The invariants of these initial locations have no value.
    Failing(Vec<LocationId>, Failure),
    BrokenInvariant,
}

impl BadStart {
    pub const BROKEN_INVARIANT: &str = "the initial state breaks an invariant";

    /// An initial state that breaks its invariant is an error in UPPAAL. TChecker leaves it out.
    pub fn find(problem: &Problem, format: Format) -> Option<BadStart> {
        let mut cursor = problem.cursor();
        let mut choices = problem.network.initial_locations().take(CHECKED_IN_ADVANCE);
        choices.find_map(|locations| match enter(problem, &mut cursor, &locations) {
            Err(failure) => Some(BadStart::Failing(locations, failure)),
            Ok(false) if format != Format::TChecker => Some(BadStart::BrokenInvariant),
            Ok(_) => None,
        })
    }
}

/// Goes to an initial state, and says whether its invariants hold.
pub fn enter(problem: &Problem, cursor: &mut Cursor, at: &[LocationId]) -> Result<bool, Failure> {
    let origin = Dbm::origin(problem.network.dimension());
    Ok(cursor.start(at)?.is_some_and(|entry| origin.meets(&entry.effect.invariant)))
}
