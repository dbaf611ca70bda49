//! No output replaces what a user would miss.

#![cfg(unix)]

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use super::folder::Folder;
use super::{MUTEX, Ran, fischer};

/// With models in which mutual exclusion fails, their queries, results and a profile.
fn workspace() -> Folder {
    let folder = Folder::new();
    for name in ["m.xta", "other.xta", "model.txt"] {
        folder.write(name, &fischer(2, 1));
    }
    folder.write("m.q", MUTEX);
    folder.write("two.q", &format!("{MUTEX}\nE<> true\n"));
    folder.write("m1.xml", include_str!("../fixtures/two-ways.xml"));
    folder.write("a.jsonl", include_str!("../fixtures/results-1.jsonl"));
    folder.write("b.jsonl", include_str!("../fixtures/results-1.jsonl"));
    folder.write("table.tsv", "model\tquery\nother.xta\tE<> true\n");
    folder.write("notes", "Buy milk.");
    folder.write("package.json", r#"{ "name": "mine" }"#);
    folder.write("Cargo.toml", "[package]\nname = 'mine'");
    assert_eq!(folder.shell("tockata tune a.jsonl --out team.toml").status, 0);
    folder
}

fn contents(folder: &Folder) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder.path("")).unwrap().map(|entry| entry.unwrap().path());
    paths.filter_map(|path| Some((path.clone(), fs::read(path).ok()?))).collect()
}

/// Each command must say why, and neither print a result nor touch a file.
fn assert_refused(folder: &Folder, cases: &[(&str, &str)]) {
    let before = contents(folder);
    for (line, why) in cases {
        let Ran { status, stdout, stderr } = folder.shell(&format!("tockata {line}"));
        let bad_input = if line.starts_with("verifyta") { 1 } else { 2 };
        assert!(status == bad_input && stderr.contains(why), "{line}: {status}, {stderr}");
        assert_eq!(stdout, "", "{line}");
        assert!(contents(folder) == before, "{line} changed a file");
    }
}

#[test]
fn an_input_is_never_replaced_however_it_is_spelt() {
    let folder = workspace();
    folder.shell("mkdir sub; ln -s m.xta soft.json; ln m.xta hard.json; ln -s two.q run-2.txt");
    let lines = [
        "check m.xta --evidence ./m.xta",
        "check m.xta --evidence sub/../m.xta",
        "check m.xta --evidence soft.json",
        "check soft.json m.q --evidence m.xta",
        "crosscheck m.xta --trace-file hard.json",
        "check m.xta --evidence m.q",
        "check m.xta two.q --trace-file run.txt",
        "check m.xta --profile team.toml --evidence team.toml",
        "check - m.q --evidence m.xta < m.xta",
        "check - m.q --evidence /dev/stdin < m.xta",
        "check /dev/stdin m.q --evidence m.xta < m.xta",
        "verifyta -t0 -X m m1.xml",
        "bench m.xta --csv m.q",
        "bench table.tsv --markdown other.xta",
        "bench table.tsv --csv table.tsv",
        "bench m.xta --out a.jsonl --plot ./a.jsonl",
        "bench m.xta --profile team.toml --report team.toml",
        "report a.jsonl --csv a.jsonl",
        "tune a.jsonl --out ./a.jsonl",
        "check m.xta --json >> m.xta",
        "certify m.xta package.json >> package.json",
        "show m.xta >> m.xta",
        "report a.jsonl >> a.jsonl",
        "verifyta m.xta m.q >> m.q",
    ];
    assert_refused(&folder, &lines.map(|line| (line, "one of the inputs")));
}

#[test]
fn a_file_of_another_kind_is_never_replaced() {
    let folder = workspace();
    folder.shell("tockata check m.xta --evidence proof.json --trace-file run.json; cp m.q q.txt");
    folder.write("index.html", "<html><title>Our team</title></html>");
    folder.write("rows.csv", "model,query\nm.xta,E<> true\n");
    folder.write("leads.txt", "P.A --> P.B\n");
    assert_refused(
        &folder,
        &[
            ("tune --out *.jsonl", "holds results of `bench`"),
            ("report --report *.jsonl", "holds results of `bench`"),
            ("bench --csv other.xta m.xta", "holds a model"),
            ("bench --out other.xta m.xta", "other.xta:1"),
            ("check --evidence other.xta m.xta", "holds a model"),
            ("check --evidence m1.xml m.xta", "holds a model"),
            ("check m.xta --trace-file model.txt", "holds a model"),
            ("verifyta -t0 -X m m.xta", "holds a model"),
            ("check m.xta --trace-file q.txt", "holds queries"),
            ("check m.xta --trace-file leads.txt", "holds queries"),
            ("check m.xta --trace-file index.html", "holds another page"),
            ("bench m.xta --csv rows.csv", "holds another table"),
            ("check m.xta --evidence team.toml", "holds a profile"),
            ("check m.xta --evidence run.json", "holds a trace"),
            ("check m.xta --trace-file proof.json", "holds evidence"),
            ("check m.xta --evidence package.json", "holds another JSON document"),
            ("check m.xta --evidence notes", "holds other text"),
            ("tune a.jsonl --out Cargo.toml", "holds other settings"),
        ],
    );
}

