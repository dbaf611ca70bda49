//! A deliberately naive region-graph checker, and a seeded generator of small networks to feed it.
//!
//! It shares no code with the product: networks and queries reach the product only as text.

pub mod coverage;
mod decide;
mod evaluate;
pub mod expression;
mod graph;
mod interval;
pub mod network;
pub mod query;
mod random;
mod region;
mod shrink;
mod state;
mod steps;
mod tchecker;
mod xta;

pub use decide::{Answer, Expected, decide};
pub use evaluate::Failure;
pub use graph::Event;
pub use network::Network;
pub use query::{Formula, Kind, Query};
pub use random::{Council, Crowd, Features, Gossip, Habit};
pub use state::{Layout, State};
pub use steps::Site;
