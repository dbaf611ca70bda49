//! What each feature of the language becomes in the network.

use super::{check, network, read, with_edge};

fn edges(case: &str) -> String {
    network(with_edge(case))
}

/// The initial value of `r`. `one` is a variable, so code that depends on it is not folded.
fn value_of_r(declarations: &str) -> String {
    read(with_edge(&format!("int one = 1; {declarations}")), |document| {
        let mut variables = document.network().variables.iter();
        variables.find(|variable| variable.name == "r").unwrap().initial.to_string()
    })
}

#[test]
fn operators_have_the_precedence_and_meaning_of_the_manual() {
    let cases = [
        ("int r = 1 + 2 * 3 << 1 | 1;", "15"),
        ("int r = -7 / 2 * 10 + -7 % 2;", "-31"),
        ("int r = 1 << 3 <? 5 < 6;", "1"),
        ("int r = 6 & 3 == 3 ^ 4;", "4"),
        ("int r = false imply false imply false;", "0"),
        ("int r = true or false imply false;", "0"),
        ("int r = not 0 + 1;", "2"),
        ("int r = 2 xor 3;", "0"),
        ("int r = 0 ? 1 : 0 ? 2 : 3;", "3"),
        ("int r = (5 == true) + (2 && 3);", "1"),
        ("bool r = 5 * one;", "1"),
        ("int32_t r = -2147483648 - one;", "2147483647"),
        ("int r = sum (i : int[2,10]) i * 10 * one;", "540"),
        ("int r = forall (i : int[0,2]) exists (j : int[0,2]) i + j == 2 * one;", "1"),
        ("int r = abs(one - 4) + fint(pow(2, 3) / 3);", "5"),
        ("const int INT8_MAX = 3; typedef int[2,INT8_MAX] int8_t; int8_t r;", "2"),
        ("const int big = 100000; int r = big / 1000;", "100"),
        ("const N 5, M N + 1; int r := M;", "6"),
    ];
    check(&cases, value_of_r);
}

#[test]
fn the_last_branch_of_a_conditional_takes_a_whole_assignment() {
    let cases = [
        ("one ? a = 1 : b = 2", "10"),
        ("!one ? a = 1 : b = 2", "2"),
        ("one ? a = 5 : a = -5", "50"),
        ("one ? a += 3 : b += 4", "30"),
        ("one ? a : b = 2", "0"),
        ("(one ? a : b) = 2", "20"),
        ("!one ? a = 1 : one ? a = 2 : b = 3", "20"),
        ("one ? !one ? a = 1 : a = 2 : b = 3", "20"),
        ("a = one ? 7 : b = 2", "70"),
        ("a = !one ? 7 : b = one ? 2 : 3", "22"),
        ("a = one imply b ? 4 : b = 5", "55"),
        ("a = not one or one ? 4 : b = 5", "40"),
        ("a = sum (i : int[0,1]) i ? 4 : b = 5", "1:57 a `sum` cannot have side effects"),
    ];
    check(&cases, |update| {
        value_of_r(&format!("int f() {{ int a, b; {update}; return 10 * a + b; }} int r = f();"))
    });
}

#[test]
fn a_conditional_chooses_among_clocks_and_channels() {
    let pairs = [
        ("assign b ? x = 0 : y = 1;", "assign reset();"),
        ("sync b ? c : d!;", "sync (b ? c : d)!;"),
        ("sync b ? c : d?;", "sync (b ? c : d)?;"),
    ];
    let declarations =
        "bool b; clock x, y; broadcast chan c, d; void reset() { if (b) x = 0; else y = 1; }";
    for (short, long) in pairs {
        let [short, long] = [short, long].map(|label| edges(&format!("{declarations} @ {label}")));
        assert_eq!(short, long);
    }
}

