//! Cubes: sets of states given by the values of some state bits.

use std::ops::Not;

use super::counterexample::Move;
use crate::circuit::AigLit;
use crate::encoding::Encoding;

/// A state bit with a value. Literals sort by their latch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LatchLit(u32);

impl LatchLit {
    pub fn new(latch: usize, value: bool) -> LatchLit {
        LatchLit(2 * latch as u32 + u32::from(value))
    }

    /// `None` unless the literal is one of a state bit.
    pub fn of(encoding: &Encoding, lit: AigLit) -> Option<LatchLit> {
        let latch = encoding.latches.binary_search(&lit.positive()).ok()?;
        Some(LatchLit::new(latch, !lit.is_negated()))
    }

    /// An index into `Encoding::latches`.
    pub fn latch(self) -> usize {
        (self.0 / 2) as usize
    }

    pub fn value(self) -> bool {
        self.0 % 2 == 1
    }

    /// Its place in a table that has two entries for each latch, false first.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn holds_in(self, state: &[bool]) -> bool {
        state[self.latch()] == self.value()
    }
}

impl Not for LatchLit {
    type Output = LatchLit;

    fn not(self) -> LatchLit {
        LatchLit(self.0 ^ 1)
    }
}

/// A conjunction of literals of distinct latches, sorted.
pub type Cube = Vec<LatchLit>;

/// Whether each literal of `general` is in `special`, so that it has all the states of `special`.
pub fn subsumes(general: &[LatchLit], special: &[LatchLit]) -> bool {
    let mut rest = special.iter();
    general.len() <= special.len()
        && general.iter().all(|literal| rest.any(|other| other == literal))
}

/// A solver's model, widened from one state to a cube. By `step`, every state of `cube` leads into the
/// cube that could not be blocked, or is bad if the query was for a bad state.
pub struct Lifted {
    pub cube: Cube,
    pub step: Move,
}
