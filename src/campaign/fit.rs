//! Groups samples into classes: by folder, or by a decision tree over their features.

use std::collections::BTreeMap;

use super::Grouping;
use super::cuts::{Cut, best_cut};
use super::predict::{Sample, thinned};
use super::shares::{Prior, ShareFitter};
use crate::outcome::Measure;
use crate::portfolio::{Class, Profile, Share};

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
        let class = Class { name, folder: Some(folder.into()), typical, ..class };
        tree.add(Node { class, samples, shares });
    }
    Profile::new(tree.classes)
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
    fn add(&mut self, Node { class, samples, shares }: Node) {
        let mix = self.fitter.mix_of(&shares, samples[samples.len() / 2].features);
        let shares = mix.into_iter().map(|(spec, share)| (spec, Share(share))).collect();
        self.classes.push(Class { shares, ..class });
    }

    fn grow(&mut self, node: Node<'a>, depth: usize) {
        let cut =
            (depth > 0).then(|| best_cut(self.fitter, self.prior, &node.samples, &node.shares));
        match cut.flatten() {
            Some(cut) => self.split(&node, cut).into_iter().for_each(|n| self.grow(n, depth - 1)),
            None => self.add(node),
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
