//! The command line: arguments in, text or JSON and an exit status out. Not part of the library's
//! interface.

mod answer;
mod arguments;
mod bench;
mod certify;
mod check;
mod coverage;
mod coverage_text;
mod files;
mod junit;
mod log;
mod output;
mod progress;
mod queries;
mod report;
mod session;
mod show;
mod signals;
mod simulate;
mod sweep;
mod text;
mod trace_file;
mod trace_limit;
mod tune;
mod values;
mod verifyta;
mod watchdog;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::memory::with_deep_stack;
pub use crate::memory::{Allocator, spare_address_space};
use arguments::{Arguments, Command};

use crate::driver::Mode;

/// In the order of precedence: the last that applies is the exit status.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    #[default]
    Satisfied,
    Undecided,
    NotSatisfied,
    BadInput,
    Bug,
}

impl Status {
    fn code(self) -> u8 {
        match self {
            Status::Satisfied => 0,
            Status::NotSatisfied => 1,
            Status::BadInput => 2,
            Status::Undecided => 3,
            Status::Bug => 4,
        }
    }
}

/// Runs the program.
pub fn main() -> ExitCode {
    signals::listen();
    with_deep_stack(dispatch)
}

fn dispatch() -> ExitCode {
    let verifyta = |words| ExitCode::from(u8::from(!verifyta::run(words)));
    let mut words = std::env::args_os();
    if words.next().is_some_and(|name| {
        std::path::Path::new(&name)
            .file_stem()
            .is_some_and(|stem| stem.eq_ignore_ascii_case("verifyta"))
    }) {
        log::start(log::Verbosity::default());
        return verifyta(words.collect());
    }
    let command = match Arguments::try_parse() {
        Ok(arguments) => arguments.command,
        Err(error) if error.use_stderr() => {
            output::complain(&output::plain_lines(error.to_string().lines()));
            return ExitCode::from(Status::BadInput.code());
        }
        Err(help) => help.exit(),
    };
    log::start(command.verbosity());
    let ended = match command {
        Command::Check(arguments) => check::run(&arguments, Mode::Check),
        Command::Crosscheck(arguments) => check::run(&arguments, Mode::Crosscheck),
        Command::Coverage(arguments) => coverage::run(&arguments),
        Command::Certify(arguments) => certify::run(&arguments),
        Command::Sweep(arguments) => sweep::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Show(arguments) => show::run(&arguments),
        Command::Verifyta { arguments } => return verifyta(arguments),
        Command::Completions { shell } => Ok(completions(shell)),
        Command::Bench(arguments) => bench::run(&arguments),
        Command::ListQueries(arguments) => Ok(bench::list_queries(arguments)),
        Command::Report(arguments) => report::run(&arguments),
        Command::Tune(arguments) => tune::run(&arguments),
    };
    let ended = ended.inspect_err(|error| output::complain(&error.to_string()));
    ExitCode::from(ended.unwrap_or(Status::BadInput).code())
}

fn completions(shell: clap_complete::Shell) -> Status {
    let mut script = Vec::new();
    let mut output = output::Output::default();
    clap_complete::generate(shell, &mut Arguments::command(), "tockata", &mut script);
    output.print(&String::from_utf8_lossy(&script));
    output.finish(Status::Satisfied)
}
