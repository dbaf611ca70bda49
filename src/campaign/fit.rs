//! Groups samples into classes, and picks the shares for each.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::Grouping;
use super::predict::{Pace, Sample};
use crate::engine::EngineSpec;
use crate::portfolio::{Class, Measure, Profile, Share};

/// The least is not zero: an engine that won nothing here may be the only one to decide the next
/// model, and costs little on the side.
const SHARES: [f64; 5] = [1.0, 2.0, 4.0, 8.0, 16.0];
pub const FEWEST_MODELS: usize = 8;
const DEEPEST_SPLIT: usize = 2;
/// A split or a change of share must bring the time down to this part, or it is fitted to noise.
const WORTH_A_SPLIT: f64 = 0.9;
const WORTH_A_CHANGE: f64 = 0.99;

pub struct Fitter<'a> {
    pub engines: &'a [EngineSpec],
    pub cores: usize,
}

pub fn count_models(samples: &[&Sample]) -> usize {
    samples.iter().map(|sample| sample.model).collect::<FxHashSet<_>>().len()
}

impl Fitter<'_> {
    pub fn fit(&self, samples: &[&Sample], grouping: Grouping) -> Profile {
        let mut groups = BTreeMap::<_, Vec<&Sample>>::new();
        for &sample in samples {
            let folder = (grouping == Grouping::Folders).then_some(sample.folder);
            groups.entry((sample.features.kind, folder)).or_default().push(sample);
        }
        let mut classes = Vec::new();
        for ((kind, folder), samples) in groups {
            let class = Class { name: kind.name().into(), queries: Some(kind), ..Class::default() };
            let Some(folder) = folder else {
                self.split(class, samples, DEEPEST_SPLIT, &mut classes);
                continue;
            };
            let typical = Measure::ALL.map(|measure| (measure, median(&samples, measure))).into();
            let class = Class {
                name: format!("{folder}, {}", class.name),
                folder: Some(folder.into()),
                typical,
                ..class
            };
            classes.push(self.with_shares(class, &samples));
        }
        Profile::new(classes)
    }

    fn competing(&self, samples: &[&Sample]) -> Vec<usize> {
        let competes = |&engine: &usize| samples.iter().any(|sample| sample.alone[engine].competes);
        (0..self.engines.len()).filter(competes).collect()
    }

    /// Rough mixes to start from: even, and each pair of engines as first and second.
    fn outlines(&self, samples: &[&Sample]) -> Vec<Vec<f64>> {
        let competing = self.competing(samples);
        let mut even = vec![0.0; self.engines.len()];
        competing.iter().for_each(|&engine| even[engine] = SHARES[0]);
        let mut outlines = vec![even.clone()];
        for (&first, &second) in
            competing.iter().flat_map(|a| competing.iter().map(move |b| (a, b)))
        {
            let mut shares = even.clone();
            shares[second] = SHARES[2];
            shares[first] = SHARES[3];
            outlines.push(shares);
        }
        outlines
    }

    fn with_shares(&self, class: Class, samples: &[&Sample]) -> Class {
        let cost = |shares: &Vec<f64>| Pace::new(shares, self.cores).total(samples);
        let costed = self.outlines(samples).into_iter().map(|shares| (cost(&shares), shares));
        let (mut least, mut shares) =
            costed.min_by(|a, b| a.0.total_cmp(&b.0)).expect("one is even");
        let competing = self.competing(samples);
        // With no more engines than cores, shares mean nothing, and only leaving one out does.
        let choices = if competing.len() > self.cores { &SHARES[..] } else { &[0.0] };
        for &engine in competing.iter().cycle().take(3 * competing.len()) {
            for &share in choices {
                let mut changed = shares.clone();
                changed[engine] = share;
                if cost(&changed) < least * WORTH_A_CHANGE {
                    (least, shares) = (cost(&changed), changed);
                }
            }
        }
        let mut mix: Vec<_> =
            self.engines.iter().cloned().zip(shares).filter(|(_, share)| *share > 0.0).collect();
        mix.sort_by(|a, b| b.1.total_cmp(&a.1));
        Class {
            shares: mix.into_iter().map(|(spec, share)| (spec, Share(share))).collect(),
            ..class
        }
    }

    fn split(&self, class: Class, samples: Vec<&Sample>, depth: usize, classes: &mut Vec<Class>) {
        let Some((measure, threshold)) = (depth > 0).then(|| self.best_cut(&samples)).flatten()
        else {
            return classes.push(self.with_shares(class, &samples));
        };
        let (low, high) =
            samples.into_iter().partition(|s| measure.of(s.features.size) < threshold);
        let [mut below, mut above] = ["<", ">="].map(|relation| Class {
            name: format!("{}, {} {relation} {threshold}", class.name, measure.name()),
            ..class.clone()
        });
        below.below.insert(measure, threshold);
        above.at_least.insert(measure, threshold);
        self.split(below, low, depth - 1, classes);
        self.split(above, high, depth - 1, classes);
    }

    /// The threshold after which the best outlines of the two sides cost least together.
    fn best_cut(&self, samples: &[&Sample]) -> Option<(Measure, f64)> {
        let paces: Vec<_> =
            self.outlines(samples).iter().map(|s| Pace::new(s, self.cores)).collect();
        let totals: Vec<_> = paces.iter().map(|pace| pace.total(samples)).collect();
        let least = |costs: &mut dyn Iterator<Item = f64>| costs.fold(f64::INFINITY, f64::min);
        let (mut best, mut cut) = (least(&mut totals.iter().copied()) * WORTH_A_SPLIT, None);
        let (mut sorted, models) = (samples.to_vec(), count_models(samples));
        for measure in Measure::ALL {
            let value = |sample: &Sample| measure.of(sample.features.size);
            sorted.sort_by(|a, b| value(a).total_cmp(&value(b)));
            let (mut below, mut seen) = (vec![0.0; paces.len()], FxHashSet::default());
            for pair in sorted.windows(2) {
                below.iter_mut().zip(&paces).for_each(|(sum, pace)| *sum += pace.cost(pair[0]));
                seen.insert(pair[0].model);
                let threshold = (5.0 * (value(pair[0]) + value(pair[1]))).round() / 10.0;
                let separates = value(pair[0]) < threshold && threshold <= value(pair[1]);
                if separates && seen.len().min(models - seen.len()) >= FEWEST_MODELS {
                    let mut above = totals.iter().zip(&below).map(|(total, below)| total - below);
                    let cost = least(&mut below.iter().copied()) + least(&mut above);
                    if cost < best {
                        (best, cut) = (cost, Some((measure, threshold)));
                    }
                }
            }
        }
        cut
    }
}

fn median(samples: &[&Sample], measure: Measure) -> f64 {
    let mut values: Vec<_> =
        samples.iter().map(|sample| measure.of(sample.features.size)).collect();
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2] * 10.0).round() / 10.0
}
