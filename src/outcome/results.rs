//! What a check found. These types serialise to the JSON of `--json`.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Diagnosis, LabelledEvidence, Measure, QueryKind, Reason, Size, Statistics, Trace, TraceEnd,
};
use crate::technique::Techniques;

/// The answer to a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The query holds. For `sup` and `inf`: the bounds are known.
    Satisfied,
    /// The query does not hold.
    NotSatisfied,
    /// A limit was hit first, or the check was cancelled.
    Unknown,
    /// Tockata, or the chosen engines, cannot decide this kind of query or model.
    Unsupported,
    /// The model has a reachable fault, or the query is malformed.
    Error,
}

/// A verdict and how it came about.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The query's text.
    pub query: String,
    /// The answer.
    pub verdict: Verdict,
    /// Why the query is not decided. On a decided one, a caveat: that its witness is not known to be a
    /// shortest or a fastest one, or why a bound has no trace.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Why the query is not decided, for programs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason_code: Option<Reason>,
    /// The engine whose answer this is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub engine: Option<String>,
    /// Whether replay or the checker confirmed the verdict on the model as it was read.
    pub checked: bool,
    /// Faults of the model that were confirmed on the way to another verdict.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<String>,
    /// For an `unknown`: the places of the checks that were left to prove, if only their failure could
    /// still give a witness, a counterexample or an error.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unproved_checks: Vec<String>,
    /// For a fault: whether it was shown that no run without one is a witness or counterexample.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub witness_ruled_out: Option<bool>,
    /// Wall time.
    pub seconds: f64,
    /// For `sup` and `inf`, one for each expression.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bounds: Vec<Bound>,
    /// For a `sup` or `inf` that is `unknown` after a search, what is known of each expression.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub estimates: Vec<Estimate>,
    /// For an `unknown` whose search met a limit or was interrupted, what it had learned by then.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diagnosis: Option<Diagnosis>,
    /// Whether a query that holds does so for a trivial reason. Coverage decides this. A plain check
    /// says `true` if it finds in time that a premise is never true.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vacuous: Option<bool>,
    /// Why it is vacuous, or why coverage could not tell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vacuity: Option<String>,
    /// For an `E<>` that fails, where to look for the cause, if that was asked for. In lines for people.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub lead: Vec<String>,
    /// How the witness or counterexample ends, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub witness: Option<TraceEnd>,
    /// The witness or counterexample, if one was asked for. For `sup` and `inf`, a run to the first bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<Trace>,
    /// Why the trace that was asked for is left out. The verdict stands.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace_omitted: Option<Reason>,
    /// Likewise, why the witness is not kept as evidence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evidence_omitted: Option<Reason>,
    /// The number of steps that the witness had, if it was shortened for a trace or for evidence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shortened_from: Option<usize>,
    /// Engines disagreed, or evidence failed its check. This is a bug in Tockata.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub inconsistent: bool,
    /// Answers whose evidence failed, if other engines went on to this outcome.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bugs: Vec<String>,
    /// The kind of query, if it came to a race.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<QueryKind>,
    /// The class of the profile that chose the engines.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub class: Option<String>,
    /// What a profile can choose by besides the size, as far as the race has shown it.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub measures: BTreeMap<Measure, f64>,
    /// What the reductions removed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reduction: Option<Reduction>,
    /// The techniques that changed the winning search.
    pub techniques: Techniques,
    /// Every engine of the race, in the order in which they finished.
    pub engines: Vec<EngineReport>,
    #[serde(skip)]
    pub(crate) evidence: Option<LabelledEvidence>,
    /// The identity of the model that was checked, once the outcome has left the library.
    #[serde(skip)]
    pub(crate) owner: Arc<()>,
}

/// The supremum or infimum of one expression.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Bound {
    /// The expression's text.
    pub expression: String,
    /// Whether it is a supremum.
    pub upper: bool,
    /// `None` where there is no bound.
    pub value: Option<i32>,
    /// Whether the value is approached and never reached.
    pub strict: bool,
    /// No reachable state satisfies the condition.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub empty: bool,
}

/// Where the supremum or infimum of one expression lies, if any state satisfies the condition.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The expression's text.
    pub expression: String,
    /// `None` if no lower end is known.
    pub at_least: Option<i32>,
    /// `None` if no upper end is known.
    pub at_most: Option<i32>,
}

/// The size of the network as read and as searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reduction {
    /// As read.
    pub before: Size,
    /// As searched.
    pub after: Size,
}

