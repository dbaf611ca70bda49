//! Expectations, the place and the comment of each result, and `--junit`.

use serde_json::{Value, json};

use crate::folder::Folder;
use crate::{Ran, piped};

/// `x` is at most 5 in `A`, below 9 in `B`, and unbounded in `C`. `Never` is unreachable.
const MODEL: &str = "clock x; int n = 3;
    process P() { state A { x <= 5 }, B { x < 9 }, C, Never; init A;
        trans A -> B { guard x > 2; }, B -> C {}; }
    system P;";
const FAULTY: &str = "int[0,0] n; chan go;
    process P(const int[0,1] id) { state A, B, C; init A;
        trans A -> C {}, A -> B { sync go?; assign n += id; }; }
    process Q() { state A, B; init A; trans A -> A {}, A -> B { sync go!; }; }
    system P, Q;";

fn check_file(queries: &str, options: &str) -> Ran {
    let folder = Folder::new();
    folder.write("m.xta", MODEL);
    folder.write("m.q", queries);
    folder.shell(&format!("tockata check m.xta --engines zones {options}"))
}

fn check_xml(queries: &[&str], options: &[&str]) -> Ran {
    let queries = Vec::from_iter(queries.iter().map(|query| format!("<query>{query}</query>\n")));
    let model = format!(
        "<nta><declaration>const int N = 4; int n = N;</declaration><template><name>P</name>
         <location id='a'><name>A</name></location><init ref='a'/></template>
         <system>system P;</system><queries>\n{}</queries></nta>",
        queries.concat()
    );
    piped(&model, &[&["check", "-", "--engines", "zones"], options].concat())
}

#[test]
fn every_kind_of_query_is_compared_with_its_expectation() {
    let cases = [
        ("E<> P.Never // expect: not satisfied", true),
        ("E<> P.B // expect: not satisfied", false),
        ("A[] P.A /* Expect : NOT  satisfied. */", true),
        ("A<> P.C //expect:satisfied", true),
        ("E[] P.A // expect: satisfied", false),
        ("P.A --> P.Never // expect: not_satisfied", true),
        ("A[] /* expect: not satisfied */ not deadlock", true),
        ("sup{P.A}: x // expect: <= 5", true),
        ("sup{P.A}: x // expect: < 5", false),
        ("sup{P.A}: x // expect: == 4", false),
        ("sup{P.A}: x // expect: >= 1, <= 4", false),
        ("sup{P.B}: x // expect: < 9", true),
        ("sup{P.B}: x // expect: == 9", true),
        ("sup{P.B}: x // expect: > 9", false),
        ("inf{P.B}: x // expect: > 2", true),
        ("inf{P.B}: x // expect: < 2", false),
        ("sup{P.C}: x // expect: <= 99999999999", false),
        ("sup{P.C}: x // expect: > -1", true),
        ("sup{P.Never}: x // expect: <= 30", false),
        ("sup{P.A}: x, n // expect: == 5, == 3", true),
        ("sup{P.A}: n, x // expect: <= 4", false),
        ("sup{P.A}: x // expect: satisfied", true),
    ];
    let ran = check_file(&cases.map(|(query, _)| query).join("\n"), "--json");
    for ((query, met), found) in cases.into_iter().zip(ran.column("met")) {
        assert_eq!(found, met, "{query}");
    }
    assert_eq!((ran.status, &ran.column("expected")[7]), (1, &json!("<= 5")));
}

#[test]
fn the_status_goes_by_the_expectation() {
    for (command, model, query, status, met) in [
        ("check", MODEL, "E<> P.Never // expect: not satisfied", 0, json!(true)),
        ("check", MODEL, "E<> P.B // expect: not satisfied", 1, json!(false)),
        ("crosscheck", MODEL, "E<> P.B // expect: not satisfied", 1, json!(false)),
        ("check", MODEL, "Pr[<=5](<> P.B) // expect: not satisfied", 3, Value::Null),
        ("check", FAULTY, "E<> n == 1 // expect: not satisfied", 2, Value::Null),
    ] {
        let ran = piped(model, &[command, "-", "-q", query, "--json"]);
        assert_eq!(
            (ran.status, ran.json()["results"][0].get("met")),
            (status, Some(&met)),
            "{query}"
        );
    }
}

