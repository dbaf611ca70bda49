//! `bench` fails when it should, also when it resumes.

use serde_json::{Value, json};

use super::folder::Folder;
use super::{MUTEX, Ran, fischer, tockata};

fn bench(folder: &Folder, source: &str, more: &[&str]) -> Ran {
    let (source, out) = (folder.path(source), folder.path("r.jsonl"));
    tockata(&[&["bench", &source, "--engines=zones", "--out", &out], more].concat())
}

fn table(folder: &Folder, query: &str, expected: &str) {
    folder.write("t.tsv", &format!("model\tquery\texpected\nf.xta\t{query}\t{expected}\n"));
}

#[test]
fn input_that_cannot_be_read_is_an_error_until_it_is_put_right() {
    let folder = Folder::new();
    for (model, query, place) in
        [("\nint = ;", MUTEX, "f.xta:2:"), (&fischer(2, 2), "E<> P(1).critcal", "critcal")]
    {
        folder.write("f.xta", model);
        folder.write("f.q", query);
        table(&folder, query, "error");
        for source in ["t.tsv", "t.tsv", "f.xta"] {
            let ran = bench(&folder, source, &["--engines=bdd"]);
            assert_eq!((ran.status, ran.stderr.lines().count()), (2, 1), "{}", ran.stderr);
            assert!(
                ran.stderr.starts_with("error: ") && ran.stderr.contains(place),
                "{}",
                ran.stderr
            );
        }
    }
    table(&folder, MUTEX, "satisfied");
    let ran = bench(&folder, "t.tsv", &[]);
    assert_eq!((ran.status, &*ran.stderr), (0, ""));
}

#[test]
fn a_fault_of_the_model_is_an_answer() {
    let folder = Folder::new();
    folder.write(
        "f.xta",
        "int a[1], i = 1; process P() { state A { a[i] == 0 }; init A; } system P;",
    );
    table(&folder, "E<> true", "error");
    let ran = bench(&folder, "t.tsv", &[]);
    assert!(ran.status == 0 && ran.stdout.contains("1 of 1 decided"), "{}", ran.stderr);
}

#[test]
fn a_changed_expectation_is_judged_again_without_a_run() {
    let folder = Folder::new();
    folder.write("f.xta", &fischer(2, 2));
    for (expected, status) in [("satisfied", 0), ("not_satisfied", 4), ("satisfied", 0)] {
        table(&folder, MUTEX, expected);
        assert_eq!([(); 2].map(|()| bench(&folder, "t.tsv", &[]).status), [status; 2]);
        assert_eq!(tockata(&["report", &folder.path("r.jsonl")]).status, status);
    }
    let rows = folder.rows("r.jsonl");
    assert!(
        rows.len() == 3 && rows.iter().all(|row| row["wall_seconds"] == rows[0]["wall_seconds"])
    );
}

#[test]
fn each_copy_of_a_model_is_held_to_its_own_expectation() {
    let folder = Folder::new();
    ["f.xta", "g.xta"].iter().for_each(|name| _ = folder.write(name, &fischer(2, 2)));
    let rows = format!("f.xta\t{MUTEX}\tsatisfied\ng.xta\t{MUTEX}\tnot_satisfied\n");
    folder.write("t.tsv", &format!("model\tquery\texpected\n{rows}"));
    assert_eq!(bench(&folder, "t.tsv", &[]).status, 4);
}

#[test]
fn a_mismatch_goes_once_the_model_is_changed_back() {
    let folder = Folder::new();
    table(&folder, MUTEX, "satisfied");
    for (wait, status) in [(2, 0), (1, 4), (2, 0), (1, 4)] {
        folder.write("f.xta", &fischer(2, wait));
        let ran = bench(&folder, "t.tsv", &[]);
        assert!(ran.status == status && ran.stdout.contains("1 of 1 decided"), "{}", ran.stdout);
    }
    assert_eq!(folder.rows("r.jsonl").len(), 2);
}

#[test]
fn an_edited_profile_is_run_again() {
    let folder = Folder::new();
    folder.write("f.xta", &fischer(2, 2));
    for engine in ["bdd", "bdd", "lazy"] {
        let class = format!("[[class]]\nname = 'all'\nshares = {{ {engine} = 1 }}");
        let text = format!("format = 'tockata-profile'\nversion = 2\n{class}");
        let options = ["-q", MUTEX, "--profile", &folder.write("p.toml", &text)];
        assert_eq!(bench(&folder, "f.xta", &options).status, 0);
    }
    let engines = Vec::from_iter(folder.rows("r.jsonl").iter().map(|row| row["engine"].clone()));
    assert_eq!(engines, ["zones", "bdd", "lazy"]);
}

