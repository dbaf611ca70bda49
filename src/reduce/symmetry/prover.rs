//! Proves that a swap is an automorphism, by comparing normal forms with and without it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::commutation::parts_commute;
use super::normal::{SyncForm, Term, Terms, Writer};
use super::scalarsets::Scalarsets;
use super::{Pairs, Port, Swap};
use crate::analysis::Failures;
use crate::dbm::Clock;
use crate::model::{
    Cancel, Conjunct, EdgeId, Goal, IdVec, LabelId, LiveRange, Network, Participant, Process,
    ProcessId, Role, VarId,
};
use crate::outcome::Asymmetry;

/// Why the image of a state has its variables in their ranges. One reason must hold for all swaps.
#[derive(Clone, Copy)]
pub struct Closure {
    /// The ranges are symmetric.
    pub by_ranges: bool,
    /// The initial state is symmetric, so the image of a reachable state is reachable. Only a dead
    /// value can then be out of range.
    pub by_start: bool,
}

/// A synchronisation by the edges of its parts, whatever their labels.
type UnlabelledSync = (Vec<(Term, bool)>, usize, bool, i32);

pub struct Prover<'a> {
    network: &'a Network,
    goal: &'a Goal,
    names: &'a Scalarsets<'a>,
    terms: Terms,
    /// The synchronisations that can happen, each with how many leading parts keep their order.
    syncs: Vec<SyncForm>,
    /// The forms without any swap.
    plain_syncs: FxHashSet<SyncForm>,
    plain_edges: FxHashMap<(Option<LabelId>, Term), EdgeId>,
    plain_unlabelled: FxHashSet<Term>,
    plain_processes: Vec<Term>,
    plain_goal: Term,
    plain_ports: FxHashMap<UnlabelledSync, Vec<Port>>,
    by_label: FxHashMap<Port, Vec<EdgeId>>,
    closure: Closure,
    cancel: &'a dyn Cancel,
    /// The processes whose invariants can fail, and those whose invariants can be false for their data.
    can_fail: IdVec<ProcessId, bool>,
    can_hide: IdVec<ProcessId, bool>,
}

impl<'a> Prover<'a> {
    pub fn new(
        network: &'a Network,
        goal: &'a Goal,
        names: &'a Scalarsets<'a>,
        closure: Closure,
        cancel: &'a dyn Cancel,
    ) -> Self {
        let mut terms = Terms::default();
        let identity = Swap::default();
        let syncs = live_syncs(network, cancel);
        let mut writer = Writer::new(network, names, &identity, &mut terms, cancel);
        let by_label = network.edges_by_label();
        let mut plain_edges = FxHashMap::default();
        let mut plain_unlabelled = FxHashSet::default();
        for (id, edge) in network.edges.entries() {
            let form = writer.edge(edge);
            plain_unlabelled.insert(form.1);
            plain_edges.insert(form, id);
        }
        let tests = |process: &'a Process| process.locations.iter().flat_map(|at| &at.invariant);
        let processes = network.processes.iter();
        Prover {
            can_fail: processes
                .clone()
                .map(|p| !Failures::of(network, tests(p), []).are_none())
                .collect(),
            can_hide: processes.map(|p| tests(p).any(|t| matches!(t, Conjunct::Data(_)))).collect(),
            cancel,
            plain_ports: syncs.iter().map(|s| unlabelled(&mut writer, &by_label, s)).collect(),
            plain_syncs: syncs.iter().map(|sync| writer.sync(sync)).collect(),
            plain_edges,
            plain_unlabelled,
            plain_processes: network.processes.ids().map(|p| writer.process(p)).collect(),
            plain_goal: writer.goal(goal),
            network,
            goal,
            names,
            terms,
            syncs,
            by_label,
            closure,
        }
    }

