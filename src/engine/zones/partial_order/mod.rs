//! Partial-order reduction. [`stubborn`] has the method, and the argument for it.

mod footprint;
mod independence;
mod refusal;
mod stubborn;

pub use footprint::Accesses;
pub use independence::Independence;
pub use stubborn::StubbornSets;
