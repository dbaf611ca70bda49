//! Which combinations of edges get an action of their own.

use rustc_hash::FxHashSet;

use super::Unbuilt;
use super::actions::Builder;
use super::execute::Built;
use super::inert::InertParts;
use crate::model::EdgeId;

/// Up to this many combinations of edges in one synchronisation each get an action of their own.
const MAX_SEPARATE: usize = 256;
/// Priorities and deadlocks need the choices of parts that are not [inert](super::inert) spelled out.
pub const MAX_COMBINATIONS: usize = 20_000;

/// One process's share in an action.
#[derive(Clone)]
pub struct Share {
    pub candidates: Vec<EdgeId>,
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
    /// Each has a plan of its own.
    SpelledOut,
    /// Likewise, but for the choices that cannot make a step impossible.
    WhereBlocking,
    /// Likewise, and without those that the state decides: a receiver with one edge from each
    /// location joins just if its guard holds. Its clock tests then count as data.
    WhereFree,
    /// Inputs choose where they are many, and for the receivers of a broadcast.
    ByInputs,
}

impl Builder<'_> {
    pub fn plans(&mut self, choices: Choices) -> Built<Vec<Plan>> {
        let internal = self.network.edges.entries().filter(|(_, edge)| edge.label.is_none());
        let mut plans: Vec<_> = internal
            .map(|(id, _)| Plan {
                shares: vec![Share { candidates: vec![id], optional: false, pick: Pick::Edge(id) }],
                channel_priority: self.network.internal_priority,
            })
            .collect();
        let inert_parts = matches!(choices, Choices::WhereBlocking | Choices::WhereFree)
            .then(|| InertParts::new(self.network));
        for sync in self.network.syncs.iter() {
            let inert = inert_parts.as_ref().map(|parts| parts.of(sync));
            let mut family = vec![Plan { shares: Vec::new(), channel_priority: sync.priority }];
            for (number, part) in sync.parts.iter().enumerate() {
                let candidates = self.candidates(part);
                let optional = part.optional;
                let separate = !optional && family.len() * candidates.len() <= MAX_SEPARATE;
                let picks: Vec<_> = if inert.as_ref().is_some_and(|inert| inert[number]) {
                    vec![Pick::Inert]
                } else if choices == Choices::WhereFree
                    && optional
                    && self.is_deterministic(&candidates)
                {
                    vec![Pick::Any]
                } else if choices != Choices::ByInputs || separate {
                    let stay = optional.then_some(Pick::Stay);
                    candidates.iter().copied().map(Pick::Edge).chain(stay).collect()
                } else {
                    vec![Pick::Any]
                };
                if plans.len() + family.len() * picks.len() > MAX_COMBINATIONS {
                    return Err(Unbuilt::TooLarge);
                }
                let mut extended = Vec::new();
                for plan in family {
                    for (mut plan, &pick) in std::iter::repeat_n(plan, picks.len()).zip(&picks) {
                        self.executor.poll()?;
                        plan.shares.push(Share { candidates: candidates.clone(), optional, pick });
                        extended.push(plan);
                    }
                }
                family = extended;
            }
            self.executor.charge_work()?;
            plans.append(&mut family);
        }
        Ok(plans)
    }

    fn is_deterministic(&self, edges: &[EdgeId]) -> bool {
        let mut sources = FxHashSet::default();
        edges.iter().all(|&edge| sources.insert(self.network.edges[edge].source))
    }
}
