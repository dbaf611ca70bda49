//! The command lines of public clients of `verifyta`, and what their parsers need.

use std::io::{BufRead, BufReader};

use super::folder::Folder;
use super::{Ran, command, piped, spawn, tockata};

const WAYS: &str = "tests/fixtures/two-ways.xml";

fn verifyta(words: &str, more: &[&str]) -> Ran {
    tockata(&[&["verifyta"], &words.split(' ').collect::<Vec<_>>()[..], more].concat())
}

/// Gamma takes an empty stderr for a proof, and any text without `[error]` for a trace.
#[test]
fn gamma_sees_each_failure_and_no_warning() {
    let folder = Folder::new();
    let queries = folder.write("q.q", "A[] n < 1");
    let run = |declarations: &str, update: &str| {
        let edges = format!("trans A -> A {{ assign {update}; }};");
        let model = format!("{declarations}\nprocess P() {{ state A; init A; {edges} }} system P;");
        piped(&model, &["verifyta", "-t0", "-T", "-", &queries])
    };
    assert_eq!(run("int n;", "n == 1").stderr, "");
    assert!(run("int n;", "m = 1").stderr.starts_with("<stdin>:2: [error] unknown name `m`"));
    for (declarations, update) in [("int n;", "n--"), ("int n; double d;", "n = fint(d)")] {
        let ran = run(declarations, update);
        assert!(ran.status == 1 && ran.stderr.starts_with("[error] "), "{:.200}", ran.stderr);
    }
    assert!(run("int n;", "n=/* one */1").stderr.contains("\n  P.A->P.A { 1, tau, n := 1 }\n"));
    assert!(verifyta("-t0 absent.xml", &[]).stderr.starts_with("absent.xml: [error] "));
}

#[test]
fn a_formula_is_announced_before_its_search() {
    let folder = Folder::new();
    let queries = folder.write("q.q", "A[] a + b + c + d != 1000001");
    let endless = "int[0,1000000] a, b, c, d; process P() { state A; init A; trans
        A -> A { assign a = (a * b + 2) % 999998, b = (b + 2) % 999998; },
        A -> A { assign c = (c * d + a) % 999998, d = (d + 2 * c + 2) % 999998; }; } system P;";
    let mut child = spawn(&mut command(&["verifyta", "-q", "-", &queries]), endless);
    let line = BufReader::new(child.stdout.take().unwrap()).lines().nth(1).unwrap().unwrap();
    let is_searching = child.try_wait().unwrap().is_none();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(is_searching && line.starts_with("Verifying formula 1 at "), "{line}");
}

#[test]
fn bounds_are_headed_by_their_values() {
    let folder = Folder::new();
    for (query, lines) in [
        ("sup: steps, x", "sup: 2, ∞:\nsteps <= 2\nx < ∞\n"),
        ("inf: steps", "inf: 0:\nsteps >= 0\n"),
        ("sup{steps > 5}: steps", "sup: -100000000:\nsteps <= -100000000\n"),
    ] {
        let printed = verifyta("-q", &[WAYS, &folder.write("q.q", query)]).stdout;
        assert!(printed.ends_with(&format!(" -- Formula is satisfied.\n{lines}")), "{printed}");
    }
}

#[test]
fn what_only_the_over_approximation_of_stopwatches_reaches_may_be_satisfied() {
    let model = "clock a, b, t;
        process P() { state A { b' == 0 && a <= 2 }, B { a' == 0 && b <= 2 }, C; init A;
          trans A -> B {}, B -> C { guard a <= 1 && b <= 1 && t >= 3; }; } system P;";
    let folder = Folder::new();
    let queries = folder.write("q.q", "E<> P.C\nA[] not P.C\ninf{P.C}: t");
    let ran = piped(model, &["verifyta", "-q", "-", &queries]);
    let lines = ran.stdout.lines().filter(|line| line.contains("Formula") || line.contains(">="));
    let expected = " -- Formula MAY be satisfied.| -- Formula MAY NOT be satisfied.| \
                    -- Formula MAY be satisfied.|t >= 3";
    assert_eq!(Vec::from_iter(lines).join("|"), expected);
    assert_eq!((ran.status, &*ran.stderr), (0, ""));
}

