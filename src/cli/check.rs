//! `tockata check` and `tockata crosscheck`.

use std::path::PathBuf;
use std::time::Duration;

use super::Status;
use super::answer::{Answer, Judge, summary};
use super::arguments::CheckArguments;
use super::files::{guard, left_over, load_model, save, with_queries};
use super::junit::Suite;
use super::output::Report;
use super::queries::{Listed, Selection};
use super::session::{Event, Session};
use super::text;
use super::trace_file::TraceFile;
use super::trace_limit::TraceLimit;
use crate::driver::Mode;
use crate::storage::Kind;
use crate::{EvidenceFile, InputError, Model, Options};

pub fn run(arguments: &CheckArguments, mode: Mode) -> Result<Status, InputError> {
    // This error must not go into a JSON document on standard output.
    guard(&inputs(arguments), &[])?;
    let (mut report, mut suite) = (Report::new(arguments.json), Suite::default());
    // The test report is written even if the model cannot be read, so it is guarded first.
    let junit = Vec::from_iter(arguments.junit.iter().map(|path| (path.clone(), Kind::Junit)));
    if let Err(error) = guard(&inputs(arguments), &junit) {
        report.refuse(error);
        return Ok(report.finish());
    }
    match arguments.options() {
        Ok(options) => answer(arguments, (options, mode), &mut report, &mut suite),
        Err(error) => report.refuse(error),
    }
    if !arguments.json && report.results.len() > 1 {
        report.output.print(&summary(&report.results));
    }
    if let Some(path) = &arguments.evidence {
        let file = EvidenceFile::new(report.results.iter().map(|answer| &answer.outcome));
        if let Some(warning) =
            file.proves_nothing().then(|| left_over(path, Kind::Evidence)).flatten()
        {
            report.warn(vec![warning]);
        } else if !report.results.is_empty() {
            save(path, Kind::Evidence, |out| file.write(out)).unwrap_or_else(|e| report.refuse(e));
        }
    }
    if let Some(path) = &arguments.junit {
        let title = report.constants.title(&arguments.model.to_string_lossy());
        save(path, Kind::Junit, |out| suite.write(out, &title, &report.results, &report.errors))
            .unwrap_or_else(|error| report.refuse(error));
    }
    Ok(report.finish())
}

fn inputs(arguments: &CheckArguments) -> Vec<PathBuf> {
    let named = arguments.query_file.iter().chain(&arguments.search.profile).cloned();
    with_queries(&arguments.model).into_iter().chain(named).collect()
}

/// One for each query, or none.
fn trace_files(arguments: &CheckArguments, queries: usize) -> Vec<TraceFile> {
    match &arguments.trace_file {
        Some(file) if queries > 1 => (1..=queries).map(|number| file.numbered(number)).collect(),
        file => file.iter().cloned().collect(),
    }
}

fn outputs(arguments: &CheckArguments, queries: usize) -> Vec<(PathBuf, Kind)> {
    let traces = trace_files(arguments, queries).into_iter();
    let evidence = arguments.evidence.iter().map(|path| (path.clone(), Kind::Evidence));
    let junit = arguments.junit.iter().map(|path| (path.clone(), Kind::Junit));
    traces.map(|file| (file.path.clone(), file.kind)).chain(evidence).chain(junit).collect()
}

fn answer(
    arguments: &CheckArguments,
    (options, mode): (Options, Mode),
    report: &mut Report<Answer>,
    suite: &mut Suite,
) {
    let (owned, timeout) = (arguments.clone(), options.timeout);
    let session =
        Session { options, mode, shows_progress: true, expected: arguments.query.clone() };
    let mut judge = Judge { mode, certify: arguments.search.certify, compares_saved: true };
    let (mut loaded, mut queries) = (None, Vec::new());
    let mut files = trace_files(arguments, arguments.query.len()).into_iter();
    let handle = |event| match event {
        Event::Loaded(model, listed) => {
            report.warn(selection(arguments).warnings(&model, &listed, !arguments.no_warnings));
            report.constants = model.document().constants().clone();
            judge.compares_saved = report.constants.is_empty();
            loaded = Some(model);
            files = trace_files(arguments, listed.len()).into_iter();
            listed.iter().filter_map(|l| l.query.clone().err()).for_each(|e| report.refuse(e));
            queries = listed;
        }
        Event::Answered(mut outcome) => {
            let spent = Duration::from_secs_f64(outcome.seconds);
            let limit = &TraceLimit::new(timeout.map(|all| all.saturating_sub(spent)));
            if let Some(file) = files.next() {
                if let Some(model) = &loaded {
                    file.save(&model.document(), &mut outcome, arguments.xtr_version, limit)
                        .unwrap_or_else(|error| report.refuse(error));
                }
                if outcome.trace.is_none() {
                    report.warn(Vec::from_iter(left_over(&file.path, file.kind)));
                }
            }
            let position = report.results.len();
            let mut answer = judge.answer(queries.get(position), position, *outcome);
            if arguments.junit.is_some() {
                let trace = answer.outcome.trace.as_ref();
                let trace = trace.filter(|_| answer.status != Status::Satisfied);
                suite.add(text::answer(&answer, &[], mode, arguments), trace, limit);
            }
            let is_shown = |fault| report.results.iter().any(|other| other.fault() == Some(fault));
            let is_repeated = answer.fault().is_some_and(is_shown);
            answer.outcome.trace.take_if(|_| !arguments.prints_trace());
            let as_text = answer.outcome.trace.take_if(|_| !arguments.json);
            limit.admit_to_json(&mut answer.outcome);
            report.name_model(&arguments.model);
            let text = text::answer(&answer, &report.results, mode, arguments);
            report.add(answer.status, answer, |_| text);
            if let Some(trace) = as_text.filter(|_| !is_repeated) {
                report.output.stream(|out| limit.print(&trace, out));
            }
        }
        Event::Amended(position, outcome) => {
            let answer = judge.answer(queries.get(position), position, *outcome);
            if arguments.junit.is_some() {
                suite.amend(position, text::answer(&answer, &[], mode, arguments));
            }
            report.amend(position, answer.status, answer, |a| text::amendment(a, arguments));
        }
    };
    session.run(move || load(&owned), handle).unwrap_or_else(|error| report.refuse(error));
    // Input that cannot be read leaves these without an answer.
    report.warn(files.filter_map(|file| left_over(&file.path, file.kind)).collect());
}

fn selection(arguments: &CheckArguments) -> Selection<'_> {
    Selection {
        model: &arguments.model,
        file: arguments.query_file.as_deref(),
        formulas: &arguments.query,
        labels: &arguments.labels,
        indices: &arguments.query_index,
    }
}

fn load(arguments: &CheckArguments) -> Result<(Model, Vec<Listed>), InputError> {
    let model = load_model(&arguments.model, &arguments.overrides.constants()?)?;
    let listed = selection(arguments).list(&model)?;
    // With nothing else to answer, the document has only the error.
    if let [Listed { query: Err(error), place: None, .. }] = &listed[..] {
        return Err(error.clone());
    }
    guard(&inputs(arguments), &outputs(arguments, listed.len()))?;
    Ok((model, listed))
}
