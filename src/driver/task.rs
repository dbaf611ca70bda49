//! One query on its way through a race, and what an engine's answer to it is worth.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::cancel::{CancelToken, Deadline};
use super::options::{Mode, Options};
use crate::certify::{BadStart, Finding, Rejection, Replayer};
use crate::engine::{Answer, EngineSpec, UnreducedProblem};
use crate::evidence::{close_lasso, run_along};
use crate::input::Document;
use crate::model::{
    Cancel, Cancelled, Cycle, Ending, Extreme, ExtremumValue, Failure, Network, Path, Problem,
    Property, Run, Site, catch_cancelled,
};
use crate::outcome::{Bound, Evidence, LabelledEvidence, Outcome, Reason, TraceEnd, Verdict};
use crate::technique::{Needs, Rules};

/// How long past the deadline a witness may be replayed, so that one found just before it still
/// counts. The command line's watchdog waits a little longer than this.
const REPLAY_GRACE: Duration = Duration::from_millis(200);

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub document: &'a Document,
    /// The name of the model's folder, which a profile may go by.
    pub folder: Option<&'a str>,
    /// The document's, or a copy with a further clock or further rates.
    pub network: &'a Arc<Network>,
    /// The query as the user wrote it.
    pub text: &'a str,
    /// The TChecker labels that are asked for, if the query is no formula.
    pub labels: Option<&'a [String]>,
    pub property: &'a Property,
    pub options: &'a Options,
    pub mode: Mode,
    pub needs: Needs,
    /// Empty lets a profile choose.
    pub engines: &'a [EngineSpec],
    /// The names of engines whose evidence has failed.
    pub excluded: &'a [String],
    /// See [`RaceConfig::limits_checks`](crate::portfolio::RaceConfig::limits_checks).
    pub limits_checks: bool,
    /// Of the current phase.
    pub deadline: Option<Instant>,
    /// Of all phases together.
    pub query_deadline: Option<Instant>,
    pub cancel: &'a CancelToken,
}

pub struct Decision {
    pub outcome: Outcome,
    /// The replayed witness or path to a fault, in the network as it was read.
    pub run: Option<Run>,
    /// The time that the reductions and the winning engine had for themselves.
    pub cost: Duration,
    /// Why a proof is not confirmed.
    pub doubt: Option<String>,
}

impl Decision {
    pub fn without_run(outcome: Outcome) -> Decision {
        Decision { outcome, run: None, cost: Duration::ZERO, doubt: None }
    }

    pub fn is_proof(&self) -> bool {
        self.outcome.is_proof()
    }

    pub fn is_fault(&self) -> bool {
        self.outcome.verdict == Verdict::Error && self.run.is_some()
    }

    /// Undecided, and not for a bug.
    pub fn is_open(&self) -> bool {
        self.outcome.verdict == Verdict::Unknown && !self.outcome.inconsistent
    }
}

impl Cancel for Task<'_> {
    fn poll(&self) -> Result<(), Cancelled> {
        self.cancel.poll()?;
        Deadline(self.deadline).poll()
    }
}

impl<'a> Task<'a> {
    /// A check with the engines of the options, and as yet without a deadline.
    pub fn new(
        document: &'a Document,
        network: &'a Arc<Network>,
        property: &'a Property,
        options: &'a Options,
        cancel: &'a CancelToken,
    ) -> Self {
        Task {
            document,
            folder: None,
            network,
            text: "",
            labels: None,
            property,
            options,
            mode: Mode::Check,
            needs: Needs::default(),
            engines: &options.engines,
            excluded: &[],
            limits_checks: false,
            deadline: None,
            query_deadline: None,
            cancel,
        }
    }

    /// The same task, with what is left of its timeout after so long.
    pub fn with_time_left(self, spent: Duration) -> Self {
        let left = self.options.timeout.map(|timeout| timeout.saturating_sub(spent));
        let deadline = left.and_then(|left| Instant::now().checked_add(left));
        Task { deadline, query_deadline: deadline, ..self }
    }

    /// The same task, for a phase that may take at most this long.
    pub fn within(self, time: Duration) -> Self {
        let end = Instant::now().checked_add(time);
        Task { deadline: self.deadline.into_iter().chain(end).min(), ..self }
    }

