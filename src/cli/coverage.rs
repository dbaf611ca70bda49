//! `tockata coverage`.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use serde::Serialize;

use super::answer::{Answer, Judge};
use super::arguments::SearchArguments;
use super::files::{Overrides, guard, left_over, load_model, save, with_queries};
use super::log::Verbosity;
use super::output::Report;
use super::queries::{Listed, Selection};
use super::trace_file::TraceFile;
use super::trace_limit::TraceLimit;
use super::watchdog::{Stop, Watchdog, WatchdogHandle};
use super::{Status, coverage_text};
use crate::coverage::page::Page;
use crate::driver::Mode;
use crate::storage::Kind;
use crate::{Coverage, InputError, Model, Options, Outcome, Reason, TimeLock, Verdict};

pub const EXIT_STATUS: &str = "\
--timeout holds by itself for the edges, for the reasons, for time-locks, for each query and for
each query's vacuity.

Exit status, the first that applies: 4 a bug in Tockata, 2 bad input or a fault of the model,
1 a dead part, a time-lock, or a query that is vacuous or not as required, 3 something is
unknown, 0 none of these.";

/// A longer run into a time-lock is printed only if it is asked for.
const SHORT_TRACE: usize = 20;

#[derive(Args, Clone)]
pub struct CoverageArguments {
    /// UPPAAL XML, XTA or TChecker file; `-` reads standard input
    model: PathBuf,
    /// A .q file [default: the model's own queries, else the .q file of the same name, else none]
    query_file: Option<PathBuf>,
    /// A query in UPPAAL's syntax, for any model format; repeatable
    #[arg(short, long, value_name = "FORMULA", allow_hyphen_values = true)]
    query: Vec<String>,
    /// Check no query, not even the model's own
    #[arg(long, conflicts_with_all = ["query", "query_file"])]
    no_queries: bool,
    #[command(flatten)]
    overrides: Overrides,
    /// Say nothing about likely mistakes in the model or the queries
    #[arg(long)]
    no_warnings: bool,
    #[command(flatten)]
    search: SearchArguments,
    /// Print the run into a time-lock, however long it is
    #[arg(long)]
    trace: bool,
    /// Save that run: .html to step through, .xtr for UPPAAL's simulator, .json or .txt
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(TraceFile::new))]
    trace_file: Option<TraceFile>,
    /// Save a page that draws each template with its dead parts
    #[arg(long, value_name = "FILE")]
    page: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub verbosity: Verbosity,
}

enum Event {
    Loaded(Arc<Model>, Vec<Listed>),
    Unsupported(InputError),
    /// All that is known so far, in case the work has to be abandoned.
    Interim(Box<Coverage>),
    Done(Box<Coverage>),
}

/// What the JSON document has besides the fields of every [`Report`].
#[derive(Serialize)]
struct Body {
    #[serde(flatten)]
    coverage: Box<Coverage>,
    results: Vec<Judged>,
}

#[derive(Serialize)]
struct Judged {
    #[serde(flatten)]
    answer: Answer,
    /// `null`, where the outcome leaves the field out.
    #[serde(skip_serializing_if = "Option::is_none")]
    vacuous: Option<()>,
}

pub fn run(arguments: &CoverageArguments) -> Result<Status, InputError> {
    let named = arguments.query_file.iter().chain(&arguments.search.profile).cloned();
    let inputs = Vec::from_iter(with_queries(&arguments.model).into_iter().chain(named));
    // This error must not go into a JSON document on standard output.
    guard(&inputs, &[])?;
    let mut report = Report::new(arguments.json);
    let outputs = arguments.trace_file.iter().map(|file| (file.path.clone(), file.kind));
    let outputs =
        outputs.chain(arguments.page.iter().map(|page| (page.clone(), Kind::CoveragePage)));
    let options = guard(&inputs, &Vec::from_iter(outputs)).and(arguments.search.options());
    let found = report.accept(options);
    let Some((model, listed, mut coverage)) = found.and_then(|o| watch(arguments, o, &mut report))
    else {
        return Ok(report.finish());
    };
    report.name_model(&arguments.model);
    let judge = Judge {
        mode: Mode::Check,
        certify: arguments.search.certify,
        compares_saved: report.constants.is_empty(),
    };
    let mut outcomes = std::mem::take(&mut coverage.results).into_iter();
    let answers = listed.iter().enumerate().filter_map(|(position, entry)| {
        Some(judge.answer(Some(entry), position, entry.refusal().or_else(|| outcomes.next())?))
    });
    let answers = Vec::from_iter(answers);
    if !arguments.json {
        print(arguments, model.document().name(), (&coverage, &answers), &mut report);
    }
    save_trace(arguments, &model, &coverage, &mut report);
    if let Some(path) = &arguments.page {
        let shown = |answer: &Answer| {
            let is_finding = status_of_answer(answer) != Status::Satisfied;
            (answer.outcome.query.clone(), coverage_text::result(answer).join("; "), is_finding)
        };
        let results = &Vec::from_iter(answers.iter().map(shown));
        let page = Page { document: &model.document(), coverage: &coverage, results };
        save(path, Kind::CoveragePage, |out| page.write(out)).unwrap_or_else(|e| report.refuse(e));
    }
    let status = answers.iter().map(status_of_answer).fold(status_of(&coverage), Status::max);
    let judged =
        |answer: Answer| Judged { vacuous: answer.outcome.vacuous.is_none().then_some(()), answer };
    let results = answers.into_iter().map(judged).collect();
    Ok(report.finish_with(status, Body { coverage, results }))
}