#[test]
fn a_stored_file_resumes_with_the_runs_that_were_killed_or_interrupted() {
    let folder = Folder::new();
    let stored = include_str!("../fixtures/results-1.jsonl").lines();
    let mut rows = Vec::from_iter(stored.map(|row| serde_json::from_str::<Value>(row).unwrap()));
    let endings = [
        ("crashed", "the run ended with signal: 9 (SIGKILL)"),
        ("unknown", "interrupted"),
        ("unknown", "out of time; try a longer --timeout"),
    ];
    for (row, (verdict, reason)) in rows.iter_mut().zip(endings) {
        (row["verdict"], row["reason"]) = (json!(verdict), json!(reason));
    }
    // As if this release had written them.
    rows.iter_mut().for_each(|row| row["tockata"] = json!(env!("CARGO_PKG_VERSION")));
    let out = folder.write("r.jsonl", &String::from_iter(rows.iter().map(|r| format!("{r}\n"))));
    assert!(tockata(&["report", &out]).stderr.contains("crashed: zones on models/crossing.xml"));
    let ran = tockata(&["bench", "models/crossing.xml", "--out", &out]);
    assert_eq!((ran.status, &*ran.stderr), (0, ""));
    let added = folder.rows("r.jsonl").split_off(rows.len());
    assert_eq!(Vec::from_iter(added.iter().map(|row| &row["mix"])), ["zones", "lazy"]);
}

#[test]
fn a_model_is_read_within_the_memory_of_a_run() {
    let folder = Folder::new();
    let edge = "A -> A { select i : int[0,400], j : int[0,400]; guard n == i; assign n = j; }";
    folder.write(
        "f.xta",
        &format!("int n; process P() {{ state A; init A; trans {edge}; }} system P;"),
    );
    folder.write("f.q", "E<> true\nE<> n == 1\n");
    assert_eq!(bench(&folder, "f.xta", &["--memory=1M"]).status, 0);
    // Had `bench` read it without a limit, it would know the queries.
    let [row] = &folder.rows("r.jsonl")[..] else { panic!("{}", folder.read("r.jsonl")) };
    assert_eq!((&row["query"], &row["reason_code"]), (&json!(""), &json!("memory")));
}

#[test]
fn the_views_tell_a_capped_run_from_a_timeout() {
    let folder = Folder::new();
    let stored = include_str!("../fixtures/results-1.jsonl");
    let capped =
        stored.replacen(r#""verdict":"satisfied""#, r#""capped_at":0.5,"verdict":"unknown""#, 1);
    let [page, csv, markdown] = ["r.html", "r.csv", "r.md"].map(|name| folder.path(name));
    let results = folder.write("r.jsonl", &capped);
    let ran =
        tockata(&["report", &results, "--report", &page, "--csv", &csv, "--markdown", &markdown]);
    assert!(ran.stdout.contains(", 1 capped") && folder.read("r.html").contains(", 1 capped"));
    assert!(folder.read("r.html").contains("capped at 0.50 s"));
    assert!(folder.read("r.csv").lines().nth(1).unwrap().ends_with(",0.5,"));
    assert!(folder.read("r.md").contains("crossing: capped"));
}

#[test]
#[cfg(unix)]
fn a_task_of_a_job_array_that_is_run_again_takes_its_own_shard() {
    let folder = Folder::new();
    let task = |id: u32, array: &[u32]| {
        let mut shell = std::process::Command::new("sh");
        shell.args([concat!(env!("CARGO_MANIFEST_DIR"), "/docs/bench-array.sbatch"), "models"]);
        let (first, last) = (array[0], array[array.len() - 1]);
        for (name, value) in
            [("ID", id), ("MIN", first), ("MAX", last), ("COUNT", array.len() as u32)]
        {
            shell.env(format!("SLURM_ARRAY_TASK_{name}"), value.to_string());
        }
        shell.env("SLURM_CPUS_PER_TASK", "2").env("TOCKATA", "echo").current_dir(folder.path(""));
        let output = shell.output().unwrap();
        output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
    };
    assert_eq!((task(3, &[3]), task(3, &[1, 3, 5])), (None, None));
    let third = "bench models --threads 2 --shard 3/6 --out shard-3.jsonl\n";
    for array in [&[1, 2, 3, 4, 5, 6][..], &[3], &[1, 3, 5], &[1, 2, 3]] {
        assert_eq!(task(3, array).as_deref(), Some(third));
    }
}