#[test]
fn a_constant_type_declares_constants() {
    let cases = [
        ("K n = 3; int a[n]; int r = a[2] + n;", "3"),
        ("typedef K L; L n = 3; int[n,9] r;", "3"),
        ("typedef K A[2]; A n = {1, 4}; int[n[1],9] r;", "4"),
        ("K n[2] = {1, 4}; int[n[1],9] r;", "4"),
        ("typedef const struct { int a, b; } S; S s = {1, 5}; int[s.b,9] r;", "5"),
        ("int f() { K n[1] = {2}; int a[n[0]]; return a[1] + 6; } int r = f();", "6"),
        ("K f(K n) { return n * 100000; } int r = f(one) / 1000;", "100"),
        ("typedef const int[1,3] I; int r = sum (i : I) i;", "6"),
        ("int f() { typedef int K; K n = 1; n++; return n; } int r = f();", "2"),
    ];
    check(&cases, |case| value_of_r(&format!("typedef const int K; {case}")));
}

#[test]
fn prefixes_add_to_those_of_a_channel_type() {
    let pairs = [
        ("typedef chan C; broadcast C c;", "broadcast chan c;"),
        ("typedef urgent chan C; broadcast C c;", "urgent broadcast chan c;"),
        ("typedef broadcast chan C; typedef urgent C D; D c;", "urgent broadcast chan c;"),
    ];
    for (named, direct) in pairs {
        for labels in ["sync c!;", "guard x > 1; sync c!;"] {
            let [named, direct] =
                [named, direct].map(|c| edges(&format!("clock x; {c} @ {labels}")));
            assert_eq!(named, direct);
        }
    }
}

#[test]
fn functions_compute_what_c_would_from_left_to_right() {
    let cases = [
        (
            "int f(int n) { if (n > 1) return 1; if (n > 0) return 2; return 3; } int r = f(one);",
            "2",
        ),
        (
            "int f(int n) { int s; if (n) { if (n > 1) return 7; s = 2; } return s + 1; } int r = f(one);",
            "3",
        ),
        (
            "int f(int n) { for (i : int[0,99]) if (i * i > 50 * n) return i; return 0; } int r = f(one);",
            "8",
        ),
        ("int f(int n) { int s; for (i : int[0,40]) s += n; return s; } int r = f(one);", "41"),
        (
            "int f(int n) { int s; for (i : int[0,5]) { if (i == n) continue; if (i > 3 * n) break; s += i; } return s; } int r = f(one);",
            "5",
        ),
        (
            "int f(int n) { int i, s; for (i = 0; i < 9; i++) { if (i % 2 == n) continue; s += i; } return s; } int r = f(one);",
            "20",
        ),
        ("int f(int n) { do n *= 3; while (n < 1); return n; } int r = f(one);", "3"),
        (
            "int f(int n) { int s; while (n++ < 4) s += n; return s * 10 + n; } int r = f(one);",
            "95",
        ),
        ("int f(int n) { while (true) { if (n > 9) return n; n *= 2; } } int r = f(one);", "16"),
        ("int f(int n) { return n + n++ * 10 + ++n * 100; } int r = f(one);", "311"),
        (
            "int f(int n) { bool b = n > 1 && n++ > 0 || n-- > 5; return n * 10 + b; } int r = f(one);",
            "0",
        ),
        ("int f(int n) { int a[3]; a[n] = n++; return a[1] * 10 + a[2]; } int r = f(one);", "10"),
        (
            "int f(int n) { int a, b; (n ? a : b) = 4; return n ? a++ + a : b--; } int r = f(one);",
            "9",
        ),
        (
            "void g(int &a, int &i) { i = 0; a = 5; } int f(int n) { int v[2]; g(v[n], n); return v[1]; } int r = f(one);",
            "5",
        ),
        (
            "int g(int a, int &b) { b = 9; return a; } int f(int n) { return g(n, n); } int r = f(one);",
            "1",
        ),
        ("int a[2] = {1, 2}; int f(int v[2]) { v[0] = 5; return v[0]; } int r = f(a) + a[0];", "6"),
        (
            "typedef struct { int a, b; } S; S f(int n) { S s = {n, 4}; return s; } S t = f(one); int r = f(one).b + (t == f(1));",
            "5",
        ),
        (
            "int a[int[1,2]] = {7, 8}; int f(const int &v[2], int i) { return v[i]; } int r = f(a, one) * 10 + a[one];",
            "87",
        ),
        (
            "int f(int n) { int p = 1; while (n > 0) { p *= 2; n--; } return p; } int a[f(3)]; int r = a[7] + 1;",
            "1",
        ),
    ];
    check(&cases, value_of_r);
}

