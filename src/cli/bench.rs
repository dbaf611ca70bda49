//! `tockata bench`.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::Status;
use super::files::{Overrides, with_queries};
use super::output::{Output, complain, plain};
use super::report::Views;
use super::signals;
use super::values::{bytes, seconds};
use super::watchdog::{Watchdog, WatchdogHandle};
use crate::campaign::{
    Case, Failure, Journal, Judge, Limits, Mix, Plan, Row, Runner, Shard, missing_runs, plan,
};
use crate::storage::unwritable;
use crate::{EngineKind, InputError, Model, Technique};

/// Runs are not capped sooner, since starting a process takes a while.
const SHORTEST_CAP: f64 = 0.1;

#[derive(Args)]
pub struct BenchArguments {
    /// Model files, folders of them, and .tsv tables with the columns model, query, expected and set
    #[arg(required = true)]
    models: Vec<PathBuf>,
    /// A mix to time, such as `zones`, `bdd,sat` or `default`; repeatable [default: each engine alone, except `walk`]
    #[arg(long, value_name = "LIST")]
    engines: Vec<Mix>,
    /// A profile to time as a further mix; repeatable
    #[arg(long, value_name = "FILE")]
    profile: Vec<PathBuf>,
    /// Ask this of each model that is not in a table, in place of its own queries; repeatable
    #[arg(short, long, value_name = "FORMULA", allow_hyphen_values = true)]
    query: Vec<String>,
    #[command(flatten)]
    overrides: Overrides,
    /// Append a JSON line for each run, and skip the runs that the file has already
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Take only part I of N, for one node of a cluster
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    shard: Shard,
    /// Time allowed for each run
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "60")]
    timeout: Duration,
    /// Stop a run once it has taken this many times as long as the fastest run of its query so far
    #[arg(long, value_name = "FACTOR", value_parser = factor)]
    cap: Option<f64>,
    /// Memory allowed for each run [default: most of what is free]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    memory: Option<u64>,
    /// Threads for each run [default: the cores available]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Switch these techniques off in each run
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    without: Vec<Technique>,
    #[command(flatten)]
    views: Views,
}

#[derive(Args)]
pub struct ListArguments {
    model: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
    #[arg(long, value_parser = bytes)]
    memory: Option<u64>,
}

/// The child that reads a model for `bench`. It prints the model's queries as JSON.
pub fn list_queries(ListArguments { model, overrides, memory }: ListArguments) -> Status {
    let read = move |link: &WatchdogHandle<Vec<String>>| {
        let loaded = overrides.constants().and_then(|set| Model::load_with(&model, &set));
        let sources = loaded.and_then(|loaded| loaded.default_queries(&model));
        link.send(sources.iter().flatten().map(|source| source.text().into()).collect());
        Ok(())
    };
    let mut output = Output::default();
    let watched = Watchdog { timeout: None, memory, shows_progress: false }.watch(read, |texts| {
        output.print(&serde_json::json!(texts).to_string());
        ControlFlow::Break(())
    });
    output.finish(if matches!(watched, Ok(None)) { Status::Satisfied } else { Status::Undecided })
}

pub fn run(arguments: &BenchArguments) -> Result<Status, InputError> {
    let mixes = arguments.mixes()?;
    let program = std::env::current_exe().map_err(cannot_run)?;
    let runner =
        Runner { program, limits: arguments.limits(), interrupted: signals::interruption() };
    let cases = arguments.cases(&runner)?;
    let (mut journal, mut rows) = match &arguments.out {
        Some(path) => Journal::open(path).map(|(journal, rows)| (Some((journal, path)), rows))?,
        None => (None, Vec::new()),
    };
    let named = arguments.models.iter().chain(&arguments.profile).chain(&arguments.out);
    let models = cases.iter().flat_map(|case| with_queries(&case.model));
    arguments.views.check(&Vec::from_iter(named.cloned().chain(models)))?;
    let mut record = |row: &Row| match &mut journal {
        Some((journal, path)) => journal.append(row).map_err(|error| unwritable(path, error)),
        None => Ok(()),
    };
    let judge = Judge::new(&cases);
    judge.review(&mut rows).iter().try_for_each(&mut record)?;

    let keeps_capped = arguments.cap.is_some();
    let runs = missing_runs((&cases, &mixes), arguments.shard, &rows, &runner.limits, keeps_capped);
    let style =
        ProgressStyle::with_template("{bar:30} {pos}/{len} {eta} {wide_msg}").expect("it is valid");
    let bar = ProgressBar::new(runs.len() as u64).with_style(style);
    let mut status = Status::Satisfied;
    for (case, mix) in runs {
        let model = case.constants.title(&case.model.to_string_lossy());
        bar.set_message(plain(&format!("{} on {model}", mix.name())));
        let cap = arguments
            .cap
            .and_then(|factor| Some((factor * fastest(&rows, case)?).max(SHORTEST_CAP)));
        let Some(row) = runner.run(case, mix, cap).map_err(cannot_run)? else { break };
        let row = judge.judged(&row).expect("its case is asked");
        status = status.max(match row.failure() {
            None => Status::Satisfied,
            Some(Failure::BadInput) => Status::BadInput,
            Some(Failure::CutOff) => Status::Undecided,
        });
        record(&row)?;
        rows.push(row);
        bar.inc(1);
    }
    bar.finish_and_clear();
    if runner.interrupted.is_cancelled() {
        complain("interrupted");
        status = status.max(Status::Undecided);
        if rows.is_empty() {
            return Ok(status);
        }
    }
    Ok(arguments.views.show(&rows)?.max(status))
}

fn cannot_run(error: std::io::Error) -> InputError {
    InputError::unreadable("tockata", format!("cannot start a run: {error}"))
}

fn factor(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|factor| (1.0..f64::INFINITY).contains(factor));
    number.ok_or("expected a number, 1 or more")
}

/// The least seconds in which the query was decided.
fn fastest(rows: &[Row], case: &Case) -> Option<f64> {
    let own = rows.iter().filter(|row| row.sha256 == case.sha256 && row.query == case.query);
    own.filter_map(Row::decided_seconds).reduce(f64::min)
}

impl BenchArguments {
    fn mixes(&self) -> Result<Vec<Mix>, InputError> {
        let mut mixes = self.engines.clone();
        for path in &self.profile {
            mixes.push(Mix::of_profile(path)?);
        }
        if mixes.is_empty() {
            mixes.extend(EngineKind::ALL.map(|kind| Mix::Engines(vec![kind.into()])));
        }
        Ok(mixes)
    }

    fn limits(&self) -> Limits {
        Limits {
            timeout: self.timeout.as_secs_f64(),
            memory: self.memory,
            threads: self.threads,
            without: self.without.iter().copied().collect(),
        }
    }

    fn cases(&self, runner: &Runner) -> Result<Vec<Case>, InputError> {
        let constants = self.overrides.constants()?;
        let queries_of = |model: &Path| match &self.query[..] {
            [] => runner.queries_of(model, &constants).map_err(cannot_run),
            given => Ok(given.into()),
        };
        let Plan { cases, warnings } = plan(&self.models, &constants, &queries_of)?;
        warnings.iter().for_each(|warning| complain(&plain(&format!("warning: {warning}"))));
        if cases.is_empty() {
            let first = self.models[0].to_string_lossy();
            return Err(InputError::unreadable(&first, "there is no model".into()));
        }
        Ok(cases)
    }
}
