//! Groups samples into classes: by folder, or by a decision tree over their features. Where
//! that tree finds no cut, [factors](super::factors) tell models apart.

use std::collections::BTreeMap;

use super::Grouping;
use super::cuts::{Cut, best_cut};
use super::factors::{fit_factors, with_factors};
use super::families::thinned;
use super::predict::Sample;
use super::shares::{Prior, ShareFitter};
use crate::portfolio::{Class, Measure, Profile, Share};

/// On the way from a kind of query to one of its classes.
const MOST_CUTS: usize = 3;
/// More samples of one class than this would only take time.
const MOST_SAMPLES: usize = 1000;
/// The weight of the [`Prior`] for a folder, or for one side of a cut.
const PRIOR_WEIGHT: f64 = 16.0;
/// The kind of a query says less about the best engine than its model does.
const PRIOR_WEIGHT_FOR_A_KIND: f64 = 64.0;

pub fn fit(fitter: &ShareFitter, samples: &[&Sample], grouping: Grouping) -> Profile {
    // A query that no engine decides costs the same whatever is chosen.
    let is_decided = |sample: &&Sample| sample.alone.iter().any(|run| run.work().is_some());
    let all = &Vec::from_iter(samples.iter().copied().filter(is_decided));
    let profile = Profile::new(fit_classes(fitter, all, grouping), Vec::new());
    // Each of these classes has shares of its own already.
    let is_by_model = |class: &Class| class.folder.is_some() || !class.at_least.is_empty();
    if profile.classes().iter().any(is_by_model) {
        return profile;
    }
    let factors = fit_factors(fitter, &thinned(all, MOST_SAMPLES), &profile);
    if factors.is_empty() {
        return profile;
    }
    let scaled = Vec::from_iter(all.iter().map(|sample| with_factors(fitter, sample, &factors)));
    Profile::new(fit_classes(fitter, &Vec::from_iter(&scaled), grouping), factors)
}

fn fit_classes(fitter: &ShareFitter, all: &[&Sample], grouping: Grouping) -> Vec<Class> {
    let overall = fitter.fit(&thinned(all, MOST_SAMPLES), &Prior::default(), &fitter.even(all));
    let prior = &Prior::of(all, PRIOR_WEIGHT);
    let mut groups = BTreeMap::<_, Vec<&Sample>>::new();
    for sample in all {
        let folder = (grouping == Grouping::Folders).then_some(sample.folder);
        groups.entry((sample.features.kind, folder)).or_default().push(sample);
    }
    let mut tree = Tree { fitter, prior, classes: Vec::new() };
    for ((kind, folder), samples) in groups {
        let class = Class { name: kind.name().into(), queries: Some(kind), ..Class::default() };
        let start = fitter.able(&overall, &samples);
        let samples = thinned(&samples, MOST_SAMPLES);
        let Some(folder) = folder else {
            let shares = fitter.fit(&samples, &Prior::of(all, PRIOR_WEIGHT_FOR_A_KIND), &start);
            tree.grow(Node { class, samples, shares }, MOST_CUTS);
            continue;
        };
        let shares = fitter.fit(&samples, prior, &start);
        let typical = Measure::OF_SIZE.map(|measure| (measure, median(&samples, measure))).into();
        let name = format!("{folder}, {}", class.name);
        tree.add(Class { name, folder: Some(folder.into()), typical, ..class }, &shares);
    }
    // Where only such engines as `walk` compete, the built-in profile knows better.
    tree.classes.retain(|class| class.mix().iter().any(|(spec, _)| spec.is_complete()));
    tree.classes
}

struct Tree<'a> {
    fitter: &'a ShareFitter<'a>,
    prior: &'a Prior<'a>,
    classes: Vec<Class>,
}

/// A class that may yet be split.
struct Node<'a> {
    class: Class,
    samples: Vec<&'a Sample<'a>>,
    shares: Vec<f64>,
}

impl<'a> Tree<'a> {
    fn add(&mut self, class: Class, shares: &[f64]) {
        let racing = self.fitter.engines.iter().zip(shares).filter(|(_, share)| **share > 0.0);
        let mut mix = Vec::from_iter(racing.map(|(spec, &share)| (spec.clone(), Share(share))));
        mix.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));
        self.classes.push(Class { shares: mix.into_iter().collect(), ..class });
    }

    fn grow(&mut self, node: Node<'a>, depth: usize) {
        let cut =
            (depth > 0).then(|| best_cut(self.fitter, self.prior, &node.samples, &node.shares));
        let Some(cut) = cut.flatten() else {
            return self.add(node.class, &node.shares);
        };
        let sides = self.split(&node, cut);
        let covered: usize = sides.iter().map(|side| side.samples.len()).sum();
        sides.into_iter().for_each(|side| self.grow(side, depth - 1));
        // A race is in the wider class until it has shown the measure.
        if Measure::OBSERVED.contains(&cut.measure) || covered < node.samples.len() {
            self.add(node.class, &node.shares);
        }
    }

    fn split(&self, node: &Node<'a>, Cut { measure, threshold }: Cut) -> [Node<'a>; 2] {
        [false, true].map(|is_above| {
            let mut class = node.class.clone();
            let (limits, relation) =
                if is_above { (&mut class.at_least, ">=") } else { (&mut class.below, "<") };
            limits.insert(measure, threshold);
            class.name += &format!(", {} {relation} {threshold}", measure.name());
            let members = node.samples.iter().copied().filter(|s| class.admits(s.features));
            let samples = Vec::from_iter(members);
            let shares = self.fitter.fit(&samples, self.prior, &node.shares);
            Node { class, samples, shares }
        })
    }
}

fn median(samples: &[&Sample], measure: Measure) -> f64 {
    let mut values = Vec::from_iter(samples.iter().filter_map(|s| s.features.get(measure)));
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2] * 10.0).round() / 10.0
}
