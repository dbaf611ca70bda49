//! Dead-variable reduction: finds where each variable is sure to be written before it is next read.
//!
//! Steps put it back to its initial value there. States that differ only in dead values are
//! bisimilar, so merging them loses nothing. After Bozga, Fernandez and Ghirvu, *State space
//! reduction based on live variables analysis* (SAS 1999).
//!
//! A process keeps a variable live where its own edges can lead to a read without a write. A read
//! in a synchronisation can be charged to the process that reads or to the one that initiates it.
//! The second suits a message in a global: it is dead whenever no sender is about to send, although
//! receivers listen all the time. Both are sound, and each variable gets the better one.
//!
//! A store to a variable that only its process reads, and that is dead afterwards, is dropped.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::analysis::Observed;
use crate::model::{
    Cancel, Code, Edge, EdgeId, Goal, Id, IdVec, LiveRange, LiveRanges, LocationId, Network,
    ProcessId, Reads, Role, Stmt, VarId, writes,
};

/// The result can be as large as variables times locations. Once about this many bundles and edges have
/// been looked at, the remaining variables stay live everywhere.
const MOST_WORK: usize = 20_000_000;

type Variables = FxHashSet<VarId>;
/// For each variable, the locations from which it may be read at once.
type Uses = IdVec<VarId, Vec<(ProcessId, LocationId)>>;

/// What one edge needs, and what it makes needless.
#[derive(Default)]
struct Liveness {
    guard_reads: Variables,
    /// Read by the update before it has surely written them.
    update_reads: Variables,
    overwritten: Variables,
}

impl Liveness {
    fn of(code: &Code, edge: &Edge) -> Liveness {
        let mut reads = Reads::new(code);
        reads.tests(&edge.guard);
        let guard_reads = reads.variables.into_iter().collect();
        let mut access = Liveness { guard_reads, ..Liveness::default() };
        access.scan(code, &edge.update);
        access
    }

    /// Returns what it added to `overwritten`.
    fn scan(&mut self, code: &Code, stmts: &[Stmt]) -> Vec<VarId> {
        let mut added = Vec::new();
        for stmt in stmts {
            let mut reads = Reads::new(code);
            stmt.exprs().for_each(|expr| reads.expr(expr));
            let exposed = reads.variables.into_iter().filter(|v| !self.overwritten.contains(v));
            self.update_reads.extend(exposed);
            let written = match stmt {
                Stmt::Assign(variable, _) => vec![*variable],
                Stmt::If(_, then, otherwise) => {
                    let then = self.peek(code, then);
                    let otherwise = self.peek(code, otherwise);
                    then.intersection(&otherwise).copied().collect()
                }
                Stmt::While(_, body) => {
                    self.peek(code, body);
                    Vec::new()
                }
                _ => Vec::new(),
            };
            added.extend(written.into_iter().filter(|&variable| self.overwritten.insert(variable)));
        }
        added
    }

    /// Scans code that may not run.
    fn peek(&mut self, code: &Code, stmts: &[Stmt]) -> Variables {
        let added = self.scan(code, stmts);
        added.into_iter().filter(|variable| self.overwritten.remove(variable)).collect()
    }

    fn reads(&self) -> impl Iterator<Item = VarId> {
        self.guard_reads.iter().chain(&self.update_reads).copied()
    }
}

/// The edges of a process from one location to another. A `select` makes many of them.
struct Bundle {
    source: LocationId,
    target: LocationId,
    edges: Vec<EdgeId>,
}

struct Analysis<'a> {
    network: &'a Network,
    cancel: &'a dyn Cancel,
    accesses: IdVec<EdgeId, Liveness>,
    bundles: Vec<Bundle>,
    /// Positions in `bundles`, by their targets and by their sources.
    entering: IdVec<ProcessId, IdVec<LocationId, Vec<usize>>>,
    leaving: IdVec<ProcessId, IdVec<LocationId, Vec<usize>>>,
    /// For each variable, the bundles whose edges all overwrite it, in order, and the edges that may write it.
    overwriting: IdVec<VarId, Vec<usize>>,
    writers: IdVec<VarId, Vec<EdgeId>>,
    work: usize,
}

