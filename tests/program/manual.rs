//! The manual and the code map are true.

use std::fs::read_to_string;
use std::process::Command;

/// Runs each `$ ` line of the page's `console` blocks, and looks for the lines below it in what it
/// prints. Times and the winning engine vary, so `…` stands for the rest of a line.
fn run_examples(page: &str) -> usize {
    let (text, folder) = (read_to_string(page).unwrap(), tempfile::tempdir().unwrap());
    let root = env!("CARGO_MANIFEST_DIR");
    assert!(
        Command::new("cp")
            .args(["-r", &format!("{root}/models")])
            .arg(folder.path())
            .status()
            .unwrap()
            .success()
    );
    let mut count = 0;
    for block in text.split("```").skip(1).step_by(2) {
        if let Some((name, content)) =
            block.strip_prefix("c\n// ").and_then(|file| file.split_once('\n'))
        {
            std::fs::write(folder.path().join(name), content).unwrap();
        }
        for example in
            block.strip_prefix("console").into_iter().flat_map(|b| b.split("\n$ ").skip(1))
        {
            let (line, shown) = example.split_once('\n').unwrap_or((example, ""));
            let script = format!("tockata() {{ \"$TOCKATA\" \"$@\"; }}; {line}");
            let mut shell = Command::new("sh");
            let output = shell
                .args(["-c", &script])
                .env("TOCKATA", crate::program())
                .current_dir(&folder)
                .output()
                .unwrap();
            assert!(matches!(output.status.code(), Some(0 | 1)), "{line}: {output:?}");
            let printed = String::from_utf8(output.stdout).unwrap();
            let mut rest = printed.lines();
            for wanted in shown.lines() {
                let matches = |line: &str| {
                    wanted.strip_suffix('…').map_or(line == wanted, |start| line.starts_with(start))
                };
                assert!(rest.any(matches), "`{line}` does not print `{wanted}`:\n{printed}");
            }
            count += 1;
        }
    }
    count
}

#[test]
#[cfg(unix)]
fn the_commands_of_the_manual_print_what_they_show() {
    assert!(run_examples("README.md") >= 2);
    assert!(run_examples("docs/tutorial.md") >= 12);
    assert!(run_examples("docs/commands.md") >= 1);
    assert!(run_examples("docs/coverage.md") >= 2);
    assert!(run_examples("docs/queries.md") >= 1);
    assert!(run_examples("docs/requirements.md") >= 3);
    assert!(run_examples("docs/traces.md") >= 1);
    assert!(run_examples("docs/simulator.md") >= 3);
    assert!(run_examples("docs/evidence.md") >= 2);
    assert!(run_examples("docs/tuning.md") >= 3);
    assert!(run_examples("docs/migrating.md") >= 1);
    assert!(run_examples("docs/scheduling.md") >= 3);
}

#[test]
fn modules_import_only_from_earlier_rows_of_the_code_map() {
    let map = read_to_string("docs/architecture.md").unwrap();
    let map = map.split("## ").find(|section| section.starts_with("Code map")).unwrap();
    let order: Vec<_> =
        map.lines().filter_map(|row| row.strip_prefix("| `")?.split('`').next()).skip(1).collect();
    for entry in walkdir::WalkDir::new("src")
        .into_iter()
        .flatten()
        .filter(|entry| entry.file_type().is_file())
    {
        let top = entry.path().iter().nth(1).unwrap().to_str().unwrap().trim_end_matches(".rs");
        if ["lib", "main"].contains(&top) {
            continue;
        }
        let own = order
            .iter()
            .position(|&module| module == top)
            .unwrap_or_else(|| panic!("{top} is not on the map"));
        for path in read_to_string(entry.path()).unwrap().split("crate::").skip(1) {
            let used = path.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
            // What is no module is an export of the facade.
            let row = order
                .iter()
                .position(|&module| module == used)
                .or(order.iter().position(|&m| m == "api"));
            assert!(row <= Some(own), "{} uses {used}", entry.path().display());
        }
    }
}

#[test]
fn completions_know_the_options() {
    assert!(super::tockata(&["completions", "bash"]).stdout.contains("--no-reduce"));
}

#[test]
fn the_options_that_the_page_of_commands_names_exist() {
    let page = read_to_string("docs/commands.md").unwrap();
    let help =
        ["check", "show"].map(|command| super::tockata(&[command, "--help"]).stdout).concat();
    let words = page.split(|c: char| !c.is_alphanumeric() && c != '-');
    for option in words.filter(|word| word.starts_with("--") && !word.starts_with("---")) {
        assert!(help.split_whitespace().any(|word| word == option), "{option}");
    }
}

#[test]
fn no_engine_imports_another_and_the_race_names_none() {
    const ENGINES: [&str; 5] = ["zones", "lazy", "bdd", "sat", "walk"];
    let sources = |folder: String| {
        let entries = walkdir::WalkDir::new(folder).into_iter().map(Result::unwrap);
        let files = entries.filter(|entry| entry.path().extension().is_some_and(|end| end == "rs"));
        files.map(|file| (file.path().to_owned(), read_to_string(file.path()).unwrap()))
    };
    for engine in ENGINES {
        for (path, text) in sources(format!("src/engine/{engine}")) {
            for other in ENGINES.into_iter().filter(|&other| other != engine) {
                assert!(!text.contains(&format!("::{other}::")), "{} uses {other}", path.display());
            }
        }
    }
    for file in ["race", "scheduler", "controller", "workers", "budget"] {
        let text = read_to_string(format!("src/portfolio/{file}.rs")).unwrap();
        assert!(!text.contains("EngineKind") && !text.contains("EngineSpec"), "{file}");
    }
}
