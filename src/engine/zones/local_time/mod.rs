//! Local-time zones, which the settings call `time=local` (Bengtsson, Jonsson, Lilius and Yi,
//! "Partial order reductions for timed systems", CONCUR 1998; Govind, Herbreteau, Srivathsan and
//! Walukiewicz, "Revisiting local time semantics for networks of timed automata", CONCUR 2019).
//!
//! An ordinary zone remembers in which order independent steps were taken, so each order gives
//! another zone. Here each process has a time of its own, its *timeline*, and a step only demands
//! that the [timelines that it touches](timelines) agree. All orders of independent steps then give
//! the same [local zone](zone). Its *synchronised* part, where all timelines agree, is an ordinary
//! zone: the union of the zones of those orders.
//!
//! The search sees only synchronised parts. It finds steps, failures and the target in them, and
//! compares them for subsumption. The local zone only serves to make each successor larger.
//!
//! # Why it is sound
//!
//! *Nothing is lost.* An ordinary step and delay are a local step and equal delays on all timelines.
//! So the synchronised part of a local successor contains the ordinary successor of the synchronised
//! part, and the stored zones simulate all reachable states, as they do in any search.
//!
//! *Nothing is invented.* Take a local run that ends synchronised, and sort its steps by their times,
//! keeping the order of equal ones. Steps that share a timeline keep their order, and the others
//! commute, so the data and the clocks that each step sees are the same. Each invariant holds along
//! its process's timeline, which stands still in an urgent or committed location. The steps from
//! entering a committed location until none is left follow each other and have one time, so the sort
//! puts nothing between them. The result is a [real run](witness) to the same state.
//!
//! So the synchronised parts are exact, for targets, deadlocks and failures alike.
//!
//! That search visits every reachable discrete state. A [directed] one, which need not, is tried first.

pub mod directed;
mod persistent;
mod timelines;
mod witness;
mod zone;

pub use timelines::Timelines;
pub use witness::run_along;
pub use zone::LocalZones;
