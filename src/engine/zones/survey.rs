//! One exploration that tells for many items at once which of them occur: edges, or the operands of
//! a disjunction.
//!
//! A zone can take every step of a zone that it subsumes, so subsumption hides no edge. Nor does it
//! hide an operand, since the clock bounds cover all their comparisons.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::exploration::explore;
use super::lu_bounds::LuBounds;
use super::objective::{Inspection, Objective};
use super::successors::{Successors, ZoneGraph};
use super::symmetry::symmetry_for;
use super::{Order, Zones};
use crate::analysis::Failures;
use crate::engine::{Answer, Capabilities, Engine, Halt, Job};
use crate::model::{
    Cancel, Code, Comparison, Conjunct, Edge, EdgeId, Evaluator, Expr, Formula, Goal, IdVec,
    Interner, LabelSites, LocationId, Network, Problem, ProcessId, Role, Step,
};
use crate::reduce::{Orbit, Symmetry};

pub enum Subject {
    /// For each edge of the unreduced network, the items that occur if it fires.
    Edges(IdVec<EdgeId, Vec<usize>>),
    /// Each operand of the target is an item. One that cannot be evaluated counts as true.
    Operands,
}

/// Answers with a run to a failure, or with no witness once it has explored everything. It gives up
/// as soon as it has nothing left to look for.
pub struct Survey {
    pub subject: Subject,
    /// It goes on after the last item, if some step might fail.
    pub seeks_faults: bool,
    pub most_zones: usize,
    pub sightings: Arc<Sightings>,
}

/// What a survey has seen so far.
pub struct Sightings {
    /// Every item that occurs in an explored zone, and perhaps more; see [`Self::doubt`].
    seen: Vec<AtomicBool>,
    /// Items that the reductions have ruled out.
    removed: Vec<AtomicBool>,
    has_stopwatches: AtomicBool,
    has_asymmetric_start: AtomicBool,
}

/// Why an item may have been seen though it never occurs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Doubt {
    Stopwatches,
    /// What one process does, its image need not do from the same initial state.
    AsymmetricStart,
}

impl Sightings {
    pub fn new(items: usize) -> Sightings {
        let flags = || (0..items).map(|_| false.into()).collect();
        Sightings {
            seen: flags(),
            removed: flags(),
            has_stopwatches: false.into(),
            has_asymmetric_start: false.into(),
        }
    }

    pub fn is_seen(&self, item: usize) -> bool {
        self.seen[item].load(Relaxed)
    }

    pub fn is_removed(&self, item: usize) -> bool {
        self.removed[item].load(Relaxed)
    }

    pub fn doubt(&self) -> Option<Doubt> {
        let doubts = [
            (&self.has_stopwatches, Doubt::Stopwatches),
            (&self.has_asymmetric_start, Doubt::AsymmetricStart),
        ];
        doubts.into_iter().find_map(|(applies, doubt)| applies.load(Relaxed).then_some(doubt))
    }
}

impl Engine for Survey {
    fn capabilities(&self) -> Capabilities {
        Zones { order: Order::Ranked, time: Default::default() }.capabilities()
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let network = &*job.problem.network;
        let sightings = &*self.sightings;
        let mut watch = Watch {
            sightings,
            operands: &[],
            edges: network.edges.map(|_| WatchedEdge::default()),
            unseen: 0.into(),
            zones_left: self.most_zones.into(),
            seeks_faults: self.seeks_faults && !Failures::are_none_in(network),
        };
        let mut symmetry = Symmetry::default();
        match (&self.subject, job.target()?) {
            (Subject::Edges(items), _) => {
                symmetry = symmetry_for(job);
                watch.watch_edges(job, items, &symmetry);
            }
            (Subject::Operands, Formula::Or(all)) if all.len() == sightings.seen.len() => {
                watch.operands = all;
                for (removed, operand) in sightings.removed.iter().zip(all) {
                    removed.store(is_false(network, operand), Relaxed);
                }
                watch.unseen = (0..all.len()).filter(|&i| !sightings.is_removed(i)).count().into();
            }
            (Subject::Operands, _) => return Err(Halt::give_up("the target has lost its shape")),
        }
        let bounds = local_bounds(job.problem, job.target()?);
        let graph = ZoneGraph::unreduced(job, &bounds).with_symmetry(&symmetry);
        sightings.has_stopwatches.store(graph.has_stopwatches, Relaxed);
        explore(job, ZoneGraph { filters_blockers: true, ..graph }, Order::Ranked, &watch)?
            .answer(job)
    }
}

