//! What stops a check from outside: its caller, or the clock.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crate::model::{Cancel, Cancelled};

/// Stops checks from any thread. Clones share one flag, which is never lowered again.
///
/// See `Checker::set_cancel_token`.
#[derive(Clone, Debug, Default)]
pub struct CancelToken(pub(crate) Arc<AtomicBool>);

impl CancelToken {
    /// A token that is not cancelled.
    pub fn new() -> CancelToken {
        CancelToken::default()
    }

    /// Asks every checker that holds this token to stop, and returns without waiting for them.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether this token, or a clone of it, was cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl Cancel for CancelToken {
    fn poll(&self) -> Result<(), Cancelled> {
        if self.is_cancelled() { Err(Cancelled) } else { Ok(()) }
    }
}

/// Cancels from this instant on, or never.
pub struct Deadline(pub Option<Instant>);

impl Cancel for Deadline {
    fn poll(&self) -> Result<(), Cancelled> {
        if self.0.is_some_and(|end| Instant::now() >= end) { Err(Cancelled) } else { Ok(()) }
    }
}
