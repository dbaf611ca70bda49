//! A trace keeps to the limits, and never costs the verdict.

use serde_json::json;

use super::folder::Folder;
use super::{Ran, piped};

/// Counts to `steps`, with `update` in each step.
fn counter(declarations: &str, update: &str, steps: u32) -> String {
    format!(
        "int[0,{steps}] n; {declarations}
         process P() {{ state A; init A; trans A -> A {{ guard n < {steps}; assign {update}; }}; }}
         system P;"
    )
}

fn check(model: &str, steps: u32, more: &[&str]) -> Ran {
    let query = format!("E<> n == {steps}");
    piped(model, &[&["check", "-", "-q", &query, "--engines=zones"], more].concat())
}

/// Quick to decide, but its 5,000 states are 25 GB as JSON.
fn long_names() -> String {
    let name = "v".repeat(1000);
    let nested = (0..50)
        .fold(format!("int {name}[100];"), |inner, _| format!("struct {{ {inner} }} {name};"));
    counter(&nested, &format!("{}[n % 100] = n, n++", [&*name; 51].join(".")), 5000)
}

#[test]
fn a_long_run_over_wide_data_takes_little_memory() {
    let (folder, model) = (Folder::new(), counter("int[0,1] a[3000];", "a[n] = 1, n++", 1500));
    let options = ["--memory=120M", "--trace", "--trace-file", &folder.path("run.html")];
    let ran = check(&model, 1500, &options);
    assert!(ran.status == 0 && ran.stdout.contains("n from 1 to 1500"), "{}", ran.stdout);
    assert!(folder.read("run.html").contains("[[0,1500],[1500,1]]"));
}

#[test]
fn a_trace_that_outgrows_the_memory_is_left_out() {
    let resets = Vec::from_iter((0..200).map(|clock| format!("c[{clock}] = 0"))).join(", ");
    let model = counter("clock c[200];", &format!("{resets}, n++"), 6000);
    let folder = Folder::new();
    let ran = check(&model, 6000, &["--memory=90M", "--trace-file", &folder.path("run.txt")]);
    assert!(
        ran.status == 0 && ran.stdout.contains("trace is left out: out of memory"),
        "{}",
        ran.stdout
    );
    assert!(!std::fs::exists(folder.path("run.txt")).unwrap());
}

#[test]
fn a_witness_that_outgrows_the_memory_is_left_out_of_the_evidence() {
    let model = counter("broadcast chan go;", "n++", 4000).replace("assign", "sync go!; assign").replace(
        "system P",
        "process Q(const int[1,100] i) { state A; init A; trans A -> A { sync go?; }; } system P, Q",
    );
    let folder = Folder::new();
    let ran =
        check(&model, 4000, &["--memory=100M", "--json", "--evidence", &folder.path("e.json")]);
    assert_eq!((ran.status, ran.column("evidence_omitted")), (0, vec![json!("memory")]));
    assert!(folder.read("e.json").contains("out of memory"));
}

#[test]
fn json_that_would_outlast_the_timeout_is_left_out() {
    let ran = check(&long_names(), 5000, &["--timeout=8", "--trace", "--json"]);
    assert_eq!((ran.status, ran.column("trace_omitted")), (0, vec![json!("timeout")]));
    assert!(ran.column("trace")[0].is_null());
}

#[cfg(unix)]
mod interrupted {
    use std::io::Read;
    use std::process::{Child, Command};
    use std::time::Duration;

    use super::super::{command, spawn};
    use super::*;

    fn interrupt(child: &Child) {
        let kill = Command::new("kill").args(["-INT", &child.id().to_string()]).status();
        assert!(kill.unwrap().success());
    }

    #[test]
    fn no_half_of_a_file_stays() {
        let folder = Folder::new();
        let file = folder.path("run.json");
        let options = ["check", "-", "-q", "E<> n == 5000", "--trace-file", &file];
        let mut child = spawn(&mut command(&options), &long_names());
        let files = || std::fs::read_dir(folder.path("")).unwrap().flatten();
        while !files().any(|draft| draft.metadata().is_ok_and(|about| about.len() > 0)) {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(5));
        }
        interrupt(&child);
        let ran = Ran::of(child);
        assert!(ran.status == 0 && ran.stdout.contains("left out: interrupted"), "{}", ran.stdout);
        assert_eq!(files().count(), 0);
    }

    #[test]
    fn the_json_document_stays_whole() {
        let options = ["check", "-", "-q", "E<> n == 5000", "--trace", "--json"];
        let mut child = spawn(&mut command(&options), &counter("", "n++", 5000));
        let mut first = [0];
        child.stdout.as_mut().unwrap().read_exact(&mut first).unwrap();
        interrupt(&child);
        // The program waits for the full pipe meanwhile, for longer than a short trace may take.
        std::thread::sleep(Duration::from_millis(300));
        let mut ran = Ran::of(child);
        ran.stdout.insert(0, first[0].into());
        assert_eq!(ran.column("verdict"), ["satisfied"]);
        assert_eq!(ran.column("trace")[0]["end"], "interrupted");
    }
}
