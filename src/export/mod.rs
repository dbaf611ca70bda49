//! A replayed run in the forms that leave the program.

mod explanation;
mod fault;
pub mod folding;
mod formats;
pub mod page;
mod record;
pub mod text;
pub mod uppaal;

pub use explanation::{listed, obstacles, time_stop};
pub use formats::{Export, TraceFormat};
