//! Every repository here is made in a temporary folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::fetch::{Report, fetch};
use crate::generate::Generator;
use crate::git::Host;
use crate::{corpus_tables, table};

const ANY_COMMIT: &str = "0123456789abcdef0123456789abcdef01234567";

struct Site(TempDir);

impl Site {
    fn new() -> Site {
        let site = Site(TempDir::new().unwrap());
        fs::create_dir(site.path("clones")).unwrap();
        fs::create_dir(site.path("corpus")).unwrap();
        site
    }

    fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    /// Adds a commit to the repository, and returns its name.
    fn commit(&self, repository: &str, files: &[(&str, &[u8])]) -> String {
        let clone = self.path("clones").join(repository);
        for (path, contents) in files {
            let file = clone.join(path);
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, contents).unwrap();
        }
        git(&clone, &["init"]);
        git(&clone, &["add", "."]);
        git(&clone, &["-c", "user.name=Test", "-c", "user.email=test", "commit", "-m", "Add"]);
        git(&clone, &["rev-parse", "HEAD"]).trim().to_owned()
    }

    fn table(&self, rows: &[String]) -> Vec<PathBuf> {
        let table = self.path("corpus/t.tsv");
        let titles = "model\trepository\tcommit\tpath\tedit\tgenerator";
        fs::write(&table, format!("{titles}\n{}\n", rows.join("\n"))).unwrap();
        vec![table]
    }

    fn fetch(&self, rows: &[String]) -> Report {
        fetch(&table::read(&self.table(rows)).unwrap(), &Host::Folder(self.path("clones")))
    }

    fn model(&self, file: &str) -> Option<Vec<u8>> {
        fs::read(self.path("models/f").join(file)).ok()
    }
}

