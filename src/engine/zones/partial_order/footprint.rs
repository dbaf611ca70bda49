//! What each edge and invariant reads and writes of the variables and clocks that processes share.

use super::refusal::refusable_edges;
use crate::dbm::Clock;
use crate::model::{
    CheckKind, Conjunct, EdgeId, Expr, ExprId, Id, IdVec, LocationId, Network, Op, ProcessId,
    Reads, Role, Stmt, VarId,
};

/// Sets of shared variables and clocks, each a bit. Where there are more than bits, some share one,
/// which only adds conflicts.
#[derive(Clone, Copy, Default)]
pub struct Footprint {
    reads: u128,
    writes: u128,
    /// Only has a positive constant added. Two such updates give the same in either order, and if one
    /// order overflows, so does the other.
    increments: u128,
}

pub struct Footprints {
    pub guards: IdVec<EdgeId, Footprint>,
    /// The guard, the update, and the invariant of the target.
    pub edges: IdVec<EdgeId, Footprint>,
    pub invariants: IdVec<ProcessId, IdVec<LocationId, Footprint>>,
    /// All of a process's edges and invariants together.
    pub processes: IdVec<ProcessId, Footprint>,
}

/// Who has a variable or a clock in some footprint.
#[derive(Clone, Copy, Default)]
struct Usage {
    first: Option<ProcessId>,
    has_second: bool,
    is_changed: bool,
}

impl Footprint {
    #[inline]
    pub fn add(&mut self, other: &Footprint) {
        self.reads |= other.reads;
        self.writes |= other.writes;
        self.increments |= other.increments;
    }

    pub fn is_empty(&self) -> bool {
        self.reads | self.writes | self.increments == 0
    }

    /// Whether the order of the two can matter.
    #[inline]
    pub fn conflicts_with(&self, other: &Footprint) -> bool {
        self.writes & (other.reads | other.writes | other.increments) != 0
            || self.reads & (other.writes | other.increments) != 0
            || self.increments & (other.reads | other.writes) != 0
    }
}

/// A footprint over all variables and clocks. Clocks are numbered after the variables.
#[derive(Clone, Default)]
pub struct Accesses {
    pub reads: Vec<usize>,
    pub writes: Vec<usize>,
    pub increments: Vec<usize>,
}

impl Accesses {
    pub fn of_clock(network: &Network, clock: Clock) -> Option<usize> {
        (clock != Clock::ZERO).then_some(network.variables.len() + clock.index())
    }

    fn add_reads(&mut self, network: &Network, reads: Reads) {
        let in_state = |variable: &VarId| network.variables[*variable].role != Role::Scratch;
        self.reads.extend(reads.variables.into_iter().filter(in_state).map(VarId::index));
    }

    pub fn add_tests(&mut self, network: &Network, conjuncts: &[Conjunct]) {
        let mut reads = Reads::new(&network.code);
        reads.tests(conjuncts);
        self.add_reads(network, reads);
        for conjunct in conjuncts {
            if let Conjunct::Clock { comparison, .. } = conjunct {
                let clocks = [comparison.left, comparison.right].into_iter();
                self.reads.extend(clocks.filter_map(|clock| Accesses::of_clock(network, clock)));
            }
        }
    }

    pub fn add_update(&mut self, network: &Network, update: &[Stmt]) {
        let mut reads = Reads::new(&network.code);
        let is_scratch = |variable: VarId| network.variables[variable].role == Role::Scratch;
        Stmt::walk(update, &mut |stmt| {
            match *stmt {
                Stmt::Assign(variable, _) if is_scratch(variable) => {}
                Stmt::Assign(variable, value) if is_increment(network, variable, value) => {
                    return self.increments.push(variable.index());
                }
                Stmt::Assign(variable, _) => self.writes.push(variable.index()),
                Stmt::Store { array, .. } => {
                    self.writes
                        .extend(array.variables().filter(|&v| !is_scratch(v)).map(VarId::index));
                }
                Stmt::SetClock { clock, source, .. } => {
                    self.writes.extend(Accesses::of_clock(network, clock));
                    self.reads.extend(Accesses::of_clock(network, source));
                }
                Stmt::Eval(_) | Stmt::If(..) | Stmt::While(..) => {}
            }
            stmt.exprs().for_each(|expr| reads.expr(expr));
        });
        self.add_reads(network, reads);
    }
}

