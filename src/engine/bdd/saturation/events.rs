//! The steps of a network as sequences of local operations. They mirror [`Stepper`](crate::model::Stepper).
//!
//! No relation has more than one process. In a synchronisation each part first chooses an edge, which its level
//! then holds in place of the location, and afterwards each takes it. So all guards see the state before the
//! step, and a broadcast costs the sum of its parts, not their product.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Stop;
use super::diagram::Summary;
use super::image::{Images, Stage};
use super::levels::Levels;
use super::relation::{Relation, Script, Yield};
use crate::analysis::{Accesses, Failures, Invariants, Resource};
use crate::model::{
    Cancel, EdgeId, Id, IdVec, Interner, LabelId, LiveRange, Location, Network, ProcessId, Role,
    SyncVector, Urgency, VarId,
};

#[derive(Clone)]
pub struct Event {
    /// Nothing above this level is read or written.
    pub top: u32,
    /// A committed process takes part. Otherwise it happens only while none is committed.
    pub is_committed: bool,
    /// For each required part, the sources of its edges.
    pub sources: Vec<Summary>,
    pub stages: Vec<Stage>,
    /// Keeps some of the valuations in which it is possible, and no others.
    pub enabling: Vec<Stage>,
}

/// One process, with the edges by which it may take part in a step.
pub struct Part {
    process: ProcessId,
    edges: Vec<EdgeId>,
    is_optional: bool,
}

/// What the text of the network says of its steps.
pub struct Steps<'a> {
    network: &'a Network,
    labelled: FxHashMap<(ProcessId, LabelId), Vec<EdgeId>>,
    updates: IdVec<EdgeId, Accesses>,
    invariants: Invariants<'a>,
    invariant_may_fail: IdVec<ProcessId, bool>,
    /// Scratch variables that take a value from one part of a step to a later one.
    pub messages: BTreeSet<VarId>,
}

fn may_fail(failures: Failures) -> bool {
    failures.may_fault || failures.may_hit_limit
}

impl<'a> Steps<'a> {
    pub fn new(network: &'a Network, original: &Network, cancel: &dyn Cancel) -> Self {
        let mut steps = Steps {
            network,
            labelled: network.edges_by_label(),
            updates: network.edges.map(|edge| Accesses::of_update(network, &edge.update)),
            invariants: Invariants::new(network),
            invariant_may_fail: network.processes.map(|process| {
                let tests = process.locations.iter().flat_map(|at| &at.invariant);
                may_fail(Failures::of(network, tests, []))
            }),
            messages: BTreeSet::new(),
        };
        let was_data = |&id: &VarId| {
            network.variables[id].role == Role::Scratch && original.variables[id].role == Role::Data
        };
        for sync in network.syncs.iter() {
            cancel.poll_or_unwind();
            let mut written = FxHashSet::default();
            for part in steps.parts(sync) {
                let reads = part.edges.iter().flat_map(|&edge| steps.updates[edge].reads());
                let passed = reads.filter(|read| written.contains(read));
                steps.messages.extend(passed.filter_map(Resource::variable).filter(was_data));
                written.extend(steps.writes(&part));
            }
        }
        steps
    }

    fn parts(&self, sync: &SyncVector) -> Vec<Part> {
        let parts = sync.parts.iter().map(|part| Part {
            process: part.process,
            edges: self.labelled.get(&(part.process, part.label)).cloned().unwrap_or_default(),
            is_optional: part.optional,
        });
        parts.collect()
    }

    fn writes(&self, part: &Part) -> impl Iterator<Item = Resource> {
        part.edges.iter().flat_map(|&edge| self.updates[edge].writes())
    }

    /// The other processes whose invariants the edge may change.
    fn affected(&self, edge: EdgeId) -> impl Iterator<Item = ProcessId> {
        let readers = self.updates[edge].writes().flat_map(|write| &self.invariants.readers[write]);
        readers.copied().filter(move |&reader| reader != self.network.edges[edge].process)
    }

    fn is_committed(&self, edge: EdgeId) -> bool {
        let edge = &self.network.edges[edge];
        self.network.processes[edge.process].locations[edge.source].urgency == Urgency::Committed
    }

    /// Taking it is the same as staying.
    fn is_idle(&self, id: EdgeId) -> bool {
        let edge = &self.network.edges[id];
        edge.source == edge.target && edge.update.is_empty() && !self.is_committed(id)
    }