#[test]
fn a_misspelt_or_misplaced_expectation_is_an_error() {
    for (queries, message) in [
        ("E<> P.B // expect: not satisifed", "m.q:1:12"),
        ("E<> P.B // expect:", "this is no expectation"),
        ("E<> P.B // expect not satisfied", "misspelt"),
        ("E<> P.B // expect = satisfied", "misspelt"),
        ("E<> P.B // expected: false", "misspelt"),
        ("E<> P.B // REQ-1 exepct: not satisfied", "misspelt"),
        ("E<> P.B // REQ-1 expect not satisfied", "misspelt"),
        ("E<> P.B // expected: not satisfied (REQ-1)", "misspelt"),
        ("E<> P.B // expect unreachable", "misspelt"),
        ("sup: n // expected: 30", "misspelt"),
        ("sup: n // expct: <= 30 ms", "misspelt"),
        ("// expect: not satisfied (REQ-1)\nE<> P.B", "on no formula's line"),
        ("// REQ-1 // expect: not satisfied\nE<> P.B", "on no formula's line"),
        ("E<> P.B // expect: <= 3", "only `sup` and `inf`"),
        ("sup: n // expect: <= 3.5", "this is no expectation"),
        ("sup: n // expect: not satisfied", "always satisfied"),
        ("sup: n, n, n // expect: < 1, < 2", "2 comparisons for 3"),
        ("E<> P.B // expect: satisfied // expect: not satisfied", "already expects"),
        ("// expect: not satisfied\nE<> P.B", "on no formula's line"),
        ("E<> P.B\n/* expect: not satisfied */\n", "on no formula's line"),
    ] {
        let ran = check_file(queries, "");
        assert!(ran.status == 2 && ran.stderr.contains(message), "{queries}: {}", ran.stderr);
    }
    let prose = "// E<> P.Never // expect: not satisfied\n// Expected: satisfied\n\
                 E<> P.B // we expect the aspect: true to last, as expected";
    let ran = check_file(prose, "");
    assert!(ran.status == 0 && ran.stderr.matches("warning").count() == 1, "{}", ran.stderr);
}

#[test]
fn each_result_has_its_index_line_and_comment() {
    let queries = "// A header.\n\n// REQ-1\n// goes on\nE<> P.B\n/*\n * REQ-2\n */\n\
        E<> P.Never // expect: not satisfied\nE<> P.C\nA[] P.A // REQ-4: expect: satisfied // soon\n";
    for text in [queries.to_owned(), format!("\u{feff}{}", queries.replace('\n', "\r\n"))] {
        let ran = check_file(&text, "--json");
        assert_eq!(ran.column("line"), [5, 9, 10, 11]);
        let comments = json!(["REQ-1\ngoes on", "REQ-2", null, "REQ-4: soon"]);
        assert_eq!(json!(ran.column("comment")), comments);
    }
    let ran = check_file(queries, "--query-index 1,3");
    assert!(ran.stdout.contains("  query 1, line 9: REQ-2\n  as expected"), "{}", ran.stdout);
    assert!(ran.stdout.ends_with("\n2 queries: 1 passed, 1 failed (query 3)\n"), "{}", ran.stdout);
}