/// Runs git apart from the user's settings, and from any repository whose hook runs the tests.
fn git(folder: &Path, arguments: &[&str]) -> String {
    let mut command = Command::new("git");
    command.env_clear().env("PATH", std::env::var_os("PATH").unwrap());
    let output = command.current_dir(folder).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn row(file: &str, repository: &str, commit: &str, path: &str, edit: &str) -> String {
    format!("../models/f/{file}\t{repository}\t{commit}\t{path}\t{edit}")
}

fn generated(file: &str, generator: &str) -> String {
    format!("../models/f/{file}\t\t\t\t\t{generator}")
}

fn counts(report: &Report) -> (usize, usize, usize) {
    (report.written, report.up_to_date, report.missing.len())
}

#[test]
fn fetches_the_bytes_of_the_pinned_commit() {
    let site = Site::new();
    let old = site.commit("o/r", &[("a b/m (1).xml", b"caf\xe9\r\n")]);
    let new = site.commit("o/r", &[("a b/m (1).xml", b"newer")]);
    let rows = [
        row("old", "o/r", &old, "a b/m (1).xml", ""),
        row("new", "o/r", &new, "a b/m (1).xml", ""),
    ];
    assert_eq!(counts(&site.fetch(&rows)), (2, 0, 0));
    assert_eq!(site.model("old").unwrap(), b"caf\xe9\r\n");
    assert_eq!(site.model("new").unwrap(), b"newer");
}

#[test]
fn fetches_no_history_and_no_other_file_until_it_is_wanted() {
    let site = Site::new();
    site.commit("o/r", &[("m", b"first")]);
    let commit = site.commit("o/r", &[("m", b"second"), ("other", b"other")]);
    assert_eq!(counts(&site.fetch(&[row("m", "o/r", &commit, "m", "")])), (1, 0, 0));
    let list = ["--git-dir=.", "cat-file", "--batch-all-objects", "--batch-check=%(objecttype)"];
    let objects = git(&site.path("models/.cache/git/o/r.git"), &list);
    let mut objects: Vec<&str> = objects.lines().collect();
    objects.sort();
    assert_eq!(objects, ["blob", "commit", "tree"]);

    assert_eq!(counts(&site.fetch(&[row("other", "o/r", &commit, "other", "")])), (1, 0, 0));
    assert_eq!(site.model("other").unwrap(), b"other");
}

#[test]
fn applies_edits_in_order() {
    let site = Site::new();
    let commit = site.commit("o/r", &[("m", b"\xe9 N = 2; K = 1;")]);
    site.fetch(&[row("m", "o/r", &commit, "m", r"N = 2; => N = 30; | 30; K => 30;\nL")]);
    assert_eq!(site.model("m").unwrap(), b"\xe9 N = 30;\nL = 1;");
}

#[test]
fn an_edit_must_match_exactly_once() {
    let site = Site::new();
    let commit = site.commit("o/r", &[("m", b"aaa")]);
    for (edit, reason) in [("b => c", "occurs 0 times"), ("aa => c", "occurs 2 times")] {
        site.fetch(&[row("m", "o/r", &commit, "m", "")]);
        assert!(site.model("m").is_some());
        let report = site.fetch(&[row("m", "o/r", &commit, "m", edit)]);
        assert!(report.missing[0].1.contains(reason), "{report:?}");
        assert_eq!(site.model("m"), None, "the file of the older entry is gone");
    }
}

#[test]
fn goes_on_past_failures_and_makes_up_for_them_later() {
    let site = Site::new();
    let late = site.commit("a/late", &[("m", b"late")]);
    let commit = site.commit("o/r", &[("folder/m", b"model")]);
    fs::rename(site.path("clones/a"), site.path("away")).unwrap();
    let rows = [
        row("no-repository", "a/late", &late, "m", ""),
        row("no-commit", "o/r", ANY_COMMIT, "folder/m", ""),
        row("no-file", "o/r", &commit, "folder", ""),
        row("sound", "o/r", &commit, "folder/m", ""),
    ];
    let report = site.fetch(&rows);
    let mut missing: Vec<&str> = report.missing.iter().map(|(name, _)| name.as_str()).collect();
    missing.sort();
    assert_eq!(missing, ["f/no-commit", "f/no-file", "f/no-repository"]);
    assert_eq!(site.model("sound").unwrap(), b"model");

    fs::rename(site.path("away"), site.path("clones/a")).unwrap();
    assert_eq!(counts(&site.fetch(&rows)), (1, 1, 2));
    assert_eq!(site.model("no-repository").unwrap(), b"late");
}

#[test]
fn a_second_run_redoes_only_what_changed_and_needs_no_host() {
    let site = Site::new();
    let commit = site.commit("o/r", &[("m", b"N = 2")]);
    let rows = [row("m", "o/r", &commit, "m", ""), generated("g", "fischer 2")];
    assert_eq!(counts(&site.fetch(&rows)), (2, 0, 0));
    fs::remove_dir_all(site.path("clones/o")).unwrap();
    assert_eq!(counts(&site.fetch(&rows)), (0, 2, 0));

    fs::write(site.path("models/f/m"), "damaged").unwrap();
    assert_eq!(counts(&site.fetch(&rows)), (1, 1, 0));
    assert_eq!(site.model("m").unwrap(), b"N = 2");

    let rows = [row("m", "o/r", &commit, "m", "2 => 3"), generated("g", "fischer 3")];
    assert_eq!(counts(&site.fetch(&rows)), (2, 0, 0));
    assert_eq!(site.model("m").unwrap(), b"N = 3");
    assert!(site.model("g").unwrap().starts_with(b"system:fischer_3\n"));
}

#[test]
fn refuses_bad_cells_with_file_and_line() {
    let site = Site::new();
    let sound = row("m", "o/r", ANY_COMMIT, "m", "");
    for (bad, reason) in [
        (row("../../x", "o/r", ANY_COMMIT, "m", ""), "the model"),
        (row("..", "o/r", ANY_COMMIT, "m", ""), "the model"),
        (sound.replace("../models", ""), "the model"),
        (sound.replace("/f/", "/.cache/"), "the model"),
        (row("x", "../r", ANY_COMMIT, "m", ""), "the repository"),
        (row("x", "--quiet/r", ANY_COMMIT, "m", ""), "the repository"),
        (row("x", "o/r", "--all", "m", ""), "the commit"),
        (row("x", "o/r", "main", "m", ""), "the commit"),
        (row("x", "o/r", ANY_COMMIT, "../m", ""), "the path"),
        (row("x", "o/r", ANY_COMMIT, "--batch", ""), "the path"),
        (row("x", "o/r", ANY_COMMIT, "m", "a -> b"), "the edit"),
        (row("x", "o/r", ANY_COMMIT, "m", " => b"), "the edit"),
        (row("x", "o/r", ANY_COMMIT, "m", "\tfischer 2"), "a row with a generator"),
        (row("x", "o/r", ANY_COMMIT, "m", "\t\t"), "more cells"),
        (row("m", "o/r", ANY_COMMIT, "other", ""), "another model at"),
        (row("M", "o/r", ANY_COMMIT, "m", ""), "another model at"),
        (generated("x", "fisher 2"), "no such family"),
        (generated("x", "fischer 0"), "not from 2 to 1000"),
        (generated("x", "job-shop 2 9 3:1"), "not from 1 to 2"),
    ] {
        let error = format!("{:#}", table::read(&site.table(&[sound.clone(), bad])).unwrap_err());
        assert!(error.contains("t.tsv:3: ") && error.contains(reason), "{error}");
    }
}

#[test]
fn refuses_a_place_that_is_no_folder() {
    let site = Site::new();
    assert!(Host::parse(site.path("clones").to_str().unwrap()).is_ok());
    assert!(Host::parse(site.path("absent").to_str().unwrap()).is_err());
}

#[test]
fn generators_number_their_processes_and_close_their_rings() {
    for (cell, line) in [
        ("fischer 12", "edge:P12:req:wait:tau{provided:x12<=10 : do:x12=0;id=12}"),
        ("fddi 3", "edge:R:r3:q1:RT3{do:t=0}"),
        ("dining-philosophers 5", "sync:P1@take5:F5@take5"),
        ("leader-election-async 4", "sync:C1@read_out_prev1:C4@read_out"),
        ("job-shop 3 9 1:7 2:3,3:4", "edge:J2:w2:i3:rel3{provided:x2>=4}"),
        ("arbiter-tree 1", "system Loop, Arbiter_0, Client_0, Client_1;"),
    ] {
        assert!(Generator::parse(cell).unwrap().text().lines().any(|l| l == line), "{cell}");
    }
}

#[test]
fn the_committed_tables_are_well_formed() {
    let tables = corpus_tables().unwrap();
    assert!(!table::read(&tables).unwrap().is_empty());
    let is_documented = |key: &str| include_str!("../README.md").contains(&format!("| `{key}` |"));
    for row in tables.iter().flat_map(|table| table::rows(table).unwrap()) {
        let [query, expected, evidence, published_in] =
            ["query", "expected", "evidence", "published_in"].map(|title| row.cell(title));
        let place = &row.place;
        assert!(!query.is_empty(), "{place}");
        let is_verdict = ["satisfied", "not_satisfied", "error", "unknown"].contains(&expected);
        assert!(is_verdict || expected.starts_with("bound "), "{place}");
        assert_eq!(evidence.is_empty(), expected == "unknown", "{place}");
        assert!(evidence.is_empty() || evidence.split('+').all(is_documented), "{place}");

        let times = [row.cell("uppaal_s"), row.cell("symrob_s")];
        let times: Vec<&str> = times.into_iter().filter(|time| !time.is_empty()).collect();
        assert!(times.iter().all(|time| time.parse::<f64>().is_ok_and(|s| s >= 0.0)), "{place}");
        assert_eq!(times.is_empty(), published_in.is_empty(), "{place}");
        assert!(published_in.is_empty() || is_documented(published_in), "{place}");
    }
}
