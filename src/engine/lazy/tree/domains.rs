//! Which nodes share an abstract domain.

use rustc_hash::FxHashMap;

use super::NodeId;
use crate::abstraction::Domain;
use crate::model::{Evaluator, IdVec, Interner, LocationId, Network, StateGraph, StateId};

/// What shares one domain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scope {
    Global,
    /// The nodes with the same location for every process.
    #[default]
    Location,
    Node,
}

pub struct Domains<'a> {
    network: &'a Network,
    scope: Scope,
    domains: FxHashMap<usize, Domain>,
    /// The location vectors seen so far, for [`Scope::Location`].
    vectors: Interner<Vec<LocationId>>,
    vector_of: IdVec<StateId, Option<u32>>,
}

impl<'a> Domains<'a> {
    pub fn new(network: &'a Network, scope: Scope) -> Self {
        Domains {
            network,
            scope,
            domains: FxHashMap::default(),
            vectors: Interner::default(),
            vector_of: IdVec::default(),
        }
    }

    fn owner(&mut self, node: NodeId, state: StateId, graph: &mut StateGraph) -> usize {
        match self.scope {
            Scope::Global => 0,
            Scope::Node => node.0 as usize,
            Scope::Location => {
                while self.vector_of.len() < graph.len() {
                    self.vector_of.push(None);
                }
                *self.vector_of[state].get_or_insert_with(|| {
                    let machine = graph.visit(state);
                    let vector = self.network.processes.ids().map(|p| machine.location(p));
                    self.vectors.insert_full(vector.collect()).0 as u32
                }) as usize
            }
        }
    }

    pub fn of(&mut self, node: NodeId, state: StateId, graph: &mut StateGraph) -> &mut Domain {
        let owner = self.owner(node, state, graph);
        self.domains.entry(owner).or_default()
    }
}
