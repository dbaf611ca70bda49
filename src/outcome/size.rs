//! What the reductions are measured by.

use serde::{Deserialize, Serialize};

use crate::model::{Network, Role};

/// How big a network is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Size {
    /// Processes, after instantiation.
    pub processes: usize,
    /// Clocks.
    pub clocks: usize,
    /// Integer and Boolean cells that can change.
    pub variables: usize,
    /// Bits of discrete state, locations included.
    pub bits: usize,
    /// Edges, after `select` is expanded.
    pub edges: usize,
}

impl Size {
    pub(crate) fn of(network: &Network) -> Size {
        let state = network.variables.iter().filter(|v| v.role != Role::Scratch && v.min < v.max);
        Size {
            processes: network.processes.len(),
            clocks: network.clocks.len(),
            variables: state.clone().filter(|variable| variable.role == Role::Data).count(),
            bits: state.map(|v| v.max.abs_diff(v.min).ilog2() as usize + 1).sum(),
            edges: network.edges.len(),
        }
    }
}
