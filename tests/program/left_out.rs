//! Doubles and `meta` variables are left out of the state, and the faults around them are not.

use fastrand::Rng;

use super::{Ran, piped};

/// `declarations @ update`, as a model that repeats the update. `i` is no index of `a`, and `z` is 0.
fn model(case: &str) -> String {
    let (declarations, update) = case.split_once('@').unwrap();
    format!(
        "int a[2] = {{1, 2}}; int i = 2, z, n; double d, e[2]; clock x; {declarations}
         process P() {{ state A; init A; trans A -> A {{ assign {update}; }}; }} system P;"
    )
}

fn check(model: &str, query: &str, options: &[&str]) -> Ran {
    piped(model, &[&["check", "-", "--json", "--engines", "zones", "-q", query], options].concat())
}

fn verdict(model: &str, query: &str) -> String {
    let ran = check(model, query, &[]);
    let verdict = &ran.json()["results"][0]["verdict"];
    verdict.as_str().unwrap_or("refused").to_owned()
}

fn expect(expected: &str, cases: &[&str]) {
    let found = cases.iter().map(|case| (case, verdict(&model(case), "A[] true")));
    let wrong: Vec<_> = found.filter(|(_, found)| found != expected).collect();
    assert!(wrong.is_empty(), "expected {expected}: {wrong:#?}");
}

#[test]
fn an_integer_keeps_its_faults_on_the_way_to_a_double() {
    expect(
        "error",
        &[
            "@ e[i] = 1.0",
            "@ d = e[i]",
            "@ e[i]++",
            "@ d = random(a[i])",
            "@ d = x * a[i]",
            "@ d = x > a[i] ? 1.0 : 2.0",
            "@ d = a[i] > 0 && d > 0",
            "@ d = !(d + a[i])",
            "@ d = sum (k : int[0,2]) e[k]",
            "@ d = fint(i * 1e10)",
            "@ d = i * 0.5 > 0.7 ? a[i] : 0",
            "@ x = 0.5 * a[i]",
            "clock y[2]; @ y[i] = 0.5",
            "hybrid clock h; @ h = 1 / z",
            "struct { double v; } s[2]; @ s[i].v = 1.0",
            "double f(double v) { return v; } @ d = f(a[i])",
            "double f(int[0,1] k) { return k; } @ d = f(i)",
            "double f() { double t = a[i]; if (d > t) return d; return t; } @ d = f()",
            "double f() { assert(z); return 1.0; } @ d = f()",
            "void f() { if (d > a[i]) d = 0.0; } @ f()",
            "void f() { double t[2] = {1.0, a[i]}; } @ f()",
        ],
    );
    expect(
        "refused",
        &["double c = 1 / 0; @ n = 0", "const double c[1] = {0.5 * (1 / 0)}; @ n = 0"],
    );
}

#[test]
fn a_double_adds_no_faults() {
    expect(
        "satisfied",
        &[
            "@ d = i < 2 ? e[i] : d / z",
            "@ d = i * 0.5 < 0.7 ? a[i] : 0",
            "@ d = d > 0 && i < 2 && a[i] > 0",
            "void f() { if (i > 1 || d > 0) return; if (d > 0 && i < 2) d = a[i]; } @ f()",
            "@ x = d > 0 ? 1 : 2",
            "@ x = fint(d)",
            "void f() { if (d > 0) d = a[z] / i; } @ f()",
            "double f(double v) { while (v > 1) v /= 2; return v; } double c = f(d); @ d = f(c)",
        ],
    );
}

#[test]
fn a_fault_that_hangs_on_what_is_left_out_is_unsupported() {
    expect(
        "unsupported",
        &[
            "@ d = d > 0 ? 1 / z : 0",
            "double f() { if (d > 0) return 0.0; return a[i]; } @ d = f()",
            "void f() { if (d > 0) n = 1; } @ f()",
        ],
    );
    // A meta variable can be brought back.
    expect("error", &["meta int m; void f() { if (m < 9) m += a[i]; } @ f()"]);
}

