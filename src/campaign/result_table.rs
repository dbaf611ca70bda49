//! The rows of one or more result files, arranged by query and mix.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::{Failure, Row};
use crate::engine::EngineSpec;
use crate::model::Interner;
use crate::portfolio::Features;

pub struct Study<'a> {
    pub mixes: Interner<&'a str>,
    pub subjects: Vec<Subject<'a>>,
}

/// One query on one model.
pub struct Subject<'a> {
    /// The latest of its rows, which stands for it.
    pub row: &'a Row,
    pub features: Option<&'a Features>,
    /// The latest run of each mix.
    pub runs: Vec<Option<&'a Row>>,
    /// How its verdicts contradict each other, or what is expected.
    pub flag: Option<String>,
}

/// The sums of one mix over some subjects.
#[derive(Clone, Copy, Default)]
pub struct Score {
    pub runs: usize,
    pub decided: usize,
    /// Those that `bench --cap` stopped.
    pub capped: usize,
    pub penalised_seconds: f64,
}

impl Score {
    /// What to put after the count of decided runs.
    pub fn capped_note(&self) -> String {
        if self.capped == 0 { String::new() } else { format!(", {} capped", self.capped) }
    }
}

impl Subject<'_> {
    /// `None` if the mix has no run, or decided nothing.
    pub fn seconds(&self, mix: usize) -> Option<f64> {
        self.runs[mix]?.decided_seconds()
    }

    /// The least seconds of these mixes.
    pub fn fastest(&self, mixes: impl IntoIterator<Item = usize>) -> Option<f64> {
        mixes.into_iter().filter_map(|mix| self.seconds(mix)).reduce(f64::min)
    }
}

impl<'a> Study<'a> {
    pub fn new(rows: &'a [Row]) -> Study<'a> {
        let mixes: Interner<_> = rows.iter().map(|row| &*row.mix).collect();
        let mut groups = IndexMap::<_, Vec<&Row>, FxBuildHasher>::default();
        rows.iter().for_each(|row| groups.entry((&row.sha256, &row.query)).or_default().push(row));
        let subject = |rows: Vec<&'a Row>| {
            let mut runs = vec![None; mixes.len()];
            rows.iter().for_each(|&row| {
                runs[mixes.get_index_of(&*row.mix).expect("it is listed")] = Some(row)
            });
            let features = rows.iter().rev().find_map(|row| row.features.as_ref());
            Subject { row: rows[rows.len() - 1], features, flag: contradiction(&rows, &runs), runs }
        };
        Study { subjects: groups.into_values().map(subject).collect(), mixes }
    }

    pub fn flagged(&self) -> impl Iterator<Item = String> {
        let describe =
            |s: &Subject| Some(format!("{}: {}: {}", s.row.title(), s.row.query, s.flag.as_ref()?));
        self.subjects.iter().filter_map(describe)
    }

    /// A line for each latest run that is no measurement. Input that cannot be read gets one for all.
    pub fn failures(&self) -> Interner<String> {
        let describe = |row: &&Row| {
            let (Row { query, mix, reason, .. }, model) = (row, row.title());
            let asked = if query.is_empty() { model } else { format!("{model}: {query}") };
            let why = reason.as_deref().unwrap_or_default();
            Some(match row.failure()? {
                Failure::BadInput => format!("error: {asked}: {why}"),
                Failure::CutOff => format!("crashed: {mix} on {asked}: {why}"),
            })
        };
        self.subjects.iter().flat_map(|s| s.runs.iter().flatten()).filter_map(describe).collect()
    }

    /// The mixes that are one engine alone, each with its position.
    pub fn single_engines(&self) -> impl Iterator<Item = (usize, EngineSpec)> {
        let mixes = self.mixes.iter().enumerate();
        mixes.filter_map(|(mix, name)| Some((mix, EngineSpec::from_stored(name).ok()?)))
    }

    /// One for each mix.
    pub fn scores<'s>(&self, subjects: impl IntoIterator<Item = &'s Subject<'a>>) -> Vec<Score>
    where
        'a: 's,
    {
        let mut scores = vec![Score::default(); self.mixes.len()];
        for subject in subjects {
            for (score, row) in
                scores.iter_mut().zip(&subject.runs).filter_map(|(s, row)| Some((s, (*row)?)))
            {
                score.runs += 1;
                score.decided += usize::from(row.is_decided());
                score.capped += usize::from(row.capped_at.is_some());
                score.penalised_seconds += row.penalised_seconds();
            }
        }
        scores
    }
}

/// What a table expected counts only in the `latest` runs, since it may have been put right.
fn contradiction(rows: &[&Row], latest: &[Option<&Row>]) -> Option<String> {
    let mut answers = rows.iter().filter(|row| row.answer().is_some());
    let disagreement = answers.next().and_then(|first| {
        let other = answers.find(|row| row.answer() != first.answer())?;
        let says = |row: &Row| {
            format!(
                "{} says {}",
                row.mix,
                [std::slice::from_ref(&row.verdict), &row.bounds].concat().join(", ")
            )
        };
        Some(format!("{}, but {}", says(first), says(other)))
    });
    let own = rows.iter().filter_map(|row| Some((&row.mix, row.own_flag()?)));
    let others = latest.iter().flatten().filter_map(|row| Some((&row.mix, row.flag.as_ref()?)));
    disagreement.or_else(|| own.chain(others).next().map(|(mix, flag)| format!("{mix}: {flag}")))
}
