//! Drops the edges that cannot find their partners while the variables lie in their ranges.
//!
//! A search may have ignored what only their guards read. If no guard of a synchronisation can fail, the
//! network has the same steps without them.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use crate::certify::group::Scope;
use crate::certify::guards::{MayFail, assume};
use crate::model::{Cancel, Cancelled, Edge, IntervalInterpreter, Network, Participant};

/// Like the network in all states that are inside the scope.
pub fn without_partnerless<'a>(
    network: &'a Network,
    scope: &Scope,
    cancel: &dyn Cancel,
) -> Result<Cow<'a, Network>, Cancelled> {
    let mut values = IntervalInterpreter::new(network, MayFail::default());
    for (value, range) in values.values.iter_mut().zip(scope.ranges.iter()) {
        *value = range.unwrap_or(*value);
    }
    let mut may_hold = Vec::new();
    for edge in network.edges.iter() {
        cancel.poll()?;
        let matters = edge.label.is_some() && !scope.is_unreachable[edge.process][edge.source];
        may_hold.push(matters && assume(&mut values, &edge.guard).is_some());
        values.undo(0);
    }
    let edges = || network.edges.iter().zip(may_hold.iter().copied());
    let offered = FxHashSet::from_iter(edges().filter(|e| e.1).map(|(e, _)| (e.process, e.label)));
    let port = |part: &Participant| (part.process, Some(part.label));
    let possible = (network.syncs.iter()).filter(|sync| {
        sync.parts.iter().all(|part| part.optional || offered.contains(&port(part)))
    });
    let matched = FxHashSet::from_iter(possible.flat_map(|sync| &sync.parts).map(port));
    let stays = |&(edge, may_hold): &(&Edge, bool)| {
        edge.label.is_none() || may_hold && matched.contains(&(edge.process, edge.label))
    };
    if values.observer.has_fault || edges().all(|edge| stays(&edge)) {
        return Ok(Cow::Borrowed(network));
    }
    let edges = edges().filter(stays).map(|(edge, _)| edge.clone()).collect();
    Ok(Cow::Owned(Network { edges, ..network.clone() }))
}