/// What one engine did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct EngineReport {
    /// The engine with its settings.
    pub name: String,
    /// How it ended.
    pub outcome: EngineOutcome,
    /// More on an outcome that is no verdict.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The same for programs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason_code: Option<Reason>,
    /// Wall time from the start of the race.
    pub seconds: f64,
    /// In a crosscheck, what became of its evidence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Confirmation>,
    /// Its counters.
    #[serde(flatten)]
    pub statistics: Statistics,
    /// The engine without its settings, and every technique that changed its search.
    #[serde(skip)]
    pub(crate) method: (String, Techniques),
}

/// How one engine ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EngineOutcome {
    /// Another engine was first, or the check was cancelled.
    Cancelled,
    /// It hit a bug of its own. The others went on.
    Panicked,
    /// It reached this verdict.
    #[serde(untagged)]
    Finished(Verdict),
}

/// What a check of evidence found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Confirmation {
    /// It proves the verdict.
    Holds,
    /// It does not.
    Fails,
    /// The check hit a limit.
    Unknown,
    /// The verdict has none.
    Missing,
}

impl Verdict {
    /// Whether the query is known to hold or known not to.
    pub fn is_decided(self) -> bool {
        matches!(self, Verdict::Satisfied | Verdict::NotSatisfied)
    }

    pub(crate) fn words(self) -> &'static str {
        match self {
            Verdict::Satisfied => "satisfied",
            Verdict::NotSatisfied => "not satisfied",
            Verdict::Unknown => "unknown",
            Verdict::Unsupported => "unsupported",
            Verdict::Error => "error",
        }
    }

    pub(crate) fn of(holds: bool) -> Verdict {
        if holds { Verdict::Satisfied } else { Verdict::NotSatisfied }
    }
}

impl Outcome {
    /// Whether it is decided by the absence of a run.
    pub(crate) fn is_proof(&self) -> bool {
        self.verdict.is_decided() && self.witness.is_none()
    }

    pub(crate) fn lacks_certificate(&self) -> bool {
        self.is_proof() && self.evidence.is_none()
    }

    pub(crate) fn leave_without_evidence(&mut self, why: &str) {
        self.reason = Some(format!("the claim is saved without evidence: {why}"));
    }

    /// The distinct methods by which engines reached the verdict.
    pub(crate) fn opinions(&self) -> HashSet<&(String, Techniques)> {
        let agreeing =
            self.engines.iter().filter(|e| e.outcome == EngineOutcome::Finished(self.verdict));
        agreeing.map(|report| &report.method).collect()
    }

    pub(crate) fn is_cross_validated(&self) -> bool {
        self.checked || self.opinions().len() > 1
    }

    /// Replaces all that describes the run by that of another outcome with the same verdict.
    pub(crate) fn take_run_of(&mut self, other: Outcome) {
        (self.reason, self.witness) = (other.reason, other.witness);
        (self.trace, self.trace_omitted) = (other.trace, other.trace_omitted);
        (self.evidence, self.evidence_omitted) = (other.evidence, other.evidence_omitted);
        self.shortened_from = other.shortened_from;
    }

    pub(crate) fn take_bugs(&mut self, bugs: Vec<String>) {
        self.inconsistent |= !bugs.is_empty();
        self.bugs.extend(bugs);
    }

    pub(crate) fn undecided(query: &str, reason: Reason, text: impl Into<String>) -> Outcome {
        Outcome {
            reason: Some(text.into()),
            reason_code: Some(reason),
            inconsistent: reason == Reason::Bug,
            ..Outcome::new(query, reason.verdict())
        }
    }

    pub(crate) fn new(query: &str, verdict: Verdict) -> Outcome {
        Outcome {
            query: query.to_owned(),
            verdict,
            reason: None,
            reason_code: None,
            engine: None,
            checked: false,
            faults: Vec::new(),
            unproved_checks: Vec::new(),
            witness_ruled_out: None,
            seconds: 0.0,
            bounds: Vec::new(),
            estimates: Vec::new(),
            diagnosis: None,
            vacuous: None,
            vacuity: None,
            lead: Vec::new(),
            witness: None,
            trace: None,
            trace_omitted: None,
            evidence_omitted: None,
            shortened_from: None,
            inconsistent: false,
            bugs: Vec::new(),
            kind: None,
            class: None,
            measures: BTreeMap::new(),
            reduction: None,
            techniques: Techniques::default(),
            engines: Vec::new(),
            evidence: None,
            owner: Arc::default(),
        }
    }
}
