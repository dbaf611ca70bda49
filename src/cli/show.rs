//! `tockata show`.

use std::io::{IsTerminal, stdout};

use super::Status;
use super::arguments::ShowArguments;
use super::files::{guard, load_model};
use super::output::{Output, complain, plain, plain_lines};
use crate::InputError;

pub fn run(arguments: &ShowArguments) -> Result<Status, InputError> {
    guard(std::slice::from_ref(&arguments.model), &[])?;
    let model = load_model(&arguments.model, &arguments.overrides.constants()?)?;
    // Without a query, reductions keep what decides the model's own steps and faults.
    let query = model.query(arguments.query.as_deref().unwrap_or("E<> false"))?;
    let (reduced, with_goal) = (arguments.reduced, arguments.query.is_some());
    let shown = match arguments.aiger {
        true if stdout().is_terminal() => Err("AIGER is binary; add `> FILE.aig`".to_owned()),
        true => model.aiger(&query),
        false => model.show(&query, reduced, with_goal).map(|lines| plain_lines(lines).into()),
    };
    match shown {
        Ok(bytes) => {
            let mut output = Output::default();
            output.stream(|out| out.write_all(&bytes));
            Ok(output.finish(Status::Satisfied))
        }
        Err(reason) => {
            complain(&format!("unsupported: {}", plain(&reason)));
            Ok(Status::Undecided)
        }
    }
}
