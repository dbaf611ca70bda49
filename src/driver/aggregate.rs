//! Makes one decision out of the ways in which the engines of a race ended.

use indexmap::{IndexMap, IndexSet};

use super::options::Mode;
use super::task::{Decision, Task};
use crate::certify::{Rejection, Unconfirmed};
use crate::outcome::{Confirmation, EngineOutcome, EngineReport, Reason, Statistics, Verdict};
use crate::portfolio::{EngineResult, Entrant, Termination};

pub struct ResultAggregator<'a> {
    task: &'a Task<'a>,
    reports: Vec<EngineReport>,
    /// One for each engine that answered.
    candidates: Vec<Candidate>,
    /// Some engine was still searching when it met a limit or was interrupted.
    was_stopped: bool,
}

struct Candidate {
    decision: Decision,
    /// What became of its evidence.
    confirmation: Confirmation,
}

impl Candidate {
    fn engine(&self) -> &str {
        self.decision.outcome.engine.as_deref().unwrap_or_default()
    }

    fn is_unknown(&self) -> bool {
        matches!(self.decision.outcome.verdict, Verdict::Unknown | Verdict::Unsupported)
    }

    /// A witness and a fault do not contradict each other: both may be reachable. Either contradicts
    /// the claim that there is no run.
    fn contradicts(&self, other: &Candidate) -> bool {
        self.decision.run.is_some() != other.decision.run.is_some()
            || self.decision.outcome.bounds != other.decision.outcome.bounds
    }
}

impl<'a> ResultAggregator<'a> {
    pub fn new(task: &'a Task<'a>) -> Self {
        ResultAggregator { task, reports: Vec::new(), candidates: Vec::new(), was_stopped: false }
    }

    /// Replays the engine's witness, if it has one.
    pub fn add(&mut self, entrant: &Entrant, result: EngineResult, statistics: Statistics) {
        let Entrant { name, kind, space, .. } = entrant;
        let techniques = space.original.origin.techniques | statistics.techniques;
        let mut report = EngineReport {
            name: name.to_owned(),
            outcome: EngineOutcome::Finished(Verdict::Unknown),
            reason: None,
            reason_code: None,
            seconds: result.elapsed.as_secs_f64(),
            evidence: None,
            statistics,
            method: (kind.to_string(), techniques),
        };
        self.was_stopped |= matches!(
            result.termination,
            Termination::OutOfTime
                | Termination::OutOfMemory
                | Termination::Retired
                | Termination::Cancelled
        );
        report.reason_code = result.termination.reason();
        report.reason = report.reason_code.map(|reason| reason.text().into());
        match result.termination {
            Termination::Answered(answer) => {
                let mut decision = self.task.outcome_of(answer, &space.problem, &space.original);
                decision.outcome.engine = Some(name.to_owned());
                decision.outcome.techniques = techniques;
                decision.cost = result.spent;
                let (confirmation, doubt) = confirmation_of(&decision, result.audit);
                report.outcome = EngineOutcome::Finished(decision.outcome.verdict);
                decision.outcome.checked = confirmation == Confirmation::Holds;
                decision.doubt.clone_from(&doubt);
                report.reason = doubt.or_else(|| decision.outcome.reason.clone());
                report.reason_code = decision.outcome.reason_code;
                if self.task.mode == Mode::Crosscheck {
                    report.evidence = Some(confirmation);
                }
                self.candidates.push(Candidate { decision, confirmation });
            }
            Termination::Cancelled => report.outcome = EngineOutcome::Cancelled,
            Termination::Panicked(message) => {
                report.outcome = EngineOutcome::Panicked;
                report.reason = Some(format!("a bug: {message}"));
            }
            Termination::GaveUp(reason) => report.reason = Some(reason),
            Termination::Retired => {
                let reason = "retired, since it filled the memory without progress";
                report.reason = Some(format!("{reason}; try a larger --memory"));
            }
            Termination::OutOfMemory | Termination::OutOfTime | Termination::Spurious => {}
        }
        self.reports.push(report);
    }

    /// Whether the race ended at a limit or an interruption, before any engine answered.
    pub fn was_cut_short(&self) -> bool {
        self.was_stopped && self.candidates.is_empty()
    }