#[derive(Default)]
struct WatchedEdge {
    has_fired: AtomicBool,
    items: Vec<usize>,
    /// What it becomes when two neighbours of an orbit trade places.
    images: Vec<EdgeId>,
}

struct Watch<'a> {
    sightings: &'a Sightings,
    operands: &'a [Formula],
    edges: IdVec<EdgeId, WatchedEdge>,
    unseen: AtomicUsize,
    zones_left: AtomicUsize,
    seeks_faults: bool,
}

impl Watch<'_> {
    fn watch_edges(&mut self, job: &Job, items: &IdVec<EdgeId, Vec<usize>>, symmetry: &Symmetry) {
        let mut is_kept = vec![false; self.sightings.seen.len()];
        for (edge, original) in job.original.origin.edge_origins() {
            self.edges[edge].items.extend(&items[original]);
            items[original].iter().for_each(|&item| is_kept[item] = true);
        }
        for &item in items.iter().flatten() {
            self.sightings.removed[item].store(!is_kept[item], Relaxed);
        }
        self.unseen = is_kept.iter().filter(|&&is_kept| is_kept).count().into();

        // Any further way to permute a state must be followed here too, so every field is named.
        let Symmetry { orbits, transient, obstruction: _, asymmetric: _ } = symmetry;
        for Orbit { edge_swaps, members: _, holders: _, matrices: _ } in orbits {
            for &(edge, image) in edge_swaps.iter().flatten() {
                self.edges[edge].images.push(image);
                self.edges[image].images.push(edge);
            }
        }
        let starts_alike =
            |orbit| transient.is_empty() && starts_alike(&job.problem.network, orbit);
        self.sightings.has_asymmetric_start.store(!orbits.iter().all(starts_alike), Relaxed);
    }

    fn see(&self, item: usize) {
        if !self.sightings.seen[item].swap(true, Relaxed) {
            self.unseen.fetch_sub(1, Relaxed);
        }
    }

    #[cold]
    fn see_orbit_of(&self, edge: EdgeId) {
        let mut pending = vec![edge];
        while let Some(WatchedEdge { has_fired, items, images }) =
            pending.pop().map(|edge| &self.edges[edge])
        {
            if !has_fired.swap(true, Relaxed) {
                items.iter().for_each(|&item| self.see(item));
                pending.extend(images);
            }
        }
    }
}

/// Whether every permutation of the orbit maps the initial states to themselves.
fn starts_alike(network: &Network, Orbit { members, holders, .. }: &Orbit) -> bool {
    let initial = |variable| {
        let own = &network.variables[variable];
        let mut located = network.processes.iter().filter(|_| own.role == Role::Location);
        (own.initial, located.find(|process| process.variable == variable).map(|p| &p.initial))
    };
    let is_named = |position: usize, value: i32| {
        let mut names = members.iter().map(|member| member.names[position]);
        let are_sets = holders[position].are_sets;
        names.any(|name| if are_sets { value >> name & 1 == 1 } else { value == name })
    };
    let first = Vec::from_iter(members[0].variables.iter().map(|&variable| initial(variable)));
    members.iter().all(|member| member.variables.iter().map(|&v| initial(v)).eq(first.clone()))
        && holders.iter().enumerate().all(|(position, holders)| {
            let state = holders.variables.iter().map(|&variable| &network.variables[variable]);
            !state.filter(|v| v.role != Role::Scratch).any(|v| is_named(position, v.initial))
        })
}

