//! `bench`, `report`, `tune` and `--profile`.

use serde_json::{Value, json};

use super::folder::Folder;
use super::{MUTEX, Ran, fischer, piped, tockata};

/// Written by the first release. They must always open.
const RESULTS: &str = "tests/fixtures/results-1.jsonl";
const PROFILE: &str = "tests/fixtures/profile-1.toml";
/// With the measures of version 2.
const PROFILE_2: &str = "tests/fixtures/profile-2.toml";
const HOSTILE: &str = "=1+1 <!--<script>document.title='x'<img src=x onerror=alert(1)>&amp;.xta";

fn bench(out: &str, more: &[&str]) -> Ran {
    tockata(
        &[
            &[
                "bench",
                "models/crossing.xml",
                "--engines",
                "zones",
                "--engines",
                "bdd,sat",
                "--out",
                out,
            ],
            more,
        ]
        .concat(),
    )
}

fn runs(rows: &[Value]) -> Vec<String> {
    let mut runs: Vec<_> =
        rows.iter().map(|row| format!("{} {}", row["query"], row["mix"])).collect();
    runs.sort();
    runs
}

#[test]
fn bench_goes_on_after_a_kill_in_the_middle_of_a_line() {
    let folder = Folder::new();
    assert_eq!(bench(&folder.path("all.jsonl"), &[]).status, 0);
    let (whole, rows) = (folder.read("all.jsonl"), folder.rows("all.jsonl"));
    assert_eq!(rows.len(), 8);
    assert!(
        (rows[0]["peak_bytes"].as_u64() > Some(1 << 20) || is_under_wine())
            && rows[0]["features"]["size"]["clocks"] == 2
    );

    let kept: usize = whole.lines().take(3).map(|line| line.len() + 1).sum();
    for cut in [kept - 1, kept + 5, kept + 200] {
        assert_eq!(bench(&folder.write("cut.jsonl", &whole[..cut]), &[]).status, 0);
        assert!(folder.read("cut.jsonl").starts_with(&whole[..kept]));
        assert_eq!(runs(&folder.rows("cut.jsonl")), runs(&rows));
    }
}

#[test]
fn bench_leaves_a_foreign_file_alone() {
    let folder = Folder::new();
    assert_eq!(bench(&folder.write("notes", "my notes"), &[]).status, 2);
    assert_eq!(folder.read("notes"), "my notes");
}

#[test]
fn shards_split_the_runs_evenly() {
    let folder = Folder::new();
    bench(&folder.path("all"), &[]);
    let shards = ["1", "2", "3"].map(|shard| {
        bench(&folder.path(shard), &["--shard", &format!("{shard}/3")]);
        folder.rows(shard)
    });
    assert_eq!(shards.each_ref().map(Vec::len), [3, 3, 2]);
    assert_eq!(runs(&shards.concat()), runs(&folder.rows("all")));
}

