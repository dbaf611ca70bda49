//! The command line: arguments in, text or JSON and an exit status out. Not part of the library's
//! interface.

mod arguments;
mod campaign;
mod certify;
mod check;
mod files;
mod output;
mod text;

use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command};

/// The highest that applies is the exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Satisfied = 0,
    NotSatisfied = 1,
    BadInput = 2,
    Undecided = 3,
    Bug = 4,
}

/// Runs the program.
pub fn main() -> ExitCode {
    let status = match Arguments::parse().command {
        Command::Check(arguments) => check::run(&arguments, check::Mode::Check),
        Command::Crosscheck(arguments) => check::run(&arguments, check::Mode::Crosscheck),
        Command::Certify(arguments) => certify::run(&arguments),
        Command::Bench(arguments) => campaign::bench(&arguments).unwrap_or_else(refuse),
        Command::Report(arguments) => campaign::report(&arguments).unwrap_or_else(refuse),
        Command::Tune(arguments) => campaign::tune_profile(&arguments).unwrap_or_else(refuse),
    };
    ExitCode::from(status as u8)
}

fn refuse(error: crate::InputError) -> Status {
    output::complain(&error.to_string());
    Status::BadInput
}