#[test]
fn a_rate_keeps_its_faults_though_nothing_reads_its_clock() {
    for (clock, rate) in [("clock", "a[i]"), ("clock", "0.5 * a[i]"), ("hybrid clock", "e[i]")] {
        for (index, expected) in [(1, "satisfied"), (2, "error")] {
            let model = format!(
                "int a[2], i; double e[2]; {clock} c; process P() {{ state A, B {{ c' == {rate} }};
                 init A; trans A -> B {{ assign i = {index}; }}; }} system P;"
            );
            assert_eq!(verdict(&model, "A[] true"), expected, "{model}");
        }
    }
}

/// An expression of doubles, and its value unless it faults.
fn double(rng: &mut Rng, depth: u32) -> (String, Option<f64>) {
    let leaves = [("0.5", Some(0.5)), ("1.0 * a[z]", Some(1.0)), ("1.0 * (4 / i)", Some(2.0))];
    let faults = ["1.0 * a[i]", "1.0 * (4 / z)", "1.0 * (1 << -i)"];
    if depth == 0 {
        let (text, value) = match rng.u8(..6) {
            0 => (faults[rng.usize(..3)], None),
            _ => leaves[rng.usize(..3)],
        };
        return (format!("({text})"), value);
    }
    let [(a, u), (b, v), (c, w)] = [(); 3].map(|()| {
        let depth = rng.u32(..depth);
        double(rng, depth)
    });
    let both = |f: fn(f64, f64) -> f64| Some(f(u?, v?));
    match rng.u8(..6) {
        0 => (format!("({a} - {b})"), both(|u, v| u - v)),
        1 => (format!("fmax({a}, {b})"), both(f64::max)),
        2 => (format!("({a} > 0.7 ? {b} : {c})"), u.and_then(|u| if u > 0.7 { v } else { w })),
        3 => (format!("pick({a}, {b})"), both(f64::min)),
        4 => (format!("fma({a}, {b}, {c})"), both(|u, v| u * v).and_then(|uv| Some(uv + w?))),
        _ => {
            let value =
                u.and_then(|u| if u > 0.7 { v.map(|v| f64::from(v > 0.7)) } else { Some(0.0) });
            (format!("(1.0 * ({a} > 0.7 && {b} > 0.7))"), value)
        }
    }
}

#[test]
fn random_doubles_fault_exactly_where_their_evaluation_does() {
    let mut rng = Rng::with_seed(5);
    let mut faults = 0;
    for _ in 0..100 {
        let (text, value) = double(&mut rng, 3);
        let target = ["d =", "e[z] += d *", "x = d +"][rng.usize(..3)];
        let pick = "double pick(double u, double v) { if (u < v) return u; return v; }";
        let found = verdict(&model(&format!("{pick} @ {target} {text}")), "A[] true");
        assert_eq!(found, if value.is_some() { "satisfied" } else { "error" }, "{target} {text}");
        faults += usize::from(value.is_none());
    }
    assert!((20..80).contains(&faults), "{faults}");
}

#[test]
fn a_tally_adds_neither_states_nor_faults() {
    let cases = [
        "meta int m, total; @ m++, total += m * i",
        "meta int m[2]; @ m[z]++, m[m[0]] = 1 / m[1]",
        "meta struct { int count, last[2]; } m; @ m.count++, m.last[z] = m.count",
        "struct { int k; meta int count; } s[2]; @ s[z].count++, n = s[z].k",
        "typedef meta int M; M m; void bump(int &v) { v++; } @ bump(m)",
        "meta int m, most; int max(int u, int v) { if (u > v) return u; return v; } @ most = max(most, m++)",
        "meta int m; void f() { int k; for (k = 0; k <= m; k++) {} m = k; k = z; n = k; } @ f()",
        "meta int m; @ m = z, n = m, m = 1",
        "meta int m; @ m++, d = 1 / (m - 9)",
    ];
    for case in cases {
        let ran = check(&model(case), "A[] not deadlock", &["--no-reduce"]);
        assert_eq!(ran.column("verdict"), ["satisfied"], "{case}");
        assert_eq!(ran.json()["results"][0]["engines"][0]["states"], 1, "{case}: {}", ran.stdout);
    }
}

