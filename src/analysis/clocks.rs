//! What updates do to clocks.

use crate::dbm::Clock;
use crate::model::{Code, Network, Stmt};

/// The most that some updates do to a clock.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ClockUpdate {
    None,
    ResetToZero,
    Other,
}

impl ClockUpdate {
    /// Shows `visit` each statement that sets a clock.
    pub fn for_each(code: &Code, update: &[Stmt], mut visit: impl FnMut(Clock, ClockUpdate)) {
        Stmt::walk(update, &mut |stmt| {
            if let Stmt::SetClock { clock, source, value } = *stmt {
                let is_zero = source == Clock::ZERO && code.as_constant(value) == Some(0);
                visit(clock, if is_zero { ClockUpdate::ResetToZero } else { ClockUpdate::Other });
            }
        });
    }
}

/// For each clock, over all edges.
pub fn clock_updates(network: &Network) -> Vec<ClockUpdate> {
    let mut most = vec![ClockUpdate::None; network.dimension()];
    for edge in network.edges.iter() {
        ClockUpdate::for_each(&network.code, &edge.update, |clock, update| {
            most[clock.index()] = update.max(most[clock.index()]);
        });
    }
    most
}

/// Whether the update sets the clock outside any branch or loop.
pub fn always_sets(update: &[Stmt], wanted: Clock) -> bool {
    update.iter().any(|stmt| matches!(*stmt, Stmt::SetClock { clock, .. } if clock == wanted))
}
