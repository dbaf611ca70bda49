//! Joins the waiting zones of a discrete state that touch, for a search with stopwatches.
//!
//! Where execution times vary, each order of a preemption and a completion gives a zone of its own, and these
//! lie side by side. Their hull has little more, and zones with stopwatches have too much anyway. The sweeps
//! of [`Order::Ranked`] let such zones wait at the same time, so each hull is expanded once.
//!
//! A hull has no path, so joins can only prove. A search starts without them, and starts over with them once
//! many of its zones touch. If it then finds anything, it starts over again without them.
//!
//! It takes a thousand zones that touch to start over with joins, and that search has one thread.

use super::exploration::{Exploration, explore, explore_with};
use super::objective::Objective;
use super::successors::ZoneGraph;
use super::waiting::Order;
use crate::dbm::{Dbm, PackedZone};
use crate::engine::{Halt, Job};
use crate::technique::Technique;
use crate::technique::thresholds::joins::{EXPANSIONS_PER_TOUCH, MOST_RIVALS, RIVALS_IN_SAMPLE};

/// What an exploration does with zones that touch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Touching {
    Ignored,
    /// It ends without a result once they are many.
    Counted,
    /// It ends without a result at its first finding.
    Joined,
}

/// As [`explore`], for an objective that keeps nothing from the zones that it sees.
pub fn explore_with_joins<'a, O: Objective>(
    job: &Job,
    graph: ZoneGraph<'a>,
    order: Order,
    objective: &O,
) -> Result<Exploration<'a, O::Detail>, Halt> {
    if graph.has_stopwatches && order == Order::Ranked && job.allows(Technique::Joins) {
        for touching in [Touching::Counted, Touching::Joined] {
            if let Some(result) = explore_with(job, graph, order, objective, touching)? {
                return Ok(result);
            }
        }
    }
    explore(job, graph, order, objective)
}

/// One worker's part in this.
pub struct Joiner {
    touching: Touching,
    /// Zones that were looked at, and those of them that touched another.
    seen: usize,
    touches: usize,
    rival: Dbm,
    hull: Dbm,
}

impl Joiner {
    pub fn new(touching: Touching) -> Joiner {
        Joiner { touching, seen: 0, touches: 0, rival: Dbm::origin(1), hull: Dbm::origin(1) }
    }

    /// How many other zones of its state a zone is compared with.
    pub fn rivals(&self) -> usize {
        if self.touching == Touching::Joined { MOST_RIVALS } else { RIVALS_IN_SAMPLE }
    }

    /// The hull of `zone` and the rivals that it touches, also by way of others. `None` if there are none.
    pub fn hull(&mut self, zone: &Dbm, mut rivals: Vec<&PackedZone>) -> Option<&Dbm> {
        self.seen += 1;
        let all = rivals.len();
        if all > 0 {
            self.hull.clone_from(zone);
        }
        let mut before = usize::MAX;
        while rivals.len() < before {
            before = rivals.len();
            rivals.retain(|rival| {
                rival.unpack(zone.dimension(), &mut self.rival);
                !self.hull.join_if_touching(&self.rival)
            });
        }
        self.touches += usize::from(rivals.len() < all);
        (rivals.len() < all).then_some(&self.hull)
    }

    /// Whether a search that only counts should start over with joins.
    pub fn would_pay(&self, least_touches: usize) -> bool {
        self.touches >= least_touches.max(self.seen / EXPANSIONS_PER_TOUCH)
    }
}
