//! The files under `models/`, and the stamps that say which source each was made from.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};

use crate::table::{Model, Source};

/// No family can have this name, as none starts with a dot.
const CACHE: &str = ".cache";

pub fn file(model: &Model) -> PathBuf {
    model.folder.join(&model.name)
}

pub fn bare_repository(folder: &Path, repository: &str) -> PathBuf {
    folder.join(CACHE).join("git").join(format!("{repository}.git"))
}

fn stamp_file(model: &Model) -> PathBuf {
    model.folder.join(CACHE).join("stamps").join(format!("{}.sha256", model.name))
}

/// Covers the contents too, so that a file that was changed in place is made again.
fn stamp(source: &Source, contents: &[u8]) -> Vec<u8> {
    let mut hash = Sha256::new();
    let edits = source.edits.iter().flat_map(|edit| [&edit.old, &edit.new]);
    for text in [&source.repository, &source.commit, &source.path].into_iter().chain(edits) {
        hash.update(text);
        hash.update("\t");
    }
    hash.update(contents);
    hash.finalize().to_vec()
}

pub fn is_up_to_date(model: &Model, source: &Source) -> bool {
    match (fs::read(file(model)), fs::read(stamp_file(model))) {
        (Ok(contents), Ok(stamped)) => stamped == stamp(source, &contents),
        _ => false,
    }
}

pub fn write_stamped(model: &Model, source: &Source, contents: &[u8]) -> Result<()> {
    write(&file(model), contents)?;
    write(&stamp_file(model), &stamp(source, contents))
}

/// A model that an interruption cuts short does not match its stamp, and is made again.
pub fn write(path: &Path, contents: &[u8]) -> Result<()> {
    let written =
        fs::create_dir_all(path.with_file_name("")).and_then(|()| fs::write(path, contents));
    written.with_context(|| format!("cannot write {}", path.display()))
}
