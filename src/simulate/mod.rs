//! One concrete state of a network, with a value for each clock, and its steps.
//!
//! A step costs only what it touches, where [`Stepper`](crate::model::Stepper) goes over all processes.
//! The two share the guards, updates, invariants and rules of the model, and a test holds them equal.

mod dependencies;
mod process_set;
mod state;
mod steps;
#[cfg(test)]
mod tests;
mod time;

pub use dependencies::Dependencies;
pub use process_set::ProcessSet;
pub use state::ConcreteState;
pub use steps::{Choice, Chooser, FailingStep, list_steps};
pub use time::{Clocks, HORIZON, Ticks, Window, ticks, to_time};
