//! The flat network, its queries, and the one definition of a discrete step.

mod code;
mod ids;
mod network;
mod query;

pub use code::{Array, Check, CheckKind, Code, Expr, Op, Stmt};
pub use ids::{
    BlockId, EdgeId, ExprId, Id, IdVec, LabelId, LocationId, ProcessId, Site, SyncId, TableId,
    VarId,
};
pub use network::{
    Comparison, Edge, Location, Network, Part, Process, Role, Sync, Test, Urgency, Variable,
};
pub use query::{Extreme, Formula, Property, Quantity};
