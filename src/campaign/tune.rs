//! Fits a profile to the runs of single engines.
//!
//! - Each engine keeps some share, since it may alone decide the next model. One that was not measured keeps its
//!   built-in part. A measured setting stays only if it was once twice as fast as all else.
//! - A class is split by a measure if that saves about 15%, with five families on each side. A family is a folder,
//!   or a model if there are under ten folders.

use rustc_hash::{FxHashMap, FxHashSet};

use super::comparison::NOTICEABLE;
use super::cuts::FEWEST_FAMILIES;
use super::fit::fit;
use super::predict::{Alone, Sample, families};
use super::result_table::Subject;
use super::shares::ShareFitter;
use super::validate::{FEWEST_TO_VALIDATE, Gains, cross_validate};
use super::{Row, Study};
use crate::engine::EngineSpec;
use crate::portfolio::Profile;

/// An engine that gives up within so many seconds of work costs a race nothing.
const AT_ONCE: f64 = 0.03;
/// A query weighs one over this power of the size of its family.
const DAMPING: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Grouping {
    /// The kind of query, and the size and structure of the model
    Features,
    /// The folder that a model lies in, and the kind of query
    Folders,
}

pub struct Tuned {
    pub profile: Profile,
    pub models: usize,
    pub queries: usize,
    /// What was held out together, in the plural.
    pub families: &'static str,
    /// `None` with too little to leave some out.
    pub gains: Option<Gains>,
    pub warnings: Vec<String>,
}

pub fn tune(study: &Study, grouping: Grouping, cores: usize) -> Result<Tuned, String> {
    let (mixes, engines): (Vec<usize>, Vec<EngineSpec>) = study.single_engines().unzip();
    let subjects = Vec::from_iter(study.subjects.iter().filter(|subject| {
        let has_run = |&mix: &usize| subject.runs[mix].is_some_and(|row| row.failure().is_none());
        subject.flag.is_none() && subject.features.is_some() && mixes.iter().all(has_run)
    }));
    if engines.is_empty() || subjects.is_empty() {
        return Err("too little data: no query was run on each engine alone; use `bench --engines zones --engines bdd …`".into());
    }
    if !engines.iter().any(EngineSpec::is_complete) {
        return Err("too little data: none of these engines can give both verdicts; add `bench --engines zones`".into());
    }
    let count = |key: Key| subjects.iter().map(|s| key(s.row)).collect::<FxHashSet<_>>().len();
    let (folder, model): (Key, Key) = (|row| &row.folder, |row| &row.sha256);
    // The models of one folder are mostly alike, so a profile that has seen some knows the rest.
    let (family, unit) = if grouping == Grouping::Features && count(folder) >= FEWEST_TO_VALIDATE {
        (folder, "folders")
    } else {
        (model, "models")
    };
    let samples = samples(&subjects, &mixes, family);
    let all = Vec::from_iter(&samples);
    let fitter = ShareFitter { engines: &engines, cores };
    let profile = fit(&fitter, &all, grouping);

    let mut warnings = Vec::new();
    if samples.len() < study.subjects.len() {
        let skipped = study.subjects.len() - samples.len();
        warnings.push(format!(
            "{skipped} queries are left out: they are flagged, or some engine has no finished run on them"
        ));
    }
    for class in profile.classes() {
        let is_member = |sample: &&Sample| {
            class.admits(sample.features)
                && class.folder.as_ref().is_none_or(|f| f == sample.folder)
        };
        let members = families(&Vec::from_iter(samples.iter().filter(is_member))).len();
        if members < FEWEST_FAMILIES {
            warnings.push(format!(
                "too little data for the class `{}`: {members} of the {FEWEST_FAMILIES} {unit} wanted",
                class.name
            ));
        }
    }
    let gains = cross_validate(&fitter, &all, grouping);
    if gains.is_none() {
        warnings.push(format!(
            "too little data to cross-validate: it needs {FEWEST_TO_VALIDATE} {unit}, and a query that takes 0.1 s"
        ));
    }
    Ok(Tuned {
        profile,
        models: count(model),
        queries: samples.len(),
        families: unit,
        gains,
        warnings,
    })
}

type Key = fn(&Row) -> &str;

/// Each subject has features, and a run of each of `mixes`, which are engines alone.
fn samples<'a>(subjects: &[&'a Subject], mixes: &[usize], family: Key) -> Vec<Sample<'a>> {
    // A large family counts more than a small one, but not in proportion. Its quick queries do not
    // lighten its slow ones.
    let stratum = |subject: &'a Subject| {
        let fastest = subject.fastest(mixes.iter().copied());
        (family(subject.row), fastest.is_none_or(|seconds| seconds >= NOTICEABLE))
    };
    let mut sizes = FxHashMap::<_, f64>::default();
    subjects.iter().for_each(|subject| *sizes.entry(stratum(subject)).or_default() += 1.0);
    let sample = |subject: &&'a Subject| {
        let rows = Vec::from_iter(mixes.iter().filter_map(|&mix| subject.runs[mix]));
        let setups = subject.runs.iter().flatten().filter_map(|row| row.setup_seconds);
        let setup_seconds = setups.reduce(f64::min).unwrap_or(0.0);
        let features = subject.features?;
        Some(Sample {
            family: family(subject.row),
            folder: &subject.row.folder,
            features,
            weight: sizes[&stratum(subject)].powf(-DAMPING),
            timeout: rows.iter().map(|row| row.limits.timeout).fold(0.0, f64::max),
            setup_seconds,
            alone: rows.iter().map(|row| alone(row, setup_seconds)).collect(),
        })
    };
    subjects.iter().filter_map(sample).collect()
}

fn alone(row: &Row, setup_seconds: f64) -> Alone {
    let work = (row.cpu_seconds - setup_seconds).max(0.0);
    let gave_up = row.wall_seconds < row.capped_at.unwrap_or(row.limits.timeout);
    match &*row.verdict {
        _ if row.is_decided() => Alone::Decides(work),
        "unsupported" => Alone::Absent,
        _ if gave_up && work < AT_ONCE => Alone::Withdraws,
        _ => Alone::Fails,
    }
}
