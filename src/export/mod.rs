//! A replayed run in the forms that leave the program.

mod changes;
mod explanation;
#[cfg(feature = "cli")]
pub mod folding;
#[cfg(feature = "cli")]
pub mod page;
mod steps;
mod trace;
#[cfg(feature = "cli")]
pub mod uppaal;

#[cfg(feature = "cli")]
pub use changes::{Change, Changes, Playback};
#[cfg(feature = "cli")]
pub use explanation::listed;
pub use steps::TraceSteps;
pub use trace::{Trace, TraceEdge, TraceEnd, TraceState, TraceStep};
