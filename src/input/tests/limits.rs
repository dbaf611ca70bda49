//! Large inputs load, and larger ones are refused.

use super::{check, read, with_edge};

#[test]
fn limits() {
    let nested = |depth| format!("bool b; @ guard {}b{};", "(!".repeat(depth), ")".repeat(depth));
    let arms = "if (n == 1) return 2; else ".repeat(6000);
    let calls: String =
        (1..9000).map(|i| format!("int f{i}() {{ return f{}(); }} ", i - 1)).collect();
    let cases = [
        (nested(2000), ""),
        (nested(3000), "5000 levels of nesting"),
        (format!("bool b; @ guard b{};", " && !b".repeat(50_000)), ""),
        (format!("int n; int f() {{ {arms} return 0; }} @ guard f();"), ""),
        (
            format!("int n; @ guard n{};", " + n".repeat(30_000)),
            "20000 levels of operators, branches and calls",
        ),
        (format!("int n; int f0() {{ return n; }} {calls} @ guard f8999();"), ""),
        (
            format!(
                "struct {{ bool a, b; }} s[2]; @ guard {}0{};",
                "s[".repeat(40),
                "] == s[0]".repeat(40)
            ),
            "10000000 operations after expanding templates, selections, quantifiers and calls",
        ),
        ("int a[1001][1000];".into(), "1000000 elements in one array or record"),
        ("clock x[5000];".into(), "4000 clocks"),
        ("@ select i : int, j : int;".into(), "1000000 combinations in one `select`"),
        ("@ guard forall (i : int32_t) true;".into(), "1000000 values under one quantifier"),
        (
            "clock x; @ guard forall (i : int[0,20]) x != i;".into(),
            "4096 alternatives over clocks in one guard",
        ),
    ];
    check(&cases, |case| {
        let message = read(with_edge(case), |_| String::new());
        message.rsplit("limit exceeded: more than ").next().unwrap().to_owned()
    });
}
