//! Edges indexed by location and label, and synchronisations by the part that leads them.

use std::cell::RefCell;
use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::candidates::{Candidates, Equation};
use super::live_ranges::LiveGroup;
use super::{
    Conjunct, Edge, EdgeId, ExprId, Id, IdVec, IntervalInterpreter, LabelId, Location, LocationId,
    Network, Participant, Process, ProcessId, SyncId, SyncVector, Urgency,
};

pub type EdgesAt = IdVec<ProcessId, IdVec<LocationId, Vec<EdgeId>>>;

pub struct EdgeIndex {
    pub outgoing: IdVec<ProcessId, IdVec<LocationId, Outgoing>>,
    /// The processes that have a location with an invariant.
    pub constrained: Vec<ProcessId>,
    /// The processes that have a location in which time may stop.
    pub may_stop_time: Vec<ProcessId>,
    /// Those of them with a location from which an urgent synchronisation starts.
    pub(super) may_urge: Vec<ProcessId>,
    pub has_priorities: bool,
    /// A step on a channel of this priority blocks no other.
    pub(super) lowest_priority: Option<i32>,
    pub(super) live_groups: Vec<LiveGroup>,
    /// For each edge, the groups that may be dead after it.
    pub(super) expiring: IdVec<EdgeId, Vec<usize>>,
}

#[derive(Clone, Default)]
pub struct Outgoing {
    /// That of the location.
    pub urgency: Urgency,
    pub internal: Candidates<EdgeId>,
    /// Sorted by label.
    labelled: Vec<(LabelId, Vec<EdgeId>)>,
    /// A Bloom filter of those labels. Most partners of a step are elsewhere.
    label_filter: [u64; 4],
    /// The synchronisations whose first required part has an edge here.
    pub initiated_syncs: Candidates<SyncId>,
    /// The urgent ones among them.
    pub urgent: Candidates<SyncId>,
    /// Whether some edge here can join a synchronisation that another process initiates.
    pub responds: bool,
}

/// How the edges of a process with a label take part in synchronisations.
#[derive(Default)]
struct Roles {
    initiated: FxHashMap<(ProcessId, LabelId), Vec<SyncId>>,
    responding: FxHashSet<(ProcessId, LabelId)>,
}

impl Outgoing {
    fn new(
        network: &Network,
        edges: &[EdgeId],
        roles: &Roles,
        ranges: &RefCell<IntervalInterpreter<()>>,
    ) -> Outgoing {
        let mut outgoing = Outgoing::default();
        let mut labelled = BTreeMap::<LabelId, Vec<EdgeId>>::new();
        let mut internal = Vec::new();
        let mut initiated = Vec::new();
        for &id in edges {
            let Edge { process, label, .. } = network.edges[id];
            let Some(label) = label else {
                internal.push(id);
                continue;
            };
            if !labelled.contains_key(&label) {
                initiated.extend(roles.initiated.get(&(process, label)).into_iter().flatten());
                outgoing.responds |= roles.responding.contains(&(process, label));
            }
            labelled.entry(label).or_default().push(id);
        }
        let of_edge =
            |edge: EdgeId| network.edges[edge].equations(network, &mut ranges.borrow_mut());
        // The guards of a part in front of the leader could fail first.
        let of_sync = |sync: SyncId| -> Vec<Equation> {
            let first = network.syncs[sync].parts[0];
            if first.optional {
                return Vec::new();
            }
            let each = labelled[&first.label].iter().map(|&edge| of_edge(edge));
            let common = each.reduce(|a, b| a.into_iter().filter(|e| b.contains(e)).collect());
            common.unwrap_or_default()
        };
        let urgent = initiated.iter().copied().filter(|&sync| network.syncs[sync].urgent);
        outgoing.urgent = Candidates::new(urgent.collect(), of_sync);
        outgoing.initiated_syncs = Candidates::new(initiated, of_sync);
        outgoing.internal = Candidates::new(internal, of_edge);
        for label in labelled.keys() {
            let (word, bit) = Outgoing::filter_position(*label);
            outgoing.label_filter[word] |= bit;
        }
        outgoing.labelled = labelled.into_iter().collect();
        outgoing
    }

    #[inline]
    fn filter_position(label: LabelId) -> (usize, u64) {
        (label.index() / 64 % 4, 1 << (label.index() % 64))
    }

    #[inline(always)]
    pub fn with_label(&self, label: LabelId) -> &[EdgeId] {
        let (word, bit) = Outgoing::filter_position(label);
        if self.label_filter[word] & bit == 0 {
            return &[];
        }
        let found = self.labelled.binary_search_by_key(&label, |(label, _)| *label);
        found.map_or(&[], |index| &self.labelled[index].1)
    }
}

impl SyncVector {
    /// The first required part.
    pub fn leader(&self) -> Participant {
        *self.parts.iter().find(|part| !part.optional).expect("a sync has a required part")
    }
}

impl Network {
    pub fn has_priorities(&self) -> bool {
        self.syncs.iter().any(|sync| sync.priority != self.internal_priority)
            || self.has_process_priorities()
    }

    fn has_process_priorities(&self) -> bool {
        self.processes.windows(2).any(|pair| pair[0].priority != pair[1].priority)
    }

    /// That of the channels, unless the processes have priorities too.
    fn lowest_priority(&self) -> Option<i32> {
        let channels = self.syncs.iter().map(|sync| sync.priority);
        channels.chain([self.internal_priority]).min().filter(|_| !self.has_process_priorities())
    }

