//! Picks the shares of the engines for one class of samples.

use rustc_hash::FxHashSet;

use super::predict::{Alone, Prediction, Sample, thinned};
use crate::engine::EngineSpec;
use crate::portfolio::{Features, Mix, Profile};

/// Not zero: an engine that won nothing here may be the only one to decide the next model, and costs
/// little on the side.
const LEAST_SHARE: f64 = 1.0;
const MOST_SHARE: f64 = 32.0;
/// Times vary too much from run to run to tell finer steps apart.
const SHARES: [f64; 6] = [LEAST_SHARE, 2.0, 4.0, 8.0, 16.0, MOST_SHARE];
/// In the middle, so that each share of an even mix can both rise and fall.
const EVEN_SHARE: f64 = 8.0;
/// That many samples stand for all in a [`Prior`].
const MOST_PRIOR_SAMPLES: usize = 512;
/// A change of share must save as much as a tenth of the time of one query, or it is fitted to noise.
const WORTH_A_CHANGE: f64 = 0.1;
/// A setting races only if in some family it is this much faster than all other engines.
const WORTH_A_SETTING: f64 = 2.0;
/// Less work than this is not worth saving.
const NOISE_SECONDS: f64 = 0.05;

/// A few samples say little of the next model, so all others count too, together as much as a few.
#[derive(Default)]
pub struct Prior<'a> {
    samples: Vec<&'a Sample<'a>>,
    scale: f64,
}

impl<'a> Prior<'a> {
    /// It weighs as much as so many `families` of one query each.
    pub fn of(all: &[&'a Sample<'a>], families: f64) -> Prior<'a> {
        let samples = thinned(all, MOST_PRIOR_SAMPLES);
        let weight: f64 = samples.iter().map(|sample| sample.weight).sum();
        Prior { samples, scale: families / weight.max(1.0) }
    }

    pub fn cost(&self, prediction: &Prediction) -> f64 {
        self.scale * prediction.total(&self.samples)
    }
}

/// Shares are lists with an entry for each of `engines`. Zero leaves one out.
pub struct ShareFitter<'a> {
    pub engines: &'a [EngineSpec],
    pub cores: usize,
}

impl ShareFitter<'_> {
    pub fn predict(&self, shares: &[f64]) -> Prediction {
        Prediction::new(self.engines, shares, self.cores)
    }

    pub fn shares_of(&self, mix: Mix) -> Vec<f64> {
        let mut shares = vec![0.0; self.engines.len()];
        for (spec, share) in mix {
            match self.engines.iter().position(|other| *other == spec) {
                Some(engine) => shares[engine] = share,
                None => shares.push(share),
            }
        }
        shares
    }

    /// The fitted shares, the largest first. Each engine that was not measured joins them, with the
    /// part of the time that it has in the built-in class of a query like `typical`.
    pub fn mix_of(&self, shares: &[f64], typical: &Features) -> Mix {
        let scale = MOST_SHARE / shares.iter().copied().fold(LEAST_SHARE, f64::max);
        let racing = self.engines.iter().zip(shares).filter(|(_, share)| **share > 0.0);
        let mut mix = Mix::from_iter(racing.map(|(spec, share)| (spec.clone(), share * scale)));
        let built_in = Profile::built_in().choose(typical, None).map(|(class, _)| class.mix());
        let (measured, others): (Mix, Mix) =
            built_in.into_iter().flatten().partition(|(spec, _)| self.engines.contains(spec));
        let total = |mix: &Mix| mix.iter().map(|(_, share)| share).sum::<f64>().max(LEAST_SHARE);
        let scale = total(&mix) / total(&measured);
        let scaled = |share: f64| (share * scale).round().clamp(LEAST_SHARE, 1000.0);
        mix.extend(others.into_iter().map(|(spec, share)| (spec, scaled(share))));
        mix.sort_by(|a, b| b.1.total_cmp(&a.1));
        mix
    }

    /// The same share for each engine, but none for a setting that adds nothing to the rest.
    pub fn even(&self, samples: &[&Sample]) -> Vec<f64> {
        let mut kept: FxHashSet<_> = (0..self.engines.len()).collect();
        for (engine, spec) in self.engines.iter().enumerate().rev() {
            kept.remove(&engine);
            let is_sibling = |&other: &usize| {
                self.engines[other].kind() == spec.kind()
                    && (self.engines[other].is_complete() || !spec.is_complete())
            };
            let stands_out = |sample: &&Sample| {
                let mut others = kept.iter().filter_map(|&other| sample.alone[other].work());
                sample.alone[engine].work().is_some_and(|own| {
                    others.all(|other| other > WORTH_A_SETTING * (own + NOISE_SECONDS))
                })
            };
            if spec.is_plain() || !kept.iter().any(is_sibling) || samples.iter().any(stands_out) {
                kept.insert(engine);
            }
        }
        let share = |engine| if kept.contains(&engine) { EVEN_SHARE } else { 0.0 };
        (0..self.engines.len()).map(share).collect()
    }

    /// Without the engines that take none of these queries.
    pub fn able(&self, shares: &[f64], samples: &[&Sample]) -> Vec<f64> {
        let is_able = |engine: usize| samples.iter().any(|s| s.alone[engine] != Alone::Absent);
        shares.iter().zip(0..).map(|(&share, e)| if is_able(e) { share } else { 0.0 }).collect()
    }

    /// The shares themselves, and bold changes to them: one engine gets the most at the cost of
    /// another, or two do at the cost of all others.
    pub fn variations(&self, shares: &[f64]) -> Vec<Vec<f64>> {
        let racing = Vec::from_iter((0..shares.len()).filter(|&engine| shares[engine] > 0.0));
        let lowered = Vec::from_iter(shares.iter().map(|share| (share / 4.0).ceil()));
        let mut variations = vec![shares.to_vec()];
        for (&first, &second) in racing.iter().flat_map(|a| racing.iter().map(move |b| (a, b))) {
            let mut traded = shares.to_vec();
            (traded[second], traded[first]) = (lowered[second], MOST_SHARE);
            variations.push(traded);
            if first <= second {
                let mut ahead = lowered.clone();
                (ahead[first], ahead[second]) = (MOST_SHARE, MOST_SHARE);
                variations.push(ahead);
            }
        }
        variations
    }

    /// Starts from the shares of a wider class.
    pub fn fit(&self, samples: &[&Sample], prior: &Prior, start: &[f64]) -> Vec<f64> {
        let cost = |shares: &Vec<f64>| {
            let prediction = self.predict(shares);
            prediction.total(samples) + prior.cost(&prediction)
        };
        let improve = |shares: &mut Vec<f64>, candidates: Vec<Vec<f64>>| {
            let best =
                candidates.into_iter().map(|c| (cost(&c), c)).min_by(|a, b| a.0.total_cmp(&b.0));
            if let Some((_, best)) = best.filter(|best| best.0 + WORTH_A_CHANGE < cost(shares)) {
                *shares = best;
            }
        };
        let mut shares = start.to_vec();
        improve(&mut shares, self.variations(start));
        let racing = Vec::from_iter((0..start.len()).filter(|&engine| start[engine] > 0.0));
        for &engine in racing.iter().cycle().take(3 * racing.len()) {
            let changed = |share| [&shares[..engine], &[share], &shares[engine + 1..]].concat();
            let candidates = SHARES.map(changed).into();
            improve(&mut shares, candidates);
        }
        shares
    }
}
