//! Finds the measure, and the threshold on it, that best divides a class in two.
//!
//! Fitting both sides of every cut would take too long. Each side only chooses among the variations of
//! the class's shares, whose costs are computed once.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use super::families::discounted_gain;
use super::predict::Sample;
use super::shares::{Prior, ShareFitter};
use crate::portfolio::Measure;

/// Each side of a cut has at least so many.
pub const FEWEST_FAMILIES: usize = 5;
/// A cut must save about this part of the time of its class. Each side gets shares of its own from
/// fewer samples, and on new families that costs more than a smaller gain brings.
const WORTH_A_CUT: f64 = 0.15;

#[derive(Clone, Copy)]
pub struct Cut {
    pub measure: Measure,
    pub threshold: f64,
}

/// A cost for each variation.
#[derive(Clone)]
struct Costs(Vec<f64>);

impl Costs {
    fn add(&mut self, sign: f64, other: &Costs) {
        self.0.iter_mut().zip(&other.0).for_each(|(sum, cost)| *sum += sign * cost);
    }

    /// The position of the cheapest variation, and its cost.
    fn least(&self) -> (usize, f64) {
        let least = self.0.iter().copied().enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        least.expect("the shares themselves are a variation")
    }
}

struct Row<'a> {
    sample: &'a Sample<'a>,
    costs: Costs,
}

/// A cut, with the variations that its lower and its upper side choose.
#[derive(Clone, Copy)]
struct Choice {
    cut: Cut,
    variations: [usize; 2],
}

/// `None` if no cut pays.
pub fn best_cut(
    fitter: &ShareFitter,
    prior: &Prior,
    samples: &[&Sample],
    shares: &[f64],
) -> Option<Cut> {
    let variations = Vec::from_iter(fitter.variations(shares).iter().map(|v| fitter.predict(v)));
    let rows = Vec::from_iter(samples.iter().map(|&sample| {
        let costs = Costs(variations.iter().map(|variation| variation.cost(sample)).collect());
        Row { sample, costs }
    }));
    let prior = Costs(variations.iter().map(|variation| prior.cost(variation)).collect());
    let choices = Measure::all().filter_map(|measure| cheapest_cut(&rows, &prior, measure));
    let gains = choices.map(|choice| (gain(&rows, choice), choice.cut));
    // Of equal cuts, the first wins.
    let (gain, cut) = gains.min_by(|a, b| b.0.total_cmp(&a.0))?;
    let weight: f64 = samples.iter().map(|sample| sample.weight).sum();
    (gain >= WORTH_A_CUT * weight).then_some(cut)
}

fn gain(rows: &[Row], Choice { cut, variations }: Choice) -> f64 {
    discounted_gain(rows.iter().filter_map(|Row { sample, costs }| {
        let chosen = variations[usize::from(sample.features.get(cut.measure)? >= cut.threshold)];
        Some((sample.family, costs.0[0] - costs.0[chosen]))
    }))
}

fn cheapest_cut(rows: &[Row], prior: &Costs, measure: Measure) -> Option<Choice> {
    let measured = rows.iter().filter_map(|row| Some((row.sample.features.get(measure)?, row)));
    let mut sorted = Vec::from_iter(measured);
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut below, mut above) = (prior.clone(), prior.clone());
    let mut families_below = FxHashSet::default();
    let mut families_above = FxHashMap::<&str, usize>::default();
    for (_, row) in &sorted {
        above.add(1.0, &row.costs);
        *families_above.entry(row.sample.family).or_default() += 1;
    }
    let mut best = (f64::INFINITY, None);
    for pair in sorted.windows(2) {
        let ((value, row), (next, _)) = (pair[0], pair[1]);
        below.add(1.0, &row.costs);
        above.add(-1.0, &row.costs);
        families_below.insert(row.sample.family);
        if let Entry::Occupied(mut left) = families_above.entry(row.sample.family) {
            *left.get_mut() -= 1;
            if *left.get() == 0 {
                left.remove();
            }
        }
        if value < next && families_below.len().min(families_above.len()) >= FEWEST_FAMILIES {
            let [(lower, lower_cost), (upper, upper_cost)] = [below.least(), above.least()];
            if lower_cost + upper_cost < best.0 {
                let cut = Cut { measure, threshold: between(value, next) };
                best = (lower_cost + upper_cost, Some(Choice { cut, variations: [lower, upper] }));
            }
        }
    }
    best.1
}

/// A number above `low` and at most `high`, near the middle and with few decimals.
pub fn between(low: f64, high: f64) -> f64 {
    let rounded = [1e1, 1e2, 1e3].map(|scale| (scale * (low + high) / 2.0).round() / scale);
    rounded.into_iter().find(|&middle| low < middle && middle <= high).unwrap_or(high)
}
