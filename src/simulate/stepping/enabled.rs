//! The steps that can be taken now or after a delay, and why the other edges cannot.

use std::ops::ControlFlow;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use super::{DelayWindow, SimulationError, Simulator};
use crate::certify::{Replayer, Window};
use crate::dbm::Constraint;
use crate::export::{obstacles, time_stop};
use crate::model::{
    ClockEffect, EdgeId, Evaluator, Failure, Id, Machine, ProcessId, Step, Time, Visitor,
};
use crate::outcome::TraceEdge;

/// Each receiver of a broadcast multiplies the steps by the number of its edges.
const MOST_STEPS: usize = 100_000;

/// Edges that can move together, and when. If there are gaps between those delays, each part is a step
/// of its own.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct EnabledStep {
    /// The sender first.
    pub edges: Vec<TraceEdge>,
    /// The delays after which it can be taken.
    pub delays: DelayWindow,
    /// The fault of the model, or the limit of Tockata's, that it runs into.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
    #[serde(skip)]
    pub(super) ids: Vec<EdgeId>,
}

/// An edge that leaves a current location, and is part of no enabled step.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BlockedEdge {
    /// It has a `select` only if the edge is enabled for other values.
    #[serde(flatten)]
    pub edge: TraceEdge,
    /// For people. The wording may change.
    pub reason: String,
}

/// An [`EnabledStep`] without names.
pub(super) struct Candidate {
    pub edges: Vec<EdgeId>,
    pub delays: DelayWindow,
    pub failure: Option<Failure>,
}

struct Collector<'a> {
    clocks: &'a [Time],
    state: &'a ClockEffect,
    possible: Window,
    follows: &'a dyn Fn(EdgeId) -> bool,
    found: IndexMap<(Vec<EdgeId>, Option<Failure>), Vec<DelayWindow>>,
}

