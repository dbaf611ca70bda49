//! The cut-offs that apply while a network is checked.

use super::{Failure, Limit};
use crate::dbm::MAX_CONSTANT;

/// Tests lower these, so that small models reach them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// How often the loops of one guard, invariant or update may repeat.
    pub loop_iterations: u32,
    /// The largest magnitude of a value that a clock is compared with or set to.
    pub clock_constant: i32,
    /// How far `bdd` and `sat` unroll a loop whose condition depends on the state.
    pub unrolling: usize,
    /// Each time that `zones` has expanded this many states, it looks for a further core, and turns
    /// its cache of images on or off.
    pub expansions_per_thread: usize,
    /// `zones` keeps a zone by classes of clocks if they are fewer than the clocks by this many.
    pub rows_saved_by_classes: usize,
    /// PDR first looks for invariants to start from after this much work, which is about nanoseconds.
    pub work_before_seeds: u64,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            loop_iterations: 10_000_000,
            clock_constant: MAX_CONSTANT,
            unrolling: 128,
            expansions_per_thread: 1024,
            rows_saved_by_classes: 16,
            work_before_seeds: 30_000_000,
        }
    }
}

impl Limits {
    /// The value, if a clock may be compared with it or set to it.
    #[inline]
    pub(crate) fn check_clock_constant(&self, value: i32) -> Result<i32, Failure> {
        let fits = (-self.clock_constant..=self.clock_constant).contains(&value);
        if fits { Ok(value) } else { Err(Failure::Limit(Limit::ClockConstant)) }
    }

    /// What a user is told about a step that ran into `limit`.
    pub(crate) fn describe(&self, limit: Limit) -> String {
        match limit {
            Limit::ClockConstant => format!(
                "a clock meets a value past {}; try a coarser unit of time",
                self.clock_constant
            ),
            Limit::LoopIterations => format!(
                "the loops of one step repeat more than {} times; look for one that never ends",
                self.loop_iterations
            ),
        }
    }
}
