//! `tockata bench`, `tockata report` and `tockata tune`.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use rustc_hash::FxHashSet;

use super::Status;
use super::arguments::{bytes, seconds};
use super::files::check_output;
use super::output::{Output, complain, plain};
use crate::campaign::{
    Grouping, Journal, Limits, Mix, Row, Runner, Shard, Study, plan, read_results, tune, write_csv,
    write_html,
};
use crate::portfolio::cores;
use crate::storage::{unwritable, write_atomically};
use crate::{EngineKind, InputError, Profile};

#[derive(Args)]
pub struct BenchArguments {
    /// Model files, folders of them, and .tsv tables with the columns model, query and expected
    #[arg(required = true)]
    models: Vec<PathBuf>,
    /// A mix to time, such as `zones`, `bdd,sat` or `default`; repeatable [default: each engine alone]
    #[arg(long, value_name = "LIST")]
    engines: Vec<Mix>,
    /// A profile to time as a further mix; repeatable
    #[arg(long, value_name = "FILE")]
    profile: Vec<PathBuf>,
    /// Ask this of each model that is not in a table, in place of its own queries; repeatable
    #[arg(short, long, value_name = "FORMULA", allow_hyphen_values = true)]
    query: Vec<String>,
    /// Append a JSON line for each run, and skip the runs that the file has already
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Take only part I of N, for one node of a cluster
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    shard: Shard,
    /// Time allowed for each run
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "60")]
    timeout: Duration,
    /// Memory allowed for each run [default: most of what is free]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    memory: Option<u64>,
    /// Threads for each run [default: the cores available]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    views: Views,
}

#[derive(Args)]
pub struct ReportArguments {
    /// Files that `bench --out` wrote
    #[arg(required = true)]
    results: Vec<PathBuf>,
    #[command(flatten)]
    views: Views,
}

#[derive(Args)]
struct Views {
    /// Write an HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write the rows as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// The two mixes of the page's scatter plot [default: the two fastest]
    #[arg(long, value_name = "MIX", num_args = 2)]
    compare: Vec<String>,
}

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

pub fn bench(arguments: &BenchArguments) -> Result<Status, InputError> {
    let BenchArguments {
        models,
        engines,
        profile,
        query,
        out,
        shard,
        timeout,
        memory,
        threads,
        views,
    } = arguments;
    let mut mixes = engines.clone();
    for path in profile {
        mixes.push(Profile::load(path).map(|_| Mix::Profile(path.clone()))?);
    }
    if mixes.is_empty() {
        mixes.extend(EngineKind::ALL.map(|kind| Mix::Engines(vec![kind.into()])));
    }
    let cases = plan(models, query)?;
    if cases.is_empty() {
        return Err(InputError::unreadable(
            &models[0].to_string_lossy(),
            "there is no model".into(),
        ));
    }
    let (mut journal, mut rows) = match out {
        Some(path) => Journal::open(path).map(|(journal, rows)| (Some((journal, path)), rows))?,
        None => (None, Vec::new()),
    };
    let inputs: Vec<_> = models
        .iter()
        .chain(profile)
        .chain(out)
        .chain(cases.iter().map(|case| &case.model))
        .collect();
    views.check(&inputs)?;

    let limits = Limits { timeout: timeout.as_secs_f64(), memory: *memory, threads: *threads };
    let is_current = |row: &&Row| row.limits == limits && row.tockata == env!("CARGO_PKG_VERSION");
    let mut done: FxHashSet<_> = rows
        .iter()
        .filter(is_current)
        .map(|r| (r.sha256.clone(), r.query.clone(), r.mix.clone()))
        .collect();
    let all = (0..cases.len()).flat_map(|case| (0..mixes.len()).map(move |mix| (case, mix)));
    let own = all
        .filter(|&(case, mix)| shard.takes(case, mix, mixes.len()))
        .map(|(c, m)| (&cases[c], &mixes[m]));
    let runs: Vec<_> = own
        .filter(|(case, mix)| done.insert((case.sha256.clone(), case.query.clone(), mix.name())))
        .collect();

    let cannot_run =
        |error| InputError::unreadable("tockata", format!("cannot start a run: {error}"));
    let runner = Runner { program: std::env::current_exe().map_err(cannot_run)?, limits };
    let style =
        ProgressStyle::with_template("{bar:30} {pos}/{len} {eta} {wide_msg}").expect("it is valid");
    let bar = ProgressBar::new(runs.len() as u64).with_style(style);
    for (case, mix) in runs {
        bar.set_message(plain(&format!("{} on {}", mix.name(), case.model.display())));
        let row = runner.run(case, mix).map_err(cannot_run)?;
        if let Some((journal, path)) = &mut journal {
            journal.append(&row).map_err(|error| unwritable(path, error))?;
        }
        rows.push(row);
        bar.inc(1);
    }
    bar.finish_and_clear();
    views.show(&rows)
}