#[test]
fn taptenc_gets_a_compiled_model_and_an_xtr_file() {
    let compiled =
        Ran::of(spawn(command(&["verifyta", WAYS, "-"]).env("UPPAAL_COMPILE_ONLY", "1"), ""));
    assert!(
        compiled
            .stdout
            .starts_with("layout\n0:clock:0:t(0)\n1:clock:1:x\n2:var:-32768:32767:0:0:steps\n")
    );
    assert!(
        compiled.stdout.contains("\nprocesses\n0:3:Walker\n1:6:Guide\n\n"),
        "{}",
        compiled.stdout
    );
    let folder = Folder::new();
    let ran = verifyta("-t 1 -Y -f", &[&folder.path("out"), WAYS]);
    assert!(
        ran.stdout.contains(&format!("Writing example trace to {}\n", folder.path("out-1.xtr")))
    );
    let expected = "0 0 |.|.|0 |.|2 0 |.|0 1 -3|.|.|1 |.|0 0 ; 1 0 ; .|.|";
    assert_eq!(folder.read("out-1.xtr").replace('\n', "|"), expected);
}

/// uppaal2octopus and TAPAAL tell symbolic states by `State` without a colon.
#[test]
fn symbolic_traces_have_the_bounds_of_each_clock() {
    let folder = Folder::new();
    let queries = folder.write("q.q", "E<> P.B");
    let model = "clock c; process P() { state A { c <= 9 }, B; init A; trans A -> B { guard c >= 2 && c <= 4; }; } system P;";
    for (option, first) in [("-y", "c>=0, c<=9"), ("-Y", "c>=0, c<=4")] {
        let expected = format!(
            "\nState\n( P.A )\n#depth=0 {first}\n\nTransitions:\n  P.A->P.B {{ c >= 2 && c <= 4, tau, 1 }}\n\n\
             State\n( P.B )\n#depth=1 c>=2\n"
        );
        assert_eq!(piped(model, &["verifyta", option, "-t2", "-", &queries]).stderr, expected);
    }
}

#[test]
fn an_xml_trace_is_well_formed_and_names_its_steps() {
    let folder = Folder::new();
    let ran = verifyta("-t 1 -X", &[&folder.path("out"), WAYS]);
    assert!(ran.stdout.ends_with(&format!("XMLTrace outputted to: {}\n", folder.path("out1.xml"))));
    let xml = folder.read("out1.xml");
    let mut reader = quick_xml::Reader::from_str(&xml);
    while reader.read_event().unwrap() != quick_xml::events::Event::Eof {}
    for part in [
        r#"<edge id="Walker.Edge1" from="Walker.Start" to="Walker.Goal"><guard>x &gt; 2</guard><sync>left!</sync><update>steps := 1</update>"#,
        r#"<variable_state variable="sys.steps" value="1"/>"#,
        r#"<clockbound clock1="sys.#t(0)" clock2="sys.x" bound="-2" comp="&lt;"/>"#,
        r#"<transition from="State1" to="State2" edges="Walker.Edge1 Guide.Edge1 "/>"#,
    ] {
        assert!(xml.contains(part), "{part} is not in {xml}");
    }
}

#[test]
fn tapaal_finds_uppaals_version_first() {
    let version = verifyta("-v", &[]).stdout;
    assert!(
        version.trim_start_matches(|c: char| !c.is_ascii_digit()).starts_with("4.1."),
        "{version}"
    );
}

#[test]
fn the_options_of_version_5_are_accepted() {
    let ran = verifyta(
        "-r -1 -O std -W -Z -U --nosummary --exploration 0 --state-representation 1 --hashtable-size 27 \
         --statespace-consumption 1 --reuse-statespace --key none --prefix unused -u",
        &[WAYS],
    );
    assert_eq!((ran.status, &*ran.stderr), (0, ""));
    assert!(
        ran.stdout.starts_with("\nVerifying") && ran.stdout.contains(" -- Virtual memory used : ")
    );
}
