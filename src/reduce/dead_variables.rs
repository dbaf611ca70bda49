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
use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{
    Cancel, Code, Edge, EdgeId, EdgesAt, Goal, Id, IdVec, LiveRange, LiveRanges, LocationId,
    Network, ProcessId, Reads, Role, Stmt, VarId, writes,
};

type Variables = FxHashSet<VarId>;
/// For each variable, the locations from which it may be read at once.
type Uses = IdVec<VarId, Vec<(ProcessId, LocationId)>>;

#[derive(Default)]
struct Access {
    guard_reads: Variables,
    /// Read by the update before it has surely written them.
    update_reads: Variables,
    overwritten: Variables,
}

impl Access {
    fn of(code: &Code, edge: &Edge) -> Access {
        let mut reads = Reads::new(code);
        reads.tests(&edge.guard);
        let guard_reads = reads.variables.into_iter().collect();
        let mut access = Access { guard_reads, ..Access::default() };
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

struct Analysis<'a> {
    network: &'a Network,
    accesses: IdVec<EdgeId, Access>,
    entering: EdgesAt,
}

pub fn find_live_ranges(network: &mut Network, goal: &Goal, cancel: &dyn Cancel) {
    let entering = network.edges_at(|edge| edge.target);
    let accesses = network.edges.map(|edge| Access::of(&network.code, edge));
    let analysis = Analysis { network, accesses, entering };
    let observed = Variables::from_iter(goal.variables(&network.code));

    let own = analysis.own_uses();
    let initiated_syncs = analysis.led_uses();
    let mut live_ranges = Vec::new();
    let mut never_live = Vec::new();
    let mut private = FxHashMap::default();
    for (id, variable) in network.variables.entries() {
        if variable.role != Role::Data || variable.min == variable.max || observed.contains(&id) {
            continue;
        }
        cancel.poll_or_unwind();
        let candidates = [&own[id], &initiated_syncs[id]].map(|uses| analysis.live_range(id, uses));
        let scored = candidates.map(|live_range| (analysis.dead_share(&live_range), live_range));
        let [first, second] = scored;
        let is_own = first.0 >= second.0;
        if let (true, [only]) = (is_own, first.1.live_in.as_slice()) {
            private.insert(id, only.clone());
        }
        match if is_own { first } else { second } {
            (_, live_range) if live_range.live_in.is_empty() => never_live.push(id),
            (share, live_range) if share > 0.0 => live_ranges.push(live_range),
            _ => {}
        }
    }
    for edge in network.edges.iter_mut() {
        drop_dead_stores(&network.code, edge, &private);
    }
    network.live_ranges = with_expiries(network, live_ranges);
    never_live.into_iter().for_each(|variable| network.variables[variable].role = Role::Scratch);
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

fn with_expiries(network: &Network, variables: Vec<LiveRange>) -> LiveRanges {
    let mut kept_by = network.processes.map(|_| Vec::new());
    for (entry, live_range) in variables.iter().enumerate() {
        live_range.live_in.iter().for_each(|(process, live)| kept_by[*process].push((entry, live)));
    }
    let expiring = network.edges.map(|edge| {
        let entry_of =
            |v| variables.binary_search_by_key(&v, |live_range| live_range.variable).ok();
        let kept = &kept_by[edge.process];
        let mut entries: Vec<_> = writes(&edge.update).into_iter().filter_map(entry_of).collect();
        let live_at = |location: LocationId| {
            kept.iter().filter(move |(_, live)| live.contains(location.index())).map(|kept| kept.0)
        };
        entries.extend(live_at(edge.source));
        entries.sort_unstable();
        entries.dedup();
        let surviving: FxHashSet<_> = live_at(edge.target).collect();
        entries.retain(|entry| !surviving.contains(entry));
        entries
    });
    LiveRanges { variables, expiring }
}

impl Analysis<'_> {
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
            access.reads().for_each(|variable| uses[variable].push((edge.process, edge.source)));
        }
        uses
    }

    fn led_uses(&self) -> Uses {
        let by_label = self.network.edges_by_label();
        // What the partners of each leader read before its update, and what after.
        let mut partners = FxHashMap::<_, (Variables, Variables)>::default();
        for sync in self.network.syncs.iter() {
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

    fn live_range(&self, variable: VarId, uses: &[(ProcessId, LocationId)]) -> LiveRange {
        let mut live_in = BTreeMap::new();
        let mut pending = uses.to_vec();
        while let Some((process, location)) = pending.pop() {
            let size = self.entering[process].len();
            let live = live_in.entry(process).or_insert_with(|| FixedBitSet::with_capacity(size));
            if live.put(location.index()) {
                continue;
            }
            for &edge in &self.entering[process][location] {
                if !self.accesses[edge].overwritten.contains(&variable) {
                    pending.push((process, self.network.edges[edge].source));
                }
            }
        }
        LiveRange { variable, live_in: live_in.into_iter().collect() }
    }

    /// The share of location vectors in which the variable is dead.
    fn dead_share(&self, live_range: &LiveRange) -> f64 {
        let share = |(_, live): &(_, FixedBitSet)| live.count_zeroes(..) as f64 / live.len() as f64;
        live_range.live_in.iter().map(share).product()
    }
}
