//! `sweep` gives at each point what `check --set` gives there.

use serde_json::{Value, json};

use crate::folder::Folder;
use crate::{MUTEX, Ran, fischer, piped};

/// `x` reaches `LIMIT + SLACK` in `A`.
const TIMER: &str = "const int[-5,50] LIMIT = 1; const int SLACK = 0; const bool ON = true;
    const int SIZE = 1; int cells[SIZE]; clock x;
    process P() { state A { x <= LIMIT + SLACK }, B; init A; trans A -> B { guard ON && x > 10; }; }
    system P;";

fn sweep(model: &str, query: &str, options: &str) -> Ran {
    let arguments = ["sweep", "-", "-q", query].into_iter().chain(options.split(' '));
    piped(model, &Vec::from_iter(arguments))
}

/// One field of the first result of each point.
fn column(ran: &Ran, field: &str) -> Vec<Value> {
    let document = ran.json();
    document["points"].as_array().unwrap().iter().map(|p| p["results"][0][field].clone()).collect()
}

#[test]
fn every_combination_is_checked_in_order_with_or_without_a_head_start() {
    for options in ["--threads 1", "--threads 3", "--no-share"] {
        let options = format!("-D N=2..3 -D WAIT=3,1..3 -D WRITE=2 --json {options} -q A[]turn<N");
        let ran = sweep(&fischer(9, 9), MUTEX, &options);
        let points = [2, 3].into_iter().flat_map(|n| [3, 1, 2].map(|wait| (n, wait)));
        assert_eq!((ran.status, column(&ran, "index").len()), (1, 6));
        for ((n, wait), point) in points.zip(ran.json()["points"].as_array().unwrap()) {
            assert_eq!(point["constants"], json!({"N": n, "WAIT": wait, "WRITE": 2}));
            let verdicts = [0, 1].map(|at| &point["results"][at]["verdict"]);
            let mutex = if wait >= 2 { "satisfied" } else { "not_satisfied" };
            assert_eq!(verdicts, [mutex, "not_satisfied"], "{options}");
        }
    }
}

#[test]
fn a_head_start_that_cannot_decide_costs_no_verdict() {
    // `walk` wins while there is a witness, and can never show that there is none.
    let folder = Folder::new();
    let shares = "[[class]]\nname = 'all'\nshares = { walk = 1000, zones = 1 }";
    let profile =
        folder.write("p.toml", &format!("format = 'tockata-profile'\nversion = 2\n{shares}"));
    let ran = sweep(
        TIMER,
        "E<> P.B",
        &format!("-D LIMIT=12,11,10,9 --threads 1 --json --profile {profile}"),
    );
    assert_eq!(
        column(&ran, "verdict"),
        ["satisfied", "satisfied", "not_satisfied", "not_satisfied"]
    );
}

#[test]
fn a_point_that_cannot_be_read_is_an_error_of_its_own() {
    let ran = sweep(TIMER, "sup{P.A}: x", "-D SIZE=0,1 -D LIMIT=-6,50,51 --json");
    assert_eq!(column(&ran, "verdict"), ["error", "error", "error", "error", "satisfied", "error"]);
    assert!(ran.status == 2 && column(&ran, "reason")[5].to_string().contains("from -5 to 50"));
    let ran = sweep(&fischer(2, 2), "E<> P(2).critical", "-D N=1..2 --json");
    assert_eq!(column(&ran, "verdict"), ["error", "satisfied"]);
}

#[test]
fn a_sweep_that_makes_no_sense_is_refused_at_once() {
    const ALL: &str = "-2147483648..2147483647";
    for (options, message) in [
        ("-D LIMIT=8..2", "did you mean 2..8?"),
        ("-D LIMIT=1..", "at each end"),
        ("-D LIMIT=1..4294967296", "at each end"),
        ("-D LIMIT=1,,2", "is no value"),
        ("-D LIMIT=", "expected NAME=VALUE"),
        ("-D LIMIT=1 -D LIMIT=2", "set twice"),
        ("-D LIMT=1..9999", "did you mean `LIMIT`?"),
        ("-D LIMIT=0..100 -D SLACK=1..100", "at most 10000 points"),
        (&format!("-D LIMIT={ALL} -D SLACK={ALL} -D SIZE={ALL}"), "at most 10000 points"),
        ("-D LIMIT=1..2 -D SLACK=1..2 --boundary", "takes one range"),
        ("-D LIMIT=1,5 --boundary", "takes one range"),
        ("-D LIMIT=1..5 --boundary -q E<>P.A", "takes one query"),
        ("-D LIMIT=1..5 --boundary", "add a comparison"),
    ] {
        let ran = sweep(TIMER, "sup: x", options);
        assert!(ran.status == 2 && ran.stderr.contains(message), "{options}: {}", ran.stderr);
        assert_eq!(ran.stdout, "");
    }
    let misspelt = sweep(TIMER, "E<> P.Nowhere", "-D LIMIT=1..3");
    assert_eq!((misspelt.status, &*misspelt.stdout), (2, ""), "{}", misspelt.stderr);
}

