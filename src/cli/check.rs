//! `tockata check` and `tockata crosscheck`.

use super::Status;
use super::arguments::CheckArguments;
use super::files::{check_output, load_model};
use super::output::Report;
use super::text;
use crate::storage::unwritable;
use crate::{
    Checker, Diagnostic, EvidenceFile, InputError, Model, Options, Outcome, Query, QuerySource,
    Verdict,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Check,
    Crosscheck,
}

/// A file's query that does not parse keeps its place, and does not stop the others.
type Listed = Result<Query, (String, InputError)>;

pub fn run(arguments: &CheckArguments, mode: Mode) -> Status {
    let mut report = Report::new(arguments.json);
    match arguments.options().and_then(|options| Ok((options, load(arguments)?))) {
        Err(error) => report.refuse(error),
        Ok((options, (model, listed))) => {
            report.name_model(&arguments.model);
            let malformed = listed.iter().filter_map(|entry| entry.as_ref().err());
            malformed.for_each(|(_, error)| report.refuse(error.clone()));
            answer(&model, &listed, options, mode, &mut |outcome| {
                report
                    .add(status_of(&outcome, mode), outcome, |o| text::outcome(o, mode, arguments));
            });
            if let Some(path) = &arguments.evidence
                && let Err(error) = EvidenceFile::new(&report.results).save(path)
            {
                report.refuse(unwritable(path, error));
            }
            // The process is about to end, and freeing a large model takes longer than that.
            std::mem::forget(model);
        }
    }
    report.finish()
}

fn answer(
    model: &Model,
    listed: &[Listed],
    options: Options,
    mode: Mode,
    report: &mut dyn FnMut(Outcome),
) {
    let mut checker = Checker::new(model, options);
    let queries: Vec<Query> = listed.iter().flatten().cloned().collect();
    let mut rest = listed.iter();
    // Reports the malformed queries that come before the next good one.
    let mut catch_up = |report: &mut dyn FnMut(Outcome)| {
        while let Some(Err((text, error))) = rest.next() {
            let describe =
                |d: &Diagnostic| format!("{} at {}:{}:{}", d.message, d.file, d.line, d.column);
            report(Outcome::new(text, Verdict::Error, error.diagnostics.first().map(describe)));
        }
    };
    catch_up(report);
    let mut deliver = |outcome| {
        report(outcome);
        catch_up(report);
    };
    match mode {
        Mode::Check => checker.check_all(&queries, deliver),
        Mode::Crosscheck => queries.iter().for_each(|query| deliver(checker.crosscheck(query))),
    }
    // Likewise: the losers have been told to stop, and need not be waited for.
    std::mem::forget(checker);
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
    if let Some(output) = &arguments.evidence {
        let sibling = arguments.model.with_extension("q");
        let inputs = [&arguments.model, &sibling]
            .into_iter()
            .chain(&arguments.query_file)
            .chain(&arguments.profile);
        check_output(output, inputs.map(|input| input.as_path()))?;
    }
    let mut model = load_model(&arguments.model)?;
    let mut listed = Vec::new();
    for formula in &arguments.query {
        listed.push(Ok(model.query(formula)?));
    }
    if !arguments.labels.is_empty() {
        listed.push(Ok(model.labels_query(&arguments.labels)?));
    }
    if listed.is_empty() {
        for source in file_queries(&mut model, arguments)? {
            listed.push(model.compile(&source).map_err(|error| (source.text().to_owned(), error)));
        }
    }
    Ok((model, listed))
}

fn file_queries(
    model: &mut Model,
    arguments: &CheckArguments,
) -> Result<Vec<QuerySource>, InputError> {
    let (file, sources) = match &arguments.query_file {
        Some(file) => (file, model.load_queries(file)?),
        None => (&arguments.model, model.default_queries(&arguments.model)?),
    };
    let refuse = |message: String| Err(InputError::unreadable(&file.to_string_lossy(), message));
    if sources.is_empty() {
        return refuse("there is no query; give one with --query, or name a query file".into());
    }
    let (count, wanted) = (sources.len(), &arguments.query_index);
    if let Some(range) = wanted.iter().find(|range| *range.end() >= count) {
        return refuse(format!(
            "there is no query {}: the indices are 0 to {}",
            range.end(),
            count - 1
        ));
    }
    let is_wanted = |index: usize| wanted.is_empty() || wanted.iter().any(|r| r.contains(&index));
    Ok(sources.into_iter().enumerate().filter(|(i, _)| is_wanted(*i)).map(|(_, s)| s).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::LYING_SEED;

    fn crosscheck_with_a_liar(others: &[&str]) -> (Status, String) {
        let mut model = Model::parse("lamp", "process P() { state A; init A; } system P;").unwrap();
        let liar = format!("zones:seed={LYING_SEED}");
        let engines = others.iter().chain([&&*liar]).map(|spec| spec.parse().unwrap()).collect();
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
