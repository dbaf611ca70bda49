//! The flat network: processes, variables and clocks, with templates and `select` expanded.

use std::sync::Arc;

use super::meta::OmittedMeta;
use super::{
    Code, EdgeId, ExprId, Faults, IdVec, LabelId, Limits, LiveRanges, LocationId, ProcessId, Rate,
    Site, Stmt, SyncId, VarId,
};
use crate::dbm::Clock;

#[derive(Clone, Debug, Default)]
pub struct Network {
    pub code: Code,
    pub variables: IdVec<VarId, Variable>,
    /// `clocks[i]` names `Clock(i + 1)`.
    pub clocks: Vec<String>,
    pub processes: IdVec<ProcessId, Process>,
    pub edges: IdVec<EdgeId, Edge>,
    /// As a trace shows them: `go[1]!`, `go[1]?`, or the name of an event.
    pub labels: IdVec<LabelId, String>,
    pub syncs: IdVec<SyncId, SyncVector>,
    /// The priority of edges without a label, on the scale of [`SyncVector::priority`].
    pub internal_priority: i32,
    pub live_ranges: LiveRanges,
    pub limits: Limits,
    pub faults: Faults,
    /// The rates of the clocks that no guard, invariant or copy reads.
    pub unread_rates: Vec<Rate>,
    pub omitted_meta: Arc<OmittedMeta>,
}

/// One integer cell. Arrays and records are runs of these.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    /// In full, as a query would spell it: `P(1).queue.item[2]`. Empty for the locals of functions.
    pub name: String,
    pub min: i32,
    pub max: i32,
    pub initial: i32,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Holds a process's [`LocationId`]. No expression or statement mentions it.
    Location,
    /// Part of the state.
    Data,
    /// Not part of the state: every step that depends on it has written it first. After the reductions,
    /// the writer can be an earlier part of the step, as when a sender passes a message.
    Scratch,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Process {
    /// `Gate`, `Train(1)`.
    pub name: String,
    /// Has [`Role::Location`] and ranges over `locations`.
    pub variable: VarId,
    pub locations: IdVec<LocationId, Location>,
    /// Never empty.
    pub initial: Vec<LocationId>,
    /// Higher goes first. Decides between steps whose channel priorities are equal.
    pub priority: i32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    pub name: String,
    pub urgency: Urgency,
    pub invariant: Vec<Conjunct>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Default, PartialOrd, Ord)]
pub enum Urgency {
    #[default]
    Normal,
    Urgent,
    Committed,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edge {
    pub process: ProcessId,
    pub source: LocationId,
    pub target: LocationId,
    /// Evaluated in order, up to the first test that fails.
    pub guard: Vec<Conjunct>,
    /// An edge with a label moves only as part of a [`SyncVector`]; one without moves alone.
    pub label: Option<LabelId>,
    pub update: Vec<Stmt>,
    /// The values that `select` chose, as a trace shows them: `i = 2, j = 0`. Often empty.
    pub selection: String,
    pub sites: LabelSites,
}

/// Where an edge's guard and update stand in the user's text, if it has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LabelSites {
    pub guard: Option<Site>,
    pub update: Option<Site>,
}

/// One conjunct of a guard or an invariant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Conjunct {
    Data(ExprId),
    /// Holds where `when` is zero, and otherwise demands the comparison. This is how
    /// `x[i] <= 4` and `busy imply x <= 4` stay convex.
    Clock {
        when: ExprId,
        comparison: Comparison,
    },
}

/// `left - right < bound`, or `≤`. Either clock may be [`Clock::ZERO`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Comparison {
    pub left: Clock,
    pub right: Clock,
    pub strict: bool,
    pub bound: ExprId,
}

/// A way for several processes to move together.
///
/// A binary channel gives one for each sender and receiver; a broadcast channel gives one for each
/// sender, with every other process that listens as an optional part.
#[derive(Clone, Debug)]
pub struct SyncVector {
    /// Of distinct processes, at least one not optional. Guards and updates run in this order.
    pub parts: Vec<Participant>,
    /// Time cannot pass while the guards of all required parts hold. These test no clock.
    pub urgent: bool,
    /// Higher goes first.
    pub priority: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Participant {
    pub process: ProcessId,
    pub label: LabelId,
    /// Joins if the guard of one of its edges holds, and otherwise stays where it is.
    pub optional: bool,
}

impl Network {
    /// The number of clocks, counting the reference clock.
    pub fn dimension(&self) -> usize {
        self.clocks.len() + 1
    }

    pub fn add_clock(&mut self, name: String) -> Clock {
        self.clocks.push(name);
        Clock::new(self.clocks.len())
    }
}
