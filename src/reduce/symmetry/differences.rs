//! The states in which a swap does not map steps to steps, or changes the goal.
//!
//! Code that has the normal form of its image needs no more. The rest is run on all states at once. A
//! synchronisation is run whole, with an unknown for the edge by which each part joins, so the order of
//! its receivers and what they share are judged by the result alone.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::diagram::{Atom, Diagram, Diagrams, FALSE, Position, Substituted, TRUE};
use super::execution::{Effect, Evaluation, Execution, Inputs, Slot, UNKNOWN, unknown};
use super::prover::{Outline, SyncForm};
use super::scalarsets::Scalarsets;
use super::{Obstruction, Port, Swap};
use crate::model::{Edge, EdgeId, Goal, IdVec, Interval, Op, Quantity, Role, VarId};
use crate::outcome::Asymmetry;

/// Holds wherever one piece of code differs from its image, and perhaps elsewhere.
#[derive(Clone, Copy)]
pub struct Difference {
    pub states: Diagram,
    /// For a part of the goal, where it is true or fails. This and its image include `states`, and it has fewer
    /// images under the group: `P1.cs && P2.cs` has one for each pair, and its difference one for each triple.
    pub goal: Option<Diagram>,
    /// Whose code it is, as in a [`Position`].
    pub member: u32,
    pub obstruction: Obstruction,
}

/// What a swap does to functions of the state.
pub struct Mapping {
    pub swap: Swap,
    /// For each edge of a port, the position of its image in the image of the port.
    positions: FxHashMap<Port, Vec<i32>>,
    done: Substituted,
}

impl Mapping {
    pub fn new(swap: Swap) -> Mapping {
        Mapping { swap, positions: FxHashMap::default(), done: Substituted::default() }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Action {
    Edge(EdgeId),
    /// A position among the synchronisations that can happen.
    Sync(usize),
}

pub struct Comparer<'a> {
    pub diagrams: Diagrams<'a>,
    inputs: Inputs<'a>,
    names: Arc<Scalarsets<'a>>,
    syncs: Vec<SyncForm>,
    by_label: FxHashMap<Port, Vec<EdgeId>>,
    guards: FxHashMap<EdgeId, Evaluation>,
    effects: FxHashMap<Action, Arc<Effect>>,
}

/// Takes each difference, and ends the comparison if it fails.
pub type Report<'r> = &'r mut dyn FnMut(&mut Diagrams, Difference) -> Result<(), Obstruction>;

impl<'a> Comparer<'a> {
    pub fn new(
        diagrams: Diagrams<'a>,
        inputs: Inputs<'a>,
        names: Arc<Scalarsets<'a>>,
        syncs: Vec<SyncForm>,
    ) -> Self {
        let by_label = inputs.network.edges_by_label();
        let (guards, effects) = Default::default();
        Comparer { diagrams, inputs, names, syncs, by_label, guards, effects }
    }

    /// From now on, code is run in a way that proves less, and keeps diagrams smaller.
    pub fn economise(&mut self) {
        if !std::mem::replace(&mut self.inputs.encloses_thresholds, true) {
            self.guards.clear();
            self.effects.clear();
        }
    }

    pub fn member_of(&self, variable: VarId) -> u32 {
        self.inputs.variables[variable].position.member
    }

    fn edge(&self, id: EdgeId) -> &'a Edge {
        &self.inputs.network.edges[id]
    }

    fn mover(&self, id: EdgeId) -> u32 {
        self.member_of(self.inputs.network.processes[self.edge(id).process].variable)
    }

    /// The value of a function in the image of the state.
    pub fn image(&mut self, map: &mut Mapping, function: Diagram) -> Diagram {
        let Comparer { diagrams, inputs, names, .. } = self;
        let Mapping { swap, positions, done } = map;
        diagrams.substitute(function, done, &|diagrams, atom| match atom {
            Atom::Variable(place) => {
                let slot = Slot::Variable(swap.variables.image(place));
                let value = inputs.value(diagrams, slot);
                renamed(diagrams, inputs, names, swap, slot, value)
            }
            Atom::Choice(port) => {
                let origin = swap.labels.image(port);
                let count = positions[&origin].len();
                let own = choice(diagrams, origin, count, Position::default());
                let moved = positions[&origin].iter().zip(0..).filter(|(to, from)| *to != from);
                if moved.count() == 0 {
                    return own;
                }
                let entries = positions[&origin].iter().enumerate().rev();
                entries.fold(diagrams.constant(count as i32), |above, (from, &to)| {
                    let is_it = diagrams.apply_constant(Op::Le, own, from as i32);
                    let to = diagrams.constant(to);
                    diagrams.select(is_it, to, above)
                })
            }
            Atom::Difference(left, right, strict) => {
                let [left, right] = [left, right].map(|clock| swap.clocks.image(clock));
                unknown(diagrams, Atom::Difference(left, right, strict))
            }
            Atom::Deadlock => unknown(diagrams, atom),
        })
    }

