//! Writes a file whole or not at all, and never over one that is read-only or of another kind.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use same_file::Handle;
use tempfile::NamedTempFile;

use super::kind::{Content, Kind};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// The temporary files that have not been renamed yet.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Where a path leads.
pub enum Target {
    /// A pipe, a device, or an open descriptor such as `/dev/stdout`. It is added to.
    Stream,
    /// A file, which need not exist, by a path without links. It is replaced.
    File(PathBuf),
}

impl Target {
    fn of(path: &Path) -> io::Result<Target> {
        let ends_in_separator = path.to_string_lossy().ends_with(std::path::is_separator);
        match fs::metadata(path) {
            _ if ends_in_separator || path.is_dir() => {
                return Err(io::Error::other("it is a folder"));
            }
            Ok(about) if !about.is_file() => return Ok(Target::Stream),
            _ => {}
        }
        // One link at a time, since the last may lead to no file yet.
        let mut path = std::path::absolute(path)?;
        for _ in 0..MOST_LINKS {
            let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
            let Some((folder, name)) = folder.zip(path.file_name()) else {
                return Err(io::Error::new(io::ErrorKind::NotFound, "its folder does not exist"));
            };
            if folder == Path::new("/dev/fd")
                || folder.starts_with("/proc") && folder.ends_with("fd")
            {
                return fs::metadata(&path).map(|_| Target::Stream);
            }
            match fs::read_link(&path) {
                Ok(next) => path = folder.join(next),
                Err(_) => return Ok(Target::File(folder.join(name))),
            }
        }
        Err(io::Error::other("its links form a loop"))
    }
}

/// Finds out beforehand what would make [`write`] fail, but for a full disk.
pub fn check(path: &Path, kind: Kind) -> io::Result<Target> {
    let target = Target::of(path)?;
    if let Target::File(path) = &target {
        Draft::new(path, kind)?;
    }
    Ok(target)
}

/// A reader sees the old file or the new one, which keeps the old one's permissions. If `fill`
/// fails, the old one stays.
pub fn write(
    path: &Path,
    kind: Kind,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let buffered = |sink: &mut dyn Write| {
        let mut out = BufWriter::with_capacity(1 << 16, sink);
        fill(&mut out).and_then(|()| out.flush())
    };
    match Target::of(path)? {
        // Opened again, a redirected stream would have a position of its own.
        Target::Stream if is_same_file(path, Handle::stdout()) => buffered(&mut io::stdout()),
        Target::Stream if is_same_file(path, Handle::stderr()) => buffered(&mut io::stderr()),
        Target::Stream => buffered(&mut File::options().append(true).open(path)?),
        Target::File(path) => {
            let Draft { mut file, _listed } = Draft::new(&path, kind)?;
            buffered(file.as_file_mut())?;
            file.as_file().sync_data()?;
            file.persist(&path).map(drop).map_err(|failed| failed.error)
        }
    }
}

/// Whether an earlier run has left an output of this kind there.
pub fn holds(path: &Path, kind: Kind) -> bool {
    matches!(Target::of(path), Ok(Target::File(_)))
        && Content::of_file(path).is_ok_and(|content| content == Content::Output(kind))
}

/// Only a regular file is opened to find out, since opening a pipe can wait for ever.
pub fn is_same_file(path: &Path, other: io::Result<Handle>) -> bool {
    path.is_file() && other.is_ok_and(|other| Handle::from_path(path).is_ok_and(|own| own == other))
}

/// For a process that is about to end without unwinding. No draft can be started afterwards.
#[cfg(all(feature = "cli", unix))]
pub fn discard_drafts() {
    let drafts = drafts();
    drafts.iter().for_each(|draft| _ = fs::remove_file(draft));
    std::mem::forget(drafts);
}

fn drafts() -> MutexGuard<'static, Vec<PathBuf>> {
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A temporary file beside the one that it is to replace.
struct Draft {
    file: NamedTempFile,
    _listed: Listed,
}

/// An entry of [`DRAFTS`].
struct Listed(PathBuf);

impl Drop for Listed {
    fn drop(&mut self) {
        drafts().retain(|draft| *draft != self.0);
    }
}

impl Draft {
    fn new(path: &Path, kind: Kind) -> io::Result<Draft> {
        let old = match fs::metadata(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            found => Some(found?),
        };
        if let Some(old) = &old {
            if let Some(objection) = kind.objection(path)? {
                return Err(io::Error::new(io::ErrorKind::AlreadyExists, objection));
            }
            // A rename asks only for the folder's permission.
            if old.permissions().readonly() {
                return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only"));
            }
            File::options().append(true).open(path)?;
        }
        let mut options = File::options();
        options.write(true).create_new(true);
        #[cfg(unix)]
        if old.is_some() {
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        let draft = {
            let mut drafts = drafts();
            let file = (tempfile::Builder::new().prefix(".tockata"))
                .make_in(path.parent().unwrap_or(path), |name| options.open(name))
                .map_err(|e| io::Error::new(e.kind(), format!("its folder takes no file: {e}")))?;
            drafts.push(file.path().to_owned());
            Draft { _listed: Listed(file.path().to_owned()), file }
        };
        if let Some(old) = old {
            #[cfg(unix)]
            {
                use std::os::unix::fs::{MetadataExt, fchown};
                // Only root may give a file away, and only a member may choose the group.
                _ = fchown(&draft.file, None, Some(old.gid()));
                _ = fchown(&draft.file, Some(old.uid()), None);
            }
            // Some file systems have no permissions to set.
            _ = draft.file.as_file().set_permissions(old.permissions());
        }
        Ok(draft)
    }
}
