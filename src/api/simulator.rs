//! The ways into a [`Simulator`].

use std::path::Path;

use super::Model;
use crate::driver::CancelToken;
use crate::memory::with_deep_stack;
use crate::simulate::{SavedTrace, SimulationError, Simulator};

impl Model {
    /// A simulator in the initial state. It is an error if the model cannot start, or is unsupported.
    pub fn simulator(&mut self) -> Result<Simulator<'_>, SimulationError> {
        Simulator::new(self.document_mut())
    }
}

impl Simulator<'_> {
    /// Replaces the run by a trace that was saved as JSON, and goes to `position`, or else to its end.
    /// The model may have been edited since, as long as it allows the steps up to that position.
    pub fn load(
        &mut self,
        path: impl AsRef<Path>,
        position: Option<usize>,
    ) -> Result<(), SimulationError> {
        let saved = SavedTrace::load(path.as_ref())?;
        with_deep_stack(|| self.retrace(&saved, position))
    }

    /// Lets another thread stop a long call, such as [`Simulator::run_at_random`].
    pub fn set_cancel_token(&mut self, token: CancelToken) {
        self.cancel = Box::new(token);
    }
}
