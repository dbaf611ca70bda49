//! What a step can change for the other processes, worked out once for all runs.

use rustc_hash::FxHashSet;

use crate::analysis::{ClockUpdate, Invariants, ResourceMap, leading_constraints};
use crate::dbm::{Clock, Constraint};
use crate::model::{Edge, IdVec, LocationId, Problem, ProcessId};

pub struct Dependencies<'a> {
    pub problem: &'a Problem,
    pub invariant_readers: ResourceMap<Vec<ProcessId>>,
    /// For each location, lower bounds on clocks, or `TRUE`, of which each edge that can initiate a step
    /// there implies one. These clocks never stop and other processes set them only to zero, so none of
    /// those makes an edge possible sooner.
    pub earliest: IdVec<ProcessId, IdVec<LocationId, Vec<Constraint>>>,
    pub has_stopwatches: bool,
}

impl<'a> Dependencies<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let network = &problem.network;
        let can_stop = network.stopwatches();
        let mut advanced_by = vec![FxHashSet::default(); network.dimension()];
        for edge in network.edges.iter() {
            ClockUpdate::for_each(&network.code, &edge.update, |clock, update| {
                if update == ClockUpdate::Other {
                    advanced_by[clock.index()].insert(edge.process);
                }
            });
        }
        let lower_bound = |edge: &Edge| {
            let is_steady = |clock: Clock| {
                let mut advancers = advanced_by[clock.index()].iter();
                !can_stop[clock.index()] && advancers.all(|&process| process == edge.process)
            };
            let mut bounds = leading_constraints(network, edge);
            bounds.find(|c| c.left == Clock::ZERO && is_steady(c.right)).unwrap_or(Constraint::TRUE)
        };
        let leaders: FxHashSet<_> =
            network.syncs.iter().map(|sync| (sync.leader().process, sync.leader().label)).collect();
        let mut earliest = network.processes.map(|process| process.locations.map(|_| Vec::new()));
        for edge in network.edges.iter() {
            if edge.label.is_none_or(|label| leaders.contains(&(edge.process, label))) {
                let known: &mut Vec<Constraint> = &mut earliest[edge.process][edge.source];
                let new = lower_bound(edge);
                match known.iter_mut().find(|known| known.right == new.right) {
                    Some(weakest) => weakest.bound = weakest.bound.max(new.bound),
                    None => known.push(new),
                }
            }
        }
        Dependencies {
            problem,
            invariant_readers: Invariants::new(network).readers,
            earliest,
            has_stopwatches: can_stop.contains(&true),
        }
    }
}
