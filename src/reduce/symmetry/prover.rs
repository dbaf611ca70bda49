//! Proves that a swap is an automorphism, by comparing normal forms with and without it.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::commutation::parts_commute;
use super::normal::{Term, Terms, Writer};
use super::scalarsets::Scalarsets;
use super::{Obstruction, Pairs, Port, Swap};
use crate::analysis::Failures;
use crate::dbm::Clock;
use crate::model::{
    Cancel, Conjunct, Edge, EdgeId, Goal, IdVec, LabelId, LiveRange, Network, Participant, Process,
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

impl Closure {
    pub const ANY: Closure = Closure { by_ranges: true, by_start: true };
}

/// What normal forms show of a swap that keeps the invariants and maps the ends and labels of edges.
pub struct Outline {
    pub closure: Closure,
    pub keeps_goal: bool,
    /// Edges with the same ends and label, and as many among which their images must be. It leaves out
    /// those that are part of no synchronisation that can happen.
    pub classes: Vec<[Vec<EdgeId>; 2]>,
    /// For each edge, one with the normal form of its image.
    pub equals: IdVec<EdgeId, Option<EdgeId>>,
    /// Otherwise a check or an array tells two names apart, and `equals` proves nothing.
    pub is_exact: bool,
    /// For each of [`live_syncs`].
    pub syncs: Vec<SyncImage>,
}

pub struct SyncImage {
    /// The one with the images of its parts, if a step's edges show that they belong to it.
    pub sync: Option<usize>,
    /// One has them in the same order, but for parts that commute.
    pub keeps_order: bool,
}

/// The parts, each with whether it is optional; how many leading ones keep their order; urgency; priority.
pub type SyncForm = (Vec<(ProcessId, LabelId, bool)>, usize, bool, i32);
/// A synchronisation by the edges of its parts, whatever their labels.
type UnlabelledSync = (Vec<(Term, bool)>, usize, bool, i32);

pub struct Prover<'a> {
    network: &'a Network,
    goal: &'a Goal,
    names: &'a Scalarsets<'a>,
    terms: Terms,
    /// The synchronisations that can happen.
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
            plain_syncs: syncs.iter().map(|sync| mapped(sync, &identity, sync.1)).collect(),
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
    pub fn prove(&mut self, swap: &mut Swap) -> Result<Vec<(EdgeId, EdgeId)>, Obstruction> {
        let images = self.images(swap).or_else(|found| {
            if !matches!(found.cause, Asymmetry::Edges | Asymmetry::Synchronisations) {
                return Err(found);
            }
            swap.labels = self.matching_labels(swap).ok_or(found)?;
            self.images(swap)
        })?;
        self.closure = self.closure_of(swap)?;
        Ok(images)
    }

    pub fn outline(&mut self, swap: &mut Swap) -> Result<Outline, Obstruction> {
        let classes = match self.classes(swap) {
            Some(classes) => classes,
            None => {
                swap.labels = self.matching_labels(swap).ok_or(Asymmetry::Synchronisations)?;
                self.classes(swap).ok_or(Asymmetry::Synchronisations)?
            }
        };
        let keeps_order = self.keeps_order_of_invariants(swap);
        let closure = self.closure_of(swap)?;
        let counterparts = self.counterparts(swap);
        let network = self.network;
        let mut writer = Writer::new(network, self.names, swap, &mut self.terms, self.cancel);
        if !keeps_order
            || !keeps_processes(&mut writer, network, swap, &self.plain_processes)
            || writer.is_broken
        {
            return Err(Asymmetry::Invariants.into());
        }
        let keeps_goal = writer.goal(self.goal) == self.plain_goal && !writer.is_broken;
        let equals = network.edges.map(|edge| self.plain_edges.get(&writer.edge(edge)).copied());
        let syncs = self.syncs.iter().zip(counterparts).map(|(own, sync)| SyncImage {
            sync,
            keeps_order: self.plain_syncs.contains(&mapped(own, swap, own.1)),
        });
        let syncs = syncs.collect();
        Ok(Outline { closure, keeps_goal, classes, equals, is_exact: !writer.is_broken, syncs })
    }

    /// `None` unless each synchronisation and each edge has a possible image.
    fn classes(&self, swap: &Swap) -> Option<Vec<[Vec<EdgeId>; 2]>> {
        let unswapped = Swap::default();
        let plain = FxHashSet::from_iter(self.syncs.iter().map(|s| mapped(s, &unswapped, 0)));
        self.syncs.iter().all(|sync| plain.contains(&mapped(sync, swap, 0))).then_some(())?;
        let parts = self.syncs.iter().flat_map(|sync| &sync.0);
        let live = FxHashSet::from_iter(parts.map(|&(process, label, _)| (process, label)));
        let mut classes = IndexMap::<_, Vec<_>>::new();
        for (id, &Edge { process, source, target, label, .. }) in self.network.edges.entries() {
            if label.is_none_or(|label| live.contains(&(process, label))) {
                classes.entry((process, source, target, label)).or_default().push(id);
            }
        }
        let pairs = classes.iter().map(|(&(process, source, target, label), own)| {
            let image = swap.processes.image(process);
            let port = label.map(|label| swap.labels.image((process, label)));
            let others = classes.get(&(image, source, target, port.map(|(_, label)| label)))?;
            (port.is_none_or(|(owner, _)| owner == image) && own.len() == others.len())
                .then(|| [own.clone(), others.clone()])
        });
        pairs.collect()
    }

    /// As [`SyncImage::sync`]. The parts of a witness's step are put in order by its edges alone, so a
    /// synchronisation whose order changes needs a required part that no other has.
    fn counterparts(&self, swap: &Swap) -> Vec<Option<usize>> {
        let unswapped = Swap::default();
        let mut in_order = FxHashMap::default();
        let mut uses = FxHashMap::<_, Vec<_>>::default();
        for (at, sync) in self.syncs.iter().enumerate() {
            in_order.insert(mapped(sync, &unswapped, sync.0.len()), at);
            sync.0.iter().for_each(|part| uses.entry((part.0, part.1)).or_default().push(at));
        }
        let counterpart = |sync: &SyncForm| {
            let image = mapped(sync, swap, sync.0.len());
            let mut required = image.0.iter().filter(|(.., optional)| !optional);
            in_order.get(&image).copied().or_else(|| {
                required.find_map(|part| match uses.get(&(part.0, part.1))?[..] {
                    [only] => Some(only),
                    _ => None,
                })
            })
        };
        self.syncs.iter().map(counterpart).collect()
    }

    fn closure_of(&self, swap: &Swap) -> Result<Closure, Asymmetry> {
        let closure = Closure {
            by_ranges: self.closure.by_ranges && self.keeps_ranges(swap),
            by_start: self.closure.by_start && self.keeps_start(swap),
        };
        if !self.keeps_kinds(swap) || !(closure.by_ranges || closure.by_start) {
            return Err(Asymmetry::Ranges);
        }
        Ok(closure)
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

    fn images(&mut self, swap: &Swap) -> Result<Vec<(EdgeId, EdgeId)>, Obstruction> {
        let network = self.network;
        let keeps_order = self.keeps_order_of_invariants(swap);
        let mut writer = Writer::new(network, self.names, swap, &mut self.terms, self.cancel);
        if !keeps_order || !keeps_processes(&mut writer, network, swap, &self.plain_processes) {
            return Err(Asymmetry::Invariants.into());
        }
        if writer.goal(self.goal) != self.plain_goal {
            return Err(Asymmetry::Query.into());
        }
        let mut images = Vec::new();
        let mut broken = writer.is_broken.then_some(Asymmetry::Edges.into());
        for (id, edge) in network.edges.entries() {
            let guard = writer.tests(&edge.guard);
            broken = broken.or(writer.is_broken.then(|| Obstruction::guard(edge)));
            let Some(&image) = self.plain_edges.get(&writer.edge(edge)) else {
                return Err(self.blame(swap, edge, guard));
            };
            broken = broken.or(writer.is_broken.then(|| Obstruction::update(edge)));
            if image != id {
                images.push((id, image));
            }
        }
        let is_unmatched =
            |sync: &&SyncForm| !self.plain_syncs.contains(&mapped(sync, swap, sync.1));
        if let Some((parts, ..)) = self.syncs.iter().find(is_unmatched) {
            let edges = parts.iter().flat_map(|part| &self.by_label[&(part.0, part.1)]);
            return Err(Obstruction::order(network, &Vec::from_iter(edges.copied())));
        }
        broken.map_or(Ok(images), Err)
    }

    /// For an edge without an image, given the image of its guard.
    fn blame(&mut self, swap: &Swap, edge: &Edge, guard: Term) -> Obstruction {
        let (network, unswapped) = (self.network, Swap::default());
        let mut writer = Writer::new(network, self.names, &unswapped, &mut self.terms, self.cancel);
        let ends = (swap.processes.image(edge.process), edge.source, edge.target);
        let mut parallel = network.edges.iter().filter(|e| (e.process, e.source, e.target) == ends);
        if parallel.any(|other| writer.tests(&other.guard) == guard) {
            Obstruction::update(edge)
        } else {
            Obstruction::guard(edge)
        }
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

/// Whether each process has the locations and invariants of its image. `plain` has their forms.
fn keeps_processes(writer: &mut Writer, network: &Network, swap: &Swap, plain: &[Term]) -> bool {
    let is_alike = |process: ProcessId| {
        let image = swap.processes.image(process);
        let [own, other] = [process, image].map(|p| network.processes[p].variable);
        let mut locations = network.processes[process].locations.iter();
        let is_untouched = image == process && locations.all(|at| at.invariant.is_empty());
        swap.variables.image(own) == other
            && (is_untouched || writer.process(process) == plain[image.0 as usize])
    };
    !swap.clocks.0.contains_key(&Clock::ZERO) && network.processes.ids().all(is_alike)
}

/// The image of a synchronisation. The first `ordered` parts keep their places, and the others are sorted.
fn mapped((parts, _, urgent, priority): &SyncForm, swap: &Swap, ordered: usize) -> SyncForm {
    let image = |&(process, label, optional): &(_, _, bool)| {
        let (process, label) = swap.labels.image((process, label));
        (process, label, optional)
    };
    let mut parts: Vec<_> = parts.iter().map(image).collect();
    parts[ordered..].sort_unstable();
    (parts, ordered, *urgent, *priority)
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

/// Those that can happen, without the parts that have no edge.
pub fn live_syncs(network: &Network, cancel: &dyn Cancel) -> Vec<SyncForm> {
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
