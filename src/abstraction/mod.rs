//! Clock predicates: how they are chosen, learned from spurious paths, and shared.

mod minterms;
mod predicates;
mod refine;
mod refinement_selection;

pub use minterms::{Minterms, refine_minterms};
pub use predicates::{Pool, Predicates};
pub use refine::refine;