#[test]
fn a_boundary_is_two_neighbours_that_were_checked() {
    let found =
        |holds_at, fails_at| json!({"name": "LIMIT", "holds_at": holds_at, "fails_at": fails_at});
    for (query, range, status, boundary) in [
        ("A[] P.A", "0..50", 0, found(10, 11)),
        ("E<> P.B", "0..50", 0, found(11, 10)),
        ("E<> P.B // expect: not satisfied", "10..11", 0, found(10, 11)),
        ("sup{P.A}: x // expect: <= 30", "0..50", 0, found(30, 31)),
        ("A[] P.A", "0..10", 0, Value::Null),
        ("A[] P.A", "11..50", 1, Value::Null),
        // Values past 50 are no side.
        ("A[] P.A", "0..60", 2, found(10, 11)),
        ("A[] LIMIT < 99", "40..60", 2, Value::Null),
        ("Pr[<=1](<> P.A)", "0..50", 3, Value::Null),
    ] {
        let ran = sweep(TIMER, query, &format!("-D LIMIT={range} -D ON=true --boundary --json"));
        assert_eq!((ran.status, ran.json().get("boundary")), (status, Some(&boundary)), "{query}");
    }
    let ran = sweep(TIMER, "A[] P.A", "-D SLACK=0..1000000 --boundary");
    assert!(ran.stdout.contains("holds at SLACK = 9 and fails at SLACK = 10\n"), "{}", ran.stdout);
    assert!(ran.stdout.ends_with("the others were not tried\n"), "{}", ran.stdout);
}

const HOSTILE: &str = "=1+1 </table><img src=x> \"quoted\", \u{1b}[31m";

fn write_views(folder: &Folder) -> Ran {
    folder.write("m.xta", TIMER);
    folder.write("m.q", &format!("// {HOSTILE}\nsup{{P.A}}: x, 1 // expect: <= 11\nA[] P.A\n"));
    folder.shell("tockata sweep m.xta -D SLACK=-1,1 -D LIMIT=9..12 --csv s.csv --report s.html")
}

#[test]
fn the_views_hold_every_point_and_replace_only_their_own_kind() {
    let folder = Folder::new();
    for _again in 0..2 {
        let ran = write_views(&folder);
        assert!(
            ran.stdout.ends_with("8 points: 4 passed, 4 failed\n"),
            "{}{}",
            ran.stdout,
            ran.stderr
        );
        assert!(ran.status == 1 && !ran.stdout.contains('\u{1b}'));
    }
    let mut csv = csv::Reader::from_path(folder.path("s.csv")).unwrap();
    let rows: Vec<Value> = csv.deserialize().map(|row| Value::Object(row.unwrap())).collect();
    assert_eq!(rows.len(), 8 * 3);
    let first = ["LIMIT", "SLACK", "bound", "met", "comment"].map(|title| &rows[0][title]);
    assert_eq!(json!(first), json!([9, -1, 8, true, format!("'{HOSTILE}")]));
    for output in ["--csv m.q", "--report m.xta", "--csv s.html", "--csv new --report new"] {
        let ran = folder.shell(&format!("tockata sweep m.xta -D LIMIT=1..2 {output}"));
        assert!(ran.status == 2 && ran.stdout.is_empty(), "{output}");
    }
    assert_eq!(folder.read("m.xta"), TIMER);
}

const PROBE: &str = "<iframe src=s.html width=WIDTH height=900 onload=\"
    const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    all('summary').forEach(summary => summary.click());
    document.body.textContent = [
        all('.map td').map(cell => cell.textContent).join(''),
        all('svg').filter(svg => svg.clientWidth > 250).length,
        all('figure')[0].querySelectorAll('circle').length,
        all('.points tr').filter(row => row.offsetHeight > 0).length,
        page.documentElement.scrollWidth <= WIDTH,
        page.images.length,
        page.body.innerText.includes('</table><img src=x>'),
    ].join('|');\"></iframe>";

#[test]
#[ignore = "needs Chromium"]
fn the_page_shows_maps_and_plots_in_chromium() {
    let folder = Folder::new();
    write_views(&folder);
    for width in ["1300", "380"] {
        folder.write("probe.html", &PROBE.replace("WIDTH", width));
        let dom = folder.open_in_chromium("probe.html");
        assert!(dom.contains("✓✓✓✓✓✓✗✗✓✓✓✗✓✗✗✗|4|8|18|true|0|true"), "{dom}");
    }
}

#[test]
#[cfg(unix)]
fn ctrl_c_keeps_the_points_so_far() {
    use std::io::{BufRead, BufReader};
    let folder = Folder::new();
    let counter = "const int N = 1; int[0,N] n; int[0,N] m;
        process P() { state A; init A; trans A -> A { guard n < N; assign n++, m = (m + n) % N; }; } system P;";
    folder.write("m.xta", counter);
    let mut child = folder.spawn(
        "exec $TOCKATA sweep m.xta -q 'E<> n == N && m >= 0' -D N=1,2,1000000000,3 --engines zones \
         --threads 1 --csv s.csv --json -v",
    );
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(log.any(|line| line.contains("N=1000000000")));
    folder.shell(&format!("kill -INT {}", child.id()));
    log.for_each(drop);
    let ran = Ran::of(child);
    assert_eq!((ran.status, &ran.json()["stopped"]), (3, &json!("interrupted")));
    assert_eq!(column(&ran, "verdict"), ["satisfied"; 2]);
    assert_eq!(folder.read("s.csv").lines().count(), 3);
}
