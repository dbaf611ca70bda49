//! A temporary folder for the files of one test.

use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use super::Ran;

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    pub fn write(&self, name: &str, text: &str) -> String {
        std::fs::write(self.path(name), text).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Starts a shell script in the folder. It has the program as `tockata`, and as `$TOCKATA`.
    pub fn spawn(&self, script: &str) -> Child {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("tockata() {{ \"$TOCKATA\" \"$@\"; }}; {script}")]);
        shell.env("TOCKATA", crate::program()).current_dir(&self.0);
        shell.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    pub fn shell(&self, script: &str) -> Ran {
        Ran::of(self.spawn(script))
    }

    pub fn rows(&self, name: &str) -> Vec<Value> {
        self.read(name).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The document after headless Chromium has run its scripts.
    pub fn open_in_chromium(&self, name: &str) -> String {
        let is_root = Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n");
        let quiet = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom";
        let mut chromium = Command::new("chromium");
        chromium.args(quiet.split(' ')).args(is_root.then_some("--no-sandbox"));
        chromium.arg(format!("--user-data-dir={}", self.path("user"))).arg(self.path(name));
        String::from_utf8(chromium.output().unwrap().stdout).unwrap()
    }
}
