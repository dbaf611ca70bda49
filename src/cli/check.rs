//! `tockata check` and `tockata crosscheck`.

use std::path::PathBuf;
use std::time::Duration;

use super::Status;
use super::arguments::CheckArguments;
use super::files::{guard, left_over, load_model, save, with_queries};
use super::output::Report;
use super::queries::{Listed, file_queries, refuse_a_model};
use super::session::{Event, Session};
use super::trace_file::TraceFile;
use super::trace_limit::TraceLimit;
use super::{text, trace_text};
use crate::driver::Mode;
use crate::storage::Kind;
use crate::{Diagnostic, EvidenceFile, InputError, Model, Options, Outcome, Query, Verdict};

pub fn run(arguments: &CheckArguments, mode: Mode) -> Result<Status, InputError> {
    // This error must not go into a JSON document on standard output.
    guard(&inputs(arguments), &[])?;
    let mut report = Report::new(arguments.json);
    match arguments.options() {
        Ok(options) => answer(arguments, (options, mode), &mut report),
        Err(error) => report.refuse(error),
    }
    if let Some(path) = &arguments.evidence {
        let file = EvidenceFile::new(&report.results);
        if let Some(warning) =
            file.proves_nothing().then(|| left_over(path, Kind::Evidence)).flatten()
        {
            report.warn(vec![warning]);
        } else if !report.results.is_empty() {
            save(path, Kind::Evidence, |out| file.write(out)).unwrap_or_else(|e| report.refuse(e));
        }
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
    traces.map(|file| (file.path().to_owned(), file.kind())).chain(evidence).collect()
}

fn answer(
    arguments: &CheckArguments,
    (options, mode): (Options, Mode),
    report: &mut Report<Outcome>,
) {
    let (owned, timeout) = (arguments.clone(), options.timeout);
    let session =
        Session { options, mode, shows_progress: true, expected: arguments.query.clone() };
    let mut loaded = None;
    let mut files = trace_files(arguments, arguments.query.len()).into_iter();
    let handle = |event| match event {
        Event::Unreadable(error) => report.refuse(error),
        Event::Loaded(model, listed) => {
            if !arguments.no_warnings {
                let queries = listed.iter().flat_map(|entry| &entry.query);
                let warnings = model.warnings().iter().chain(queries.flat_map(Query::warnings));
                report.warn(warnings.cloned().collect());
            }
            report.warn(Vec::from_iter(ignored_query_file(arguments)));
            report.constants = model.document().constants().clone();
            loaded = Some(model);
            files = trace_files(arguments, listed.len()).into_iter();
            listed.into_iter().filter_map(|l| l.query.err()).for_each(|e| report.refuse(e));
        }
        Event::Answered(mut outcome) => {
            let spent = Duration::from_secs_f64(outcome.seconds);
            let limit = &TraceLimit::new(timeout.map(|all| all.saturating_sub(spent)));
            if let Some(file) = files.next() {
                if let Some(model) = &loaded {
                    file.save(model.document(), &mut outcome, arguments.xtr_version, limit)
                        .unwrap_or_else(|error| report.refuse(error));
                }
                if outcome.trace.is_none() {
                    report.warn(Vec::from_iter(left_over(file.path(), file.kind())));
                }
            }
            outcome.trace.take_if(|_| !arguments.prints_trace());
            let as_text = outcome.trace.take_if(|_| !arguments.json);
            limit.admit_to_json(&mut outcome);
            report.name_model(&arguments.model);
            let status = status_of(&outcome, mode, arguments);
            report.add(status, *outcome, |o| text::outcome(o, mode, arguments));
            if let Some(trace) = as_text {
                report.output.stream(|out| trace_text::print(&trace, out, limit));
            }
        }
        Event::Amended(index, outcome) => {
            let status = status_of(&outcome, mode, arguments);
            report.amend(index, status, *outcome, |o| text::amendment(o, arguments));
        }
    };
    session.run(move || load(&owned), handle);
    // Input that cannot be read leaves these without an answer.
    report.warn(files.filter_map(|file| left_over(file.path(), file.kind())).collect());
}

fn ignored_query_file(arguments: &CheckArguments) -> Option<Diagnostic> {
    let is_replaced = !arguments.query.is_empty() || !arguments.labels.is_empty();
    let file = arguments.query_file.as_ref().filter(|_| is_replaced)?;
    let message = "its queries are not checked, since --query or --labels takes their place";
    Some(Diagnostic::warning(&file.to_string_lossy(), message.into()))
}

fn status_of(outcome: &Outcome, mode: Mode, arguments: &CheckArguments) -> Status {
    let is_confirmed = match mode {
        _ if arguments.search.certify => outcome.checked,
        Mode::Check => true,
        Mode::Crosscheck => outcome.is_cross_validated(),
    };
    match outcome.verdict {
        _ if outcome.inconsistent => Status::Bug,
        Verdict::Satisfied | Verdict::NotSatisfied if !is_confirmed => Status::Undecided,
        Verdict::NotSatisfied if mode == Mode::Check => Status::NotSatisfied,
        Verdict::Satisfied | Verdict::NotSatisfied => Status::Satisfied,
        Verdict::Error => Status::BadInput,
        Verdict::Unknown | Verdict::Unsupported => Status::Undecided,
    }
}

fn load(arguments: &CheckArguments) -> Result<(Model, Vec<Listed>), InputError> {
    let mut model = load_model(&arguments.model, &arguments.overrides.constants()?)?;
    let parse = |text: &String| match model.query(text) {
        Ok(query) => Listed::from(query),
        bad => Listed { text: text.clone(), place: None, query: bad },
    };
    let mut given: Vec<_> = arguments.query.iter().map(parse).collect();
    // With nothing else to answer, the document has only the error.
    if let ([Listed { query: Err(error), .. }], []) = (&given[..], &arguments.labels[..]) {
        return Err(error.clone());
    }
    if !arguments.labels.is_empty() {
        given.push(model.labels_query(&arguments.labels)?.into());
    }
    let listed = if given.is_empty() {
        file_queries(
            &mut model,
            &arguments.model,
            arguments.query_file.as_deref(),
            &arguments.query_index,
        )?
    } else {
        arguments.query_file.as_deref().map_or(Ok(()), refuse_a_model)?;
        given
    };
    guard(&inputs(arguments), &outputs(arguments, listed.len()))?;
    Ok((model, listed))
}
