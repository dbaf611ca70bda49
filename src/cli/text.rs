//! Outcomes and traces for people.

use std::collections::{BTreeMap, BTreeSet};

use super::answer::{Answer, Compared, Saved};
use super::arguments::CheckArguments;
use super::output::plain;
use crate::driver::Mode;
use crate::{
    Asymmetry, Bound, Cause, Certification, Confirmation, Diagnosis, EngineOutcome, EngineReport,
    Estimate, Measure, Outcome, Reduction, Statistics, TraceEnd, Verdict,
};

/// A fault that one of the `earlier` answers has shown is not spelt out again.
pub fn answer(
    answer: &Answer,
    earlier: &[Answer],
    mode: Mode,
    arguments: &CheckArguments,
) -> String {
    let (outcome, stats) = (&answer.outcome, arguments.stats);
    let by = outcome.engine.as_ref().map(|engine| format!("{engine}, ")).unwrap_or_default();
    let checked = match outcome.checked {
        true => ", checked",
        false if outcome.verdict.is_decided() => ", unchecked",
        false => "",
    };
    let mut lines = vec![
        outcome.query.clone(),
        format!("  {} ({by}{}{checked})", outcome.verdict.words(), duration(outcome.seconds)),
    ];
    match answer.headline() {
        Some(comment) => lines.push(format!("  {}: {comment}", answer.place())),
        None => lines.extend(answer.line.map(|_| format!("  {}", answer.place()))),
    }
    let repeated = |fault: &str| {
        let has_it = |other: &&Answer| {
            other.fault() == Some(fault) || other.outcome.faults.iter().any(|own| own == fault)
        };
        earlier.iter().find(has_it).map(|first| format!("the fault of query {}", first.index))
    };
    let shortened = answer.fault().and_then(|fault| Some((fault, repeated(fault)?)));
    lines.extend(outcome.reason.iter().map(|reason| match &shortened {
        Some((fault, short)) => format!("  {short}{}", &reason[fault.len()..]),
        None => format!("  {reason}"),
    }));
    lines.extend(outcome.bugs.iter().map(|bug| format!("  {bug}")));
    lines.extend(outcome.faults.iter().map(|fault| {
        let fault = repeated(fault).unwrap_or_else(|| format!("a fault: {fault}"));
        format!("  the model also has {fault}")
    }));
    lines.extend(outcome.bounds.iter().map(|found| format!("  {}", bound(found))));
    lines.extend(outcome.vacuity.iter().map(|why| format!("  but vacuously: {why}")));
    lines.extend(outcome.lead.iter().map(|line| format!("  {line}")));
    lines.extend(outcome.estimates.iter().filter_map(estimate));
    lines.extend(answer.requirement.iter().map(|Compared { expected, met }| match met {
        Some(true) => format!("  as expected: {expected}"),
        Some(false) => format!("  NOT as expected: {expected}"),
        None => format!("  expected: {expected}"),
    }));
    lines.extend(answer.differs_from_saved.iter().map(|Saved { result, date }| {
        let when = date.as_ref().map(|date| format!(" on {date}")).unwrap_or_default();
        format!("  UPPAAL saved another result{when}: {result}")
    }));
    lines.extend(outcome.diagnosis.iter().flat_map(|found| diagnosis(found, answer.run_name)));
    lines
        .extend(outcome.witness.and_then(path_kind).map(|kind| format!("  on a path that {kind}")));
    let class = outcome.class.iter().filter(|_| stats || arguments.search.profile.is_some());
    lines.extend(class.map(|class| format!("  class: {class}")));
    if mode == Mode::Crosscheck && !outcome.inconsistent {
        lines.extend(agreement(outcome));
    }
    let is_listed = |report: &&EngineReport| {
        stats || mode == Mode::Crosscheck || report.outcome == EngineOutcome::Panicked
    };
    lines.extend(outcome.engines.iter().filter(is_listed).map(|report| engine(report, stats)));
    lines.extend(outcome.reduction.filter(|_| stats).map(reduction));
    let techniques = Some(outcome.techniques).filter(|used| stats && !used.is_empty());
    lines.extend(techniques.map(|used| format!("    used {used}")));
    lines.extend(measures(&outcome.measures).filter(|_| stats));
    for (part, why) in [("trace", outcome.trace_omitted), ("evidence", outcome.evidence_omitted)] {
        lines.extend(why.map(|why| format!("  the {part} is left out: {}", why.text())));
    }
    lines.iter().map(|line| plain(line.trim_end()) + "\n").collect()
}

