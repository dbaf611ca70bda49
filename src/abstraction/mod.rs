//! Clock predicates: how they are chosen, learned from spurious paths, and shared.
//!
//! # Differences from the paper
//!
//! The paper is Roussanaly, Sankur and Markey, "Abstraction refinement algorithms for timed automata" (CAV 2019).
//! `lazy`, `bdd` and `sat` all differ from it in these ways, and the header of each engine has its own.
//!
//! - Some formulas are corrected. As printed, the successor applies resets before the guard, the abstract delay
//!   keeps upper bounds true so that no time passes, and the symbolic search never tests its initial states.
//!   `encoding/tests.rs` has small cases.
//! - Invariants, urgency, data, faults, `deadlock`, and resets to other values than zero are added.
//! - They start with no predicates at all, so clocks that do not matter are never looked at.
//! - An interpolant is one constraint where that is possible: one that is tracked already, else one that another
//!   engine tracks, else one that stays an interpolant for many steps.
//!
//! `bdd` and `sat` also differ in what they learn:
//!
//! - `refine=path`, the default, looks at a trace's edges alone and refines along their whole length (`refine.rs`).
//!   Of the conflicts, the last one between just two clocks goes first (`refinement_selection.rs`). Interpolants
//!   take their constants from backward zones; those of forward zones grow for ever in a loop that leaves a clock
//!   alone.
//! - `refine=minterm` is the paper's refinement, but for when it adds the guards (`minterms.rs`).
//! - A predicate brings its images under symmetry with it. If the first ten are all bounds that the model itself
//!   has on single clocks, the rest of those are added (`engine/cegar/anticipation.rs`).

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
