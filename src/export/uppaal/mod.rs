//! UPPAAL's formats for traces and compiled models. They hold numbers in place of names, so the
//! order of processes, locations, edges, variables and clocks is the whole meaning.

#[cfg(feature = "cli")]
mod intermediate;
#[cfg(all(test, feature = "cli"))]
mod samples;
mod symbolic;
#[cfg(feature = "cli")]
mod xml;
mod xtr;

#[cfg(feature = "cli")]
pub use intermediate::write_intermediate;
pub use symbolic::{SymbolicState, SymbolicTrace, Version};