    /// Those that may be dead after the edge.
    fn expiring(&self, id: EdgeId) -> impl Iterator<Item = &'a LiveRange> {
        let edge = &self.network.edges[id];
        self.network.live_ranges.expiring_on(id).filter(|range| {
            let mut places = range.live_in.iter();
            !places.any(|(p, live)| *p == edge.process && live.contains(edge.target.index()))
        })
    }

    /// As `expiring`, where that depends on no other process.
    fn ending(&self, id: EdgeId) -> impl Iterator<Item = VarId> {
        let process = self.network.edges[id].process;
        let is_own = move |range: &&LiveRange| range.live_in.iter().all(|(p, _)| *p == process);
        self.expiring(id).filter(is_own).map(|range| range.variable)
    }

    /// The value of a process's level while it has chosen the edge.
    fn choice(&self, edge: EdgeId) -> u32 {
        let locations = self.network.processes[self.network.edges[edge].process].locations.len();
        (locations + edge.index()) as u32
    }

    fn guard(&self, edge: EdgeId, yields: Yield) -> Script {
        Script {
            at: self.network.edges[edge].source.0,
            guard: Some(edge),
            yields,
            ..Script::default()
        }
    }

    /// The guard, the update and the process's own invariant.
    fn whole(&self, id: EdgeId, yields: Yield) -> Script {
        let invariant = Some(self.network.edges[id].target);
        Script { update: Some(id), invariant, ..self.guard(id, yields) }
    }
}

/// The invariant of a process at the locations that pass a test, if there are any with one.
pub fn invariant(
    network: &Network,
    process: ProcessId,
    passes: impl Fn(&Location) -> bool,
    yields: Yield,
) -> Option<Relation> {
    let locations = network.processes[process].locations.entries();
    let chosen = locations.filter(|(_, at)| !at.invariant.is_empty() && passes(at));
    let scripts = Vec::from_iter(chosen.map(|(at, _)| Script {
        at: at.0,
        invariant: Some(at),
        yields,
        ..Script::default()
    }));
    (!scripts.is_empty()).then_some(Relation::Process { process, scripts, may_stay: true })
}

pub struct EventBuilder<'b, 'a> {
    pub steps: &'b Steps<'b>,
    pub levels: &'b Levels,
    pub images: &'b mut Images<'a>,
    pub needs_enablings: bool,
    /// Of the event that is being built.
    pub top: u32,
}

impl EventBuilder<'_, '_> {
    pub fn events(&mut self, cancel: &dyn Cancel) -> Result<Vec<Event>, Stop> {
        let mut events = Vec::new();
        let syncs = self.steps.network.syncs.iter().map(|sync| self.steps.parts(sync));
        for mut parts in self.internal_parts().into_iter().map(|part| vec![part]).chain(syncs) {
            cancel.poll_or_unwind();
            parts.retain(|part| !part.is_optional || !part.edges.is_empty());
            self.add_events(&parts, &mut events)?;
        }
        Ok(events)
    }

    /// Each keeps the states in which one urgent synchronisation stops time.
    pub fn urgencies(&mut self) -> Result<Vec<Vec<Stage>>, Stop> {
        let steps = self.steps;
        let urgent = steps.network.syncs.iter().filter(|sync| sync.urgent);
        let of_sync = |sync| {
            let parts = steps.parts(sync).into_iter().filter(|part| !part.is_optional);
            parts
                .map(|part| self.stage(&part, false, |edge| steps.guard(edge, Yield::Offer)))
                .collect()
        };
        urgent.map(of_sync).collect()
    }

    /// The edges without a label. Those of a process share an event if that makes it no higher, and if at each
    /// location they read the same.
    fn internal_parts(&self) -> Vec<Part> {
        let EventBuilder { steps, levels, .. } = *self;
        let mut supports = FxHashMap::<_, Interner<_>>::default();
        let mut groups = BTreeMap::<_, Vec<EdgeId>>::new();
        for (id, edge) in steps.network.edges.entries().filter(|(_, edge)| edge.label.is_none()) {
            let process = edge.process;
            let scripts = vec![steps.whole(id, Yield::Nothing)];
            let reads = Relation::Process { process, scripts, may_stay: false }
                .reads(steps.network, levels);
            let writes =
                steps.updates[id].writes().filter_map(|write| levels.of(write.variable()?));
            let top = writes.fold(reads[0], u32::min);
            let rank = supports.entry((process, edge.source)).or_default().insert_full(reads).0;
            let ranges = steps.expiring(id).flat_map(|range| &range.live_in);
            let others = BTreeSet::from_iter(ranges.map(|(p, _)| *p).filter(|&p| p != process));
            let affected = BTreeSet::from_iter(steps.affected(id));
            let key = (process, top, steps.is_committed(id), rank, others, affected);
            groups.entry(key).or_default().push(id);
        }
        let parts = groups.into_iter();
        parts.map(|((process, ..), edges)| Part { process, edges, is_optional: false }).collect()
    }