fn read_all(files: &[PathBuf]) -> Result<Vec<Row>, InputError> {
    let mut rows = Vec::new();
    files.iter().try_for_each(|file| read_results(file).map(|more| rows.extend(more)))?;
    Ok(rows)
}

pub fn report(ReportArguments { results, views }: &ReportArguments) -> Result<Status, InputError> {
    views.check(&Vec::from_iter(results))?;
    views.show(&read_all(results)?)
}

impl Views {
    fn check(&self, inputs: &[&PathBuf]) -> Result<(), InputError> {
        self.report
            .iter()
            .chain(&self.csv)
            .try_for_each(|path| check_output(path, inputs.iter().map(|input| input.as_path())))
    }

    fn show(&self, rows: &[Row]) -> Result<Status, InputError> {
        let (study, mut output) = (Study::new(rows), Output::default());
        let width = study.mixes.iter().map(|mix| plain(mix).chars().count()).max().unwrap_or(0);
        for (mix, score) in study.mixes.iter().zip(study.scores(&study.subjects)) {
            let (mix, seconds) = (plain(mix), score.penalised_seconds);
            output.print(&format!(
                "{mix:<width$}  {:>6} of {} decided  {seconds:>10.2} s\n",
                score.decided, score.runs
            ));
        }
        output.print("An undecided run counts as twice the timeout.\n");
        let crashes = rows.iter().filter(|row| row.verdict == "crashed");
        crashes.for_each(|row| complain(&plain(&format!("crashed: {} on {}", row.mix, row.model))));
        let status = flag(&study);
        if let Some(path) = &self.csv {
            write_atomically(path, |out| write_csv(out, rows))
                .map_err(|error| unwritable(path, error))?;
        }
        if let Some(path) = &self.report {
            let find = |mix: &String| {
                study
                    .mixes
                    .get_index_of(&**mix)
                    .ok_or_else(|| unwritable(path, format!("no run has the mix `{mix}`")))
            };
            let pair = self.compare.iter().map(find).collect::<Result<Vec<_>, _>>()?;
            let written =
                write_atomically(path, |out| write_html(out, &study, pair.first_chunk().copied()));
            written.map_err(|error| unwritable(path, error))?;
        }
        Ok(output.finish(status))
    }
}

fn flag(study: &Study) -> Status {
    let count =
        study.flagged().map(|flag| complain(&format!("contradiction: {}", plain(&flag)))).count();
    if count == 0 { Status::Satisfied } else { Status::Bug }
}

pub fn tune_profile(
    TuneArguments { results, out, by, threads }: &TuneArguments,
) -> Result<Status, InputError> {
    check_output(out, results.iter().map(Path::new))?;
    let rows = read_all(results)?;
    let study = Study::new(&rows);
    let cores = cores(*threads);
    let tuned = tune(&study, *by, cores)
        .map_err(|why| InputError::unreadable(&results[0].to_string_lossy(), why))?;
    write_atomically(out, |file| file.write_all(tuned.profile.to_toml().as_bytes()))
        .map_err(|error| unwritable(out, error))?;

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
        lines.push(
            "Predicted gain in total time, cross-validated on models left out of the fit:".into(),
        );
        lines.push(format!("  {:.2}x over the default", gains.default / gains.profile));
        lines.push(format!(
            "  {:.2}x over the best single engine",
            gains.single_engine / gains.profile
        ));
    }
    lines.extend(tuned.warnings.iter().map(|warning| format!("Note: {warning}.")));
    let mut output = Output::default();
    lines.iter().for_each(|line| output.print(&(plain(line) + "\n")));
    Ok(output.finish(flag(&study)))
}