    /// The image of each edge that the swap changes, if it is an automorphism.
    pub fn prove(&mut self, swap: &mut Swap) -> Result<Vec<(EdgeId, EdgeId)>, Asymmetry> {
        let images = self.images(swap).or_else(|asymmetry| {
            if !matches!(asymmetry, Asymmetry::Edges | Asymmetry::Synchronisations) {
                return Err(asymmetry);
            }
            swap.labels = self.matching_labels(swap).ok_or(asymmetry)?;
            self.images(swap)
        })?;
        let closure = Closure {
            by_ranges: self.closure.by_ranges && self.keeps_ranges(swap),
            by_start: self.closure.by_start && self.keeps_start(swap),
        };
        if !self.keeps_kinds(swap) || !(closure.by_ranges || closure.by_start) {
            return Err(Asymmetry::Ranges);
        }
        self.closure = closure;
        Ok(images)
    }

    /// A quick test that [`Prover::prove`] implies: the edges of one process have images, labels aside.
    pub fn maps_edges(&mut self, swap: &Swap, edges: &[EdgeId]) -> bool {
        let mut writer = Writer::new(self.network, self.names, swap, &mut self.terms, self.cancel);
        let mut images = edges.iter().map(|&id| writer.unlabelled_edge(&self.network.edges[id]));
        images.all(|image| self.plain_unlabelled.contains(&image))
    }

    /// Pairs labels by what their edges do. Their order misleads where a channel carries a value.
    fn matching_labels(&mut self, swap: &Swap) -> Option<Pairs<Port>> {
        let mut writer = Writer::new(self.network, self.names, swap, &mut self.terms, self.cancel);
        let mut labels = Pairs::default();
        for sync in &self.syncs {
            let (form, ports) = unlabelled(&mut writer, &self.by_label, sync);
            for (port, &image) in ports.into_iter().zip(self.plain_ports.get(&form)?) {
                labels.add(port, image);
            }
        }
        Some(labels)
    }

    fn images(&mut self, swap: &Swap) -> Result<Vec<(EdgeId, EdgeId)>, Asymmetry> {
        let network = self.network;
        let moves_zero = swap.clocks.0.contains_key(&Clock::ZERO);
        let keeps_order = self.keeps_order_of_invariants(swap);
        let mut writer = Writer::new(network, self.names, swap, &mut self.terms, self.cancel);
        let is_alike = |writer: &mut Writer, process: ProcessId| {
            let image = swap.processes.image(process);
            let [own, other] = [process, image].map(|p| network.processes[p].variable);
            let mut locations = network.processes[process].locations.iter();
            let is_untouched = image == process && locations.all(|at| at.invariant.is_empty());
            swap.variables.image(own) == other
                && (is_untouched
                    || writer.process(process) == self.plain_processes[image.0 as usize])
        };
        if moves_zero || !keeps_order || !network.processes.ids().all(|p| is_alike(&mut writer, p))
        {
            return Err(Asymmetry::Invariants);
        }
        if writer.goal(self.goal) != self.plain_goal {
            return Err(Asymmetry::Query);
        }
        let mut images = Vec::new();
        for (id, edge) in network.edges.entries() {
            let image = *self.plain_edges.get(&writer.edge(edge)).ok_or(Asymmetry::Edges)?;
            if image != id {
                images.push((id, image));
            }
        }
        if !self.syncs.iter().all(|sync| self.plain_syncs.contains(&writer.sync(sync))) {
            return Err(Asymmetry::Synchronisations);
        }
        if writer.is_broken { Err(Asymmetry::Edges) } else { Ok(images) }
    }

    /// Invariants are evaluated process by process, so one that is false hides a later fault.
    fn keeps_order_of_invariants(&self, swap: &Swap) -> bool {
        let Prover { network: Network { processes, .. }, can_fail, can_hide, .. } = self;
        swap.processes.0.iter().filter(|&(&a, _)| can_fail[a] || can_hide[a]).all(|(&a, &image)| {
            let mut passed =
                processes.ids().filter(|&b| (a < b) != (image < swap.processes.image(b)));
            !passed.any(|b| (can_fail[a] && can_hide[b]) || (can_hide[a] && can_fail[b]))
        })
    }

