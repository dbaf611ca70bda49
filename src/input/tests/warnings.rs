//! What is valid, but probably a mistake.

use super::{check, compile, positions, read, with_edge};
use crate::input::Document;

pub fn listed(document: &mut Document) -> String {
    positions(&document.take_warnings())
}

#[test]
fn mistakes_on_edges_get_a_warning() {
    let cases = [
        ("int n; @assign n == 1;", "2:8 this has no effect; to assign, write `=`"),
        (
            "const int N = 65536 * 32768; @",
            "1:15 arithmetic on constants goes past 32 bits, and wraps to -2147483648",
        ),
        (
            "int n; @guard n < 1 << 32;",
            "2:11 arithmetic on constants goes past 32 bits, and wraps to 1",
        ),
        (
            "int32_t f() { int32_t p = 1; while (p > 0) p *= 2; return p; } const int N = f(); @",
            "1:78 arithmetic on constants goes past 32 bits, and wraps to -2147483648",
        ),
        (
            "int a[2][2] = {{1, 2}, {3}}; @",
            "1:24 a list of 1 stops short of an array of 2 (each an integer); the rest starts at 0, or as near to it as its range allows",
        ),
        ("chan c; @sync c!;", "2:6 no edge receives on `c`, so this one is never taken"),
        (
            "int[0,3] n; @guard n > 1 && n < 2;",
            "2:7 this guard is false whatever the state, so the edge is never taken",
        ),
        (
            "int n; @guard not n == 1;",
            "2:7 `not` applies only to the operand next to it, though in UPPAAL 4.0 it reached further; write `not (a == b)`, or `(not a) == b`",
        ),
        (
            "int n; @guard n => 1;",
            "2:9 `=>` is the old spelling of `>=`; an implication is written `imply`",
        ),
    ];
    check(&cases, |case| read(with_edge(case), listed));
}

#[test]
fn common_idioms_get_none() {
    let cases = [
        ("@guard false;", ""),
        ("int a[3] = {0}; int b[2][2] = {{0}}; bool c[2] = {false}; @", ""),
        ("const int LEAST = -2147483647 - 1; const int N = -1 << 4; @", ""),
        ("const bool FAULTY = false; @guard FAULTY;", ""),
        ("const int H = 1; int[0,H-1] y; @guard y < H - 1;", ""),
        ("bool faulty; @guard faulty;", ""),
        ("int[0,3] n; @select i : int[0,5]; guard n == i;", ""),
        ("broadcast chan c; @sync c!;", ""),
        ("int n; @guard not (n == 1); assign 1;", ""),
    ];
    check(&cases, |case| read(with_edge(case), listed));
}

#[test]
fn a_type_error_in_an_uncalled_function_is_a_warning() {
    let found = read(with_edge("chan c; int f() { return c; }"), listed);
    assert!(found.starts_with("1:26 ") && found.ends_with("never calls"), "{found}");
}

#[test]
fn hidden_names_get_a_warning() {
    let cases = [
        (include_str!("../../../tests/traps/local-hides-template-parameter.xta"), "hides"),
        (include_str!("../../../tests/traps/duplicate-local.tck"), "hides"),
        (include_str!("../../../tests/traps/local-hides-global.tck"), "hides"),
    ];
    for (model, expected) in cases {
        let found = read(model, listed);
        assert!(found.contains(expected), "{found}");
    }
}

#[test]
fn only_an_implication_under_possibly_gets_a_warning() {
    let cases =
        [("E<> n == 1 imply P.A", "1"), ("A[] n == 1 imply P.A", "0"), ("E<> !n || P.A", "0")];
    check(&cases, |query| {
        read(with_edge("int n;"), |document| {
            compile(document, query);
            document.take_warnings().len().to_string()
        })
    });
}
