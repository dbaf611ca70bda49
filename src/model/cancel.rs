//! How long-running code hears that it must stop.
//!
//! It polls one trait; for an engine, that is also where it waits for its turn. Inner loops that cannot return an
//! error unwind, and whoever handed out the source catches that. One operation on a zone, the doubling of a table,
//! reading a model and replaying a saved trace do not poll.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// The work was stopped from outside. It says nothing about the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cancelled;

impl From<Cancelled> for std::io::Error {
    fn from(_: Cancelled) -> Self {
        std::io::Error::other("it was cancelled")
    }
}

/// A source of the request to stop. Every loop whose length depends on the model polls one.
pub trait Cancel {
    /// Cheap enough for an inner loop. It may block while the core is another thread's. Once it has
    /// failed, it fails for good.
    fn poll(&self) -> Result<(), Cancelled>;

    /// For code that cannot return an error: unwinds with [`Cancelled`] as the payload, without a
    /// panic message. Whoever hands out the source catches that.
    fn poll_or_unwind(&self) {
        if let Err(cancelled) = self.poll() {
            resume_unwind(Box::new(cancelled));
        }
    }
}

/// Runs code that calls [`Cancel::poll_or_unwind`]. A real panic passes through.
pub fn catch_cancelled<T>(work: impl FnOnce() -> T) -> Result<T, Cancelled> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast::<Cancelled>() {
        Ok(cancelled) => *cancelled,
        Err(panic) => resume_unwind(panic),
    })
}

/// For work that runs to its end.
pub struct NeverCancel;

impl Cancel for NeverCancel {
    fn poll(&self) -> Result<(), Cancelled> {
        Ok(())
    }
}
