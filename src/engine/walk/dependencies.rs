//! What a step can change for the other processes, worked out once for all walks.

use rustc_hash::FxHashSet;

use crate::dbm::{Clock, Constraint};
use crate::model::{Conjunct, Edge, IdVec, LocationId, Problem, ProcessId, Reads, Stmt, VarId};

pub struct Dependencies<'a> {
    pub problem: &'a Problem,
    /// The processes whose invariants a write to each variable can change.
    pub readers_of_variable: IdVec<VarId, Vec<ProcessId>>,
    /// The same for a reset of each clock.
    pub readers_of_clock: Vec<Vec<ProcessId>>,
    /// For each location, a lower bound on a clock for each edge that can initiate a step there, or
    /// `TRUE`. These clocks never stop and other processes set them only to zero, so none of those makes an edge possible sooner.
    pub earliest: IdVec<ProcessId, IdVec<LocationId, Vec<Constraint>>>,
    pub has_stopwatches: bool,
}

impl<'a> Dependencies<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let network = &problem.network;
        let mut readers_of_variable = network.variables.map(|_| Vec::new());
        let mut readers_of_clock = vec![Vec::new(); network.dimension()];
        for (id, process) in network.processes.entries() {
            let mut reads = Reads::new(&network.code);
            for location in process.locations.iter() {
                reads.tests(&location.invariant);
                for conjunct in &location.invariant {
                    if let Conjunct::Clock { comparison, .. } = conjunct
                        && comparison.stopped_clock().is_none()
                    {
                        readers_of_clock[comparison.left.index()].push(id);
                        readers_of_clock[comparison.right.index()].push(id);
                    }
                }
            }
            reads.variables.iter().for_each(|&variable| readers_of_variable[variable].push(id));
        }
        readers_of_variable.iter_mut().chain(&mut readers_of_clock).for_each(Vec::dedup);

        let can_stop = network.stopwatches();
        let mut advanced_by = vec![FxHashSet::default(); network.dimension()];
        for edge in network.edges.iter() {
            Stmt::walk(&edge.update, &mut |stmt| {
                if let Stmt::SetClock { clock, source, value } = *stmt
                    && (source != Clock::ZERO || network.code.as_constant(value) != Some(0))
                {
                    advanced_by[clock.index()].insert(edge.process);
                }
            });
        }
        let lower_bound = |edge: &Edge| {
            let is_steady = |clock: Clock| {
                let mut advancers = advanced_by[clock.index()].iter();
                !can_stop[clock.index()] && advancers.all(|&process| process == edge.process)
            };
            let mut bounds = network.leading_constraints(edge);
            bounds.find(|c| c.left == Clock::ZERO && is_steady(c.right)).unwrap_or(Constraint::TRUE)
        };
        let leaders: FxHashSet<_> =
            network.syncs.iter().map(|sync| (sync.leader().process, sync.leader().label)).collect();
        let mut earliest = network.processes.map(|process| process.locations.map(|_| Vec::new()));
        for edge in network.edges.iter() {
            let known: &mut Vec<_> = &mut earliest[edge.process][edge.source];
            let initiates = edge.label.is_none_or(|label| leaders.contains(&(edge.process, label)));
            if initiates && !known.contains(&lower_bound(edge)) {
                known.push(lower_bound(edge));
            }
        }
        Dependencies {
            problem,
            readers_of_variable,
            readers_of_clock,
            earliest,
            has_stopwatches: can_stop.contains(&true),
        }
    }
}
