//! The command line and the output of UPPAAL's `verifyta`, for scripts that were written for it.

mod trace;

use std::ffi::OsString;
use std::io::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::{ArgAction, Parser};

use super::files::load_model;
use super::output::{Output, complain, plain};
use super::queries::{Place, file_queries};
use super::session::{Event, Session};
use super::values::index_range;
use super::{Status, text};
use crate::memory::resident;
use crate::outcome::Mode;
use crate::storage::{unwritable, write_atomically};
use crate::{Options, Outcome, Verdict};
use trace::spell_trace;

/// Clients read the word after `UPPAAL` as its version.
const VERSION: &str = concat!(
    "Tockata ",
    env!("CARGO_PKG_VERSION"),
    ", with the interface of UPPAAL 4.1.26 verifyta\n"
);

/// Options with a promise that Tockata cannot keep.
const REFUSED: [(&str, &str); 4] = [
    ("-X", "it writes no XML traces"),
    ("-y", "its traces are concrete"),
    ("-Y", "its traces are concrete"),
    ("-w", "it has no strategies"),
];

/// Tockata in place of UPPAAL's verifyta.
#[derive(Clone, Parser)]
#[command(name = "verifyta", args_override_self = true)]
struct Arguments {
    /// UPPAAL XML or XTA file
    #[arg(required_unless_present = "version")]
    model: Option<PathBuf>,
    /// A .q file [default: the model's own queries]
    query: Option<PathBuf>,
    /// Print a trace on stderr: 0 some, 1 the shortest, 2 the fastest
    #[arg(short = 't', long, value_name = "0|1|2", value_parser = clap::value_parser!(u8).range(0..=2))]
    diagnostic: Option<u8>,
    /// Write each trace to PREFIX-N.txt, in the same text form
    #[arg(short = 'f', value_name = "PREFIX")]
    prefix: Option<OsString>,
    /// Only these queries, counted from 0: `0,3-5`
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = index_range)]
    query_index: Vec<RangeInclusive<usize>>,
    /// Leave out the summary of options
    #[arg(short = 'q', long)]
    no_options_summary: bool,
    /// Print states, time and memory after each query
    #[arg(short = 'u', long)]
    summary: bool,
    /// Show no progress on a terminal
    #[arg(short = 's', long)]
    silence_progress: bool,
    /// Print the version
    #[arg(short = 'v', long)]
    version: bool,
    /// Accepted and ignored, like -H, -S, -n and -r
    #[arg(short = 'o', long = "search-order", short_aliases = ['H', 'S', 'n', 'r'], aliases = ["seed", "extrapolation"])]
    #[arg(value_name = "N", action = ArgAction::Append)]
    _tuning: Vec<u64>,
    /// Accepted and ignored, like -d, -A, -C and -T
    #[arg(short = 'b', short_aliases = ['d', 'A', 'C', 'T'], action = ArgAction::Count)]
    _switches: u8,
}

/// Returns whether every query got a verdict.
pub fn run(words: Vec<OsString>) -> bool {
    let refused = REFUSED
        .iter()
        .find(|(flag, _)| words.iter().any(|word| word.to_string_lossy().starts_with(flag)));
    let compiles = std::env::var_os("UPPAAL_COMPILE_ONLY").is_some_and(|value| !value.is_empty());
    if let Some((name, why)) =
        refused.or(compiles.then_some(&("UPPAAL_COMPILE_ONLY", "it writes no intermediate format")))
    {
        complain(&format!("error: Tockata does not support {name}: {why}"));
        return false;
    }
    let mut output = Output::default();
    let is_good =
        match Arguments::try_parse_from([OsString::from("verifyta")].into_iter().chain(words)) {
            Ok(Arguments { version: true, .. }) => {
                output.print(VERSION);
                true
            }
            Ok(arguments) => verify(&arguments, &mut output),
            Err(error) => error.print().is_ok() && !error.use_stderr(),
        };
    output.finish(Status::Satisfied) == Status::Satisfied && is_good
}

