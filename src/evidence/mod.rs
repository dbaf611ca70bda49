//! Writes certificates, finds delays, closes lassos, and stretches and shortens witnesses. None of it is trusted: `certify` checks it.

mod delays;
mod extremum;
mod invariant;
mod lasso;
mod shorten;
mod symmetry;

pub use delays::run_along;
pub use extremum::most_extreme;
pub use invariant::{CoverWriter, FormulaWriter, InvariantLifter, coarse_invariant};
pub use lasso::close_lasso;
pub use shorten::{Shortener, Stem};