    /// Reports every difference, and gives the image of each edge that the swap changes.
    pub fn compare(
        &mut self,
        map: &mut Mapping,
        outline: &Outline,
        goal: &Goal,
        report: Report,
    ) -> Result<Vec<(EdgeId, EdgeId)>, Obstruction> {
        // A comparison that ran out of work may have matched the edges in another way.
        (map.positions, map.done) = Default::default();
        if !outline.keeps_goal {
            self.compare_goal(map, goal, report)?;
        }
        let images = self.match_edges(map, outline);
        let is_proved = |id: &EdgeId| outline.is_exact && outline.equals[*id] == Some(images[*id]);
        for (&port, edges) in &self.by_label {
            let Some(others) = self.by_label.get(&map.swap.labels.image(port)) else { continue };
            let position = |&id: &EdgeId| Some(others.binary_search(&images[id]).ok()? as i32);
            map.positions
                .extend(edges.iter().map(position).collect::<Option<_>>().map(|p| (port, p)));
        }
        let mut pairs = Vec::new();
        for (id, edge) in self.inputs.network.edges.entries() {
            if edge.label.is_none() && !is_proved(&id) {
                pairs.push([Action::Edge(id), Action::Edge(images[id])]);
            }
        }
        for (sync, image) in outline.syncs.iter().enumerate() {
            if !(image.keeps_order && self.edges_of(Action::Sync(sync)).iter().all(is_proved)) {
                let image = image.sync.ok_or(Asymmetry::Synchronisations)?;
                pairs.push([Action::Sync(sync), Action::Sync(image)]);
            }
        }
        // Guards cost less, and mostly show a real asymmetry.
        let mut edges = Vec::from_iter(pairs.iter().flat_map(|&[own, _]| self.edges_of(own)));
        edges.sort_unstable();
        edges.dedup();
        for id in edges {
            let [states, is_there] = [self.guards_differ(map, [id, images[id]]), self.is_at(id)];
            let states = self.diagrams.and(is_there, states);
            let obstruction = Obstruction::guard(self.edge(id));
            let difference = Difference { states, goal: None, member: self.mover(id), obstruction };
            report(&mut self.diagrams, difference)?;
        }
        for pair @ [own, _] in pairs {
            let differences = self.effects_differ(map, pair);
            if differences.is_empty() {
                continue;
            }
            let edges = self.edges_of(own);
            let unproved =
                edges.iter().find(|id| !is_proved(id) && !self.edge(**id).update.is_empty());
            let obstruction = match unproved {
                Some(&id) => Obstruction::update(self.edge(id)),
                None => Obstruction::order(self.inputs.network, &edges),
            };
            let (is_taken, member) = (self.is_taken(own), self.actor(own));
            for states in differences {
                let states = self.diagrams.and(is_taken, states);
                report(&mut self.diagrams, Difference { states, goal: None, member, obstruction })?;
            }
        }
        Ok(images.entries().map(|(id, &image)| (id, image)).filter(|(a, b)| a != b).collect())
    }

    fn compare_goal(
        &mut self,
        map: &mut Mapping,
        goal: &Goal,
        report: Report,
    ) -> Result<(), Obstruction> {
        self.diagrams.running = 0;
        let mut execution = Execution::new(&self.inputs, &mut self.diagrams);
        let mut parts = Vec::from_iter(goal.formulas().into_iter().map(|f| execution.formula(f)));
        for quantity in goal.quantities() {
            match *quantity {
                Quantity::Data(expr) => parts.push(execution.expr(expr)),
                Quantity::Clock(clock) if map.swap.clocks.image(clock) == clock => {}
                Quantity::Clock(_) => return Err(Asymmetry::Query.into()),
            }
        }
        parts.into_iter().try_for_each(|part| {
            let states = self.tests_differ(map, [part; 2]);
            let [holds, fails] =
                [part.value, part.ending].map(|value| self.diagrams.apply(Op::Ne, value, FALSE));
            let goal = Some(self.diagrams.or(holds, fails));
            let obstruction = Asymmetry::Query.into();
            report(&mut self.diagrams, Difference { states, goal, member: 0, obstruction })
        })
    }

