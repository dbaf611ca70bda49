//! Result files: one JSON line for each run, appended as it finishes.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Limits;
use super::query_table::Listing;
use crate::input::{Constants, InputError};
use crate::portfolio::Features;
use crate::storage::{self, Format};

pub const FORMAT: Format = Format { name: "tockata-result", version: 2 };

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Row {
    pub format: String,
    pub version: u32,
    /// The version of the program that ran.
    pub tockata: String,
    pub model: String,
    /// The values that it was read with.
    #[serde(default, skip_serializing_if = "Constants::is_empty")]
    pub constants: Constants,
    /// Tells models apart. It is that of the file, or with constants that of the text `HASH with N=4`.
    pub sha256: String,
    pub folder: String,
    pub query: String,
    /// As a table spells it.
    pub expected: Option<String>,
    #[serde(flatten)]
    pub listing: Listing,
    pub mix: String,
    /// Of the profile's file, if the mix is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub profile_sha256: Option<String>,
    pub limits: Limits,
    /// The seconds after which `bench --cap` stopped the run, before its timeout and undecided.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capped_at: Option<f64>,
    /// A verdict of `check`, or `crashed`.
    pub verdict: String,
    /// For `sup` and `inf`, each as a table spells it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bounds: Vec<String>,
    pub engine: Option<String>,
    pub reason: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason_code: Option<String>,
    /// What the run itself, or its expected verdict, shows to be wrong.
    pub flag: Option<String>,
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
    /// The part of `wall_seconds` outside the race: reading, reducing, replaying.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub setup_seconds: Option<f64>,
    pub peak_bytes: u64,
    pub features: Option<Features>,
}

/// Why a row is no measurement. Its run is made again when `bench` resumes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Failure {
    /// The model or the query cannot be read.
    BadInput,
    /// The run crashed, or was killed or interrupted.
    CutOff,
}

impl Row {
    /// The model with its constants.
    pub fn title(&self) -> String {
        self.constants.title(&self.model)
    }

    pub fn failure(&self) -> Option<Failure> {
        // The first result files have only the text, with the names of engines before it.
        let is_interrupted = match &self.reason_code {
            Some(code) => code == "interrupted",
            None => self.reason.as_ref().is_some_and(|text| text.ends_with("interrupted")),
        };
        match &*self.verdict {
            "error" if !self.is_decided() => Some(Failure::BadInput),
            "crashed" => Some(Failure::CutOff),
            "unknown" if is_interrupted => Some(Failure::CutOff),
            _ => None,
        }
    }

    /// The flag, if it is for a bug that the run itself reported.
    pub fn own_flag(&self) -> Option<&String> {
        self.flag.as_ref().filter(|_| self.flag == self.reason)
    }

    /// How its answer contradicts this cell of a table.
    pub fn mismatch(&self, expected: &str) -> Option<String> {
        let answer = self.bounds.first().unwrap_or(&self.verdict);
        (self.is_decided() && answer != expected && self.verdict != expected)
            .then(|| format!("{answer}, but {expected} is expected"))
    }

    /// Finding a fault of the model counts; unreadable input does not.
    pub fn is_decided(&self) -> bool {
        let is_fault = self.engine.is_some() || self.reason_code.as_deref() == Some("fault");
        self.answer().is_some() || (self.verdict == "error" && is_fault)
    }

    /// What no other run may contradict. A fault may be found in place of a witness.
    pub fn answer(&self) -> Option<(&str, &[String])> {
        self.verdict.ends_with("satisfied").then_some((&self.verdict, &self.bounds))
    }

    /// `None` if it decided nothing.
    pub fn decided_seconds(&self) -> Option<f64> {
        self.is_decided().then_some(self.wall_seconds)
    }

    /// A run that decides nothing counts as twice the timeout.
    pub fn penalised_seconds(&self) -> f64 {
        if self.is_decided() { self.wall_seconds } else { 2.0 * self.limits.timeout }
    }
}

