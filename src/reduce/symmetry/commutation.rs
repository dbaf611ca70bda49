//! Which statements, and which parts of a synchronisation, can run in any order.
//!
//! Two pieces of code commute if all that both touch is only read, or only accumulated in one way.
//! They then give the same state in either order, and fault in one exactly if they do in the other.

use rustc_hash::FxHashMap;

use crate::analysis::{Access, Accesses, Failures, Resource};
use crate::model::{Edge, EdgeId, Network, Stmt};

/// Puts each piece of code one level above the highest before it that it does not commute with.
#[derive(Default)]
struct Levels {
    /// `None` stands for how the step ends. Code that can fault reads that. Code that can end its step
    /// in another way, and so hide a later fault, writes it.
    highest: FxHashMap<Option<Resource>, Vec<(Access, u32)>>,
}

fn commute(a: Access, b: Access) -> bool {
    a == b && matches!(a, Access::Read | Access::Accumulate(_) | Access::Increment)
}

impl Levels {
    fn place<'a>(
        &mut self,
        network: &Network,
        code: impl Iterator<Item = &'a Stmt> + Clone,
    ) -> u32 {
        let Failures { may_fault, may_hit_limit, may_disable } =
            Failures::of(network, [], code.clone());
        let ending = if may_hit_limit || may_disable {
            Some(Access::Write)
        } else {
            may_fault.then_some(Access::Read)
        };
        let Accesses(accesses) = Accesses::of(network, [], code);
        let accesses = accesses.iter().map(|&(resource, access)| (Some(resource), access));
        let accesses = accesses.chain(ending.map(|access| (None, access)));
        let above = |(resource, access)| {
            let earlier = self.highest.get(&resource)?.iter();
            earlier.filter(|(other, _)| !commute(access, *other)).map(|(_, at)| at + 1).max()
        };
        let level = accesses.clone().filter_map(above).max().unwrap_or(0);
        for (resource, access) in accesses {
            let earlier = self.highest.entry(resource).or_default();
            match earlier.iter_mut().find(|(other, _)| *other == access) {
                Some((_, highest)) => *highest = level.max(*highest),
                None => earlier.push((access, level)),
            }
        }
        level
    }
}

/// The statements do the same when run level by level, and in any order within a level. This is the
/// Foata normal form.
pub fn statement_levels(network: &Network, stmts: &[Stmt]) -> Vec<u32> {
    if stmts.len() < 2 {
        return vec![0; stmts.len()];
    }
    let mut levels = Levels::default();
    stmts.iter().map(|stmt| levels.place(network, std::iter::once(stmt))).collect()
}

/// Whether the parts of a synchronisation, each given by its edges, can run in any order.
pub fn parts_commute(network: &Network, parts: &[&Vec<EdgeId>]) -> bool {
    let mut levels = Levels::default();
    parts.iter().all(|edges| {
        let edges = edges.iter().map(|&edge| &network.edges[edge]);
        Failures::of(network, edges.clone().flat_map(|edge| &edge.guard), []).are_none()
            && levels.place(network, edges.flat_map(|edge| &edge.update)) == 0
    })
}

/// The last of the edges of a synchronisation whose update may not commute with those of the process
/// before its own.
pub fn order_dependent<'a>(network: &'a Network, edges: &[EdgeId]) -> Option<&'a Edge> {
    let edges = Vec::from_iter(edges.iter().map(|&id| &network.edges[id]));
    let parts = Vec::from_iter(edges.chunk_by(|a, b| a.process == b.process));
    parts.windows(2).rev().find_map(|pair| {
        pair[1].iter().copied().find(|edge| {
            let mut levels = Levels::default();
            levels.place(network, pair[0].iter().flat_map(|edge| &edge.update));
            levels.place(network, edge.update.iter()) > 0
        })
    })
}
