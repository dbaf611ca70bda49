//! A run as a path of zones, which is how UPPAAL saves traces. The zones are computed as they are
//! written, since each takes the square of the clocks.

use std::io;
use std::panic::resume_unwind;
use std::sync::Arc;

use crate::certify::Replayer;
use crate::dbm::{Clock, Dbm};
use crate::input::Outline;
use crate::model::{
    Cancel, Cancelled, ClockEffect, EdgeId, Ending, Evaluator, Formula, Goal, LocationId, Machine,
    Network, Problem, Run, catch_cancelled,
};

/// The major version of UPPAAL that is to read a trace.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Version {
    #[cfg_attr(feature = "cli", value(name = "4"))]
    Four,
    // Has a further clock, `#time`, which is never reset and has the number 1.
    #[cfg_attr(feature = "cli", value(name = "5"))]
    Five,
}

/// Its methods need a deep stack.
pub struct SymbolicTrace<'a> {
    pub network: &'a Network,
    pub outline: &'a Outline,
    /// In UPPAAL's order. `#time` comes after the network's clocks in a zone.
    pub(super) clocks: Vec<Clock>,
    pub(super) run: Run,
    problem: Problem,
    cancel: &'a dyn Cancel,
    onward: Option<Onward>,
}

pub struct SymbolicState<'a> {
    /// Those of the step that leads here.
    pub edges: &'a [EdgeId],
    pub locations: Vec<LocationId>,
    /// Of the outline's cells.
    pub values: Vec<i32>,
    /// All that the path can reach, delays included. It is neither extrapolated nor cut by the query.
    pub zone: &'a Dbm,
}

impl<'a> SymbolicTrace<'a> {
    /// The run has been replayed before.
    pub fn new(
        network: &'a Arc<Network>,
        outline: &'a Outline,
        run: &Run,
        version: Version,
        cancel: &'a dyn Cancel,
    ) -> Self {
        let mut clocks: Vec<_> = (0..network.dimension()).map(Clock::new).collect();
        if version == Version::Five {
            clocks.insert(1, Clock::new(network.dimension()));
        }
        let problem = Problem::new(network.for_display(), Goal::Reach(Formula::And(Vec::new())));
        let run = Run { ending: Ending::Target, ..run.clone() };
        SymbolicTrace { network, outline, clocks, run, problem, cancel, onward: None }
    }

    /// Keeps in each zone only the valuations from which the rest of the path can be taken. Zones with
    /// stopped clocks are not exact, and stay as they are.
    pub fn make_pre_stable(&mut self) -> io::Result<()> {
        let mut effects = Vec::new();
        self.replay(|_, effect, _| {
            effects.push(effect.clone());
            Ok(())
        })?;
        if !effects.iter().any(ClockEffect::stops_a_clock) {
            self.onward = Some(Onward::new(effects, self.clocks.len(), self.cancel)?);
        }
        Ok(())
    }

    pub fn for_each_state(
        &self,
        mut visit: impl FnMut(SymbolicState) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut zone = Dbm::origin(self.clocks.len());
        let mut onward = self.onward.iter().flat_map(Onward::zones);
        self.replay(|edges, effect, machine| {
            let is_inhabited = effect.post(&mut zone)
                && onward.next().is_none_or(|rest| rest.entries().all(|c| zone.constrain(c)));
            if !is_inhabited {
                return Err(io::Error::other("a bug in Tockata: the run leaves its zones"));
            }
            let cells = self.outline.cells.iter();
            let values = cells.map(|(cell, id)| id.map_or(cell.initial, |id| machine.get(id)));
            let locations = self.network.processes.ids().map(|id| machine.location(id)).collect();
            visit(SymbolicState { edges, locations, values: values.collect(), zone: &zone })
        })
    }

    /// Visits the initial state, and the one after each step that has edges, up to the first error.
    fn replay(
        &self,
        mut visit: impl FnMut(&[EdgeId], &ClockEffect, &Machine) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut failure = None;
        let mut replayer = Replayer::new(&self.problem).with_cancel(self.cancel);
        // A run to a fault ends in one here too, and its states are still those to show.
        let replayed = catch_cancelled(|| {
            replayer.replay(&self.run, |replayer, step| {
                let edges = step.map_or(&[][..], |step| &step.edges);
                if (step.is_none() || !edges.is_empty())
                    && let Err(error) = visit(edges, replayer.effect(), &replayer.cursor.machine)
                {
                    failure = Some(error);
                    resume_unwind(Box::new(Cancelled));
                }
            })
        });
        replayed.map(drop).map_err(|cancelled| failure.unwrap_or(cancelled.into()))
    }
}

/// For each state of a path, the valuations from which the rest can be taken. They are found backwards
/// and used forwards, so only the last of each block is kept, and the block is computed again from it.
struct Onward {
    /// Of the step into each state.
    effects: Vec<ClockEffect>,
    block_length: usize,
    /// The last block first.
    block_ends: Vec<Dbm>,
}

impl Onward {
    fn new(
        effects: Vec<ClockEffect>,
        dimension: usize,
        cancel: &dyn Cancel,
    ) -> Result<Onward, Cancelled> {
        let block_length = effects.len().isqrt().max(1);
        let mut onward = Onward { effects, block_length, block_ends: Vec::new() };
        let mut zone = Dbm::universe(dimension);
        for state in (0..onward.effects.len()).rev() {
            cancel.poll()?;
            if state + 1 == onward.effects.len() || (state + 1).is_multiple_of(block_length) {
                onward.block_ends.push(zone.clone());
            }
            if state > 0 {
                onward.step_back(state, &mut zone);
            }
        }
        Ok(onward)
    }

    /// From this state to the one before.
    fn step_back(&self, state: usize, zone: &mut Dbm) {
        let before = &self.effects[state - 1];
        let is_inhabited = self.effects[state].pre(zone) && zone.constrain_all(&before.invariant);
        assert!(is_inhabited, "the concrete run lies in every zone");
        if before.delays {
            zone.undo_delay();
        }
    }

    fn zones(&self) -> impl Iterator<Item = Dbm> {
        let firsts = (0..).step_by(self.block_length);
        self.block_ends.iter().rev().zip(firsts).flat_map(|(end, first)| {
            let mut block = vec![end.clone()];
            for state in (first + 1..self.effects.len().min(first + self.block_length)).rev() {
                let mut zone = block[block.len() - 1].clone();
                self.step_back(state, &mut zone);
                block.push(zone);
            }
            block.into_iter().rev()
        })
    }
}