impl Collector<'_> {
    fn window(&self, constraints: &[Constraint]) -> Option<Window> {
        self.possible.narrowed(self.clocks, self.state, constraints)
    }

    fn add(
        &mut self,
        edges: &[EdgeId],
        condition: &[Constraint],
        failure: Option<Failure>,
    ) -> ControlFlow<()> {
        if let Some(window) = self.window(condition) {
            self.found.entry((edges.to_vec(), failure)).or_default().push(DelayWindow::new(window));
        }
        if self.found.len() > MOST_STEPS {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

impl Visitor<Machine<'_>> for Collector<'_> {
    fn follows(&self, edge: EdgeId) -> bool {
        (self.follows)(edge)
    }

    fn admits(&mut self, guard: &[Constraint]) -> bool {
        self.window(guard).is_some()
    }

    fn step(&mut self, step: &Step, _: &mut Machine) -> ControlFlow<()> {
        self.add(&step.edges, &step.effect.precondition(), None)
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        self.add(&[], guard, Some(failure))
    }

    fn failing_step(&mut self, failure: Failure, step: &Step) -> ControlFlow<()> {
        self.add(&step.edges, &step.effect.guard, Some(failure))
    }
}

impl Simulator<'_> {
    /// The steps that can be taken now or after a delay, in the order of the model. There are none in
    /// a deadlock.
    pub fn enabled(&self) -> Result<Vec<EnabledStep>, SimulationError> {
        let mut names = FxHashMap::default();
        let mut name = |&id: &EdgeId| names.entry(id).or_insert_with(|| self.named(id)).clone();
        let named = self.candidates(&|_| true)?.into_iter().map(|step| EnabledStep {
            edges: step.edges.iter().map(&mut name).collect(),
            delays: step.delays,
            failure: step.failure.map(|failure| self.error_of(failure).to_string()),
            ids: step.edges,
        });
        Ok(named.collect())
    }

    /// Those steps all of whose edges are followed.
    pub(super) fn candidates(
        &self,
        follows: &(dyn Fn(EdgeId) -> bool + Sync),
    ) -> Result<Vec<Candidate>, SimulationError> {
        let found = self.with_replayer(|replayer| {
            let (clocks, state) = (&self.run.here.clocks, &self.run.here.effect);
            let possible = replayer.possible_delays();
            let mut collector =
                Collector { clocks, state, possible, follows, found: IndexMap::new() };
            let mut stepper = self.problem.stepper().with_cancel(&*self.cancel);
            match stepper.steps(&mut replayer.cursor.machine, &mut collector) {
                ControlFlow::Continue(()) => Ok(collector.found),
                ControlFlow::Break(()) => {
                    Err(SimulationError::Limit(format!("more than {MOST_STEPS} steps are enabled")))
                }
            }
        })?;
        let mut steps = Vec::new();
        for ((edges, failure), mut windows) in found {
            windows.sort_by_key(|window| window.start());
            windows.dedup_by(|later, earlier| earlier.absorb(*later));
            let step = |delays| Candidate { edges: edges.clone(), delays, failure };
            steps.extend(windows.into_iter().map(step));
        }
        Ok(steps)
    }

    /// What keeps time from passing for ever, if anything does. The wording may change.
    pub fn deadline(&self) -> Option<String> {
        self.inspect(|replayer| time_stop(&self.problem, replayer).map(|stop| stop.text))
    }

    /// The edges, as they are written, that leave the current locations and cannot be taken.
    pub fn blocked(&self) -> Result<Vec<BlockedEdge>, SimulationError> {
        let enabled = self.candidates(&|_| true)?.into_iter().flat_map(|step| step.edges);
        let enabled = FxHashSet::from_iter(enabled);
        self.with_replayer(|replayer| {
            let mut blocked = Vec::new();
            let mut groups = Vec::new();
            for (written, instances) in self.leaving(replayer) {
                if instances.is_empty() {
                    blocked.push(self.never_enabled(written));
                }
                groups.extend(self.blocked_groups(instances, &enabled));
            }
            let edges = Vec::from_iter(groups.iter().map(|(edges, _)| &edges[..]));
            let reasons = obstacles(&self.problem, replayer, &edges, &mut |site| self.quote(site));
            let explained =
                reasons.into_iter().zip(&groups).map(|((id, reason), &(_, is_whole))| {
                    let edge = self.named(id);
                    let select = edge.select.clone().filter(|_| !is_whole);
                    BlockedEdge { edge: TraceEdge { select, ..edge }, reason }
                });
            Ok(explained.chain(blocked).collect())
        })
    }

    /// The network's edges for each process and written edge from its location.
    fn leaving(&self, replayer: &Replayer) -> IndexMap<(ProcessId, usize), Vec<EdgeId>> {
        let network = &self.problem.network;
        let mut leaving = IndexMap::new();
        for process in network.processes.ids() {
            let here = replayer.cursor.machine.location(process).index();
            let written = self.outline.drawing(process).edges.iter().enumerate();
            let from_here = written.filter(|(_, edge)| edge.source == here);
            leaving.extend(from_here.map(|(number, _)| ((process, number), Vec::new())));
        }
        for (id, edge) in network.edges.entries() {
            if let Some(instances) =
                leaving.get_mut(&(edge.process, self.outline.routes[id][0].edge))
            {
                instances.push(id);
            }
        }
        leaving
    }

    /// The instances of a written edge as one group, if none is enabled, and else a group for each
    /// choice of `select` that is not. Says of each group whether it is the whole edge.
    fn blocked_groups(
        &self,
        instances: Vec<EdgeId>,
        enabled: &FxHashSet<EdgeId>,
    ) -> Vec<(Vec<EdgeId>, bool)> {
        let is_blocked = |edges: &Vec<EdgeId>| !edges.iter().any(|id| enabled.contains(id));
        if is_blocked(&instances) {
            return Vec::from_iter((!instances.is_empty()).then_some((instances, true)));
        }
        let mut choices = IndexMap::<_, Vec<_>>::new();
        for id in instances {
            choices.entry(&self.problem.network.edges[id].selection).or_default().push(id);
        }
        choices.into_values().filter(is_blocked).map(|edges| (edges, false)).collect()
    }

    /// The reader drops an edge whose guard is false whatever the state.
    fn never_enabled(&self, (process, number): (ProcessId, usize)) -> BlockedEdge {
        let drawing = self.outline.drawing(process);
        let written = &drawing.edges[number];
        let edge = TraceEdge {
            process: self.problem.network.processes[process].name.clone(),
            source: drawing.nodes[written.source].name.clone(),
            target: drawing.nodes[written.target].name.clone(),
            sync: written.sync.clone(),
            select: None,
            guard: written.guard.clone(),
            update: written.update.clone(),
        };
        let reason = match &written.guard {
            Some(guard) => format!("the guard `{guard}` is always false"),
            None => "it cannot be taken in any state".into(),
        };
        BlockedEdge { edge, reason }
    }
}
