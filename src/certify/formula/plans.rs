//! The steps of a network, grouped into families that are each lowered to one formula.

use rustc_hash::FxHashMap;

use super::execute::too_large;
use crate::certify::Checked;
use crate::model::{Conjunct, EdgeId, LabelId, Network, ProcessId};

/// Plans without a choice that one network may have.
const MAX_PLANS: usize = 200_000;

/// What one process may do in a step.
#[derive(Clone)]
pub struct Party {
    /// All its edges that fit the synchronisation.
    pub candidates: Vec<EdgeId>,
    pub optional: bool,
    pub choice: Choice,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Choice {
    /// Any enabled candidate. An optional party stays if there is none.
    Any,
    Edge(EdgeId),
    /// No candidate is enabled.
    Stay,
}

/// An internal edge, or some of the ways to take a synchronisation.
#[derive(Clone)]
pub struct Plan {
    /// In the order in which their guards and updates run.
    pub parties: Vec<Party>,
    pub channel_priority: i32,
}

impl Plan {
    /// The same steps, as one plan for each thing that a party can do.
    fn split(&self, index: usize) -> Vec<Plan> {
        let party = &self.parties[index];
        let edges = party.candidates.iter().map(|&edge| Choice::Edge(edge));
        let with = |choice| {
            let mut plan = self.clone();
            plan.parties[index].choice = choice;
            plan
        };
        edges.chain(party.optional.then_some(Choice::Stay)).map(with).collect()
    }

    /// Edges at whose source a process must be for the plan to have a step or a fault.
    pub fn fixed_edges(&self) -> impl Iterator<Item = EdgeId> {
        self.parties.iter().filter(|party| !party.optional).filter_map(|party| {
            match (party.choice, &party.candidates[..]) {
                (Choice::Edge(edge), _) | (Choice::Any, &[edge]) => Some(edge),
                _ => None,
            }
        })
    }
}

pub struct Plans {
    pub by_label: FxHashMap<(ProcessId, LabelId), Vec<EdgeId>>,
    /// Every step belongs to one of these. In each, the first required party has one edge.
    pub all: Vec<Plan>,
}

impl Plans {
    pub fn of(network: &Network) -> Plans {
        let by_label = network.edges_by_label();
        let mut all = Vec::new();
        for (id, _) in network.edges.entries().filter(|(_, edge)| edge.label.is_none()) {
            let party = Party { candidates: vec![id], optional: false, choice: Choice::Edge(id) };
            all.push(Plan { parties: vec![party], channel_priority: network.internal_priority });
        }
        for sync in network.syncs.iter() {
            let parties = sync.parts.iter().map(|part| Party {
                candidates: by_label.get(&(part.process, part.label)).cloned().unwrap_or_default(),
                optional: part.optional,
                choice: Choice::Any,
            });
            let plan = Plan { parties: parties.collect(), channel_priority: sync.priority };
            let leader = sync.parts.iter().position(|part| !part.optional);
            all.extend(plan.split(leader.expect("a sync has a required part")));
        }
        Plans { by_label, all }
    }

    /// The same steps, in plans whose edges follow from the locations and the data alone. To say
    /// that no step is possible takes these, since a free choice cannot be negated.
    pub fn determined(&self, network: &Network) -> Checked<Vec<Plan>> {
        let mut pending = self.all.clone();
        let mut done = Vec::new();
        while let Some(plan) = pending.pop() {
            match plan.parties.iter().position(|party| !party.is_determined(network)) {
                Some(index) => pending.extend(plan.split(index)),
                None => done.push(plan),
            }
            if done.len() > MAX_PLANS {
                return Err(too_large());
            }
        }
        Ok(done)
    }
}

impl Party {
    /// Whether a later candidate leaves the same location as the one at `index`.
    pub fn has_rival(&self, network: &Network, index: usize) -> bool {
        let source = network.edges[self.candidates[index]].source;
        self.candidates[index + 1..].iter().any(|&edge| network.edges[edge].source == source)
    }

    fn is_determined(&self, network: &Network) -> bool {
        let mut tests = self.candidates.iter().flat_map(|&edge| &network.edges[edge].guard);
        self.choice != Choice::Any
            || (tests.all(|test| matches!(test, Conjunct::Data(_)))
                && !(0..self.candidates.len()).any(|index| self.has_rival(network, index)))
    }
}
