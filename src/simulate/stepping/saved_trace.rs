//! Reads a trace that was saved as JSON, and finds its steps in the model by their names.

use std::ops::RangeBounds;
use std::path::Path;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::{Delay, History, Position, SimulationError, Simulator};
use crate::input::{Constants, InputError};
use crate::model::{EdgeId, LocationId, Move, Network};
use crate::outcome::{TraceEdge, TraceState};
use crate::storage::{self, json_error};

/// The newest `schema` that this release reads.
const SCHEMA: u32 = 1;

pub struct SavedTrace {
    name: String,
    /// Those that were set when it was found.
    pub constants: Constants,
    content: Content,
}

#[derive(Deserialize)]
struct Content {
    initial: State,
    steps: Vec<Step>,
    loop_start: Option<usize>,
}

#[derive(Deserialize)]
struct Step {
    delay: String,
    edges: Vec<TraceEdge>,
    state: State,
}

#[derive(Deserialize)]
struct State {
    locations: IndexMap<String, String>,
    variables: IndexMap<String, i32>,
    clocks: IndexMap<String, String>,
}

/// What `--trace-file` saves, or what `check` or `simulate` prints under `--json`.
#[derive(Deserialize)]
struct Document {
    schema: Option<u32>,
    #[serde(default)]
    constants: Constants,
    initial: Option<serde::de::IgnoredAny>,
    trace: Option<Content>,
    #[serde(default)]
    results: Vec<Document>,
}

impl SavedTrace {
    pub fn load(path: &Path) -> Result<SavedTrace, InputError> {
        let name = &*path.to_string_lossy();
        let refuse = |why: String| Err(InputError::unreadable(name, why));
        let text = &*crate::input::decode_text(name, &storage::read(path)?)?;
        let located = |error| json_error(name, 1, "a trace as JSON", error);
        let document: Document = serde_json::from_str(text).map_err(located)?;
        if let Some(schema) = document.schema.filter(|&schema| schema > SCHEMA) {
            return refuse(format!("schema {schema} needs a newer Tockata"));
        }
        let own = document.initial.map(|_| serde_json::from_str(text).map_err(located));
        let nested = document.results.into_iter().flat_map(|result| result.trace);
        let traces = own.transpose()?.into_iter().chain(document.trace).chain(nested);
        match <[Content; 1]>::try_from(Vec::from_iter(traces)) {
            Ok([content]) => {
                Ok(SavedTrace { name: name.to_owned(), constants: document.constants, content })
            }
            Err(traces) => refuse(format!(
                "it holds {} traces; save one with `check --trace-file FILE.json`",
                traces.len()
            )),
        }
    }
}

impl State {
    fn locations_in(&self, network: &Network) -> Result<Vec<LocationId>, String> {
        let is_known = |name: &&String| network.processes.iter().any(|p| p.name == **name);
        if let Some(name) = self.locations.keys().find(|name| !is_known(name)) {
            return Err(format!("the model has no process {name}"));
        }
        let each = network.processes.iter().map(|process| {
            let name = &process.name;
            let at = self.locations.get(name).ok_or(format!("the trace has no process {name}"))?;
            let found = process.initial.iter().find(|&&id| process.locations[id].name == *at);
            found.copied().ok_or(format!("{name} does not start at {at}"))
        });
        each.collect()
    }
}