/// The rows, and the length of the text that they take. A last line that a kill cut short is left out.
fn parse(name: &str, bytes: &[u8]) -> Result<(Vec<Row>, usize), InputError> {
    let mut rows = Vec::new();
    let mut length = 0;
    for (line, number) in bytes.split_inclusive(|&byte| byte == b'\n').zip(1..) {
        match FORMAT.parse_json::<Row>(name, number, line.trim_ascii_end()) {
            _ if line.trim_ascii().is_empty() => {}
            Ok(row)
                if [row.wall_seconds, row.cpu_seconds, row.limits.timeout]
                    .iter()
                    .chain(&row.setup_seconds)
                    .chain(row.listing.peers.values())
                    .all(|s| (0.0..1e12).contains(s)) =>
            {
                rows.push(row)
            }
            Ok(_) => {
                return Err(InputError::at(name, (number, 1), "a time is out of range".into()));
            }
            Err(_) if is_cut_short(line) => break,
            Err(error) => return Err(error),
        }
        length += line.len();
    }
    Ok((rows, length))
}

/// Whether this is the start of a row and nothing else, so that dropping it loses no run.
fn is_cut_short(line: &[u8]) -> bool {
    let opening = format!("{{\"format\":\"{}\"", FORMAT.name);
    line.iter().zip(opening.bytes()).all(|(&a, b)| a == b)
        && !line.ends_with(b"\n")
        && serde_json::from_slice::<serde_json::Value>(line).is_err_and(|error| error.is_eof())
}

pub fn read_results(path: &Path) -> Result<Vec<Row>, InputError> {
    Ok(parse(&path.to_string_lossy(), &storage::read(path)?)?.0)
}

/// A result file that is being added to.
pub struct Journal(File);

impl Journal {
    /// Also gives the rows that are there already.
    pub fn open(path: &Path) -> Result<(Journal, Vec<Row>), InputError> {
        let unwritable = |error| storage::unwritable(path, error);
        // Windows does not shorten a file that is open for appending.
        let mut options = File::options();
        options.read(true).write(true).append(!cfg!(windows)).create(true);
        let mut file = options.open(path).map_err(unwritable)?;
        if let Err(std::fs::TryLockError::WouldBlock) = file.try_lock() {
            return Err(storage::unwritable(path, "another `bench` is writing to it"));
        }
        let mut bytes = Vec::new();
        if file.metadata().is_ok_and(|about| about.is_file()) {
            file.read_to_end(&mut bytes).map_err(unwritable)?;
        }
        let (rows, length) = parse(&path.to_string_lossy(), &bytes)?;
        if length < bytes.len() {
            shorten(&mut file, length as u64).map_err(unwritable)?;
        } else if bytes.last().is_some_and(|&last| last != b'\n') {
            file.write_all(b"\n").map_err(unwritable)?;
        }
        Ok((Journal(file), rows))
    }

    pub fn append(&mut self, row: &Row) -> io::Result<()> {
        let line = serde_json::to_string(row)? + "\n";
        let length = self.0.metadata()?.len();
        // A full disk must not leave half a line.
        self.0.write_all(line.as_bytes()).inspect_err(|_| _ = shorten(&mut self.0, length))
    }
}

fn shorten(file: &mut File, length: u64) -> io::Result<()> {
    file.set_len(length)?;
    file.seek(io::SeekFrom::End(0)).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stored_row() -> String {
        let rows = include_str!("../../tests/fixtures/results-1.jsonl");
        rows.lines().next().unwrap().replacen(r#""query":""#, r#""query":"é\u0007"#, 1)
    }

    #[test]
    fn a_last_row_is_left_out_wherever_it_was_cut() {
        let row = stored_row();
        let text = format!("{row}\n{row}");
        for cut in row.len() + 1..text.len() {
            let (rows, length) = parse("results", &text.as_bytes()[..cut]).unwrap();
            assert_eq!((rows.len(), length), (1, row.len() + 1), "cut at {cut}");
        }
    }

    #[test]
    fn a_last_line_that_is_whole_but_unreadable_is_an_error() {
        let row = stored_row();
        let newer = row.replacen(r#""version":1"#, r#""version":3"#, 1);
        for text in [format!("{row}\r{row}\r"), format!("{row}{row}"), newer] {
            assert!(parse("results", text.as_bytes()).is_err(), "{text}");
        }
    }
}
