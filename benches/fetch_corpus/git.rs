//! Reads files of one commit through a bare, shallow repository. Nothing is checked out.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};

/// Where repositories come from.
pub enum Host {
    Https(String),
    /// Holds clones as `OWNER/NAME`.
    Folder(PathBuf),
}

impl Host {
    pub fn parse(place: &str) -> Result<Host> {
        if place.starts_with("https://") {
            Ok(Host::Https(place.trim_end_matches('/').to_owned()))
        } else if Path::new(place).is_dir() {
            Ok(Host::Folder(std::path::absolute(place)?))
        } else {
            bail!("{place:?} is neither an https:// address nor a folder")
        }
    }

    fn address(&self, repository: &str) -> OsString {
        match self {
            Host::Https(base) => format!("{base}/{repository}").into(),
            Host::Folder(folder) => folder.join(repository).into(),
        }
    }
}

const SETTINGS: [&str; 8] = [
    "core.hooksPath=/dev/null",
    "credential.helper=",
    "gc.auto=0",
    "maintenance.auto=false",
    // Older versions serve only the tips of branches.
    "protocol.version=2",
    // Else a server takes the blobs of a commit that we have as sent.
    "fetch.negotiationAlgorithm=noop",
    // Give up on a stalled transfer.
    "http.lowSpeedLimit=1",
    "http.lowSpeedTime=120",
];

/// Set when this program is itself run by git, and about another repository.
const FOREIGN_VARIABLES: [&str; 5] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_COMMON_DIR",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
];

/// A bare repository that caches what came from `host`.
pub struct Cache<'a> {
    folder: PathBuf,
    host: &'a Host,
    address: OsString,
}

/// The object names of files, by path.
pub type Blobs = HashMap<String, String>;

impl<'a> Cache<'a> {
    pub fn open(folder: PathBuf, host: &'a Host, repository: &str) -> Result<Cache<'a>> {
        fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
        let cache = Cache { folder, host, address: host.address(repository) };
        cache.git(&["init", "--quiet", "--bare", "--template="])?;
        Ok(cache)
    }

    /// Fetches the commit's trees, then the blobs of those `paths` that are regular files in it.
    pub fn fetch(&self, commit: &str, paths: &[&str]) -> Result<Blobs> {
        // Ask for a reference: asking for an absent object would fetch it with all its history.
        let reference = format!("refs/pinned/{commit}");
        if self.git(&["show-ref", "--quiet", "--verify", &reference]).is_err() {
            self.download(&["--depth=1", "origin", &format!("{commit}:{reference}")])?;
        }
        let blobs = self.blobs(commit, paths)?;

        // One request for all, where `cat-file` would make one for each.
        let objects = self.git(&["rev-list", "--objects", "--missing=print", commit])?;
        let objects = String::from_utf8_lossy(&objects);
        let wanted: HashSet<&str> = blobs.values().map(String::as_str).collect();
        let absent = objects.lines().filter_map(|line| line.strip_prefix('?'));
        let absent: Vec<&str> = absent.filter(|blob| wanted.contains(blob)).collect();
        if !absent.is_empty() {
            self.download(&[&["origin"], &absent[..]].concat())?;
        }
        Ok(blobs)
    }

    pub fn read(&self, blob: &str) -> Result<Vec<u8>> {
        self.git(&["cat-file", "blob", blob])
    }

    fn blobs(&self, commit: &str, paths: &[&str]) -> Result<Blobs> {
        let listing = self.git(&["ls-tree", "-r", "-z", commit])?;
        let mut blobs = Blobs::new();
        for entry in String::from_utf8_lossy(&listing).split('\0') {
            if let Some((object, path)) = entry.split_once('\t')
                && paths.contains(&path)
                && let ["100644" | "100755", _, blob] = object.split(' ').collect::<Vec<_>>()[..]
            {
                blobs.insert(path.to_owned(), blob.to_owned());
            }
        }
        Ok(blobs)
    }

    /// A server that cannot filter sends all the commit's blobs at once, which serves as well.
    fn download(&self, what: &[&str]) -> Result<()> {
        let mut arguments =
            vec!["fetch", "--quiet", "--no-tags", "--no-recurse-submodules", "--filter=blob:none"];
        if let Host::Folder(_) = self.host {
            arguments.push("--upload-pack=git -c uploadpack.allowFilter=true upload-pack");
        }
        arguments.extend(what);
        self.git(&arguments).map(drop)
    }

    fn git(&self, arguments: &[&str]) -> Result<Vec<u8>> {
        let mut origin = OsString::from("remote.origin.url=");
        origin.push(&self.address);
        let protocols = match self.host {
            // A user's `insteadOf` may turn the address into one for ssh.
            Host::Https(_) => "https:ssh",
            Host::Folder(_) => "file",
        };
        let mut command = Command::new("git");
        for variable in FOREIGN_VARIABLES {
            command.env_remove(variable);
        }
        let output = command
            .arg("--git-dir")
            .arg(&self.folder)
            .args(SETTINGS.iter().flat_map(|setting| ["-c", setting]))
            .arg("-c")
            .arg(origin)
            .args(arguments)
            .env("GIT_ALLOW_PROTOCOL", protocols)
            // GitHub asks for a password when a repository is gone.
            .env("GIT_TERMINAL_PROMPT", "0")
            .env("GIT_ASKPASS", "")
            .env("GIT_SSH_COMMAND", "ssh -o BatchMode=yes")
            .stdin(Stdio::null())
            .output()
            .context("cannot run git")?;
        if !output.status.success() {
            let message = String::from_utf8_lossy(&output.stderr);
            let fatal = message.lines().find_map(|line| line.strip_prefix("fatal: "));
            bail!("git failed: {}", fatal.unwrap_or(message.trim()));
        }
        Ok(output.stdout)
    }
}
