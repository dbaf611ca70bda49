//! Convex sets of clock values and the operations on them. Knows nothing of models.

mod bound;
mod classes;
pub mod difference;
mod hull;
mod interpolant;
pub mod kernel;
mod matrix;
mod packed;
mod references;
mod simulation;
mod stopwatches;
#[cfg(test)]
pub mod testing;
mod wide;

pub use bound::{Bound, Clock, Constraint, MAX_CONSTANT, Overflow, Reset, overflow};
pub use interpolant::{Separator, minimal_interpolant, separators};
pub use matrix::Dbm;
pub use packed::PackedZone;
pub use simulation::{ClockBounds, Precision, Simulation, Width};
