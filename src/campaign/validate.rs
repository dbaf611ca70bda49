//! Predicts what a fitted profile gains on families that it has not seen.

use super::Grouping;
use super::comparison::{NOTICEABLE, geometric_mean};
use super::fit::fit;
use super::predict::{Sample, families};
use super::shares::ShareFitter;
use crate::portfolio::Profile;

const FOLDS: usize = 5;
pub const FEWEST_TO_VALIDATE: usize = 2 * FOLDS;

/// The time of each rival divided by the profile's, as geometric means. A timeout counts double.
pub struct Gains {
    /// The queries compared: those that some engine decides, and none in an unnoticeable time.
    pub queries: usize,
    pub over_default: f64,
    pub over_even_race: f64,
    /// The one engine that does best on the families of the fit.
    pub over_single_engine: f64,
    /// The best engine for each query.
    pub over_best_choice: f64,
    /// How many queries the profile decides, and how many any engine does.
    pub decided: [usize; 2],
}

/// `None` with too few families, or with nothing to compare.
pub fn cross_validate(
    fitter: &ShareFitter,
    samples: &[&Sample],
    grouping: Grouping,
) -> Option<Gains> {
    let families = Vec::from_iter(families(samples));
    if families.len() < FEWEST_TO_VALIDATE {
        return None;
    }
    let engines = 0..fitter.engines.len();
    let only = |engine| Vec::from_iter(engines.clone().map(|other| f64::from(other == engine)));
    let singles = Vec::from_iter(engines.clone().map(|engine| fitter.predict(&only(engine))));
    let mut ratios = Vec::new();
    let mut decided = [0, 0];
    let fold_of = |sample: &Sample| families.partition_point(|&name| name < sample.family) % FOLDS;
    for fold in 0..FOLDS {
        let (held_out, fitted): (Vec<&Sample>, Vec<_>) =
            samples.iter().partition(|sample| fold_of(sample) == fold);
        let profile = fit(fitter, &fitted, grouping);
        let even = fitter.predict(&fitter.even(&fitted));
        let single = singles.iter().min_by(|a, b| a.total(&fitted).total_cmp(&b.total(&fitted)))?;
        for sample in held_out {
            let Some(best) = singles.iter().filter_map(|p| p.seconds(sample)).reduce(f64::min)
            else {
                continue;
            };
            let seconds = |profile: &Profile| {
                let (_, mix) = profile.choose(sample.features, Some(sample.folder))?;
                Some(fitter.predict(&fitter.shares_of(mix)).seconds(sample))
            };
            let default = seconds(Profile::built_in()).flatten();
            let own = seconds(&profile).unwrap_or(default);
            decided = [decided[0] + usize::from(own.is_some()), decided[1] + 1];
            if best >= NOTICEABLE {
                let penalised = |seconds: Option<f64>| seconds.unwrap_or(2.0 * sample.timeout);
                let rivals = [default, even.seconds(sample), single.seconds(sample), Some(best)];
                ratios.push(rivals.map(|rival| penalised(rival) / penalised(own)));
            }
        }
    }
    let mean = |rival: usize| geometric_mean(ratios.iter().map(|ratios| ratios[rival]));
    Some(Gains {
        queries: ratios.len(),
        over_default: mean(0)?,
        over_even_race: mean(1)?,
        over_single_engine: mean(2)?,
        over_best_choice: mean(3)?,
        decided,
    })
}
