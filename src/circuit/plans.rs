//! Which combinations of edges get an action of their own.
//!
//! `deadlock` and priorities ask whether *some* choice of edges makes a step possible. Partners that cannot block
//! it are left out. In the cheap form of `deadlock`, and for priorities, so are the choices that the state decides.
//! The remaining combinations are listed: where several edges of several partners can break an invariant, the
//! question is as hard as SAT.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Unbuilt;
use super::execute::{Built, Executor};
use super::inert::InertParts;
use crate::model::{Edge, EdgeId, LabelId, Network, Participant, ProcessId};

/// Up to this many combinations of edges in one synchronisation each get an action of their own.
const MAX_SEPARATE: usize = 256;
/// From this many values on, inputs choose among those of a `select`.
const FEWEST_SELECTED: usize = 4;
/// Priorities and deadlocks need the choices of parts that are not [inert](super::inert) spelled out.
pub const MAX_COMBINATIONS: usize = 20_000;

/// One process's share in an action.
#[derive(Clone)]
pub struct Share {
    pub candidates: Rc<[EdgeId]>,
    pub optional: bool,
    pub pick: Pick,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pick {
    Edge(EdgeId),
    Stay,
    /// Inputs choose.
    Any,
    /// It does not matter, and the part is not executed.
    Inert,
}

#[derive(Clone)]
pub struct Plan {
    pub shares: Vec<Share>,
    pub channel_priority: i32,
}

/// How the combinations of edges in a synchronisation are told apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Choices {
    /// Each has a plan of its own, but for the choices that cannot make a step impossible.
    WhereBlocking,
    /// Likewise, and without those that the state decides: a receiver with one edge from each
    /// location joins just if its guard holds. Its clock tests then count as data.
    WhereFree,
    /// Inputs choose where they are many, for the receivers of a broadcast, and for `select`.
    ByInputs,
}

pub struct Planner<'a> {
    network: &'a Network,
    by_label: FxHashMap<(ProcessId, LabelId), Rc<[EdgeId]>>,
    skips_inert: bool,
    pub has_skipped_inert: bool,
}

impl<'a> Planner<'a> {
    pub fn new(network: &'a Network, skips_inert: bool) -> Self {
        let by_label = network.edges_by_label().into_iter().map(|(k, e)| (k, e.into())).collect();
        Planner { network, by_label, skips_inert, has_skipped_inert: false }
    }

    pub fn candidates(&self, part: &Participant) -> Rc<[EdgeId]> {
        self.by_label.get(&(part.process, part.label)).cloned().unwrap_or_default()
    }

    pub fn plans(&mut self, choices: Choices, executor: &mut Executor) -> Built<Vec<Plan>> {
        let internal = self.network.edges.entries().filter(|(_, edge)| edge.label.is_none());
        let internal = self.shares(&Vec::from_iter(internal.map(|(id, _)| id)), choices);
        let channel_priority = self.network.internal_priority;
        let alone = |share| Plan { shares: vec![share], channel_priority };
        let mut plans: Vec<_> = internal.into_iter().map(alone).collect();
        let inert_parts = (self.skips_inert && choices != Choices::ByInputs)
            .then(|| InertParts::new(self.network, executor.cancel));
        for sync in self.network.syncs.iter() {
            let inert = inert_parts.as_ref().map(|parts| parts.of(sync));
            let mut family = vec![Plan { shares: Vec::new(), channel_priority: sync.priority }];
            for (number, part) in sync.parts.iter().enumerate() {
                let candidates = self.candidates(part);
                let optional = part.optional;
                let share = |pick| Share { candidates: candidates.clone(), optional, pick };
                let picks: Vec<_> = if inert.as_ref().is_some_and(|inert| inert[number]) {
                    self.has_skipped_inert |= !candidates.is_empty();
                    vec![share(Pick::Inert)]
                } else if !optional {
                    let separate = self.shares(&candidates, choices);
                    let is_few = family.len() * separate.len() <= MAX_SEPARATE;
                    if is_few || choices != Choices::ByInputs {
                        separate
                    } else {
                        vec![share(Pick::Any)]
                    }
                } else if choices == Choices::ByInputs
                    || (choices == Choices::WhereFree && self.is_deterministic(&candidates))
                {
                    vec![share(Pick::Any)]
                } else {
                    candidates
                        .iter()
                        .copied()
                        .map(Pick::Edge)
                        .chain([Pick::Stay])
                        .map(share)
                        .collect()
                };
                if plans.len() + family.len() * picks.len() > MAX_COMBINATIONS {
                    return Err(Unbuilt::TooLarge);
                }
                let mut extended = Vec::new();
                for plan in family {
                    for (mut plan, pick) in std::iter::repeat_n(plan, picks.len()).zip(&picks) {
                        executor.poll()?;
                        plan.shares.push(pick.clone());
                        extended.push(plan);
                    }
                }
                family = extended;
            }
            executor.charge_work()?;
            plans.append(&mut family);
        }
        Ok(plans)
    }

    /// The ways for a process that must move to take one of the edges.
    fn shares(&self, edges: &[EdgeId], choices: Choices) -> Vec<Share> {
        // The edges that one `select` stands for come from the same text.
        let mut drawn = IndexMap::<_, Vec<EdgeId>>::new();
        for &id in edges {
            let Edge { process, source, target, sites, .. } = self.network.edges[id];
            drawn.entry((process, source, target, sites.guard, sites.update)).or_default().push(id);
        }
        let share = |candidates, pick| Share { candidates, optional: false, pick };
        let mut shares = Vec::new();
        for edges in drawn.into_values() {
            if choices == Choices::ByInputs && edges.len() >= FEWEST_SELECTED {
                shares.push(share(edges.into(), Pick::Any));
            } else {
                shares.extend(
                    edges.into_iter().map(|edge| share(Rc::from([edge]), Pick::Edge(edge))),
                );
            }
        }
        shares
    }

    fn is_deterministic(&self, edges: &[EdgeId]) -> bool {
        let mut sources = FxHashSet::default();
        edges.iter().all(|&edge| sources.insert(self.network.edges[edge].source))
    }
}