#[test]
fn what_flows_into_a_tally_keeps_its_faults() {
    expect(
        "error",
        &[
            "meta int m; @ m += a[i]",
            "meta int m; @ m = m / z",
            "meta int m[2]; @ m[i]++",
            "meta int[0,1] m; @ m = i",
            "meta int m, k; @ k = i, m += a[k]",
            "meta int m; void f() { m++; assert(m < 3); } @ f()",
        ],
    );
    expect("satisfied", &["meta int m; @ m += i < 2 ? a[i] : 1"]);
}

#[test]
fn a_proof_holds_beside_a_tally_and_a_query_can_read_one() {
    let folder = tempfile::tempdir().unwrap();
    let evidence = folder.path().join("evidence.json");
    let evidence = evidence.to_str().unwrap();
    let model = model("meta int m, total; @ m = (m + 1) % 4, total += m");
    for (query, expected) in [
        ("A[] not deadlock", "satisfied"),
        ("A[] m < 4", "satisfied"),
        ("A[] m < 3", "not_satisfied"),
    ] {
        assert_eq!(check(&model, query, &["--evidence", evidence]).column("verdict"), [expected]);
        assert_eq!(piped(&model, &["certify", "-", evidence]).status, 0, "{query}");
    }
}

fn statement(rng: &mut Rng, depth: u32) -> String {
    let mut cell = || ["m", "k", "r[0]", "r[m]", "t", "t", "u", "v"][rng.usize(..8)];
    let [a, b, c] = [(); 3].map(|()| cell());
    match if depth == 0 { 0 } else { rng.u8(..6) } {
        0 | 1 => format!(
            "{a} = {};",
            [format!("!{b}"), format!("{b} ^ {c}"), "1".into()][rng.usize(..3)]
        ),
        2 => format!("if ({a}) {} else {}", statement(rng, 0), statement(rng, depth - 1)),
        3 => format!("if ({a} && {b}) return;"),
        4 => format!("{{ int j; for (j = 0; j <= {a}; j++) {} }}", statement(rng, depth - 1)),
        _ => format!("{{ {} {} }}", statement(rng, depth - 1), statement(rng, depth - 1)),
    }
}

#[test]
fn random_meta_variables_give_the_answers_of_plain_ones() {
    let mut rng = Rng::with_seed(6);
    let mut smaller = 0;
    for _ in 0..60 {
        let [f, g] = [(); 2].map(|()| statement(&mut rng, 2) + &statement(&mut rng, 2));
        let model = format!(
            "meta bool m, k, r[2]; bool u, v; void f() {{ bool t; {f} }} void g() {{ bool t; {g} }}
             process P() {{ state A; init A; trans A -> A {{ assign f(); }}, A -> A {{ assign g(); }}; }}
             system P;"
        );
        let others =
            ["-q", "E<> u && v", "-q", "E<> u && !v", "-q", "E<> !u && v", "-q", "E<> k != u"];
        let [meta, plain] = [model.clone(), model.replace("meta", "")].map(|model| {
            let size = check(&model, "A[] not deadlock", &["--no-reduce"]);
            let stored = size.json()["results"][0]["engines"][0]["states"].as_u64().unwrap();
            (check(&model, "E<> r[1] && !v", &others).column("verdict"), stored)
        });
        assert_eq!(meta.0, plain.0, "{model}");
        assert!(meta.1 <= plain.1, "{model}");
        smaller += usize::from(meta.1 < plain.1);
    }
    assert!(smaller >= 10, "{smaller}");
}