impl Simulator<'_> {
    /// Replaces the run, and goes to `position` or else to the end. Only the steps up to there must fit.
    pub(crate) fn retrace(
        &mut self,
        SavedTrace { name, content, .. }: &SavedTrace,
        position: Option<usize>,
    ) -> Result<(), SimulationError> {
        let before = self.run.clone();
        let done = self.follow_saved(content, position).map_err(|error| match error {
            SimulationError::Refused(why) => InputError::unreadable(name, why).into(),
            other => other,
        });
        done.inspect_err(|_| self.run = before)
    }

    fn follow_saved(
        &mut self,
        saved: &Content,
        position: Option<usize>,
    ) -> Result<(), SimulationError> {
        let foreign =
            |why| SimulationError::Refused(format!("it is a trace of another model: {why}"));
        let initial = saved.initial.locations_in(&self.problem.network).map_err(foreign)?;
        let run = History::new(&self.problem, initial);
        self.run = run.ok_or_else(|| foreign("its initial state breaks an invariant".into()))?;
        if let Some(difference) = self.difference(&saved.initial, &self.run.here) {
            return Err(foreign(format!("at the start, {difference}")));
        }
        let position = position.unwrap_or(saved.steps.len());
        let mut names = FxHashMap::default();
        for (index, step) in saved.steps.iter().enumerate() {
            match self.find_move(step, &mut names) {
                Ok((next, here)) => {
                    self.run.moves.push(next);
                    self.run.here = here;
                }
                Err(SimulationError::Refused(_)) if index >= position => break,
                Err(SimulationError::Refused(why)) => {
                    return Err(SimulationError::Refused(format!(
                        "the trace fits this model only up to step {index}; in step {}, {why}",
                        index + 1
                    )));
                }
                Err(other) => return Err(other),
            }
        }
        let last = self.last_position();
        self.run.loop_start = saved.loop_start.filter(|&at| at < last && last == saved.steps.len());
        self.go_to(position)
    }

    /// Parallel edges can have the same names, so the state after them decides.
    fn find_move(
        &self,
        saved: &Step,
        names: &mut FxHashMap<EdgeId, TraceEdge>,
    ) -> Result<(Move, Position), SimulationError> {
        let delay: Delay = saved.delay.parse()?;
        let choices = match saved.edges.is_empty() {
            true => vec![Vec::new()],
            false => self.steps_named(saved, delay, names)?,
        };
        let mut difference = None;
        for edges in choices {
            let next = Move { delay: delay.0, edges };
            let there = self.after(&self.run.here, std::slice::from_ref(&next))?;
            match self.difference(&saved.state, &there) {
                None => return Ok((next, there)),
                found => difference = difference.or(found),
            }
        }
        Err(SimulationError::Refused(difference.unwrap_or_default()))
    }

    /// Never none. Those come first whose guards and updates are still written as they were.
    fn steps_named(
        &self,
        saved: &Step,
        delay: Delay,
        names: &mut FxHashMap<EdgeId, TraceEdge>,
    ) -> Result<Vec<Vec<EdgeId>>, SimulationError> {
        let network = &self.problem.network;
        let is_wanted = |id: EdgeId| {
            let (edge, process) =
                (&network.edges[id], &network.processes[network.edges[id].process]);
            saved.edges.iter().any(|wanted| {
                wanted.process == process.name
                    && wanted.source == process.locations[edge.source].name
                    && wanted.target == process.locations[edge.target].name
                    && wanted.sync.as_ref() == edge.label.map(|label| &network.labels[label])
                    && wanted.select.as_deref().unwrap_or_default() == edge.selection
            })
        };
        let mut steps = self.candidates(&is_wanted)?;
        steps.retain(|step| step.failure.is_some() || step.edges.len() == saved.edges.len());
        let fitting =
            steps.iter().filter(|step| step.failure.is_none() && step.delays.contains(&delay));
        let mut fitting = Vec::from_iter(fitting.map(|step| step.edges.clone()));
        fitting.sort_by_cached_key(|edges| {
            let mut is_edited = |&id: &EdgeId| {
                !saved.edges.contains(names.entry(id).or_insert_with(|| self.named(id)))
            };
            edges.iter().filter(|id| is_edited(id)).count()
        });
        if !fitting.is_empty() {
            return Ok(fitting);
        }
        let text = Vec::from_iter(saved.edges.iter().map(TraceEdge::to_string)).join(", ");
        let why = match steps.first() {
            Some(step) => match step.failure {
                Some(failure) => format!("fails: {}", self.error_of(failure)),
                None => format!("cannot be taken after {delay}, only after {}", step.delays),
            },
            None => {
                let route = |edge: &TraceEdge| {
                    [&edge.process, &edge.source, &edge.target].map(String::clone)
                };
                let routes = Vec::from_iter(saved.edges.iter().map(route));
                let blocked =
                    self.blocked()?.into_iter().find(|b| routes.contains(&route(&b.edge)));
                blocked.map_or("is no step of the model".into(), |b| {
                    format!("is blocked: {}", b.reason)
                })
            }
        };
        Err(SimulationError::Refused(format!("{text} {why}")))
    }

    /// Which `meta` variables a trace shows, and whether unread stopwatches stop in it, depends on its
    /// query. So those do not count.
    fn difference(&self, saved: &State, at: &Position) -> Option<String> {
        let network = self.document.network();
        let own = TraceState::of(&self.problem.network, &at.replayer(&self.problem));
        let mut clocks = IndexMap::from_iter(own.clocks);
        for rate in &network.unread_rates {
            clocks.swap_remove(&network.clocks[rate.clock.index() - 1]);
        }
        first_difference(&IndexMap::from_iter(own.variables), &saved.variables)
            .or_else(|| first_difference(&clocks, &saved.clocks))
    }
}

fn first_difference<T: PartialEq + std::fmt::Display>(
    own: &IndexMap<String, T>,
    saved: &IndexMap<String, T>,
) -> Option<String> {
    own.iter().find_map(|(name, value)| {
        let other = saved.get(name).filter(|&other| other != value)?;
        Some(format!("{name} is {other} in the trace and {value} in the model"))
    })
}