#[test]
fn a_verdict_against_the_table_or_another_run_is_flagged() {
    let folder = Folder::new();
    folder.write("broken.xta", &fischer(2, 1));
    let table = folder
        .write("t.tsv", &format!("model\tquery\texpected\r\nbroken.xta\t{MUTEX}\tsatisfied\r\n"));
    let ran = tockata(&["bench", &table, "--engines", "zones"]);
    assert!(ran.status == 4 && ran.stderr.contains("satisfied is expected"), "{}", ran.stderr);

    let fixture = std::fs::read_to_string(RESULTS).unwrap();
    let changed = fixture.replacen(r#""verdict":"satisfied""#, r#""verdict":"not_satisfied""#, 1);
    assert_eq!(tockata(&["report", RESULTS]).status, 0);
    assert_eq!(tockata(&["report", &folder.write("r.jsonl", &changed)]).status, 4);
}

#[test]
fn the_time_of_a_peer_is_read_or_warned_of() {
    let folder = Folder::new();
    folder.write("f.xta", &fischer(2, 2));
    let lines = "Model\tQuery\tA_s\tB_S\tc_s\rf.xta\tE<> true\t1,250\t2.5\tout of memory\r";
    let (table, out) = (folder.write("t.tsv", lines), folder.path("r.jsonl"));
    let ran = tockata(&["bench", &table, "--engines", "zones", "--out", &out]);
    assert_eq!((ran.status, ran.stderr.lines().count()), (0, 1), "{}", ran.stderr);
    assert!(ran.stderr.contains("t.tsv:2: `1,250` under `a_s` is left out"), "{}", ran.stderr);
    assert_eq!(folder.rows("r.jsonl")[0]["peers"], json!({ "b": 2.5 }));
}

#[test]
fn a_table_that_would_be_misread_is_refused() {
    let folder = Folder::new();
    folder.write("f.xta", &fischer(2, 2));
    let row = "f.xta\tE<> true\tnot_satisfied\n";
    for (text, status, message) in [
        (format!("model\tquery\texpect\n{row}"), 2, "t.tsv:1:1: the column `expect`"),
        (format!("model\tquery\texpcted\n{row}"), 2, "called `expected`"),
        (format!("model\tquery\tanswer\n{row}"), 0, "t.tsv:1: the column `answer`"),
        (format!("model\tquery\r\n\r\nf.xta\t\"E<> true\r\n{row}"), 2, "t.tsv:3:1: a quote"),
        ("model\tquery\texpected\n\"f.xta\"\t\"E<>\ntrue\"\tnot_satisfied".into(), 4, "expected"),
    ] {
        let ran = tockata(&["bench", &folder.write("t.tsv", &text), "--engines", "zones"]);
        assert!(ran.status == status && ran.stderr.contains(message), "{text}{}", ran.stderr);
    }
}

/// Forty models: `zones` is quick on those with many clocks, and `bdd` on the others.
fn made_up_results() -> String {
    let seconds =
        |clocks, mix| if mix == if clocks > 20 { "zones" } else { "bdd" } { 1.0 } else { 30.0 };
    let template: Value =
        serde_json::from_str(std::fs::read_to_string(RESULTS).unwrap().lines().next().unwrap())
            .unwrap();
    let rows = (1..=40).flat_map(|clocks| ["zones", "lazy", "bdd", "sat"].map(|mix| (clocks, mix)));
    let row = |(clocks, mix): (usize, &'static str)| {
        let mut row = template.clone();
        let seconds = seconds(clocks, mix);
        (row["sha256"], row["mix"], row["folder"]) = (
            json!(clocks.to_string()),
            json!(mix),
            json!(["few", "many"][usize::from(clocks > 20)]),
        );
        (row["wall_seconds"], row["cpu_seconds"], row["features"]["size"]["clocks"]) =
            (json!(seconds), json!(seconds), json!(clocks));
        row.to_string() + "\n"
    };
    rows.map(row).collect()
}

#[test]
fn tune_finds_the_classes_and_check_picks_one_for_a_new_model() {
    let folder = Folder::new();
    let (results, profile) = (folder.write("r.jsonl", &made_up_results()), folder.path("p.toml"));
    for (by, class) in [("features", "reachability, clocks < 21"), ("folders", "few, reachability")]
    {
        let ran = tockata(&["tune", &results, "--out", &profile, "--by", by, "--threads", "1"]);
        assert!(ran.stdout.contains(&format!("{class}\n    bdd 32")), "{}", ran.stdout);
        assert!(
            ran.stdout.contains("x over the best single engine")
                && !ran.stdout.contains("too little")
        );
        let ran = piped(&fischer(2, 2), &["check", "-", "-q", MUTEX, "--profile", &profile]);
        assert!(
            ran.status == 0 && ran.stdout.contains(&format!("class: {class}")),
            "{}",
            ran.stdout
        );
    }
    assert!(tockata(&["tune", RESULTS, "--out", &profile]).stdout.contains("too little data"));
}

/// The part of the time that the first class of a profile gives to `engine`.
fn part_of(profile: &str, engine: &str) -> f64 {
    let profile: toml::Table = profile.parse().unwrap();
    let shares = profile["class"].as_array().unwrap().last().unwrap()["shares"].as_table().unwrap();
    let share = |value: &toml::Value| value.as_float().unwrap();
    share(&shares[engine]) / shares.values().map(share).sum::<f64>()
}

#[test]
fn an_engine_that_was_not_measured_keeps_its_part_of_the_time() {
    let folder = Folder::new();
    let (results, profile) = (folder.write("r.jsonl", &made_up_results()), folder.path("p.toml"));
    assert_eq!(tockata(&["tune", &results, "--out", &profile]).status, 0);
    let tuned = folder.read("p.toml");
    assert!(tuned.contains("version = 2") && !tuned.contains("[[factor]]"), "{tuned}");
    let built_in = include_str!("../../src/portfolio/default.toml");
    let ratio = part_of(&tuned, "walk") / part_of(built_in, "walk");
    assert!((0.7..1.4).contains(&ratio), "{tuned}");
    let options = ["check", "-", "-q", MUTEX, "-v", "--profile", &profile];
    assert!(piped(&fischer(2, 2), &options).stderr.contains("walk"));
}

#[test]
fn tune_weighs_walk_and_never_leaves_it_alone() {
    let folder = Folder::new();
    let profile = folder.path("p.toml");
    let tune = |keep: &[&str]| {
        let all = made_up_results().replace(r#""mix":"bdd""#, r#""mix":"walk""#);
        let is_kept =
            |row: &&str| keep.iter().any(|mix| row.contains(&format!(r#""mix":"{mix}""#)));
        let rows: Vec<_> = all.lines().filter(is_kept).collect();
        let results = folder.write("r.jsonl", &(rows.join("\n") + "\n"));
        tockata(&["tune", &results, "--out", &profile, "--by", "folders", "--threads", "2"])
    };
    assert_eq!(tune(&["zones", "lazy", "walk"]).status, 0);
    assert!(folder.read("p.toml").contains("walk"));

    assert_eq!(tune(&["zones", "walk"]).status, 0);
    let text = folder.read("p.toml");
    assert_eq!(text.matches("zones =").count(), text.matches("[[class]]").count(), "{text}");

    let ran = tune(&["walk"]);
    assert!(ran.status == 2 && ran.stderr.contains("both verdicts"), "{}", ran.stderr);
}

#[test]
fn a_profile_never_changes_a_verdict() {
    let folder = Folder::new();
    let only = |engine: &str| {
        format!(
            "format = 'tockata-profile'\nversion = 1\n[[class]]\nname = 'all'\nshares = {{ '{engine}' = 1 }}\n"
        )
    };
    for engine in ["bdd", "sat:mode=bmc", "zones:data=coarse", "walk"] {
        let profile = folder.write("p.toml", &only(engine));
        assert_eq!(tockata(&["check", "models/crossing.xml", "--profile", &profile]).status, 0);
    }
    let model = "int n; int[0,300] k = 300; void count() { while (k > 0) { k--; n++; } }
                 process P() { state A, B; init A; trans A -> B { assign count(); }; } system P;";
    let ran = piped(
        model,
        &[
            "check",
            "-",
            "-q",
            "E<> n == 300",
            "--json",
            "--profile",
            &folder.write("p.toml", &only("bdd:clocks=predicates")),
        ],
    );
    assert_eq!((ran.status, &ran.column("engines")[0][0]["outcome"]), (0, &"unknown".into()));
    assert_eq!(tockata(&["check", "models/crossing.xml", "--profile", PROFILE]).status, 0);
}

#[test]
fn a_race_moves_to_another_class_once_it_has_shown_a_measure() {
    // Four interchangeable counters, which together have many states only if each counts far.
    let check = |limit: u32| {
        let model = format!(
            "int[0,999] sum; process P(const int[0,3] i) {{ int[0,{limit}] n; state A; init A;
               trans A -> A {{ guard n < {limit}; assign n++, sum++; }}; }} system P;"
        );
        let query = format!("A[] sum <= {}", 4 * limit);
        let ran = piped(&model, &["check", "-", "-q", &query, "--json", "--profile", PROFILE_2]);
        assert_eq!(ran.status, 0, "{}", ran.stderr);
        (ran.column("class").remove(0), ran.column("measures").remove(0))
    };
    let (class, measures) = check(3);
    assert_eq!(class, "known at the start");
    assert_eq!(measures, json!({ "fan_out": 0.0, "near_query": 1.0, "stopped_clocks": 0.0 }));
    let (class, measures) = check(30);
    assert_eq!((class, &measures["symmetry"]), (json!("seen in the race"), &json!(1.0)));
}

#[test]
fn only_zones_without_settings_shows_the_opening() {
    for (engine, is_shown) in [("zones", true), ("zones:order=dfs", false)] {
        let options = ["check", "-", "-q", MUTEX, "--json", "--no-reduce", "--engines", engine];
        let measures = piped(&fischer(7, 2), &options).column("measures");
        assert_eq!(measures[0]["frontier"].is_number(), is_shown, "{engine}");
    }
}

#[test]
fn a_capped_run_is_no_failure_and_is_repeated_without_the_cap() {
    let folder = Folder::new();
    let (model, out) = (folder.write("f.xta", &fischer(2, 2)), folder.path("r.jsonl"));
    // `walk` never ends on a query that holds.
    let options = ["bench", &model, "-q", MUTEX, "--engines=zones", "--engines=walk"];
    let bench =
        |more: &[&str]| tockata(&[&options[..], &["--timeout=3", "--out", &out], more].concat());
    for _ in 0..2 {
        assert_eq!(bench(&["--cap=1"]).status, 0);
    }
    let rows = folder.rows("r.jsonl");
    assert!(rows.len() == 2 && rows[1]["capped_at"].as_f64().is_some_and(|cap| cap < 3.0));
    bench(&[]);
    let rows = folder.rows("r.jsonl");
    assert!(rows.len() == 3 && rows[2]["mix"] == "walk" && rows[2]["capped_at"].is_null());
    assert_eq!(bench(&["--cap=0.5"]).status, 2);
}

/// A table whose first three queries `default` decides in 1, 2 and 8 s, and `zones` in half of that.
fn results_beside_a_peer() -> String {
    let fixture = std::fs::read_to_string(RESULTS).unwrap();
    let template: Value = serde_json::from_str(fixture.lines().next().unwrap()).unwrap();
    let queries = [("a", 1.0, Some(64.0)), ("b", 2.0, None), ("c", 8.0, Some(2.0))];
    let mut lines = String::new();
    for (name, seconds, peer) in queries.into_iter().chain([("d", 60.0, None)]) {
        for (mix, part) in [("default", 1.0), ("zones", 0.5)] {
            let mut row = template.clone();
            (row["model"], row["sha256"]) = (json!(format!("m/{name}.xml")), json!(name));
            (row["table"], row["folder"], row["mix"]) = (json!("t"), json!("m"), json!(mix));
            (row["wall_seconds"], row["peak_bytes"]) = (json!(seconds * part), json!(5 << 20));
            row["verdict"] = json!(if name == "d" { "unknown" } else { "satisfied" });
            row["peers"] = peer.map_or(json!({}), |peer| json!({ "other": peer }));
            lines += &format!("{row}\n");
        }
    }
    lines
}

#[test]
fn the_markdown_tables_have_the_ratios_and_each_loss() {
    let folder = Folder::new();
    let results = folder.write("r.jsonl", &results_beside_a_peer());
    assert_eq!(tockata(&["report", &results, "--markdown", &folder.path("r.md")]).status, 0);
    let page = folder.read("r.md");
    for line in [
        "| t | 3 of 4 | 71 | 5 | other 4.0× on 2 | 1 |",
        "| default | 3 of 3 | 2.0× on 3 |",
        "| m | 3 of 4 | 71 | 5 | other 4.0× on 2 | c: 8.0 s (other 2.0 s); d: undecided |",
    ] {
        assert!(page.lines().any(|own| own == line), "{line} is not in\n{page}");
    }
}

#[test]
fn a_bad_profile_is_refused_with_its_place() {
    let (folder, good) = (Folder::new(), std::fs::read_to_string(PROFILE).unwrap());
    for (old, new, message) in [
        ("version = 1", "version = 3", "needs a newer Tockata"),
        ("shares", "share", "p.toml:8:1: unknown field"),
        ("bdd", "bbd", "unknown engine"),
        ("= 4", "= -4", "a share lies between"),
    ] {
        let profile = folder.write("p.toml", &good.replacen(old, new, 1));
        let ran = tockata(&["check", "models/crossing.xml", "--profile", &profile]);
        assert!(ran.status == 2 && ran.stderr.contains(message), "{}", ran.stderr);
    }
}

fn report_on_hostile_names(folder: &Folder) {
    let fixture = std::fs::read_to_string(RESULTS).unwrap();
    let hostile =
        fixture.replace("models/crossing.xml", HOSTILE).replace("\"lazy\"", "\"</script><b>\"");
    let results =
        folder.write("r.jsonl", &hostile.replace("\"models\"", &json!(HOSTILE).to_string()));
    let ran = tockata(&[
        "report",
        &results,
        "--report",
        &folder.path("r.html"),
        "--csv",
        &folder.path("r.csv"),
        "--markdown",
        &folder.path("r.md"),
        "--plot",
        &folder.path("r.svg"),
    ]);
    assert_eq!(ran.status, 0);
}

#[test]
fn names_stay_text_in_every_view() {
    let folder = Folder::new();
    report_on_hostile_names(&folder);
    let page = folder.read("r.html");
    assert!(
        !page.contains("<img") && !page.contains("<!--") && page.matches("</script>").count() == 2
    );
    assert!(folder.read("r.csv").lines().nth(1).unwrap().starts_with("'=1+1"));
    let (tables, plot) = (folder.read("r.md"), folder.read("r.svg"));
    assert!(tables.contains(r"\<script\>") && !tables.replace(r"\<", "").contains('<'), "{tables}");
    assert!(plot.contains("&lt;/script&gt;") && !plot.contains("<b>"), "{plot}");
}

/// Loads the page in a frame of the given width, sorts it, and writes down what it sees.
const PROBE: &str = "<iframe src=r.html style='width:WIDTHpx' onload=\"
    const page = this.contentDocument, table = page.getElementById('queries');
    const times = () => [...table.tBodies[0].rows].map(row => Number(row.cells[3].textContent));
    const sortedBy = sign => (table.tHead.rows[0].cells[3].click(),
        times().every((time, i, all) => i == 0 || sign * (time - all[i - 1]) >= 0));
    document.body.textContent = JSON.stringify({
        sorts: sortedBy(1) && sortedBy(-1) && new Set(times()).size > 1,
        fits: page.documentElement.scrollWidth <= WIDTH,
        plots: [...page.querySelectorAll('svg')].filter(svg => svg.clientWidth > 250).length,
        name: encodeURIComponent(table.tBodies[0].rows[0].cells[0].textContent).length,
        images: page.images.length,
    });\"></iframe>";

#[test]
#[ignore = "needs Chromium"]
fn the_page_works_in_chromium_wide_and_narrow() {
    let folder = Folder::new();
    report_on_hostile_names(&folder);
    for width in ["1300", "380"] {
        folder.write("probe.html", &PROBE.replace("WIDTH", width));
        let dom = folder.open_in_chromium("probe.html");
        let escaped = HOSTILE
            .chars()
            .filter(|c| !c.is_ascii_alphanumeric() && !"-.!'()".contains(*c))
            .count();
        let name = HOSTILE.len() + 2 * escaped;
        assert!(
            dom.contains(&format!(
                r#"{{"sorts":true,"fits":true,"plots":2,"name":{name},"images":0}}"#
            )),
            "{dom}"
        );
    }
}

/// Wine does not keep the peak memory of a process that has ended.
fn is_under_wine() -> bool {
    crate::program().ends_with(".exe")
}