    fn level(&self, process: ProcessId) -> u32 {
        self.levels.of_process(self.steps.network, process)
    }

    fn relation(&mut self, relation: Relation) -> Result<u32, Stop> {
        self.top = self.top.min(relation.reads(self.steps.network, self.levels)[0]);
        self.images.relation(relation)
    }

    fn stage(
        &mut self,
        part: &Part,
        may_stay: bool,
        script: impl Fn(EdgeId) -> Script,
    ) -> Result<Stage, Stop> {
        let scripts = part.edges.iter().map(|&edge| script(edge)).collect();
        self.relation(Relation::Process { process: part.process, scripts, may_stay })
            .map(Stage::Apply)
    }

    /// Keeps the states in which some process is at the source of one of the edges, or else has chosen one.
    fn require(&mut self, edges: impl Iterator<Item = EdgeId>, has_chosen: bool) -> Stage {
        let places = Vec::from_iter(edges.map(|id| {
            let edge = &self.steps.network.edges[id];
            (
                self.level(edge.process),
                if has_chosen { self.steps.choice(id) } else { edge.source.0 },
            )
        }));
        Stage::Require(self.images.places(places))
    }

    fn add_events(&mut self, parts: &[Part], events: &mut Vec<Event>) -> Result<(), Stop> {
        let steps = self.steps;
        let edges = || parts.iter().flat_map(|part| part.edges.iter().copied());
        let required = || parts.iter().filter(|part| !part.is_optional);
        let writes = edges().flat_map(|edge| steps.updates[edge].writes());
        // A sender also ends the variables that only its receivers use, and those may lie above it.
        let ended = edges().flat_map(|edge| steps.ending(edge));
        let written = writes.filter_map(Resource::variable).chain(ended);
        self.top = written.filter_map(|id| self.levels.of(id)).fold(u32::MAX, u32::min);

        let mut choosing = Vec::new();
        if parts.len() > 1 {
            // A guard is not evaluated while a partner is elsewhere.
            let guards = edges().flat_map(|edge| &steps.network.edges[edge].guard);
            if may_fail(Failures::of(steps.network, guards, [])) {
                choosing
                    .extend(required().map(|part| self.require(part.edges.iter().copied(), false)));
            }
            for part in parts {
                choosing.push(self.stage(part, part.is_optional, |edge| {
                    let source = steps.network.edges[edge].source.0;
                    let choice = if steps.is_idle(edge) { source } else { steps.choice(edge) };
                    steps.guard(edge, Yield::Successor(choice))
                })?);
            }
        }
        let taking = self.taking(parts)?;
        let enabling = if self.needs_enablings { self.enabling(parts)? } else { Vec::new() };
        let sources = Vec::from_iter(required().map(|part| {
            let level = self.level(part.process);
            let sources = part.edges.iter().map(|&edge| steps.network.edges[edge].source.0);
            sources.fold(0, |all, source| all | self.images.forest.summary_of(level, source))
        }));
        let stages = [&choosing[..], &taking].concat();
        let event = Event { top: self.top, is_committed: false, sources, stages, enabling };

        let is_committed = |edge: &EdgeId| steps.is_committed(*edge);
        let must_be_committed = required().any(|part| part.edges.iter().all(is_committed));
        if must_be_committed {
            events.push(Event { is_committed: true, ..event });
            return Ok(());
        }
        if edges().any(|edge| is_committed(&edge)) {
            let mut stages = vec![self.require(edges().filter(is_committed), false)];
            stages.extend(choosing);
            if parts.iter().any(|part| part.is_optional && part.edges.iter().any(is_committed)) {
                stages.push(self.require(edges().filter(is_committed), true));
            }
            stages.extend(taking);
            let sure = required().flat_map(|part| part.edges.iter().copied()).filter(is_committed);
            let enabling = [&[self.require(sure, false)], &event.enabling[..]].concat();
            events.push(Event { is_committed: true, stages, enabling, ..event.clone() });
        }
        events.push(event);
        Ok(())
    }

