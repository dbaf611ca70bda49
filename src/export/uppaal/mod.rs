//! UPPAAL's formats for traces and compiled models. They hold numbers in place of names, so the
//! order of processes, locations, edges, variables and clocks is the whole meaning.

mod intermediate;
#[cfg(test)]
mod samples;
mod symbolic;
mod xml;
mod xtr;

pub use intermediate::write_intermediate;
pub use symbolic::{SymbolicState, SymbolicTrace, Version};