/// The variables in `kept` stay live throughout.
pub fn find_live_ranges(network: &mut Network, goal: &Goal, kept: &[VarId], cancel: &dyn Cancel) {
    let mut analysis = Analysis::new(network, cancel);
    let observed = Observed::by(goal, network);
    let own = analysis.own_uses();
    let led = analysis.led_uses();
    let mut live_ranges =
        LiveRanges { variables: Vec::new(), expiring: network.edges.map(|_| Vec::new()) };
    let mut never_live = Vec::new();
    let mut private = FxHashMap::default();
    for (id, variable) in network.variables.entries() {
        let is_constant = variable.min == variable.max;
        if variable.role != Role::Data
            || is_constant
            || observed.has_variable(id)
            || kept.contains(&id)
        {
            continue;
        }
        if analysis.work > MOST_WORK {
            break;
        }
        cancel.poll_or_unwind();
        let [first, second] = [&own[id], &led[id]].map(|uses| analysis.live_range(id, uses));
        let is_own = dead_share(&first) >= dead_share(&second);
        if let (true, [only]) = (is_own, first.live_in.as_slice()) {
            private.insert(id, only.clone());
        }
        let live_range = if is_own { first } else { second };
        if live_range.live_in.is_empty() {
            never_live.push(id);
        } else if dead_share(&live_range) > 0.0 {
            for edge in analysis.ends_of(&live_range) {
                live_ranges.expiring[edge].push(live_ranges.variables.len());
            }
            live_ranges.variables.push(live_range);
        }
    }
    for edge in network.edges.iter_mut() {
        cancel.poll_or_unwind();
        drop_dead_stores(&network.code, edge, &private);
    }
    network.live_ranges = live_ranges;
    never_live.into_iter().for_each(|variable| network.variables[variable].role = Role::Scratch);
}

/// The share of location vectors in which the variable is dead.
fn dead_share(live_range: &LiveRange) -> f64 {
    let share = |(_, live): &(_, FixedBitSet)| live.count_zeroes(..) as f64 / live.len() as f64;
    live_range.live_in.iter().map(share).product()
}

/// Models often reset a name to zero when they are done with it, which would tell the first process
/// apart. `private` has the one reader of a variable, and the locations where it is live.
fn drop_dead_stores(
    code: &Code,
    edge: &mut Edge,
    private: &FxHashMap<VarId, (ProcessId, FixedBitSet)>,
) {
    let is_dead_after = |variable| {
        let live = private.get(&variable).filter(|(reader, _)| *reader == edge.process);
        live.is_some_and(|(_, live)| !live.contains(edge.target.index()))
    };
    let mut reads = Reads::new(code);
    let mut read_later = Variables::default();
    for position in (0..edge.update.len()).rev() {
        match edge.update[position] {
            Stmt::Assign(variable, value)
                if is_dead_after(variable)
                    && !read_later.contains(&variable)
                    && code.as_constant(value).is_some() =>
            {
                edge.update.remove(position);
            }
            _ => reads.stmts(&edge.update[position..=position]),
        }
        read_later.extend(reads.variables.drain(..));
    }
}

impl<'a> Analysis<'a> {
    fn new(network: &'a Network, cancel: &'a dyn Cancel) -> Self {
        let mut accesses = IdVec::default();
        let mut writers = network.variables.map(|_| Vec::new());
        let mut parallel = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
        for (id, edge) in network.edges.entries() {
            cancel.poll_or_unwind();
            accesses.push(Liveness::of(&network.code, edge));
            writes(&edge.update).into_iter().for_each(|variable| writers[variable].push(id));
            parallel.entry((edge.process, edge.source, edge.target)).or_default().push(id);
        }
        let mut entering = network.processes.map(|process| process.locations.map(|_| Vec::new()));
        let mut leaving = entering.clone();
        let mut overwriting = network.variables.map(|_| Vec::new());
        let mut bundles = Vec::new();
        for ((process, source, target), edges) in parallel {
            entering[process][target].push(bundles.len());
            leaving[process][source].push(bundles.len());
            for variable in &accesses[edges[0]].overwritten {
                if edges.iter().all(|&edge| accesses[edge].overwritten.contains(variable)) {
                    overwriting[*variable].push(bundles.len());
                }
            }
            bundles.push(Bundle { source, target, edges });
        }
        Analysis {
            network,
            cancel,
            accesses,
            bundles,
            entering,
            leaving,
            overwriting,
            writers,
            work: 0,
        }
    }

