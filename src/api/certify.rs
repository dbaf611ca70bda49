//! Checks saved evidence against a model, without any engine.

use std::time::{Duration, Instant};

use serde::Serialize;

use super::evidence_file::{Claim, StoredEvidence};
use super::{EvidenceFile, Model};
use crate::certify::{self, Certificate, Conclusion, Question, Rejection, Unconfirmed};
use crate::driver::{CancelToken, Deadline};
use crate::memory::with_deep_stack;
use crate::model::{Cancel, Cancelled};
use crate::outcome::{Confirmation, Reason, Verdict};
use crate::portfolio::cores;

/// Whether the evidence for one verdict holds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Certification {
    /// The query's text.
    pub query: String,
    /// The verdict that the file claims.
    pub verdict: Verdict,
    /// What the check found.
    pub evidence: Confirmation,
    /// What the evidence is, or why it does not hold.
    pub reason: String,
    /// Wall time.
    pub seconds: f64,
}

/// Stops a check at its deadline, or when the caller says so.
struct Limit<'a>(Deadline, &'a CancelToken);

impl Cancel for Limit<'_> {
    fn poll(&self) -> Result<(), Cancelled> {
        self.0.poll().and(self.1.poll())
    }
}

fn unchecked(claim: &Claim) -> Certification {
    let labels = claim.labels.as_ref().map(|labels| format!("labels {}", labels.join(",")));
    Certification {
        query: labels.unwrap_or_else(|| claim.query.clone()),
        verdict: claim.verdict,
        evidence: Confirmation::Unknown,
        reason: String::new(),
        seconds: 0.0,
    }
}

fn question(claim: &Claim) -> Question<'_> {
    claim.labels.as_deref().map_or(Question::Query(&claim.query), Question::Labels)
}

impl EvidenceFile {
    /// The other claims with the same invariant.
    fn siblings(&self, number: usize) -> Vec<Question<'_>> {
        let StoredEvidence::Invariant(own) = self.claims[number].evidence else {
            return Vec::new();
        };
        let shares = |&(other, claim): &(usize, &Claim)| {
            other != number
                && matches!(claim.evidence, StoredEvidence::Invariant(index) if index == own)
        };
        self.claims.iter().enumerate().filter(shares).map(|(_, claim)| question(claim)).collect()
    }

    pub(crate) fn unchecked(&self) -> Vec<Certification> {
        self.claims.iter().map(unchecked).collect()
    }
}

impl Model {
    /// Checks each claim of the file against this model, within `timeout` each.
    pub fn certify(
        &mut self,
        file: &EvidenceFile,
        timeout: Option<Duration>,
    ) -> Vec<Certification> {
        self.certify_with(file, timeout, &CancelToken::new())
    }

    /// As [`Model::certify`]. Once `token` is cancelled, the evidence of the current claim and of all
    /// later ones is `unknown`.
    pub fn certify_with(
        &mut self,
        file: &EvidenceFile,
        timeout: Option<Duration>,
        token: &CancelToken,
    ) -> Vec<Certification> {
        let deadline = || timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        (0..file.claims.len())
            .map(|claim| self.certify_claim(file, claim, deadline(), token))
            .collect()
    }

    pub(crate) fn certify_claim(
        &mut self,
        file: &EvidenceFile,
        number: usize,
        deadline: Option<Instant>,
        token: &CancelToken,
    ) -> Certification {
        let started = Instant::now();
        let claim = &file.claims[number];
        let interrupted = Reason::Interrupted.text().to_owned();
        if token.is_cancelled() {
            return Certification { reason: interrupted, ..unchecked(claim) };
        }
        let missing = (Confirmation::Fails, "its invariant is missing".to_owned());
        let invariant = |index: usize| file.invariants.get(index).ok_or(missing);
        let certificate = match &claim.evidence {
            StoredEvidence::None(reason) => Err((Confirmation::Missing, reason.clone())),
            StoredEvidence::Trace(run) => Ok(Certificate::Trace(run)),
            StoredEvidence::Invariant(index) => {
                invariant(*index).map(|i| Certificate::Invariant(i))
            }
            StoredEvidence::Bounds { values, invariant: index } => {
                invariant(*index).map(|invariant| Certificate::Bounds(values, invariant))
            }
        };
        let (evidence, mut reason) = match certificate {
            Ok(certificate) => self.check_certificate(
                claim,
                certificate,
                file.siblings(number),
                &Limit(Deadline(deadline), token),
            ),
            Err(unchecked) => unchecked,
        };
        if evidence == Confirmation::Unknown && token.is_cancelled() {
            reason = interrupted;
        } else if evidence == Confirmation::Fails && file.constants() != self.document().constants()
        {
            reason += &format!("; it was found for {}", file.constants().title("the model"));
        }
        Certification {
            evidence,
            reason,
            seconds: started.elapsed().as_secs_f64(),
            ..unchecked(claim)
        }
    }

    fn check_certificate(
        &mut self,
        claim: &Claim,
        certificate: Certificate,
        siblings: Vec<Question>,
        limit: &Limit,
    ) -> (Confirmation, String) {
        let conclusion = match claim.verdict {
            Verdict::Satisfied => Some(Conclusion::Truth(true)),
            Verdict::NotSatisfied => Some(Conclusion::Truth(false)),
            Verdict::Error => Some(Conclusion::Fault),
            _ => None,
        };
        let claim = certify::Claim { question: question(claim), conclusion, certificate, siblings };
        match with_deep_stack(|| claim.check(self.document_mut(), cores(None), limit)) {
            Ok(description) => (Confirmation::Holds, description),
            Err(Unconfirmed::Open(why)) => (Confirmation::Unknown, why),
            Err(Unconfirmed::Rejected(Rejection(why))) => (Confirmation::Fails, why),
        }
    }
}