    /// The edges of each process with each label.
    pub fn edges_by_label(&self) -> FxHashMap<(ProcessId, LabelId), Vec<EdgeId>> {
        let mut edges = FxHashMap::<_, Vec<_>>::default();
        for (id, edge) in self.edges.entries() {
            if let Some(label) = edge.label {
                edges.entry((edge.process, label)).or_default().push(id);
            }
        }
        edges
    }

    /// The edges at each location, where `end` picks their source or their target.
    pub fn edges_at(&self, end: fn(&Edge) -> LocationId) -> EdgesAt {
        let mut edges = self.processes.map(|process| process.locations.map(|_| Vec::new()));
        self.edges.entries().for_each(|(id, edge)| edges[edge.process][end(edge)].push(id));
        edges
    }

    /// Every choice of an initial location for each process.
    pub fn initial_locations(&self) -> impl Iterator<Item = Vec<LocationId>> + '_ {
        let advance = |choice: &Vec<usize>| {
            let has_more = |&p: &usize| choice[p] + 1 < self.processes.as_slice()[p].initial.len();
            let process = (0..choice.len()).find(has_more)?;
            let mut next = choice.clone();
            next[..process].fill(0);
            next[process] += 1;
            Some(next)
        };
        std::iter::successors(Some(vec![0; self.processes.len()]), advance).map(|choice| {
            self.processes.iter().zip(choice).map(|(process, i)| process.initial[i]).collect()
        })
    }

    /// For each process, the reverse postorder, in which a location comes after what leads to it, loops
    /// aside. Unreachable locations get `u32::MAX`.
    pub fn location_ranks(&self) -> IdVec<ProcessId, IdVec<LocationId, u32>> {
        let of_process = |(process, leaving): (&Process, IdVec<LocationId, Vec<EdgeId>>)| {
            let mut entered = leaving.map(|_| false);
            let mut postorder = Vec::new();
            let mut stack: Vec<_> = process.initial.iter().map(|&l| (l, false)).collect();
            while let Some((location, finished)) = stack.pop() {
                if finished {
                    postorder.push(location);
                } else if !std::mem::replace(&mut entered[location], true) {
                    stack.push((location, true));
                    stack.extend(leaving[location].iter().map(|&e| (self.edges[e].target, false)));
                }
            }
            let mut ranks = leaving.map(|_| u32::MAX);
            postorder.into_iter().rev().zip(0..).for_each(|(at, rank)| ranks[at] = rank);
            ranks
        };
        self.processes.iter().zip(self.edges_at(|edge| edge.source)).map(of_process).collect()
    }

    /// Every test of every guard and invariant.
    pub fn tests(&self) -> impl Iterator<Item = Conjunct> + '_ {
        let locations = self.processes.iter().flat_map(|process| process.locations.iter());
        let guards = self.edges.iter().flat_map(|edge| &edge.guard);
        guards.chain(locations.flat_map(|location| &location.invariant)).copied()
    }
}

impl EdgeIndex {
    /// What a machine must be able to evaluate for [`Candidates::in_state`].
    pub fn selectors(&self) -> Vec<ExprId> {
        let of = |at: &Outgoing| {
            [at.internal.selector(), at.initiated_syncs.selector(), at.urgent.selector()]
        };
        let mut selectors: Vec<_> =
            self.outgoing.iter().flat_map(|p| p.iter()).flat_map(of).flatten().collect();
        selectors.sort_unstable();
        selectors.dedup();
        selectors
    }

    pub fn new(network: &Network) -> EdgeIndex {
        let mut roles = Roles::default();
        for (id, sync) in network.syncs.entries() {
            let leader = sync.leader();
            roles.initiated.entry((leader.process, leader.label)).or_default().push(id);
            let others = sync.parts.iter().filter(|&&part| part != leader);
            roles.responding.extend(others.map(|part| (part.process, part.label)));
        }
        let outgoing = network.edges_at(|edge| edge.source);
        let ranges = RefCell::new(IntervalInterpreter::new(network, ()));
        let of_process = |(process, edges): (ProcessId, &IdVec<LocationId, Vec<EdgeId>>)| {
            let locations = network.processes[process].locations.iter().zip(edges.iter());
            let of_location = |(location, edges): (&Location, &Vec<EdgeId>)| Outgoing {
                urgency: location.urgency,
                ..Outgoing::new(network, edges, &roles, &ranges)
            };
            locations.map(of_location).collect()
        };
        let outgoing: IdVec<_, IdVec<_, _>> = outgoing.entries().map(of_process).collect();
        let having = |property: &dyn Fn(ProcessId, LocationId) -> bool| {
            let has = |&p: &ProcessId| network.processes[p].locations.ids().any(|l| property(p, l));
            network.processes.ids().filter(has).collect()
        };
        let location = |p: ProcessId, l: LocationId| &network.processes[p].locations[l];
        let (live_groups, expiring) = network.live_ranges.grouped(network.edges.len());
        EdgeIndex {
            live_groups,
            expiring,
            constrained: having(&|p, l| !location(p, l).invariant.is_empty()),
            may_stop_time: having(&|p, l| {
                location(p, l).urgency != Urgency::Normal || !outgoing[p][l].urgent.is_empty()
            }),
            may_urge: having(&|p, l| !outgoing[p][l].urgent.is_empty()),
            has_priorities: network.has_priorities(),
            lowest_priority: network.lowest_priority(),
            outgoing,
        }
    }
}
