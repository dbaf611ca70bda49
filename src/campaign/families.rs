//! Divides samples so that no family is on both sides.

use std::collections::{BTreeMap, BTreeSet};

use super::predict::Sample;

pub struct Fold<'s, 'a> {
    pub held_out: Vec<&'s Sample<'a>>,
    pub rest: Vec<&'s Sample<'a>>,
}

pub fn families<'a>(samples: &[&Sample<'a>]) -> BTreeSet<&'a str> {
    samples.iter().map(|sample| sample.family).collect()
}

pub fn count_families(samples: &[&Sample]) -> usize {
    families(samples).len()
}

/// Each sample is held out in one of `count` folds. Families are dealt out in the order of their names.
pub fn folds<'s, 'a>(samples: &[&'s Sample<'a>], count: usize) -> Vec<Fold<'s, 'a>> {
    let families = Vec::from_iter(families(samples));
    let fold_of = |sample: &Sample| families.partition_point(|&name| name < sample.family) % count;
    let fold = |number| {
        let (held_out, rest) = samples.iter().partition(|sample| fold_of(sample) == number);
        Fold { held_out, rest }
    };
    (0..count).map(fold).collect()
}

/// The sum of the gains of these families. The one that gains most counts half, since it is the most
/// likely to owe that to chance.
pub fn discounted_gain<'a>(gains: impl IntoIterator<Item = (&'a str, f64)>) -> f64 {
    let mut sums = BTreeMap::<&str, f64>::new();
    gains.into_iter().for_each(|(family, gain)| *sums.entry(family).or_default() += gain);
    discounted_sum(&Vec::from_iter(sums.into_values()))
}

/// As [`discounted_gain`], from one gain for each family.
pub fn discounted_sum(gains: &[f64]) -> f64 {
    gains.iter().sum::<f64>() - gains.iter().copied().fold(0.0, f64::max) / 2.0
}

/// At most `most`, evenly spread.
pub fn thinned<'s, 'a>(samples: &[&'s Sample<'a>], most: usize) -> Vec<&'s Sample<'a>> {
    samples.iter().copied().step_by(samples.len().div_ceil(most).max(1)).collect()
}
