//! `tockata simulate`.

mod command;
mod dialogue;
mod input;
mod view;

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use serde::Serialize;

use super::files::{Overrides, guard, load_model, with_queries};
use super::output::{Output, SCHEMA, complain, plain};
use super::trace_file::TraceFile;
use super::{Status, signals};
use crate::export::uppaal::Version;
use crate::memory::with_deep_stack;
use crate::simulate::SavedTrace;
use crate::{
    BlockedEdge, Constants, Diagnostic, EnabledStep, InputError, Model, SimulationError, Trace,
};
use command::Command;
pub use command::HELP;
use dialogue::{Dialogue, Screen, Value};
use input::Input;
use view::Extent;

const STDIN: &str = "<stdin>";

#[derive(Args)]
pub struct SimulateArguments {
    /// UPPAAL XML, XTA or TChecker file; with --steps, `-` reads standard input
    model: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
    /// Start at the end of a trace that --trace-file or `save` wrote as JSON
    #[arg(long, value_name = "TRACE.json")]
    from: Option<PathBuf>,
    /// Start after this step of that trace; later steps need not fit the model
    #[arg(long, value_name = "STEP", requires = "from")]
    at: Option<usize>,
    /// Read no commands, but take this many random steps and print them
    #[arg(long, value_name = "N")]
    steps: Option<usize>,
    /// Seed the random steps
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Save the run at the end: .html to step through, .xtr for UPPAAL's simulator, .json or .txt
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(TraceFile::new))]
    trace_file: Option<TraceFile>,
    /// The UPPAAL that is to open an .xtr file [default: 5 if that saved the model, else 4]
    #[arg(long, value_name = "4|5", hide_possible_values = true)]
    xtr_version: Option<Version>,
    /// Say nothing about likely mistakes in the model
    #[arg(long)]
    no_warnings: bool,
    /// Print one JSON document at the end
    #[arg(long)]
    json: bool,
}

/// How the session went. This is the JSON document.
#[derive(Default, Serialize)]
struct Summary {
    schema: u32,
    model: String,
    #[serde(skip_serializing_if = "Constants::is_empty")]
    constants: Constants,
    #[serde(skip_serializing_if = "Option::is_none")]
    trace: Option<Trace>,
    #[serde(skip_serializing_if = "Option::is_none")]
    enabled: Option<Vec<EnabledStep>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    blocked: Option<Vec<BlockedEdge>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    values: Vec<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<Diagnostic>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<Diagnostic>,
    #[serde(skip)]
    is_json: bool,
    #[serde(skip)]
    status: Status,
}

impl Summary {
    /// `place` is the line and column of the command in a script.
    fn fail(&mut self, error: SimulationError, place: Option<(usize, usize)>) {
        let is_open = matches!(error, SimulationError::Limit(_) | SimulationError::Cancelled);
        self.status = self.status.max(if is_open { Status::Undecided } else { Status::BadInput });
        let error = match (error, place) {
            (SimulationError::Input(error), None) => error,
            (other, None) => InputError::unreadable(&self.model, other.to_string()),
            (other, Some(place)) => InputError::at(STDIN, place, message(other)),
        };
        if !self.is_json {
            complain(&error.to_string());
        }
        self.errors.extend(error.diagnostics);
    }
}

fn message(error: SimulationError) -> String {
    match error {
        SimulationError::Input(InputError { diagnostics }) => {
            format!("{}: {}", diagnostics[0].file, diagnostics[0].message)
        }
        SimulationError::Fault(fault) => format!("a fault of the model: {fault}"),
        other => other.to_string(),
    }
}

impl SimulateArguments {
    fn inputs(&self) -> Vec<PathBuf> {
        let script = self.steps.is_none().then(|| PathBuf::from("-"));
        with_queries(&self.model).into_iter().chain(self.from.clone()).chain(script).collect()
    }

    fn load(&self) -> Result<(Model, Option<SavedTrace>), InputError> {
        if self.steps.is_none() && self.model.as_os_str() == "-" {
            let why = "the commands come from there, so name a file for the model, or give --steps";
            return Err(InputError::unreadable(STDIN, why.into()));
        }
        let outputs = self.trace_file.iter().map(|file| (file.path.clone(), file.kind));
        guard(&self.inputs(), &Vec::from_iter(outputs))?;
        let saved = self.from.as_deref().map(SavedTrace::load).transpose()?;
        let recorded = saved.as_ref().map(|saved| saved.constants.clone()).unwrap_or_default();
        let constants = recorded.overridden_by(&self.overrides.constants()?);
        Ok((load_model(&self.model, &constants)?, saved))
    }
}

