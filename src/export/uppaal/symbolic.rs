//! A run as a path of zones, which is how UPPAAL saves traces.

use std::sync::Arc;

use crate::certify::Replayer;
use crate::dbm::{Clock, Dbm};
use crate::input::Outline;
use crate::model::{
    ClockEffect, EdgeId, Ending, Evaluator, Formula, Goal, LocationId, Network, Problem, Run,
};

/// The major version of UPPAAL that is to read a trace.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Version {
    #[value(name = "4")]
    Four,
    // Has a further clock, `#time`, which is never reset and has the number 1.
    #[value(name = "5")]
    Five,
}

pub struct SymbolicTrace<'a> {
    pub network: &'a Network,
    pub outline: &'a Outline,
    pub states: Vec<SymbolicState>,
    /// In UPPAAL's order. `#time` comes after the network's clocks in a zone.
    pub(super) clocks: Vec<Clock>,
}

pub struct SymbolicState {
    /// Those of the step that leads here.
    pub edges: Vec<EdgeId>,
    pub locations: Vec<LocationId>,
    /// Of the outline's cells.
    pub values: Vec<i32>,
    /// All that the path can reach, delays included. It is neither extrapolated nor cut by the query.
    pub zone: Dbm,
    effect: ClockEffect,
}

impl<'a> SymbolicTrace<'a> {
    /// The run has been replayed before. Needs a deep stack.
    pub fn new(
        network: &'a Arc<Network>,
        outline: &'a Outline,
        run: &Run,
        version: Version,
    ) -> Self {
        let mut clocks: Vec<_> = (0..network.dimension()).map(Clock::new).collect();
        if version == Version::Five {
            clocks.insert(1, Clock::new(network.dimension()));
        }
        let problem = Problem::new(network.for_display(), Goal::Reach(Formula::And(Vec::new())));
        let mut states = Vec::new();
        let mut zone = Dbm::origin(clocks.len());
        let run = Run { ending: Ending::Target, ..run.clone() };
        // A run to a fault ends in one here too, and its states are still those to show.
        let _ = Replayer::new(&problem).replay(&run, |replayer, step| {
            let is_delay = step.is_some_and(|step| step.edges.is_empty());
            if is_delay || !replayer.effect().post(&mut zone) {
                return;
            }
            let machine = &replayer.cursor.machine;
            let cells = outline.cells.iter();
            states.push(SymbolicState {
                edges: step.map(|step| step.edges.clone()).unwrap_or_default(),
                locations: network.processes.ids().map(|id| machine.location(id)).collect(),
                values: cells
                    .map(|(cell, id)| id.map_or(cell.initial, |id| machine.get(id)))
                    .collect(),
                zone: zone.clone(),
                effect: replayer.effect().clone(),
            });
        });
        SymbolicTrace { network, outline, states, clocks }
    }

    /// Keeps in each zone only the valuations from which the rest of the path can be taken. Zones with
    /// stopped clocks are not exact, and stay as they are.
    pub fn make_pre_stable(&mut self) {
        if self.states.iter().any(|state| state.effect.stops_a_clock()) {
            return;
        }
        for index in (1..self.states.len()).rev() {
            let mut leaving = self.states[index].zone.clone();
            let has_source = self.states[index].effect.pre(&mut leaving);
            let before = &mut self.states[index - 1];
            let is_met = has_source && leaving.constrain_all(&before.effect.invariant);
            if before.effect.delays {
                leaving.undo_delay();
            }
            let is_inhabited = is_met && leaving.entries().all(|c| before.zone.constrain(c));
            assert!(is_inhabited, "the concrete run lies in every zone");
        }
    }
}
