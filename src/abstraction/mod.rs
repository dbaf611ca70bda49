//! Clock predicates: how they are chosen, learned from spurious paths, and shared.

mod coarse_clocks;
mod domain;
mod lasso;
mod minterms;
mod pool;
mod predicates;
mod refine;
mod refinement_selection;

pub use coarse_clocks::CoarseClocks;
pub use domain::Domain;
pub use lasso::{Repetition, repetition};
pub use minterms::{Minterms, refine_minterms};
pub use pool::Pool;
pub use predicates::Predicates;
pub use refine::refine;
