//! One timed run, in a process of its own, so that a crash costs one row.

use std::io::{self, Read};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::str::FromStr;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use wait4::{ResUse, Wait4};

use super::plan::{Case, sha256};
use super::results::{FORMAT, Row};
use crate::driver::CancelToken;
use crate::engine::{EngineSpec, ParseEngineError};
use crate::input::{Constants, InputError};
use crate::outcome::Reason;
use crate::portfolio::{Features, Profile, folder_of};
use crate::storage;
use crate::technique::Techniques;

/// Seconds past its timeout after which a run is killed.
const GRACE: f64 = 3.0;
/// How soon an interruption is noticed.
const TICK: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    pub timeout: f64,
    pub memory: Option<u64>,
    pub threads: Option<NonZeroUsize>,
    #[serde(default, skip_serializing_if = "Techniques::is_empty")]
    pub without: Techniques,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Mix {
    /// The built-in profile.
    Default,
    Engines(Vec<EngineSpec>),
    Profile {
        path: PathBuf,
        sha256: String,
    },
}

impl FromStr for Mix {
    type Err = ParseEngineError;

    fn from_str(text: &str) -> Result<Mix, ParseEngineError> {
        match text {
            "default" => Ok(Mix::Default),
            _ => text.split(',').map(str::parse).collect::<Result<_, _>>().map(Mix::Engines),
        }
    }
}

impl Mix {
    /// A bad profile is refused here, before the first run.
    pub fn of_profile(path: &Path) -> Result<Mix, InputError> {
        let bytes = storage::read(path)?;
        Profile::parse(&path.to_string_lossy(), &bytes)?;
        Ok(Mix::Profile { path: path.into(), sha256: sha256(&bytes) })
    }

    pub(super) fn profile_sha256(&self) -> Option<&str> {
        if let Mix::Profile { sha256, .. } = self { Some(sha256) } else { None }
    }

    pub fn name(&self) -> String {
        match self {
            Mix::Default => "default".into(),
            Mix::Engines(specs) => {
                specs.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
            }
            Mix::Profile { path, .. } => format!("profile {}", path.display()),
        }
    }
}

pub struct Runner {
    pub program: PathBuf,
    pub limits: Limits,
    pub interrupted: CancelToken,
}

/// A child process that has ended.
struct Ended {
    /// What it printed, or `Null` if that is no JSON.
    document: Value,
    usage: ResUse,
    /// It was killed for that.
    is_overdue: bool,
}

impl Runner {
    fn command(&self, name: &str, constants: &Constants) -> Command {
        let mut command = Command::new(&self.program);
        let memory = self.limits.memory.map(|bytes| format!("--memory={}K", bytes.div_ceil(1024)));
        command.arg(name).args(memory);
        command.args(constants.iter().map(|(name, value)| format!("--set={name}={value}")));
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
        command
    }

    /// `None` if an interruption has killed it.
    fn finish(&self, command: &mut Command, timeout: f64) -> io::Result<Option<Ended>> {
        let started = Instant::now();
        let mut child = command.spawn()?;
        let mut stdout = child.stdout.take().expect("it is piped");
        let (sender, printed) = crossbeam::channel::bounded(1);
        std::thread::spawn(move || {
            let mut bytes = Vec::new();
            sender.send(stdout.read_to_end(&mut bytes).map(|_| bytes))
        });
        let printed = loop {
            let received = printed.recv_timeout(TICK);
            let is_overdue = started.elapsed().as_secs_f64() > timeout + GRACE;
            if received.is_ok() || is_overdue || self.interrupted.is_cancelled() {
                break received.ok();
            }
        };
        let is_overdue = printed.is_none();
        if is_overdue {
            child.kill()?;
        }
        let usage = child.wait4()?;
        let document = serde_json::from_slice(&printed.transpose()?.unwrap_or_default());
        let ended = Ended { document: document.unwrap_or_default(), usage, is_overdue };
        Ok(Some(ended).filter(|_| !self.interrupted.is_cancelled()))
    }

    /// A model's own queries, or none if it cannot be read. A child reads it, within the memory. It has
    /// no timeout, since all shards must come to the same list.
    pub fn queries_of(&self, model: &Path, constants: &Constants) -> io::Result<Vec<String>> {
        if self.interrupted.is_cancelled() {
            return Ok(Vec::new());
        }
        let mut command = self.command("list-queries", constants);
        let ended = self.finish(command.arg("--").arg(model), f64::INFINITY)?;
        Ok(ended.and_then(|ended| Vec::deserialize(ended.document).ok()).unwrap_or_default())
    }

