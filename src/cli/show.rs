//! `tockata show`.

use super::Status;
use super::arguments::ShowArguments;
use super::files::{guard, load_model};
use super::output::{Output, complain, plain};
use crate::InputError;
use crate::api::View;

pub fn run(arguments: &ShowArguments) -> Result<Status, InputError> {
    guard(std::slice::from_ref(&arguments.model), &[])?;
    let model = load_model(&arguments.model, &arguments.overrides.constants()?)?;
    // Without a query, reductions keep what decides the model's own steps and faults.
    let query = model.query(arguments.query.as_deref().unwrap_or("E<> false"))?;
    let view = View { reduced: arguments.reduced, with_goal: arguments.query.is_some() };
    match model.show(&query, view) {
        Ok(lines) => {
            let mut output = Output::default();
            output.print(&lines.iter().map(|line| plain(line) + "\n").collect::<String>());
            Ok(output.finish(Status::Satisfied))
        }
        Err(reason) => {
            complain(&format!("unsupported: {}", plain(reason)));
            Ok(Status::Undecided)
        }
    }
}
