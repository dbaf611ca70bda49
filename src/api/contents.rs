//! What a model consists of, under the names that queries and traces use.

use serde::Serialize;

use super::Model;
use crate::input::Constants;
use crate::model::{Location, Process, Role, Variable};

/// An instance of a template.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ProcessInfo {
    /// `Gate`, `Train(1)`.
    pub name: String,
    /// In the model's order. One that has no name gets one from its id, such as `_id3`.
    pub locations: Vec<String>,
    /// Those that it can start in. Only TChecker's format allows several.
    pub initial: Vec<String>,
}

/// An integer or a Boolean of the state. Each cell of an array or a record is one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct VariableInfo {
    /// `turn`, `Gate.queue[2]`.
    pub name: String,
    /// The least value of its type.
    pub min: i32,
    /// The greatest.
    pub max: i32,
    /// The value that it starts with.
    pub initial: i32,
}

impl Model {
    /// In the order of the system line.
    pub fn processes(&self) -> Vec<ProcessInfo> {
        let name = |location: &Location| location.name.clone();
        let describe = |process: &Process| ProcessInfo {
            name: process.name.clone(),
            locations: process.locations.iter().map(name).collect(),
            initial: process.initial.iter().map(|&id| name(&process.locations[id])).collect(),
        };
        self.document().network().processes.iter().map(describe).collect()
    }

    /// Those that a trace shows, in the order of their declarations.
    pub fn variables(&self) -> Vec<VariableInfo> {
        let describe = |&Variable { ref name, min, max, initial, role }| {
            (role == Role::Data).then(|| VariableInfo { name: name.clone(), min, max, initial })
        };
        self.document().network().variables.iter().filter_map(describe).collect()
    }

    /// The names of the clocks.
    pub fn clocks(&self) -> Vec<String> {
        self.document().network().clocks.clone()
    }

    /// The global constants, and those of each process, such as `Train(1).id`, with the values that they
    /// have in this reading. Booleans are 0 and 1, and strings are left out.
    pub fn constants(&self) -> Constants {
        self.document().declared_constants()
    }
}
