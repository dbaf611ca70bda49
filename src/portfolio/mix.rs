//! Which engines race, and with what share of the time.

use crate::engine::EngineSpec;
use crate::model::Goal;
use crate::reduce::Size;

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub spec: EngineSpec,
    /// Relative to the other entries. The largest starts first.
    pub share: f64,
}

impl Entry {
    pub fn even(specs: impl IntoIterator<Item = EngineSpec>) -> Vec<Entry> {
        specs.into_iter().map(|spec| Entry { spec, share: 1.0 }).collect()
    }
}

const MOSTLY_DATA: &[(&str, f64)] = &[
    ("bdd", 8.0),
    ("zones", 6.0),
    ("sat", 1.5),
    ("zones:order=dfs", 1.0),
    ("lazy", 0.5),
    ("zones:data=coarse", 0.5),
];
const MOSTLY_CLOCKS: &[(&str, f64)] =
    &[("zones", 8.0), ("bdd", 4.0), ("sat", 1.0), ("zones:order=dfs", 1.0), ("lazy", 0.5)];

pub fn default_mix(size: Size, goal: &Goal) -> Vec<Entry> {
    let mix = match goal {
        Goal::Reach(_) if size.variables >= 2 * size.clocks => MOSTLY_DATA,
        Goal::Reach(_) => MOSTLY_CLOCKS,
        _ => &[("zones", 1.0)],
    };
    let entry =
        |&(spec, share): &(&str, f64)| Entry { spec: spec.parse().expect("it is valid"), share };
    mix.iter().map(entry).collect()
}
