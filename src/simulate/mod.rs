//! Concrete runs: the [`Simulator`] that a user steps through, and the [`ConcreteState`] of `walk`.
//!
//! A step of the latter costs only what it touches, where [`Stepper`](crate::model::Stepper) goes over all processes.
//! The two share the guards, updates, invariants and rules of the model, and a test holds them equal.

mod dependencies;
mod process_set;
mod state;
mod stepping;
mod steps;
#[cfg(test)]
mod tests;
mod time;

pub use dependencies::Dependencies;
pub use process_set::ProcessSet;
pub use state::ConcreteState;
pub use stepping::{
    BlockedEdge, Delay, DelayWindow, EnabledStep, SavedTrace, SimulationError, Simulator,
};
pub use steps::{Choice, Chooser, FailingStep, list_steps};
pub use time::{Clocks, HORIZON, Ticks, Window, ticks, to_time};
