//! A model checker for networks of timed automata.
//!
//! ```
//! use tockata::{Model, Options, Verdict};
//!
//! let model = Model::parse(
//!     "lamp.xta",
//!     "clock x;
//!      process Lamp() {
//!        state Off, On { x <= 5 };
//!        init Off;
//!        trans Off -> On { assign x = 0; }, On -> Off { guard x >= 2; };
//!      }
//!      system Lamp;",
//! )?;
//! let query = model.query("A[] Lamp.On imply x <= 5")?;
//! assert_eq!(model.check(&query, &Options::default()).verdict, Verdict::Satisfied);
//! # Ok::<(), tockata::InputError>(())
//! ```
//!
//! A [`Checker`] answers many queries at once, reports its [`Progress`], and can be stopped from
//! another thread with a [`CancelToken`]. A [`Simulator`] steps through a model. Phases and engines are
//! logged with `tracing`.
//!
//! The default feature `cli` builds the `tockata` program. With `default-features = false` the
//! library is the same, and has fewer dependencies. It needs `panic = "unwind"`, which is Rust's
//! default.

#![warn(missing_docs)]
// Much that is private serves only the program. The default build still finds what nothing uses.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

#[cfg(panic = "abort")]
compile_error!(
    "Tockata needs `panic = \"unwind\"`: it stops engines, and leaves zones that overflow, by \
     unwinding. With `abort`, an ordinary check would end the whole process."
);

mod abstraction;
mod analysis;
mod api;
#[cfg(feature = "cli")]
mod campaign;
mod certify;
mod circuit;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod coverage;
mod dbm;
mod driver;
mod encoding;
mod engine;
mod evidence;
mod export;
mod input;
mod memory;
mod model;
mod outcome;
mod portfolio;
mod reduce;
mod simulate;
mod storage;
mod technique;

pub use api::{
    Certification, Checker, EvidenceFile, Model, ProcessInfo, Query, QuerySource, Requirement,
    VariableInfo,
};
pub use coverage::{
    Coverage, DeadPart, EdgeCoverage, Finding, LocationCoverage, Reachability, TimeLock,
};
pub use driver::{CancelToken, Options};
pub use engine::{EngineKind, EngineSpec, ParseEngineError};
pub use export::TraceFormat;
pub use input::{ConstantValue, Constants, Diagnostic, InputError, ParseConstantError};
#[doc(hidden)]
pub use model::Limits;
pub use outcome::{
    Asymmetry, Bound, Cause, Confirmation, Diagnosis, EngineOutcome, EngineReport, Estimate,
    Measure, Outcome, Progress, QueryKind, Reason, Reduction, Size, Statistics, Trace, TraceEdge,
    TraceEnd, TraceState, TraceStep, TraceSteps, Verdict,
};
pub use portfolio::Profile;
pub use simulate::{BlockedEdge, Delay, DelayWindow, EnabledStep, SimulationError, Simulator};
pub use technique::{ParseTechniqueError, Technique, Techniques};

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;
