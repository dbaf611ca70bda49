//! Queries and query files.

use super::{check, compile, positions, read};

const MODEL: &str = "typedef int[0,1] id_t; int n; clock c[2], cost; struct { int a; } s;
    process P(id_t id) { clock x; int f() { return id + n; } state A { cost' == 2 }, B; init A; }
    process E() { state Run; init Run; } system P, E;";

#[test]
fn queries() {
    let cases = [
        ("E<> P(0).A and s.a", "E<> P(0).A && s.a"),
        ("A[]not deadlock", "A[] not(deadlock)"),
        (
            "E[] forall (i : id_t) P(i).B imply P(i).x > i",
            "E[] and(or(!P(0).B, P(0).x > 0), or(!P(1).B, P(1).x > 1))",
        ),
        ("A<> P(1).f() == P(1).id", "A<> range(1 + n, -32768..32767) == 1"),
        (
            "E.Run-->c[n > 0] < 1",
            "E.Run --> and(or(!((0 < n) == 0), c[0] < 1), or(!((0 < n) == 1), c[1] < 1))",
        ),
        ("sup{E.Run}: c[1], n  + 1", "Sup E.Run: `c[1]` clock c[1], `n + 1` n + 1"),
        ("inf: n // least", "Inf 1: `n` n"),
        ("Pr[#<=10](<> P(0).B)", "a statistical query at query:1:1"),
        ("E[<=5; 9](max: n)", "a statistical query at query:1:1"),
        ("control: A<> E.Run", "a game query (controller synthesis) at query:1:1"),
        ("A[] n < 1 under Safe", "a query under a strategy at query:1:11"),
        ("bounds: n", "a `bounds` query at query:1:1"),
        ("E<> cost < 3", "a clock whose rate is neither 0 nor 1 at model:2:72"),
        ("E<> E.Ran", "1:7 unknown location or variable `Ran` in `E`; did you mean `Run`?"),
        ("E<> P.A", "1:5 unknown process `P`; did you mean `P(0)`?"),
        ("E<> x > 1", "1:5 unknown name `x`; did you mean `P(0).x`?"),
        ("E<> n = 1", "1:5 only an update may change the state; to compare, write `==`"),
        ("E.Run", "1:1 this is a condition, not a query; put `E<>` or `A[]` before it"),
        (
            "A[] A<> n",
            "1:5 a path quantifier can only begin a query; write `A[] (p imply A<> q)` as `p --> q`",
        ),
        ("", "1:1 expected an expression, but the text ends here"),
    ];
    check(&cases, |query| read(MODEL, |document| compile(document, query)));
}

#[test]
fn query_files() {
    let cases = [
        (
            "// c\r\n\r\n/* a\r\nb */\r\nE<> n \\\r\n  > 1 // d\r\nA[] /* e\n */ n\n",
            "1@5 E<> n > 1 | 2@7 A[] n",
        ),
        ("\u{feff}E<> n\rA[] n", "1@1 E<> n | 2@2 A[] n"),
        ("E<> n\n/* open", "2:1 this comment is never closed"),
    ];
    check(&cases, |file| {
        read(MODEL, |document| match document.read_query_file("file.q", file.as_bytes()) {
            Ok(queries) => {
                let queries =
                    queries.iter().map(|q| format!("{}@{} {}", q.position, q.line, q.text));
                queries.collect::<Vec<_>>().join(" | ")
            }
            Err(error) => positions(&error.diagnostics),
        })
    });
}