    /// The updates, the end of dead variables, and the invariants. A part that is alone also tests its guard.
    fn taking(&mut self, parts: &[Part]) -> Result<Vec<Stage>, Stop> {
        let steps = self.steps;
        let network = steps.network;
        let is_alone = parts.len() == 1;
        let edges = || parts.iter().flat_map(|part| part.edges.iter().copied());
        let affected = BTreeSet::from_iter(edges().flat_map(|edge| steps.affected(edge)));
        let involved = parts.iter().map(|part| part.process).chain(affected.iter().copied());
        let fallible = BTreeSet::from_iter(involved.filter(|&p| steps.invariant_may_fail[p]));
        let last_fallible_update = parts.iter().rposition(|part| {
            let updates = part.edges.iter().flat_map(|&edge| &network.edges[edge].update);
            may_fail(Failures::of(network, [], updates))
        });
        let mut stages = Vec::new();
        let mut unchecked = affected.clone();
        for (position, part) in parts.iter().enumerate() {
            // An invariant that is tested early must not hide a failure that comes before it.
            let is_early = !affected.contains(&part.process)
                && last_fallible_update.is_none_or(|last| last <= position)
                && fallible.iter().all(|&process| process == part.process);
            unchecked.extend((!is_early).then_some(part.process));
            let moving =
                part.edges.iter().copied().filter(|&edge| is_alone || !steps.is_idle(edge));
            let moving = Part { edges: moving.collect(), ..*part };
            if moving.edges.is_empty() && !is_alone {
                continue;
            }
            stages.push(self.stage(&moving, !is_alone, |edge| {
                let whole = steps.whole(edge, Yield::Successor(network.edges[edge].target.0));
                let whole = Script { invariant: whole.invariant.filter(|_| is_early), ..whole };
                if is_alone {
                    Script { forgets: steps.ending(edge).collect(), ..whole }
                } else {
                    Script { at: steps.choice(edge), guard: None, ..whole }
                }
            })?);
        }
        self.add_forgetting(parts, &mut stages);

        let mut checks = Vec::new();
        for process in unchecked {
            if let Some(relation) = invariant(network, process, |_| true, Yield::Source) {
                let root = self.relation(relation)?;
                stages.extend(fallible.contains(&process).then_some(Stage::Probe(root)));
                checks.push(Stage::Apply(root));
            }
        }
        stages.extend(checks);
        Ok(stages)
    }

    fn add_forgetting(&mut self, parts: &[Part], stages: &mut Vec<Stage>) {
        let EventBuilder { steps, levels, .. } = *self;
        let mut groups = indexmap::IndexMap::<&[_], BTreeSet<VarId>>::new();
        for &edge in parts.iter().flat_map(|part| &part.edges) {
            let ended = Vec::from_iter(steps.ending(edge).filter(|_| parts.len() == 1));
            for range in steps.expiring(edge).filter(|range| !ended.contains(&range.variable)) {
                groups.entry(&range.live_in).or_default().insert(range.variable);
            }
            let writes = steps.updates[edge].writes().filter_map(Resource::variable);
            for message in writes.filter(|id| steps.messages.contains(id)) {
                groups.entry(&[]).or_default().insert(message);
            }
        }
        for (live_in, variables) in groups {
            let initial =
                |&id: &VarId| Some((levels.of(id)?, steps.network.variables[id].initial as u32));
            let writes = BTreeSet::from_iter(variables.iter().filter_map(initial));
            let places = levels.places(steps.network, live_in);
            self.top =
                places.iter().chain(&writes).fold(self.top, |top, &(level, _)| top.min(level));
            let unless = self.images.places(places);
            let writes = self.images.relations.list(writes.into_iter().rev());
            stages.push(Stage::Forget { unless, writes });
        }
    }

    /// An edge counts only if its own part decides whether it can be refused.
    fn enabling(&mut self, parts: &[Part]) -> Result<Vec<Stage>, Stop> {
        let steps = self.steps;
        let mut written = FxHashSet::default();
        let mut stages = Vec::new();
        for part in parts {
            let script = |edge| {
                if !steps.invariants.may_refuse(&steps.network.edges[edge]) {
                    steps.guard(edge, Yield::Condition)
                } else if steps.affected(edge).next().is_none()
                    && !steps.updates[edge].reads().any(|read| written.contains(&read))
                {
                    steps.whole(edge, Yield::Condition)
                } else {
                    steps.guard(edge, Yield::Nothing)
                }
            };
            let never_blocks = part.is_optional
                && part.edges.iter().all(|&edge| {
                    let edge = &steps.network.edges[edge];
                    !steps.invariants.may_refuse(edge)
                        && !may_fail(Failures::of(steps.network, &edge.guard, []))
                });
            if !never_blocks {
                stages.push(self.stage(part, part.is_optional, script)?);
            }
            written.extend(steps.writes(part));
        }
        Ok(stages)
    }
}