/// Does the work under the watchdog. What it had to abandon is `unknown`.
fn watch(
    arguments: &CoverageArguments,
    options: Options,
    report: &mut Report<()>,
) -> Option<(Arc<Model>, Vec<Listed>, Box<Coverage>)> {
    let watchdog =
        Watchdog { timeout: options.timeout, memory: options.memory, shows_progress: true };
    let (owned, mut loaded, mut known) = (arguments.clone(), None, None);
    let work = move |link: &WatchdogHandle<Event>| work(&owned, options, link);
    let watched = watchdog.watch(work, |event| {
        match event {
            Event::Unsupported(error) => {
                report.fail(Status::Undecided, error);
                return ControlFlow::Break(());
            }
            Event::Loaded(model, listed) => {
                report.warn(selection(arguments).warnings(&model, &listed, !arguments.no_warnings));
                report.constants = model.document().constants().clone();
                listed.iter().filter_map(|l| l.query.clone().err()).for_each(|e| report.refuse(e));
                loaded = Some((model, listed));
            }
            Event::Interim(coverage) => known = Some(coverage),
            Event::Done(coverage) => {
                known = Some(coverage);
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue("coverage".into())
    });
    let stop = report.accept(watched)?;
    let Some(((model, listed), mut coverage)) = loaded.zip(known) else {
        if let Some(stop) = stop {
            let name = arguments.model.to_string_lossy();
            report.fail(stop.status(), InputError::unreadable(&name, stop.reason(true).into()));
        }
        return None;
    };
    if let Some(stop) = stop {
        abandon(&mut coverage, &listed, stop);
    }
    Some((model, listed, coverage))
}

fn abandon(coverage: &mut Coverage, listed: &[Listed], stop: Stop) {
    let why = stop.reason(true);
    if coverage.has_unknown_parts() {
        coverage.reason.get_or_insert(why.into());
    }
    if coverage.timelock == TimeLock::Unknown {
        coverage.timelock_reason.get_or_insert(why.into());
    }
    coverage.bugs.extend((stop.code() == Reason::Bug).then(|| why.into()));
    let unanswered = listed.iter().filter(|entry| entry.query.is_ok()).skip(coverage.results.len());
    coverage.results.extend(unanswered.map(|l| Outcome::undecided(&l.text, stop.code(), why)));
}

fn selection(arguments: &CoverageArguments) -> Selection<'_> {
    let (model, file) = (&arguments.model, arguments.query_file.as_deref());
    Selection { model, file, formulas: &arguments.query, labels: &[], indices: &[] }
}

fn load(arguments: &CoverageArguments) -> Result<(Model, Vec<Listed>), InputError> {
    let model = load_model(&arguments.model, &arguments.overrides.constants()?)?;
    let is_given = !arguments.query.is_empty() || arguments.query_file.is_some();
    if arguments.no_queries || !is_given && model.default_queries(&arguments.model)?.is_empty() {
        return Ok((model, Vec::new()));
    }
    let listed = selection(arguments).list(&model)?;
    Ok((model, listed))
}

fn work(
    arguments: &CoverageArguments,
    options: Options,
    link: &WatchdogHandle<Event>,
) -> Result<(), InputError> {
    let (model, listed) = load(arguments)?;
    let model = Arc::new(model);
    let queries = Vec::from_iter(listed.iter().filter_map(|entry| entry.query.clone().ok()));
    link.send(Event::Loaded(model.clone(), listed));
    // The checker outlives the last event, since dropping it waits for the engines.
    let mut checker = link.checker(&model, options);
    let covered = checker.cover(&queries, |coverage| {
        link.report(None);
        link.send(Event::Interim(coverage.clone().into()));
    });
    link.send(covered.map_or_else(Event::Unsupported, |coverage| Event::Done(coverage.into())));
    Ok(())
}

fn print(
    arguments: &CoverageArguments,
    file: &str,
    (coverage, answers): (&Coverage, &[Answer]),
    report: &mut Report<()>,
) {
    report.output.print(&coverage_text::model(coverage, file));
    match &coverage.timelock_trace {
        Some(trace) if arguments.trace || trace.changes().len() <= SHORT_TRACE => {
            report.output.stream(|out| TraceLimit::new(None).print(trace, out));
        }
        Some(trace) => {
            let steps = trace.changes().len();
            report.output.print(&format!("  --trace prints the {steps} steps that lead there\n"));
        }
        None => {}
    }
    answers.iter().for_each(|answer| report.output.print(&coverage_text::answer(answer)));
}

fn save_trace(
    arguments: &CoverageArguments,
    model: &Model,
    coverage: &Coverage,
    report: &mut Report<()>,
) {
    let Some(file) = &arguments.trace_file else { return };
    let trace = coverage.timelock_trace.clone();
    if trace.is_none() {
        return report.warn(Vec::from_iter(left_over(&file.path, file.kind)));
    }
    let mut outcome =
        Outcome { trace, ..Outcome::new("time can always diverge", Verdict::NotSatisfied) };
    let saved = file.save(&model.document(), &mut outcome, None, &TraceLimit::new(None));
    saved.unwrap_or_else(|error| report.refuse(error));
}

fn status_of(coverage: &Coverage) -> Status {
    match coverage.timelock {
        _ if !coverage.bugs.is_empty() => Status::Bug,
        _ if coverage.fault.is_some() => Status::BadInput,
        _ if !coverage.findings.is_empty() => Status::NotSatisfied,
        TimeLock::Reachable => Status::NotSatisfied,
        TimeLock::None if !coverage.has_unknown_parts() => Status::Satisfied,
        TimeLock::None | TimeLock::Unknown => Status::Undecided,
    }
}

fn status_of_answer(answer: &Answer) -> Status {
    answer.status.max(match (answer.outcome.verdict, answer.outcome.vacuous) {
        (_, Some(true)) => Status::NotSatisfied,
        (Verdict::Satisfied, None) => Status::Undecided,
        _ => Status::Satisfied,
    })
}