    pub fn rules(&self) -> Rules {
        Rules { needs: self.needs, without: self.options.switched_off() }
    }

    /// What cancels a replay.
    pub fn with_replay_grace(self) -> Self {
        Task { deadline: self.deadline.and_then(|end| end.checked_add(REPLAY_GRACE)), ..self }
    }

    pub fn original(&self) -> Problem {
        Problem::new(self.network.clone(), self.property.goal())
    }

    pub fn undecided(&self, reason: Reason, text: impl Into<String>) -> Decision {
        Decision::without_run(Outcome::undecided(self.text, reason, text))
    }

    /// The decision once a poll of this task has failed.
    pub fn cut_short(&self) -> Decision {
        let reason = if self.cancel.is_cancelled() { Reason::Interrupted } else { Reason::Timeout };
        self.undecided(reason, reason.text())
    }

    pub fn bug(&self, what: String) -> Decision {
        self.undecided(Reason::Bug, format!("a bug in Tockata: {what}"))
    }

    /// An initial state that fails, or in UPPAAL one that breaks its invariant, is an error.
    /// `None` if the model can start.
    pub fn check_initial_state(&self, problem: &Problem) -> Option<Decision> {
        if self.needs.past_faults {
            return None;
        }
        Some(match BadStart::find(problem, self.document.format())? {
            BadStart::Failing(initial, _) => {
                self.replay_witness(Run { initial, moves: vec![], ending: Ending::Failure })
            }
            BadStart::BrokenInvariant => {
                let mut decision = self.undecided(Reason::Fault, BadStart::BROKEN_INVARIANT);
                let as_read = BadStart::find(&self.original(), self.document.format());
                decision.outcome.checked = matches!(as_read, Some(BadStart::BrokenInvariant));
                decision
            }
        })
    }

    /// Turns an engine's answer on the `searched` problem into one on the original.
    pub fn outcome_of(
        &self,
        answer: Answer,
        searched: &Problem,
        original: &UnreducedProblem,
    ) -> Decision {
        match answer {
            // The verdict comes first, so that the time for shortening cannot cost it.
            Answer::Found(run) => {
                let own = self.replay(original.origin.restore(&run));
                let shorter =
                    own.run.as_ref().and_then(|_| self.replay_shortened(&run, searched, original));
                self.with_trace_and_evidence(shorter.unwrap_or(own))
            }
            Answer::Cycle(cycle) => {
                let copy = self.should_shorten(searched).then(|| cycle.clone());
                let own = self.close_lasso(cycle, searched, original);
                let shorter = copy
                    .and_then(|cycle| self.close_with_shortened_stem(&cycle, searched, original));
                self.with_trace_and_evidence(shorter.unwrap_or(own))
            }
            Answer::NoWitness(invariant) => {
                Decision::without_run(self.no_witness_outcome(invariant.map(Evidence::Invariant)))
            }
            Answer::Extrema(values, proof, runs) => {
                let Property::Extremum { extreme, quantities, .. } = self.property else {
                    unreachable!("only an extremum is measured")
                };
                let mut outcome = self.decided(Verdict::Satisfied, proof.map(Evidence::Bounds));
                for ((text, _), value) in quantities.iter().zip(values) {
                    outcome.bounds.push(bound(text, *extreme == Extreme::Sup, value));
                }
                outcome.trace = self.trace_of_known_run(&outcome.bounds, runs);
                Decision::without_run(outcome)
            }
        }
    }

    /// The outcome where no run meets the goal.
    pub fn no_witness_outcome(&self, evidence: Option<Evidence>) -> Outcome {
        self.decided(Verdict::of(!self.property.verdict_if_reached()), evidence)
    }

    fn decided(&self, verdict: Verdict, evidence: Option<Evidence>) -> Outcome {
        let evidence = evidence.and_then(|evidence| self.labelled(evidence));
        Outcome { evidence, ..Outcome::new(self.text, verdict) }
    }

