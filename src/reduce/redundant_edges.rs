//! Drops edges that differ from another only in a stronger clock guard.
//!
//! Wherever such an edge can be taken, so can the other, and to the same state. The graph of states
//! stays as it is, and the constants of the stronger guard no longer tell zones apart. A `select` of a
//! random timeout gives such edges.

use rustc_hash::FxHashMap;

use super::Reduced;
use crate::dbm::Constraint;
use crate::model::{Cancel, Conjunct, Edge, Network};

/// An edge is compared with no more than this many, so that the work stays linear.
const MOST_RIVALS: usize = 16;

pub fn drop_redundant_edges(reduced: &mut Reduced, cancel: &dyn Cancel) {
    let network = &reduced.network;
    let mut keep = vec![true; network.edges.len()];
    let mut weakest = FxHashMap::<_, Vec<(usize, Vec<Constraint>)>>::default();
    for (number, edge) in network.edges.iter().enumerate() {
        cancel.poll_or_unwind();
        let Some((constraints, tests)) = split_guard(network, edge) else { continue };
        let rest = (edge.process, edge.source, edge.target, edge.label, tests, &edge.update);
        let rivals = weakest.entry(rest).or_default();
        if rivals.iter().any(|(_, other)| implies(&constraints, other)) {
            keep[number] = false;
            continue;
        }
        rivals.retain(|(rival, other)| {
            keep[*rival] = !implies(other, &constraints);
            keep[*rival]
        });
        if rivals.len() < MOST_RIVALS {
            rivals.push((number, constraints));
        }
    }
    reduced.retain_edges(&keep);
}

/// The fixed clock constraints and the other tests, unless the order of the two can matter.
fn split_guard(network: &Network, edge: &Edge) -> Option<(Vec<Constraint>, Vec<Conjunct>)> {
    let mut constraints = Vec::new();
    let mut tests = Vec::new();
    for &test in &edge.guard {
        match (network.fixed_constraint(test), test) {
            (Some(constraint), _) => constraints.push(constraint),
            (None, Conjunct::Data(expr)) if !network.code.is_fallible(expr) => tests.push(test),
            (None, _) => return None,
        }
    }
    Some((constraints, tests))
}

fn implies(known: &[Constraint], wanted: &[Constraint]) -> bool {
    wanted.iter().all(|constraint| constraint.follows_from(known))
}
