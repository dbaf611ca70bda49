//! A replayed run in the forms that leave the program.

mod explanation;
mod fault;
#[cfg(feature = "cli")]
pub mod folding;
#[cfg(feature = "cli")]
pub mod page;
mod record;
#[cfg(feature = "cli")]
pub mod uppaal;

pub use explanation::{listed, obstacles, time_stop};