    /// `None` unless evidence is to be saved.
    pub fn labelled(&self, evidence: Evidence) -> Option<LabelledEvidence> {
        let labels = self.labels.map(Vec::from);
        let constants = self.document.constants().clone();
        self.options.evidence.then_some(LabelledEvidence { labels, constants, evidence })
    }

    pub(super) fn close_lasso(
        &self,
        cycle: Cycle,
        searched: &Problem,
        original: &UnreducedProblem,
    ) -> Decision {
        tracing::info!(steps = cycle.path.steps.len(), "closing a lasso");
        let cancel = self.with_replay_grace();
        let run_along = |path: &Path| {
            Some(original.origin.restore(&run_along(searched, path, Ending::Target, &cancel)?))
        };
        let moves_in = |edges: &[_]| original.origin.steps_in(edges);
        match catch_cancelled(|| close_lasso(&self.original(), cycle, run_along, moves_in, &cancel)) {
            Ok(Some(run)) => self.replay(run),
            Err(Cancelled) if self.cancel.is_cancelled() => self.cut_short(),
            Ok(None) | Err(Cancelled) if searched.network.has_stopwatches() => self.undecided(
                Reason::OverApproximation,
                "there may be such a path: with stopwatches zones only over-approximate, and their cycle has no delays that repeat",
            ),
            Ok(None) | Err(Cancelled) => self.undecided(
                Reason::Limit,
                "a cycle was found, but it takes too many rounds to replay; try --no-reduce",
            ),
        }
    }

    pub fn replay_witness(&self, run: Run) -> Decision {
        self.with_trace_and_evidence(self.replay(run))
    }

    /// Replays a run on the network as it was read. Only then is it a verdict.
    pub(super) fn replay(&self, run: Run) -> Decision {
        tracing::info!(steps = run.moves.len(), "replaying");
        let cancel = self.with_replay_grace();
        catch_cancelled(|| self.replay_or_unwind(run, &cancel)).unwrap_or_else(|Cancelled| {
            tracing::info!("the replay was cut short");
            self.cut_short()
        })
    }

    fn replay_or_unwind(&self, run: Run, cancel: &dyn Cancel) -> Decision {
        let original = self.original();
        let replayer = || Replayer::new(&original).with_cancel(cancel);
        let finding = match replayer().replay(&run, |_, _| {}) {
            Ok(finding) => finding,
            // An abstraction may pass a failing step by, and a reduction may remove a limit.
            Err(Rejection(why)) => {
                return match replayer().cut_at_failure(&run) {
                    Some((cut, _)) => self.replay_or_unwind(cut, cancel),
                    None => self.bug(format!("a witness failed its replay ({why})")),
                };
            }
        };
        let (verdict, reason) = match finding {
            Finding::Witness => (Verdict::of(self.property.verdict_if_reached()), None),
            Finding::Failure(Failure::Fault(fault)) if fault.check.kind.is_unsupported() => {
                return self.undecided(Reason::Unsupported, self.document.describe(fault));
            }
            Finding::Failure(Failure::Fault(fault)) => {
                (Verdict::Error, Some(self.document.describe(fault)))
            }
            Finding::Failure(Failure::Limit(limit)) => {
                return self.undecided(Reason::Limit, self.network.limits.describe(limit));
            }
        };
        let witness = Some(TraceEnd::of(&run));
        let reason_code = reason.is_some().then_some(Reason::Fault);
        let outcome = Outcome { witness, reason, reason_code, ..self.decided(verdict, None) };
        Decision { run: Some(run), ..Decision::without_run(Outcome { checked: true, ..outcome }) }
    }

    pub(super) fn place(&self, site: Site) -> String {
        let place = self.document.locate(site);
        format!("`{}` at {}:{}:{}", place.excerpt, place.file, place.line, place.column)
    }
}

fn bound(expression: &str, upper: bool, extremum: ExtremumValue) -> Bound {
    let unbounded = Bound {
        expression: expression.to_owned(),
        upper,
        value: None,
        strict: false,
        empty: false,
    };
    match extremum {
        ExtremumValue::Finite { value, strict } => {
            Bound { value: Some(value), strict, ..unbounded }
        }
        ExtremumValue::Empty => Bound { empty: true, ..unbounded },
        ExtremumValue::Unbounded => unbounded,
    }
}
