//! A query's way to its outcome: reduce the network, race the engines, replay the witness.
//!
//! [`Driver::answer`] is the entry for one query, and [`Driver::answer_all`] for many.

mod aggregate;
mod batch;
mod bound_run;
mod cancel;
mod causes;
mod diagnosis;
mod engine_selection;
mod estimates;
mod fastest;
mod inheritance;
mod options;
mod past_fault;
mod proofs;
mod racing;
mod reduction;
mod search;
mod shorten;
mod single;
mod solo;
mod task;
#[cfg(test)]
mod tests;
mod witness;

pub use cancel::{CancelToken, Deadline};
pub use options::{Mode, Options};
pub use search::Driver;
pub use task::{Decision, Task};
