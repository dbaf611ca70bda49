//! The `tockata` program, run as users run it.

mod bench;
mod bound_runs;
mod campaign;
mod certify;
mod check;
mod circuits;
mod clients;
mod constants;
mod coverage;
mod debugging;
mod diagnosis;
mod evidence;
mod faults;
mod folder;
mod left_out;
mod limits;
mod location;
mod manual;
mod outputs;
mod reduced_evidence;
mod requirements;
mod saturation;
mod shortening;
mod signals;
mod simulate;
mod simulate_terminal;
mod stopwatches;
mod sweep;
mod trace_limits;
mod traces;
mod verifyta;
mod walk;

use std::io::Write;
use std::process::{Child, Command, Stdio};

use serde_json::Value;

use location::program;

struct Ran {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Ran {
    fn of(child: Child) -> Ran {
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        let status = output.status.code().expect("no signal ends the program");
        Ran { status, stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|e| panic!("{e}: {}", self.stderr))
    }

    /// One field of each result.
    fn column(&self, field: &str) -> Vec<Value> {
        self.json()["results"].as_array().unwrap().iter().map(|r| r[field].clone()).collect()
    }
}

fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(program());
    command.args(arguments).current_dir(env!("CARGO_MANIFEST_DIR"));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn tockata(arguments: &[&str]) -> Ran {
    piped("", arguments)
}

fn piped(input: &str, arguments: &[&str]) -> Ran {
    Ran::of(spawn(&mut command(arguments), input))
}

fn spawn(command: &mut Command, input: &str) -> Child {
    let mut child = command.spawn().unwrap();
    // The program may end without reading its input.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    child
}

/// Fischer's protocol, which is correct if `wait` is at least 2.
fn fischer(processes: usize, wait: i32) -> String {
    let text = include_str!("../../models/fischer.xta");
    text.replace("N = 4", &format!("N = {processes}"))
        .replace("WAIT = 2", &format!("WAIT = {wait}"))
}

const MUTEX: &str = "A[] not (P(1).critical && P(2).critical)";
