//! `tockata tune`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::Args;

use super::Status;
use super::files::{guard, save};
use super::output::{Output, plain_lines};
use super::report::{flag, read_all};
use crate::InputError;
use crate::campaign::{Grouping, Study, tune};
use crate::portfolio::cores;
use crate::storage::Kind;

#[derive(Args)]
pub struct TuneArguments {
    /// Files that `bench --out` wrote, with runs of each engine alone
    #[arg(required = true)]
    results: Vec<PathBuf>,
    /// The profile to write
    #[arg(long, value_name = "PROFILE")]
    out: PathBuf,
    /// How to group models into classes
    #[arg(long, value_name = "WHAT", default_value = "features")]
    by: Grouping,
    /// The threads that checks will have [default: the cores available]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

pub fn run(
    TuneArguments { results, out, by, threads }: &TuneArguments,
) -> Result<Status, InputError> {
    guard(results, &[(out.clone(), Kind::Profile)])?;
    let rows = read_all(results)?;
    let study = Study::new(&rows);
    let cores = cores(*threads);
    let tuned = tune(&study, *by, cores)
        .map_err(|why| InputError::unreadable(&results[0].to_string_lossy(), why))?;
    save(out, Kind::Profile, |file| file.write_all(tuned.profile.classes_as_toml().as_bytes()))?;

    let mut lines = vec![format!(
        "Fitted to {} queries on {} models, for {cores} threads:",
        tuned.queries, tuned.models
    )];
    for class in tuned.profile.classes() {
        let shares: Vec<_> =
            class.shares.iter().map(|(spec, share)| format!("{spec} {}", share.0)).collect();
        lines.extend([format!("  {}", class.name), format!("    {}", shares.join(", "))]);
    }
    if let Some(gains) = tuned.gains {
        let [decided, decidable] = gains.decided;
        lines.extend([
            format!(
                "Predicted gain on {} left out of the fit, as a geometric mean over the {} queries that take 0.1 s or more:",
                tuned.families, gains.queries
            ),
            format!("  {:.2}x over the default", gains.over_default),
            format!("  {:.2}x over an even race", gains.over_even_race),
            format!("  {:.2}x over the best single engine", gains.over_single_engine),
            format!("  {:.2}x over the best engine for each query", gains.over_best_choice),
            format!("It would decide {decided} of the {decidable} queries that some engine does."),
        ]);
    }
    lines.extend(tuned.warnings.iter().map(|warning| format!("Note: {warning}.")));
    let mut output = Output::default();
    output.print(&plain_lines(lines));
    Ok(output.finish(flag(&study)))
}