    /// One to one within each class. An edge without an equal takes the first that does the same, if any does.
    fn match_edges(&mut self, map: &mut Mapping, outline: &Outline) -> IdVec<EdgeId, EdgeId> {
        let mut images = IdVec::from_iter(self.inputs.network.edges.ids());
        for [own, others] in &outline.classes {
            let mut free = IndexSet::<_, FxBuildHasher>::from_iter(others.iter().copied());
            let mut unmatched = own.clone();
            unmatched.retain(|&id| {
                let equal = outline.equals[id].filter(|equal| free.swap_remove(equal));
                equal.map(|equal| images[id] = equal).is_none()
            });
            let mut free = Vec::from_iter(free);
            free.sort_unstable();
            for id in unmatched {
                let is_alike = |&other: &EdgeId| {
                    free.len() == 1
                        || self.guards_differ(map, [id, other]) == FALSE
                            && self.effects_differ(map, [id, other].map(Action::Edge)).is_empty()
                };
                let at = free.iter().position(is_alike).unwrap_or(0);
                images[id] = free.remove(at);
            }
        }
        images
    }

    /// A failure counts as a difference: which one is met first depends on the order of the parts.
    fn tests_differ(&mut self, map: &mut Mapping, [own, other]: [Evaluation; 2]) -> Diagram {
        let [value, ending] = [other.value, other.ending].map(|part| self.image(map, part));
        let pairs = [(own.value, value), (own.ending, FALSE), (ending, FALSE)];
        pairs.into_iter().fold(FALSE, |any, (a, b)| {
            let differs = self.diagrams.apply(Op::Ne, a, b);
            self.diagrams.or(any, differs)
        })
    }

    fn guards_differ(&mut self, map: &mut Mapping, edges: [EdgeId; 2]) -> Diagram {
        self.diagrams.spend(1);
        let guards = edges.map(|id| self.guard(id));
        self.tests_differ(map, guards)
    }

    /// None of them is false.
    fn effects_differ(&mut self, map: &mut Mapping, actions: [Action; 2]) -> Vec<Diagram> {
        let [own, other] = actions.map(|action| self.effect(action));
        self.diagrams.spend(1 + own.written.len() + other.written.len());
        let ending = self.image(map, other.ending);
        let mut differences = vec![
            self.diagrams.apply(Op::Ne, own.ending, ending),
            self.diagrams.apply_constant(Op::Eq, own.ending, UNKNOWN),
        ];
        let ends_normally = self.diagrams.apply(Op::Eq, own.ending, FALSE);
        let place = |swap: &Swap, slot| match slot {
            Slot::Variable(id) => Slot::Variable(swap.variables.image(id)),
            Slot::Clock(clock) => Slot::Clock(swap.clocks.image(clock)),
        };
        let mut slots = Vec::from_iter(other.written.keys().map(|&slot| place(&map.swap, slot)));
        slots.retain(|slot| !own.written.contains_key(slot));
        for &slot in own.written.keys().chain(&slots) {
            let Comparer { diagrams, inputs, names, .. } = self;
            let [value, found] = [(&own, slot), (&other, place(&map.swap, slot))].map(|(e, at)| {
                e.written.get(&at).copied().unwrap_or_else(|| inputs.value(diagrams, at))
            });
            let expected = renamed(diagrams, inputs, names, &map.swap, slot, value);
            let found = self.image(map, found);
            let differs = self.diagrams.apply(Op::Ne, expected, found);
            differences.push(self.diagrams.and(differs, ends_normally));
        }
        differences.retain(|&difference| difference != FALSE);
        differences
    }

    fn guard(&mut self, id: EdgeId) -> Evaluation {
        self.diagrams.running = self.mover(id);
        let tests = &self.edge(id).guard;
        let run = || Execution::new(&self.inputs, &mut self.diagrams).guard(tests);
        *self.guards.entry(id).or_insert_with(run)
    }

