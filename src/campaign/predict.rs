//! Predicts how a mix will do from the runs of each engine alone.
//!
//! Engines get cores in proportion to their shares, and the first to do its work wins. What they gain
//! by sharing predicates is not predicted, nor how the race moves time by their progress.

use std::collections::BTreeSet;

use crate::engine::EngineSpec;
use crate::portfolio::Features;

/// What a thread of a parallel search does, as a part of what one alone does.
const PARALLEL_EFFICIENCY: f64 = 0.7;
/// An engine waits for about half a turn's worth of its share before it starts.
const WAIT_FOR_A_TURN: f64 = 0.0025;
/// A query that is not decided in time counts as this many timeouts, so that speed is seldom bought
/// with a verdict.
const PENALTY: f64 = 4.0;
/// Times far below this are all alike to the user.
const IMPERCEPTIBLE: f64 = 0.15;

/// One query, with what each engine did alone.
pub struct Sample<'a> {
    /// Equal for the queries that are held out together.
    pub family: &'a str,
    pub folder: &'a str,
    pub features: &'a Features,
    /// How much it counts in a fit.
    pub weight: f64,
    pub timeout: f64,
    /// What a check takes outside the race.
    pub setup_seconds: f64,
    pub alone: Vec<Alone>,
}

pub fn families<'a>(samples: &[&Sample<'a>]) -> BTreeSet<&'a str> {
    samples.iter().map(|sample| sample.family).collect()
}

/// At most `most`, evenly spread.
pub fn thinned<'s, 'a>(samples: &[&'s Sample<'a>], most: usize) -> Vec<&'s Sample<'a>> {
    samples.iter().copied().step_by(samples.len().div_ceil(most).max(1)).collect()
}

#[derive(Clone, Copy, PartialEq)]
pub enum Alone {
    /// The engine does not take such a query.
    Absent,
    /// It gives up at once.
    Withdraws,
    /// It takes its share, and decides nothing.
    Fails,
    /// After so many seconds of work.
    Decides(f64),
}

impl Alone {
    pub fn work(self) -> Option<f64> {
        if let Alone::Decides(work) = self { Some(work) } else { None }
    }
}

/// Shares, ready to be tried on many samples.
pub struct Prediction {
    /// The largest share first.
    entrants: Vec<Entrant>,
    cores: f64,
}

struct Entrant {
    engine: usize,
    share: f64,
    is_parallel: bool,
}

impl Prediction {
    /// A share of zero leaves an engine out. Shares past the last engine are of engines that were not
    /// measured, and which only take their time.
    pub fn new(engines: &[EngineSpec], shares: &[f64], cores: usize) -> Prediction {
        let entrants = shares.iter().enumerate().filter(|(_, share)| **share > 0.0);
        let mut entrants = Vec::from_iter(entrants.map(|(engine, &share)| {
            let is_parallel =
                engines.get(engine).is_some_and(|spec| spec.build().capabilities().is_parallel);
            Entrant { engine, share, is_parallel }
        }));
        entrants.sort_by(|a, b| b.share.total_cmp(&a.share));
        Prediction { entrants, cores: cores as f64 }
    }

    /// Of the whole check. `None` if it runs out of time.
    pub fn seconds(&self, sample: &Sample) -> Option<f64> {
        let alone = |entrant: &Entrant| *sample.alone.get(entrant.engine).unwrap_or(&Alone::Fails);
        let racing = (self.entrants.iter())
            .filter(|entrant| matches!(alone(entrant), Alone::Fails | Alone::Decides(_)));
        let mut cores = self.cores;
        let mut shares = racing.clone().map(|entrant| entrant.share).sum::<f64>();
        let mut least = f64::INFINITY;
        for entrant in racing {
            let due = cores * entrant.share / shares;
            let used = if entrant.is_parallel { due } else { due.min(1.0) };
            (cores, shares) = (cores - used, shares - entrant.share);
            if let Some(work) = alone(entrant).work() {
                let speed = used.min(1.0).max(used * PARALLEL_EFFICIENCY);
                least = least.min((work + WAIT_FOR_A_TURN) / speed);
            }
        }
        Some(sample.setup_seconds + least).filter(|&seconds| seconds <= sample.timeout)
    }

    /// The logarithm of the time, so that a sum of costs stands for a geometric mean.
    pub fn cost(&self, sample: &Sample) -> f64 {
        let seconds = self.seconds(sample).unwrap_or(PENALTY * sample.timeout);
        sample.weight * (seconds + IMPERCEPTIBLE).ln()
    }

    pub fn total(&self, samples: &[&Sample]) -> f64 {
        samples.iter().map(|sample| self.cost(sample)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::Alone::{Decides, Fails, Withdraws};
    use super::*;
    use crate::outcome::QueryKind;

    /// On two cores, in whole seconds.
    fn seconds(shares: [f64; 3], alone: [Alone; 3]) -> Option<f64> {
        let engines = ["zones", "sat", "bdd"].map(|name| name.parse().unwrap());
        let kind = QueryKind::Reachability;
        let features = &Features { kind, size: Default::default(), measures: Default::default() };
        let sample = Sample {
            family: "",
            folder: "",
            features,
            weight: 1.0,
            timeout: 100.0,
            setup_seconds: 1.0,
            alone: alone.into(),
        };
        Prediction::new(&engines, &shares, 2).seconds(&sample).map(f64::round)
    }

    #[test]
    fn a_sequential_engine_gets_at_most_one_core_and_the_others_share_the_rest() {
        let shares = [1.0, 100.0, 3.0];
        assert_eq!(seconds(shares, [Fails, Decides(12.0), Fails]), Some(13.0));
        assert_eq!(seconds(shares, [Decides(12.0), Fails, Fails]), Some(49.0));
        assert_eq!(seconds(shares, [Decides(12.0), Fails, Withdraws]), Some(13.0));
        assert_eq!(seconds(shares, [Decides(30.0), Fails, Fails]), None);
    }

    #[test]
    fn a_parallel_engine_uses_a_share_of_more_than_one_core() {
        assert_eq!(seconds([6.0, 1.0, 1.0], [Decides(21.0), Fails, Fails]), Some(21.0));
        assert_eq!(seconds([6.0, 1.0, 1.0], [Fails, Decides(12.0), Fails]), Some(49.0));
    }
}
