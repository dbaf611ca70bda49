//! A trace is kept as what each step changes, since whole states would take steps times variables.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::{TraceEdge, TraceState, TraceStep};
use crate::certify::{Finding, Rejection, Replayer};
use crate::dbm::Clock;
use crate::model::{EdgeId, Id, Interner, Move, Network, Role, Run, Site, Time};

/// Processes, variables and clocks go by their places in the lists of `initial`.
#[derive(Debug, PartialEq, Eq)]
pub struct Changes {
    pub initial: TraceState,
    /// With a move for each step.
    pub run: Run,
    /// Those of the run, each with its process.
    edges: FxHashMap<EdgeId, (usize, TraceEdge)>,
    steps: Vec<Entry>,
    /// Of all steps, one after the other.
    variables: Vec<(u32, i32)>,
    resets: Vec<(usize, Time)>,
    stopped: Interner<Vec<usize>>,
}

/// Where the changes of a step end in their lists, and which set of clocks stands still before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Entry {
    variables: usize,
    resets: usize,
    stopped: usize,
}

#[derive(Clone, Copy)]
pub struct Change<'a> {
    pub delay: Time,
    /// The clocks that stand still during the delay.
    pub stopped: &'a [usize],
    pub edges: &'a [EdgeId],
    pub variables: &'a [(u32, i32)],
    pub resets: &'a [(usize, Time)],
}

impl Changes {
    /// Leaves the replayer in the last state. `quote` gives the source text at a site.
    pub fn record(
        network: &Network,
        replayer: &mut Replayer,
        run: Run,
        quote: &mut impl FnMut(Site) -> String,
    ) -> Result<(Finding, Changes), Rejection> {
        let data = network.variables.entries().filter(|(_, variable)| variable.role == Role::Data);
        let mut values = Vec::from_iter(data.map(|(id, _)| (id, 0)));
        let mut initial = TraceState::default();
        let (mut steps, mut variables, mut resets) = (Vec::new(), Vec::new(), Vec::new());
        let (mut edges, mut stopped) = (FxHashMap::default(), Interner::default());
        let mut stopping = BTreeSet::new();
        let place = |clock: Clock| clock.index() - 1;
        let finding = replayer.replay(&run, |replayer, step| {
            let (machine, effect) = (&replayer.cursor.machine, replayer.effect());
            let still =
                std::mem::replace(&mut stopping, effect.stopped_clocks().map(place).collect());
            for ((id, value), place) in values.iter_mut().zip(0..) {
                if std::mem::replace(value, machine.get(*id)) != *value && step.is_some() {
                    variables.push((place, *value));
                }
            }
            let Some(step) = step else { return initial = TraceState::of(network, replayer) };
            for &id in &step.edges {
                let process = network.edges[id].process.index();
                edges.entry(id).or_insert_with(|| (process, TraceEdge::of(network, id, quote)));
            }
            let set = effect.resets.iter().filter(|_| !step.edges.is_empty());
            let set = BTreeSet::from_iter(set.map(|reset| place(reset.clock)));
            resets.extend(set.into_iter().map(|clock| (clock, replayer.clocks[clock + 1])));
            let still = Vec::from_iter(still.into_iter().filter(|_| step.delay != Time::ZERO));
            let stopped = stopped.insert_full(still).0;
            steps.push(Entry { variables: variables.len(), resets: resets.len(), stopped });
        })?;
        Ok((finding, Changes { initial, run, edges, steps, variables, resets, stopped }))
    }

    pub fn len(&self) -> usize {
        self.steps.len()
    }

    pub fn edge(&self, id: EdgeId) -> &TraceEdge {
        &self.edges[&id].1
    }

    pub fn step(&self, index: usize) -> Change<'_> {
        let from = index.checked_sub(1).map_or(Entry::default(), |last| self.steps[last]);
        let (to, Move { delay, edges }) = (self.steps[index], &self.run.moves[index]);
        Change {
            delay: *delay,
            stopped: &self.stopped[to.stopped],
            edges,
            variables: &self.variables[from.variables..to.variables],
            resets: &self.resets[from.resets..to.resets],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Change<'_>> {
        (0..self.len()).map(|index| self.step(index))
    }
}

/// The state that the changes so far lead to.
pub struct Playback<'a> {
    changes: &'a Changes,
    pub time: Time,
    pub locations: Vec<&'a str>,
    pub variables: Vec<i32>,
    /// The time less each clock, so that a delay need not touch the clocks that run.
    origins: Vec<Time>,
}

impl<'a> Playback<'a> {
    pub fn new(changes: &'a Changes) -> Self {
        let TraceState { locations, variables, clocks } = &changes.initial;
        Playback {
            changes,
            time: Time::ZERO,
            locations: locations.iter().map(|(_, at)| &**at).collect(),
            variables: variables.iter().map(|&(_, value)| value).collect(),
            origins: vec![Time::ZERO; clocks.len()],
        }
    }

    pub fn clock(&self, clock: usize) -> Time {
        self.time - self.origins[clock]
    }

    /// The first half of a step.
    pub fn wait(&mut self, Change { delay, stopped, .. }: Change) {
        self.time += delay;
        stopped.iter().for_each(|&clock| self.origins[clock] += delay);
    }

    /// The second half.
    pub fn take_edges(&mut self, Change { edges, variables, resets, .. }: Change) {
        for (process, edge) in edges.iter().map(|id| &self.changes.edges[id]) {
            self.locations[*process] = &edge.target;
        }
        variables.iter().for_each(|&(place, value)| self.variables[place as usize] = value);
        resets.iter().for_each(|&(clock, value)| self.origins[clock] = self.time - value);
    }

    pub fn advance(&mut self, change: Change) {
        self.wait(change);
        self.take_edges(change);
    }

    /// Advances, and spells the step out. `state` is the one before, whose names are used again.
    pub fn spell(&mut self, change: Change, mut state: TraceState) -> TraceStep {
        self.advance(change);
        for ((_, shown), at) in state.locations.iter_mut().zip(&self.locations) {
            (*at).clone_into(shown);
        }
        state.variables.iter_mut().zip(&self.variables).for_each(|(shown, &now)| shown.1 = now);
        state
            .clocks
            .iter_mut()
            .zip(0..)
            .for_each(|(shown, at)| shown.1 = self.clock(at).to_string());
        let edges = change.edges.iter().map(|&id| self.changes.edge(id).clone()).collect();
        TraceStep { delay: change.delay.to_string(), time: self.time.to_string(), edges, state }
    }
}
