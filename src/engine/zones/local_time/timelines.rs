//! Which timelines there are, and which of them each step touches.
//!
//! Two steps must share a timeline if their order can matter. A step touches that of
//!
//! - each process that moves in it, or that could: a listener stays out of a broadcast only for as
//!   long as its location and its guards say so;
//! - each process with an invariant that reads a variable or a clock that the step writes;
//! - each shared variable or clock that it reads or writes, unless the rules above already order
//!   all its accesses. Such a timeline has no invariant, so it only keeps the accesses in order.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{BitAnd, BitOr, BitOrAssign};

use rustc_hash::FxHashMap;

use crate::analysis::{Accesses, Invariants, ResourceMap};
use crate::dbm::{Clock, Constraint};
use crate::engine::Halt;
use crate::model::{EdgeId, Evaluator, Id, IdVec, Network, ProcessId, Stmt, Urgency, ids};

ids! {
    /// Those of the processes come first, and have their numbers.
    Timeline,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct TimelineSet(u128);

pub struct Timelines {
    count: usize,
    /// By every step that has the edge.
    touched: IdVec<EdgeId, TimelineSet>,
}

/// What a step does to the timelines.
#[derive(Default)]
pub struct TimelineEffect {
    /// They agree at the step.
    pub touched: TimelineSet,
    /// Those of them that cannot advance after it.
    pub stopped: TimelineSet,
    /// Of the touched processes after the step, each on its own timeline.
    pub invariants: Vec<(Timeline, Constraint)>,
    scratch: Vec<Constraint>,
}

/// Who uses one variable or clock.
#[derive(Clone, Default)]
struct Users {
    readers: Vec<EdgeId>,
    writers: Vec<EdgeId>,
    invariants: TimelineSet,
}

impl Timelines {
    /// Gives up where local time can merge no zones.
    pub fn new(network: &Network) -> Result<Timelines, Halt> {
        check_count(network.processes.len())?;
        let mut timelines =
            Timelines { count: network.processes.len(), touched: participants(network) };
        // The rest takes longer, and can only add dependencies.
        timelines.check_gain(network)?;
        timelines.order_accesses(network)?;
        timelines.order_listeners(network);
        timelines.check_gain(network)?;
        Ok(timelines)
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn all(&self) -> TimelineSet {
        TimelineSet::first(self.count)
    }

    /// A step touches those of all its edges.
    pub fn touched_by(&self, edge: EdgeId) -> TimelineSet {
        self.touched[edge]
    }

    /// Describes the step with these edges, which has led to `state`. One without any touches all.
    pub fn effect_of(
        &self,
        network: &Network,
        edges: &[EdgeId],
        state: &mut impl Evaluator,
        effect: &mut TimelineEffect,
    ) {
        let touched = edges.iter().map(|&edge| self.touched[edge]).reduce(BitOr::bitor);
        effect.touched = touched.unwrap_or(self.all());
        effect.stopped = TimelineSet::default();
        effect.invariants.clear();
        for timeline in (effect.touched & TimelineSet::first(network.processes.len())).iter() {
            let process = ProcessId::new(timeline.index());
            let location = &network.processes[process].locations[state.location(process)];
            if location.urgency != Urgency::Normal {
                effect.stopped |= TimelineSet::of(timeline);
            }
            let holds = state.invariant(process, &mut effect.scratch).is_taken();
            debug_assert_eq!(holds, Ok(true), "the step was taken");
            effect.invariants.extend(effect.scratch.drain(..).map(|c| (timeline, c)));
        }
    }

    /// Zones differ by the order of resets, so two of those must be independent.
    fn check_gain(&self, network: &Network) -> Result<(), Halt> {
        let resetting = network.edges.entries().filter(|(_, edge)| sets_clock(&edge.update));
        let sets: BTreeSet<_> = resetting.map(|(id, _)| self.touched[id]).collect();
        if all_meet(&sets, &sets) {
            return Err(Halt::give_up("no two steps that reset clocks are independent"));
        }
        Ok(())
    }

    fn order_accesses(&mut self, network: &Network) -> Result<(), Halt> {
        let all = users(network);
        for users in &all {
            users.writers.iter().for_each(|&edge| self.touched[edge] |= users.invariants);
        }
        // What the same processes share gets one timeline, which keeps the matrices small.
        let mut shared = BTreeMap::<TimelineSet, Vec<EdgeId>>::new();
        for Users { readers, writers, .. } in &all {
            let edges = || readers.iter().chain(writers);
            let writing = writers.iter().map(|&edge| self.touched[edge]).collect();
            let accessing = edges().map(|&edge| self.touched[edge]).collect();
            if !all_meet(&writing, &accessing) {
                let owners = edges().map(|&edge| network.edges[edge].process);
                shared.entry(TimelineSet::of_processes(owners)).or_default().extend(edges());
            }
        }
        check_count(self.count + shared.len())?;
        for edges in shared.into_values() {
            let own = TimelineSet::of(Timeline::new(self.count));
            edges.into_iter().for_each(|edge| self.touched[edge] |= own);
            self.count += 1;
        }
        Ok(())
    }

    /// A broadcast reads the guards of the listeners that stay out of it, too.
    fn order_listeners(&mut self, network: &Network) {
        let by_label = network.edges_by_label();
        let edges_of = |process, label| by_label.get(&(process, label)).into_iter().flatten();
        let own = self.touched.clone();
        for sync in network.syncs.iter() {
            let listeners = sync.parts.iter().filter(|part| part.optional);
            let edges = listeners.flat_map(|part| edges_of(part.process, part.label));
            let heard = edges.fold(TimelineSet::default(), |set, &edge| set | own[edge]);
            let leader = sync.leader();
            edges_of(leader.process, leader.label).for_each(|&edge| self.touched[edge] |= heard);
        }
    }
}

fn check_count(timelines: usize) -> Result<(), Halt> {
    if timelines > TimelineSet::CAPACITY {
        return Err(Halt::give_up("the model has too many processes for local time"));
    }
    Ok(())
}

fn all_meet(some: &BTreeSet<TimelineSet>, others: &BTreeSet<TimelineSet>) -> bool {
    some.iter().all(|&one| others.iter().all(|&other| one.meets(other)))
}

fn sets_clock(update: &[Stmt]) -> bool {
    let mut found = false;
    Stmt::walk(update, &mut |stmt| found |= matches!(stmt, Stmt::SetClock { .. }));
    found
}

/// For each edge, the processes that are a part, if only an optional one, of all its steps.
fn participants(network: &Network) -> IdVec<EdgeId, TimelineSet> {
    let mut by_label = FxHashMap::default();
    for sync in network.syncs.iter() {
        let all = TimelineSet::of_processes(sync.parts.iter().map(|part| part.process));
        for part in &sync.parts {
            let common = by_label.entry((part.process, Some(part.label))).or_insert(all);
            *common = *common & all;
        }
    }
    network.edges.map(|edge| {
        let alone = TimelineSet::of_processes([edge.process]);
        by_label.get(&(edge.process, edge.label)).copied().unwrap_or(alone)
    })
}

fn users(network: &Network) -> Vec<Users> {
    let mut users = ResourceMap::<Users>::new(network);
    for (id, edge) in network.edges.entries() {
        let accesses = Accesses::of_edge(network, edge).between_steps(network);
        accesses.reads().for_each(|resource| users[resource].readers.push(id));
        accesses.writes().for_each(|resource| users[resource].writers.push(id));
    }
    for (users, readers) in users.values.iter_mut().zip(Invariants::new(network).readers.values) {
        users.invariants = TimelineSet::of_processes(readers);
    }
    users.values
}

impl Timeline {
    /// Its row in a local zone.
    pub fn row(self) -> Clock {
        Clock(self.0)
    }
}

impl TimelineSet {
    const CAPACITY: usize = u128::BITS as usize;

    pub fn of(timeline: Timeline) -> Self {
        TimelineSet(1 << timeline.0)
    }

    pub fn of_processes(processes: impl IntoIterator<Item = ProcessId>) -> Self {
        TimelineSet(processes.into_iter().fold(0, |set, process| set | 1 << process.0))
    }

    /// `count` is not zero.
    fn first(count: usize) -> Self {
        TimelineSet(u128::MAX >> (Self::CAPACITY - count))
    }

    pub fn meets(self, other: TimelineSet) -> bool {
        self.0 & other.0 != 0
    }

    pub fn contains(self, timeline: Timeline) -> bool {
        self.meets(TimelineSet::of(timeline))
    }

    pub fn has_process(self, process: ProcessId) -> bool {
        self.meets(TimelineSet::of_processes([process]))
    }

    pub fn iter(mut self) -> impl Iterator<Item = Timeline> {
        std::iter::from_fn(move || {
            let lowest = (self.0 != 0).then(|| Timeline(self.0.trailing_zeros()))?;
            self.0 &= self.0 - 1;
            Some(lowest)
        })
    }
}

impl BitOr for TimelineSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        TimelineSet(self.0 | other.0)
    }
}

impl BitOrAssign for TimelineSet {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for TimelineSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        TimelineSet(self.0 & other.0)
    }
}
