//! Traces as text, and the files of `--trace-file`.

use serde_json::Value;

use super::folder::Folder;
use super::{MUTEX, fischer, piped, tockata};

fn printed(model: &str, query: &str) -> String {
    piped(model, &["check", "-", "-q", query, "--shortest"]).stdout
}

fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "`{part}` is not in\n{text}"));
}

#[test]
fn an_overflowing_counter_fits_on_a_screen() {
    let model = "int n; clock x; process P() { state A { x <= 2 }, B; init A;
        trans A -> B { guard x >= 1; }, B -> A { assign n++, x = 0; }; } system P;";
    let text = printed(model, "A[] n >= 0");
    assert!(text.lines().count() < 20, "{text:.2000}");
    assert_has(
        &text,
        &["32767  steps 1 to 2, 32,766 times more", "n from 1 to 32767", "value 32768"],
    );
}

#[test]
fn the_values_that_break_the_query_are_named_and_no_others() {
    let query =
        "A[] forall (i : id_t) forall (j : id_t) P(i).critical && P(j).critical imply i == j";
    let text = printed(&fischer(4, 1), query);
    let last = text.lines().last().unwrap();
    assert_eq!((last.matches(" is at critical").count(), last.matches(" is at ").count()), (2, 2));
    let model =
        "int a[3] = {4, 5, 6}, i = 1, other; clock x; process P() { state A; init A; } system P;";
    assert_has(&printed(model, "E<> a[i] == 5 && x >= 2"), &["state, i = 1, a[1] = 5, x = 2\n"]);
}

#[test]
fn a_deadlock_says_what_stops_each_edge() {
    let model = "int n; clock x; chan go;
        process P() { state A { x <= 3 }, B { x <= 1 }, C; init A;
          trans A -> C { guard x >= 5; }, A -> C { guard n > 1; }, A -> C { sync go!; }, A -> B { guard x >= 2; }; }
        process Q() { state End; init End; } system P, Q;";
    let parts = [
        "the invariant `x <= 3` of P.A stops time",
        "P.A -> C: no delay lets the guard `x >= 5` hold",
        "P.A -> C: the guard `n > 1` is false (n = 0)",
        "no partner is ready for go!",
        "P.A -> B: it would break the invariant `x <= 1` of P.B",
        "no edge leaves Q.End",
    ];
    assert_has(&printed(model, "A[] not deadlock"), &parts);
    let model = "process P() { state A; commit A; init A; } process Q() { state A; init A; trans A -> A {}; } system P, Q;";
    assert_has(&printed(model, "E<> deadlock"), &["Q.A -> A: P.A is committed"]);
}

#[test]
fn a_lasso_says_what_is_put_off() {
    let model = "clock x; process P() { state A { x <= 1 }; init A; trans A -> A { guard x == 1; assign x = 0; }; }
        process Q() { state Wait, Done; init Wait; trans Wait -> Done {}; } system P, Q;";
    let parts = [" loop\n", "`Q.Done` is put off for ever", "the loop never moves Q.Wait"];
    assert_has(&printed(model, "Q.Wait --> Q.Done"), &parts);
}

#[test]
fn each_query_with_a_trace_gets_a_numbered_file() {
    let folder = Folder::new();
    let check = |file: &str, queries: &[&str]| {
        piped(
            &fischer(2, 2),
            &[&["check", "-", "--json", "--trace-file", &folder.path(file)], queries].concat(),
        )
    };
    let ran = check("run.json", &["-q", MUTEX, "-q", "E<> P(1).critical"]);
    assert_eq!((ran.status, ran.column("trace")), (0, vec![Value::Null; 2]));
    assert!(!std::fs::exists(folder.path("run-1.json")).unwrap());
    let saved: Value = serde_json::from_str(&folder.read("run-2.json")).unwrap();
    assert_eq!((&saved["schema"], &saved["steps"][2]["time"]), (&1.into(), &"3".into()));
    check("run.txt", &["-q", "E<> P(1).critical"]);
    assert_has(&folder.read("run.txt"), &["P(1): waiting -> critical"]);
    assert_has(&check("run.pdf", &["-q", MUTEX]).stderr, &["must end in .html"]);
    let model = folder.write("model.txt", &fischer(2, 1));
    assert_has(
        &tockata(&["check", &model, "-q", MUTEX, "--trace-file", &model]).stderr,
        &["one of the inputs"],
    );
}

#[test]
fn the_library_has_the_whole_state_after_each_step() {
    let text = "int n; clock x, y; process P() { state A { y' == 0 }, B; init A;
        trans A -> B { guard x == 2; assign n++, x = 1; }, B -> A { guard x == 2; assign x = 0; }; } system P;";
    let model = tockata::Model::parse("m.xta", text).unwrap();
    let query = model.query("E<> n == 2").unwrap();
    let mut options = tockata::Options::default();
    options.trace = true;
    let trace = model.check(&query, &options).trace.unwrap();
    let mut seen = Vec::new();
    for step in &trace.steps {
        let tockata::TraceState { locations, variables, clocks, .. } = &step.state;
        let (at, n, x, y) = (&locations[0].1, variables[0].1, &clocks[0].1, &clocks[1].1);
        seen.push(format!("{} {at} n={n} x={x} y={y}", step.time));
    }
    assert_eq!(seen, ["2 B n=1 x=1 y=0", "3 A n=1 x=0 y=1", "5 B n=2 x=1 y=1"]);
    assert!(trace.steps.stream().eq(trace.steps.to_vec()));
}

