//! A run in the user's own names.

mod changes;
mod steps;

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::certify::Replayer;
use crate::model::{EdgeId, Ending, Evaluator, Network, Role, Run, Site};
pub use changes::{Change, Changes, Playback};
pub use steps::TraceSteps;

/// A witness or counterexample that has been replayed on the model.
///
/// Times are exact, and written as `3` or `7/2`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trace {
    /// The state before the first step.
    pub initial: TraceState,
    /// The steps, in order.
    pub steps: TraceSteps,
    /// What the trace leads to.
    pub end: TraceEnd,
    /// For a lasso, the index of the first step that repeats.
    pub loop_start: Option<usize>,
    /// Why its end answers the query, in lines for people. Their wording may change.
    pub explanation: Vec<String>,
}

/// How a trace ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TraceEnd {
    /// In a state that the query looks for.
    Target,
    /// In a state where the model has a fault.
    Fault,
    /// In a loop in which time passes.
    Lasso,
    /// In a loop that takes no time.
    ZenoLasso,
    /// In a state where time passes for ever.
    Idle,
    /// In a state from which no step is ever possible.
    Deadlock,
    /// Where a simulation was stopped.
    Stopped,
}

/// A delay, then the edges that move together.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TraceStep {
    /// The time that passes first.
    pub delay: String,
    /// The sum of the delays so far.
    pub time: String,
    /// The sender first. Empty if the step is only a delay.
    pub edges: Vec<TraceEdge>,
    /// The state afterwards.
    pub state: TraceState,
}

/// One process's share in a step.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceEdge {
    /// The process that moves.
    pub process: String,
    /// The location that it leaves.
    pub source: String,
    /// The location that it enters.
    pub target: String,
    /// The channel with its direction, or the event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sync: Option<String>,
    /// The values that `select` chose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub select: Option<String>,
    /// The guard as it is written, cut short after 80 characters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guard: Option<String>,
    /// The update, likewise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub update: Option<String>,
}

/// A whole state. Each list is in the model's order, and becomes an object in JSON.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TraceState {
    /// Each process with its location.
    #[serde(serialize_with = "as_object")]
    pub locations: Vec<(String, String)>,
    /// Each variable with its value.
    #[serde(serialize_with = "as_object")]
    pub variables: Vec<(String, i32)>,
    /// Each clock with its value.
    #[serde(serialize_with = "as_object")]
    pub clocks: Vec<(String, String)>,
}

fn as_object<S: serde::Serializer>(
    pairs: &[(String, impl Serialize)],
    out: S,
) -> Result<S::Ok, S::Error> {
    out.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}

impl TraceState {
    pub(crate) fn of(network: &Network, replayer: &Replayer) -> TraceState {
        let machine = &replayer.cursor.machine;
        let data = network.variables.entries().filter(|(_, variable)| variable.role == Role::Data);
        let times = replayer.clocks[1..].iter().map(ToString::to_string);
        TraceState {
            locations: (network.processes.entries())
                .map(|(id, p)| (p.name.clone(), p.locations[machine.location(id)].name.clone()))
                .collect(),
            variables: data
                .map(|(id, variable)| (variable.name.clone(), machine.get(id)))
                .collect(),
            clocks: network.clocks.iter().cloned().zip(times).collect(),
        }
    }
}

impl TraceEdge {
    pub(crate) fn of(
        network: &Network,
        id: EdgeId,
        quote: &mut impl FnMut(Site) -> String,
    ) -> TraceEdge {
        let edge = &network.edges[id];
        let process = &network.processes[edge.process];
        let [guard, update] =
            [edge.sites.guard, edge.sites.update].map(|site| site.map(&mut *quote));
        TraceEdge {
            guard,
            update,
            process: process.name.clone(),
            source: process.locations[edge.source].name.clone(),
            target: process.locations[edge.target].name.clone(),
            sync: edge.label.map(|label| network.labels[label].clone()),
            select: Some(edge.selection.clone()).filter(|selection| !selection.is_empty()),
        }
    }
}

/// `P: A -> B  go!  i = 2`
impl fmt::Display for TraceEdge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let TraceEdge { process, source, target, sync, select, .. } = self;
        write!(f, "{process}: {source} -> {target}")?;
        sync.iter().chain(select).try_for_each(|note| write!(f, "  {note}"))
    }
}

impl Trace {
    pub(crate) fn changes(&self) -> &Changes {
        &self.steps.changes
    }
}

impl TraceEnd {
    pub(crate) fn of(run: &Run) -> TraceEnd {
        match run.ending {
            Ending::Target | Ending::Growth { .. } => TraceEnd::Target,
            Ending::Failure => TraceEnd::Fault,
            Ending::Idle { .. } => TraceEnd::Idle,
            Ending::Deadlock { .. } => TraceEnd::Deadlock,
            Ending::Lasso { cycle, .. } => {
                let passes_time = run.moves[cycle..].iter().any(|step| *step.delay.numer() > 0);
                if passes_time { TraceEnd::Lasso } else { TraceEnd::ZenoLasso }
            }
        }
    }
}
