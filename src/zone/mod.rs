//! Convex sets of clock values and the operations on them. Knows nothing of models.

mod bound;

pub use bound::{Bound, Clock, Constraint, MAX_CONSTANT, Overflow, Reset};