fn verify(arguments: &Arguments, output: &mut Output) -> bool {
    let [trace, shortest, fastest] = [
        arguments.diagnostic.is_some(),
        arguments.diagnostic == Some(1),
        arguments.diagnostic == Some(2),
    ];
    let Arguments { model: path, query, query_index, .. } = arguments.clone();
    let load = move || {
        let path = path.unwrap_or_default();
        let mut model = load_model(&path)?;
        let listed = file_queries(&mut model, &path, query.as_deref(), &query_index)?;
        listed.iter().find_map(|entry| entry.query.clone().err()).map_or(Ok((model, listed)), Err)
    };
    let mut places = Vec::new().into_iter();
    let mut is_good = true;
    let options = Options { trace, shortest, fastest, ..Options::default() };
    let shows_progress = !arguments.silence_progress;
    Session { options, mode: Mode::Check, shows_progress, expected: Vec::new() }.run(
        load,
        |event| match event {
            Event::Unreadable(error) => {
                complain(&error.to_string());
                is_good = false;
            }
            Event::Loaded(listed, _) => {
                places = listed.into_iter();
                if !arguments.no_options_summary {
                    let kind = arguments
                        .diagnostic
                        .map_or("no", |kind| ["some", "shortest", "fastest"][usize::from(kind)]);
                    output.print(&format!(
                        "Options for the verification:\n  Generating {kind} trace\n"
                    ));
                }
            }
            Event::Answered(outcome) => {
                let Place { number, path } =
                    places.next().and_then(|listed| listed.place).unwrap_or_default();
                // A run that ends while the model is being read has no formula to name.
                if number > 0 {
                    output.print(&format!("\nVerifying formula {number} at {}\n", plain(&path)));
                }
                is_good &= report(arguments, number, &outcome, output);
            }
        },
    );
    is_good
}

fn report(arguments: &Arguments, number: usize, outcome: &Outcome, output: &mut Output) -> bool {
    let holds = outcome.verdict == Verdict::Satisfied;
    let mut lines = vec![if outcome.verdict.is_decided() {
        format!(" -- Formula is {}satisfied.", if holds { "" } else { "NOT " })
    } else {
        " -- Aborted.".into()
    }];
    lines.extend(
        outcome
            .bounds
            .iter()
            .map(|bound| text::bound(bound, outcome.query.starts_with("sup")).trim().to_owned()),
    );
    let kind = if holds { "example trace" } else { "counter example" };
    let file = arguments.prefix.as_ref().map(|prefix| {
        PathBuf::from(
            [prefix.clone(), format!("-{number}.txt").into()].into_iter().collect::<OsString>(),
        )
    });
    lines.extend(outcome.trace.as_ref().map(|_| match &file {
        Some(file) => format!("Writing {kind} to {}", file.display()),
        None => format!("Showing {kind}."),
    }));
    if arguments.summary {
        let winner = outcome.engines.first().map(|engine| engine.statistics).unwrap_or_default();
        lines.push(format!(" -- States stored : {} states", winner.states));
        lines.push(format!(" -- States explored : {} states", winner.explored));
        lines.push(format!(" -- CPU user time used : {:.0} ms", outcome.seconds * 1e3));
        lines.extend(
            resident().map(|bytes| format!(" -- Resident memory used : {} KiB", bytes >> 10)),
        );
    }
    lines.iter().for_each(|line| output.print(&(plain(line) + "\n")));
    outcome.reason.iter().for_each(|reason| complain(&format!("error: {}", plain(reason))));
    let mut is_good = outcome.reason.is_none();
    match (outcome.trace.as_ref().map(spell_trace), &file) {
        (Some(text), None) => complain(&text),
        (Some(text), Some(file))
            if let Err(error) = write_atomically(file, |out| out.write_all(text.as_bytes())) =>
        {
            complain(&unwritable(file, error).to_string());
            is_good = false;
        }
        _ => {}
    }
    is_good
}
