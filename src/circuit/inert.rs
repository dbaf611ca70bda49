//! Finds the parts of a synchronisation that cannot keep it from being taken once their guards hold.
//!
//! Whether a step is possible does not depend on which edge such a part takes, or on whether it joins a
//! broadcast at all. So `deadlock` and priorities need not list its choices. A part that faults counts
//! as possible here, since the state is then bad in any case.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::dbm::Clock;
use crate::model::{
    CheckKind, Conjunct, Edge, EdgeId, Expr, Interval, IntervalInterpreter, LabelId, Network,
    ProcessId, Reads, Stmt, SyncVector, VarId, writes,
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cell {
    Variable(VarId),
    Clock(Clock),
}

type Cells = FxHashSet<Cell>;

/// What the edges of one process with one label have to do with the rest of a step.
#[derive(Default)]
struct Port {
    /// Nothing that they do can block a step, unless another part interferes.
    is_harmless: bool,
    tests_clocks: bool,
    written: Cells,
    read_by_updates: Cells,
    /// Those of their sources and targets.
    read_by_invariants: Cells,
}

pub struct InertParts(FxHashMap<(ProcessId, LabelId), Port>);

impl InertParts {
    pub fn new(network: &Network) -> Self {
        let mut watchers = FxHashMap::<Cell, FxHashSet<ProcessId>>::default();
        for (id, process) in network.processes.entries() {
            let tests = process.locations.iter().flat_map(|location| &location.invariant);
            for cell in tested_cells(network, tests) {
                watchers.entry(cell).or_default().insert(id);
            }
        }
        let code = &network.code;
        let can_disable = code.ids().any(
            |id| matches!(code.expr(id), Expr::Checked(_, c) if c.kind == CheckKind::Disabling),
        );
        let mut intervals = IntervalInterpreter::new(network, ());
        let mut port = |process: ProcessId, edges: Vec<EdgeId>| {
            let mut port = Port { is_harmless: true, ..Port::default() };
            for edge in edges.into_iter().map(|edge| &network.edges[edge]) {
                let written = port.add(network, edge);
                let is_private =
                    |cell| watchers.get(cell).into_iter().flatten().all(|&p| p == process);
                port.is_harmless &= written.iter().all(is_private)
                    && !(can_disable && code.can_fail(&edge.update))
                    && keeps_own_invariant(network, edge, &written, &mut intervals);
            }
            port
        };
        let ports = network.edges_by_label().into_iter();
        InertParts(ports.map(|(key, edges)| (key, port(key.0, edges))).collect())
    }

    /// For each part.
    pub fn of(&self, sync: &SyncVector) -> Vec<bool> {
        let no_edges = Port::default();
        let ports = sync.parts.iter().map(|part| self.0.get(&(part.process, part.label)));
        let ports: Vec<_> = ports.map(|port| port.unwrap_or(&no_edges)).collect();
        let mut writers = FxHashMap::<Cell, usize>::default();
        for &cell in ports.iter().flat_map(|port| &port.written) {
            *writers.entry(cell).or_default() += 1;
        }
        let is_undisturbed = |port: &Port| {
            let own_writes = |cell| usize::from(port.written.contains(cell));
            let mut cells = port.read_by_invariants.iter();
            cells.all(|cell| writers.get(cell).is_none_or(|&count| count == own_writes(cell)))
        };
        // The clock guard of a required part decides how long the step must be waited for.
        let mut inert: Vec<_> = (sync.parts.iter().zip(&ports))
            .map(|(part, p)| {
                p.is_harmless && is_undisturbed(p) && (part.optional || !p.tests_clocks)
            })
            .collect();
        // The other parts are executed, so all that they read must be.
        let mut read = Cells::default();
        for (port, is_inert) in ports.iter().zip(&mut inert).rev() {
            *is_inert &= port.written.is_disjoint(&read);
            if !*is_inert {
                read.extend(&port.read_by_updates);
            }
        }
        inert
    }
}

impl Port {
    /// Returns what the edge writes.
    fn add(&mut self, network: &Network, edge: &Edge) -> Cells {
        // Scratch variables too: one can carry a message to a later part.
        let mut written: Cells = writes(&edge.update).into_iter().map(Cell::Variable).collect();
        let mut reads = Reads::new(&network.code);
        reads.stmts(&edge.update);
        self.read_by_updates.extend(reads.variables.into_iter().map(Cell::Variable));
        Stmt::walk(&edge.update, &mut |stmt| {
            if let Stmt::SetClock { clock, source, .. } = *stmt {
                written.insert(Cell::Clock(clock));
                self.read_by_updates.insert(Cell::Clock(source));
            }
        });
        let locations = &network.processes[edge.process].locations;
        let tests = [edge.source, edge.target].into_iter().flat_map(|at| &locations[at].invariant);
        self.read_by_invariants.extend(tested_cells(network, tests));
        self.tests_clocks |= edge.guard.iter().any(|test| matches!(test, Conjunct::Clock { .. }));
        self.written.extend(&written);
        written
    }
}

fn tested_cells<'a>(network: &Network, tests: impl IntoIterator<Item = &'a Conjunct>) -> Cells {
    let mut cells = Cells::default();
    let mut reads = Reads::new(&network.code);
    for &test in tests {
        reads.tests(&[test]);
        if let Conjunct::Clock { comparison, .. } = test {
            cells.extend([comparison.left, comparison.right].map(Cell::Clock));
        }
    }
    cells.extend(reads.variables.into_iter().map(Cell::Variable));
    cells
}

/// Whether each test of the target's invariant held before and is untouched, or bounds a clock that
/// ends up at zero.
fn keeps_own_invariant(
    network: &Network,
    edge: &Edge,
    written: &Cells,
    intervals: &mut IntervalInterpreter<()>,
) -> bool {
    let locations = &network.processes[edge.process].locations;
    let is_reset = |wanted: Clock| {
        let mut is_zero = false;
        for outer in edge.update.chunks(1) {
            Stmt::walk(outer, &mut |stmt| {
                if let Stmt::SetClock { clock, source, value } = *stmt
                    && clock == wanted
                {
                    let is_sure = is_zero || *stmt == outer[0];
                    is_zero = is_sure
                        && source == Clock::ZERO
                        && network.code.as_constant(value) == Some(0);
                }
            });
        }
        is_zero
    };
    locations[edge.target].invariant.iter().all(|test| {
        let is_kept = locations[edge.source].invariant.contains(test)
            && tested_cells(network, [test]).is_disjoint(written);
        let Conjunct::Clock { comparison, .. } = *test else { return is_kept };
        let admits_zero = |bound: Interval| bound.min >= i32::from(comparison.strict);
        is_kept
            || (comparison.right == Clock::ZERO
                && is_reset(comparison.left)
                && intervals.eval(comparison.bound).is_some_and(admits_zero))
    })
}
