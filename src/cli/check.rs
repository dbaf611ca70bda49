//! `tockata check` and `tockata crosscheck`.

use std::path::Path;

use super::Status;
use super::arguments::CheckArguments;
use super::files::{check_output, load_model};
use super::output::Report;
use super::queries::{Listed, file_queries};
use super::session::{Event, Session};
use super::text;
use super::trace_file::TraceFile;
use crate::outcome::Mode;
use crate::storage::unwritable;
use crate::{EvidenceFile, InputError, Model, Options, Outcome, Query, Verdict};

pub fn run(arguments: &CheckArguments, mode: Mode) -> Status {
    let mut report = Report::new(arguments.json);
    match prepare(arguments) {
        Ok(options) => answer(arguments, (options, mode), &mut report),
        Err(error) => report.refuse(error),
    }
    if let Some(path) = arguments.evidence.as_ref().filter(|_| !report.results.is_empty())
        && let Err(error) = EvidenceFile::new(&report.results).save(path)
    {
        report.refuse(unwritable(path, error));
    }
    report.finish()
}

fn prepare(arguments: &CheckArguments) -> Result<Options, InputError> {
    let trace_file = arguments.trace_file.as_ref().map(TraceFile::path);
    if let Some(path) = trace_file.filter(|&path| arguments.evidence.as_deref() == Some(path)) {
        return Err(unwritable(path, "the evidence goes there too"));
    }
    for output in arguments.evidence.as_deref().into_iter().chain(trace_file) {
        check_against_inputs(output, arguments)?;
    }
    arguments.options()
}

fn check_against_inputs(output: &Path, arguments: &CheckArguments) -> Result<(), InputError> {
    let sibling = arguments.model.with_extension("q");
    let inputs = [&arguments.model, &sibling]
        .into_iter()
        .chain(&arguments.query_file)
        .chain(&arguments.profile);
    check_output(output, inputs.map(|input| input.as_path()))
}

fn answer(
    arguments: &CheckArguments,
    (options, mode): (Options, Mode),
    report: &mut Report<Outcome>,
) {
    let owned = arguments.clone();
    let session =
        Session { options, mode, shows_progress: true, expected: arguments.query.clone() };
    let mut loaded = None;
    let handle = |event| match event {
        Event::Unreadable(error) => report.refuse(error),
        Event::Loaded(model, listed) => {
            if !arguments.no_warnings {
                let queries = listed.iter().flat_map(|entry| &entry.query);
                let warnings = model.warnings().iter().chain(queries.flat_map(Query::warnings));
                report.warn(warnings.cloned().collect());
            }
            loaded = Some((model, listed.len()));
            listed.into_iter().filter_map(|l| l.query.err()).for_each(|e| report.refuse(e));
        }
        Event::Answered(mut outcome) => {
            if let Some(((model, queries), file)) =
                loaded.as_ref().zip(arguments.trace_file.as_ref())
            {
                let file =
                    if *queries > 1 { &file.numbered(report.results.len() + 1) } else { file };
                check_against_inputs(file.path(), arguments)
                    .and_then(|()| file.save(model.document(), &outcome, arguments.xtr_version))
                    .unwrap_or_else(|error| report.refuse(error));
            }
            outcome.trace.take_if(|_| !arguments.prints_trace());
            report.name_model(&arguments.model);
            report.add(status_of(&outcome, mode), *outcome, |o| text::outcome(o, mode, arguments));
        }
    };
    session.run(move || load(&owned), handle);
}

fn status_of(outcome: &Outcome, mode: Mode) -> Status {
    match outcome.verdict {
        _ if outcome.inconsistent => Status::Bug,
        Verdict::NotSatisfied if mode == Mode::Check => Status::NotSatisfied,
        Verdict::Satisfied | Verdict::NotSatisfied => Status::Satisfied,
        Verdict::Error => Status::BadInput,
        Verdict::Unknown | Verdict::Unsupported => Status::Undecided,
    }
}

fn load(arguments: &CheckArguments) -> Result<(Model, Vec<Listed>), InputError> {
    let mut model = load_model(&arguments.model)?;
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
        given
    };
    Ok((model, listed))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Checker, EngineSpec};

    fn crosscheck_with_a_liar(others: &[&str]) -> (Status, String) {
        let mut model = Model::parse("lamp", "process P() { state A; init A; } system P;").unwrap();
        let honest = others.iter().map(|spec| spec.parse().unwrap());
        let engines = honest.chain([EngineSpec::liar()]).collect();
        let query = model.query("E<> P.A").unwrap();
        let outcome =
            Checker::new(&model, Options { engines, ..Options::default() }).crosscheck(&query);
        (status_of(&outcome, Mode::Crosscheck), outcome.reason.unwrap_or_default())
    }

    #[test]
    fn an_engine_that_lies_makes_crosscheck_exit_4() {
        let (status, reason) = crosscheck_with_a_liar(&["bdd"]);
        assert_eq!(status as u8, 4);
        assert!(reason.contains("disagree; the evidence supports bdd"), "{reason}");
        let (status, reason) = crosscheck_with_a_liar(&[]);
        assert_eq!(status as u8, 4);
        assert!(reason.contains("failed its check"), "{reason}");
    }
}
