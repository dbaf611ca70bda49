//! `tockata verifyta`, as scripts for UPPAAL call it.

use super::{piped, tockata};

/// The short way is slow, and the long way is fast.
const ROADS: &str = "clock x; chan go;
    process P() { state A, B, Goal; init A;
      trans A -> Goal { guard x >= 9; }, A -> B { guard x >= 1; assign x = 0; },
            B -> Goal { guard x >= 2; }; }
    system P;";

#[test]
fn verdicts_go_to_stdout_with_their_places_and_a_failed_formula_is_no_error() {
    let ran = tockata(&[
        "verifyta",
        "-q",
        "-s",
        "-o0",
        "-b",
        "-S",
        "2",
        "models/crossing.xml",
        "--query-index",
        "1",
    ]);
    assert_eq!(
        ran.stdout,
        "\nVerifying formula 2 at /nta/queries/query[2]/formula\n -- Formula is satisfied.\n"
    );
    assert_eq!((ran.status, &*ran.stderr), (0, ""));

    let ran = piped(&super::fischer(2, 1), &["verifyta", "-", "models/fischer.q", "-u"]);
    assert!(ran.stdout.contains("Verifying formula 1 at models/fischer.q:2\n -- Formula is NOT satisfied.\n -- States stored"));
    assert_eq!((ran.status, &*ran.stderr), (0, ""));
}

#[test]
fn traces_go_to_stderr_and_are_the_shortest_or_the_fastest() {
    let folder = tempfile::tempdir().unwrap();
    let queries = folder.path().join("goal.q");
    std::fs::write(&queries, "E<> P.Goal").unwrap();
    let run = |options: &[&str]| {
        piped(ROADS, &[&["verifyta", "-", queries.to_str().unwrap()], options].concat())
    };
    let shortest = run(&["-t", "1"]);
    assert!(shortest.stdout.ends_with(" -- Formula is satisfied.\nShowing example trace.\n"));
    let expected = "\nState:\n( P.A )\nx=0\n\nDelay: 9\n\nState:\n( P.A )\nx=9\n\n\
                    Transitions:\n  P.A->P.Goal { x >= 9, tau, 1 }\n\nState:\n( P.Goal )\nx=9\n";
    assert_eq!(shortest.stderr.replace("#depth=0 ", "").replace("#depth=1 ", ""), expected);
    assert!(shortest.stderr.ends_with("( P.Goal )\n#depth=1 x=9\n"));
    let fastest = run(&["-t2"]).stderr;
    assert!(
        fastest.contains("Delay: 1\n")
            && fastest.contains("Delay: 2\n")
            && fastest.contains("tau, x := 0 }"),
        "{fastest}"
    );

    assert_eq!(run(&["-t1", "-f", folder.path().join("out").to_str().unwrap()]).stderr, "");
    assert!(folder.path().join("out-1.xtr").exists() && !folder.path().join("out-1.txt").exists());
}

#[test]
fn a_compile_error_a_fault_or_a_refused_flag_exits_with_1() {
    let faulty = super::fischer(2, 2).replace("turn = id", "turn = id + 1");
    for (model, option, message) in
        [("process {", "-q", "<stdin>:1"), (&faulty, "-q", "outside"), (ROADS, "-J", "-J")]
    {
        let ran = piped(model, &["verifyta", option, "-", "models/fischer.q"]);
        assert!(
            ran.status == 1 && ran.stderr.contains("[error]") && ran.stderr.contains(message),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn a_copy_named_verifyta_says_who_it_is() {
    let (folder, program) = (tempfile::tempdir().unwrap(), std::path::Path::new(crate::program()));
    let extension = program.extension().unwrap_or_default();
    let copy = folder.path().join("Verifyta").with_extension(extension);
    // By a child, since a file that this process has open for writing cannot be run.
    assert!(std::process::Command::new("cp").arg(program).arg(&copy).status().unwrap().success());
    let version = std::process::Command::new(copy).arg("-v").output().unwrap().stdout;
    let version = String::from_utf8(version).unwrap();
    assert!(version.starts_with("Tockata") && version.contains(" UPPAAL 4."), "{version}");
}
