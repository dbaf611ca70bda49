//! Finds factors: rules that raise or lower the share of one engine on one side of a threshold.
//!
//! Unlike a cut, a factor adds one number to a profile and learns it from the queries of all classes.
//! So it carries over to new families better.

use super::cuts::{FEWEST_FAMILIES, between};
use super::families::{count_families, discounted_sum, families};
use super::predict::Sample;
use super::shares::{LEAST_SHARE, ShareFitter};
use crate::portfolio::{Factor, Measure, Profile, Share};

const TIMES: [f64; 5] = [0.125, 0.25, 4.0, 8.0, 16.0];
const MOST_FACTORS: usize = 10;
/// The thresholds that are tried on a measure divide the samples into so many equal parts.
const QUANTILES: usize = 16;
/// About what it is worth to save a quarter of the time of one family.
const WORTH_A_FACTOR: f64 = 0.3;

/// A sample, with its shares under the factors found so far.
struct Row<'a> {
    sample: &'a Sample<'a>,
    shares: Vec<f64>,
    /// The number of its family. Gains are summed too often to compare names.
    family: usize,
}

/// The samples at or above a threshold, or those below it.
struct Side {
    measure: Measure,
    threshold: f64,
    is_above: bool,
    rows: Vec<usize>,
}

/// The factors that pay on top of the classes of `profile`, the best first.
pub fn fit_factors(fitter: &ShareFitter, samples: &[&Sample], profile: &Profile) -> Vec<Factor> {
    let names = Vec::from_iter(families(samples));
    let mut rows = Vec::from_iter(samples.iter().filter_map(|&sample| {
        let (_, mix) = profile.choose(sample.features, None)?;
        let family = names.partition_point(|&name| name < sample.family);
        Some(Row { sample, shares: fitter.shares_of(mix), family })
    }));
    // The race itself moves time by what the opening shows.
    let measures =
        Measure::OF_SIZE.into_iter().chain(Measure::OF_STRUCTURE).chain([Measure::Gates]);
    let sides = Vec::from_iter(measures.flat_map(|measure| sides(&rows, measure)));
    let mut factors = Vec::new();
    while factors.len() < MOST_FACTORS
        && let Some((side, engine, times)) = best_factor(fitter, &rows, &sides)
    {
        side.rows.iter().for_each(|&row| {
            rows[row].shares[engine] = multiplied(rows[row].shares[engine], times)
        });
        let (limit, none) = ([(side.measure, side.threshold)].into(), Default::default());
        let (at_least, below) = if side.is_above { (limit, none) } else { (none, limit) };
        let engine = fitter.engines[engine].clone();
        factors.push(Factor { engine, at_least, below, times: Share(times) });
    }
    factors
}

/// The sample as a race with these factors meets it.
pub fn with_factors<'a>(
    fitter: &ShareFitter,
    sample: &Sample<'a>,
    factors: &[Factor],
) -> Sample<'a> {
    let own = factors.iter().filter(|factor| factor.admits(sample.features));
    let factors = own.filter_map(|factor| {
        Some((fitter.engines.iter().position(|spec| *spec == factor.engine)?, factor.times.0))
    });
    Sample { factors: sample.factors.iter().copied().chain(factors).collect(), ..sample.clone() }
}

/// Both sides of each threshold that leaves enough families on either.
fn sides(rows: &[Row], measure: Measure) -> Vec<Side> {
    let value = |row: usize| Some((rows[row].sample.features.get(measure)?, row));
    let mut sorted = Vec::from_iter((0..rows.len()).filter_map(value));
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let quantiles = (1..QUANTILES).filter_map(|part| sorted.get(part * sorted.len() / QUANTILES));
    let mut splits =
        Vec::from_iter(quantiles.map(|at| sorted.partition_point(|other| other.0 < at.0)));
    splits.dedup();
    let has_enough = |part: &[(f64, usize)]| {
        count_families(&Vec::from_iter(part.iter().map(|&(_, row)| rows[row].sample)))
            >= FEWEST_FAMILIES
    };
    let halves = splits.into_iter().map(|split| sorted.split_at(split));
    let halves = halves.filter(|(below, above)| has_enough(below) && has_enough(above));
    let both = halves.flat_map(|(below, above)| {
        let threshold = between(below[below.len() - 1].0, above[0].0);
        [(false, below), (true, above)].map(|(is_above, part)| Side {
            measure,
            threshold,
            is_above,
            rows: part.iter().map(|&(_, row)| row).collect(),
        })
    });
    both.collect()
}

/// With its engine and its number. `None` if none pays.
fn best_factor<'s>(
    fitter: &ShareFitter,
    rows: &[Row],
    sides: &'s [Side],
) -> Option<(&'s Side, usize, f64)> {
    let mut best = (WORTH_A_FACTOR, None);
    let mut by_family = vec![0.0; rows.iter().map(|row| row.family).max()? + 1];
    for (engine, times) in
        (0..fitter.engines.len()).flat_map(|engine| TIMES.map(|times| (engine, times)))
    {
        let gains = Vec::from_iter(rows.iter().map(|Row { sample, shares, .. }| {
            let mut changed = shares.clone();
            changed[engine] = multiplied(shares[engine], times);
            fitter.predict(shares).cost(sample) - fitter.predict(&changed).cost(sample)
        }));
        for side in sides {
            by_family.fill(0.0);
            side.rows.iter().for_each(|&row| by_family[rows[row].family] += gains[row]);
            let gain = discounted_sum(&by_family);
            if gain > best.0 {
                best = (gain, Some((side, engine, times)));
            }
        }
    }
    best.1
}

/// To take the last of an engine's share counts as no gain, since the next model may need it.
fn multiplied(share: f64, times: f64) -> f64 {
    (share * times).max(share.min(LEAST_SHARE))
}
