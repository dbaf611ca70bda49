//! `tockata simulate` on a pseudo-terminal, and under signals.

#![cfg(target_os = "linux")]

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};

use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};

use super::folder::Folder;
use super::signals::send;
use super::simulate::LAMP;

const ENDLESS: &str = "process P() { state A; init A; trans A -> A {}; } system P;";
/// The line editor switches bracketed paste on once it reads keys, and off when it has a line.
const EDITING: &str = "\x1b[?2004h";
const ENTERED: &str = "\x1b[?2004l";

struct Terminal {
    screen: File,
    child: Child,
}

impl Terminal {
    /// The terminal controls the program, so Ctrl-C is a signal while a command runs.
    fn open(arguments: &[&str]) -> Terminal {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let screen = openpt(flags).unwrap();
        unlockpt(&screen).unwrap();
        let end = || ioctl_tiocgptpeer(&screen, flags).unwrap();
        let mut command = Command::new("setsid");
        command.args(["--ctty", "env", "--default-signal", "TERM=xterm"]);
        command.args([crate::program(), "simulate"]).args(arguments);
        let child = command.stdin(end()).stdout(end()).stderr(end()).spawn().unwrap();
        let mut terminal = Terminal { screen: screen.into(), child };
        assert!(terminal.until(EDITING).contains("step 0, time 0"));
        terminal
    }

    fn until(&mut self, end: &str) -> String {
        let (mut shown, mut byte) = (Vec::new(), [0]);
        while !shown.ends_with(end.as_bytes()) {
            let read = self.screen.read_exact(&mut byte);
            read.unwrap_or_else(|_| panic!("it ended after {}", String::from_utf8_lossy(&shown)));
            shown.extend(byte);
        }
        String::from_utf8_lossy(&shown).into_owned()
    }

    /// What is shown up to the next prompt must have this text.
    #[track_caller]
    fn expect(&mut self, keys: &str, wanted: &str) {
        self.screen.write_all(keys.as_bytes()).unwrap();
        let shown = self.until(EDITING);
        assert!(shown.contains(wanted), "`{wanted}` is not in\n{shown}");
    }

    fn end(mut self, keys: &str) -> Option<i32> {
        self.screen.write_all(keys.as_bytes()).unwrap();
        _ = self.screen.read_to_end(&mut Vec::new());
        self.child.wait().unwrap().code()
    }
}

#[test]
fn a_person_edits_lines_recalls_them_and_survives_mistakes() {
    let folder = Folder::new();
    let mut terminal =
        Terminal::open(&[&folder.write("m.xta", LAMP), "--trace-file", &folder.path("run.json")]);
    terminal.expect("1\r", "after (2, 5]");
    terminal.expect("wait 9\x7f1/2\r", "time 1/2");
    // The up arrow, and then the left one.
    terminal.expect("\x1b[A\r", "time 1\r");
    terminal.expect("print x  1\x1b[D\x1b[D+\r", "x + 1 = 2");
    terminal.expect("wait 7\r", "error: cannot wait 7");
    terminal.expect("wait 2\x03", "");
    terminal.expect("why Broken\r", "`x > 7`");
    terminal.expect("back\r", "step 1 of 2, time 0");
    assert_eq!(terminal.end("\x04"), Some(0));
    assert!(folder.shell("tockata simulate m.xta --from run.json").stdout.contains("Lamp.On"));
}

#[test]
fn ctrl_c_stops_a_random_run_and_the_session_goes_on() {
    let folder = Folder::new();
    let mut terminal = Terminal::open(&[&folder.write("m.xta", ENDLESS)]);
    for _ in 0..2 {
        terminal.screen.write_all(b"random 4000000\r").unwrap();
        terminal.until(ENTERED);
        terminal.until("\n");
        terminal.expect("\x03", "error: interrupted");
        terminal.expect("restart\r", "step 0, time 0");
        terminal.expect("random 3\r", "step 3, time");
    }
    assert_eq!(terminal.end("quit\r"), Some(0));
}

#[test]
fn a_signal_ends_a_script_that_runs_or_waits() {
    let folder = Folder::new();
    let model = folder.write("m.xta", ENDLESS);
    let interrupted = |script: &str, after: &str| {
        let mut command = Command::new("env");
        command.args(["--default-signal", crate::program(), "simulate", &model]);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(script.as_bytes()).unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        assert!(lines.any(|line| line.contains(after)));
        send("INT", &child);
        assert!(!lines.any(|line| line.contains("> print")));
        child.wait().unwrap()
    };
    assert_eq!(interrupted("random 4000000\nprint 6 * 7\n", "> random").code(), Some(3));
    // The signal may come just before the program waits.
    let waiting = interrupted("", "P: A -> A");
    assert!(waiting.signal() == Some(2) || waiting.code() == Some(3));
}
