//! Errors in models: their positions, their words and their layout.

use super::{Document, check, network, with_edge};

#[test]
fn errors_have_positions() {
    let cases = [
        (
            "int count; @ guard cuont > 0; assign zz = 1;",
            "2:8 unknown name `cuont`; did you mean `count`? | 2:26 unknown name `zz`",
        ),
        ("int a\nint b = ; int c; @", "1:6 expected `;`, found `int`"),
        (
            "int a = ; int b[; @ guard 1 +;",
            "1:9 expected an expression, found `;` | 1:17 expected an expression, found `;` | 2:11 expected an expression, found `;`",
        ),
        ("int a; bool a; @", "1:13 `a` is declared twice"),
        ("void f() { typo = 1; } @", "1:12 unknown name `typo`"),
        ("int f() { return f(); } @", "1:18 `f` calls itself, and recursion is not allowed"),
        (
            "int f(int n) { if (n) return 1; } @",
            "1:5 `f` can reach its end without returning a value",
        ),
        (
            "int n; int a[n]; int b[0]; @ guard a[0];",
            "1:14 this must be a constant, but `n` is a variable | 1:24 a size must be at least 1, and this is 0",
        ),
        ("int[0,1] a[2] = {0, 2}; @", "1:21 value 2 is outside [0,1]"),
        ("int n = 4294967296; @", "1:9 this number does not fit in 32 bits"),
        (
            "const int k = 1; @ assign k = 2;",
            "2:9 this is not a variable, so it cannot be assigned to",
        ),
        (
            "int n; int f() { return n++; } @ guard f();",
            "2:8 only an update may change the state; this assigns to a variable, or calls a function that does",
        ),
        ("void f(int a) { } @ assign f();", "2:9 `f` takes 1 argument, not 0"),
        (
            "int n; chan c; @ guard c; sync n!;",
            "2:8 expected an integer or a Boolean, found a channel | 2:16 expected a channel, found an integer",
        ),
        (
            "struct { int size; } s; @ guard s.sise;",
            "2:10 unknown field `sise`; did you mean `size`?",
        ),
    ];
    check(&cases, |case| network(with_edge(case)));
}

#[test]
fn a_typedef_keeps_its_const() {
    let assigned = "this is not a variable, so it cannot be assigned to";
    let cases = [
        ("K k = 1; @ assign k = 2;", assigned),
        ("typedef K L; L k = 1; @ assign k++;", assigned),
        ("typedef K A[2]; A a = {1, 2}; @ assign a[0] = 2;", assigned),
        ("typedef const struct { int a; } S; S s = {1}; @ assign s.a = 2;", assigned),
        ("void f() { K k = 1; k = 2; } @ assign f();", assigned),
        ("void f(K k) { k = 2; } @ assign f(1);", assigned),
        ("int n; void f(K &k) { k = 2; } @ assign f(n);", assigned),
        ("K k; @", "the constant `k` needs a value"),
        ("int n; K k = n; @", "this must be a constant, but `n` is a variable"),
        ("struct { K k; } s; @", "a field cannot be constant; make the whole record `const`"),
        ("urgent K k; @", "`urgent` and `broadcast` go with a channel, not an integer"),
    ];
    let message = |model: String| {
        let errors = network(format!("typedef const int K; {model}"));
        errors.split_once(' ').unwrap_or_default().1.to_owned()
    };
    check(&cases, |case| message(with_edge(case)));
    check(&[("K k", assigned), ("K &k", assigned)], |parameter| {
        let argument = if parameter.contains('&') { "n" } else { "1" };
        let body = "state A; init A; trans A -> A { assign k = 2; };";
        message(format!("int n; process P({parameter}) {{ {body} }} Q = P({argument}); system Q;"))
    });
}

#[test]
fn errors_in_the_system() {
    let cases = [
        ("system Tran;", "2:8 unknown template `Tran`; did you mean `Train`?"),
        (
            "system Train;",
            "2:8 the parameter `n` of `Train` needs an argument; give it a bounded type, or list an instance: `Train1 = Train(…);`",
        ),
        (
            "T = Train(v); system T;",
            "2:11 `n` is passed by value, so this must be a constant; to share the variable, declare the parameter as `&n`",
        ),
        ("T = T(); system T;", "2:1 `T` is an instance of itself"),
        (
            "T = Train(1);",
            "2:14 the model has no system line; list its processes, as in `system P, Q;`",
        ),
    ];
    check(&cases, |rest| {
        network(format!("int v; process Train(int n) {{ state A; init A; }}\n{rest}"))
    });
}

#[test]
fn an_error_shows_its_line_and_its_context() {
    let model = format!(
        "<nta><template><name>P</name><location id='a'><name>A</name></location><init ref='a'/>\
         <transition><source ref='a'/><target ref='a'/>\n\
         <label kind='guard'>{}1 &lt; tru /*\u{1b}*/</label></transition></template>\n\
         <system>system P;</system></nta>",
        " ".repeat(5000)
    );
    let error = Document::read("m.xml", model.as_bytes()).err().unwrap();
    let lines: Vec<String> = error.to_string().lines().map(|line| line.replace("  ", "")).collect();
    let expected = [
        "error: unknown name `tru`",
        "┌─ m.xml:2:5028",
        "│",
        "2 │ … 1 &lt; tru /*\\u{1b}*/</label></transition></template>",
        "│^^^",
        "│",
        "= in template `P`, edge `A -> A`",
        "= did you mean `true`?",
    ];
    assert_eq!(lines, expected);
}
