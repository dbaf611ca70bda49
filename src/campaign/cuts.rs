//! Finds the measure, and the threshold on it, that best divides a class in two.
//!
//! Fitting both sides of every cut would take too long. Each side only chooses among the variations of
//! the class's shares, whose costs are computed once.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::predict::Sample;
use super::shares::{Prior, ShareFitter};
use crate::outcome::Measure;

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
    let measures = Measure::OF_SIZE.into_iter().chain(Measure::OF_STRUCTURE);
    let choices = measures.filter_map(|measure| cheapest_cut(&rows, &prior, measure));
    let gains = choices.map(|choice| (gain(&rows, choice), choice.cut));
    // Of equal cuts, the first wins.
    let (gain, cut) = gains.min_by(|a, b| b.0.total_cmp(&a.0))?;
    let weight: f64 = samples.iter().map(|sample| sample.weight).sum();
    (gain >= WORTH_A_CUT * weight).then_some(cut)
}

/// The family that gains most counts half, since it is the most likely to owe that to chance.
fn gain(rows: &[Row], Choice { cut, variations }: Choice) -> f64 {
    let mut gains = BTreeMap::<&str, f64>::new();
    for Row { sample, costs } in rows {
        let is_above = sample.features.get(cut.measure) >= Some(cut.threshold);
        *gains.entry(sample.family).or_default() +=
            costs.0[0] - costs.0[variations[usize::from(is_above)]];
    }
    gains.values().sum::<f64>() - gains.values().copied().fold(0.0, f64::max) / 2.0
}

/// `None` also if some row lacks the measure, as those of the first result files do.
fn cheapest_cut(rows: &[Row], prior: &Costs, measure: Measure) -> Option<Choice> {
    let measured = rows.iter().map(|row| Some((row.sample.features.get(measure)?, row)));
    let mut sorted: Vec<_> = measured.collect::<Option<_>>()?;
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let families = || sorted.iter().map(|(_, row)| row.sample.family);
    let allowed = fewest_rows(families())?..=sorted.len() - fewest_rows(families().rev())?;
    let (mut below, mut above) = (prior.clone(), prior.clone());
    rows.iter().for_each(|row| above.add(1.0, &row.costs));
    let mut best = (f64::INFINITY, None);
    for (pair, rows_below) in sorted.windows(2).zip(1..) {
        let ((value, row), (next, _)) = (pair[0], pair[1]);
        below.add(1.0, &row.costs);
        above.add(-1.0, &row.costs);
        let [(lower, lower_cost), (upper, upper_cost)] = [below.least(), above.least()];
        if value < next && allowed.contains(&rows_below) && lower_cost + upper_cost < best.0 {
            let cut = Cut { measure, threshold: between(value, next) };
            best = (lower_cost + upper_cost, Some(Choice { cut, variations: [lower, upper] }));
        }
    }
    best.1
}

/// How many rows it takes to have enough families for one side.
fn fewest_rows<'a>(mut families: impl Iterator<Item = &'a str>) -> Option<usize> {
    let mut seen = FxHashSet::default();
    Some(1 + families.position(|family| seen.insert(family) && seen.len() == FEWEST_FAMILIES)?)
}

/// A number above `low` and at most `high`, near the middle and with as few digits as will do.
fn between(low: f64, high: f64) -> f64 {
    let rounded = |decimals| format!("{:.decimals$e}", low.midpoint(high)).parse().ok();
    let digits = (0..4).filter_map(rounded).find(|&middle| low < middle && middle <= high);
    // Between two counts, the upper one says the same as any fraction.
    digits.filter(|middle: &f64| middle.fract() == 0.0 || high - low < 1.0).unwrap_or(high)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_threshold_has_no_more_digits_than_the_data_call_for() {
        for (low, high, threshold) in
            [(20.0, 21.0, 21.0), (0.0, 1.0, 1.0), (540.0, 755.0, 600.0), (0.143, 0.167, 0.15)]
        {
            assert_eq!(super::between(low, high), threshold);
        }
    }
}
