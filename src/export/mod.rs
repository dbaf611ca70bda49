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

#[cfg(feature = "cli")]
pub use explanation::listed;
pub use explanation::{deadline, obstacles};
