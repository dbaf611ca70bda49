//! The files that commands are given.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use rustc_hash::FxHashSet;
use same_file::Handle;

use crate::storage::{self, Kind, Target, is_same_file, unwritable};
use crate::{Constants, Diagnostic, InputError, Model};

/// `--set`, which every command has that reads a model.
#[derive(Args, Clone, Default)]
pub struct Overrides {
    /// Replace the value of a constant; `Template.NAME` names a template's own; repeatable
    #[arg(short = 'D', long, value_name = "NAME=VALUE")]
    set: Vec<String>,
}

impl Overrides {
    pub fn constants(&self) -> Result<Constants, InputError> {
        Constants::from_assignments(self.set.iter().map(String::as_str))
            .map_err(|error| InputError::unreadable("--set", error.to_string()))
    }
}

/// The constants come from the command's [`Overrides`].
pub fn load_model(path: &Path, constants: &Constants) -> Result<Model, InputError> {
    tracing::info!(file = %path.display(), "reading the model");
    match path.to_str() {
        Some("-") => Model::from_reader_with("<stdin>", io::stdin().lock(), constants),
        _ => Model::load_with(path, constants),
    }
}

/// A model, and the query file that it gets if none is named.
pub fn with_queries(model: &Path) -> [PathBuf; 2] {
    [model.to_owned(), model.with_extension("q")]
}

/// Refuses, before any work is done, an output that cannot be written, or that would replace a file
/// of another kind or one that the run reads or writes. Standard output counts as an output.
pub fn guard(inputs: &[PathBuf], outputs: &[(PathBuf, Kind)]) -> Result<(), InputError> {
    let is_input = |path: &Path, handle: &dyn Fn() -> io::Result<Handle>| match path.to_str() {
        Some("-") => handle().is_ok_and(|own| is_file(&own) && Handle::stdin().ok() == Some(own)),
        _ => is_same_file(path, handle()),
    };
    if let Some(input) = inputs.iter().find(|input| is_input(input, &Handle::stdout)) {
        let message = "standard output goes to this file, which is one of the inputs";
        return Err(InputError::unreadable(&input.to_string_lossy(), message.into()));
    }
    let mut replaced = FxHashSet::default();
    for (output, kind) in outputs {
        let refuse = |why| Err(unwritable(output, why));
        let handle = || Handle::from_path(output);
        if output.is_file() && inputs.iter().any(|input| is_input(input, &handle)) {
            return refuse("it is one of the inputs");
        }
        let target = storage::check(output, *kind).map_err(|error| unwritable(output, error))?;
        let Target::File(path) = target else { continue };
        if is_same_file(&path, Handle::stdout()) || is_same_file(&path, Handle::stderr()) {
            return refuse("what the run prints goes there too");
        }
        if !replaced.insert(path) {
            return refuse("another output goes there too");
        }
    }
    Ok(())
}

fn is_file(handle: &Handle) -> bool {
    handle.as_file().metadata().is_ok_and(|about| about.is_file())
}

/// Writes an output that [`guard`] has let through.
pub fn save(
    path: &Path,
    kind: Kind,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), InputError> {
    match storage::write(path, kind, fill) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(unwritable(path, error)),
        _ => Ok(()),
    }
}

/// What to say if the run has nothing to put in the place of an earlier run's output.
pub fn left_over(path: &Path, kind: Kind) -> Option<Diagnostic> {
    let what = if kind == Kind::Evidence { "evidence" } else { "trace" };
    let message = format!("there is no {what} to save, so the old file is left as it was");
    storage::holds(path, kind).then(|| Diagnostic::warning(&path.to_string_lossy(), message))
}
