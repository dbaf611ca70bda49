//! Strings the exchanges of neighbours together into orbits.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::matrices::Exchange;
use super::scalarsets::{Kind, Scalarsets};
use super::{Holders, Member, Orbit, Swap};
use crate::dbm::Clock;
use crate::model::{EdgeId, Network, Role, VarId};

/// What a swap exchanges in the state, or one side of that.
#[derive(Clone, PartialEq, Eq)]
struct Side {
    variables: Vec<VarId>,
    clocks: Vec<Clock>,
    names: Vec<(Kind, i32)>,
}

impl Side {
    fn first_of(swap: &Swap, network: &Network) -> Side {
        let mut variables = swap.variables.firsts();
        let cells = FxHashSet::from_iter(swap.exchange.iter().flat_map(|e| e.matrices.cells()));
        variables.retain(|id| network.variables[*id].role != Role::Scratch && !cells.contains(id));
        Side { variables, clocks: swap.clocks.firsts(), names: swap.names.firsts() }
    }

    fn image(&self, swap: &Swap) -> Side {
        Side {
            variables: self.variables.iter().map(|&v| swap.variables.image(v)).collect(),
            clocks: self.clocks.iter().map(|&clock| swap.clocks.image(clock)).collect(),
            names: self.names.iter().map(|&name| swap.names.image(name)).collect(),
        }
    }

    fn sorted(mut self) -> Side {
        self.variables.sort_unstable();
        self.clocks.sort_unstable();
        self.names.sort_unstable();
        self
    }

    fn meets(&self, sorted: &Side) -> bool {
        fn meet<T: Ord>(items: &[T], sorted: &[T]) -> bool {
            items.iter().any(|item| sorted.binary_search(item).is_ok())
        }
        meet(&self.variables, &sorted.variables)
            || meet(&self.clocks, &sorted.clocks)
            || meet(&self.names, &sorted.names)
    }
}

/// No two sides have an item in common, so each swap exchanges two of them and nothing else.
struct Chain {
    sides: Vec<Side>,
    edge_swaps: Vec<Vec<(EdgeId, EdgeId)>>,
    /// That of the first swap. The others follow it row by row.
    exchange: Option<Exchange>,
}

/// Each swap comes with what it does to edges.
pub fn orbits<'a>(
    network: &Network,
    names: &Scalarsets,
    swaps: impl Iterator<Item = (&'a Swap, Vec<(EdgeId, EdgeId)>)>,
) -> Vec<Orbit> {
    let mut chains = Vec::<Chain>::new();
    for (swap, edges) in swaps {
        let first = Side::first_of(swap, network);
        let last_of = |chain: &Chain| chain.sides[chain.sides.len() - 1].clone();
        let second = first.image(swap).sorted();
        let goes_on = |chain: &Chain| {
            let is_next_row = match (&chain.exchange, &swap.exchange) {
                (Some(start), Some(own)) => {
                    Arc::ptr_eq(&start.matrices, &own.matrices)
                        && own.index == start.index + chain.edge_swaps.len()
                }
                (start, own) => start.is_none() && own.is_none(),
            };
            is_next_row
                && last_of(chain).sorted() == first
                && !chain.sides.iter().any(|side| side.meets(&second))
        };
        if !chains.last().is_some_and(goes_on) {
            chains.push(Chain {
                sides: vec![first],
                edge_swaps: Vec::new(),
                exchange: swap.exchange.clone(),
            });
        }
        let chain = chains.last_mut().expect("there is one now");
        chain.sides.push(last_of(chain).image(swap));
        chain.edge_swaps.push(edges);
    }
    let orbit = |Chain { sides, edge_swaps, exchange }| {
        let holders = sides[0].names.iter().map(|&(kind, _)| Holders {
            variables: names.holders(kind).collect(),
            are_sets: kind.is_set,
        });
        let member = |Side { variables, clocks, names }: &Side| Member {
            variables: variables.clone(),
            clocks: clocks.clone(),
            names: names.iter().map(|&(_, value)| value).collect(),
        };
        let members = sides.iter().map(member).collect();
        let mut orbit =
            Orbit { holders: holders.collect(), members, matrices: Vec::new(), edge_swaps };
        exchange.iter().for_each(|exchange| add_matrices(&mut orbit, exchange, network));
        orbit
    };
    chains.into_iter().map(orbit).collect()
}

/// A cell that only one member indexes is that member's own.
fn add_matrices(orbit: &mut Orbit, Exchange { matrices, index }: &Exchange, network: &Network) {
    let inside = *index..index + orbit.members.len();
    let is_state = |id: &VarId| network.variables[*id].role == Role::Data;
    for matrix in &matrices.variables {
        for (member, own) in orbit.members.iter_mut().zip(inside.clone()) {
            let outside = (0..matrix.len()).filter(|other| !inside.contains(other));
            let cells = outside.flat_map(|other| [matrix[own][other], matrix[other][own]]);
            // Of two members, each can have the cell in its row.
            let shared = (inside.len() == 2).then(|| matrix[own][2 * index + 1 - own]);
            member.variables.extend(cells.chain([matrix[own][own]]).chain(shared).filter(is_state));
        }
        if inside.len() > 2 && is_state(&matrix[*index][index + 1]) {
            let rows = matrix[inside.clone()].iter();
            orbit.matrices.push(rows.map(|row| row[inside.clone()].to_vec()).collect());
        }
    }
}
