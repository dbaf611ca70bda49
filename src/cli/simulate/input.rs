//! Where commands come from: a terminal with line editing, or a script.

use std::io::{self, BufRead, IsTerminal, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustyline::error::ReadlineError;
use rustyline::{Behavior, Config, DefaultEditor};
use signal_hook::consts::SIGINT;
use signal_hook::flag;

use crate::cli::signals;

const LONGEST_LINE: u64 = 1 << 20;

pub struct Input {
    /// `None` for a script.
    editor: Option<DefaultEditor>,
    /// While it is raised, a signal ends the process at once, since a read cannot be cancelled.
    is_waiting: Arc<AtomicBool>,
    /// A signal has asked to end the session. In a terminal, Ctrl-C ends only the command.
    is_ending: Arc<AtomicBool>,
}

impl Input {
    pub fn new() -> io::Result<Input> {
        // The prompt must not go into a file that the output is sent to.
        let behavior =
            if io::stdout().is_terminal() { Behavior::Stdio } else { Behavior::PreferTerm };
        let config = Config::builder().auto_add_history(true).behavior(behavior).build();
        let editor = io::stdin().is_terminal().then(|| DefaultEditor::with_config(config));
        let editor = editor.transpose().map_err(io::Error::other)?;
        let input = Input { editor, is_waiting: Arc::default(), is_ending: Arc::default() };
        for signal in signals::stopping_signals() {
            if signal != SIGINT || !input.is_terminal() {
                flag::register_conditional_default(signal, input.is_waiting.clone())?;
                flag::register(signal, input.is_ending.clone())?;
            }
        }
        Ok(input)
    }

    pub fn is_terminal(&self) -> bool {
        self.editor.is_some()
    }

    pub fn is_ending(&self) -> bool {
        self.is_ending.load(Relaxed)
    }

    /// `None` at the end of the input, or once a signal has ended the session.
    pub fn line(&mut self) -> io::Result<Option<String>> {
        self.is_waiting.store(true, Relaxed);
        let line = match &mut self.editor {
            _ if self.is_ending.load(Relaxed) => Ok(None),
            Some(editor) => signals::forgiving(|| typed(editor)),
            None => scripted(),
        };
        self.is_waiting.store(false, Relaxed);
        line
    }
}

fn typed(editor: &mut DefaultEditor) -> io::Result<Option<String>> {
    match editor.readline("> ") {
        Ok(line) => Ok(Some(line)),
        Err(ReadlineError::Interrupted) => Ok(Some(String::new())),
        Err(ReadlineError::Eof) => Ok(None),
        // A key that is no UTF-8 must not cost the run.
        Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
            Ok(Some(char::REPLACEMENT_CHARACTER.into()))
        }
        Err(error) => Err(io::Error::other(error)),
    }
}

fn scripted() -> io::Result<Option<String>> {
    let mut bytes = Vec::new();
    let length = io::stdin().lock().take(LONGEST_LINE).read_until(b'\n', &mut bytes)?;
    if length as u64 == LONGEST_LINE {
        return Err(io::Error::other("a line is longer than 1 MB"));
    } else if bytes.contains(&0) {
        return Err(io::Error::other("they are binary data or UTF-16; save the script as UTF-8"));
    }
    Ok((length > 0).then(|| encoding_rs::UTF_8.decode(&bytes).0.into_owned()))
}
