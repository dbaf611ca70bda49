//! The processes that a goal depends on through variables and clocks, leaving channels aside.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::dbm::Clock;
use crate::model::{
    Comparison, Conjunct, Formula, Goal, IdVec, Network, ProcessId, Reads, Stmt, VarId, writes,
};

pub type Processes = BTreeSet<ProcessId>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cell {
    Variable(VarId),
    Clock(Clock),
}

/// A set of processes that has every writer of what its members, or the goal, read.
pub struct Influence {
    pub processes: Processes,
    /// A process's entry is emptied when it joins, and a cell's when its writers do.
    read: IdVec<ProcessId, Vec<Cell>>,
    writers: FxHashMap<Cell, Vec<ProcessId>>,
}

impl Influence {
    /// The least such set with the processes whose locations the goal asks about.
    pub fn on(network: &Network, goal: &Goal) -> Influence {
        let mut influence = Influence::empty(network);
        let mut observed = Reads::new(&network.code);
        goal.exprs().into_iter().for_each(|expr| observed.expr(expr));
        let clocks = goal.formulas().into_iter().flat_map(Formula::comparisons).flat_map(sides);
        let cells = observed.variables.iter().copied().map(Cell::Variable).chain(clocks);
        let writers = cells.filter_map(|cell| influence.writers.remove(&cell)).flatten();
        let named = observed.locations.iter().map(|&(process, _)| process);
        let first = writers.chain(named).collect();
        influence.include(first);
        influence
    }

    /// Adds these processes, and those that they depend on.
    pub fn include(&mut self, mut pending: Vec<ProcessId>) {
        while let Some(process) = pending.pop() {
            self.processes.insert(process);
            let read = std::mem::take(&mut self.read[process]);
            pending.extend(read.iter().filter_map(|cell| self.writers.remove(cell)).flatten());
        }
    }

    fn empty(network: &Network) -> Influence {
        let mut reads = network.processes.map(|_| Reads::new(&network.code));
        let mut read = network.processes.map(|_| Vec::new());
        let mut writers = FxHashMap::<_, Vec<_>>::default();
        for (id, process) in network.processes.entries() {
            for location in process.locations.iter() {
                reads[id].tests(&location.invariant);
                read[id].extend(clocks_of(&location.invariant));
            }
        }
        for edge in network.edges.iter() {
            let id = edge.process;
            reads[id].edge(edge);
            read[id].extend(clocks_of(&edge.guard));
            let mut write = |cell| {
                let writers = writers.entry(cell).or_default();
                if writers.last() != Some(&id) {
                    writers.push(id);
                }
            };
            writes(&edge.update).into_iter().map(Cell::Variable).for_each(&mut write);
            Stmt::walk(&edge.update, &mut |stmt| {
                if let Stmt::SetClock { clock, source, .. } = *stmt {
                    write(Cell::Clock(clock));
                    read[id].push(Cell::Clock(source));
                }
            });
        }
        for (cells, reads) in read.iter_mut().zip(reads) {
            cells.extend(reads.variables.into_iter().map(Cell::Variable));
        }
        Influence { processes: Processes::new(), read, writers }
    }
}

fn sides(comparison: Comparison) -> [Cell; 2] {
    [comparison.left, comparison.right].map(Cell::Clock)
}

fn clocks_of(tests: &[Conjunct]) -> impl Iterator<Item = Cell> {
    let compared = tests.iter().filter_map(|test| match *test {
        Conjunct::Clock { comparison, .. } => Some(sides(comparison)),
        Conjunct::Data(_) => None,
    });
    compared.flatten()
}