/// A target's clock bounds hold in every state. Most comparisons here count at only one location, so they
/// get the bounds that a guard there would have.
fn local_bounds(problem: &Problem, target: &Formula) -> LuBounds {
    fn split(
        code: &Code,
        formula: &Formula,
        mut at: Option<(ProcessId, LocationId)>,
        local: &mut Vec<((ProcessId, LocationId), Comparison)>,
        global: &mut Vec<Formula>,
    ) {
        match (formula, at) {
            (Formula::And(parts) | Formula::Or(parts), _) => {
                if let (Formula::And(_), Some(&Formula::Data(first))) = (formula, parts.first())
                    && let Expr::At(process, location) = code.expr(first)
                {
                    at = Some((process, location));
                }
                parts.iter().for_each(|part| split(code, part, at, local, global));
            }
            (&Formula::Clock(comparison), Some(at)) => local.push((at, comparison)),
            _ => global.extend(formula.is_timed().then(|| formula.clone())),
        }
    }
    let (mut local, mut global) = (Vec::new(), Vec::new());
    split(&problem.network.code, target, None, &mut local, &mut global);
    if local.is_empty() {
        return LuBounds::new(problem);
    }
    let mut network = Network::clone(&problem.network);
    let when = network.code.constant(1);
    for ((process, source), comparison) in Interner::from_iter(local) {
        network.edges.push(Edge {
            process,
            source,
            target: source,
            guard: vec![Conjunct::Clock { when, comparison }],
            label: None,
            update: Vec::new(),
            selection: String::new(),
            sites: LabelSites { guard: None, update: None },
        });
    }
    LuBounds::new(&Problem::new(Arc::new(network), Goal::Reach(Formula::Or(global))))
}

/// Whether its constants make it false wherever it has a value.
fn is_false(network: &Network, formula: &Formula) -> bool {
    match formula {
        Formula::Data(expr) => network.code.as_constant(*expr) == Some(0),
        Formula::And(parts) => parts.iter().any(|part| is_false(network, part)),
        Formula::Or(parts) => parts.iter().all(|part| is_false(network, part)),
        Formula::Clock(_) | Formula::Deadlock | Formula::Not(_) => false,
    }
}

/// Whether it holds, or fails, somewhere in the zone.
fn may_hold(formula: &Formula, state: &mut Successors) -> bool {
    // Most operands begin with a location, and splitting a zone costs far more than that test.
    if let Formula::And(parts) = formula
        && let Some(&Formula::Data(first)) = parts.first()
        && state.machine().value(first) == Ok(0)
    {
        return false;
    }
    state.find_case(formula).is_some()
}

impl Objective for Watch<'_> {
    type Detail = ();

    fn inspector<'a>(
        &'a self,
        _: &'a dyn Cancel,
        _: &'a AtomicBool,
    ) -> impl FnMut(&mut Successors) -> Inspection<()> {
        /// The workers draw on their common budget in batches of so many zones.
        const BATCH: usize = 256;
        let mut open = Vec::from_iter(self.operands.iter().enumerate());
        open.retain(|&(item, _)| !self.sightings.is_removed(item));
        let mut inspected = 0;
        move |state| {
            open.retain(|&(item, operand)| {
                if !self.sightings.is_seen(item) && may_hold(operand, state) {
                    self.see(item);
                }
                !self.sightings.is_seen(item)
            });
            inspected += 1;
            let draw = |left: usize| left.checked_sub(BATCH);
            if self.unseen.load(Relaxed) == 0 && !self.seeks_faults {
                Err(Halt::give_up("it has seen everything"))
            } else if inspected % BATCH == 0
                && self.zones_left.fetch_update(Relaxed, Relaxed, draw).is_err()
            {
                Err(Halt::give_up("it has explored as many zones as it may"))
            } else {
                Ok(None)
            }
        }
    }

    #[inline]
    fn note(&self, step: &Step) {
        for &edge in &step.edges {
            if !self.edges[edge].has_fired.load(Relaxed) {
                self.see_orbit_of(edge);
            }
        }
    }
}
