//! The command line and the output of UPPAAL's `verifyta`, for scripts that were written for it.
//!
//! Some clients take anything on stderr for a trace, unless it has `[error]` in it. So every failure
//! has that, and warnings are left out.

mod arguments;
mod text;
mod traces;
mod verdict;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Parser;

use self::arguments::Arguments;
use super::Status;
use super::files::{guard, left_over, load_model, with_queries};
use super::output::{Output, complain, plain, plain_lines};
use super::queries::{Listed, file_queries};
use super::session::{Event, Session};
use crate::driver::Mode;
use crate::export::uppaal::write_intermediate;
use crate::memory::{resident, virtual_size};
use crate::{Diagnostic, InputError, Model, Options, Outcome};

/// Clients take the word after `UPPAAL`, or else the first number, for its version.
const VERSION: &str = concat!(
    "Tockata, with the interface of UPPAAL 4.1.26 verifyta (Tockata ",
    env!("CARGO_PKG_VERSION"),
    ")\n"
);

/// Returns whether every query got a verdict.
pub fn run(words: Vec<OsString>) -> bool {
    let compiles = std::env::var_os("UPPAAL_COMPILE_ONLY").is_some_and(|value| !value.is_empty());
    let mut output = Output::default();
    let is_good =
        match Arguments::try_parse_from([OsString::from("verifyta")].into_iter().chain(words)) {
            Ok(Arguments { version: true, .. }) => {
                output.print(VERSION);
                true
            }
            Ok(arguments) if compiles => compile(&arguments, &mut output).map_err(refuse).is_ok(),
            Ok(arguments) => verify(&arguments, &mut output),
            Err(error) if error.use_stderr() => {
                let message = plain_lines(error.to_string().lines());
                complain(&format!("[error] {}", message.trim_start_matches("error: ")));
                false
            }
            Err(help) => help.print().is_ok(),
        };
    output.finish(Status::Satisfied) == Status::Satisfied && is_good
}

fn refuse(error: InputError) {
    for Diagnostic { file, line, column, message, .. } in error.diagnostics {
        // The line is the file's, so the path names only the root element.
        let path = if file.ends_with(".xml") { "/nta:" } else { "" };
        complain(&plain(&match line {
            0 => format!("{file}: [error] {message}"),
            _ => format!("{file}:{path}{line}: [error] {message} (column {column})"),
        }));
    }
}

fn inputs(arguments: &Arguments) -> Vec<PathBuf> {
    let models = arguments.model.iter().flat_map(|model| with_queries(model));
    models.chain(arguments.query.clone()).collect()
}

fn load(arguments: &Arguments) -> Result<(Model, Vec<Listed>), InputError> {
    let path = arguments.model.clone().unwrap_or_default();
    let model = load_model(&path, &arguments.overrides.constants()?)?;
    let listed = file_queries(&model, &path, arguments.query.as_deref(), &arguments.query_index)?;
    listed.iter().find_map(|entry| entry.query.clone().err()).map_or(Ok(()), Err)?;
    let outputs = listed.iter().flat_map(|entry| arguments.trace_files(entry.index + 1));
    guard(&inputs(arguments), &Vec::from_iter(outputs))?;
    Ok((model, listed))
}

fn compile(arguments: &Arguments, output: &mut Output) -> Result<(), InputError> {
    guard(&inputs(arguments), &[])?;
    let path = arguments.model.clone().unwrap_or_default();
    let model = load_model(&path, &arguments.overrides.constants()?)?;
    // Clients that want only the model pass `-` for the queries.
    if let Some(file) = arguments.query.as_ref().filter(|file| file.as_os_str() != "-") {
        model.load_queries(file)?.iter().try_for_each(|query| model.compile(query).map(drop))?;
    }
    let document = model.document();
    output.print(&write_intermediate(document.network(), &document.outline()?));
    Ok(())
}

fn verify(arguments: &Arguments, output: &mut Output) -> bool {
    let [trace, shortest, fastest] = [
        arguments.diagnostic.is_some(),
        arguments.diagnostic == Some(1),
        arguments.diagnostic == Some(2),
    ];
    let owned = arguments.clone();
    let mut model: Option<Arc<Model>> = None;
    let mut remaining = Vec::new().into_iter();
    let mut current = None;
    let mut is_good = true;
    let options = Options { trace, shortest, fastest, ..Options::default() };
    let shows_progress = !arguments.silence_progress;
    let session = Session { options, mode: Mode::Check, shows_progress, expected: Vec::new() };
    let handle = |event| {
        match event {
            Event::Loaded(loaded, listed) => {
                (model, remaining) = (Some(loaded), listed.into_iter());
                if !arguments.no_options_summary {
                    let kinds = ["some", "shortest", "fastest"];
                    let kind = arguments.diagnostic.map_or("no", |kind| kinds[usize::from(kind)]);
                    output.print(&format!(
                        "Options for the verification:\n  Generating {kind} trace\n"
                    ));
                }
            }
            Event::Amended(..) => unreachable!("no evidence is asked for"),
            Event::Answered(outcome) => {
                is_good &= report(arguments, model.as_deref(), current.as_ref(), &outcome, output);
            }
        }
        // Each formula is announced before its search, since a client may wait for that.
        current = remaining.next();
        if let Some(Listed { index, place: Some(place), .. }) = &current {
            output.print(&format!("\nVerifying formula {} at {}\n", index + 1, plain(place)));
        }
    };
    session.run(move || load(&owned), handle).map_err(refuse).is_ok() && is_good
}

fn report(
    arguments: &Arguments,
    model: Option<&Model>,
    current: Option<&Listed>,
    outcome: &Outcome,
    output: &mut Output,
) -> bool {
    let mut print = |line: &str| output.print(&(plain(line) + "\n"));
    let number = current.map_or(0, |listed| listed.index + 1);
    let property = current.and_then(|listed| listed.query.as_ref().ok()?.property());
    let answer = property.and_then(|property| verdict::lines(outcome, property));
    let mut is_good = answer.is_some();
    answer.unwrap_or_else(|| vec![" -- Aborted.".into()]).iter().for_each(|line| print(line));
    match &outcome.reason {
        Some(caveat) if is_good => print(&format!(" -- [warning] {caveat}")),
        Some(reason) => complain(&format!("[error] {}", plain(reason))),
        None => {}
    }
    if let Some(model) = model {
        let delivered = traces::deliver(arguments, number, &model.document(), outcome, &mut print);
        is_good &= delivered.map_err(refuse).is_ok();
    }
    if outcome.trace.is_none() {
        let files = arguments.trace_files(number);
        for old in files.iter().filter_map(|(path, kind)| left_over(path, *kind)) {
            print(&format!(" -- [warning] {}: {}", old.file, old.message));
        }
    }
    if arguments.summary {
        let winner = outcome.engines.first().map(|engine| engine.statistics).unwrap_or_default();
        print(&format!(" -- States stored : {} states", winner.states));
        print(&format!(" -- States explored : {} states", winner.explored));
        print(&format!(" -- CPU user time used : {:.0} ms", outcome.seconds * 1e3));
        for (kind, bytes) in [("Virtual", virtual_size()), ("Resident", resident())] {
            bytes.inspect(|bytes| print(&format!(" -- {kind} memory used : {} KiB", bytes >> 10)));
        }
    }
    is_good
}
