//! Carries out the user's commands.

use std::ops::RangeBounds;
use std::path::PathBuf;

use serde::Serialize;

use super::command::{Command, HELP, refused};
use super::view::{self, Extent};
use crate::cli::files::guard;
use crate::cli::output::{Output, complain, plain_lines};
use crate::cli::trace_file::TraceFile;
use crate::cli::trace_limit::TraceLimit;
use crate::export::Export;
use crate::export::uppaal::Version;
use crate::{Delay, SimulationError, Simulator};

/// Where text goes. Under `--json`, standard output is kept for the document.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Screen {
    Stdout,
    Stderr,
    Nowhere,
}

#[derive(Serialize)]
pub struct Value {
    expression: String,
    value: String,
}

pub struct Dialogue<'a> {
    pub simulator: Simulator<'a>,
    /// No file of these may be replaced.
    pub inputs: Vec<PathBuf>,
    pub xtr_version: Option<Version>,
    pub screen: Screen,
    pub output: Output,
    /// All that `print` has found.
    pub values: Vec<Value>,
}

impl Dialogue<'_> {
    pub fn say(&mut self, lines: impl IntoIterator<Item = impl AsRef<str>>) {
        let text = plain_lines(lines);
        match self.screen {
            Screen::Stdout => self.output.print(&text),
            Screen::Stderr if !text.is_empty() => complain(&text),
            Screen::Stderr | Screen::Nowhere => {}
        }
    }

    pub fn show(&mut self, extent: Extent) -> Result<(), SimulationError> {
        if self.screen != Screen::Nowhere {
            self.say(view::state(&self.simulator, extent));
            self.say(view::steps(&self.simulator, extent)?);
        }
        Ok(())
    }

    pub fn carry_out(&mut self, command: Command) -> Result<(), SimulationError> {
        let simulator = &mut self.simulator;
        let at = simulator.position();
        let moved = match command {
            Command::Take(step, delay) => self.take(step, delay),
            Command::Wait(delay) => simulator.wait(delay),
            Command::Random(steps) => simulator.run_at_random(steps).map(drop),
            Command::Back(steps) => match at.checked_sub(steps) {
                Some(position) => simulator.go_to(position),
                None => refused(format!("cannot go back {steps} from step {at}")),
            },
            Command::Forward(steps) => simulator.go_to(at.saturating_add(steps)),
            Command::Goto(position) => simulator.go_to(position),
            Command::Restart(number) => simulator.restart(number.wrapping_sub(1)),
            Command::State => return self.show(Extent::Whole),
            Command::Why(words) => return self.why(words),
            Command::Print(expression) => return self.print(expression),
            Command::Save(file) => return self.save(&file),
            Command::Trace => {
                self.show_trace();
                return Ok(());
            }
            Command::Help => {
                self.say(HELP.lines());
                return Ok(());
            }
            Command::Quit => return Ok(()),
        };
        match moved {
            Ok(()) => self.show(Extent::Brief),
            Err(refusal @ SimulationError::Refused(_)) => Err(refusal),
            // The position may have changed on the way to the error.
            Err(error) => self.show(Extent::Brief).and(Err(error)),
        }
    }

    fn take(&mut self, wanted: &str, delay: Option<Delay>) -> Result<(), SimulationError> {
        let steps = self.simulator.enabled()?;
        if let Ok(number) = wanted.parse::<usize>() {
            return match steps.get(number.wrapping_sub(1)) {
                Some(step) => self.simulator.take(step, delay),
                None => refused(format!("there is no step {number}; {} are enabled", steps.len())),
            };
        }
        let found = steps.iter().enumerate().filter(|(_, step)| view::matches(wanted, &step.edges));
        let mut found = Vec::from_iter(found);
        // A delay may tell apart what the words do not.
        if let Some(delay) = delay.filter(|d| found.iter().any(|(_, step)| step.delays.contains(d)))
        {
            found.retain(|(_, step)| step.delays.contains(&delay));
        }
        match found[..] {
            [(_, step)] => self.simulator.take(step, delay),
            [] => {
                let mut blocked = self.simulator.blocked()?.into_iter();
                match blocked.find(|b| view::matches(wanted, std::slice::from_ref(&b.edge))) {
                    Some(blocked) => {
                        refused(format!("{} is blocked: {}", blocked.edge, blocked.reason))
                    }
                    None => {
                        refused(format!("no edge from the current locations matches `{wanted}`"))
                    }
                }
            }
            _ => {
                let numbers = found.iter().map(|(index, _)| (index + 1).to_string());
                let numbers = crate::export::listed(numbers.collect()).unwrap_or_default();
                refused(format!("`{wanted}` matches the steps {numbers}"))
            }
        }
    }

    fn why(&mut self, words: &str) -> Result<(), SimulationError> {
        let blocked = self.simulator.blocked()?;
        let meant = blocked.iter().filter(|b| view::matches(words, std::slice::from_ref(&b.edge)));
        let mut lines = Vec::from_iter(meant.map(view::blocked));
        // It is often why no delay lets a guard hold.
        let deadline = self.simulator.deadline().filter(|_| !lines.is_empty());
        lines.splice(..0, deadline.map(|deadline| format!("  {deadline}")));
        if !words.is_empty() {
            let steps = self.simulator.enabled()?;
            let meant =
                steps.iter().enumerate().filter(|(_, step)| view::matches(words, &step.edges));
            lines.extend(view::numbered(&Vec::from_iter(meant)));
        }
        match (lines.is_empty(), words) {
            (true, "") => self.say(["  no edge from the current locations is blocked"]),
            (true, _) => {
                return refused(format!("no edge from the current locations matches `{words}`"));
            }
            (false, _) => self.say(lines),
        }
        Ok(())
    }

    fn print(&mut self, expression: &str) -> Result<(), SimulationError> {
        for (expression, value) in self.simulator.evaluate(expression)? {
            self.say([format!("  {expression} = {value}")]);
            self.values.push(Value { expression, value });
        }
        Ok(())
    }

    pub fn show_trace(&mut self) {
        let print = |out: &mut dyn std::io::Write| {
            TraceLimit::new(None).print(&self.simulator.trace(), out)
        };
        match self.screen {
            Screen::Stdout => self.output.stream(print),
            Screen::Stderr => _ = print(&mut std::io::stderr()),
            Screen::Nowhere => {}
        }
    }

    fn save(&mut self, file: &TraceFile) -> Result<(), SimulationError> {
        self.write(file)?;
        let steps = self.simulator.position();
        self.say([format!("  saved the run up to step {steps} in {}", file.path.display())]);
        Ok(())
    }

    pub fn write(&self, file: &TraceFile) -> Result<(), SimulationError> {
        guard(&self.inputs, &[(file.path.clone(), file.kind)])?;
        let (trace, limit) = (self.simulator.trace(), TraceLimit::new(None));
        let run = Export::of_simulation(self.simulator.document(), &trace);
        let written = file.write(run, self.xtr_version, &limit);
        if limit.reached().is_some() { Err(SimulationError::Cancelled) } else { Ok(written?) }
    }
}
