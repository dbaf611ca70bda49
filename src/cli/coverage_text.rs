//! Coverage for people.

use super::answer::Answer;
use super::output::plain_lines;
use super::text;
use crate::{Coverage, Reachability, TimeLock, Verdict};

/// So many consequences of one cause get a line each.
const MOST_CONSEQUENCES: usize = 10;

/// All but the queries and the trace.
pub fn model(coverage: &Coverage, file: &str) -> String {
    let mut lines = vec![coverage.summary()];
    for finding in &coverage.findings {
        lines.push(format!("{file}:{}: {}", finding.cause.line, finding.cause));
        lines.push(format!("  {}", finding.reason.as_deref().unwrap_or("no reason was found")));
        let shown = finding.consequences.iter().take(MOST_CONSEQUENCES);
        lines.extend(shown.map(|part| format!("  so {part} (line {})", part.line)));
        let further = finding.consequences.len().saturating_sub(MOST_CONSEQUENCES);
        lines.extend((further > 0).then(|| format!("  and {further} more; --json lists all")));
    }
    lines.extend(coverage.fault.iter().map(|fault| format!("the model has a fault: {fault}")));
    if let Some(reason) = &coverage.reason {
        let open = coverage.edges.iter().filter(|edge| edge.status == Reachability::Unknown);
        let open =
            open.map(|e| format!("{}.{} -> {} (line {})", e.process, e.source, e.target, e.line));
        lines.push(format!("unknown: {reason}"));
        lines.extend(crate::export::listed(open.collect()).map(|open| format!("  {open}")));
    }
    lines.extend(coverage.bugs.iter().cloned());
    let reason = coverage.timelock_reason.as_deref().unwrap_or_default();
    lines.push(match (coverage.timelock, coverage.timelock_line) {
        (TimeLock::Reachable, Some(line)) => format!("{file}:{line}: time-lock: {reason}"),
        (TimeLock::None, _) => "no time-lock".into(),
        _ => format!("whether there is a time-lock is unknown: {reason}"),
    });
    plain_lines(lines)
}

pub fn answer(answer: &Answer) -> String {
    let result = result(answer).into_iter().map(|line| format!("  {line}"));
    plain_lines(std::iter::once(answer.outcome.query.clone()).chain(result))
}

/// The verdict with its vacuity, then any notes.
pub fn result(Answer { outcome, requirement, .. }: &Answer) -> Vec<String> {
    let result = text::result(outcome);
    let why = outcome.vacuity.as_ref().map(|why| format!(": {why}")).unwrap_or_default();
    let mut lines = vec![match outcome.vacuous {
        Some(true) => format!("{result}, but vacuously{why}"),
        Some(false) => format!("{result}, and not vacuously"),
        None if outcome.verdict == Verdict::Satisfied => {
            format!("{result}; whether vacuously is unknown{why}")
        }
        None => result,
    }];
    lines.extend(outcome.reason.iter().chain(&outcome.bugs).cloned());
    let unmet = requirement.iter().filter(|compared| compared.met == Some(false));
    lines.extend(unmet.map(|compared| format!("NOT as expected: {}", compared.expected)));
    lines
}
