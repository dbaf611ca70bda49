//! What a problem shows at a glance, or in the first moments of a race. Profiles choose engines by it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Race;
use crate::model::{Goal, Network, SyncVector};
use crate::outcome::{Measure, QueryKind, Size, Statistics};
use crate::reduce::Influence;

pub type Measures = BTreeMap<Measure, f64>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Features {
    pub kind: QueryKind,
    pub size: Size,
    /// Those that do not follow from `size`, as far as they are known.
    #[serde(default, skip_serializing_if = "Measures::is_empty")]
    pub measures: Measures,
}

impl Features {
    /// All that is known before a race.
    pub fn of(network: &Network, goal: &Goal) -> Features {
        let receivers = |sync: &SyncVector| sync.parts.iter().filter(|part| part.optional).count();
        let near_query = if goal.mentions_deadlock() {
            1.0
        } else {
            ratio(Influence::on(network, goal).processes.len(), network.processes.len())
        };
        let stopped = network.stopwatches().into_iter().filter(|&can_stop| can_stop).count();
        let measures = Measures::from([
            (Measure::FanOut, network.syncs.iter().map(receivers).max().unwrap_or(0) as f64),
            (Measure::NearQuery, near_query),
            (Measure::StoppedClocks, stopped as f64),
        ]);
        Features { kind: QueryKind::of(goal), size: Size::of(network), measures }
    }

    pub fn get(&self, measure: Measure) -> Option<f64> {
        let Size { clocks, variables, bits, processes, .. } = self.size;
        match measure {
            Measure::Clocks => Some(clocks as f64),
            Measure::Variables => Some(variables as f64),
            Measure::Bits => Some(bits as f64),
            Measure::Processes => Some(processes as f64),
            Measure::VariablesPerClock => Some(variables as f64 / clocks.max(1) as f64),
            _ => self.measures.get(&measure).copied(),
        }
    }

    /// A measure that is not known meets no limit.
    pub fn lie_within(&self, at_least: &Measures, below: &Measures) -> bool {
        let meets = |limits: &Measures, relation: fn(&f64, &f64) -> bool| {
            limits.iter().all(|(&measure, limit)| {
                self.get(measure).is_some_and(|value| relation(&value, limit))
            })
        };
        meets(at_least, f64::ge) && meets(below, f64::lt)
    }

    /// Takes in what a race has shown so far, and says whether any of it is new. The opening is that of
    /// the entrant `explorer`.
    pub fn observe(&mut self, race: &Race, explorer: Option<usize>) -> bool {
        let known = self.measures.clone();
        if let Some(gates) = race.all_statistics().map(|s| s.gates).find(|&gates| gates > 0) {
            self.measures.entry(Measure::Gates).or_insert(gates as f64);
        }
        if let Some([Some(opening), later]) = explorer.map(|engine| race.openings(engine)) {
            let Statistics { states, discrete_states, .. } = later.unwrap_or(opening);
            self.measures.extend([
                (Measure::Symmetry, ratio(opening.symmetric, self.size.processes)),
                (Measure::ZonesPerState, ratio(states, discrete_states)),
                (Measure::Frontier, ratio(opening.waiting, opening.explored)),
                (Measure::Stubborn, ratio(opening.stubborn, opening.explored)),
            ]);
        }
        self.measures != known
    }
}

/// To three decimal places, which is plenty and prints well.
fn ratio(part: usize, whole: usize) -> f64 {
    (1e3 * part as f64 / whole.max(1) as f64).round() / 1e3
}