/// What the search for a certificate adds to a verdict that has been printed.
pub fn amendment(amended: &Answer, arguments: &CheckArguments) -> String {
    match &amended.outcome.reason {
        _ if amended.outcome.inconsistent => answer(amended, &[], Mode::Check, arguments),
        Some(reason) => format!("{}\n  {}\n", plain(&amended.outcome.query), plain(reason)),
        None => String::new(),
    }
}

/// The bounds if there are any, else the verdict.
pub fn result(outcome: &Outcome) -> String {
    match &outcome.bounds[..] {
        [] => outcome.verdict.words().into(),
        bounds => Vec::from_iter(bounds.iter().map(bound)).join(", "),
    }
}

pub fn certification(checked: &Certification) -> String {
    let Certification { query, evidence, reason, seconds, .. } = checked;
    let claim = checked.verdict.words();
    let evidence = confirmation(*evidence);
    format!(
        "{}\n  {claim}: {evidence} ({})\n  {}\n",
        plain(query),
        duration(*seconds),
        plain(reason)
    )
}

fn confirmation(confirmation: Confirmation) -> &'static str {
    match confirmation {
        Confirmation::Holds => "evidence holds",
        Confirmation::Fails => "evidence FAILS",
        Confirmation::Unknown => "evidence unchecked",
        Confirmation::Missing => "no evidence",
    }
}

pub fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.2} s") }
}

pub fn relation(bound: &Bound) -> &'static str {
    [[">=", ">"], ["<=", "<"]][usize::from(bound.upper)][usize::from(bound.strict)]
}

fn bound(bound: &Bound) -> String {
    let Bound { expression, value, empty, .. } = bound;
    match value {
        Some(value) => format!("{expression} {} {value}", relation(bound)),
        None if *empty => format!("{expression}: no reachable state satisfies the condition"),
        None => format!("{expression} has no bound"),
    }
}

fn estimate(Estimate { expression, at_least, at_most }: &Estimate) -> Option<String> {
    let range = match (at_least, at_most) {
        (Some(least), Some(most)) => format!("between {least} and {most}"),
        (Some(least), None) => format!("at least {least}"),
        (None, Some(most)) => format!("at most {most}"),
        (None, None) => return None,
    };
    Some(format!("  the bound of {expression} is {range}"))
}

/// An idle or Zeno run is the usual surprise, so it is named even without a trace.
fn path_kind(end: TraceEnd) -> Option<&'static str> {
    match end {
        TraceEnd::Target | TraceEnd::Fault | TraceEnd::Stopped => None,
        TraceEnd::Lasso => Some("loops for ever"),
        TraceEnd::ZenoLasso => Some("loops for ever without letting time pass (Zeno)"),
        TraceEnd::Idle => Some("idles for ever"),
        TraceEnd::Deadlock => Some("runs into a deadlock"),
    }
}

fn agreement(outcome: &Outcome) -> Option<String> {
    if matches!(outcome.verdict, Verdict::Unknown | Verdict::Unsupported) {
        return None;
    }
    let opinions = outcome.opinions();
    let engines = BTreeSet::from_iter(opinions.iter().map(|(engine, _)| engine));
    Some(match (engines.len(), opinions.len()) {
        (0, _) => return None,
        (1, 1) if outcome.checked => "  one engine finished alone, so nothing was compared".into(),
        (1, 1) => "  one engine finished alone, and no evidence confirms its verdict".into(),
        (1, _) => "  one engine finished, with the same verdict under different techniques".into(),
        (count, _) => format!("  {count} engines agree"),
    })
}

