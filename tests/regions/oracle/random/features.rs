//! The optional parts of the language that a random network may use.

use fastrand::Rng;

use super::Dice;

/// Clocks, bounded data, binary channels, invariants, urgent and committed locations are always in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Features {
    pub broadcast: bool,
    pub urgent_channels: bool,
    pub channel_priorities: bool,
    pub process_priorities: bool,
    pub diagonals: bool,
    /// Clocks set to other values than zero.
    pub clock_assignments: bool,
    /// Clocks compared with variables.
    pub variable_bounds: bool,
    pub data_invariants: bool,
    pub arrays: bool,
    pub select: bool,
    pub functions: bool,
    /// Several instances of one template.
    pub instances: bool,
    /// Without this, no fault is reachable.
    pub faults: bool,
}

impl Features {
    pub const BASIC: Self = Self::uniformly(false);
    pub const ALL: Self = Self::uniformly(true);

    const fn uniformly(on: bool) -> Self {
        Self {
            broadcast: on,
            urgent_channels: on,
            channel_priorities: on,
            process_priorities: on,
            diagonals: on,
            clock_assignments: on,
            variable_bounds: on,
            data_invariants: on,
            arrays: on,
            select: on,
            functions: on,
            instances: on,
            faults: on,
        }
    }

    /// A few features at a time keep one from hiding another, and failing cases readable.
    pub(super) fn random_subset(self, rng: &mut Rng) -> Self {
        let percent = rng.pick(&[20, 35, 60]);
        let mut keep = |allowed: bool| allowed && rng.chance(percent);
        Self {
            broadcast: keep(self.broadcast),
            urgent_channels: keep(self.urgent_channels),
            channel_priorities: keep(self.channel_priorities),
            process_priorities: keep(self.process_priorities),
            diagonals: keep(self.diagonals),
            clock_assignments: keep(self.clock_assignments),
            variable_bounds: keep(self.variable_bounds),
            data_invariants: keep(self.data_invariants),
            arrays: keep(self.arrays),
            select: keep(self.select),
            functions: keep(self.functions),
            instances: keep(self.instances),
            faults: keep(self.faults),
        }
    }
}
