//! Finds the names of stored evidence in a network, and spells a network's parts for messages.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::format::ClockTest;
use super::{Checked, Rejection};
use crate::dbm::{Bound, Clock, Constraint};
use crate::model::{EdgeId, IdVec, LocationId, Network, ProcessId, Role, VarId};

/// What evidence calls the variables and clocks. Readers refuse two processes, or two locations of
/// one, with the same name; but a local can hide a parameter, and a record can be named like a process.
pub struct UniqueNames<'a> {
    /// Of the variables that are data.
    pub variables: IdVec<VarId, Option<Cow<'a, str>>>,
    /// Without the reference clock.
    pub clocks: Vec<Cow<'a, str>>,
}

impl<'a> UniqueNames<'a> {
    pub fn of(network: &'a Network) -> Self {
        let data = network.variables.iter().filter(|variable| variable.role == Role::Data);
        let mut names = numbered(data.map(|variable| &*variable.name).collect()).into_iter();
        UniqueNames {
            variables: network.variables.map(|v| (v.role == Role::Data).then(|| names.next())?),
            clocks: numbered(network.clocks.iter().map(String::as_str).collect()),
        }
    }
}

/// The last of equal names stays as it is. Those before it get `#1`, `#2` and so on, going back.
fn numbered(names: Vec<&str>) -> Vec<Cow<'_, str>> {
    let mut later = FxHashMap::<&str, usize>::default();
    let unique = names.into_iter().rev().map(|name| {
        match *later.entry(name).and_modify(|count| *count += 1).or_default() {
            0 => Cow::from(name),
            count => format!("{name}#{count}").into(),
        }
    });
    let mut unique = Vec::from_iter(unique);
    unique.reverse();
    unique
}

pub struct Names<'a> {
    processes: FxHashMap<&'a str, ProcessId>,
    locations: FxHashMap<(ProcessId, &'a str), LocationId>,
    variables: FxHashMap<Cow<'a, str>, VarId>,
    clocks: FxHashMap<Cow<'a, str>, Clock>,
}

fn found<T: Copy>(item: Option<&T>, kind: &str, name: &str) -> Result<T, Rejection> {
    item.copied().ok_or_else(|| Rejection(format!("the model has no {kind} `{name}`")))
}

impl<'a> Names<'a> {
    pub fn of(network: &'a Network) -> Self {
        let processes = network.processes.entries();
        let locations = (processes.clone())
            .flat_map(|(id, p)| p.locations.entries().map(move |(at, l)| ((id, &*l.name), at)));
        let UniqueNames { variables, clocks } = UniqueNames::of(network);
        let variables = variables.into_iter().zip(network.variables.ids());
        Names {
            locations: locations.collect(),
            processes: processes.map(|(id, process)| (&*process.name, id)).collect(),
            variables: variables.filter_map(|(name, id)| Some((name?, id))).collect(),
            clocks: clocks.into_iter().zip((1..).map(Clock)).collect(),
        }
    }

    pub fn process(&self, name: &str) -> Result<ProcessId, Rejection> {
        found(self.processes.get(name), "process", name)
    }

    pub fn location(
        &self,
        process: &str,
        name: &str,
    ) -> Result<(ProcessId, LocationId), Rejection> {
        let id = self.process(process)?;
        Ok((id, found(self.locations.get(&(id, name)), "location", &format!("{process}.{name}"))?))
    }

    pub fn variable(&self, name: &str) -> Result<VarId, Rejection> {
        found(self.variables.get(name), "variable", name)
    }

    pub fn clock(&self, name: &str) -> Result<Clock, Rejection> {
        found(self.clocks.get(name), "clock", name)
    }

    pub fn constraint(&self, test: &ClockTest) -> Checked<Constraint> {
        let clock =
            |name: &Option<String>| name.as_ref().map_or(Ok(Clock::ZERO), |n| self.clock(n));
        Ok(Constraint::new(
            clock(&test.left)?,
            clock(&test.right)?,
            Bound::new(test.bound, test.strict),
        ))
    }
}

pub fn spell_edges(network: &Network, edges: impl IntoIterator<Item = EdgeId>) -> String {
    let spell = |id: EdgeId| {
        let edge = &network.edges[id];
        let process = &network.processes[network.edges[id].process];
        let [source, target] = [edge.source, edge.target].map(|at| &process.locations[at].name);
        format!("{}: {source} -> {target}", process.name)
    };
    edges.into_iter().map(spell).collect::<Vec<_>>().join(", ")
}

/// The locations, and the variables that have a value.
pub fn spell_state(network: &Network, mut value: impl FnMut(VarId) -> Option<i32>) -> String {
    let mut parts = Vec::new();
    for process in network.processes.iter() {
        let location = value(process.variable).and_then(|at| process.locations.get(at as usize));
        parts.extend(location.map(|location| format!("{}.{}", process.name, location.name)));
    }
    for (id, variable) in network.variables.entries().filter(|(_, v)| v.role == Role::Data) {
        parts.extend(value(id).map(|value| format!("{}={value}", variable.name)));
    }
    format!("({})", parts.join(" "))
}