#[test]
fn an_xtr_file_has_selections_and_parameters_that_never_change() {
    let model = "int g = 7; process P(int[4,4] id) { int n; state A, B; init A;
        trans A -> A { guard false; }, A -> B { select i : int[0,3]; guard i == 2; assign n = i; }; } system P;";
    let folder = Folder::new();
    piped(model, &["check", "-", "-q", "E<> P(4).B", "--trace-file", &folder.path("run.xtr")]);
    assert_eq!(
        folder.read("run.xtr").replace('\n', "|"),
        "0 |.|.|7 4 0 |.|1 |.|.|7 4 2 |.|0 1 2 ; .|.|"
    );
}

/// Loads the page in a frame, steps through it by key and by click, and writes down what it sees.
const PROBE: &str = "<iframe src=run.html style='width:WIDTHpx;height:800px' onload=\"
    const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    const position = () => page.getElementById('position').textContent;
    const seen = [position()];
    page.dispatchEvent(new KeyboardEvent('keydown', { key: 'End' }));
    seen.push(position(), ...all('#values span').map(cell => cell.textContent + cell.className));
    page.getElementById('previous').click();
    seen.push(position(), all('.edge.current').length, all('.node.current').length);
    seen.push(all('#chart *').length < 500, page.documentElement.scrollWidth <= WIDTH, page.images.length);
    seen.push(page.getElementById('query').textContent.includes('</script><img src=x>'));
    document.body.textContent = seen.join('|');\"></iframe>";

#[test]
#[ignore = "needs Chromium"]
fn a_long_run_can_be_stepped_through_in_chromium() {
    let model = r#"int n; clock x, y; chan go; const string S = "</script><img src=x>";
        process P() { state A; init A; trans A -> A { guard x == 1 && S != "<!--"; sync go!; assign n++, x = 0; }; }
        process Q() { state A; init A; trans A -> A { sync go?; }; } system P, Q;"#;
    let folder = Folder::new();
    let query = r#"E<> n == 10000 && S == "</script><img src=x>""#;
    piped(model, &["check", "-", "-q", query, "--trace-file", &folder.path("run.html")]);
    for width in ["1300", "380"] {
        folder.write("probe.html", &PROBE.replace("WIDTH", width));
        let expected = "step 0 of 10000, time 0|step 10000 of 10000, time 10000|n = 10000changed|\
                        x = 0clock changed|y = 10000clock|step 9999 of 10000, time 9999|2|2|true|true|0|true";
        assert_has(&folder.open_in_chromium("probe.html"), &[expected]);
    }
}

/// Writes down the lanes as they are drawn, and what a click, the zoom and the menus do.
const TIMELINE_PROBE: &str = "<iframe src=run.html style='width:1000px;height:800px' onload=\"
    const page = this.contentDocument, all = selector => [...page.querySelectorAll('#timeline ' + selector)];
    const byId = id => page.getElementById(id), tips = selector => all(selector).map(bar => bar.textContent);
    const choose = (id, value) => { byId(id).value = value; byId(id).dispatchEvent(new Event('change')); };
    const seen = tips('.runs').slice(-3), bar = all('.runs').at(-1), { x, y } = bar.getBoundingClientRect();
    for (const type of ['pointerdown', 'pointerup'])
      bar.dispatchEvent(new PointerEvent(type, { clientX: x + 3, clientY: y + 3, bubbles: true }));
    seen.push(byId('position').textContent, all('.value').length);
    choose('variable', 1);
    seen.push(tips('.value')[1], all('.runs').length);
    byId('closer').click();
    byId('closer').click();
    seen.push(all('.runs').length < 8);
    choose('axis', 'step');
    seen.push(all('.runs').length, page.images.length, tips('.name')[0].includes('<img'));
    document.body.textContent = seen.join('|');\"></iframe>";

#[test]
#[ignore = "needs Chromium"]
fn the_timeline_shows_which_task_has_the_processor_in_chromium() {
    let folder = Folder::new();
    let (query, page) = ("sup{Task(2).Ready}: Task(2).age", folder.path("run.html"));
    tockata(&["check", "models/scheduler.xta", "-q", query, "--shortest", "--trace-file", &page]);
    folder.write("run.html", &folder.read("run.html").replace("Task(0)", "\\u003cimg src=x>"));
    folder.write("probe.html", TIMELINE_PROBE);
    let expected = "work: runs, from time 6 to 7|work: runs, from time 10 to 12|\
                    work: runs, from time 18 to 20|step 8 of 9, time 18|0|\
                    done[1]: 1, from time 6 to 12|9|true|9|0|true";
    assert_has(&folder.open_in_chromium("probe.html"), &[expected]);
}