#[test]
fn data() {
    let cases = [
        (
            "bool a, b; @ guard (a && !b) && a == b; assign a = a & !b;",
            "[a, !b, a == b] a = a & !b;",
        ),
        (
            "int[0,3] i; int n; bool b; @ assign n = i * 9, i++, b = n;",
            "n = i * 9; i = range(i + 1, 0..3); b = n != 0;",
        ),
        ("int[0,3] i; int[1,3] j; @ guard 6 / i > 6 / j;", "[(6 / j) < (6 / nonzero(i))]"),
        ("int n; @ guard 1 << n;", "[1 << nonnegative(n)]"),
        ("int[0,1] a[2]; @ assign a[2] = 2;", "{a[0]..a[1]}[index(2, 0..1)] = range(2, 0..1);"),
        (
            "int a[2][3]; int[0,1] i; int j; @ guard a[i][1], a[i][j];",
            "[{a[0][1]..a[1][1] by 3}[i], {a[0][0]..a[1][2]}[(i * 3) + index(j, 0..2)]]",
        ),
        (
            "struct { bool a, b; } s[2]; bool i; @ assign s[0] = s[i];",
            "$0 = i; s[0].a = {s[0].a..s[1].a by 2}[$0]; s[0].b = {s[0].b..s[1].b by 2}[$0];",
        ),
        (
            "const int t[2][2] = {{1, 2}, {3, 4}}; bool i; @ guard t[i][1] == t[1][0];",
            "[{2, 4}[i] == 3]",
        ),
        ("@ select i : int[0,1], j : scalar[2]; guard i != j;", "i = 0, j = 1 | i = 1, j = 0"),
        ("int a[2], n; @ guard a[n] && false;", "[{a[0]..a[1]}[index(n, 0..1)], 0]"),
        ("int n; bool f(int k) { return n < k; } @ guard f(3);", "[n < 3]"),
        (
            "int n; bool f() { if (n) return true; return false; } @ guard n < 2 || f();",
            "[(n < 2) || {if (n) {$0 = 1;} else {$0 = 0;} $0}]",
        ),
        ("int n; void f() { if (n) return; n = 2; } @ assign f();", "if (n) {} else {n = 2;}"),
        (
            "double d; hybrid clock h; int n; void f() { if (d > n) d = sin(h); } @ assign f(), d = n++;",
            "$1 = n; n = range($1 + 1, -32768..32767);",
        ),
    ];
    check(&cases, edges);
}

#[test]
fn clocks() {
    let cases = [
        (
            "clock x, y; @ guard x == 1, 2 < x, x < y, x + 2 <= y, x - y >= 3;",
            "[x <= 1, x >= 1, x > 2, x - y < 0, x - y <= -2, y - x <= -3]",
        ),
        ("clock x; @ guard x != 1;", "[x < 1] | [x > 1]"),
        ("clock x; bool b; @ guard !(x <= 1) && (b imply x < 4);", "[x > 1, (b != 0) imply x < 4]"),
        ("clock x, y; bool b; @ guard x < 1 || b || y < 2;", "[b] | [!b, x < 1] | [!b, y < 2]"),
        (
            "clock x[2]; int[0,1] i; @ guard x[i] <= 4; assign x[i] = 0;",
            "[(i == 0) imply x[0] <= 4, (i == 1) imply x[1] <= 4] if (i == 0) {x[0] := 0;} if (i == 1) {x[1] := 0;}",
        ),
        ("clock x, y; int n; @ assign x = n, y = x + 2;", "x := nonnegative(n); y := x + 2;"),
        ("clock x; void f(clock &c) { c = 1; } @ assign f(x);", "x := 1;"),
    ];
    check(&cases, edges);
}