    fn effect(&mut self, action: Action) -> Arc<Effect> {
        if let Some(known) = self.effects.get(&action) {
            return known.clone();
        }
        let parts = self.parts(action).into_iter().flat_map(|(edges, _)| edges);
        let updates = Vec::from_iter(parts.map(|(joins, id)| (joins, &self.edge(id).update[..])));
        self.diagrams.running = self.actor(action);
        let effect = Execution::new(&self.inputs, &mut self.diagrams).effect(&updates);

        self.effects.entry(action).or_insert(effect.into()).clone()
    }

    fn edges_of(&self, action: Action) -> Vec<EdgeId> {
        match action {
            Action::Edge(id) => vec![id],
            Action::Sync(sync) => {
                let parts = self.syncs[sync].0.iter();
                parts
                    .flat_map(|&(process, label, _)| &self.by_label[&(process, label)])
                    .copied()
                    .collect()
            }
        }
    }

    /// The member, if any, that must take part.
    fn actor(&self, action: Action) -> u32 {
        match action {
            Action::Edge(id) => self.mover(id),
            Action::Sync(sync) => {
                let required = self.syncs[sync].0.iter().filter(|(.., optional)| !optional);
                let processes = required.map(|&(id, ..)| &self.inputs.network.processes[id]);
                processes.map(|process| self.member_of(process.variable)).max().unwrap_or(0)
            }
        }
    }

    /// For each part, its edges with the condition that it joins by them, and whether it is optional.
    fn parts(&mut self, action: Action) -> Vec<(Vec<(Diagram, EdgeId)>, bool)> {
        let sync = match action {
            Action::Edge(id) => return vec![(vec![(TRUE, id)], false)],
            Action::Sync(sync) => sync,
        };
        let mut parts = Vec::new();
        for &(process, label, optional) in &self.syncs[sync].0 {
            let edges = &self.by_label[&(process, label)];
            let member = if optional { self.mover(edges[0]) } else { 0 };
            let position = Position { member, within: 0 };
            let chosen = choice(&mut self.diagrams, (process, label), edges.len(), position);
            let joins = edges.iter().zip(0..).map(|(&id, at)| match edges.len() {
                1 if !optional => (TRUE, id),
                _ => (self.diagrams.apply_constant(Op::Eq, chosen, at), id),
            });
            parts.push((joins.collect(), optional));
        }
        parts
    }

    fn is_at(&mut self, id: EdgeId) -> Diagram {
        let Edge { process, source, .. } = *self.edge(id);
        let variable = self.inputs.network.processes[process].variable;
        let location = self.inputs.value(&mut self.diagrams, Slot::Variable(variable));
        self.diagrams.apply_constant(Op::Eq, location, source.0 as i32)
    }

    /// That each chosen edge is enabled, and that each required part has chosen one.
    fn is_taken(&mut self, action: Action) -> Diagram {
        self.parts(action).into_iter().fold(TRUE, |all, (edges, optional)| {
            let stays_out = if optional { TRUE } else { FALSE };
            let own = edges.into_iter().fold(stays_out, |others, (joins, id)| {
                let [is_there, holds] = [self.is_at(id), self.guard(id).value];
                let is_enabled = self.diagrams.and(is_there, holds);
                self.diagrams.select(joins, is_enabled, others)
            });
            self.diagrams.and(all, own)
        })
    }
}

/// It is `count` if the port stays out.
fn choice(diagrams: &mut Diagrams, port: Port, count: usize, position: Position) -> Diagram {
    diagrams.atom(Atom::Choice(port), Interval { min: 0, max: count as i32 }, position)
}

/// As [`Swap::name`], for a value of the slot.
fn renamed(
    diagrams: &mut Diagrams,
    inputs: &Inputs,
    names: &Scalarsets,
    swap: &Swap,
    slot: Slot,
    value: Diagram,
) -> Diagram {
    let Slot::Variable(id) = slot else { return value };
    let kind = names.kind(id).filter(|_| inputs.network.variables[id].role == Role::Data);
    swap.renamings(kind).fold(value, |image, (from, to)| {
        if kind.is_some_and(|kind| kind.is_set) {
            let bit = diagrams.apply_constant(Op::BitAnd, value, 1 << from);
            let is_in = diagrams.apply(Op::Ne, bit, FALSE);
            let with = diagrams.apply_constant(Op::BitOr, image, 1 << to);
            let without = diagrams.apply_constant(Op::BitAnd, image, !(1 << to));
            return diagrams.select(is_in, with, without);
        }
        let [is_named, to] = [diagrams.apply_constant(Op::Eq, value, from), diagrams.constant(to)];
        diagrams.select(is_named, to, image)
    })
}
