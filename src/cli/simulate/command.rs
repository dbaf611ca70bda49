//! The commands of the simulator, and how a line spells them.

use std::path::PathBuf;

use crate::cli::trace_file::TraceFile;
use crate::{Delay, SimulationError};

pub const HELP: &str = "\
take STEP [after DELAY]  take a step, by its number or by words from it; `take` may be left out before a number
wait DELAY               let time pass: 3, 7/2 or 3.5
random [N]               take N random steps
back [N], forward [N]    move through the run; a new step drops the rest of it
goto N                   go to the state after step N
restart [N]              drop the run, and begin in the N-th initial state
state                    show the whole state, and all enabled steps with their delays
why [WORDS]              say why edges are blocked
print EXPRESSION         evaluate what a query could say: `print x - y`, `print P.Done && n > 2`
trace                    show the run so far
save FILE                save it: .json for --from, .html, .txt or .xtr
help, quit
";

pub enum Command<'a> {
    Take(&'a str, Option<Delay>),
    Wait(Delay),
    Random(usize),
    Back(usize),
    Forward(usize),
    Goto(usize),
    Restart(usize),
    State,
    Why(&'a str),
    Print(&'a str),
    Trace,
    Save(TraceFile),
    Help,
    Quit,
}

pub fn refused<T>(why: impl Into<String>) -> Result<T, SimulationError> {
    Err(SimulationError::Refused(why.into()))
}

impl Command<'_> {
    /// `None` for a line that has none. A comment starts with `#` or `//`, at the start of a word.
    pub fn parse(line: &str) -> Result<Option<Command<'_>>, SimulationError> {
        let starts_comment = |&(at, _): &(usize, char)| {
            (line[at..].starts_with('#') || line[at..].starts_with("//"))
                && line[..at].chars().next_back().is_none_or(char::is_whitespace)
                && line[..at].matches('"').count().is_multiple_of(2)
        };
        let end = line.char_indices().find(starts_comment).map_or(line.len(), |(at, _)| at);
        let line = line[..end].trim();
        let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let rest = rest.trim_start();
        let needed = |what: &str| match rest {
            "" => refused(format!("`{name}` needs {what}")),
            _ => Ok(rest),
        };
        let number = |text: &str| {
            text.parse()
                .or_else(|_| refused(format!("`{name}` takes a number, and `{text}` is none")))
        };
        let count = || if rest.is_empty() { Ok(1) } else { number(rest) };
        let alone = |command| match rest {
            "" => Ok(command),
            _ => refused(format!("`{name}` takes nothing after it")),
        };
        Ok(Some(match &*name.to_lowercase() {
            "" => return Ok(None),
            "take" | "step" => take(needed("a step")?)?,
            _ if name.starts_with(|c: char| c.is_ascii_digit()) => take(line)?,
            "wait" | "delay" => Command::Wait(needed("a delay")?.parse()?),
            "random" => Command::Random(count()?),
            "back" | "undo" => Command::Back(count()?),
            "forward" => Command::Forward(count()?),
            "goto" => Command::Goto(number(needed("a step")?)?),
            "restart" => Command::Restart(count()?),
            "state" => alone(Command::State)?,
            "why" => Command::Why(rest),
            "print" | "eval" => Command::Print(needed("an expression")?),
            "trace" => alone(Command::Trace)?,
            "save" => Command::Save(file(needed("the name of a file")?)?),
            "help" | "?" => Command::Help,
            "quit" | "exit" | "q" => alone(Command::Quit)?,
            _ => return refused(format!("`{name}` is no command; `help` lists them")),
        }))
    }
}

/// A number may have its delay right after it.
fn take(text: &str) -> Result<Command<'_>, SimulationError> {
    let numbered =
        text.split_once(char::is_whitespace).filter(|(step, _)| step.parse::<u64>().is_ok());
    Ok(match text.rsplit_once(" after ").or(numbered) {
        Some((step, delay)) => Command::Take(step.trim(), Some(delay.trim().parse()?)),
        None => Command::Take(text, None),
    })
}

/// As a shell would, it drops quotes around the name and knows `~/`.
fn file(text: &str) -> Result<TraceFile, SimulationError> {
    let bare = ['"', '\''].iter().find_map(|&quote| text.strip_prefix(quote)?.strip_suffix(quote));
    let text = bare.unwrap_or(text);
    let at_home = text.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    TraceFile::new(at_home.unwrap_or_else(|| PathBuf::from(text))).or_else(refused)
}
