//! What the rows of an earlier `bench` are worth to this one.

use rustc_hash::FxHashMap;

use super::{Case, Limits, Mix, Row, Shard};

/// This shard's runs, each once, but for those that `rows` has finished with this release, these
/// limits and the profile as it is now. A capped run counts only if `keeps_capped`.
pub fn missing_runs<'a>(
    (cases, mixes): (&'a [Case], &'a [Mix]),
    shard: Shard,
    rows: &[Row],
    limits: &Limits,
    keeps_capped: bool,
) -> Vec<(&'a Case, &'a Mix)> {
    let alike =
        rows.iter().filter(|r| r.limits == *limits && r.tockata == env!("CARGO_PKG_VERSION"));
    // Of several rows the last counts, as it does in the views. `None` is a run that is planned.
    let mut latest: FxHashMap<_, _> =
        alike.map(|row| ((&*row.sha256, &*row.query, row.mix.clone()), Some(row))).collect();
    let mut runs = Vec::new();
    for (case_index, case) in cases.iter().enumerate() {
        for (mix_index, mix) in mixes.iter().enumerate() {
            let is_done = |row: &Row| {
                row.failure().is_none()
                    && row.profile_sha256.as_deref() == mix.profile_sha256()
                    && (keeps_capped || row.capped_at.is_none())
            };
            if shard.takes(case_index, mix_index, mixes.len())
                && !(latest.insert((&case.sha256, &case.query, mix.name()), None))
                    .is_some_and(|row| row.is_none_or(is_done))
            {
                runs.push((case, mix));
            }
        }
    }
    runs
}

/// Compares rows with what the tables expect now.
pub struct Judge<'a>(FxHashMap<(&'a str, &'a str), Vec<&'a Case>>);

impl<'a> Judge<'a> {
    pub fn new(cases: &'a [Case]) -> Self {
        let mut by_query = FxHashMap::<_, Vec<_>>::default();
        for case in cases {
            by_query.entry((&*case.sha256, &*case.query)).or_default().push(case);
        }
        Judge(by_query)
    }

    /// `None` for a row of a query that is not asked, or of a model that has changed since.
    pub fn judged(&self, row: &Row) -> Option<Row> {
        let mismatch = |case: &Case| row.mismatch(case.expected.as_ref()?);
        // Copies of a model share one run, which must meet what is expected of each.
        let cases = self.0.get(&(&*row.sha256, &*row.query))?.iter();
        let case = cases.min_by_key(|case| (mismatch(case).is_none(), case.expected.is_none()))?;
        Some(Row {
            expected: case.expected.clone(),
            listing: case.listing.clone(),
            flag: row.own_flag().cloned().or_else(|| mismatch(case)),
            ..row.clone()
        })
    }

    /// Replaces `rows` by those that are asked, judged anew. Gives those that the result file needs
    /// again for its views to say the same: the latest of each run, where a table has changed.
    pub fn review(&self, rows: &mut Vec<Row>) -> Vec<Row> {
        let mut changed = indexmap::IndexMap::new();
        let judged = |old: &Row| {
            let new = self.judged(old)?;
            let is_changed = new.listing.table.is_some() && new.expected != old.expected;
            let run = (old.sha256.clone(), old.query.clone(), old.mix.clone());
            changed.insert(run, is_changed.then(|| new.clone()));
            Some(new)
        };
        *rows = rows.iter().filter_map(judged).collect();
        changed.into_values().flatten().collect()
    }
}