pub fn run(arguments: &SimulateArguments) -> Result<Status, InputError> {
    // This error must not go into a JSON document on standard output.
    guard(&arguments.inputs(), &[])?;
    let mut summary = Summary {
        schema: SCHEMA,
        model: arguments.model.to_string_lossy().into_owned(),
        is_json: arguments.json,
        ..Summary::default()
    };
    let mut output = simulate(arguments, &mut summary).unwrap_or_else(|error| {
        summary.fail(error, None);
        Output::default()
    });
    if arguments.json {
        output.print_json(&summary);
    }
    Ok(output.finish(summary.status))
}

fn simulate(
    arguments: &SimulateArguments,
    summary: &mut Summary,
) -> Result<Output, SimulationError> {
    let (mut model, saved) = arguments.load()?;
    summary.constants = model.document().constants().clone();
    summary.warnings.extend(model.warnings().iter().filter(|_| !arguments.no_warnings).cloned());
    if !arguments.json {
        summary.warnings.iter().for_each(|warning| complain(&warning.rendered));
    }
    let mut simulator = model.simulator()?;
    simulator.set_seed(arguments.seed);
    if let Some(saved) = &saved {
        with_deep_stack(|| simulator.retrace(saved, arguments.at))?;
    } else if arguments.steps.is_some() {
        let starts = simulator.initial_states();
        simulator.restart(fastrand::Rng::with_seed(arguments.seed).usize(..starts))?;
    }
    let interrupted = signals::interruption();
    simulator.set_cancel_token(interrupted.clone());
    let mut dialogue = Dialogue {
        simulator,
        inputs: arguments.inputs(),
        xtr_version: arguments.xtr_version,
        screen: if arguments.json { Screen::Nowhere } else { Screen::Stdout },
        output: Output::default(),
        values: Vec::new(),
    };
    let has_recorded = saved.is_some_and(|saved| !saved.constants.is_empty());
    dialogue.say(has_recorded.then(|| format!("with {}", summary.constants)));
    let is_worth_saving = match arguments.steps {
        Some(steps) => {
            let ran = dialogue.simulator.run_at_random(steps);
            dialogue.show_trace();
            ran.map(drop).unwrap_or_else(|error| summary.fail(error, None));
            true
        }
        None => converse(&mut dialogue, summary).map_err(|error| {
            InputError::unreadable(STDIN, format!("cannot read the commands: {error}"))
        })?,
    };
    if let Some(file) = arguments.trace_file.as_ref().filter(|_| is_worth_saving) {
        dialogue.write(file).unwrap_or_else(|error| summary.fail(error, None));
    }
    if arguments.json {
        let mut trace = dialogue.simulator.trace();
        trace.steps.interrupted = interrupted.0;
        summary.trace = Some(trace);
        summary.enabled = dialogue.simulator.enabled().ok();
        summary.blocked = dialogue.simulator.blocked().ok();
        summary.values = dialogue.values;
    }
    Ok(dialogue.output)
}

/// A person sees an error and goes on. A script ends at its first mistake, since the numbers of later
/// steps would mean others. Says whether the run is the one that was meant.
fn converse(dialogue: &mut Dialogue, summary: &mut Summary) -> std::io::Result<bool> {
    let mut input = Input::new()?;
    let is_terminal = input.is_terminal();
    if is_terminal && summary.is_json {
        dialogue.screen = Screen::Stderr;
    }
    let starts = dialogue.simulator.initial_states();
    dialogue.say(is_terminal.then_some("`help` lists the commands, and Ctrl-D ends."));
    dialogue
        .say((starts > 1).then(|| format!("`restart N` picks one of {starts} initial states.")));
    dialogue.show(Extent::Brief).unwrap_or_else(|error| summary.fail(error, None));
    let mut number = 0;
    while let Some(line) = input.line()? {
        number += 1;
        let done = match Command::parse(&line) {
            Ok(None) => continue,
            Ok(Some(Command::Quit)) => break,
            parsed => {
                dialogue.say((!is_terminal).then(|| format!("> {}", line.trim())));
                parsed.and_then(|command| command.map_or(Ok(()), |it| dialogue.carry_out(it)))
            }
        };
        match done {
            Ok(()) => {}
            Err(error) if is_terminal => complain(&format!("error: {}", plain(&message(error)))),
            Err(error) => {
                let is_mistake =
                    matches!(error, SimulationError::Refused(_) | SimulationError::Input(_));
                let column = 1 + line.chars().take_while(|c| c.is_whitespace()).count();
                summary.fail(error, Some((number, column)));
                if is_mistake {
                    return Ok(false);
                }
            }
        }
    }
    if input.is_ending() {
        summary.status = summary.status.max(Status::Undecided);
    }
    Ok(true)
}
