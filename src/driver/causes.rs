//! Finds the variables and processes that make the states many, from a sample of those.

use std::hash::BuildHasher;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::model::{Layout, Network, Role, VarId};
use crate::outcome::Cause;

/// What takes fewer values than this explains nothing.
const FEWEST_VALUES: usize = 4;
const MOST_CAUSES: usize = 3;

/// The cells of an array count as one part of the state, as do the instances of a template. Parts
/// are ranked by their entropy, so one that seldom leaves its usual value comes late. `original` has
/// the names, and `layout` unpacks the keys.
pub fn causes(original: &Network, layout: &Layout, keys: &[Box<[u32]>]) -> Vec<Cause> {
    let Some(first) = keys.first() else { return Vec::new() };
    let mut changed = vec![0; layout.words()];
    for key in keys {
        changed.iter_mut().zip(key.iter().zip(first)).for_each(|(bits, (a, b))| *bits |= a ^ b);
    }
    let data = original.variables.entries().filter(|(_, variable)| variable.role == Role::Data);
    let data = data.map(|(id, variable)| (id, &variable.name, false));
    let locations =
        original.processes.iter().map(|process| (process.variable, &process.name, true));
    let mut parts = IndexMap::<_, (&String, Vec<VarId>)>::new();
    for (id, name, is_process) in data.chain(locations) {
        if layout.offset(&changed, id) != 0 {
            parts
                .entry((without_indices(name), is_process))
                .or_insert((name, Vec::new()))
                .1
                .push(id);
        }
    }
    let judge = |((pattern, is_process), (name, cells)): (_, (&String, Vec<VarId>))| {
        let (values, entropy) = spread(layout, keys, &cells);
        let name = if cells.len() == 1 { name.clone() } else { pattern };
        (entropy, Cause { name, is_process, count: cells.len(), values })
    };
    let mut ranked: Vec<_> = parts.into_iter().map(judge).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let causes = ranked.into_iter().map(|(_, cause)| cause);
    causes.filter(|cause| cause.values >= FEWEST_VALUES).take(MOST_CAUSES).collect()
}

/// The number of distinct combinations of the cells' values, and their entropy.
fn spread(layout: &Layout, keys: &[Box<[u32]>], cells: &[VarId]) -> (usize, f64) {
    let mut counts = FxHashMap::<u64, usize>::default();
    let mut values = Vec::new();
    for key in keys {
        values.clear();
        values.extend(cells.iter().map(|&cell| layout.offset(key, cell)));
        *counts.entry(FxBuildHasher.hash_one(&values)).or_default() += 1;
    }
    let parts = counts.values().map(|&count| count as f64 / keys.len() as f64);
    (counts.len(), parts.map(|part| -part * part.log2()).sum())
}

/// `P(1,2).queue[3]` becomes `P(*).queue[*]`.
fn without_indices(name: &str) -> String {
    let mut pattern = String::new();
    let mut is_inside = false;
    for letter in name.chars() {
        match letter {
            '(' | '[' => pattern.extend([letter, '*']),
            ')' | ']' => pattern.push(letter),
            _ if !is_inside => pattern.push(letter),
            _ => continue,
        }
        is_inside = matches!(letter, '(' | '[');
    }
    pattern
}