    fn invariant_uses(&self) -> Uses {
        let mut uses = self.network.variables.map(|_| Vec::new());
        for (id, process) in self.network.processes.entries() {
            for (at, location) in process.locations.entries() {
                let mut reads = Reads::new(&self.network.code);
                reads.tests(&location.invariant);
                reads.variables.into_iter().for_each(|variable| uses[variable].push((id, at)));
            }
        }
        uses
    }

    fn own_uses(&self) -> Uses {
        let mut uses = self.invariant_uses();
        for (edge, access) in self.network.edges.iter().zip(self.accesses.iter()) {
            self.cancel.poll_or_unwind();
            access.reads().for_each(|variable| uses[variable].push((edge.process, edge.source)));
        }
        uses
    }

    fn led_uses(&self) -> Uses {
        let by_label = self.network.edges_by_label();
        // What the partners of each leader read before its update, and what after.
        let mut partners = FxHashMap::<_, (Variables, Variables)>::default();
        for sync in self.network.syncs.iter() {
            self.cancel.poll_or_unwind();
            let leader = sync.leader();
            let (before, after) = partners.entry((leader.process, leader.label)).or_default();
            let mut past_leader = false;
            for part in &sync.parts {
                past_leader |= *part == leader;
                let edges = by_label.get(&(part.process, part.label)).filter(|_| *part != leader);
                for access in edges.into_iter().flatten().map(|&edge| &self.accesses[edge]) {
                    before.extend(&access.guard_reads);
                    if past_leader { &mut *after } else { &mut *before }
                        .extend(&access.update_reads);
                }
            }
        }
        let mut uses = self.invariant_uses();
        for (edge, access) in self.network.edges.iter().zip(self.accesses.iter()) {
            self.cancel.poll_or_unwind();
            let charge = |variable| uses[variable].push((edge.process, edge.source));
            match edge.label.map(|label| partners.get(&(edge.process, label))) {
                None => access.reads().for_each(charge),
                Some(None) => {}
                Some(Some((before, after))) => {
                    let others = before.iter().chain(after.difference(&access.overwritten));
                    access.reads().chain(others.copied()).for_each(charge);
                }
            }
        }
        uses
    }

    fn live_range(&mut self, variable: VarId, uses: &[(ProcessId, LocationId)]) -> LiveRange {
        let mut live_in = BTreeMap::new();
        let mut pending = uses.to_vec();
        while let Some((process, location)) = pending.pop() {
            let size = self.entering[process].len();
            let live = live_in.entry(process).or_insert_with(|| {
                self.work += size / 64;
                FixedBitSet::with_capacity(size)
            });
            if live.put(location.index()) {
                continue;
            }
            self.work += 1 + self.entering[process][location].len();
            for bundle in &self.entering[process][location] {
                if self.overwriting[variable].binary_search(bundle).is_err() {
                    pending.push((process, self.bundles[*bundle].source));
                }
            }
        }
        LiveRange { variable, live_in: live_in.into_iter().collect() }
    }

    /// The edges after which the variable may be dead and yet have a value.
    fn ends_of(&mut self, LiveRange { variable, live_in }: &LiveRange) -> Vec<EdgeId> {
        let survives = |process, target: LocationId| {
            let entry = live_in.binary_search_by_key(&process, |&(process, _)| process);
            entry.is_ok_and(|entry| live_in[entry].1.contains(target.index()))
        };
        let mut ends = self.writers[*variable].clone();
        ends.retain(|&id| !survives(self.network.edges[id].process, self.network.edges[id].target));
        for (process, live) in live_in {
            let bundles = live.ones().flat_map(|at| &self.leaving[*process][LocationId::new(at)]);
            for Bundle { target, edges, .. } in bundles.map(|&bundle| &self.bundles[bundle]) {
                self.work += 1;
                if !live.contains(target.index()) {
                    ends.extend(edges);
                }
            }
        }
        self.work += ends.len();
        ends.sort_unstable();
        ends.dedup();
        ends
    }
}