    fn check(&self, case: &Case, mix: &Mix, timeout: f64) -> Command {
        let mut command = self.command("check", &case.constants);
        command.args(["--json", &format!("--timeout={timeout}")]);
        command.args(self.limits.threads.map(|threads| format!("--threads={threads}")));
        let without = self.limits.without.iter();
        command.args(without.map(|technique| format!("--without={technique}")));
        if !case.query.is_empty() {
            command.arg(format!("--query={}", case.query));
        }
        match mix {
            Mix::Default => &mut command,
            Mix::Engines(_) => command.arg("--engines").arg(mix.name()),
            Mix::Profile { path, .. } => command.arg("--profile").arg(path),
        };
        command.arg("--").arg(&case.model);
        command
    }

    /// `cap` shortens the timeout for this run. An interruption kills it, and it gives no row. The row
    /// has yet to be judged.
    pub fn run(&self, case: &Case, mix: &Mix, cap: Option<f64>) -> io::Result<Option<Row>> {
        let cap = cap.filter(|&cap| cap < self.limits.timeout);
        let timeout = cap.unwrap_or(self.limits.timeout);
        let started = Instant::now();
        let Some(ended) = self.finish(&mut self.check(case, mix, timeout), timeout)? else {
            return Ok(None);
        };
        let wall_seconds = started.elapsed().as_secs_f64();
        let (verdict, reason) = ended.verdict();
        let (result, usage) = (&ended.document["results"][0], &ended.usage);
        let engines = result["engines"].as_array().into_iter().flatten();
        let race_seconds = engines.filter_map(|engine| engine["seconds"].as_f64()).reduce(f64::max);
        // A search that holds much memory stops a little before its timeout.
        let has_timed_out = wall_seconds >= timeout || result["reason_code"] == "timeout";
        Ok(Some(Row {
            format: FORMAT.name.into(),
            version: FORMAT.version,
            tockata: env!("CARGO_PKG_VERSION").into(),
            model: case.model.to_string_lossy().into_owned(),
            constants: case.constants.clone(),
            sha256: case.sha256.clone(),
            folder: folder_of(&case.model).unwrap_or_default(),
            query: case.query.clone(),
            expected: None,
            listing: Default::default(),
            mix: mix.name(),
            profile_sha256: mix.profile_sha256().map(str::to_owned),
            limits: self.limits,
            capped_at: cap.filter(|_| verdict == "unknown" && has_timed_out),
            verdict,
            bounds: result["bounds"].as_array().into_iter().flatten().map(spell_bound).collect(),
            engine: text(&result["engine"]),
            flag: reason.clone().filter(|_| result["inconsistent"] == true),
            reason,
            reason_code: text(&result["reason_code"]),
            wall_seconds,
            cpu_seconds: (usage.rusage.utime + usage.rusage.stime).as_secs_f64(),
            setup_seconds: race_seconds.map(|race| (wall_seconds - race).max(0.0)),
            peak_bytes: usage.rusage.maxrss,
            features: features(result),
        }))
    }
}

impl Ended {
    /// With its reason.
    fn verdict(&self) -> (String, Option<String>) {
        let (result, error) = (&self.document["results"][0], &self.document["errors"][0]);
        if let Some(verdict) = text(&result["verdict"]) {
            (verdict, text(&result["reason"]))
        } else if let Some(mut message) = text(&error["message"]) {
            if let Some(file) = text(&error["file"]).filter(|_| error["line"] != 0) {
                message += &format!(" at {file}:{}:{}", error["line"], error["column"]);
            }
            let is_unsupported = self.usage.status.code() == Some(3);
            (if is_unsupported { "unsupported" } else { "error" }.into(), Some(message))
        } else if self.is_overdue {
            ("unknown".into(), Some(Reason::Timeout.text().into()))
        } else {
            ("crashed".into(), Some(format!("the run ended with {}", self.usage.status)))
        }
    }
}

fn text(value: &Value) -> Option<String> {
    value.as_str().map(str::to_owned)
}

fn features(result: &Value) -> Option<Features> {
    Some(Features {
        kind: Deserialize::deserialize(&result["kind"]).ok()?,
        size: Deserialize::deserialize(&result["reduction"]["after"]).ok()?,
        measures: Deserialize::deserialize(&result["measures"]).unwrap_or_default(),
    })
}

fn spell_bound(bound: &Value) -> String {
    match bound["value"].as_i64() {
        Some(value) => {
            format!("bound {value}{}", if bound["strict"] == true { " strict" } else { "" })
        }
        None => "bound none".into(),
    }
}