fn is_increment(network: &Network, variable: VarId, value: ExprId) -> bool {
    let code = &network.code;
    match code.expr(value) {
        // A check that disables the step makes the first increment disable the second. One
        // that is narrower than the variable fails in one order only.
        Expr::Checked(sum, check) => {
            let cell = &network.variables[variable];
            check.kind == CheckKind::Range
                && check.min <= cell.min
                && check.max >= cell.max
                && is_increment(network, variable, sum)
        }
        Expr::Binary(Op::Add, old, step) => {
            code.expr(old) == Expr::Var(variable) && code.as_constant(step).is_some_and(|c| c > 0)
        }
        _ => false,
    }
}

fn can_fail(network: &Network, update: &[Stmt]) -> bool {
    let mut can_fail = false;
    Stmt::walk(update, &mut |stmt| {
        can_fail |= stmt.exprs().any(|expr| network.code.is_fallible(expr));
    });
    can_fail
}

impl Footprints {
    pub fn new(network: &Network) -> Footprints {
        let of_tests = |conjuncts: &[Conjunct]| {
            let mut accesses = Accesses::default();
            accesses.add_tests(network, conjuncts);
            accesses
        };
        let invariants = network.processes.map(|p| p.locations.map(|l| of_tests(&l.invariant)));
        let guards = network.edges.map(|edge| of_tests(&edge.guard));
        let mut edges: IdVec<EdgeId, _> = (network.edges.entries())
            .map(|(id, edge)| {
                let mut accesses = guards[id].clone();
                accesses.add_update(network, &edge.update);
                accesses.reads.extend(&invariants[edge.process][edge.target].reads);
                accesses
            })
            .collect();
        // Such a step cannot go first, and yet it can overflow after the increments of others.
        for id in refusable_edges(network, &edges, &invariants) {
            if can_fail(network, &network.edges[id].update) {
                let Accesses { writes, increments, .. } = &mut edges[id];
                writes.append(increments);
            }
        }

        let of_edges = edges.entries().map(|(id, accesses)| (network.edges[id].process, accesses));
        let of_invariants =
            invariants.entries().flat_map(|(id, at)| at.iter().map(move |a| (id, a)));
        let all: Vec<_> = of_edges.chain(of_invariants).collect();
        let bits = shared_bits(network, &all);
        let set = |indices: &[usize]| indices.iter().fold(0, |set, &index| set | bits[index]);
        let footprint = |accesses: &Accesses| Footprint {
            reads: set(&accesses.reads),
            writes: set(&accesses.writes),
            increments: set(&accesses.increments),
        };
        let mut processes = network.processes.map(|_| Footprint::default());
        all.iter().for_each(|&(process, accesses)| processes[process].add(&footprint(accesses)));
        Footprints {
            guards: guards.map(footprint),
            edges: edges.map(footprint),
            invariants: invariants.map(|at| at.map(footprint)),
            processes,
        }
    }
}

/// The bit of each variable and clock that can change and that two processes use. Others get none.
fn shared_bits(network: &Network, all: &[(ProcessId, &Accesses)]) -> Vec<u128> {
    let mut usages = vec![Usage::default(); network.variables.len() + network.dimension()];
    for &(process, Accesses { reads, writes, increments }) in all {
        for (indices, is_change) in [(reads, false), (writes, true), (increments, true)] {
            for &index in indices {
                let usage = &mut usages[index];
                usage.has_second |= *usage.first.get_or_insert(process) != process;
                usage.is_changed |= is_change;
            }
        }
    }
    // Neighbours share a bit, since they are likely to be cells of one array.
    let is_shared = |usage: &Usage| usage.has_second && usage.is_changed;
    let count = usages.iter().filter(|usage| is_shared(usage)).count().max(u128::BITS as usize);
    let mut numbers = (0..count).map(|number| number * u128::BITS as usize / count);
    let bit =
        |usage: &Usage| if is_shared(usage) { numbers.next().map_or(0, |n| 1 << n) } else { 0 };
    usages.iter().map(bit).collect()
}