#[test]
fn systems() {
    let cases = [
        ("urgent chan c[2]; chan priority default < c[1]; int[0,2] i;
          process S() { state A; init A; trans A -> A { sync c[i]!; }; }
          process R(const int[0,1] k) { state A; init A; trans A -> A { sync c[k]?; }; } system S, R;",
         "[index(i, 0..1) == 0] c[0]! | [index(i, 0..1) == 1] c[1]! | [(index(i, 0..1) == 0) < 0] | c[0]? | c[1]? | <S@c[0]! R(0)@c[0]? urgent> | <S@c[1]! R(1)@c[1]? urgent priority 1>"),
        ("broadcast chan b; process P() { state A; init A; trans A -> A { sync b!; }, -> A { sync b?; }; }
          Q = P(); system Q, P;",
         "b! | b? | b! | b? | <Q@b! P@b?*> | <P@b! Q@b?*>"),
        ("int v; process P(int &a, int b, int c) { state A; init A; trans A -> A { assign a = b, c = 0; }; }
          Q(const int[4,4] k) = P(v, k, 1); system Q;",
         "v = 4; Q(4).c = 0;"),
        ("int v; clock x; process P(const id; int a; clock c) { state A { c <= id, a < 2 }; init A; }
          Q := P(3, v, x); system Q;",
         "A [x <= 3, v < 2]"),
        ("int n; process P() { void f() { n = 1; } int n; state A; init A; trans A -> A { assign f(), n = 2; }; } system P;",
         "n = 1; P.n = 2;"),
        ("int n; chan c; process P() { state A; branchpoint B; init A; trans A -> B { guard n; assign n = 1; },
          B -> A { assign n = 2; probability 3; }, B -> A { sync c!; }; } system P;",
         "[n] n = 1; n = 2; | [n] c! n = 1;"),
        ("clock x, cost; process P() { state A { x' == 1 && cost' == 3 && x <= 2 ; 4 }; init A; } system P;
          progress { 1; } gantt { G: P.A -> 1; }",
         "A [x <= 2]"),
        ("process Unused() { state A { what }; init A; } process P() { state continue, sum; init sum; } system P;", ""),
    ];
    check(&cases, |model| network(model));
}

#[test]
fn what_no_engine_decides_is_named() {
    let cases = [
        (
            "double d; @ guard d > 1;",
            "a dependence on a hybrid clock or on a double in the state at model:2:8",
        ),
        (
            "clock x; urgent chan c; @ guard x > 1; sync c!;",
            "a test of clocks on an urgent channel, which only statistical model checking (SMC) allows at model:2:20",
        ),
        (
            "clock x, y; @ guard x < 1; assign x = y - 1;",
            "a copy of a clock with an offset that may be negative at model:2:22",
        ),
        (
            "import \"lib\" { int f(); }; @ guard f();",
            "a call of an external function at model:2:8",
        ),
        ("import \"lib\" { g = int f(); }; @", "-"),
        ("int n; after_update { n = 0 } @", "`after_update` at model:1:8"),
        (
            "int n; void __ON_BEGIN__() { n = 1; } @",
            "`__ON_BEGIN__` with side effects at model:1:13",
        ),
        ("dynamic T(); @ assign spawn T();", "a dynamically spawned template at model:1:1"),
    ];
    check(&cases, edges);
    let hybrid = "clock x; process P() { state A { x' == 2 && x < 1 }; init A; } system P;";
    check(&[(hybrid, "a clock whose rate is neither 0 nor 1 at model:1:34")], |model| {
        network(model)
    });
}

