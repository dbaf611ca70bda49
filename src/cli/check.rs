//! `tockata check` and `tockata crosscheck`.

use super::Status;
use super::arguments::CheckArguments;
use super::files::{check_output, load_model};
use super::output::Report;
use super::queries::{Listed, file_queries};
use super::session::{Event, Session};
use super::text;
use crate::outcome::Mode;
use crate::storage::unwritable;
use crate::{EvidenceFile, InputError, Model, Options, Outcome, Verdict};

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
    if let Some(output) = &arguments.evidence {
        let sibling = arguments.model.with_extension("q");
        let inputs = [&arguments.model, &sibling]
            .into_iter()
            .chain(&arguments.query_file)
            .chain(&arguments.profile);
        check_output(output, inputs.map(|input| input.as_path()))?;
    }
    arguments.options()
}

fn answer(
    arguments: &CheckArguments,
    (options, mode): (Options, Mode),
    report: &mut Report<Outcome>,
) {
    let owned = arguments.clone();
    let session =
        Session { options, mode, shows_progress: true, expected: arguments.query.clone() };
    session.run(
        move || load(&owned),
        |event| match event {
            Event::Unreadable(error) => report.refuse(error),
            Event::Loaded(listed, warnings) => {
                if !arguments.no_warnings {
                    report.warn(warnings);
                }
                listed.into_iter().filter_map(|l| l.query.err()).for_each(|e| report.refuse(e));
            }
            Event::Answered(outcome) => {
                report.name_model(&arguments.model);
                report.add(status_of(&outcome, mode), *outcome, |o| {
                    text::outcome(o, mode, arguments)
                });
            }
        },
    );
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
