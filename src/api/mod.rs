//! The library's facade: load a model, parse a query, check it, read the outcome.

mod batch;
mod certify;
mod checker;
mod evidence;
mod fastest;
mod lineup;
mod model;
mod options;
mod outcome;
mod tally;
mod task;

pub use certify::Certification;
pub use checker::Checker;
pub(crate) use checker::Progress;
pub use evidence::EvidenceFile;
pub use model::{Model, Query, QuerySource};
pub use options::Options;
pub use outcome::{Bound, Confirmation, EngineOutcome, EngineReport, Outcome, Reduction, Verdict};

use crate::engine::STACK_SIZE;

/// Runs code that recurses over expressions, whatever stack the caller has.
fn with_deep_stack<T: Send>(code: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, code);
        let finished = thread.expect("the system has a thread to spare").join();
        finished.unwrap_or_else(|payload| std::panic::resume_unwind(payload))
    })
}
