//! `tockata bench`.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Status;
use super::files::with_queries;
use super::output::{complain, plain};
use super::report::Views;
use super::signals;
use super::values::{bytes, seconds};
use crate::campaign::{Case, Journal, Limits, Mix, Plan, Row, Runner, Shard, plan};
use crate::storage::unwritable;
use crate::{EngineKind, InputError, Profile, Technique};

/// Runs are not capped sooner, since starting a process takes a while.
const SHORTEST_CAP: f64 = 0.1;

#[derive(Args)]
pub struct BenchArguments {
    /// Model files, folders of them, and .tsv tables with the columns model, query and expected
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

pub fn run(arguments: &BenchArguments) -> Result<Status, InputError> {
    let mixes = arguments.mixes()?;
    let Plan { cases, warnings } = plan(&arguments.models, &arguments.query)?;
    warnings.iter().for_each(|warning| complain(&plain(&format!("warning: {warning}"))));
    if cases.is_empty() {
        let first = arguments.models[0].to_string_lossy();
        return Err(InputError::unreadable(&first, "there is no model".into()));
    }
    let (mut journal, mut rows) = match &arguments.out {
        Some(path) => Journal::open(path).map(|(journal, rows)| (Some((journal, path)), rows))?,
        None => (None, Vec::new()),
    };
    let named = arguments.models.iter().chain(&arguments.profile).chain(&arguments.out);
    let models = cases.iter().flat_map(|case| with_queries(&case.model));
    arguments.views.check(&Vec::from_iter(named.cloned().chain(models)))?;

    let runs = arguments.missing_runs(&cases, &mixes, &rows);
    let cannot_run =
        |error| InputError::unreadable("tockata", format!("cannot start a run: {error}"));
    let program = std::env::current_exe().map_err(cannot_run)?;
    let runner =
        Runner { program, limits: arguments.limits(), interrupted: signals::interruption() };
    let style =
        ProgressStyle::with_template("{bar:30} {pos}/{len} {eta} {wide_msg}").expect("it is valid");
    let bar = ProgressBar::new(runs.len() as u64).with_style(style);
    let mut fastest = Fastest::default();
    rows.iter().for_each(|row| fastest.note(row));
    for (case, mix) in runs {
        bar.set_message(plain(&format!("{} on {}", mix.name(), case.model.display())));
        let cap = arguments.cap.zip(fastest.of(case));
        let cap = cap.map(|(factor, seconds)| (factor * seconds).max(SHORTEST_CAP));
        let Some(row) = runner.run(case, mix, cap).map_err(cannot_run)? else { break };
        fastest.note(&row);
        if let Some((journal, path)) = &mut journal {
            journal.append(&row).map_err(|error| unwritable(path, error))?;
        }
        rows.push(row);
        bar.inc(1);
    }
    bar.finish_and_clear();
    if runner.interrupted.is_cancelled() {
        complain("interrupted");
        let shown =
            if rows.is_empty() { Status::Undecided } else { arguments.views.show(&rows)? };
        return Ok(shown.max(Status::Undecided));
    }
    arguments.views.show(&rows)
}

fn factor(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|factor| (1.0..f64::INFINITY).contains(factor));
    number.ok_or("expected a number, 1 or more")
}

/// The least seconds in which each query was decided, by its model's hash and its text.
#[derive(Default)]
struct Fastest(FxHashMap<(String, String), f64>);

impl Fastest {
    fn note(&mut self, row: &Row) {
        if let Some(seconds) = row.decided_seconds() {
            let least = self.0.entry((row.sha256.clone(), row.query.clone())).or_insert(seconds);
            *least = least.min(seconds);
        }
    }

    fn of(&self, case: &Case) -> Option<f64> {
        self.0.get(&(case.sha256.clone(), case.query.clone())).copied()
    }
}

impl BenchArguments {
    /// Profiles are loaded here only so that a bad one is refused before the first run.
    fn mixes(&self) -> Result<Vec<Mix>, InputError> {
        let mut mixes = self.engines.clone();
        for path in &self.profile {
            Profile::load(path)?;
            mixes.push(Mix::Profile(path.clone()));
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

    /// This shard's runs, each once, but for those that `rows` has from this release and these limits.
    /// Without `--cap`, a run that was capped is missing.
    fn missing_runs<'a>(
        &self,
        cases: &'a [Case],
        mixes: &'a [Mix],
        rows: &[Row],
    ) -> Vec<(&'a Case, &'a Mix)> {
        let mut done: FxHashSet<_> = (rows.iter())
            .filter(|row| row.limits == self.limits() && row.tockata == env!("CARGO_PKG_VERSION"))
            .filter(|row| row.capped_at.is_none() || self.cap.is_some())
            .map(|row| (row.sha256.clone(), row.query.clone(), row.mix.clone()))
            .collect();
        let mut runs = Vec::new();
        for (case_index, case) in cases.iter().enumerate() {
            for (mix_index, mix) in mixes.iter().enumerate() {
                if self.shard.takes(case_index, mix_index, mixes.len())
                    && done.insert((case.sha256.clone(), case.query.clone(), mix.name()))
                {
                    runs.push((case, mix));
                }
            }
        }
        runs
    }
}