    /// The pairs of variables that trade places, unless both are outside the state.
    fn moved<'s>(&'s self, swap: &'s Swap) -> impl Iterator<Item = (VarId, VarId)> {
        let is_scratch = |id: VarId| self.network.variables[id].role == Role::Scratch;
        let pairs = swap.variables.0.iter().map(|(&a, &b)| (a, b));
        pairs.filter(move |&(a, b)| !(is_scratch(a) && is_scratch(b)))
    }

    fn keeps_kinds(&self, swap: &Swap) -> bool {
        let describe = |id: VarId| {
            let renamed = self.names.kind(id).filter(|&kind| swap.renames(kind));
            (self.network.variables[id].role, renamed)
        };
        self.moved(swap).all(|(a, b)| describe(a) == describe(b))
    }

    fn keeps_ranges(&self, swap: &Swap) -> bool {
        let range = |id: VarId| self.network.variables[id].range();
        self.moved(swap).all(|(a, b)| range(a) == range(b))
            && swap.names.0.keys().all(|&(kind, _)| {
                self.names.holders(kind).all(|holder| swap.keeps(Some(kind), range(holder), 0))
            })
    }

    fn keeps_start(&self, swap: &Swap) -> bool {
        let Network { processes, variables, live_ranges, .. } = self.network;
        let is_live = |range: &LiveRange| {
            range.live_in.iter().any(|(process, live)| {
                processes[*process].initial.iter().any(|at| live.contains(at.0 as usize))
            })
        };
        let dead = live_ranges.variables.iter().filter(|range| !is_live(range));
        let dead: FxHashSet<_> = dead.map(|range| range.variable).collect();
        let mut data = variables.entries().filter(|(_, variable)| variable.role == Role::Data);
        swap.processes.0.iter().all(|(&a, &b)| processes[a].initial == processes[b].initial)
            && data.all(|(id, variable)| {
                let image = swap.variables.image(id);
                dead.contains(&id)
                    || variables[image].initial == swap.name(self.names.kind(id), variable.initial)
            })
    }
}

/// Also gives the ports, in the order in which the form lists them.
fn unlabelled(
    writer: &mut Writer,
    by_label: &FxHashMap<Port, Vec<EdgeId>>,
    (parts, ordered, urgent, priority): &SyncForm,
) -> (UnlabelledSync, Vec<Port>) {
    let describe = |&(process, label, optional): &(_, _, bool)| {
        ((writer.unlabelled_edges(&by_label[&(process, label)]), optional), (process, label))
    };
    let mut parts: Vec<_> = parts.iter().map(describe).collect();
    parts[*ordered..].sort_unstable();
    let (parts, ports) = parts.into_iter().unzip();
    ((parts, *ordered, *urgent, *priority), ports)
}

fn live_syncs(network: &Network, cancel: &dyn Cancel) -> Vec<SyncForm> {
    let by_label = network.edges_by_label();
    let edges = |part: &Participant| by_label.get(&(part.process, part.label));
    let live = network.syncs.iter().filter_map(|sync| {
        cancel.poll_or_unwind();
        let parts: Vec<_> = sync.parts.iter().filter(|part| edges(part).is_some()).collect();
        let shares: Vec<_> = parts.iter().filter_map(|part| edges(part)).collect();
        let ordered =
            [0, 1].into_iter().find(|&n| parts_commute(network, &shares[n.min(shares.len())..]));
        let ordered = ordered.unwrap_or(parts.len());
        let parts = parts.iter().map(|part| (part.process, part.label, part.optional)).collect();
        let is_live = sync.parts.iter().all(|part| part.optional || edges(part).is_some());
        is_live.then_some((parts, ordered, sync.urgent, sync.priority))
    });
    live.collect()
}
