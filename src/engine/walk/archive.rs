//! The states that later walks start from: those that were nearest to the target, and those that showed something
//! new (Ecoffet, Huizinga, Lehman, Stanley and Clune, "First return, then explore", Nature 2021).
//!
//! A state is new if some variable or process has a value in it that it never had before, as in width-based
//! planning (Lipovetzky and Geffner, "Width and serialization of classical planning problems", ECAI 2012). That
//! leads on where the target gives no gradient, as towards a full buffer.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use fastrand::Rng;
use fixedbitset::FixedBitSet;
use rustc_hash::FxBuildHasher;

use super::walker::Waypoint;
use crate::model::{Machine, VarId};

const CAPACITY: usize = 32;
/// Values are remembered by a hash. A collision only makes a new one look old.
const NOVELTY_BITS: usize = 1 << 20;
/// Larger values are alike if they agree in this many leading bits, so that a counter is not new at
/// every step.
const SIGNIFICANT_BITS: u32 = 6;

pub struct Novelty(FixedBitSet);

impl Novelty {
    pub fn new() -> Novelty {
        Novelty(FixedBitSet::with_capacity(NOVELTY_BITS))
    }

    /// Takes in the writes in the machine's log, and says whether any value is new.
    #[inline]
    pub fn observe(&mut self, state: &Machine) -> bool {
        state
            .written()
            .fold(false, |any, variable| any | self.insert(variable, state.get(variable)))
    }

    fn insert(&mut self, variable: VarId, value: i32) -> bool {
        let dropped =
            (u32::BITS - value.unsigned_abs().leading_zeros()).saturating_sub(SIGNIFICANT_BITS);
        let hash = FxBuildHasher.hash_one((variable, value >> dropped << dropped));
        !self.0.put(hash as usize % NOVELTY_BITS)
    }
}

/// The latest few.
#[derive(Default)]
pub struct Archive<'a>(VecDeque<Waypoint<'a>>);

impl<'a> Archive<'a> {
    pub fn push(&mut self, entry: Waypoint<'a>) {
        self.0.truncate(CAPACITY - 1);
        self.0.push_front(entry);
    }

    /// Mostly a recent one. Older ones are the way out if that is a dead end.
    pub fn pick(&self, rng: &mut Rng) -> Option<&Waypoint<'a>> {
        let among = self.0.len().min(1 << rng.u32(..=CAPACITY.ilog2()));
        (among > 0).then(|| &self.0[rng.usize(..among)])
    }
}