fn engine(report: &EngineReport, stats: bool) -> String {
    let outcome = match report.outcome {
        EngineOutcome::Finished(finished) => finished.words(),
        EngineOutcome::Cancelled => "cancelled",
        EngineOutcome::Panicked => "panicked",
    };
    let evidence = report.evidence.map(|evidence| confirmation(evidence).to_owned());
    let counts = counts(report.statistics).into_iter().filter(|_| stats);
    let asymmetry = report.statistics.asymmetry.filter(|_| stats).map(asymmetry);
    let notes = evidence.into_iter().chain(counts).chain(asymmetry).chain(report.reason.clone());
    let notes = notes.collect::<Vec<_>>().join(", ");
    format!("    {:<29} {outcome:<14}{:>10}  {notes}", report.name, duration(report.seconds))
}

fn asymmetry(asymmetry: Asymmetry) -> String {
    format!("similar processes told apart by {}", asymmetry.cause())
}

fn diagnosis(diagnosis: &Diagnosis, run: &str) -> Vec<String> {
    let Diagnosis { explored, waiting, discrete_states, sampled, causes, .. } = diagnosis;
    let mut lines = Vec::new();
    if *explored > 0 {
        let waiting = if *waiting > 0 { format!("; about {waiting} wait") } else { String::new() };
        let states = if *discrete_states == 1 { "state" } else { "states" };
        lines.push(format!(
            "explored {explored} zones, with {discrete_states} discrete {states} stored{waiting}"
        ));
    }
    lines.extend(diagnosis.cleared_steps.map(|steps| match steps {
        1 => format!("no {run} within one step"),
        _ => format!("no {run} within {steps} steps"),
    }));
    if !causes.is_empty() {
        let causes: Vec<_> = causes.iter().map(cause).collect();
        lines.push(format!("most varied in a sample of {sampled} states: {}", causes.join(", ")));
    }
    lines.extend(diagnosis.advice.iter().map(|advice| format!("try {advice}")));
    lines.iter().map(|line| format!("  {line}")).collect()
}

fn cause(Cause { name, is_process, values, .. }: &Cause) -> String {
    format!("{}{name} ({values} values)", if *is_process { "the locations of " } else { "" })
}

fn measures(measures: &BTreeMap<Measure, f64>) -> Option<String> {
    let each = measures.iter().map(|(measure, value)| format!("{} {value}", measure.name()));
    (!measures.is_empty()).then(|| format!("    {}", Vec::from_iter(each).join(", ")))
}

/// Those that are not zero.
pub fn counts(statistics: Statistics) -> Vec<String> {
    let counts = [
        (statistics.states, "stored"),
        (statistics.explored, "explored"),
        (statistics.stubborn, "of them by stubborn sets"),
        (statistics.steps as usize, "steps"),
        (statistics.depth, "deep"),
        (statistics.symmetric, "symmetric"),
        (statistics.refinements, "refinements"),
        (statistics.predicates_found, "predicates found"),
        (statistics.predicates_imported, "imported"),
        (statistics.bytes >> 20, "MB"),
    ];
    counts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, name)| format!("{count} {name}"))
        .collect()
}

fn reduction(Reduction { before, after }: Reduction) -> String {
    let rows = [
        ("clocks", before.clocks, after.clocks),
        ("variables", before.variables, after.variables),
        ("state bits", before.bits, after.bits),
        ("edges", before.edges, after.edges),
    ];
    let rows = rows.map(|(name, before, after)| format!("{after} of {before} {name}"));
    format!("    searched {}", rows.join(", "))
}
