//! Forward search over zones, with subsumption by simulation. It is exact unless clocks stop; see
//! [`spurious`].
//!
//! Every kind of query uses the same three parts:
//!
//! - [`successors`], the symbolic successor function;
//! - [`passed`], the zones met so far;
//! - [`exploration`], the pool of workers that expands waiting zones and shows each to an
//!   [`objective`].
//!
//! The objectives are [`reachability`], [`liveness`] and [`extremum`].
//!
//! It subsumes by aLU simulation with per-location bounds, and by G-simulation where there are diagonals; past
//! 2,000 of those it keeps their clocks exact, and may not end.
//!
//! Interpreting takes a tenth to a quarter of its time, so nothing is compiled to machine code. It has no
//! best-first order: guided by the distance of `walk`, it decided no benchmark that `walk` does not.

mod active_clocks;
mod backoff;
mod certificate;
mod diagonals;
mod exploration;
mod extremum;
mod group_selection;
mod image;
mod image_cache;
mod joins;
mod liveness;
mod local_time;
mod lu_bounds;
mod objective;
mod partial_order;
mod passed;
mod progress;
mod reachability;
mod references;
mod refinement;
mod spurious;
mod subsumption;
mod successors;
mod survey;
mod symbolic_state;
mod symmetry;
mod termination;
mod time_lock;
mod unbounded;
mod waiting;
mod witness;
mod worker;

use super::{Answer, Capabilities, Engine, Halt, Job, Trend};
use crate::abstraction::CoarseClocks;
use crate::model::Goal;
use crate::outcome::Statistics;
use crate::reduce::Symmetry;
use crate::technique::Technique;
use extremum::Extremum;
pub use liveness::ReachedZones;
use local_time::Timelines;
pub use survey::{Doubt, Sightings, Subject, Survey};
pub use time_lock::TimeLockSearch;
pub use waiting::Order;
// For `abstract_search`.
pub(super) use {
    certificate::certificate, exploration::Exploration, exploration::explore, lu_bounds::LuBounds,
    partial_order::Independence, reachability::Target, successors::ZoneGraph,
    symmetry::symmetry_for,
};

pub struct Zones {
    pub order: Order,
    pub time: TimeSemantics,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum TimeSemantics {
    #[default]
    Global,
    /// See [`local_time`].
    Local,
    /// For liveness. Each state has one zone, with all the valuations within its invariant. Guards still count, so
    /// what such a search does not find is not there. What it finds says nothing.
    Untimed,
}

impl Engine for Zones {
    fn decides(&self, goal: &Goal) -> bool {
        match self.time {
            TimeSemantics::Global => true,
            TimeSemantics::Local => Technique::LocalTime.suits(goal),
            TimeSemantics::Untimed => matches!(goal, Goal::MaximalPath { .. }),
        }
    }

    fn takes_stopwatches(&self, _: &Goal) -> bool {
        self.time == TimeSemantics::Global
    }

    fn capabilities(&self) -> Capabilities {
        // The others withdraw from many models, so no race can rest on them.
        let is_global = self.time == TimeSemantics::Global;
        Capabilities {
            finds_witnesses: self.time != TimeSemantics::Untimed,
            proves: true,
            is_endless: false,
            is_parallel: true,
            explores_zone_graph: is_global,
            is_partial: !is_global,
        }
    }

    fn trend(&self, _: &Statistics, now: &Statistics) -> Trend {
        let Statistics { explored, waiting, .. } = *now;
        // A stack stays short however far the end is.
        let is_depth_first = matches!(self.order, Order::DepthFirst | Order::Random(_));
        if waiting == 0 || is_depth_first {
            Trend::Advancing
        } else {
            Trend::Exploring { explored, waiting }
        }
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let timelines = match self.time {
            TimeSemantics::Global => None,
            TimeSemantics::Untimed => {
                job.require(Technique::Untimed)?;
                if job.problem.network.clocks.is_empty() {
                    return Err(Halt::give_up("it found no clocks to forget"));
                }
                job.stats.used.note(Technique::Untimed);
                None
            }
            TimeSemantics::Local => {
                job.require(Technique::LocalTime)?;
                let timelines = Timelines::new(&job.problem.network)?;
                job.stats.used.note(Technique::LocalTime);
                Some(timelines)
            }
        };
        let order = match self.order {
            Order::Random(seed) => Order::Random(seed ^ job.options.seed),
            order => order,
        };
        let search = |job: &Job, symmetry: &Symmetry| match &job.problem.goal {
            Goal::Reach(target) => {
                reachability::search(job, order, target, timelines.as_ref(), symmetry)
            }
            Goal::MaximalPath { from, throughout } => {
                let no_clocks = (self.time == TimeSemantics::Untimed)
                    .then(|| CoarseClocks::new(job.problem.network.dimension()));
                let paths = liveness::Paths { from: from.as_ref(), throughout };
                paths.search(job, order, symmetry, no_clocks.as_ref(), timelines.as_ref())
            }
            Goal::Extremum { extreme, condition, quantities } => {
                let extremum = Extremum { extreme: *extreme, condition, quantities };
                extremum.search(job, &LuBounds::new(job.problem), order, symmetry)
            }
        };
        match timelines {
            Some(_) => search(job, &Symmetry::default()),
            None => group_selection::with_symmetry(job, search),
        }
    }
}
