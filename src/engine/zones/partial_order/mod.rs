//! Partial-order reduction. [`stubborn`] has the method, and the argument for it.

mod footprint;
mod independence;
mod key_steps;
mod stubborn;

pub use independence::Independence;
pub use key_steps::KeySteps;
pub use stubborn::StubbornSets;