#[test]
fn powers_doubles_and_strings_compute_integers() {
    let cases = [
        ("int r = 2 * 3 ** 2;", "18"),
        ("int r = (one + 2) ** (one + 1);", "9"),
        ("int f(int a) { double d = a * a + 16; return fint(sqrt(d)); } int r = f(one + 2);", "5"),
        ("int f(int a) { return fint(-7.0 / (a + 1)); } int r = f(one);", "-3"),
        ("int f(int a) { return a / 4.0 > 0.2; } int r = f(one);", "1"),
        ("int r = fint((true ? 1 : 0.5) / 2 * 4);", "2"),
        (
            "int f(int a) { double h = 0.5; return fint((false ? h : a) / 2 * 4); } int r = f(one);",
            "2",
        ),
        ("int f(int a) { return atan2(-(a * 0.0), -1.0) < 0; } int r = f(one);", "1"),
        (
            "int f(int a) { double b = a; double c = b++; return fint(10 * b + c); } int r = f(one);",
            "21",
        ),
        (r#"const string S = "a"; int r = (S == "a") + 2 * (S == "b");"#, "1"),
        ("struct { int a, b; } s = { b: 2, a: 1 }; int r = 10 * s.a + s.b;", "12"),
        ("int f() { int n; if (n++, n > 0) return 7; return 0; } int r = f();", "7"),
    ];
    check(&cases, value_of_r);
}

#[test]
fn an_error_far_into_a_text_is_recovered_from() {
    let many = "n++; ".repeat(2000);
    let model = format!("int n; void f() {{ if (n) {{ {many}\nn = ; {many} }} }}\nint = 1;");
    let found = network(model);
    assert!(found.starts_with("2:5 ") && found.contains("| 3:1 "), "{found}");
}

#[test]
fn constant_arrays_and_records_hold_doubles() {
    let cases = [
        ("int r = fint(10 * K[1].v[0]) + K[1].n;", "27"),
        ("int r = fint(10 * K[one].v[one]);", "-35"),
        ("int f(const S &s) { return fint(s.v[1] * 2); } int r = f(K[one]);", "-7"),
        ("int f(S s) { s.v[one] += 1; return fint(s.v[1] * 2); } int r = f(K[one]);", "-5"),
        (
            "S f(int n) { S s = K[n]; s.v[0] *= 2; return s; } const S t = f(1); int r = fint(t.v[0]);",
            "5",
        ),
        ("int f(const double v[2]) { return fint(v[one] * 2); } int r = f(K[0].v);", "2"),
        ("const double v[3] = {0.5}; int r = fint(4 * (v[0] + v[2]));", "2"),
        ("int r = (K[0] == K[0]) + 2 * (K[0].v == K[one].v);", "1"),
    ];
    let types = "typedef struct { int n; double v[2]; } S; const S K[2] = {{1, {0.5, 1}}, {2, {2.5, -3.5}}};";
    check(&cases, |case| value_of_r(&format!("{types} {case}")));
    check(
        &[("const S s", "[x <= 25]"), ("S s", "[x <= 25]"), ("const S &s", "[x <= 25]")],
        |parameter| {
            let body = "state A; init A; trans A -> A { guard x <= fint(10 * s.v[0]); };";
            network(format!(
                "{types} clock x; process P({parameter}) {{ {body} }} Q = P(K[1]); system Q;"
            ))
        },
    );
}

#[test]
fn braces_may_be_grouped_in_any_way_if_each_cell_has_a_value() {
    let cases = [
        ("int a[2][2] = {1, 2, 3, 4}; int r = a[1][0];", "3"),
        ("int a[2][3] = {{1, 2}, {3, 4}, {5, 6}}; int r = a[1][0];", "4"),
        ("int a[2][1] = {1, 2}; int r = a[1][0];", "2"),
        ("int a[2] = {{1}, {2}}; int r = a[1];", "2"),
        ("struct { int a; bool b[2]; } s = {7, 0, 1}; int r = s.a + s.b[1];", "8"),
        ("int f() { int a[1][2] = {{one}, {5}}; return a[0][1]; } int r = f();", "5"),
        ("int a[2][2] = {0}; int r = a[1][1];", "0"),
        (
            "int a[2][2] = {1, 2, 3};",
            "1:28 a list of 3 does not fit an array of 2 (each an array of 2 (each an integer))",
        ),
    ];
    check(&cases, value_of_r);
}

#[test]
fn fma_rounds_once() {
    let mut random = fastrand::Rng::with_seed(9);
    let mut differs = 0;
    for _ in 0..300 {
        let [a, b] = [(); 2].map(|()| random.f64() * 8.0 - 4.0);
        let c = [-a * b, random.f64(), random.f64() * 1e-17, 1e9][random.usize(..4)];
        let fused = a.mul_add(b, c);
        differs += usize::from(fused != a * b + c);
        let model = format!("int r = fma(one * {a:e}, {b:e}, {c:e}) == {fused:e};");
        assert_eq!(value_of_r(&model), "1", "{model}");
    }
    assert!(differs > 50, "{differs}");
}
