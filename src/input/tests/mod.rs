//! Tables of inputs, each with the text that its network, its query or its errors should give.

mod errors;
mod formats;
mod limits;
mod lowering;
mod misreads;
mod queries;
mod show;
mod warnings;

use super::{Compiled, Diagnostic, Document, InputError};
use crate::memory::with_deep_stack;

/// Compares `describe` of each input with its expectation, and reports all that differ.
fn check<I: AsRef<str> + Sync>(cases: &[(I, &str)], describe: impl Fn(&str) -> String + Sync) {
    let mismatch = |(input, expected): &(I, &str)| {
        let (input, actual) = (input.as_ref(), describe(input.as_ref()));
        (actual != *expected).then(|| format!("{input:.300}\n  want {expected}\n  have {actual}\n"))
    };
    // Reading recurses as deeply as its limits allow.
    let report: String = with_deep_stack(|| cases.iter().filter_map(mismatch).collect());
    assert!(report.is_empty(), "\n{report}");
}

fn positions(diagnostics: &[Diagnostic]) -> String {
    let lines = diagnostics.iter().map(|d| format!("{}:{} {}", d.line, d.column, d.message));
    lines.collect::<Vec<_>>().join(" | ")
}

/// What `describe` says of the model, or else its errors.
fn read(model: impl AsRef<[u8]>, describe: impl FnOnce(&mut Document) -> String) -> String {
    match Document::read("model", model.as_ref()) {
        Ok(mut document) => describe(&mut document),
        Err(error) => positions(&error.diagnostics),
    }
}

fn compile(document: &mut Document, query: &str) -> String {
    let compiled = document.compile(&document.query_text("query", query));
    shown(document, compiled)
}

fn shown(document: &Document, compiled: Result<Compiled, InputError>) -> String {
    match compiled {
        Ok(Compiled::Property(property)) => show::property(document.network(), &property),
        Ok(Compiled::Unsupported(reason)) => reason,
        Err(error) => positions(&error.diagnostics),
    }
}

/// The invariants, edges and synchronisations of a model, unless it is unsupported.
fn network(model: impl AsRef<[u8]>) -> String {
    read(model, |document| match compile(document, "E<> true") {
        supported if supported == "E<> 1" => show::network(document.network()),
        reason => reason,
    })
}

/// `declarations @ labels` as a model whose only edge has those labels, on the second line.
fn with_edge(case: &str) -> String {
    let (declarations, labels) = case.split_once('@').unwrap_or((case, ""));
    format!(
        "{declarations} process P() {{ state A; init A; trans A -> A {{\n{labels} }}; }} system P;"
    )
}