#[test]
fn two_outputs_never_share_a_file() {
    let folder = workspace();
    folder.shell("ln -s same.json link.json; ln -s . here; touch log");
    let lines = [
        "check m.xta --trace-file ./same.json --evidence same.json",
        "check m.xta --trace-file link.json --evidence same.json",
        "check m.xta --trace-file here/same.json --evidence same.json",
        "check m.xta two.q --trace-file same.json --evidence same-2.json",
        "report a.jsonl --csv out --markdown ./out",
        "check m.xta --evidence log >> log",
    ];
    assert_refused(&folder, &lines.map(|line| (line, "goes there too")));
    assert_eq!(folder.shell("tockata report a.jsonl --csv /dev/null --plot /dev/null").status, 0);
}

#[test]
fn what_cannot_be_written_is_refused_before_the_search() {
    let folder = workspace();
    folder
        .shell("tockata check m.xta --evidence proof.json; chmod 444 proof.json; ln -s loop loop");
    assert_refused(
        &folder,
        &[
            ("check m.xta --evidence proof.json", "read-only"),
            ("check m.xta --evidence .", "is a folder"),
            ("check m.xta --evidence new/", "is a folder"),
            ("check m.xta --evidence loop", "loop"),
            ("check m.xta --trace-file absent/run.txt", "folder does not exist"),
            ("verifyta -t0 -f absent/run m.xta", "folder does not exist"),
            // Not even root can create a file there.
            #[cfg(target_os = "linux")]
            ("bench m.xta --csv /proc/out.csv", "its folder takes no file"),
        ],
    );
}

#[test]
fn each_output_replaces_its_own_kind_and_keeps_its_permissions() {
    let folder = workspace();
    // Without extensions, only the content can tell the kind.
    let script = "set -e
        for form in html xtr json txt; do
            ln -sf out-$form run.$form
            tockata check m.xta -q 'E<> P(1).critical' --trace-file run.$form --evidence out-proof
        done
        ln -sf out-xml run1.xml
        tockata verifyta -t0 -X run m.xta
        tockata report a.jsonl --report out-page --csv out-csv --markdown out-md --plot out-svg
        tockata tune a.jsonl --out out-profile";
    for then in ["chmod 600 out-*; for f in out-*; do echo >> $f; echo old >> $f; done", ""] {
        let ran = folder.shell(&format!("{script}\n{then}"));
        assert_eq!(ran.status, 0, "{}", ran.stderr);
    }
    let mut outputs = contents(&folder);
    outputs.retain(|path, _| path.file_name().unwrap().to_str().unwrap().starts_with("out-"));
    assert_eq!(outputs.len(), 11);
    for (path, bytes) in outputs {
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600, "{path:?}");
        assert!(!bytes.ends_with(b"old\n"), "{path:?}");
    }
}

#[test]
fn a_descriptor_is_added_to() {
    let folder = workspace();
    for redirected in ["/dev/stdout >> log", "/dev/stderr 2>> log", "/dev/fd/3 3>> log"] {
        folder.write("log", "earlier\n");
        assert_eq!(folder.shell(&format!("tockata check m.xta --evidence {redirected}")).status, 1);
        let log = folder.read("log");
        assert!(log.starts_with("earlier\n") && log.contains("tockata-evidence"), "{log}");
    }
    folder.shell("(tockata check m.xta --evidence /dev/stdout; echo later) > log");
    let log = folder.read("log");
    assert!(log.starts_with(MUTEX) && log.ends_with("}\nlater\n"), "{log}");
}

#[test]
fn a_run_with_nothing_to_save_leaves_the_old_files_and_says_so() {
    let folder = workspace();
    let check = "tockata check m.xta --no-warnings --evidence proof.json --trace-file run.txt";
    folder.shell(&format!("{check}; tockata verifyta -t0 -f run m.xta"));
    let before = contents(&folder);
    for (more, status) in [("-q 'E<> P(1).critcal'", 2), ("-q 'E[] true' --engines lazy", 3)] {
        let ran = folder.shell(&format!("{check} {more}"));
        assert_eq!(ran.status, status, "{}", ran.stderr);
        for said in ["proof.json: there is no evidence", "run.txt: there is no trace"] {
            assert!(ran.stderr.contains(said), "{}", ran.stderr);
        }
        let document = folder.shell(&format!("{check} {more} --json")).json();
        assert_eq!(document["warnings"].as_array().unwrap().len(), 2, "{document}");
    }
    let ran = folder.shell("echo 'A[] true' | tockata verifyta -t0 -f run m.xta /dev/stdin");
    assert!(ran.stdout.contains("run-1.xtr: there is no trace") && ran.stderr.is_empty());
    assert!(contents(&folder) == before);
}

#[test]
fn the_library_saves_evidence_as_carefully() {
    use tockata::{EvidenceFile, Model, Options};
    let folder = workspace();
    let model = Model::load(folder.path("m.xta")).unwrap();
    let query = model.query(MUTEX).unwrap();
    let file = |evidence| {
        let mut options = Options::default();
        options.evidence = evidence;
        EvidenceFile::new([&model.check(&query, &options)])
    };
    file(true).save(folder.path("proof.json")).unwrap();
    let before = contents(&folder);
    assert!(file(true).save(folder.path("m.xta")).is_err());
    assert!(file(false).save(folder.path("proof.json")).is_err());
    assert!(contents(&folder) == before);
}
