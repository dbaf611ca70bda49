//! Finds the names of stored evidence in a network, and spells a network's parts for messages.

use rustc_hash::FxHashMap;

use super::format::ClockTest;
use super::{Rejection, Unconfirmed};
use crate::dbm::{Bound, Clock, Constraint};
use crate::model::{EdgeId, LocationId, Network, ProcessId, Role, VarId};

pub struct Names<'a> {
    processes: FxHashMap<&'a str, ProcessId>,
    locations: FxHashMap<(ProcessId, &'a str), LocationId>,
    variables: FxHashMap<&'a str, VarId>,
    clocks: FxHashMap<&'a str, Clock>,
}

fn found<T: Copy>(item: Option<&T>, kind: &str, name: &str) -> Result<T, Rejection> {
    item.copied().ok_or_else(|| Rejection(format!("the model has no {kind} `{name}`")))
}

impl<'a> Names<'a> {
    pub fn of(network: &'a Network) -> Self {
        let processes = network.processes.entries();
        let locations = (processes.clone())
            .flat_map(|(id, p)| p.locations.entries().map(move |(at, l)| ((id, &*l.name), at)));
        let data = network.variables.entries().filter(|(_, variable)| variable.role == Role::Data);
        Names {
            locations: locations.collect(),
            processes: processes.map(|(id, process)| (&*process.name, id)).collect(),
            variables: data.map(|(id, variable)| (&*variable.name, id)).collect(),
            clocks: network.clocks.iter().map(String::as_str).zip((1..).map(Clock)).collect(),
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

    pub fn constraint(&self, test: &ClockTest) -> Result<Constraint, Unconfirmed> {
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
