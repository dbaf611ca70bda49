//! Partial-order reduction. [`stubborn`] has the method, and the argument for it.

mod footprint;
mod independence;
mod stubborn;

pub use independence::Independence;
pub use stubborn::StubbornSets;
