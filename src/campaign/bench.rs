//! One timed run, in a process of its own, so that a crash costs one row.

use std::io::{self, Read};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::str::FromStr;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use wait4::Wait4;

use super::plan::Case;
use super::results::{FORMAT, Row};
use crate::driver::CancelToken;
use crate::engine::{EngineSpec, ParseEngineError};
use crate::portfolio::{Features, folder_of};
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
    Profile(PathBuf),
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
    pub fn name(&self) -> String {
        match self {
            Mix::Default => "default".into(),
            Mix::Engines(specs) => {
                specs.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
            }
            Mix::Profile(path) => format!("profile {}", path.display()),
        }
    }
}

pub struct Runner {
    pub program: PathBuf,
    pub limits: Limits,
    pub interrupted: CancelToken,
}

impl Runner {
    fn command(&self, case: &Case, mix: &Mix, timeout: f64) -> Command {
        let Limits { memory, threads, without, .. } = self.limits;
        let mut command = Command::new(&self.program);
        command.args(["check", "--json", &format!("--timeout={timeout}")]);
        command.args(memory.map(|bytes| format!("--memory={}K", bytes.div_ceil(1024))));
        command.args(threads.map(|threads| format!("--threads={threads}")));
        command.args(without.iter().map(|technique| format!("--without={technique}")));
        if !case.query.is_empty() {
            command.arg(format!("--query={}", case.query));
        }
        match mix {
            Mix::Default => &mut command,
            Mix::Engines(_) => command.arg("--engines").arg(mix.name()),
            Mix::Profile(path) => command.arg("--profile").arg(path),
        };
        command.arg("--").arg(&case.model);
        command
    }

    /// `cap` shortens the timeout for this run. An interruption kills it, and it gives no row.
    pub fn run(&self, case: &Case, mix: &Mix, cap: Option<f64>) -> io::Result<Option<Row>> {
        let cap = cap.filter(|&cap| cap < self.limits.timeout);
        let timeout = cap.unwrap_or(self.limits.timeout);
        let started = Instant::now();
        let mut command = self.command(case, mix, timeout);
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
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
                break received;
            }
        };
        if printed.is_err() {
            child.kill()?;
        }
        let usage = child.wait4()?;
        if self.interrupted.is_cancelled() {
            return Ok(None);
        }
        let wall_seconds = started.elapsed().as_secs_f64();
        let document: Value =
            serde_json::from_slice(&printed.unwrap_or(Ok(Vec::new()))?).unwrap_or_default();
        let result = &document["results"][0];
        let text = |value: &Value| value.as_str().map(str::to_owned);
        let (verdict, reason) =
            match (text(&result["verdict"]), text(&document["errors"][0]["message"])) {
                (Some(verdict), _) => (verdict, text(&result["reason"])),
                (None, Some(message)) => ("error".into(), Some(message)),
                (None, None) => {
                    ("crashed".into(), Some(format!("the run ended with {}", usage.status)))
                }
            };
        let engines = result["engines"].as_array().into_iter().flatten();
        let race_seconds = engines.filter_map(|engine| engine["seconds"].as_f64()).reduce(f64::max);
        // A search that holds much memory stops a little before its timeout.
        let has_timed_out = wall_seconds >= timeout || result["reason_code"] == "timeout";
        let row = Row {
            format: FORMAT.name.into(),
            version: FORMAT.version,
            tockata: env!("CARGO_PKG_VERSION").into(),
            model: case.model.to_string_lossy().into_owned(),
            sha256: case.sha256.clone(),
            folder: folder_of(&case.model).unwrap_or_default(),
            query: case.query.clone(),
            expected: case.expected.clone(),
            listing: case.listing.clone(),
            mix: mix.name(),
            limits: self.limits,
            capped_at: cap.filter(|_| verdict == "unknown" && has_timed_out),
            verdict,
            bounds: result["bounds"].as_array().into_iter().flatten().map(spell_bound).collect(),
            engine: text(&result["engine"]),
            flag: reason.clone().filter(|_| result["inconsistent"] == true),
            reason,
            wall_seconds,
            cpu_seconds: (usage.rusage.utime + usage.rusage.stime).as_secs_f64(),
            setup_seconds: race_seconds.map(|race| (wall_seconds - race).max(0.0)),
            peak_bytes: usage.rusage.maxrss,
            features: features(result),
        };
        Ok(Some(Row { flag: row.flag.clone().or_else(|| unexpected(&row)), ..row }))
    }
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

fn unexpected(row: &Row) -> Option<String> {
    let expected = row.expected.as_ref()?;
    let answer = row.bounds.first().unwrap_or(&row.verdict);
    (row.is_decided() && answer != expected && row.verdict != *expected)
        .then(|| format!("{answer}, but {expected} is expected"))
}
