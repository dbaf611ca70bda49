//! Races engines on one problem, within limits on cores, time and memory.

mod memory;
mod mix;
mod race;
mod scheduler;
#[cfg(test)]
mod tests;

pub use mix::{Entry, default_mix};
pub use race::{Finish, Race, Rules, Standing};
