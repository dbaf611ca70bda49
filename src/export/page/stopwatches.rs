//! Which lane of the timeline shows each stopwatch, and where its running means something.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::Serialize;

use crate::dbm::Clock;
use crate::model::{Conjunct, Id, Network, ProcessId, Stmt};

#[derive(Serialize)]
pub struct Stopwatch {
    clock: usize,
    /// The process that stops it, if only one does.
    process: Option<usize>,
    /// The locations of that process where it runs only for want of a rate, such as between two jobs.
    unused_at: Vec<usize>,
}

pub fn stopwatches(network: &Arc<Network>) -> Vec<Stopwatch> {
    let network = &network.for_display();
    let mut owners = BTreeMap::<Clock, BTreeSet<ProcessId>>::new();
    for (id, process) in network.processes.entries() {
        for test in process.locations.iter().flat_map(|location| &location.invariant) {
            if let Conjunct::Clock { comparison, .. } = test
                && let Some(clock) = comparison.stopped_clock()
            {
                owners.entry(clock).or_default().insert(id);
            }
        }
    }
    let each = owners.into_iter().map(|(clock, owners)| {
        let owner = owners.first().copied().filter(|_| owners.len() == 1);
        Stopwatch {
            clock: clock.index() - 1,
            process: owner.map(|owner| owner.index()),
            unused_at: owner.map_or(Vec::new(), |owner| unused_at(network, owner, clock)),
        }
    });
    each.collect()
}

/// The locations from which the process sets the clock before it next mentions it. A clock that it
/// never sets counts everywhere.
fn unused_at(network: &Network, process: ProcessId, clock: Clock) -> Vec<usize> {
    let mentions = |tests: &[Conjunct]| {
        tests.iter().any(|test| {
            matches!(test, Conjunct::Clock { comparison: c, .. } if c.left == clock || c.right == clock)
        })
    };
    let sets = |update: &[Stmt]| {
        let mut is_set = false;
        Stmt::walk(update, &mut |stmt| {
            is_set |= matches!(stmt, Stmt::SetClock { clock: set, .. } if *set == clock);
        });
        is_set
    };
    let own = network.edges.iter().filter(|edge| edge.process == process);
    let (setting, keeping): (Vec<_>, Vec<_>) = own.partition(|edge| sets(&edge.update));
    if setting.is_empty() {
        return Vec::new();
    }
    let mut is_used = network.processes[process].locations.map(|at| mentions(&at.invariant));
    setting.iter().chain(&keeping).for_each(|edge| is_used[edge.source] |= mentions(&edge.guard));
    while let Some(edge) = keeping.iter().find(|edge| is_used[edge.target] && !is_used[edge.source])
    {
        is_used[edge.source] = true;
    }
    is_used.entries().filter(|(_, is_used)| !**is_used).map(|(at, _)| at.index()).collect()
}
