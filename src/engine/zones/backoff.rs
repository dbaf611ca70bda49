//! Turns an optimisation down while it does not pay, and up again when it does.

use crate::technique::thresholds::stubborn_sets::{FREE_FAILURES, LONGEST_PAUSE, WORTH_OF_SUCCESS};

#[derive(Default)]
pub struct Backoff {
    failures: u32,
    pause: u32,
}

impl Backoff {
    #[inline]
    pub fn is_due(&mut self) -> bool {
        let is_due = self.pause == 0;
        self.pause = self.pause.saturating_sub(1);
        is_due
    }

    #[inline]
    pub fn record(&mut self, has_paid: bool) {
        self.failures = if has_paid {
            self.failures.saturating_sub(WORTH_OF_SUCCESS)
        } else {
            (self.failures + 1).min(FREE_FAILURES + 64 * LONGEST_PAUSE)
        };
        self.pause = if has_paid { 0 } else { self.failures.saturating_sub(FREE_FAILURES) / 64 };
    }
}
