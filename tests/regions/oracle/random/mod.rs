//! Seeded generators of networks, queries and mutations.

mod additions;
mod asynchronous;
mod automaton;
mod chains;
mod copies;
mod council;
mod counters;
mod data;
mod declarations;
mod features;
mod feeders;
mod function;
mod gossip;
mod gossip_query;
mod hazards;
mod mutation;
mod network;
mod partnerless;
mod polls;
mod query;
mod queues;
mod residues;
mod simultaneous;
mod symmetric;
mod tallies;
mod tchecker;
mod timeouts;

use fastrand::Rng;

pub use council::Council;
pub use features::Features;
pub use gossip::{Gossip, Habit};
pub use symmetric::Crowd;

/// The largest constant that the generator compares a clock with in a network.
const MAX_CONSTANT: i32 = 3;

trait Dice {
    fn chance(&mut self, percent: u32) -> bool;
    fn pick<T: Clone>(&mut self, items: &[T]) -> T;
}

impl Dice for Rng {
    fn chance(&mut self, percent: u32) -> bool {
        self.u32(..100) < percent
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.usize(..items.len())].clone()
    }
}