    pub fn decision(mut self) -> Decision {
        let mut decision = self
            .disagreement()
            .or_else(|| self.failed_evidence())
            .or_else(|| self.take_best())
            .unwrap_or_else(|| self.no_answer());
        decision.outcome.engines = self.reports;
        decision
    }

    fn disagreement(&self) -> Option<Decision> {
        let claims: Vec<_> = self.candidates.iter().filter(|c| !c.is_unknown()).collect();
        let first = claims.first()?;
        let other = claims.iter().find(|other| first.contradicts(other))?;
        let confirmed = claims.iter().filter(|claim| claim.confirmation == Confirmation::Holds);
        let confirmed: Vec<_> = confirmed.map(|claim| claim.engine()).collect();
        let supported = if confirmed.is_empty() { "neither".into() } else { confirmed.join(", ") };
        let (one, another) = (first.engine(), other.engine());
        let mut bug = self
            .task
            .bug(format!("{one} and {another} disagree; the evidence supports {supported}"));
        let wrong = if first.confirmation == Confirmation::Holds { another } else { one };
        bug.outcome.engine = (self.task.mode == Mode::Check).then(|| wrong.to_owned());
        Some(bug)
    }

    fn failed_evidence(&self) -> Option<Decision> {
        let failed = self.candidates.iter().find(|c| c.confirmation == Confirmation::Fails)?;
        Some(if failed.decision.outcome.inconsistent {
            // A witness that failed its replay already says so.
            Decision::without_run(failed.decision.outcome.clone())
        } else {
            let (engine, why) =
                (failed.engine(), failed.decision.doubt.as_deref().unwrap_or_default());
            let mut bug =
                self.task.bug(format!("the invariant of {engine} failed its check ({why})"));
            bug.outcome.engine = Some(engine.to_owned());
            bug
        })
    }

    /// A witness goes before a fault, and that before `unknown`; then confirmed evidence before other,
    /// and that before none; then the earlier engine.
    fn take_best(&mut self) -> Option<Decision> {
        let faults = self.candidates.iter().filter(|c| c.decision.is_fault());
        let faults =
            IndexSet::<_>::from_iter(faults.flat_map(|c| c.decision.outcome.reason.clone()));
        let rank = |c: &Candidate| {
            let Decision { outcome, .. } = &c.decision;
            (c.is_unknown(), c.decision.is_fault(), !outcome.checked, outcome.evidence.is_none())
        };
        let mut best = self.candidates.drain(..).min_by_key(rank)?.decision;
        if !best.is_fault() {
            best.outcome.faults.extend(faults);
        }
        Some(best)
    }

    fn no_answer(&self) -> Decision {
        let mut reason = why_undecided(&self.reports);
        if !self.task.options.engines.is_empty() && !self.task.needs.certificate {
            reason += ". Other engines may do better: try without --engines";
        }
        let codes = self.reports.iter().map(|r| r.reason_code.unwrap_or(Reason::Interrupted));
        // A panic of one engine is shown beside the others, and does not make the outcome inconsistent.
        let code = codes.filter(|&code| code != Reason::Bug).min();
        self.task.undecided(code.unwrap_or(Reason::GaveUp), reason)
    }
}

/// What became of an answer's evidence, and why if the check of its invariant did not confirm it.
fn confirmation_of(
    decision: &Decision,
    audit: Option<Result<(), Unconfirmed>>,
) -> (Confirmation, Option<String>) {
    match audit {
        None if decision.outcome.inconsistent => (Confirmation::Fails, None),
        None if decision.run.is_none() => (Confirmation::Missing, None),
        None | Some(Ok(())) => (Confirmation::Holds, None),
        Some(Err(Unconfirmed::Open(why))) => (Confirmation::Unknown, Some(why)),
        Some(Err(Unconfirmed::Rejected(Rejection(why)))) => (Confirmation::Fails, Some(why)),
    }
}

/// Each distinct reason once, with the engines that gave it.
fn why_undecided(reports: &[EngineReport]) -> String {
    let mut reasons = IndexMap::<&str, Vec<&str>>::new();
    for report in reports {
        let reason = report.reason.as_deref().unwrap_or(Reason::Interrupted.text());
        reasons.entry(reason).or_default().push(&report.name);
    }
    let sentences =
        reasons.iter().rev().map(|(reason, names)| format!("{}: {reason}", names.join(", ")));
    sentences.collect::<Vec<_>>().join(". ")
}