#[test]
fn xml_states_expectations_in_three_places() {
    let ran = check_xml(
        &[
            "<formula>A[] P.A</formula><comment>REQ-17 &lt;b&gt;&nbsp;<i>x</i></comment>\
             <expect outcome='failure' type='quality'/>",
            "<formula>A[] n == 0\n// expect: not satisfied</formula>",
            "<formula>A[] n == 0</formula><comment>REQ-2\n// expect: not satisfied</comment>",
            "<formula>sup: n</formula><expect outcome='success' type='value' value='5'>\
             <resource type='time' value='1' unit='s'/></expect>",
            "<formula>sup: n</formula><comment>expect: &lt;= 4</comment><expect outcome='success'/>",
            "<formula>A[] P.A</formula><expect outcome='maybe_true'/>",
            "<formula>A[] P.A</formula><expect outcome='sucess'/>",
            "<formula>A[] P.A</formula><expect outcom='failure'/>",
            "<formula>A[] P.A // expect: satisfied</formula><expect outcome='failure'/>",
        ],
        &["--json"],
    );
    assert_eq!(json!(ran.column("met")[..6]), json!([false, true, true, false, true, null]));
    assert_eq!(ran.column("verdict")[5..], ["satisfied", "error", "error", "error"]);
    assert_eq!(json!(ran.column("comment")[..3]), json!(["REQ-17 <b>&nbsp;", null, "REQ-2"]));
    assert_eq!(ran.column("line")[..3], [4, 5, 7]);
    let misspelt = check_xml(&["<formula>A[] P.A</formula><expected outcome='failure'/>"], &[]);
    assert!(misspelt.stderr.contains("did you mean `<expect>`"), "{}", misspelt.stderr);
}

#[test]
fn a_saved_result_that_differs_is_mentioned_and_changes_no_status() {
    let saved = ["failure", "success"].map(|outcome| {
        format!("<formula>A[] P.A</formula><result outcome='{outcome}' timestamp='2022-11-22'><plot/></result>")
    });
    let ran = check_xml(&[&saved[0], &saved[1]], &[]);
    assert_eq!((ran.status, ran.stdout.matches("UPPAAL").count()), (0, 1));
    assert!(ran.stdout.contains("another result on 2022-11-22: not satisfied"), "{}", ran.stdout);
    assert!(!check_xml(&[&saved[0]], &["-DN=5"]).stdout.contains("UPPAAL"));
}

#[test]
fn a_fault_is_printed_once_and_its_trace_names_the_edges() {
    let queries = ["-q", "E<> n == 1", "-q", "A[] n == 0", "-q", "sup: n"];
    let ran =
        piped(FAULTY, &[&["check", "-", "--engines", "zones", "--trace"], &queries[..]].concat());
    let count = |text| ran.stdout.matches(text).count();
    assert_eq!((count("the fault of query 0"), count("start")), (2, 1), "{}", ran.stdout);
    assert_eq!(count("would be P(1): A -> B  go?, Q: A -> B  go!\n"), 1, "{}", ran.stdout);
}

#[test]
fn junit_replaces_only_its_own_reports_and_is_written_for_bad_input_too() {
    let folder = Folder::new();
    folder.write("m.xta", MODEL);
    folder.write("other.xml", "<testsuites name=\"pytest\"/>");
    folder.write("queries.xml", "true\n");
    for target in ["m.xta", "other.xml", "queries.xml"] {
        let before = folder.read(target);
        let ran = folder.shell(&format!("tockata check m.xta queries.xml --junit {target}"));
        assert_eq!((ran.status, folder.read(target)), (2, before));
    }
    assert_eq!(folder.shell("tockata check m.xta -q 'E<> P.B' --junit r.xml").status, 0);
    assert!(folder.read("r.xml").contains(r#"tests="1" failures="0" errors="0""#));
    assert_eq!(folder.shell("tockata check m.xta -D N=1 --junit r.xml").status, 2);
    assert!(folder.read("r.xml").contains(r#"tests="1" failures="0" errors="1""#));
}

#[test]
fn the_job_of_the_manual_passes_and_leaves_its_report() {
    let page = include_str!("../../docs/requirements.md");
    let after = |start, end| page.split_once(start).unwrap().1.split_once(end).unwrap().0;
    let folder = Folder::new();
    folder.write("requirements.q", after("```c\n", "```"));
    folder.shell(concat!("cp -r '", env!("CARGO_MANIFEST_DIR"), "/models' ."));
    assert_eq!(folder.shell(after("script:\n    - ", "\n")).status, 0);
    assert!(folder.read(after("junit: ", "\n")).contains(r#"tests="2" failures="0""#));
}
