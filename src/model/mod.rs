//! The flat network, its queries, and the one definition of a discrete step.
//!
//! The model is that of Alur and Dill, "A theory of timed automata" (TCS 1994), with data.

mod cancel;
mod candidates;
mod cases;
mod clock_effect;
mod code;
#[cfg(any(test, feature = "cli"))]
mod display;
mod edge_index;
mod effects;
mod evaluator;
mod exits;
mod extremum;
pub mod float;
mod ids;
pub mod interval;
mod interval_interpreter;
mod layout;
mod limits;
mod live_ranges;
mod machine;
mod meta;
mod network;
pub mod omission;
mod outcome;
mod problem;
mod program;
mod query;
mod run;
mod state_graph;
mod step;
mod stopwatches;

use std::hash::Hash;

pub use cancel::{Cancel, Cancelled, NeverCancel, catch_cancelled};
pub use cases::Case;
pub use code::{Array, Check, CheckKind, Code, Expr, Op, Stmt};
#[cfg(any(test, feature = "cli"))]
pub use display::Printer;
pub use edge_index::{EdgeIndex, EdgesAt, Outgoing};
pub use effects::{Reads, writes};
pub use evaluator::Evaluator;
pub use exits::Exits;
pub use extremum::{ExtremumValue, Level};
pub(crate) use ids::ids;
pub use ids::{
    BlockId, EdgeId, ExprId, Id, IdVec, LabelId, LocationId, ProcessId, Site, SyncId, TableId,
    VarId,
};
pub use interval::Interval;
pub use interval_interpreter::{IntervalInterpreter, Observer};
pub use layout::Layout;
pub use limits::Limits;
pub use live_ranges::{LiveRange, LiveRanges};
pub use machine::Machine;
pub use network::{
    Comparison, Conjunct, Edge, LabelSites, Location, Network, Participant, Process, Role,
    SyncVector, Urgency, Variable,
};
pub use outcome::{Failure, Fault, Faults, Limit, StepOutcome};
pub use problem::{Cursor, Problem};
pub use program::Program;
pub use query::{Extreme, Formula, Goal, Property, Quantity};
pub use run::{Cycle, Ending, Move, Path, Run, Time};
pub use state_graph::{StateGraph, StateId, TransitionId};
pub use step::{ClockEffect, Step, Stepper, Visitor};
pub use stopwatches::Rate;

/// A set that numbers its members in the order of insertion.
pub type Interner<T> = indexmap::IndexSet<T, rustc_hash::FxBuildHasher>;

/// The number of the item, which is copied only if it is new.
pub fn intern<T>(set: &mut Interner<T::Owned>, item: &T) -> u32
where
    T: ?Sized + ToOwned<Owned: Eq + Hash> + Eq + Hash,
{
    set.get_index_of(item).unwrap_or_else(|| set.insert_full(item.to_owned()).0) as u32
}
